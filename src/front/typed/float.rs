//! The operations on floats in which Capsule follows Java, where Rust or IEEE 754 would give another result.

/// Writes a float as Java does, such as `1.0` or `1.0E7`, with the fewest digits that parse back to the same value.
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
    // IEEE 754 gives 1 for `pow(1, NaN)` and `pow(-1, Infinity)`, and Java gives NaN.
    if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) }
}

/// Replaces any NaN with the quiet one that has no sign and no payload. Arithmetic leaves a NaN's bits to the processor
/// and the engine, so this is applied wherever a float's bits leave a program. It is also applied where they enter,
/// because `pow` and `hypot` treat a signalling NaN differently.
pub(crate) fn with_plain_nan(value: f64) -> f64 {
    const INFINITY: u64 = f64::INFINITY.to_bits();
    const QUIET: u64 = 1 << 51;
    // The test is on the bits, since an optimiser may take one NaN for another.
    f64::from_bits(if value.abs().to_bits() > INFINITY { INFINITY | QUIET } else { value.to_bits() })
}
