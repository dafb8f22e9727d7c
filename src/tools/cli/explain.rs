//! `capsule explain`: prints a section of the manual's page on errors.

use std::process::ExitCode;

use clap::builder::PossibleValuesParser;

use super::load;
use crate::front::diagnostic::ErrorKind;

/// The page has a `## KIND` section for each kind, whose first line sums it up.
const PAGE: &str = include_str!("../../../docs/errors.md");

#[cfg(doctest)]
#[doc = include_str!("../../../docs/errors.md")]
mod rust_programs {}

/// Explain a kind of error, with a failing program and its fix
#[derive(clap::Args)]
#[command(after_help = "Examples:
  capsule explain
  capsule explain not-a-capsule")]
pub(super) struct Args {
    /// The word in `error[...]`; without it, all kinds are listed
    #[arg(value_parser = PossibleValuesParser::new(kinds()), hide_possible_values = true, ignore_case = true)]
    kind: Option<String>,
}

pub(super) fn main(args: Args) -> ExitCode {
    match args.kind {
        Some(kind) => load::write_stdout(&plain_text(section(&kind.to_ascii_lowercase()))),
        None => load::write_table(kinds().map(|kind| (kind, section(kind).lines().next().unwrap_or_default()))),
    }
}

fn kinds() -> impl Iterator<Item = &'static str> + Clone {
    ErrorKind::ALL.iter().map(|kind| kind.name())
}

fn section(kind: &str) -> &'static str {
    let mut sections = PAGE.split("\n## ").filter_map(|section| section.split_once('\n'));
    sections.find(|(heading, _)| heading.trim_end() == kind).map_or("", |(_, body)| body.trim())
}

/// Indents programs and marks their output, in place of Markdown's fences.
fn plain_text(markdown: &str) -> String {
    let mut text = String::new();
    let mut margin = "";
    for line in markdown.lines() {
        match line.strip_prefix("```") {
            Some("") => margin = "",
            Some("output") => margin = "  > ",
            Some(_) => margin = "    ",
            None if line.is_empty() => text.push('\n'),
            None => text.extend([margin, line, "\n"]),
        }
    }
    text
}
