//! Random well-typed programs, and a shrinker for those that show a fault.
//!
//! What the programs look like is written down in the files under `grammar/`. [`grammar`] reads
//! them and explains their notation, and [`expand`] makes the random choices.

pub(crate) mod aliasing;
mod alter;
mod expand;
mod grammar;
mod layout;
mod scope;
mod shrink;
#[cfg(test)]
mod tests;

pub(crate) use alter::Reads;
pub(crate) use shrink::shrink;

use crate::front::imports::{self, Access, Origin};
use crate::front::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flavour {
    /// The paper's sequential calculus, which Theorem 1 covers.
    Core,
    /// The whole language on one thread.
    Sequential,
    /// Threads that try to smuggle aliases to each other. As long as none succeeds, neither the
    /// output nor the ending depends on the schedule.
    Concurrent,
}

impl Flavour {
    pub(crate) const ALL: [Flavour; 3] = [Flavour::Core, Flavour::Sequential, Flavour::Concurrent];
}

/// A program that is well typed, reads no input and ends. The seed decides it.
pub(crate) fn program(seed: u64, flavour: Flavour) -> String {
    layout::lay_out(&expand::program(seed, flavour))
}

/// A generated text with the files of the standard library that it needs.
pub(crate) fn source(text: &str) -> Source {
    let mut source = Source::from_text("generated.caps", text).expect("a generated program is short and plain");
    imports::load(&mut source, Origin::Library, Access::default());
    source
}
