//! Random programs against the calculus, which implements the language apart from the VM.
//!
//! A generated program's output and ending do not depend on the schedule, so every run of it, seeded
//! or on real threads, must give what rewriting gives.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::history::Line;
use super::parallel::map_in_order;
use super::proofs::Proofs;
use super::warm::warm;
use super::{Effort, Trial, without_panic};
use crate::embed::{Program, Run};
use crate::engine::bytecode;
use crate::front::check;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::{FileId, Source};
use crate::model::calculus;
use crate::model::generate::{self, Flavour};
use crate::runtime::Engine;

const SCHEDULES: u64 = 4;
const REAL_WORKERS: NonZeroUsize = NonZeroUsize::new(3).unwrap();
/// Far more than a generated program takes, but shrinking can leave a loop without its end.
const MAX_RULES: u64 = 500_000;
/// Shrinking gives what it has after this long.
const SHRINKING_TIME: Duration = Duration::from_secs(60);

/// What a run printed, and the error that ended it.
#[derive(Clone, Debug)]
pub(crate) struct Ending {
    pub(crate) output: String,
    pub(crate) error: Option<Diagnostic>,
}

impl Ending {
    pub(crate) fn kind(&self) -> Option<ErrorKind> {
        self.error.as_ref().map(|error| error.kind)
    }

    fn agrees_with(&self, other: &Ending) -> bool {
        let [ours, theirs] = [self, other].map(|ending| ending.error.as_ref().map(|error| &error.message));
        self.output == other.output && self.kind() == other.kind() && ours == theirs
    }
}

/// The run that went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FailedRun {
    /// The program was refused, or the calculus failed on it.
    Program,
    Schedule {
        seed: u64,
    },
    RealThreads,
}

#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) failed_run: FailedRun,
    pub(super) actual: Ending,
    /// What the calculus gave, if it got that far.
    pub(super) expected: Option<Ending>,
    pub(super) events: Vec<Line>,
}

impl Finding {
    /// Whether a smaller program shows this fault, and not some other.
    fn resembles(&self, other: &Finding) -> bool {
        let kinds = |finding: &Finding| {
            let is_hole = finding.actual.kind() == Some(ErrorKind::Isolation);
            let expected = finding.expected.as_ref().filter(|_| !is_hole).map(Ending::kind);
            (std::mem::discriminant(&finding.failed_run), finding.actual.kind(), expected)
        };
        kinds(self) == kinds(other)
    }
}

/// What has been tried. The field names are part of the command's interface.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Totals {
    pub(crate) programs: u64,
    pub(super) schedules: u64,
    pub(super) real_runs: u64,
    /// How many programs ended each way: `ok`, or the kind of an error on which all runs agreed.
    pub(super) outcomes: BTreeMap<&'static str, u64>,
    /// Programs that the calculus did not finish, and that were therefore not run.
    pub(super) skipped: u64,
    #[serde(flatten)]
    pub(super) effort: Effort,
    /// Present only with `--proofs`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) proofs: Option<Proofs>,
}

impl Totals {
    fn add(&mut self, more: Totals) {
        self.programs += more.programs;
        self.schedules += more.schedules;
        self.real_runs += more.real_runs;
        self.skipped += more.skipped;
        self.effort += more.effort;
        more.proofs.into_iter().for_each(|proofs| *self.proofs.get_or_insert_default() += proofs);
        more.outcomes.into_iter().for_each(|(outcome, count)| *self.outcomes.entry(outcome).or_default() += count);
    }
}

/// A program on which something went wrong.
#[derive(Debug)]
pub(crate) struct Failure {
    /// The seed of the program's text, and of its `random`.
    pub(crate) seed: u64,
    pub(crate) source: Source,
    pub(crate) finding: Box<Finding>,
}

impl Failure {
    /// The program, without the library that it uses.
    pub(crate) fn text(&self) -> &str {
        self.source.file_text(FileId::MAIN)
    }
}

pub(crate) struct Campaign {
    pub(super) first_seed: u64,
    pub(crate) totals: Totals,
    /// The first failure, after shrinking.
    pub(crate) failure: Option<Failure>,
}

/// Tries up to `programs` programs, from `first_seed` on, until one fails or `goes_on` says no.
/// `progress` gets the number tried so far.
pub(crate) fn campaign(
    engine: Engine,
    first_seed: u64,
    programs: u64,
    goes_on: &(dyn Fn() -> bool + Sync),
    progress: &(dyn Fn(u64) + Sync),
) -> Campaign {
    let judge = |text: &str, seed, totals: &mut Totals| judge(text, seed, engine, totals);
    let job = |seed, totals: &mut Totals| {
        totals.programs += 1;
        judge(&generate::program(seed, Flavour::Concurrent), seed, totals)
    };
    try_seeds(first_seed, programs, goes_on, progress, job, judge)
}

