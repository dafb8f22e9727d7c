//! Working out the value of a constant expression, by the rules that a run would follow.

use std::cmp::Ordering;

use super::{Checker, type_error};
use crate::front::source::Span;
use crate::front::syntax::limits::{self, MAX_CONSTANT_BYTES};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{BinaryOp, Builtin, Condition, Expr, ExprId, ExprKind, Type, UnaryOp, write_float};

enum Failure {
    NotConstant(Span),
    Arithmetic(Span, &'static str),
    TooLong(Span),
    /// It has a part that is already reported.
    InError,
}

const OVERFLOW: &str = "the result does not fit in an `int`";

impl Checker<'_> {
    /// The literal that has this expression's value. If there is none, the reason is reported.
    pub(super) fn folded(&mut self, value: ExprId) -> Option<Expr> {
        let error = match self.fold(value) {
            Ok(literal) => return Some(literal),
            Err(Failure::InError) => return None,
            Err(Failure::NotConstant(span)) => type_error(span, "this is not a constant")
                .with_hint("only literals, operators, constants and the members of enums are known before the run"),
            Err(Failure::Arithmetic(span, why)) => type_error(span, format!("this constant has no value: {why}")),
            Err(Failure::TooLong(span)) => limits::constants_too_long(span),
        };
        self.report.add(error);
        None
    }

    fn fold(&mut self, id: ExprId) -> Result<Expr, Failure> {
        let Expr { kind, ty, span } = self.program[id].clone();
        let kind = with_room(|| match kind {
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Bool(_) | ExprKind::Str(_) | ExprKind::Null => Ok(kind),
            ExprKind::Unary(op, operand) => unary(op, &self.fold(operand)?.kind, span),
            ExprKind::Binary(op, left, right) => match (self.fold(left)?.kind, self.fold(right)?.kind) {
                (ExprKind::Str(left), ExprKind::Str(right)) if op == BinaryOp::Add => self.joined(&left, &right, span),
                (left, right) => binary(op, &left, &right, span),
            },
            ExprKind::And(left, right) => self.fold_choice(left, Some(right), None),
            ExprKind::Or(left, right) => self.fold_choice(left, None, Some(right)),
            ExprKind::If(Condition::Test(test), then, otherwise @ Some(_)) => {
                self.fold_choice(test, Some(then), otherwise)
            }
            ExprKind::Builtin(Builtin::ToString, args) => Ok(ExprKind::Str(text_of(&self.fold(args[0])?).into())),
            _ if ty == Type::Unknown && self.report.has_errors() => Err(Failure::InError),
            _ => Err(Failure::NotConstant(span)),
        })?;
        Ok(Expr { kind, ty, span })
    }

    /// Folds `&&`, `||` or `?:`. A missing branch has the value of the test. The branch that is not taken must be
    /// constant too, but may overflow or divide by zero.
    fn fold_choice(
        &mut self,
        test: ExprId,
        then: Option<ExprId>,
        otherwise: Option<ExprId>,
    ) -> Result<ExprKind, Failure> {
        let test = self.fold(test)?.kind;
        let (taken, other) = if matches!(test, ExprKind::Bool(true)) { (then, otherwise) } else { (otherwise, then) };
        match other.map(|other| self.fold(other)) {
            None | Some(Ok(_) | Err(Failure::Arithmetic(..))) => {
                taken.map_or(Ok(test), |taken| Ok(self.fold(taken)?.kind))
            }
            Some(Err(failure)) => Err(failure),
        }
    }

    fn joined(&mut self, left: &str, right: &str, span: Span) -> Result<ExprKind, Failure> {
        if self.constants.joined_bytes > MAX_CONSTANT_BYTES {
            return Err(Failure::InError);
        }
        self.constants.joined_bytes += left.len() + right.len();
        if self.constants.joined_bytes > MAX_CONSTANT_BYTES {
            return Err(Failure::TooLong(span));
        }
        Ok(ExprKind::Str([left, right].concat().into()))
    }
}

