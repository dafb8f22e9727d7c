//! The verifier, which checks once what the engines and the collector then take on trust. It relies on nothing that the
//! checker, the lowering or the bytecode compiler worked out, so a fault in any of them is found before the run.
//!
//! [`bounds`] checks each instruction alone. [`flow`] then follows every path through each function, with a
//! [`value::Value`] for each register. Each row of the table of instructions gives its types in the terms of [`typing`],
//! and [`state`] holds the registers to the frame maps.
//!
//! The type of an expression or a variable serves only as a hint, where an instruction alone leaves a choice. A wrong
//! hint can get code refused, but never accepted.

mod bounds;
mod flow;
mod intrinsics;
mod listings;
mod registers;
mod rules;
mod state;
#[cfg(test)]
mod tests;
mod typing;
mod value;

pub(super) use self::typing::{Typed, Typing};
pub(super) use self::value::Value;
use super::{Module, Pc};

/// What is wrong with an instruction, in words for the report of the bug.
type Flaw = &'static str;

#[derive(Debug)]
pub(super) struct Violation {
    pub(super) pc: Pc,
    pub(super) flaw: Flaw,
}

pub(super) fn verify(module: &Module) -> Result<(), Violation> {
    match bounds::first_violation(module) {
        Some(pc) => Err(Violation { pc, flaw: "an operand or a target is out of range" }),
        None => flow::verify(module),
    }
}

fn require(holds: bool, flaw: Flaw) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(flaw) }
}