/// Gives `job` each seed until it finds a failure, which is then shrunk for as long as `judge` finds it too.
pub(super) fn try_seeds(
    first_seed: u64,
    seeds: u64,
    goes_on: &(dyn Fn() -> bool + Sync),
    progress: &(dyn Fn(u64) + Sync),
    job: impl Fn(u64, &mut Totals) -> Option<Failure> + Sync,
    judge: impl Fn(&str, u64, &mut Totals) -> Option<Failure>,
) -> Campaign {
    let mut campaign = Campaign { first_seed, totals: Totals::default(), failure: None };
    let job = |index| {
        let mut totals = Totals::default();
        (job(first_seed.wrapping_add(index), &mut totals), totals)
    };
    map_in_order(seeds, goes_on, job, |(failure, totals)| {
        campaign.totals.add(totals);
        campaign.failure = failure;
        progress(campaign.totals.programs);
        if campaign.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    Campaign { failure: campaign.failure.map(|failure| shrink(failure, judge)), ..campaign }
}

fn shrink(mut failure: Failure, judge: impl Fn(&str, u64, &mut Totals) -> Option<Failure>) -> Failure {
    // A refused program is not shrunk, because nearly any smaller text would be refused too.
    if failure.finding.failed_run != FailedRun::Program || failure.finding.actual.kind() == Some(ErrorKind::Isolation) {
        let (began, original) = (Instant::now(), failure.text().to_owned());
        // Keep each smaller failure as it is found, since a failure on real threads might not happen a second time.
        generate::shrink(&original, &mut |text| {
            let smaller = (began.elapsed() < SHRINKING_TIME).then(|| judge(text, failure.seed, &mut Totals::default()));
            let smaller = smaller.flatten().filter(|smaller| smaller.finding.resembles(&failure.finding));
            smaller.map(|smaller| failure = smaller).is_some()
        });
    }
    failure
}

/// Runs a program in every way, and gives the first run that goes wrong.
pub(super) fn judge(text: &str, seed: u64, engine: Engine, totals: &mut Totals) -> Option<Failure> {
    let source = Arc::new(generate::source(text));
    let finding = compare(&source, seed, engine, totals).err()?;
    Some(Failure { seed, source: Arc::into_inner(source).expect("its runs have ended"), finding })
}

fn compare(source: &Arc<Source>, seed: u64, engine: Engine, totals: &mut Totals) -> Result<(), Box<Finding>> {
    let prepared = without_panic(|| {
        let checked = check::check(source, &check::Options::default());
        let mut errors = checked.diagnostics.into_iter().filter(|diagnostic| !diagnostic.is_warning);
        let program = checked.program.ok_or_else(|| errors.next().expect("a refused program has an error"))?;
        let options = calculus::Options { seed, max_steps: Some(MAX_RULES), ..calculus::Options::default() };
        let (output, ending) = calculus::run_captured(&program, &options);
        Ok((Ending { output, error: ending.error }, bytecode::compile(program)?))
    });
    let (expected, module) = prepared.map_err(|error| {
        let actual = Ending { output: String::new(), error: Some(error) };
        Box::new(Finding { failed_run: FailedRun::Program, actual, expected: None, events: Vec::new() })
    })?;
    if matches!(expected.kind(), Some(ErrorKind::StepLimit | ErrorKind::OutOfMemory)) {
        totals.skipped += 1;
        return Ok(());
    }
    let verify = |failed_run, actual: Ending, events| match actual.agrees_with(&expected) {
        true => Ok(()),
        false => Err(Box::new(Finding { failed_run, actual, expected: Some(expected.clone()), events })),
    };
    let trial = Trial { engine, random_seed: Some(seed), kept_output: usize::MAX, ..Trial::new(module, source) };
    for seed in (0..SCHEDULES).map(|index| seed.wrapping_mul(SCHEDULES).wrapping_add(index)) {
        let run = trial.run(seed);
        totals.schedules += 1;
        totals.effort += run.effort;
        verify(FailedRun::Schedule { seed }, Ending { output: run.printed.text, error: run.error }, run.events)?;
    }
    // Real threads come last. They are not audited, so a fault that the audit would report could crash them.
    totals.real_runs += 1;
    verify(FailedRun::RealThreads, run_on_real_threads(&trial, source, seed), Vec::new())?;
    *totals.outcomes.entry(expected.kind().map_or("ok", ErrorKind::name)).or_default() += 1;
    Ok(())
}

fn run_on_real_threads(trial: &Trial, source: &Arc<Source>, seed: u64) -> Ending {
    let program = Program::from_module(trial.module.clone(), source.clone());
    let mut output = String::new();
    let ending = without_panic(|| {
        if trial.engine == Engine::Auto {
            warm(&trial.module, trial.mode, seed);
        }
        let run = Run::load(&program, trial.settings(seed, REAL_WORKERS));
        let error = run.run_main().error.clone();
        output = run.take_output();
        error.map_or(Ok(()), Err)
    });
    Ending { error: ending.err(), output }
}
