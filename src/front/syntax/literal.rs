//! The values of number and string literals, which are spelt as in Java.

use std::num::IntErrorKind;
use std::ops::Range;
use std::str::Chars;

use super::tree::Literal;

/// The value of a number token, after a minus sign if `is_negative`, or what is wrong with it.
pub(super) fn number(text: &str, is_negative: bool) -> Result<Literal, &'static str> {
    let text = text.to_ascii_lowercase();
    let is_hex = text.starts_with("0x");
    let is_digit = |next: char| next.is_digit(if is_hex { 16 } else { 10 });
    let parts: Vec<&str> = text.split('_').filter(|part| !part.is_empty()).collect();
    if text.ends_with('_') || !parts.windows(2).all(|pair| pair[0].ends_with(is_digit) && pair[1].starts_with(is_digit))
    {
        return Err("`_` in a number must stand between digits");
    }
    let text = parts.concat();
    if !is_hex && text.contains(['.', 'e', 'f', 'd']) {
        let value = float(text.strip_suffix(['f', 'd']).unwrap_or(&text))?;
        Ok(Literal::Float(if is_negative { -value } else { value }))
    } else {
        int(text.strip_suffix('l').unwrap_or(&text), is_negative).map(Literal::Int)
    }
}

const MALFORMED: &str = "this is not a well-formed number";

fn float(text: &str) -> Result<f64, &'static str> {
    let value: f64 = text.parse().map_err(|_| MALFORMED)?;
    if value.is_finite() { Ok(value) } else { Err("this number is too large for a `float`") }
}

fn int(text: &str, is_negative: bool) -> Result<i64, &'static str> {
    const TOO_LARGE: &str = "this number does not fit in a 64-bit `int`";
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x', ..] => (16, &text[2..]),
        [b'0', b'b', ..] => (2, &text[2..]),
        [b'0', b'0'..=b'9', ..] => (8, &text[1..]),
        _ => (10, text),
    };
    let magnitude = u64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow => TOO_LARGE,
        _ if radix == 8 => "a number that starts with `0` is octal, and takes only the digits 0 to 7",
        _ => MALFORMED,
    })?;
    // As in Java, a hexadecimal, octal or binary literal spells all 64 bits, so `0xFFFFFFFFFFFFFFFF` is -1.
    let value = if radix == 10 { i128::from(magnitude) } else { i128::from(magnitude.cast_signed()) };
    i64::try_from(if is_negative { -value } else { value }).map_err(|_| TOO_LARGE)
}

/// The value of a string token, or the bytes of its first bad escape.
pub(super) fn string(token: &str) -> Result<Literal, Range<usize>> {
    let closing_quote = token.len() - 1;
    let mut rest = token[1..closing_quote].chars();
    let offset = |rest: &Chars| closing_quote - rest.as_str().len();
    let mut value = String::new();
    while let Some(next) = rest.next() {
        let start = offset(&rest) - 1;
        value.push(if next == '\\' { escape(&mut rest).ok_or_else(|| start..offset(&rest))? } else { next });
    }
    Ok(Literal::Str(value.into()))
}

fn escape(rest: &mut Chars) -> Option<char> {
    if let Some(first @ b'0'..=b'7') = rest.as_str().bytes().next() {
        return char::from_u32(digits(rest, 8, 1, if first <= b'3' { 3 } else { 2 })?);
    }
    Some(match rest.next()? {
        'n' => '\n',
        't' => '\t',
        'r' => '\r',
        'b' => '\u{8}',
        'f' => '\u{c}',
        's' => ' ',
        'u' => return unicode_escape(rest),
        quoted @ ('\\' | '"' | '\'') => quoted,
        _ => return None,
    })
}

/// After `\u`: `{1F600}`, `00e9`, or the two halves of a surrogate pair.
fn unicode_escape(rest: &mut Chars) -> Option<char> {
    if skip(rest, "{") {
        let code = digits(rest, 16, 1, 6)?;
        return skip(rest, "}").then(|| char::from_u32(code))?;
    }
    let first = digits(rest, 16, 4, 4)?;
    char::from_u32(first).or_else(|| {
        let second = skip(rest, "\\u").then(|| digits(rest, 16, 4, 4))??;
        char::decode_utf16([first as u16, second as u16]).next()?.ok()
    })
}

fn digits(rest: &mut Chars, radix: u32, at_least: usize, at_most: usize) -> Option<u32> {
    let count = rest.clone().take(at_most).take_while(|next| next.is_digit(radix)).count();
    let (digits, after) = rest.as_str().split_at(count);
    *rest = after.chars();
    u32::from_str_radix(digits, radix).ok().filter(|_| count >= at_least)
}

fn skip(rest: &mut Chars, prefix: &str) -> bool {
    rest.as_str().strip_prefix(prefix).map(|after| *rest = after.chars()).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ints_are_spelt_as_in_java() {
        let cases = [
            ("0", 0),
            ("1__000", 1000),
            ("42L", 42),
            ("0xFF_ff", 0xffff),
            ("0x1e", 30),
            ("0b101", 5),
            ("017", 15),
            ("0xFFFFFFFFFFFFFFFF", -1),
            ("9223372036854775807", i64::MAX),
        ];
        for (text, value) in cases {
            assert_eq!(number(text, false), Ok(Literal::Int(value)), "{text}");
        }
        assert_eq!(number("9223372036854775808", true), Ok(Literal::Int(i64::MIN)));
    }

    #[test]
    fn floats_are_spelt_as_in_java() {
        for (text, value) in [("1.5", 1.5), (".5", 0.5), ("2.", 2.0), ("1E-2", 0.01), ("1_0.2_5f", 10.25), ("3d", 3.0)]
        {
            assert_eq!(number(text, false), Ok(Literal::Float(value)), "{text}");
        }
    }

    #[test]
    fn malformed_numbers_are_refused() {
        let texts =
            ["9223372036854775808", "0x1FFFFFFFFFFFFFFFF", "1_", "1_.5", "0x", "0b2", "09", "1e", "1e999", "1é"];
        for text in texts {
            assert!(number(text, false).is_err(), "{text}");
        }
        assert!(number("9223372036854775809", true).is_err());
    }

    #[test]
    fn escapes() {
        let token = r#""\n\t\r\b\f\s\\\"\'\0\101\477\u00e9\u{1F600}\uD83D\uDE00é""#;
        assert_eq!(string(token), Ok(Literal::Str("\n\t\r\u{8}\u{c} \\\"'\0A'7é😀😀é".into())));
    }

    #[test]
    fn a_bad_escape_is_located() {
        assert_eq!(string(r#""é\q""#), Err(3..5));
        for token in [r#""\u12""#, r#""\u{}""#, r#""\u{110000}""#, r#""\u{41""#, r#""\uD83D""#, r#""\uD83D\u0041""#] {
            assert!(string(token).is_err(), "{token}");
        }
    }
}
