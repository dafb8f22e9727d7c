//! The built-ins on numbers.

use super::{Call, Exception};
use crate::engine::memory::{Memory, Word};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;
use crate::front::typed::builtin::NumberBuiltin::{self, *};
use crate::front::typed::{power, write_float};

const MAX_DIGITS: i64 = 100;

fn to_int(value: f64) -> Result<i64, Fault> {
    // The maximum rounds up to 2^63, which is the first float out of range.
    if value >= i64::MIN as f64 && value < i64::MAX as f64 { Ok(value as i64) } else { Err(Fault::overflow()) }
}

/// Adding one half first would round 0.49999999999999994 up.
fn round_half_up(value: f64) -> f64 {
    if value - value.floor() >= 0.5 { value.ceil() } else { value.floor() }
}

/// Formats as Java's `%.Nf` does. It rounds the shortest digits that read back as the same float, so 1.005 gives 1.01
/// although the float is a little less than 1.005.
fn with_decimals(value: f64, decimals: usize) -> String {
    let shortest = value.abs().to_string();
    let (whole, fraction) = shortest.split_once('.').unwrap_or((&shortest, ""));
    let padded = fraction.bytes().chain(std::iter::repeat(b'0')).take(decimals);
    let mut digits: Vec<u8> = whole.bytes().chain(padded).collect();
    if fraction.as_bytes().get(decimals).is_some_and(|&next| next >= b'5') {
        let nines = digits.iter().rposition(|&digit| digit != b'9').map_or(0, |last| last + 1);
        digits[nines..].fill(b'0');
        match nines {
            0 => digits.insert(0, b'1'),
            _ => digits[nines - 1] += 1,
        }
    }
    if decimals > 0 {
        digits.insert(digits.len() - decimals, b'.');
    }
    value.is_sign_negative().then_some('-').into_iter().chain(digits.into_iter().map(char::from)).collect()
}

/// A built-in that the maths library computes, in a form that native code can call too. A function of one argument
/// ignores the second.
pub(in crate::engine::vm) fn float_function(builtin: NumberBuiltin) -> Option<extern "C" fn(f64, f64) -> f64> {
    macro_rules! function {
        (|$x:ident, $y:pat_param| $result:expr) => {{
            extern "C" fn run($x: f64, $y: f64) -> f64 {
                $result
            }
            run
        }};
    }
    Some(match builtin {
        Cbrt => function!(|x, _| x.cbrt()),
        Exp => function!(|x, _| x.exp()),
        Log => function!(|x, _| x.ln()),
        Log2 => function!(|x, _| x.log2()),
        Log10 => function!(|x, _| x.log10()),
        Sin => function!(|x, _| x.sin()),
        Cos => function!(|x, _| x.cos()),
        Tan => function!(|x, _| x.tan()),
        Asin => function!(|x, _| x.asin()),
        Acos => function!(|x, _| x.acos()),
        Atan => function!(|x, _| x.atan()),
        Atan2 => function!(|y, x| y.atan2(x)),
        Hypot => function!(|x, y| x.hypot(y)),
        Pow => power,
        _ => return None,
    })
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_number(&mut self, builtin: NumberBuiltin) -> Result<Word, Box<Exception>> {
        let (x, is_float) = (self.float(0), matches!(self.site.subject, Type::Float));
        Ok(match builtin {
            ParseInt => match (self.text(0), self.optional_int(1).unwrap_or(10)) {
                (text, radix @ 2..=36) => {
                    i64::from_str_radix(text.trim(), radix as u32).map_err(|_| Fault::not_an_int(&text, radix))?.into()
                }
                (_, radix) => return Err(Fault::radix(radix).into()),
            },
            WrappingAdd => self.int(0).wrapping_add(self.int(1)).into(),
            WrappingMul => self.int(0).wrapping_mul(self.int(1)).into(),
            ParseFloat => {
                let text = self.text(0);
                text.trim().parse::<f64>().map_err(|_| Fault::not_a_float(&text))?.into()
            }
            ToInt => to_int(x)?.into(),
            Round => to_int(round_half_up(x))?.into(),
            ToFixed => self.fixed(x, self.int(1))?,
            Abs if is_float => x.abs().into(),
            Abs => self.int(0).checked_abs().ok_or_else(Fault::overflow)?.into(),
            // On ints, `min` and `max` are instructions, so these are floats.
            Min | Max if x.is_nan() || self.float(1).is_nan() => f64::NAN.into(),
            Min => std::cmp::min_by(x, self.float(1), f64::total_cmp).into(),
            Max => std::cmp::max_by(x, self.float(1), f64::total_cmp).into(),
            Floor => x.floor().into(),
            Ceil => x.ceil().into(),
            Sqrt => x.sqrt().into(),
            Cbrt | Exp | Log | Log2 | Log10 | Sin | Cos | Tan | Asin | Acos | Atan | Pow | Atan2 | Hypot => {
                let function = float_function(builtin).expect("each of these is a function of floats");
                function(x, self.float(self.site.args.len() - 1)).into()
            }
        })
    }

    fn fixed(&mut self, value: f64, digits: i64) -> Result<Word, Box<Exception>> {
        if !(0..=MAX_DIGITS).contains(&digits) {
            return Err(Fault::digits(digits).into());
        }
        let mut text = String::new();
        if value.is_finite() {
            text = with_decimals(value, digits as usize);
        } else {
            write_float(&mut text, value);
        }
        self.new_text(text)
    }
}
