//! Operators, and the built-in functions of numbers.

use std::cmp::Ordering;

use super::{MemoryLimit, literal};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::NumberBuiltin;
use crate::front::typed::{BinaryOp, UnaryOp};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::term::Node;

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
        (UnaryOp::Unwrap | UnaryOp::Wrap | UnaryOp::Extract, _) => operand.clone(),
        (UnaryOp::Share, _) => unreachable!("sharing a function value has a rule of its own"),
    })
}

pub(crate) fn binary(op: BinaryOp, left: &Atom, right: &Atom, limit: MemoryLimit) -> Result<Atom, Fault> {
    use BinaryOp::*;
    let ordered = |holds: fn(Ordering) -> bool| {
        let order = match (left, right) {
            (Atom::Float(a), Atom::Float(b)) => a.partial_cmp(b),
            (Atom::Str(a), Atom::Str(b)) => Some(a.cmp(b)),
            (Atom::Member(_, a), Atom::Member(_, b)) => Some(a.cmp(b)),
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
            limit.ensure_room(a.as_str().len() + b.as_str().len(), 1)?;
            Atom::string([a.as_str(), b.as_str()].concat())
        }
        (Add, Atom::Bytes(a), Atom::Bytes(b)) => {
            limit.ensure_room(a.len() + b.len(), 1)?;
            Atom::Bytes([&a[..], &b[..]].concat().into())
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

pub(super) fn apply(builtin: NumberBuiltin, node: &Node) -> Result<Atom, Fault> {
    use NumberBuiltin::*;
    let first = node.atom(0);
    let of_one = |function: fn(f64) -> f64| Atom::Float(function(first.float()));
    let of_two = |function: fn(f64, f64) -> f64| Atom::Float(function(first.float(), node.atom(1).float()));
    Ok(match builtin {
        ParseInt => {
            let text = first.text().as_str();
            let radix = node.operands.get(1).map_or(10, |radix| radix.atom().int());
            let base =
                u32::try_from(radix).ok().filter(|base| (2..=36).contains(base)).ok_or_else(|| Fault::radix(radix))?;
            Atom::Int(i64::from_str_radix(text.trim(), base).map_err(|_| Fault::not_an_int(text, radix))?)
        }
        WrappingAdd => Atom::Int((i128::from(first.int()) + i128::from(node.atom(1).int())) as i64),
        WrappingMul => Atom::Int((i128::from(first.int()) * i128::from(node.atom(1).int())) as i64),
        ParseFloat => {
            let text = first.text().as_str();
            Atom::Float(text.trim().parse().map_err(|_| Fault::not_a_float(text))?)
        }
        ToInt => whole(first.float().trunc())?,
        Round => {
            // Adding 0.5 first would round twice.
            let floor = first.float().floor();
            whole(if first.float() - floor >= 0.5 { floor + 1.0 } else { floor })?
        }
        ToFixed => match (first.float(), node.atom(1).int()) {
            (_, digits) if !(0..=MAX_FIXED_DIGITS).contains(&digits) => return Err(Fault::digits(digits)),
            (value, digits) if value.is_finite() => Atom::string(fixed(value, digits as i32)),
            _ => Atom::string(literal(first)),
        },
        Abs if let Atom::Int(value) = first => checked(value.checked_abs())?,
        Abs => of_one(f64::abs),
        Min => extreme(first, node.atom(1), Ordering::Less),
        Max => extreme(first, node.atom(1), Ordering::Greater),
        Floor => of_one(f64::floor),
        Ceil => of_one(f64::ceil),
        Sqrt => of_one(f64::sqrt),
        Cbrt => of_one(f64::cbrt),
        Exp => of_one(f64::exp),
        Log => of_one(f64::ln),
        Log2 => of_one(f64::log2),
        Log10 => of_one(f64::log10),
        Sin => of_one(f64::sin),
        Cos => of_one(f64::cos),
        Tan => of_one(f64::tan),
        Asin => of_one(f64::asin),
        Acos => of_one(f64::acos),
        Atan => of_one(f64::atan),
        Pow => of_two(|x, y| if y.is_nan() || y.is_infinite() && x * x == 1.0 { f64::NAN } else { x.powf(y) }),
        Atan2 => of_two(f64::atan2),
        Hypot => of_two(f64::hypot),
    })
}

/// `toFixed`. It rounds the digits that `print` shows and not the binary value, so `1.005` gives `1.01`. To do so it
/// shifts those digits by `places`, rounds them to a whole number, and inserts the point.
fn fixed(value: f64, places: i32) -> String {
    let scientific = format!("{:e}", value.abs());
    let (mantissa, exponent) = scientific.split_once('e').expect("`{:e}` writes an exponent");
    let digits = mantissa.replace('.', "");
    let shift = exponent.parse::<i32>().expect("an exponent is a number") + 1 - digits.len() as i32 + places;
    let scaled = match (usize::try_from(shift), 10u128.checked_pow(shift.unsigned_abs())) {
        (Ok(zeros), _) => digits + &"0".repeat(zeros),
        (_, Some(unit)) => {
            ((digits.parse::<u128>().expect("there are at most 17 digits") + unit / 2) / unit).to_string()
        }
        (_, None) => "0".into(),
    };
    let padded = format!("{scaled:0>width$}", width = places as usize + 1);
    let (before, after) = padded.split_at(padded.len() - places as usize);
    format!("{}{before}{}{after}", if value.is_sign_negative() { "-" } else { "" }, if places > 0 { "." } else { "" })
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
