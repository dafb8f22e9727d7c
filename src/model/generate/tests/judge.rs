//! Runs one program in every way there is, and compares the results.

use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::super::Flavour;
use crate::embed::{Program, Run};
use crate::engine::bytecode;
use crate::engine::memory::tally::{Count, Tally};
use crate::front::check;
use crate::front::diagnostic::ErrorKind;
use crate::model::calculus::{self, Verified};
use crate::model::stress::generated::Ending;
use crate::model::stress::warm::{compiled, warm};
use crate::runtime::{Engine, Mode, Settings};

/// Far more than a generated program takes; a shrunken one may never end.
const MAX_STEPS: u64 = 2_000_000;

/// What a generated handler prints before the kind of its error.
pub(super) const CAUGHT: &str = "caught ";

pub(super) const IT_ENDS: &str = "it ends";

impl Ending {
    /// How often an error of that kind was raised, caught or not.
    pub(super) fn count(&self, kind: ErrorKind) -> u64 {
        let report = format!("{CAUGHT}{}", kind.name());
        let caught = self.output.lines().filter(|line| line.starts_with(&report)).count();
        caught as u64 + u64::from(self.kind() == Some(kind))
    }

    pub(super) fn count_lines(&self, wanted: &str) -> u64 {
        self.output.lines().filter(|&line| line == wanted).count() as u64
    }

    fn passed_every_check(&self) -> bool {
        [ErrorKind::NotACapsule, ErrorKind::Pinned, ErrorKind::Frozen].iter().all(|&kind| self.count(kind) == 0)
    }

    fn require_same(&self, other: &Ending, property: &'static str) -> Result<(), Violation> {
        let lines = |ending: &Ending| {
            let error = ending.error.as_ref().map(|error| (error.kind, &error.message));
            ending.output.lines().map(str::to_owned).chain([format!("{error:?}")]).collect::<Vec<_>>()
        };
        match lines(self).into_iter().zip(lines(other)).find(|(mine, theirs)| mine != theirs) {
            None => Ok(()),
            Some((mine, theirs)) => Err(Violation { property, detail: format!("expected {mine}\n   found {theirs}") }),
        }
    }
}

#[derive(Debug)]
pub(super) struct Violation {
    pub(super) property: &'static str,
    pub(super) detail: String,
}

/// What a program that keeps every property did.
pub(super) struct Findings {
    pub(super) ending: Ending,
    /// The counts of its run in the syntactic mode.
    pub(super) tally: Tally,
    pub(super) ran_on_heap: bool,
    pub(super) steps_verified: u64,
    /// How many functions and loops the `auto` engine compiled, on a machine that can.
    pub(super) compiled: Option<[u64; 2]>,
}

impl Findings {
    pub(super) fn checks(&self) -> u64 {
        self.tally[Count::ConstantChecks] + self.tally[Count::TracedChecks]
    }
}

pub(super) fn judge(text: &str, flavour: Flavour, tries_native: bool) -> Result<Findings, Violation> {
    panic::catch_unwind(AssertUnwindSafe(|| compare(text, flavour, tries_native)))
        .unwrap_or_else(|_| Err(Violation { property: "nothing panics", detail: String::new() }))
}

fn compare(text: &str, flavour: Flavour, tries_native: bool) -> Result<Findings, Violation> {
    let violated = |property, detail| Violation { property, detail };
    let source = super::super::source(text);
    let check::Checked { program, diagnostics, .. } = check::check(&source, &check::Options::default());
    let program = program.ok_or_else(|| {
        let error = diagnostics.iter().find(|found| !found.is_warning).expect("a refused program has an error");
        let place = error.labels.first().map_or("", |label| &text[label.span.range()]);
        violated("it passes the checker", format!("{}: {place}", error.message))
    })?;
    let module = bytecode::compile(program).map_err(|error| violated("it compiles", error.render(&source, false)))?;
    let module = Arc::new(module);
    let program = Program::from_module(module.clone(), Arc::new(source));
    let on_vm = |mode, collect_always| run_on_vm(&program, flavour, Engine::Interpreter, mode, collect_always);
    let natively = |mode, collect_always| run_on_vm(&program, flavour, Engine::Native, mode, collect_always).0;
    let warmed = |mode| {
        warm(&module, mode, text.len() as u64);
        run_on_vm(&program, flavour, Engine::Auto, mode, false).0
    };

    let options = calculus::Options { max_steps: Some(MAX_STEPS), ..calculus::Options::default() };
    let (output, calculus::Ending { error, has_masked_a_failed_check, .. }) =
        calculus::run_captured(&module.program, &options);
    let expected = match error {
        Some(error) if matches!(error.kind, ErrorKind::StepLimit | ErrorKind::Deadlock | ErrorKind::OutOfMemory) => {
            return Err(violated(IT_ENDS, error.message));
        }
        // An error in a spawned thread would cut the other threads' output at a point that depends on the schedule.
        Some(error) if error.stack.as_ref().is_some_and(|stack| stack.spawned_at.is_some()) => {
            return Err(violated("no error leaves a spawned thread", format!("{}: {}", error.kind, error.message)));
        }
        error => Ending { output, error },
    };
    let (ending, tally) = on_vm(Mode::Syntactic, false);
    expected.require_same(&ending, "the store agrees with the calculus")?;
    expected.require_same(&on_vm(Mode::Syntactic, true).0, "collecting the store changes nothing")?;

    let ran_on_heap = expected.passed_every_check() && !has_masked_a_failed_check;
    if ran_on_heap {
        expected.require_same(&on_vm(Mode::Heap, true).0, "the heap agrees when all checks pass")?;
        expected.require_same(&on_vm(Mode::HeapChecked, false).0, "so does the checked heap")?;
    }
    if tries_native {
        expected.require_same(&natively(Mode::Syntactic, false), "native code agrees with the calculus")?;
        expected.require_same(&natively(Mode::Syntactic, true), "collecting under native code changes nothing")?;
        expected.require_same(&warmed(Mode::Syntactic), "switching to native code changes nothing")?;
        // The runs of a module share its code, so this one starts with what the last one compiled.
        let again = run_on_vm(&program, flavour, Engine::Auto, Mode::Syntactic, true).0;
        expected.require_same(&again, "nor does collecting in code that is partly compiled")?;
    }
    if tries_native && ran_on_heap {
        expected.require_same(&natively(Mode::Heap, true), "native code agrees on the heap")?;
        expected.require_same(&warmed(Mode::Heap), "switching to native code changes nothing on the heap")?;
    }
    let steps_verified = match (flavour == Flavour::Core).then(|| calculus::verify_theorem(&module.program, MAX_STEPS))
    {
        None => 0,
        Some(Ok(Verified::Held { steps })) => steps,
        Some(Ok(Verified::NotCore)) => return Err(violated("it is in the core", String::new())),
        Some(Err(mismatch)) => return Err(violated("Theorem 1 holds", format!("{mismatch:?}"))),
    };
    Ok(Findings { ending, tally, ran_on_heap, steps_verified, compiled: compiled(&module) })
}

fn run_on_vm(program: &Program, flavour: Flavour, engine: Engine, mode: Mode, collect_always: bool) -> (Ending, Tally) {
    let workers = NonZeroUsize::new(if flavour == Flavour::Concurrent { 2 } else { 1 }).unwrap();
    let (max_memory, max_steps) = (1 << 30, Some(MAX_STEPS));
    let run = Run::load(
        program,
        Settings { engine, mode, workers, max_memory, max_steps, collect_always, ..Settings::default() },
    );
    let report = run.run_main();
    (Ending { output: run.take_output(), error: report.error.clone() }, report.tally)
}
