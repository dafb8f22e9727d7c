//! Updates, loop variables and `return`s that the checker accepts more freely than the core forms do.

use super::Lowering;
use crate::front::source::Span;
use crate::front::typed::{BinaryOp, Builtin, ExprId, ExprKind, Function, LocalId, Place, Statement, Type};

impl Lowering<'_> {
    /// For a narrowed `int? x`, `x += e` becomes `x = x + e`, because the core's update works only in the variable's
    /// declared type.
    pub(super) fn update_narrowed(
        &mut self,
        variable: LocalId,
        old: ExprId,
        op: BinaryOp,
        value: ExprId,
        span: Span,
    ) -> ExprId {
        let (variable, old, value) = (self.local(variable), self.expr(old), self.expr(value));
        let (ty, declared) = (self.to[old].ty.clone(), self.to[variable].ty.clone());
        let new = self.to.add(ExprKind::Binary(op, old, value), ty.clone(), span);
        let new = self.converted(new, &declared);
        let stored = self.to.add(ExprKind::Assign(Place::Local(variable), new), self.to[new].ty.clone(), span);
        self.converted(stored, &ty)
    }

    /// The variable and the body of a loop or an arm that takes items from `source`, which is already lowered.
    /// An item that must be converted passes through a second variable, since only an expression can do that.
    pub(super) fn receiving(&mut self, variable: LocalId, source: ExprId, body: ExprId) -> (LocalId, ExprId) {
        let (variable, body) = (self.local(variable), self.expr(body));
        match self.to[source].ty.argument() {
            Some(item) if item.is_scalar() && *item != self.to[variable].ty => {
                self.passing_through(item.clone(), variable, body)
            }
            _ => (variable, body),
        }
    }

    /// The core returns a value only from a function that has a result. At the top level `return e` prints `e`.
    pub(super) fn return_from(&mut self, value: Option<ExprId>, span: Span) -> ExprId {
        self.body.has_return = true;
        let last = match value.map(|value| self.expr(value)) {
            Some(value) if self.body.is_main => self.printed(value),
            Some(value) if self.body.is_void => value,
            value => return self.to.add(ExprKind::Return(value), Type::Never, span),
        };
        let mut statements = vec![Statement::Evaluate(last)];
        if self.to[last].ty != Type::Never {
            statements.push(Statement::Evaluate(self.to.add(ExprKind::Return(None), Type::Never, span)));
        }
        self.to.add(ExprKind::block(statements, None), Type::Never, span)
    }

    /// The main thread's value is printed at the end, but a `return` leaves it without one. So a top level that has a
    /// `return` prints its final value itself.
    pub(super) fn printing_its_value(&mut self, main: Function) -> Function {
        let printed = self.printed(main.body);
        Function { body: self.to.add_sequence(Vec::new(), printed), result: Type::Void, ..main }
    }

    fn printed(&mut self, value: ExprId) -> ExprId {
        match self.to[value].ty {
            Type::Void | Type::Never => value,
            _ => self.to.add(ExprKind::Builtin(Builtin::Print, vec![value]), Type::Void, self.to[value].span),
        }
    }
}