/// What `toString` gives for a literal.
pub(super) fn text_of(literal: &Expr) -> String {
    match (&literal.kind, &literal.ty) {
        (&ExprKind::Int(number), Type::Enum(owner)) => owner.member(number).to_string(),
        (ExprKind::Int(number), _) => number.to_string(),
        (ExprKind::Bool(flag), _) => flag.to_string(),
        (ExprKind::Str(text), _) => text.to_string(),
        (&ExprKind::Float(number), _) => {
            let mut text = String::new();
            write_float(&mut text, number);
            text
        }
        _ => "null".into(),
    }
}

fn unary(op: UnaryOp, operand: &ExprKind, span: Span) -> Result<ExprKind, Failure> {
    use ExprKind::{Bool, Float, Int};
    Ok(match (op, operand) {
        (UnaryOp::Negate, Int(number)) => Int(number.checked_neg().ok_or(Failure::Arithmetic(span, OVERFLOW))?),
        (UnaryOp::Negate, Float(number)) => Float(-number),
        (UnaryOp::Not, Bool(flag)) => Bool(!flag),
        (UnaryOp::BitNot, Int(number)) => Int(!number),
        (UnaryOp::ToFloat, &Int(number)) => Float(number as f64),
        _ => return Err(Failure::NotConstant(span)),
    })
}

fn binary(op: BinaryOp, left: &ExprKind, right: &ExprKind, span: Span) -> Result<ExprKind, Failure> {
    use BinaryOp::*;
    use ExprKind::{Bool, Float, Int, Str};
    let int = |result: Option<i64>| result.map(Int).ok_or(Failure::Arithmetic(span, OVERFLOW));
    let compared = |order: Option<Ordering>| {
        Bool(order.map_or(op == NotEqual, |order| match op {
            Equal => order.is_eq(),
            NotEqual => order.is_ne(),
            Less => order.is_lt(),
            LessOrEqual => order.is_le(),
            Greater => order.is_gt(),
            _ => order.is_ge(),
        }))
    };
    Ok(match (op, left, right) {
        (_, Int(a), Int(b)) if op.is_comparison() => compared(a.partial_cmp(b)),
        (_, Float(a), Float(b)) if op.is_comparison() => compared(a.partial_cmp(b)),
        (_, Bool(a), Bool(b)) if op.is_comparison() => compared(a.partial_cmp(b)),
        (_, Str(a), Str(b)) if op.is_comparison() => compared(a.partial_cmp(b)),
        (Divide | Remainder, Int(_), Int(0)) => return Err(Failure::Arithmetic(span, "it divides by zero")),
        (Add, Int(a), &Int(b)) => int(a.checked_add(b))?,
        (Subtract, Int(a), &Int(b)) => int(a.checked_sub(b))?,
        (Multiply, Int(a), &Int(b)) => int(a.checked_mul(b))?,
        (Divide, Int(a), &Int(b)) => int(a.checked_div(b))?,
        (Remainder, Int(a), &Int(b)) => Int(a.wrapping_rem(b)),
        (BitAnd, Int(a), Int(b)) => Int(a & b),
        (BitOr, Int(a), Int(b)) => Int(a | b),
        (BitXor, Int(a), Int(b)) => Int(a ^ b),
        (ShiftLeft, Int(a), Int(b)) => Int(a << (b & 63)),
        (ShiftRight, Int(a), Int(b)) => Int(a >> (b & 63)),
        (ShiftRightUnsigned, Int(a), Int(b)) => Int((a.cast_unsigned() >> (b & 63)).cast_signed()),
        (Add, Float(a), Float(b)) => Float(a + b),
        (Subtract, Float(a), Float(b)) => Float(a - b),
        (Multiply, Float(a), Float(b)) => Float(a * b),
        (Divide, Float(a), Float(b)) => Float(a / b),
        (Remainder, Float(a), Float(b)) => Float(a % b),
        (BitAnd, Bool(a), Bool(b)) => Bool(a & b),
        (BitOr, Bool(a), Bool(b)) => Bool(a | b),
        (BitXor, Bool(a), Bool(b)) => Bool(a ^ b),
        _ => return Err(Failure::NotConstant(span)),
    })
}
