//! Capsule: a Java-like language whose threads move object graphs without copying or racing.

#![deny(unsafe_code)]

#[cfg(all(feature = "cli", unix))]
mod bench;
mod bytecode;
mod calculus;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod diagnostic;
#[cfg(feature = "cli")]
mod generate;
mod memory;
mod outside;
mod random;
mod runtime;
mod sabotage;
mod size;
mod source;
mod stack;
#[cfg(feature = "cli")]
mod step;
#[cfg(feature = "cli")]
mod stress;
mod syntax;
mod typed;
mod vm;

#[cfg(fuzzing)]
#[doc(hidden)]
pub use check::fuzz::fuzz_front_end;
pub use diagnostic::ErrorKind;
