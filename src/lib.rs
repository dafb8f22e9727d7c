//! Capsule: a Java-like language whose threads move object graphs without copying or racing.
//!
//! This library runs its scripts inside a Rust program. Depend on it with `default-features = false`
//! to leave out what only the `capsule` command needs.
//!
//! ```
//! use capsule::{Program, Runtime};
//!
//! let program = Program::compile(
//!     "int sum(int[] numbers) { int total = 0; for (int n : numbers) total += n; total }
//!      int both(int[]^a left, int[]^a right) { Thread<int> other = spawn sum(left); sum(right) + other.join() }",
//! )?;
//! let total: i64 = Runtime::new().call(&program, "both", ([1, 2], [3, 4]))?;
//! assert_eq!(total, 10);
//! # Ok::<(), capsule::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | compile a script, with Rust functions for it to call | [`Program`], [`Compiler`] |
//! | run it, within limits | [`Runtime`] |
//! | call its functions and start its threads while it runs | [`Run`] |
//! | pass values and Rust's own types | [`IntoScript`], [`FromScript`], [`Serde`] |
//! | move object graphs without copying | [`Capsule`], [`Channel`] |
//! | build, read and change such graphs | [`Store`] |
//!
//! Runs report to [`tracing`] under the target `capsule`.

#![deny(unsafe_code)]

#[cfg(all(feature = "cli", unix))]
mod bench;
mod bytecode;
#[cfg(feature = "cli")]
mod calculus;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cluster")]
mod cluster;
mod diagnostic;
mod embed;
#[cfg(feature = "cli")]
mod fmt;
#[cfg(feature = "cli")]
mod generate;
mod imports;
mod lower;
#[cfg(feature = "cli")]
mod lsp;
mod memory;
#[cfg(feature = "native")]
mod native;
mod outside;
mod prove;
mod runtime;
mod source;
#[cfg(feature = "cli")]
mod step;
#[cfg(feature = "cli")]
mod stress;
mod syntax;
mod typed;
mod vm;
mod wire;

#[cfg(fuzzing)]
#[doc(hidden)]
pub use check::fuzz::fuzz_front_end;
pub use diagnostic::ErrorKind;
pub use embed::*;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
mod embedding_manual {}
