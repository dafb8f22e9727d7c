//! Unary and binary operators.

use super::conversion::UNWRAP;
use super::type_name::can_be_null;
use super::{Checker, hinted, type_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::CHANNEL_ARROW;
use crate::front::syntax::tree::{Literal, NodeId, NodeKind, Operator, Prefix};
use crate::front::typed::{BinaryOp, Builtin, ExprId, ExprKind, Type, UnaryOp};

/// The type that both operands are brought to, for the operations on numbers, `bool`s and strings.
pub(super) fn operand_type(op: BinaryOp, left: &Type, right: &Type) -> Option<Type> {
    use BinaryOp::*;
    use Type::{Bool, Bytes, Float, Int, Str};
    Some(match (op, left, right) {
        (_, Int, Int) => Int,
        (BitAnd | BitOr | BitXor | Equal | NotEqual, Bool, Bool) => Bool,
        (BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight | ShiftRightUnsigned, ..) => return None,
        (_, Int | Float, Int | Float) => Float,
        (Add, Str, Str | Int | Float | Bool | Type::Enum(_)) | (Add, Int | Float | Bool | Type::Enum(_), Str) => Str,
        (Add, Bytes, Bytes) => Bytes,
        (Add, Str, other) | (Add, other, Str)
            if other.is_wrapped() || matches!(other.non_null(), Type::Parameter(_)) =>
        {
            Str
        }
        (_, Str, Str) if op.is_comparison() => Str,
        _ => return None,
    })
}

impl Checker<'_> {
    pub(super) fn arithmetic_prefix(&mut self, prefix: Prefix, operand: NodeId, span: Span) -> ExprId {
        let operand = self.value(operand);
        let op = match (prefix, self.ty(operand)) {
            (_, Type::Never | Type::Unknown) | (Prefix::Plus, Type::Int | Type::Float) => return operand,
            (Prefix::Minus, Type::Int | Type::Float) => UnaryOp::Negate,
            (Prefix::BitNot, Type::Int) => UnaryOp::BitNot,
            (_, found) => {
                let wanted = if matches!(prefix, Prefix::BitNot) { "`int`" } else { "a number" };
                let error = type_error(self.span(operand), format!("expected {wanted}, found `{}`", self.spell(found)));
                return self.reject(error, [operand]);
            }
        };
        self.add(ExprKind::Unary(op, operand), self.ty(operand).clone(), span)
    }

    pub(super) fn unwrap(&mut self, operand: NodeId, span: Span) -> ExprId {
        let operand = self.value(operand);
        match self.ty(operand) {
            Type::Nullable(inner) => self.add(ExprKind::Unary(UnaryOp::Unwrap, operand), (**inner).clone(), span),
            Type::Null => self.reject(type_error(span, "`null!` always fails"), [operand]),
            // A narrowed variable may still be unwrapped.
            ty if can_be_null(ty) || ty.is_absent() || self.is_declared_nullable(operand) => operand,
            other => self.reject(
                type_error(span, format!("`{}` is never null, so it takes no `!`", self.spell(other))),
                [operand],
            ),
        }
    }

    pub(super) fn binary(&mut self, operator: Operator, left: NodeId, right: NodeId, span: Span) -> ExprId {
        let left = self.value(left);
        if matches!(self.ty(left), Type::Chan(_)) && self.is_arrow(operator, right) {
            let arrow = Span { end: operator.span.end + 1, ..operator.span };
            return self.reject(type_error(arrow, "there is no `<-` operator").with_hint(CHANNEL_ARROW), [left]);
        }
        let right = self.value(right);
        self.combine(operator, left, right, span)
    }

    /// Go's `channel <- value` reads as `channel < -value`.
    fn is_arrow(&self, operator: Operator, mut right: NodeId) -> bool {
        while let NodeKind::Binary(_, first, _) = self.tree[right].kind {
            right = first;
        }
        let is_negated = matches!(
            self.tree[right].kind,
            NodeKind::Prefix(Prefix::Minus, _) | NodeKind::Literal(Literal::Int(..0) | Literal::Float(..0.0))
        );
        operator.op == BinaryOp::Less && is_negated && self.tree[right].span.start == operator.span.end
    }

    pub(super) fn combine(&mut self, operator: Operator, mut left: ExprId, mut right: ExprId, span: Span) -> ExprId {
        if self.is_absent(left) || self.is_absent(right) {
            return self.unreached([left, right], span);
        }
        let (op, widens) = (operator.op, [left, right].iter().any(|&side| *self.ty(side).non_null() == Type::Float));
        let ty = match operand_type(op, self.ty(left), self.ty(right)) {
            Some(common) => {
                (left, right) = (self.operand(left, &common), self.operand(right, &common));
                if op.is_comparison() { Type::Bool } else { common }
            }
            None if matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) && self.are_comparable(left, right) => {
                for side in [&mut left, &mut right].into_iter().filter(|_| widens) {
                    *side = if *self.ty(*side) == Type::Int { self.convert(*side, &Type::Float) } else { *side };
                }
                Type::Bool
            }
            None => return self.reject(self.bad_operands(operator, self.ty(left), self.ty(right)), [left, right]),
        };
        self.add(ExprKind::Binary(op, left, right), ty, span)
    }

    /// Brings an operand to the type that [`operand_type`] chose.
    pub(super) fn operand(&mut self, value: ExprId, common: &Type) -> ExprId {
        if *common == Type::Str && *self.ty(value) != Type::Str {
            return self.add(ExprKind::Builtin(Builtin::ToString, vec![value]), Type::Str, self.span(value));
        }
        self.convert(value, common)
    }

    fn are_comparable(&self, left: ExprId, right: ExprId) -> bool {
        match (self.ty(left), self.ty(right)) {
            (Type::Null, other) | (other, Type::Null) => {
                can_be_null(other) || self.is_declared_nullable(left) && self.is_declared_nullable(right)
            }
            (Type::Int, other) | (other, Type::Int) if *other.non_null() == Type::Float => true,
            (left, right) => self.overlap(left, right),
        }
    }

    pub(super) fn bad_operands(&self, Operator { op, span }: Operator, left: &Type, right: &Type) -> Diagnostic {
        let hint = match (op, left, right) {
            _ if operand_type(op, left.non_null(), right.non_null()).is_some() => {
                Some(format!("one side may be null: {UNWRAP}"))
            }
            (BinaryOp::Add, Type::Str, Type::Error) | (BinaryOp::Add, Type::Error, Type::Str) => {
                Some("an `Error` has the strings `.kind` and `.message`".into())
            }
            (_, Type::Str, Type::Bytes) | (_, Type::Bytes, Type::Str) => {
                Some("`s.toBytes()` and `b.toText()` turn one into the other".into())
            }
            (BinaryOp::Add, Type::Str, _) | (BinaryOp::Add, _, Type::Str) => {
                Some("`toString(x)` turns any value into a string".into())
            }
            (_, Type::Parameter(parameter), _) | (_, _, Type::Parameter(parameter)) => Some(format!(
                "`{}` may be any type: take a function that does this, such as `({0}, {0}) -> int compare`",
                parameter.name
            )),
            (BinaryOp::Multiply, Type::Str, Type::Int) => Some("write `s.repeat(n)`".into()),
            (BinaryOp::BitXor, Type::Int | Type::Float, Type::Int | Type::Float) => {
                Some("for a power, write `pow(x, y)`".into())
            }
            _ => None,
        };
        let message = format!("`{}` does not apply to `{}` and `{}`", op.symbol(), self.spell(left), self.spell(right));
        hinted(type_error(span, message), hint)
    }
}
