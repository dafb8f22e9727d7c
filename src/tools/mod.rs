//! The `capsule` command, and the tools that only it offers.

#[cfg(unix)]
mod bench;
pub mod cli;
mod fmt;
mod lsp;
