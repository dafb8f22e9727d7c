//! `capsule examples`

use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser};

use super::load;

/// List the example programs, or print one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  capsule examples
  capsule examples bank > bank.caps
  capsule examples relay | capsule run -")]
pub(super) struct Args {
    /// The example to print
    #[arg(value_parser = names(), hide_possible_values = true)]
    name: Option<String>,
}

struct Example {
    name: &'static str,
    text: &'static str,
}

macro_rules! examples {
    ($($name:literal),*) => {
        &[$(Example { name: $name, text: include_str!(concat!("../../../examples/", $name, ".caps")) }),*]
    };
}

const EXAMPLES: &[Example] = examples![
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

impl Example {
    /// The comment on its first line.
    fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("// ")
    }
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(EXAMPLES.iter().map(|example| PossibleValue::new(example.name)))
}

pub(super) fn main(args: Args) -> ExitCode {
    match EXAMPLES.iter().find(|example| args.name.as_deref() == Some(example.name)) {
        Some(example) => load::write_stdout(example.text),
        None => load::write_table(EXAMPLES.iter().map(|example| (example.name, example.summary()))),
    }
}
