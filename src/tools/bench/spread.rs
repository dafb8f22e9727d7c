//! The median and the range of repeated measurements.

#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
    /// In the order of their taking.
    pub(crate) samples: Vec<f64>,
}

impl Spread {
    /// Panics if there are no samples.
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples = Vec::from_iter(samples);
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        Self { median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]), min: sorted[0], max: sorted[last], samples }
    }

    /// Half the range as a share of the median, such as `±3%`.
    pub(crate) fn margin(&self) -> String {
        format!("±{:.0}%", 50.0 * (self.max - self.min) / self.median)
    }
}

/// A time to three digits, in the unit that suits it.
pub(crate) fn show_seconds(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds.abs() >= size * 0.9995).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", three_digits(seconds / size))
}

pub(crate) fn three_digits(number: f64) -> String {
    let decimals = [99.95, 9.995, 0.9995].iter().filter(|&&bound| number != 0.0 && number.abs() < bound).count();
    format!("{number:.decimals$}")
}

#[test]
fn the_median_is_the_middle_or_between_the_middle_two() {
    let odd = Spread::of([9.0, 1.0, 4.0]);
    assert_eq!((odd.min, odd.median, odd.max, odd.margin().as_str()), (1.0, 4.0, 9.0, "±100%"));
    assert_eq!(Spread::of([9.0, 1.0, 4.0, 2.0]).median, 3.0);
    assert_eq!(Spread::of([7.0]).median, 7.0);
}

#[test]
fn times_show_three_digits() {
    let shown = [4.2e-8, 9.9999e-7, 0.012345, 1.5, 123.4, 0.0].map(show_seconds);
    assert_eq!(shown, ["42.0 ns", "1.00 µs", "12.3 ms", "1.50 s", "123 s", "0 ns"]);
}
