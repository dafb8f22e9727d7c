//! How long single hops take, from just before the send to just after the receive.

use hdrhistogram::Histogram;
use serde::Serialize;

use super::child::Finished;
use super::runner::{Runner, Script, Setup};
use super::spread::Spread;
use super::suite::{Program, program};
use super::{Mode, Plan};

const PROBE: Program = program!("probes", "latency");
/// With this many round trips, fifty hops of each run lie beyond the 99.9th percentile.
const ROUND_TRIPS: f64 = 25_000.0;
/// The probe prints the time of this many readings of the clock.
const CLOCK_READINGS: f64 = 1000.0;
const SIGNIFICANT_DIGITS: u8 = 3;

#[derive(Serialize)]
pub(super) struct Latency {
    #[serde(serialize_with = "super::mode_name")]
    pub(super) mode: Mode,
    /// The number of hops in all the runs together.
    pub(super) hops: u64,
    p50_ns: u64,
    p90_ns: u64,
    p99_ns: u64,
    p999_ns: u64,
    pub(super) max_ns: u64,
    /// What one reading of the clock costs. Each hop's time includes about one.
    pub(super) clock_ns: f64,
}

impl Latency {
    pub(super) const PERCENTILES: [f64; 4] = [50.0, 90.0, 99.0, 99.9];

    /// In the order of [`Self::PERCENTILES`].
    pub(super) fn percentile_seconds(&self) -> [f64; 4] {
        [self.p50_ns, self.p90_ns, self.p99_ns, self.p999_ns].map(|nanoseconds| nanoseconds as f64 / 1e9)
    }

    fn new(mode: Mode, samples: &[Sample]) -> Self {
        let delays = samples.iter().fold(histogram(), |all, sample| all + &sample.delays);
        let [p50_ns, p90_ns, p99_ns, p999_ns] = Self::PERCENTILES.map(|rank| delays.value_at_percentile(rank));
        let clock_ns = Spread::of(samples.iter().map(|sample| sample.clock_ns)).median;
        Self { mode, hops: delays.len(), p50_ns, p90_ns, p99_ns, p999_ns, max_ns: delays.max(), clock_ns }
    }
}

struct Sample {
    clock_ns: f64,
    delays: Histogram<u32>,
}

/// An empty histogram, which resizes itself to hold any value.
fn histogram() -> Histogram<u32> {
    Histogram::new(SIGNIFICANT_DIGITS).expect("up to five digits are allowed")
}

fn read(run: &Finished, hops: u64) -> Result<Sample, String> {
    let mut numbers = run.numbers()?;
    let clock_ns = numbers.next().transpose()?.unwrap_or(0) as f64 / CLOCK_READINGS;
    let mut delays = histogram();
    for delay in numbers {
        delays.record(delay?).map_err(|error| format!("printed a time that cannot be recorded: {error}"))?;
    }
    if delays.len() != hops {
        return Err(format!("timed {} hops in place of {hops}", delays.len()));
    }
    Ok(Sample { clock_ns, delays })
}

pub(super) fn measure(plan: &Plan, runner: &mut Runner) -> Vec<Latency> {
    let rounds = (ROUND_TRIPS * plan.scale).ceil() as u64;
    let setup = |&mode| Setup { name: PROBE.name.into(), args: vec![rounds.to_string()], mode, workers: plan.workers };
    let setups: Vec<_> = plan.modes.iter().map(setup).collect();
    runner.begin("latency", setups.len());
    let all = runner.interleave(&Script::Text(PROBE.source.into()), &setups, |_, run| read(run, 2 * rounds));
    plan.modes.iter().zip(all).filter_map(|(&mode, samples)| Some(Latency::new(mode, &samples?))).collect()
}

#[test]
fn percentiles_are_of_all_the_runs_together() {
    let sample = |clock_ns, times: std::ops::RangeInclusive<u64>| {
        let mut delays = histogram();
        times.for_each(|time| delays += time);
        Sample { clock_ns, delays }
    };
    let found = Latency::new(Mode::Heap, &[sample(20.0, 1..=499), sample(30.0, 500..=1001)]);
    assert_eq!([found.p50_ns, found.p90_ns, found.p99_ns, found.p999_ns, found.max_ns], [501, 901, 991, 1000, 1001]);
    assert_eq!((found.hops, found.clock_ns), (1001, 25.0));
}
