//! `capsule check`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::load;
use crate::check;
use crate::diagnostic::{Diagnostic, encoding_warnings};
use crate::source::Source;

/// Find errors and likely mistakes without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:
  capsule check bank.caps
  capsule check --message-format json src/*.caps

The exit status is 2 if any file has an error, and 0 if there are at most warnings.")]
pub(super) struct Args {
    /// How to report what is found
    #[arg(long, value_enum, value_name = "FORMAT", default_value_t = MessageFormat::Human)]
    message_format: MessageFormat,
    /// The programs; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MessageFormat {
    /// Text with source lines, on standard error
    Human,
    /// One object a line, on standard output
    Json,
}

pub(super) fn main(args: Args) -> ExitCode {
    let mut json = String::new();
    let mut is_rejected = false;
    for path in &args.files {
        let (source, diagnostics) = diagnose(path);
        let name = source.as_ref().map_or_else(|| path.display().to_string(), |source| source.name.clone());
        for diagnostic in &diagnostics {
            is_rejected |= !diagnostic.is_warning;
            match (args.message_format, &source) {
                (MessageFormat::Human, Some(source)) => load::report_in_list(diagnostic, source),
                (MessageFormat::Human, None) => load::report_alone(diagnostic),
                (MessageFormat::Json, _) => json += &(diagnostic.to_json(&name, source.as_ref()) + "\n"),
            }
        }
    }
    let written = load::write_stdout(&json);
    if is_rejected { ExitCode::from(load::REJECTED) } else { written }
}

fn diagnose(path: &Path) -> (Option<Source>, Vec<Diagnostic>) {
    match load::read(path) {
        Ok(source) => {
            let mut diagnostics = encoding_warnings(&source);
            diagnostics.extend(check::check(&source, &check::Options::default()).diagnostics);
            (Some(source), diagnostics)
        }
        Err(error) => (None, vec![error]),
    }
}
