//! The paper's calculi as term rewriting.
//!
//! [`machine`] reduces the syntactic calculus, extended to the whole language. It has no heap:
//! an object is an evaluated declaration of a block, and a capsule is a block without free
//! variables. [`redex`] is its strategy and [`rules`] are its rules. It shares nothing with the VM
//! past the typed tree, and so can judge it.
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
use machine::Machine;
#[cfg(test)]
pub(crate) use theorem::{Mismatch, Verified, verify_theorem};

use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::typed;
use crate::outside::{OutputError, Outside};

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

/// Why a run ends early.
enum Halt {
    Error(Diagnostic),
    Output(OutputError),
}

impl From<OutputError> for Halt {
    fn from(error: OutputError) -> Self {
        Halt::Output(error)
    }
}

pub(crate) fn step_limit(steps: u64) -> Fault {
    Fault::new(ErrorKind::StepLimit, format_args!("the program has not finished after {steps} steps"))
}

/// Rewrites the program until every thread is a value, and prints the main thread's unless it is
/// `void`. A closed output ends the run without an error.
pub(crate) fn run(program: &typed::Program, outside: &Outside, options: &Options) -> Ending {
    let code = Code::new(program, options.annotate);
    let mut machine = Machine::start(&code, outside, options, false);
    let outcome = reduce(&mut machine, outside, options);
    let flushed = outside.flush().map_err(Halt::Output);
    let error = match outcome.and(flushed) {
        Ok(()) | Err(Halt::Output(OutputError::Closed)) => None,
        Err(Halt::Output(OutputError::Failed(fault))) => Some(fault.into()),
        Err(Halt::Error(diagnostic)) => Some(diagnostic),
    };
    Ending { error, warnings: machine.warnings(), has_masked_a_failed_check: machine.has_masked_a_failed_check }
}

fn reduce(machine: &mut Machine, outside: &Outside, options: &Options) -> Result<(), Halt> {
    loop {
        let redex = machine.next_redex();
        if let Some(result) = machine.result.take() {
            outside.print(&result)?;
        }
        let Some(redex) = redex.map_err(|stuck| Halt::Error(stuck.diagnostic))? else { return Ok(()) };
        let idle = machine.schedule.take_idle();
        if !idle.is_zero() || machine.steps().is_multiple_of(FLUSH_EVERY) {
            outside.flush()?;
            std::thread::sleep(idle);
        }
        if let Some(limit) = options.max_steps.filter(|&limit| machine.steps() >= limit) {
            return Err(Halt::Error(machine.stuck(step_limit(limit).into()).diagnostic));
        }
        let step = machine.contract(redex).map_err(|stuck| Halt::Error(stuck.diagnostic))?;
        if let Some(text) = step.printed {
            outside.write(&text, if step.leaves_line_open { "" } else { "\n" })?;
        }
    }
}
