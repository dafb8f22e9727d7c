//! Many runs of one program, grouped by outcome and output.

use std::ops::ControlFlow;

use indexmap::IndexMap;

use super::parallel::map_in_order;
use super::run::Run;
use super::{Effort, Trial};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;

/// The survey stops once this many runs have hit a limit. Such runs are the slowest, and more would show nothing new.
pub(super) const MAX_EXHAUSTED_RUNS: u64 = 10;
/// All groups together keep as much output as this many runs may, since each run could be a group.
const FULL_OUTPUTS: usize = 1000;

pub(crate) struct Group {
    /// The group's run with the earliest seed.
    pub(super) first: Run,
    pub(super) runs: u64,
}

pub(crate) struct Survey {
    pub(super) first_seed: u64,
    pub(super) runs: u64,
    pub(crate) failed: u64,
    /// The failed runs that ran out of steps or memory.
    pub(super) exhausted: u64,
    /// The largest first.
    pub(super) groups: Vec<Group>,
    pub(super) effort: Effort,
}

fn is_exhaustion(error: &Diagnostic) -> bool {
    matches!(error.kind, ErrorKind::StepLimit | ErrorKind::OutOfMemory)
}

/// What groups errors together: their kind and their places. The place at which a run hits a limit is chance, so it is
/// left out. So is the order of a race's two accesses, so the places are sorted.
pub(super) fn cause(error: &Diagnostic) -> (ErrorKind, Vec<Span>) {
    let mut places: Vec<_> = error.labels.iter().map(|label| label.span).filter(|_| !is_exhaustion(error)).collect();
    places.sort_unstable();
    (error.kind, places)
}

/// Makes a run for each of `runs` seeds from `first_seed` on. `progress` gets the numbers of runs
/// made and failed so far.
pub(crate) fn survey(
    trial: &Trial,
    first_seed: u64,
    runs: u64,
    goes_on: &(dyn Fn() -> bool + Sync),
    progress: &(dyn Fn(u64, u64) + Sync),
) -> Survey {
    let mut survey =
        Survey { first_seed, runs: 0, failed: 0, exhausted: 0, groups: Vec::new(), effort: Effort::default() };
    let mut groups = IndexMap::new();
    let mut room = trial.kept_output.saturating_mul(FULL_OUTPUTS);
    let take = |mut run: Run| {
        survey.runs += 1;
        survey.failed += u64::from(run.error.is_some());
        survey.exhausted += u64::from(run.error.as_ref().is_some_and(is_exhaustion));
        survey.effort += run.effort;
        let key = (run.error.as_ref().map(|error| (cause(error), error.message.clone())), run.printed.digest());
        let group = groups.entry(key).or_insert_with(|| {
            run.printed.shorten(room);
            room -= run.printed.text.len();
            Group { first: run, runs: 0 }
        });
        group.runs += 1;
        progress(survey.runs, survey.failed);
        if survey.exhausted < MAX_EXHAUSTED_RUNS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    map_in_order(runs, goes_on, |index| trial.run(first_seed.wrapping_add(index)), take);
    survey.groups = groups.into_values().collect();
    survey.groups.sort_by_key(|group| std::cmp::Reverse(group.runs));
    survey
}
