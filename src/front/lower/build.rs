//! Making the nodes of the lowered tree. Every id here belongs to that tree.

use super::Lowering;
use crate::front::source::Span;
use crate::front::typed::{
    Block, ClassId, Declaration, Expr, ExprId, ExprKind, Local, LocalId, Place, Qualifier, Statement, Type,
};

impl Lowering<'_> {
    pub(super) fn add(&mut self, kind: ExprKind, ty: Type, span: Span) -> ExprId {
        self.to.exprs.push(Expr { kind, ty, span });
        ExprId(self.to.exprs.len() as u32 - 1)
    }

    pub(super) fn add_local(&mut self, local: Local) -> LocalId {
        self.to.locals.push(local);
        LocalId(self.to.locals.len() as u32 - 1)
    }

    pub(super) fn read(&mut self, variable: LocalId, span: Span) -> ExprId {
        self.add(ExprKind::Read(Place::Local(variable)), self.to[variable].ty.clone(), span)
    }

    pub(super) fn class_of(&self, ty: &Type) -> ClassId {
        if let Type::Class(class) = *ty.non_null() { class } else { unreachable!("{ty:?} is no class") }
    }

    /// `{ statements; value }`
    pub(super) fn block(&mut self, statements: Vec<Statement>, value: ExprId) -> ExprId {
        let (ty, span) = (self.to[value].ty.clone(), self.to[value].span);
        self.add(ExprKind::Block(Block { annotation: None, statements, value: Some(value) }), ty, span)
    }

    /// `T variable = value;`, which is an affine position if the variable is qualified.
    pub(super) fn declare(&mut self, variable: LocalId, mut value: ExprId) -> Statement {
        if self.to[variable].qualifier != Qualifier::Plain {
            value = self.add(ExprKind::Affine(value), self.to[variable].ty.clone(), self.to[value].span);
        }
        Statement::Declare(Declaration { variable, value })
    }
}
