//! Running a program under many seeded schedules, to find the order in which it fails.
//!
//! [`run`] makes one run of the real VM, [`schedule`] and [`time`] decide its course, and [`audit`]
//! or [`race`] watch it. [`survey`] groups many runs of one program, and [`generated`] compares
//! random programs with the calculus. Both use the cores of the current `rayon` pool, and find the
//! same on any number of them.

mod audit;
pub(crate) mod generated;
mod history;
pub(crate) mod parallel;
mod printed;
pub(crate) mod proofs;
mod race;
pub(crate) mod report;
mod run;
mod schedule;
pub(crate) mod survey;
#[cfg(test)]
mod tests;
mod time;
#[cfg_attr(not(feature = "native"), path = "warm_absent.rs")]
pub(crate) mod warm;
mod watched;

use std::any::Any;
use std::num::NonZeroUsize;
use std::ops::AddAssign;
use std::sync::{Arc, LazyLock};

use serde::Serialize;

use crate::engine::bytecode::Module;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::prove::Oracle;
use crate::front::source::Source;
use crate::outside;
use crate::runtime::{Engine, Mode, Settings};

/// This is about a tenth of a second of computing, which a thousand runs can afford.
pub(crate) const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// The limit is fixed and not taken from the machine, so that a run replays on any other.
pub(crate) const DEFAULT_MAX_MEMORY: usize = 1 << 30;

/// A program and its options: everything that decides a run, except the seed.
pub(crate) struct Trial<'a> {
    pub(crate) module: Arc<Module>,
    /// The prover's verdicts on the module's checks.
    pub(crate) oracle: Arc<Oracle>,
    pub(crate) source: &'a Source,
    pub(crate) mode: Mode,
    /// The engine for a run on real threads. A seeded run watches each instruction, and so is always interpreted.
    pub(crate) engine: Engine,
    /// The program's input, files and arguments. Its output must be set to be captured.
    pub(crate) outside: outside::Settings,
    /// The seed of the program's `random`, if not the run's.
    pub(crate) random_seed: Option<u64>,
    pub(crate) max_steps: u64,
    pub(crate) max_memory: usize,
    /// How many bytes of a run's output are kept as text.
    pub(crate) kept_output: usize,
    /// Whether the stores are audited, and collected at random points.
    pub(crate) is_audited: bool,
}

impl<'a> Trial<'a> {
    /// A trial in the syntactic mode, with no input, files or arguments.
    pub(crate) fn new(module: Module, source: &'a Source) -> Self {
        Self {
            module: Arc::new(module),
            oracle: Arc::default(),
            source,
            mode: Mode::Syntactic,
            engine: Engine::Native,
            outside: outside::Settings::default(),
            random_seed: None,
            max_steps: DEFAULT_MAX_STEPS,
            max_memory: DEFAULT_MAX_MEMORY,
            kept_output: 64 * 1024,
            is_audited: true,
        }
    }

    /// The settings of one run. Real threads and the seeded scheduler both start from these.
    fn settings(&self, seed: u64, workers: NonZeroUsize) -> Settings {
        // Finding the defaults asks the system for its cores, which is too slow to repeat for each run.
        static DEFAULTS: LazyLock<Settings> = LazyLock::new(Settings::default);
        Settings {
            mode: self.mode,
            engine: self.engine,
            workers,
            seed: self.random_seed.unwrap_or(seed),
            max_memory: self.max_memory,
            max_steps: Some(self.max_steps),
            outside: self.outside.clone(),
            ..DEFAULTS.clone()
        }
    }

    fn step_limit(&self) -> Diagnostic {
        Diagnostic::error(ErrorKind::StepLimit, format!("the run has not ended after {} steps", self.max_steps))
            .with_hint("a step is a call or a round of a loop; if the program needs more, raise `--max-steps`")
    }
}

/// Counts of the work that runs did. The field names are part of the command's interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Effort {
    pub(crate) steps: u64,
    pub(crate) audits: u64,
    pub(crate) checks_passed: u64,
    pub(crate) checks_refused: u64,
    /// The sends and receives that were made by a shortcut.
    pub(crate) shortcuts: u64,
}

impl AddAssign for Effort {
    fn add_assign(&mut self, more: Self) {
        self.steps += more.steps;
        self.audits += more.audits;
        self.checks_passed += more.checks_passed;
        self.checks_refused += more.checks_refused;
        self.shortcuts += more.shortcuts;
    }
}

/// Runs `work`, and turns a panic in it into an error.
fn without_panic<T>(work: impl FnOnce() -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic: Box<dyn Any + Send>| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(audit::fault_of_runtime(format!("the runtime panicked: {}", message.unwrap_or("no reason was given"))))
    })
}
