//! Whole programs, run through the built `capsule` command.

#![cfg(feature = "cli")]

mod cases;
mod command;
