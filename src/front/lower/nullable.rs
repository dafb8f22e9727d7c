//! Nullable numbers, `bool`s and enums. Such a value is a reference at run time, so a scalar is wrapped on the way in
//! and extracted on the way out. Only lowering knows which types need that, since `T?` may be `int?` in one instance
//! and `Job?` in another.

use super::Lowering;
use crate::front::source::Span;
use crate::front::typed::{
    BinaryOp, Builtin, Condition, Declaration, ExprId, ExprKind, Local, LocalId, Place, Statement, Surface, Type,
    UnaryOp,
};

impl Lowering<'_> {
    /// Converts a lowered value to the type `wanted` by widening, wrapping or extracting. The checker has shown that it
    /// fits.
    pub(super) fn converted(&mut self, mut value: ExprId, wanted: &Type) -> ExprId {
        let span = self.to[value].span;
        if self.to[value].ty == Type::Int && *wanted.non_null() == Type::Float {
            value = self.to.add(ExprKind::Unary(UnaryOp::ToFloat, value), Type::Float, span);
        }
        match &self.to[value].ty {
            found if found.is_scalar() && wanted.is_wrapped() => {
                self.to.add(ExprKind::Unary(UnaryOp::Wrap, value), wanted.clone(), span)
            }
            found if found.is_wrapped() && wanted.is_scalar() => {
                self.to.add(ExprKind::Unary(UnaryOp::Extract, value), wanted.clone(), span)
            }
            _ => value,
        }
    }

    /// A read that has the type `ty`, which may be narrower than the variable's.
    pub(super) fn read_variable(&mut self, variable: LocalId, ty: &Type, span: Span) -> ExprId {
        let (is_narrowed, variable) = (*ty != self.from[variable].ty, self.local(variable));
        let ty = if is_narrowed { self.ty(ty) } else { self.to[variable].ty.clone() };
        if ty.is_scalar() {
            let whole = self.to.add_read(variable, span);
            return self.converted(whole, &ty);
        }
        self.to.add(ExprKind::Read(Place::Local(variable)), ty, span)
    }

    pub(super) fn unwrap(&mut self, operand: ExprId, ty: &Type, span: Span) -> ExprId {
        let (operand, ty) = (self.expr(operand), self.ty(ty));
        let checked = match &self.to[operand].ty {
            Type::Nullable(inner) => self.to.add(ExprKind::Unary(UnaryOp::Unwrap, operand), Type::clone(inner), span),
            _ => operand,
        };
        self.converted(checked, &ty)
    }

    /// `==` or `!=`. Wrapped values are equal if both are null, or if what they hold is.
    pub(super) fn equality(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        let sides = [self.expr(left), self.expr(right)];
        let types = sides.map(|side| self.to[side].ty.clone());
        let is_plain = match types.iter().find(|ty| ty.non_null().is_scalar()) {
            Some(ty) if ty.is_wrapped() => sides.iter().any(|&side| matches!(self.to[side].kind, ExprKind::Null)),
            Some(_) => types[0] == types[1],
            None => true,
        };
        if is_plain || types.contains(&Type::Never) {
            return self.to.add(ExprKind::Binary(op, sides[0], sides[1]), Type::Bool, span);
        }
        let held = types.iter().map(Type::non_null).find(|ty| ty.is_scalar()).expect("one side is a scalar").clone();
        let mut statements = Vec::new();
        let variables = [0, 1].map(|side| {
            let ty = if types[side] == Type::Null { held.clone().nullable() } else { types[side].clone() };
            self.to.add_temporary("value", ty, sides[side], &mut statements)
        });
        let values = variables.map(|variable| {
            let whole = self.to.add_read(variable, span);
            self.converted(whole, &held)
        });
        let equal = self.to.add(ExprKind::Binary(op, values[0], values[1]), Type::Bool, span);
        let [(first, second), (one, other)] =
            [(); 2].map(|()| (self.is_null(variables[0], span), self.is_null(variables[1], span)));
        let either = self.to.add(ExprKind::Or(first, second), Type::Bool, span);
        let both = self.to.add(ExprKind::Binary(op, one, other), Type::Bool, span);
        let result = self.to.add(ExprKind::If(Condition::Test(either), both, Some(equal)), Type::Bool, span);
        self.to.add_sequence(statements, result)
    }

    fn is_null(&mut self, variable: LocalId, span: Span) -> ExprId {
        if !self.to[variable].ty.is_wrapped() {
            return self.to.add(ExprKind::Bool(false), Type::Bool, span);
        }
        let (value, null) = (self.to.add_read(variable, span), self.to.add(ExprKind::Null, Type::Null, span));
        self.to.add(ExprKind::Binary(BinaryOp::Equal, value, null), Type::Bool, span)
    }

    /// Lowers a condition and the body that it guards. For `if (int n = maybe)`, the condition binds a hidden `int?`,
    /// and the body begins by extracting `n` from it.
    pub(super) fn guarded(&mut self, condition: Condition, body: ExprId) -> (Condition, ExprId) {
        let Declaration { variable, value } = match condition {
            Condition::Test(test) => return (Condition::Test(self.expr(test)), self.expr(body)),
            Condition::Bind(declaration) => declaration,
        };
        let (value, variable, body) = (self.expr(value), self.local(variable), self.expr(body));
        let declared = self.to[variable].clone();
        if !declared.ty.is_scalar() || self.to[value].ty.is_scalar() {
            return (Condition::Bind(Declaration { variable, value }), body);
        }
        let (wrapped, body) = self.passing_through(declared.ty.nullable(), variable, body);
        (Condition::Bind(Declaration { variable: wrapped, value }), body)
    }

    /// Makes a hidden variable of type `ty` to be bound in place of `variable`, and a body that begins by converting it
    /// to `variable`.
    pub(super) fn passing_through(&mut self, ty: Type, variable: LocalId, body: ExprId) -> (LocalId, ExprId) {
        let declared = self.to[variable].clone();
        let given = self.to.add_local(Local::hidden(&declared.name, ty, declared.span));
        let value = self.to.add_read(given, declared.span);
        let value = self.converted(value, &declared.ty);
        let declaration = self.to.declare(variable, value);
        (given, self.to.add_sequence(vec![declaration], body))
    }

    /// `m.get(k)` is `m.getOrDefault(k, null)`, or for scalars `m.has(k) ? m[k] : null`.
    pub(super) fn lookup(&mut self, map: ExprId, key: ExprId, ty: &Type, span: Span) -> ExprId {
        let (ty, null) = (self.ty(ty), self.to.add(ExprKind::Null, Type::Null, span));
        if !self.holds_scalars(map) {
            let args = vec![self.expr(map), self.expr(key), null];
            return self.to.add(ExprKind::Builtin(Builtin::GetOrDefault, args), ty, span);
        }
        let (statements, is_there, entry) = self.test_and_entry(map, key, span);
        let wrapped = self.converted(entry, &ty);
        let found = self.to.add(ExprKind::If(is_there, wrapped, Some(null)), ty, span);
        self.to.add_sequence(statements, found)
    }

    /// `if (int n = m.get(k))` reads the entry straight into `n`, and wraps nothing. Gives nothing for any other `if`.
    pub(super) fn bound_lookup(&mut self, id: ExprId) -> Option<ExprId> {
        let ExprKind::If(Condition::Bind(Declaration { variable, value }), then, otherwise) = self.from[id].kind else {
            return None;
        };
        let ExprKind::Surface(Surface::Lookup { map, key }) = self.from[value].kind else { return None };
        if !self.holds_scalars(map) {
            return None;
        }
        let (statements, is_there, entry) = self.test_and_entry(map, key, self.from[value].span);
        let (variable, then) = (self.local(variable), self.expr(then));
        let declaration = self.to.declare(variable, entry);
        let (then, otherwise) =
            (self.to.add_sequence(vec![declaration], then), otherwise.map(|otherwise| self.expr(otherwise)));
        let ty = self.ty(&self.from[id].ty);
        let choice = self.to.add(ExprKind::If(is_there, then, otherwise), ty, self.from[id].span);
        Some(self.to.add_sequence(statements, choice))
    }

    fn holds_scalars(&mut self, map: ExprId) -> bool {
        self.ty(&self.from[map].ty).argument().is_some_and(Type::is_scalar)
    }

    /// Statements that evaluate a map and a key, and then `m.has(k)` and `m[k]`.
    fn test_and_entry(&mut self, map: ExprId, key: ExprId, span: Span) -> (Vec<Statement>, Condition, ExprId) {
        let (map, key, mut statements) = (self.expr(map), self.expr(key), Vec::new());
        let Type::Map(keys, held) = self.to[map].ty.clone() else { unreachable!("only a map has `get`") };
        let map = self.to.add_temporary("value", self.to[map].ty.clone(), map, &mut statements);
        let variables = [map, self.to.add_temporary("value", Type::clone(&keys), key, &mut statements)];
        let [tested, [map, key]] = [(); 2].map(|()| variables.map(|variable| self.to.add_read(variable, span)));
        let is_there = self.to.add(ExprKind::Builtin(Builtin::Has, tested.into()), Type::Bool, span);
        let entry = self.to.add(ExprKind::Read(Place::Entry { map, key }), Type::clone(&held), span);
        (statements, Condition::Test(is_there), entry)
    }
}
