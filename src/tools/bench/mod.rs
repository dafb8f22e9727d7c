//! `capsule bench`: the modes side by side, on the built-in suite or on a user's program.
//!
//! Every run is a `capsule run` in a process of its own, so that its time and peak memory are what a
//! user would see and no run inherits another's heap. `chart`, `child`, `spread` and `suite` also serve
//! the comparison in `benches/peers`, and so know nothing of the rest of the crate.

mod chart;
mod child;
mod latency;
pub(crate) mod plot;
mod runner;
mod sizes;
mod spread;
pub(crate) mod suite;
pub(crate) mod table;
mod timing;

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use serde::{Serialize, Serializer};

pub(crate) use runner::Script;
pub(crate) use timing::{Expectation, Subject};

use runner::{Failure, Runner};

use crate::runtime::Mode;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Part {
    /// Time, messages a second and peak memory of each program
    Workloads,
    /// Percentiles of the time from a send to its receive
    Latency,
    /// The cost of a hop as the message grows
    Sizes,
    /// Time on 1, 2, 4, ... workers
    Workers,
}

pub(crate) struct Plan {
    pub(crate) executable: PathBuf,
    pub(crate) parts: Vec<Part>,
    /// What [`Part::Workloads`] runs.
    pub(crate) subjects: Vec<Subject>,
    /// What [`Part::Workers`] runs.
    pub(crate) swept_subjects: Vec<Subject>,
    /// The modes to compare. Ratios are relative to the first.
    pub(crate) modes: Vec<Mode>,
    pub(crate) engine: crate::runtime::Engine,
    pub(crate) workers: usize,
    pub(crate) runs: usize,
    pub(crate) scale: f64,
    pub(crate) max_objects: u64,
    pub(crate) limit: Duration,
}

/// All that was measured. It serialises to the output of `--json`.
#[derive(Serialize)]
pub(crate) struct Report {
    version: &'static str,
    optimised: bool,
    engine: &'static str,
    machine: Machine,
    settings: Settings,
    workloads: Vec<timing::Compared>,
    latency: Vec<latency::Latency>,
    sizes: Vec<sizes::HopCost>,
    workers: Vec<timing::Swept>,
    pub(crate) failures: Vec<Failure>,
}

#[derive(Serialize)]
struct Machine {
    os: &'static str,
    arch: &'static str,
    cpu: Option<String>,
    cores: usize,
}

#[derive(Serialize)]
struct Settings {
    #[serde(serialize_with = "mode_names")]
    modes: Vec<Mode>,
    workers: usize,
    runs: usize,
    scale: f64,
}

fn mode_name<S: Serializer>(mode: &Mode, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(mode.name())
}

fn mode_names<S: Serializer>(modes: &[Mode], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(modes.iter().map(|mode| mode.name()))
}

/// A run that fails is left out of its part and listed among the failures; the others go on.
pub(crate) fn measure(plan: &Plan) -> Report {
    let mut runner = Runner::new(plan);
    Report {
        version: env!("CARGO_PKG_VERSION"),
        optimised: !cfg!(debug_assertions),
        engine: plan.engine.name(),
        machine: Machine::detect(),
        settings: Settings { modes: plan.modes.clone(), workers: plan.workers, runs: plan.runs, scale: plan.scale },
        workloads: runner.part(Part::Workloads, timing::compare_modes),
        latency: runner.part(Part::Latency, latency::measure),
        sizes: runner.part(Part::Sizes, sizes::sweep),
        workers: runner.part(Part::Workers, timing::sweep_workers),
        failures: runner.finish(),
    }
}

impl Machine {
    fn detect() -> Self {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        Self {
            os: std::env::consts::OS,
            arch: std::env::consts::ARCH,
            cpu: model.map(|(_, name)| name.trim().to_owned()),
            cores: crate::runtime::default_workers().get(),
        }
    }
}

/// 1, `base`, `base` squared and so on, and then `last`.
fn powers_up_to(last: u64, base: u64) -> Vec<u64> {
    let powers = std::iter::successors(Some(1u64), |power| power.checked_mul(base));
    powers.take_while(|&power| power < last).chain([last]).collect()
}

/// A user's text on one line, with nothing in it that a terminal or an XML parser would act on.
fn printable(text: &str) -> String {
    let is_unsafe = |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|next| if is_unsafe(next) { next.escape_default().to_string() } else { next.into() }).collect()
}

/// A program with its arguments, as it would be typed.
fn title(name: &str, args: &[String]) -> String {
    printable(&args.iter().fold(name.to_owned(), |title, arg| title + " " + arg))
}

/// A count with commas between the thousands.
fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[test]
fn a_sweep_ends_at_its_limit() {
    assert_eq!(powers_up_to(1, 2), [1]);
    assert_eq!(powers_up_to(6, 2), [1, 2, 4, 6]);
    assert_eq!(powers_up_to(1000, 10), [1, 10, 100, 1000]);
}
