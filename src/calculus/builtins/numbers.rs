//! Operators, and the built-in functions of numbers.

use std::cmp::Ordering;

use super::{MemoryLimit, literal};
use crate::calculus::atom::Atom;
use crate::calculus::term::Node;
use crate::diagnostic::Fault;
use crate::typed::{BinaryOp, Builtin, MathFunction, UnaryOp};

const MAX_FIXED_DIGITS: i64 = 100;

fn checked(result: Option<i64>) -> Result<Atom, Fault> {
    result.map(Atom::Int).ok_or_else(Fault::overflow)
}

pub(crate) fn unary(op: UnaryOp, operand: &Atom) -> Result<Atom, Fault> {
    Ok(match (op, operand) {
        (UnaryOp::Negate, Atom::Float(value)) => Atom::Float(-value),
        (UnaryOp::Negate, _) => checked(operand.int().checked_neg())?,
        (UnaryOp::Not, _) => Atom::Bool(!operand.bool()),
        (UnaryOp::BitNot, _) => Atom::Int(!operand.int()),
        (UnaryOp::ToFloat, _) => Atom::Float(operand.int() as f64),
        (UnaryOp::Unwrap, Atom::Null) => return Err(Fault::null()),
        (UnaryOp::Unwrap, _) => operand.clone(),
    })
}

pub(crate) fn binary(op: BinaryOp, left: &Atom, right: &Atom, limit: MemoryLimit) -> Result<Atom, Fault> {
    use BinaryOp::*;
    let ordered = |holds: fn(Ordering) -> bool| {
        let order = match (left, right) {
            (Atom::Float(a), Atom::Float(b)) => a.partial_cmp(b),
            (Atom::Str(a), Atom::Str(b)) => Some(a.cmp(b)),
            _ => Some(left.int().cmp(&right.int())),
        };
        Atom::Bool(order.is_some_and(holds))
    };
    Ok(match (op, left, right) {
        (Equal, ..) => Atom::Bool(left.equals(right)),
        (NotEqual, ..) => Atom::Bool(!left.equals(right)),
        (Less, ..) => ordered(Ordering::is_lt),
        (LessOrEqual, ..) => ordered(Ordering::is_le),
        (Greater, ..) => ordered(Ordering::is_gt),
        (GreaterOrEqual, ..) => ordered(Ordering::is_ge),

        (Add, Atom::Str(a), Atom::Str(b)) => {
            limit.admit(a.as_str().len() + b.as_str().len(), 1)?;
            Atom::string([a.as_str(), b.as_str()].concat())
        }
        (Add, Atom::Float(a), Atom::Float(b)) => Atom::Float(a + b),
        (Subtract, Atom::Float(a), Atom::Float(b)) => Atom::Float(a - b),
        (Multiply, Atom::Float(a), Atom::Float(b)) => Atom::Float(a * b),
        (Divide, Atom::Float(a), Atom::Float(b)) => Atom::Float(a / b),
        (Remainder, Atom::Float(a), Atom::Float(b)) => Atom::Float(a % b),
        (BitAnd, Atom::Bool(a), Atom::Bool(b)) => Atom::Bool(a & b),
        (BitOr, Atom::Bool(a), Atom::Bool(b)) => Atom::Bool(a | b),
        (BitXor, Atom::Bool(a), Atom::Bool(b)) => Atom::Bool(a ^ b),

        (Divide | Remainder, _, Atom::Int(0)) => return Err(Fault::division_by_zero()),
        (Add, ..) => checked(left.int().checked_add(right.int()))?,
        (Subtract, ..) => checked(left.int().checked_sub(right.int()))?,
        (Multiply, ..) => checked(left.int().checked_mul(right.int()))?,
        (Divide, ..) => checked(left.int().checked_div(right.int()))?,
        (Remainder, ..) => Atom::Int(left.int().wrapping_rem(right.int())),
        (BitAnd, ..) => Atom::Int(left.int() & right.int()),
        (BitOr, ..) => Atom::Int(left.int() | right.int()),
        (BitXor, ..) => Atom::Int(left.int() ^ right.int()),
        (ShiftLeft, ..) => Atom::Int(left.int() << (right.int() & 63)),
        (ShiftRight, ..) => Atom::Int(left.int() >> (right.int() & 63)),
        (ShiftRightUnsigned, ..) => Atom::Int((left.int().cast_unsigned() >> (right.int() & 63)).cast_signed()),
    })
}

/// A built-in whose first argument is a number.
pub(super) fn apply(builtin: Builtin, node: &Node) -> Result<Atom, Fault> {
    let first = node.atom(0);
    Ok(match (builtin, first) {
        (Builtin::FromCodePoint, _) => {
            let code = first.int();
            Atom::string(u32::try_from(code).ok().and_then(char::from_u32).ok_or_else(|| Fault::code_point(code))?)
        }
        (Builtin::ToInt | Builtin::Round, Atom::Int(_)) => first.clone(),
        (Builtin::ToInt, _) => whole(first.float().trunc())?,
        (Builtin::Round, _) => {
            // Adding 0.5 first would round twice.
            let floor = first.float().floor();
            whole(if first.float() - floor >= 0.5 { floor + 1.0 } else { floor })?
        }
        (Builtin::ToFixed, _) => match (first.float(), node.atom(1).int()) {
            (_, digits) if !(0..=MAX_FIXED_DIGITS).contains(&digits) => return Err(Fault::digits(digits)),
            (value, digits) if value.is_finite() => Atom::string(format!("{value:.*}", digits as usize)),
            _ => Atom::string(literal(first)),
        },
        (Builtin::Abs, Atom::Float(value)) => Atom::Float(value.abs()),
        (Builtin::Abs, _) => checked(first.int().checked_abs())?,
        (Builtin::Min, _) => extreme(first, node.atom(1), Ordering::Less),
        (Builtin::Max, _) => extreme(first, node.atom(1), Ordering::Greater),
        (Builtin::Math(function), _) => Atom::Float(math(function, first.float(), || node.atom(1).float())),
        _ => unreachable!("{builtin:?} has a rule of its own"),
    })
}

fn whole(value: f64) -> Result<Atom, Fault> {
    let range = i64::MIN as f64..-(i64::MIN as f64);
    checked(range.contains(&value).then_some(value as i64))
}

fn extreme(left: &Atom, right: &Atom, wanted: Ordering) -> Atom {
    let order = match (left, right) {
        (Atom::Float(a), Atom::Float(b)) if a.is_nan() || b.is_nan() => return Atom::Float(f64::NAN),
        (Atom::Float(a), Atom::Float(b)) => a.total_cmp(b),
        _ => left.int().cmp(&right.int()),
    };
    if order == wanted { left.clone() } else { right.clone() }
}

fn math(function: MathFunction, x: f64, second: impl Fn() -> f64) -> f64 {
    match function {
        MathFunction::Sqrt => x.sqrt(),
        MathFunction::Cbrt => x.cbrt(),
        MathFunction::Exp => x.exp(),
        MathFunction::Log => x.ln(),
        MathFunction::Log2 => x.log2(),
        MathFunction::Log10 => x.log10(),
        MathFunction::Sin => x.sin(),
        MathFunction::Cos => x.cos(),
        MathFunction::Tan => x.tan(),
        MathFunction::Asin => x.asin(),
        MathFunction::Acos => x.acos(),
        MathFunction::Atan => x.atan(),
        MathFunction::Floor => x.floor(),
        MathFunction::Ceil => x.ceil(),
        MathFunction::Pow => x.powf(second()),
        MathFunction::Atan2 => x.atan2(second()),
        MathFunction::Hypot => x.hypot(second()),
    }
}
