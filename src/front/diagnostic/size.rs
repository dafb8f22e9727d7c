//! Amounts of memory, as people write them.

use std::fmt;
use std::str::FromStr;

/// A number of bytes. It shows as `1.5 MiB`, and parses from `256M`, `1.5GiB` or `4096`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size(pub(crate) usize);

const PREFIXES: [char; 6] = ['K', 'M', 'G', 'T', 'P', 'E'];

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.checked_ilog(1024).unwrap_or(0) {
            0 => write!(formatter, "{} B", self.0),
            power => write!(
                formatter,
                "{:.1} {}iB",
                self.0 as f64 / 1024f64.powi(power as i32),
                PREFIXES[power as usize - 1]
            ),
        }
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let upper = text.trim().to_ascii_uppercase();
        let scaled = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
        let power = PREFIXES.iter().position(|&prefix| scaled.ends_with(prefix)).map_or(0, |index| index + 1);
        let number = scaled[..scaled.len() - power.min(1)].trim().parse::<f64>().ok();
        let bytes =
            number.map(|number| number * 1024f64.powi(power as i32)).filter(|bytes| bytes.is_finite() && *bytes >= 1.0);
        bytes.map(|bytes| Size(bytes as usize)).ok_or("expected a size such as 512K, 256M or 4G")
    }
}

#[test]
fn sizes_parse_and_show() {
    for (text, shown) in [("256M", "256.0 MiB"), ("1.5 GiB", "1.5 GiB"), ("512kb", "512.0 KiB"), ("100", "100 B")] {
        assert_eq!(text.parse::<Size>().map(|size| size.to_string()).as_deref(), Ok(shown));
    }
    for text in ["", "M", "-1G", "0", "lots", "1X", "nan", "inf"] {
        assert!(text.parse::<Size>().is_err(), "{text}");
    }
}
