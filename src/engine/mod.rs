//! The engine runs one thread: its objects, its bytecode and its machine code. It asks the runtime for everything
//! that involves another thread.

pub(crate) mod bytecode;
pub(crate) mod memory;
#[cfg(feature = "native")]
pub(crate) mod native;
pub(crate) mod vm;
pub(crate) mod wire;
