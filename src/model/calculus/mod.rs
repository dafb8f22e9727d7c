//! The paper's calculi as term rewriting.
//!
//! [`machine`] reduces the syntactic calculus, extended to the whole language. It has no heap:
//! an object is an evaluated declaration of a block, and a capsule is a block without free
//! variables. [`redex`] is its strategy and [`rules`] are its rules. Past the typed tree it shares only
//! the encoding and the outside world with the VM, and so can judge it.
//!
//! `conventional` reduces a term with a memory beside it, `matching` relates the two, and `theorem`
//! runs them side by side.

mod annotate;
mod atom;
mod builtins;
mod channel;
mod code;
mod context;
mod conventional;
mod failure;
mod held;
mod machine;
mod matching;
mod redex;
mod rules;
mod schedule;
pub(crate) mod snapshot;
mod state;
mod store;
mod sweep;
mod term;
#[cfg(test)]
mod tests;
mod theorem;
mod variables;

pub(crate) use annotate::Annotate;
use code::Code;
use machine::{Machine, Reduction};
#[cfg(test)]
pub(crate) use theorem::{Mismatch, Verified, verify_theorem};

use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::typed;
use crate::outside::{OutputError, Outside, Settings};

/// Steps between flushes of the output, so that a long run shows its lines as it goes.
const FLUSH_EVERY: u64 = 1 << 16;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub(crate) annotate: Annotate,
    pub(crate) seed: u64,
    pub(crate) max_steps: Option<u64>,
    /// In bytes; 1 GiB if not given.
    pub(crate) max_memory: Option<usize>,
}

pub(crate) struct Ending {
    pub(crate) error: Option<Diagnostic>,
    /// The errors of the threads that nobody joined.
    pub(crate) warnings: Vec<Diagnostic>,
    /// Whether a check failed without raising `not-a-capsule`. The heap modes may then give another result.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the tests compare the heap with the calculus"))]
    pub(crate) has_masked_a_failed_check: bool,
}

pub(crate) fn step_limit(steps: u64) -> Fault {
    Fault::new(ErrorKind::StepLimit, format_args!("the program has not finished after {steps} steps"))
}

/// Rewrites the program until every thread is a value, and prints the main thread's unless it is
/// `void`. A closed output ends the run without an error.
pub(crate) fn run(program: &typed::Program, outside: &Outside, options: &Options) -> Ending {
    let code = Code::new(program, options.annotate);
    let mut machine = Machine::start(&code, outside, options, false);
    let error = match (reduce(&mut machine, outside, options), outside.flush()) {
        (Ok(Some(error)), _) => Some(error),
        (Err(OutputError::Failed(fault)), _) | (Ok(None), Err(OutputError::Failed(fault))) => Some(fault.into()),
        _ => None,
    };
    Ending { error, warnings: machine.warnings(), has_masked_a_failed_check: machine.has_masked_a_failed_check }
}

/// Runs a program that has no input and no files. Also returns what it printed.
pub(super) fn run_captured(program: &typed::Program, options: &Options) -> (String, Ending) {
    let outside = Outside::new(Settings::default());
    let ending = run(program, &outside, options);
    (outside.take_captured(), ending)
}

/// Takes steps until the run ends, and gives the error that ended it, if any.
fn reduce(machine: &mut Machine, outside: &Outside, options: &Options) -> Result<Option<Diagnostic>, OutputError> {
    loop {
        let redex = machine.next_redex();
        if let Some(result) = machine.result.take() {
            outside.print(&result)?;
        }
        let Ok(Some(redex)) = redex else { return Ok(redex.err().map(|stuck| stuck.diagnostic)) };
        let idle = machine.schedule.take_idle();
        if !idle.is_zero() || machine.steps.is_multiple_of(FLUSH_EVERY) {
            outside.flush()?;
            std::thread::sleep(idle);
        }
        if let Some(limit) = options.max_steps.filter(|&limit| machine.steps >= limit) {
            return Ok(Some(machine.stuck(step_limit(limit).into()).diagnostic));
        }
        match machine.contract(redex) {
            Ok(Reduction { printed: Some(text), leaves_line_open, .. }) => {
                outside.write(&text, if leaves_line_open { "" } else { "\n" })?;
            }
            Ok(_) => {}
            Err(stuck) => return Ok(Some(stuck.diagnostic)),
        }
    }
}
