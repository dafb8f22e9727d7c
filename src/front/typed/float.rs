//! What Java does with floats that IEEE 754 and Rust do otherwise.

/// Java's layout, with the shortest digits that read back.
pub(crate) fn write_float(text: &mut String, value: f64) {
    let plain = value == 0.0 || (1e-3..1e7).contains(&value.abs());
    let digits = match value {
        _ if value.is_nan() => return text.push_str("NaN"),
        f64::INFINITY => return text.push_str("Infinity"),
        f64::NEG_INFINITY => return text.push_str("-Infinity"),
        _ if plain => format!("{value}"),
        _ => format!("{value:E}"),
    };
    let (mantissa, exponent) = digits.split_at(digits.find('E').unwrap_or(digits.len()));
    text.extend([mantissa, if mantissa.contains('.') { "" } else { ".0" }, exponent]);
}

/// Java's `pow`. Native code calls it too.
pub(crate) extern "C" fn power(base: f64, exponent: f64) -> f64 {
    // IEEE 754 makes these 1, and Java does not.
    if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) }
}
