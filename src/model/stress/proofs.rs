//! Random programs against the proofs of their checks: none that is proved may fail, and none that must fail may pass.
//!
//! Every seeded run compares the outcome of each check with its verdict, so each program is simply run once.

use std::ops::AddAssign;
use std::sync::Arc;

use serde::Serialize;

use super::generated::{self, Campaign, Ending, FailedRun, Failure, Finding, Totals};
use super::{Trial, without_panic};
use crate::engine::bytecode;
use crate::front::check;
use crate::front::diagnostic::ErrorKind;
use crate::front::prove::{self, Verdict};
use crate::model::generate::{self, Flavour, Reads};
use crate::outside::random::Random;

/// A seed gives one program of the grammar, this many alterations of it, and this many short programs.
const ALTERED: u64 = 2;
const SHORT: u64 = 17;
pub(crate) const PROGRAMS_PER_SEED: u64 = 1 + ALTERED + SHORT;
/// The limits of a run. They are low, because an alteration can make a loop endless.
const MAX_STEPS: u64 = 5_000;
const MAX_MEMORY: usize = 16 << 20;

/// The field names are part of the command's interface. Checks that their type proves are not counted.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Proofs {
    pub(crate) generated: u64,
    pub(crate) altered: u64,
    pub(crate) short: u64,
    pub(crate) proved: u64,
    pub(crate) failing: u64,
    pub(crate) not_proved: u64,
    /// The unaltered programs of the grammar whose run passed every check, and those of them that are proved whole.
    pub(crate) clean: u64,
    pub(crate) clean_and_proved: u64,
}

impl AddAssign for Proofs {
    fn add_assign(&mut self, more: Self) {
        self.generated += more.generated;
        self.altered += more.altered;
        self.short += more.short;
        self.proved += more.proved;
        self.failing += more.failing;
        self.not_proved += more.not_proved;
        self.clean += more.clean;
        self.clean_and_proved += more.clean_and_proved;
    }
}

/// Tries at least `programs` programs, as [`generated::campaign`] does.
pub(crate) fn campaign(
    first_seed: u64,
    programs: u64,
    goes_on: &(dyn Fn() -> bool + Sync),
    progress: &(dyn Fn(u64) + Sync),
) -> Campaign {
    let judge = |text: &str, seed, totals: &mut Totals| judge(text, seed, totals).err().map(|failure| *failure);
    let job = |seed, totals: &mut Totals| try_seed(seed, totals).err().map(|failure| *failure);
    generated::try_seeds(first_seed, programs.div_ceil(PROGRAMS_PER_SEED), goes_on, progress, job, judge)
}

fn try_seed(seed: u64, totals: &mut Totals) -> Result<(), Box<Failure>> {
    let mut random = Random::new(seed);
    let flavour = Flavour::ALL[(seed % 3) as usize];
    let text = generate::program(seed, flavour);
    let module = judge(&text, seed, totals)?.expect("a generated program is well typed");
    let proofs = totals.proofs.get_or_insert_default();
    proofs.generated += 1;
    proofs.clean += u64::from(totals.effort.checks_refused == 0);
    proofs.clean_and_proved += u64::from(totals.effort.checks_refused == 0 && proofs.failing + proofs.not_proved == 0);

    let reads = Reads::new(&text, &module.program);
    let mut altered = 0;
    while altered < ALTERED {
        altered += u64::from(judge(&reads.altered(&mut random), seed, totals)?.is_some());
    }
    for index in 0..SHORT {
        let seed = seed.wrapping_mul(SHORT).wrapping_add(index);
        let text = generate::aliasing::program(seed);
        assert!(judge(&text, seed, totals)?.is_some(), "the checker refuses this program:\n{text}");
    }
    *totals.proofs.get_or_insert_default() += Proofs { altered, short: SHORT, ..Proofs::default() };
    Ok(())
}

/// Counts the verdicts and runs the program once. Returns its module, or `None` if the checker refuses it.
fn judge(text: &str, seed: u64, totals: &mut Totals) -> Result<Option<Arc<bytecode::Module>>, Box<Failure>> {
    let source = generate::source(text);
    let program = check::check(&source, &check::Options::default()).program;
    let Some(module) = program.and_then(|program| bytecode::compile(program).ok()) else { return Ok(None) };
    let trial = Trial {
        random_seed: Some(seed),
        max_steps: MAX_STEPS,
        max_memory: MAX_MEMORY,
        kept_output: 0,
        is_audited: false,
        ..Trial::new(module, &source)
    };
    let (module, proofs) = (trial.module.clone(), totals.proofs.get_or_insert_default());
    let judged = without_panic(|| {
        for check in prove::positions(&module.program).filter(|&check| !prove::is_trivial(&module.program, check)) {
            *match trial.oracle.verdict(&module.program, check) {
                Verdict::Proved => &mut proofs.proved,
                Verdict::Fails => &mut proofs.failing,
                Verdict::NotProved => &mut proofs.not_proved,
            } += 1;
        }
        Ok(())
    });
    let run = trial.run(seed);
    totals.programs += 1;
    totals.schedules += 1;
    totals.effort += run.effort;
    let Some(error) = judged.err().or(run.error).filter(|error| error.kind == ErrorKind::Isolation) else {
        return Ok(Some(module));
    };
    let (failed_run, actual) = (FailedRun::Schedule { seed }, Ending { output: String::new(), error: Some(error) });
    let finding = Box::new(Finding { failed_run, actual, expected: None, events: Vec::new() });
    Err(Box::new(Failure { seed, source, finding }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::front::prove::hole::{Hole, with_hole};

    #[test]
    fn no_check_goes_against_its_verdict() {
        let Campaign { totals, failure, .. } = campaign(0, 200, &|| true, &|_| {});
        assert!(failure.is_none(), "{failure:#?}");
        // Without many of each verdict, and of both outcomes, agreement would show little.
        let (proofs, effort) = (totals.proofs.unwrap(), totals.effort);
        let fewest = [proofs.proved, proofs.failing, proofs.not_proved, effort.checks_passed, effort.checks_refused];
        assert!(fewest.iter().all(|&count| count > totals.programs / 4), "{totals:?}");
    }

    /// To be quick, the search for each hole starts at the first seed known to show it. It tries up to a thousand.
    #[test]
    fn each_planted_hole_is_found() {
        let mut missed = Vec::new();
        for (hole, first, message) in [
            (Hole::ShallowEscape, 287, "a check that was proved has failed"),
            (Hole::NoAliases, 253, "a check that was proved has failed"),
            (Hole::OneRound, 743, "a check that was proved has failed"),
            (Hole::StaleLinks, 375, "a check that was said to fail has passed"),
        ] {
            let shows_it = |seed| judge(&generate::aliasing::program(seed), seed, &mut Totals::default()).err();
            let found = with_hole(hole, || (first..first + 1000).find_map(shows_it));
            let Some(failure) = found else {
                missed.push(hole);
                continue;
            };
            println!("{hole:?} is found by short program {}", failure.seed);
            assert_eq!(failure.finding.actual.error.unwrap().message, message, "{hole:?}");
        }
        assert_eq!(missed, []);
    }
}
