//! Variables and blocks that the program did not write, for the forms that the checker spells out in core forms.

use super::Checker;
use crate::front::source::Span;
use crate::front::syntax::tree::Name;
use crate::front::typed::{Declaration, ExprId, ExprKind, LocalId, Place, Qualifier, Statement, Type};

impl Checker<'_> {
    pub(super) fn hidden_local(&mut self, name: &str, ty: Type, qualifier: Qualifier, span: Span) -> LocalId {
        self.add_local(&Name { text: name.into(), span }, ty, qualifier)
    }

    /// Adds the declaration of a variable for `value` to `statements`.
    pub(super) fn hold(
        &mut self,
        name: &str,
        value: ExprId,
        qualifier: Qualifier,
        statements: &mut Vec<Statement>,
    ) -> LocalId {
        let ty = self.ty(value).clone();
        let variable = self.hidden_local(name, ty.clone(), qualifier, self.span(value));
        let value = if qualifier == Qualifier::Plain { value } else { self.add_affine(value, &ty) };
        statements.push(Statement::Declare(Declaration { variable, value }));
        variable
    }

    pub(super) fn read_local(&mut self, variable: LocalId, span: Span) -> ExprId {
        self.add(ExprKind::Read(Place::Local(variable)), self.program[variable].ty.clone(), span)
    }

    /// `{ statements; value }`, of type `ty` unless the value never comes.
    pub(super) fn sequence(&mut self, statements: Vec<Statement>, value: ExprId, ty: &Type, span: Span) -> ExprId {
        self.add_block(statements, Some(value), if self.diverges(value) { Type::Never } else { ty.clone() }, span)
    }
}
