//! The `capsule` command: one file a subcommand.

mod allocator;
#[cfg(unix)]
mod bench;
mod check;
#[cfg(feature = "cluster")]
mod cluster;
mod completions;
mod examples;
mod explain;
mod fmt;
mod load;
mod lsp;
mod mode;
mod profile;
mod run;
mod signals;
mod small_blocks;
mod stats;
mod step;
mod stress;
mod test;
mod timeline;
mod trace;
mod walk;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

pub use allocator::Allocator;

const EXAMPLES: &str = "\
Examples:
  capsule examples relay > relay.caps          start from an example
  capsule run relay.caps                       run it
  capsule test                                 run the tests under this folder
  capsule stress relay.caps                    try it under a thousand schedules
  capsule step --html relay.html relay.caps    watch its memory, step by step
  capsule explain not-a-capsule                learn what an error means";

/// A Java-like language whose threads move object graphs to each other without copying or racing
#[derive(Parser)]
#[command(name = "capsule", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Test(test::Args),
    Fmt(fmt::Args),
    Lsp(lsp::Args),
    Step(step::Args),
    #[cfg(unix)]
    Bench(bench::Args),
    Stress(stress::Args),
    #[cfg(feature = "cluster")]
    Channels(cluster::Args),
    Explain(explain::Args),
    Examples(examples::Args),
    Completions(completions::Args),
}

/// Runs the command on the process's arguments.
pub fn main() -> ExitCode {
    allocator::spare_address_space();
    dispatch(Cli::parse().command).unwrap_or_else(|status| status)
}

/// A subcommand that gives up early has already said why, and its error is the exit status.
fn dispatch(command: Command) -> Result<ExitCode, ExitCode> {
    Ok(match command {
        Command::Run(args) => run::main(args)?,
        Command::Check(args) => check::main(args),
        Command::Test(args) => test::main(args),
        Command::Fmt(args) => fmt::main(args),
        Command::Lsp(args) => lsp::main(args),
        Command::Step(args) => step::main(args)?,
        #[cfg(unix)]
        Command::Bench(args) => bench::main(args)?,
        Command::Stress(args) => stress::main(args)?,
        #[cfg(feature = "cluster")]
        Command::Channels(args) => cluster::main(args)?,
        Command::Explain(args) => explain::main(args),
        Command::Examples(args) => examples::main(args),
        Command::Completions(args) => completions::main(args),
    })
}
