//! Adding nodes to a program, for the checker and for both passes of `lower`.

use super::{Declaration, Expr, ExprId, ExprKind, Local, LocalId, Place, Program, Qualifier, Statement, Type};
use crate::front::source::Span;

impl Local {
    /// A plain variable that the program did not declare.
    pub(crate) fn hidden(name: &str, ty: Type, span: Span) -> Self {
        Self { name: name.into(), ty, qualifier: Qualifier::Plain, span, type_span: None }
    }
}

impl Program {
    pub(crate) fn add(&mut self, kind: ExprKind, ty: Type, span: Span) -> ExprId {
        self.exprs.push(Expr { kind, ty, span });
        ExprId(self.exprs.len() as u32 - 1)
    }

    pub(crate) fn add_local(&mut self, local: Local) -> LocalId {
        self.locals.push(local);
        LocalId(self.locals.len() as u32 - 1)
    }

    pub(crate) fn add_read(&mut self, variable: LocalId, span: Span) -> ExprId {
        self.add(ExprKind::Read(Place::Local(variable)), self[variable].ty.clone(), span)
    }

    /// Puts `operand` in an affine position of the type `position`.
    pub(crate) fn add_affine(&mut self, operand: ExprId, position: &Type) -> ExprId {
        let ty = self.type_after([operand], position.clone());
        self.add(ExprKind::Affine(operand), ty, self[operand].span)
    }

    /// `{ statements; value }`, with the type and the span of `value`.
    pub(crate) fn add_sequence(&mut self, statements: Vec<Statement>, value: ExprId) -> ExprId {
        self.add(ExprKind::block(statements, Some(value)), self[value].ty.clone(), self[value].span)
    }

    /// `T variable = value;`, which is an affine position if the variable is qualified.
    pub(crate) fn declare(&mut self, variable: LocalId, mut value: ExprId) -> Statement {
        if self[variable].qualifier != Qualifier::Plain {
            value = self.add(ExprKind::Affine(value), self[variable].ty.clone(), self[value].span);
        }
        Statement::Declare(Declaration { variable, value })
    }

    /// Makes a hidden variable for `value`, so that it is evaluated once, and adds its declaration to `statements`.
    pub(crate) fn add_temporary(
        &mut self,
        name: &str,
        ty: Type,
        value: ExprId,
        statements: &mut Vec<Statement>,
    ) -> LocalId {
        let variable = self.add_local(Local::hidden(name, ty, self[value].span));
        statements.push(Statement::Declare(Declaration { variable, value }));
        variable
    }
}
