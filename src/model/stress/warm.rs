//! Brings a short program to the point at which the `auto` engine compiles it.
//!
//! That engine waits for thousands of calls or loop rounds, which is more than the calculus could follow. But the runs
//! of a module share its counts, so arrivals can be counted before a run. The engine itself is the shipped one.

use std::sync::Arc;

use crate::engine::bytecode::{Effect, Module, Pc};
use crate::engine::native::{Arrival, Code, Options};
use crate::engine::vm::code_for;
use crate::front::typed::FunctionId;
use crate::outside::random::Random;
use crate::runtime::{Mode, with_memory};

/// Leaves the module's loops, and some of its functions and places after a wait, a few arrivals short of being hot. A
/// run then switches to machine code in their middle, with a profile of what it has done so far. Call it once for each
/// memory.
pub(crate) fn warm(module: &Module, mode: Mode, seed: u64) {
    let Some(code) = code(module, mode) else { return };
    // No thread arrives at its `Start`, so that instruction can be used up to measure how many arrivals it takes.
    let enough = (0..).take_while(|_| !code.is_hot(module.main_start, Arrival::Looped)).count();
    let mut random = Random::new(seed);
    let after_waits = (1..module.code.len() as Pc).filter(|&pc| module.may(pc - 1, Effect::Suspend));
    let sites = entries(module).map(|pc| (pc, 2)).chain(loops(module).map(|pc| (pc, 1)));
    for (pc, one_in) in sites.chain(after_waits.map(|pc| (pc, 16))) {
        if random.below(one_in) == 0 {
            let magnitude = random.below(6);
            let left = random.below(1 << magnitude) as usize;
            (left..enough).for_each(|_| _ = code.is_hot(pc, Arrival::Looped));
        }
    }
}

/// How many functions and loops `auto` has compiled in the syntactic mode, or `None` if this machine compiles nothing.
/// A loop is compiled only for a thread that has been interpreted up to it.
#[cfg(test)]
pub(crate) fn compiled(module: &Module) -> Option<[u64; 2]> {
    let code = code(module, Mode::Syntactic)?;
    let has_unit = |&pc: &Pc| code.unit(pc).is_some();
    Some([entries(module).filter(has_unit).count() as u64, loops(module).filter(has_unit).count() as u64])
}

fn code(module: &Module, mode: Mode) -> Option<Arc<Code>> {
    with_memory!(mode, |M, _shared| code_for::<M>(module, Options::default()))
}

fn entries(module: &Module) -> impl Iterator<Item = Pc> {
    (0..module.program.functions.len() as u32).map(|index| module.function(FunctionId(index)).entry)
}

fn loops(module: &Module) -> impl Iterator<Item = Pc> {
    module.code.iter().filter_map(|op| op.back_edge())
}
