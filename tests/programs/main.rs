//! Whole programs, run through the built `capsule` command.

#![cfg(feature = "cli")]

mod cases;
mod command;
mod conventions;
mod docs;
mod encoding;
mod examples;
mod file_forms;
mod fmt_command;
mod hints;
mod imports;
mod java;
mod layers;
mod native;
mod network;
mod process;
mod proofs;
mod test_command;
