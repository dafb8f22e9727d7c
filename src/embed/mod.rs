//! The embedding API, through which the command starts its runs too.
//!
//! A [`Run`] is a handle to a `Session`, which owns the worker pool. `marshal` converts the values
//! that pass between Rust and the run, and `account` keeps the run's memory meter right as they do.
//!
//! Words carry no tags, so this module upholds the safety rules of [`crate::engine::memory`] for Rust code
//! as the checker does for scripts. A value reaches a word only through [`value::Given::check`], and
//! a word is read only as the type that the program declares for it.

mod account;
mod bytes;
mod capsule;
mod catalog;
mod channel;
mod compiler;
mod dyn_session;
mod error;
mod function;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod marshal;
mod program;
mod proof;
mod run;
mod runtime;
mod session;
mod store;
mod tree;
mod value;

pub use crate::front::prove::Verdict;
pub use crate::runtime::{Engine, Mode};
pub use bytes::Bytes;
pub use capsule::Capsule;
pub use channel::{Channel, ChannelError, SendError};
pub use compiler::Compiler;
pub use error::{Error, Position, Result};
pub use function::HostFunction;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use fuzz::fuzz_decoder;
pub use program::Program;
pub use proof::Check;
pub use run::{Canceller, Run, Thread};
pub use runtime::Runtime;
pub use store::{Object, Store};
pub use tree::Serde;
pub use value::{Arguments, FromScript, IntoScript};
