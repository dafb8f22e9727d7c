//! The built-ins on numbers.

use super::display::write_float;
use super::{Call, Trouble};
use crate::diagnostic::Fault;
use crate::memory::{Memory, Word};
use crate::typed::{Builtin, MathFunction, Type};

const MAX_DIGITS: i64 = 100;

fn to_int(value: f64) -> Result<i64, Fault> {
    // The maximum rounds up to 2^63, which is the first float out of range.
    if value >= i64::MIN as f64 && value < i64::MAX as f64 { Ok(value as i64) } else { Err(Fault::overflow()) }
}

/// Adding one half first would round 0.49999999999999994 up.
fn round_half_up(value: f64) -> f64 {
    if value - value.floor() >= 0.5 { value.ceil() } else { value.floor() }
}

fn math(function: MathFunction, x: f64, y: impl FnOnce() -> f64) -> f64 {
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
        MathFunction::Pow => x.powf(y()),
        MathFunction::Atan2 => x.atan2(y()),
        MathFunction::Hypot => x.hypot(y()),
    }
}

impl<M: Memory> Call<'_, M> {
    pub(super) fn on_number(&mut self, builtin: Builtin) -> Result<Word, Trouble> {
        let is_float = matches!(self.site.subject, Type::Float);
        Ok(match builtin {
            Builtin::Math(function) => math(function, self.float(0), || self.float(1)).into(),
            Builtin::ParseInt => {
                let text = self.text(0);
                text.trim().parse::<i64>().map_err(|_| Fault::not_an_int(&text))?.into()
            }
            Builtin::ParseFloat => {
                let text = self.text(0);
                text.trim().parse::<f64>().map_err(|_| Fault::not_a_float(&text))?.into()
            }
            Builtin::ToInt => to_int(self.float(0))?.into(),
            Builtin::Round => to_int(round_half_up(self.float(0)))?.into(),
            Builtin::ToFixed => self.fixed(self.float(0), self.int(1))?,
            Builtin::Abs if is_float => self.float(0).abs().into(),
            Builtin::Abs => self.int(0).checked_abs().ok_or_else(Fault::overflow)?.into(),
            // Of ints they are instructions.
            Builtin::Min | Builtin::Max if self.float(0).is_nan() || self.float(1).is_nan() => f64::NAN.into(),
            Builtin::Min => std::cmp::min_by(self.float(0), self.float(1), f64::total_cmp).into(),
            Builtin::Max => std::cmp::max_by(self.float(0), self.float(1), f64::total_cmp).into(),
            Builtin::Random => match self.int(0) {
                bound @ 1.. => (self.fiber.random.below(bound as u64) as i64).into(),
                bound => return Err(Fault::random_bound(bound).into()),
            },
            _ => unreachable!("{builtin:?} is not about numbers"),
        })
    }

    fn fixed(&mut self, value: f64, digits: i64) -> Result<Word, Trouble> {
        if !(0..=MAX_DIGITS).contains(&digits) {
            return Err(Fault::digits(digits).into());
        }
        let mut text = String::new();
        if value.is_finite() {
            text = format!("{value:.*}", digits as usize);
        } else {
            write_float(&mut text, value);
        }
        self.new_text(text)
    }
}
