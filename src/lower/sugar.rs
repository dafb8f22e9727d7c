//! Small conveniences, each of which stands for a few core nodes.

use super::Lowering;
use crate::source::Span;
use crate::typed::{
    BinaryOp, Block, Builtin, ExprId, ExprKind, Function, Local, LocalId, Place, Qualifier, Statement, Type, UnaryOp,
};

impl Lowering<'_> {
    /// `x.isEmpty()` is `x.length == 0`.
    pub(super) fn is_empty(&mut self, length: Builtin, of: ExprId, span: Span) -> ExprId {
        let of = self.expr(of);
        let length = self.add(ExprKind::Builtin(length, vec![of]), Type::Int, span);
        let zero = self.add(ExprKind::Int(0), Type::Int, span);
        self.add(ExprKind::Binary(BinaryOp::Equal, length, zero), Type::Bool, span)
    }

    /// `x += e` is `x = x + e`, since the core's update works in the declared type.
    pub(super) fn update_narrowed(
        &mut self,
        variable: LocalId,
        old: ExprId,
        op: BinaryOp,
        value: ExprId,
        span: Span,
    ) -> ExprId {
        let (place, old, value) = (Place::Local(self.local(variable)), self.expr(old), self.expr(value));
        let ty = self.to[old].ty.clone();
        let new = self.add(ExprKind::Binary(op, old, value), ty.clone(), span);
        self.add(ExprKind::Assign(place, new), ty, span)
    }

    /// The variable and the body of a loop or an arm that takes items from `source`, which is already lowered.
    /// An `int` for a `float` passes through a second variable, since only an expression can widen.
    pub(super) fn receiving(&mut self, variable: LocalId, source: ExprId, body: ExprId) -> (LocalId, ExprId) {
        let (variable, body) = (self.local(variable), self.expr(body));
        let gives_ints = matches!(&self.to[source].ty, Type::Array(item) | Type::Chan(item) | Type::Thread(item) if **item == Type::Int);
        let declared = self.to[variable].clone();
        if !gives_ints || declared.ty != Type::Float {
            return (variable, body);
        }
        let span = declared.span;
        let item = self.add_local(Local { ty: Type::Int, qualifier: Qualifier::Plain, ..declared });
        let read = self.read(item, span);
        let widened = self.add(ExprKind::Unary(UnaryOp::ToFloat, read), Type::Float, span);
        let declaration = self.declare(variable, widened);
        (item, self.block(vec![declaration], body))
    }

    /// The core returns a value only from a function that has a result. At the top level `return e` prints `e`.
    pub(super) fn return_from(&mut self, value: Option<ExprId>, span: Span) -> ExprId {
        self.body.has_return = true;
        let last = match value.map(|value| self.expr(value)) {
            Some(value) if self.body.is_main => self.printed(value),
            Some(value) if self.body.is_void => value,
            value => return self.add(ExprKind::Return(value), Type::Never, span),
        };
        let mut statements = vec![Statement::Evaluate(last)];
        if self.to[last].ty != Type::Never {
            statements.push(Statement::Evaluate(self.add(ExprKind::Return(None), Type::Never, span)));
        }
        self.add(ExprKind::Block(Block { annotation: None, statements, value: None }), Type::Never, span)
    }

    /// A `return` leaves the main thread without a value, so a body that has one prints its own.
    pub(super) fn printing_its_value(&mut self, main: Function) -> Function {
        let printed = self.printed(main.body);
        Function { body: self.block(Vec::new(), printed), result: Type::Void, ..main }
    }

    fn printed(&mut self, value: ExprId) -> ExprId {
        match self.to[value].ty {
            Type::Void | Type::Never => value,
            _ => self.add(ExprKind::Builtin(Builtin::Print, vec![value]), Type::Void, self.to[value].span),
        }
    }
}
