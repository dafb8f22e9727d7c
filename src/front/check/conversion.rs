//! Which types fit which, the widening of `int`, and the common type of several values.

use super::{Checker, Want, hinted, type_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::tree::NodeId;
use crate::front::typed::{ExprId, ExprKind, Statement, Type, UnaryOp};

pub(super) const UNWRAP: &str =
    "unwrap it with `!`, bind it with `if (T x = ...)`, or compare a local variable with `null` first";

impl Checker<'_> {
    /// Whether every value of type `narrow` is also one of type `wide`, with no conversion.
    pub(super) fn is_subtype(&self, narrow: &Type, wide: &Type) -> bool {
        match (narrow, wide) {
            (Type::Never | Type::Unknown, _) | (_, Type::Unknown) | (Type::Null, Type::Nullable(_)) => true,
            _ if narrow == wide => true,
            // A scalar must be wrapped, and a type parameter may be one.
            (_, Type::Nullable(wide)) if needs_wrapping(wide) => false,
            (_, Type::Nullable(wide)) => self.is_subtype(narrow.non_null(), wide),
            _ => {
                matches!(wide.definition(), Type::Interface(_))
                    && self.supertypes(narrow).iter().any(|interface| interface == wide || *interface == Type::Unknown)
            }
        }
    }

    /// Whether [`Self::convert`] can make a `wanted` of every `found`.
    pub(super) fn converts(&self, found: &Type, wanted: &Type) -> bool {
        self.is_subtype(found, wanted)
            || (found, wanted.non_null()) == (&Type::Int, &Type::Float)
            || matches!(wanted, Type::Nullable(inner) if self.is_subtype(found, inner))
    }

    /// Whether one object could have both types, null apart.
    pub(super) fn overlap(&self, first: &Type, second: &Type) -> bool {
        let (first, second) = (first.non_null(), second.non_null());
        let is_interface = |ty: &Type| matches!(ty.definition(), Type::Interface(_));
        let may_be = |ty: &Type, other: &Type| {
            // `Source<T>` and `Source<int>` differ here, but are the same in the instance where `T` is `int`.
            let is_generic = !ty.parameters().is_empty() || !other.parameters().is_empty();
            self.is_subtype(ty, other)
                || is_generic
                    && self.supertypes(ty).iter().any(|interface| interface.definition() == other.definition())
                || self.generics.bounds(ty).iter().any(|bound| self.overlap(bound, other))
        };
        is_interface(first) && is_interface(second) || may_be(first, second) || may_be(second, first)
    }

    /// Checks an expression whose value must be a `wanted`.
    pub(super) fn expect(&mut self, node: NodeId, wanted: &Type) -> ExprId {
        let value = self.expression(node, Want::Type(wanted));
        self.convert(value, wanted)
    }

    /// Checks an expression that must have a value, of any type.
    pub(super) fn value(&mut self, node: NodeId) -> ExprId {
        let value = self.expression(node, Want::Anything);
        if *self.ty(value) != Type::Void {
            return value;
        }
        let (span, hint) = self.why_void(value);
        self.reject(hinted(type_error(span, "expected a value, but there is none"), hint), [value])
    }

    /// Checks an expression whose value goes straight to its parent's context.
    pub(super) fn result(&mut self, node: NodeId, want: Want) -> ExprId {
        match want {
            Want::Type(wanted) => self.expect(node, wanted),
            _ => self.expression(node, want),
        }
    }

    pub(super) fn convert(&mut self, value: ExprId, wanted: &Type) -> ExprId {
        match (self.ty(value), wanted) {
            (found, _) if self.is_subtype(found, wanted) => value,
            (Type::Int, Type::Float) => self.widen(value),
            (found, Type::Nullable(inner)) if self.converts(found, wanted) => {
                let value = self.convert(value, inner);
                self.add(ExprKind::Unary(UnaryOp::Wrap, value), wanted.clone(), self.span(value))
            }
            (Type::Void, _) => {
                let (span, hint) = self.why_void(value);
                let error = type_error(span, format!("expected `{}`, but there is no value", self.spell(wanted)));
                self.reject(hinted(error, hint), [value])
            }
            (found, _) => self.reject(self.mismatch(found, wanted, self.span(value)), [value]),
        }
    }

    fn widen(&mut self, value: ExprId) -> ExprId {
        let expr = &mut self.program.exprs[value.0 as usize];
        if let ExprKind::Int(literal) = expr.kind {
            (expr.kind, expr.ty) = (ExprKind::Float(literal as f64), Type::Float);
            return value;
        }
        self.add(ExprKind::Unary(UnaryOp::ToFloat, value), Type::Float, self.span(value))
    }

    pub(super) fn mismatch(&self, found: &Type, wanted: &Type, span: Span) -> Diagnostic {
        let spelt = self.spell(wanted);
        let hint: Option<String> = match (found, wanted.non_null()) {
            (Type::Null, Type::Void) => None,
            _ if self.source.files().len() > 1 && self.spell(found) == spelt => {
                Some("these are different types with one name; import a file with `as` to name each".into())
            }
            (Type::Null, _) => {
                Some(format!("to allow null, declare the type as `{}`", self.spell(&wanted.clone().nullable())))
            }
            (Type::Nullable(inner), _) if self.converts(inner, wanted) => Some(format!("it may be null: {UNWRAP}")),
            (Type::Float | Type::Bool, Type::Int) if self.closures.is_inside() => {
                Some("to order two numbers, write `x < y ? -1 : x > y ? 1 : 0`; `toInt(x)` drops a fraction".into())
            }
            (Type::Float, Type::Int) => Some("write `toInt(x)` to drop the fraction, or `round(x)`".into()),
            (Type::Str, Type::Int) => Some("`parseInt(s)` reads a number".into()),
            (Type::Str, Type::Float) => Some("`parseFloat(s)` reads a number".into()),
            (Type::Int | Type::Float | Type::Bool, Type::Str) => Some("write `toString(x)`".into()),
            (Type::Error, Type::Str) => Some("an `Error` has the strings `.kind` and `.message`".into()),
            (Type::Int, Type::Bool) => Some("compare it, as in `n != 0`; `==` compares and `=` assigns".into()),
            (Type::Nullable(_), Type::Bool) => Some("compare it, as in `x != null`".into()),
            (Type::Applied(ours), Type::Applied(theirs)) if ours.generic == theirs.generic => {
                Some("the types inside must be exactly the same".into())
            }
            (Type::Function(_), Type::Function(_)) => {
                Some("function types must be exactly the same; a lambda converts, as in `x -> f(x)`".into())
            }
            (Type::Function(function), _) if self.converts(&function.result, wanted) => Some("call it".into()),
            (Type::Parameter(parameter), interface) if matches!(interface.definition(), Type::Interface(_)) => {
                Some(format!("declare it as `{} implements {}`", parameter.name, self.spell(interface)))
            }
            (_, class)
                if matches!((found.definition(), class.definition()), (Type::Interface(_), Type::Class(_)))
                    && self.overlap(found, class) =>
            {
                Some(format!("test for the class with `if ({} x = ...)`", self.spell(class)))
            }
            (_, interface)
                if matches!((found.definition(), interface.definition()), (Type::Class(_), Type::Interface(_))) =>
            {
                Some(format!("`{}` does not say `implements {}`", self.spell(found), self.spell(interface)))
            }
            (Type::Box(held), _) if self.is_subtype(held, wanted) => {
                Some("`.take()` gives the box's capsule, and `with (T x = box) { ... }` lends it".into())
            }
            (_, Type::Box(held)) if self.is_subtype(found, held) => {
                Some(format!("write `new {}(...)`", self.spell(wanted.non_null())))
            }
            (Type::Array(_), Type::Array(_))
            | (Type::Box(_), Type::Box(_))
            | (Type::Chan(_), Type::Chan(_))
            | (Type::Map(..), Type::Map(..)) => Some("the types inside must be exactly the same".into()),
            _ => None,
        };
        hinted(type_error(span, format!("expected `{spelt}`, found `{}`", self.spell(found))), hint)
    }

    /// Where an expression of type `void` loses its value, and how to keep one.
    fn why_void(&self, expr: ExprId) -> (Span, Option<&'static str>) {
        let whole = self.span(expr);
        match &self.program[expr].kind {
            ExprKind::If(_, _, None) => {
                (Span { end: whole.start + "if".len() as u32, ..whole }, Some("an `if` without `else` has no value"))
            }
            ExprKind::Assign(..) => {
                (whole, Some("assigning a `^a` variable has no value, since only it has the capsule"))
            }
            ExprKind::Update(..) => (whole, Some("`x++` and `x--` have no value: make this a statement of its own")),
            ExprKind::Block(block) if block.value.is_none() => match block.statements.last() {
                Some(&Statement::Evaluate(last)) if *self.ty(last) != Type::Void => (
                    self.span(last),
                    Some("to make this the value, put it last in braces with no `;` after it, or `return` it"),
                ),
                _ => (
                    Span { start: whole.end - 1, ..whole },
                    Some("every path must end in a value, a `return` or a `throw`"),
                ),
            },
            _ => (whole, None),
        }
    }

    /// The least type that both fit, if there is just one.
    pub(super) fn common_type(&self, first: &Type, second: &Type) -> Option<Type> {
        let plain = match (first.non_null(), second.non_null()) {
            (_, Type::Never) | (Type::Null, Type::Null) => return Some(first.clone()),
            (Type::Never | Type::Unknown, _) => return Some(second.clone()),
            (_, Type::Unknown) => return Some(first.clone()),
            (Type::Int, Type::Float) | (Type::Float, Type::Int) => Type::Float,
            (Type::Null, other) | (other, Type::Null) => other.clone(),
            (narrow, wide) | (wide, narrow) if self.is_subtype(narrow, wide) => wide.clone(),
            _ => return None,
        };
        Some(nullable_if([first, second].into_iter().any(may_be_null), plain))
    }

    /// The least type that all of these fit, which may be the one interface that they all implement.
    pub(super) fn least_type(&self, types: &[Type]) -> Option<Type> {
        types.iter().try_fold(Type::Never, |so_far, ty| self.common_type(&so_far, ty)).or_else(|| {
            let interfaces = types.iter().map(|ty| self.supertypes(ty.non_null())).find(|found| !found.is_empty())?;
            let interfaces =
                interfaces.into_iter().map(|interface| nullable_if(types.iter().any(may_be_null), interface));
            let mut shared = interfaces.filter(|interface| types.iter().all(|ty| self.is_subtype(ty, interface)));
            shared.next().filter(|_| shared.next().is_none())
        })
    }

    /// The least type of these values. If there is none, the first that does not fit is reported.
    pub(super) fn common(&mut self, values: &[ExprId], what: &str) -> Type {
        let folded = values
            .iter()
            .try_fold(Type::Never, |so_far, &value| self.common_type(&so_far, self.ty(value)).ok_or((so_far, value)));
        let types = || values.iter().map(|&value| self.ty(value).clone()).collect::<Vec<_>>();
        let common = folded.or_else(|odd| self.least_type(&types()).ok_or(odd));
        common.unwrap_or_else(|(so_far, odd)| {
            let (earlier, later) = (self.spell(&so_far), self.spell(self.ty(odd)));
            let error =
                type_error(self.span(odd), format!("the {what} have different types: `{earlier}` and `{later}`"));
            let are_objects = so_far.is_mutable() && self.ty(odd).is_mutable();
            let hint = are_objects.then_some("put the value in a variable, whose type says what is meant");
            self.reject_type(hinted(error, hint))
        })
    }

    /// Converts values whose context wants no particular type to their least common type, and gives that type.
    pub(super) fn unify(&mut self, values: &mut [ExprId], what: &str) -> Type {
        let common = self.common(values, what);
        for value in values {
            *value = self.convert(*value, &common);
        }
        common
    }

    /// The type of an `if`, `try` or `select` whose branches were each checked by [`Self::result`].
    pub(super) fn branches_type(&mut self, branches: &mut [ExprId], want: Want) -> Type {
        match want {
            _ if branches.iter().all(|&branch| self.is_absent(branch)) => {
                self.program.type_of_choice(branches, Type::Never)
            }
            Want::Type(wanted) => wanted.clone(),
            Want::Anything if branches.iter().all(|&branch| *self.ty(branch) != Type::Void) => {
                self.unify(branches, "branches")
            }
            _ => Type::Void,
        }
    }
}

fn needs_wrapping(ty: &Type) -> bool {
    ty.is_scalar() || matches!(ty, Type::Parameter(_))
}

fn may_be_null(ty: &Type) -> bool {
    matches!(ty, Type::Null | Type::Nullable(_))
}

fn nullable_if(is_nullable: bool, ty: Type) -> Type {
    if is_nullable { Type::Nullable(ty.into()) } else { ty }
}
