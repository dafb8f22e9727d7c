//! `capsule examples`

use std::process::ExitCode;

use clap::builder::PossibleValuesParser;

use super::load;

/// List the example programs, or print one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  capsule examples
  capsule examples bank > bank.caps
  capsule examples relay | capsule run -")]
pub(super) struct Args {
    /// The example to print
    #[arg(value_parser = PossibleValuesParser::new(EXAMPLES.iter().map(|(name, _)| *name)), hide_possible_values = true)]
    name: Option<String>,
}

macro_rules! examples {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../examples/", $name, ".caps")))),*]
    };
}

/// Each example's name and text.
const EXAMPLES: &[(&str, &str)] = examples![
    "relay",
    "wordcount",
    "bank",
    "shortest_paths",
    "rewrite",
    "mandelbrot",
    "supervisor",
    "keyvalue",
    "primes"
];

pub(super) fn main(args: Args) -> ExitCode {
    match EXAMPLES.iter().find(|(name, _)| args.name.as_deref() == Some(name)) {
        Some((_, text)) => load::write_stdout(text),
        None => load::write_table(EXAMPLES.iter().map(|&(name, text)| (name, summary(text)))),
    }
}

/// The comment on a program's first line.
pub(super) fn summary(program: &str) -> &str {
    program.lines().next().unwrap_or_default().trim_start_matches("// ")
}
