//! The embedding API.
//!
//! Words carry no tags, so this module upholds the safety rules of [`crate::memory`] for Rust code
//! as the checker does for scripts. A value reaches a word only through [`value::Given::check`], and
//! a word is read only as the type that the program declares for it.

mod capsule;
mod catalog;
mod channel;
mod compiler;
mod crossing;
mod error;
mod function;
mod ledger;
mod link;
mod program;
mod run;
mod runtime;
mod session;
mod store;
mod tree;
mod value;

pub use capsule::Capsule;
pub use channel::{Channel, ChannelError, SendError};
pub use compiler::Compiler;
pub use error::{Error, Position, Result};
pub use function::HostFunction;
pub use program::Program;
pub use run::{Canceller, Run, Thread};
pub use runtime::{Mode, Runtime};
pub use store::{Object, Store};
pub use tree::Serde;
pub use value::{Arguments, FromScript, IntoScript};
