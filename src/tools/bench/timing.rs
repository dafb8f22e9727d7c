//! Whole programs, timed in each mode and on more and more workers.

use serde::Serialize;

use super::child::{Fingerprint, Finished};
use super::runner::{Runner, Script, Setup};
use super::spread::Spread;
use super::suite::Workload;
use super::{Mode, Plan, powers_up_to};

#[derive(Clone)]
pub(crate) enum Subject {
    BuiltIn(&'static Workload),
    User { name: String, script: Script, args: Vec<String>, expectation: Expectation },
}

/// What a run must print.
#[derive(Clone)]
pub(crate) enum Expectation {
    Lines(String),
    SameAsFirst,
    Anything,
}

impl Subject {
    fn script(&self) -> Script {
        match self {
            Subject::BuiltIn(workload) => Script::Text(workload.program.source.into()),
            Subject::User { script, .. } => script.clone(),
        }
    }

    fn setup(&self, mode: Mode, workers: usize, scale: f64) -> (Setup, Expectation) {
        let (name, args, expectation) = match self {
            Subject::BuiltIn(workload) => {
                let share = if mode == Mode::HeapChecked { workload.checked_share } else { 1.0 };
                let args = workload.scaled(workload.args, scale * share);
                let result = Expectation::Lines((workload.model)(&args).to_string());
                (workload.program.name.to_owned(), args.iter().map(i64::to_string).collect(), result)
            }
            Subject::User { name, args, expectation, .. } => (name.clone(), args.clone(), expectation.clone()),
        };
        (Setup { name, args, mode, workers }, expectation)
    }
}

#[derive(Serialize)]
pub(super) struct Timing {
    #[serde(flatten)]
    pub(super) setup: Setup,
    pub(super) seconds: Spread,
    cpu_seconds: f64,
    messages: u64,
    pub(super) messages_per_second: f64,
    pub(super) peak_bytes: u64,
}

#[derive(Serialize)]
pub(super) struct Compared {
    #[serde(flatten)]
    pub(super) timing: Timing,
    /// This time divided by the first mode's, if that mode did the same work.
    pub(super) ratio: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct Swept {
    #[serde(flatten)]
    pub(super) timing: Timing,
    /// The same mode's time on one worker, divided by this time.
    pub(super) speedup: Option<f64>,
}

impl Swept {
    /// Whether the two differ only in their workers.
    pub(super) fn is_same_series(&self, other: &Self) -> bool {
        let (mine, theirs) = (&self.timing.setup, &other.timing.setup);
        mine.name == theirs.name && mine.mode == theirs.mode
    }
}

struct Sample {
    seconds: f64,
    cpu_seconds: f64,
    messages: u64,
    peak_bytes: u64,
}

impl Sample {
    fn of(run: &Finished) -> Result<Self, String> {
        Ok(Self {
            seconds: run.wall.as_secs_f64(),
            cpu_seconds: run.cpu.as_secs_f64(),
            messages: run.statistic("messages sent")?,
            peak_bytes: run.peak_bytes,
        })
    }
}

impl Timing {
    fn new(setup: Setup, samples: &[Sample]) -> Self {
        let spread = |field: fn(&Sample) -> f64| Spread::of(samples.iter().map(field));
        let seconds = spread(|sample| sample.seconds);
        let messages = spread(|sample| sample.messages as f64).median as u64;
        Self {
            setup,
            cpu_seconds: spread(|sample| sample.cpu_seconds).median,
            messages,
            messages_per_second: messages as f64 / seconds.median,
            peak_bytes: spread(|sample| sample.peak_bytes as f64).median as u64,
            seconds,
        }
    }
}

/// Times a subject in each mode on each number of workers, in that order.
fn time(subject: &Subject, worker_counts: &[u64], plan: &Plan, runner: &mut Runner) -> Vec<Timing> {
    let on_each_count = |&mode| worker_counts.iter().map(move |&count| subject.setup(mode, count as usize, plan.scale));
    let (setups, expectations): (Vec<_>, Vec<_>) = plan.modes.iter().flat_map(on_each_count).unzip();
    let mut first = None;
    let all = runner.interleave(&subject.script(), &setups, |index, run| {
        match &expectations[index] {
            Expectation::Lines(lines) => run.fingerprint()?.verify(&mut Some(Fingerprint::of(lines)))?,
            Expectation::SameAsFirst => run.fingerprint()?.verify(&mut first).map_err(|error| {
                format!("{error}, which the first run printed (`--no-verify` allows an output that varies)")
            })?,
            Expectation::Anything => {}
        }
        Sample::of(run)
    });
    setups.into_iter().zip(all).filter_map(|(setup, samples)| Some(Timing::new(setup, &samples?))).collect()
}

/// For each timing, its median over that of the one that `is_baseline` picks for it.
fn relative(timings: Vec<Timing>, is_baseline: impl Fn(&Setup, &Setup) -> bool) -> Vec<(Timing, Option<f64>)> {
    let ratio = |timing: &Timing| {
        let baseline = timings.iter().find(|other| is_baseline(&other.setup, &timing.setup))?;
        Some(timing.seconds.median / baseline.seconds.median)
    };
    let ratios: Vec<_> = timings.iter().map(ratio).collect();
    timings.into_iter().zip(ratios).collect()
}

pub(super) fn compare_modes(plan: &Plan, runner: &mut Runner) -> Vec<Compared> {
    runner.begin("workloads", plan.subjects.len() * plan.modes.len());
    let compare = |subject| {
        let timings = time(subject, &[plan.workers as u64], plan, runner);
        relative(timings, |baseline, setup| baseline.mode == plan.modes[0] && baseline.args == setup.args)
    };
    plan.subjects.iter().flat_map(compare).map(|(timing, ratio)| Compared { timing, ratio }).collect()
}

pub(super) fn sweep_workers(plan: &Plan, runner: &mut Runner) -> Vec<Swept> {
    let counts = powers_up_to(plan.workers as u64, 2);
    runner.begin("workers", plan.swept_subjects.len() * plan.modes.len() * counts.len());
    let sweep = |subject| {
        let timings = time(subject, &counts, plan, runner);
        relative(timings, |baseline, setup| baseline.mode == setup.mode && baseline.workers == 1)
    };
    let swept = |(timing, ratio): (Timing, Option<f64>)| Swept { timing, speedup: ratio.map(f64::recip) };
    plan.swept_subjects.iter().flat_map(sweep).map(swept).collect()
}
