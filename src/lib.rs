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
// Some of the library serves only the command. It is compiled either way, so that no feature reaches into its
// middle, and the linker drops it. The default build still reports what nothing uses.
#![cfg_attr(not(feature = "cluster"), allow(dead_code, unused_imports))]

mod embed;
mod engine;
mod front;
#[cfg(feature = "cli")]
mod model;
mod outside;
mod runtime;
#[cfg(feature = "cli")]
mod tools;

pub use embed::*;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use front::check::fuzz::fuzz_front_end;
pub use front::diagnostic::ErrorKind;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use tools::cli;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
mod embedding_manual {}
