//! `capsule check`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Serialize;

use super::load;
use crate::front::diagnostic::{Diagnostic, encoding_warnings, stderr_has_colour};
use crate::front::prove::{self, Check, Verdict};
use crate::front::source::Source;
use crate::front::{check, typed};

/// Find errors and likely mistakes without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:
  capsule check bank.caps
  capsule check --prove bank.caps
  capsule check --message-format json src/*.caps

The exit status is 2 if any file has an error, 1 if --prove leaves a check unproved, and otherwise 0.")]
pub(super) struct Args {
    /// Require a proof that no check can fail with `not-a-capsule`, and say why any is not proved
    #[arg(long)]
    prove: bool,
    /// How to report what is found
    #[arg(long, value_enum, value_name = "FORMAT", default_value_t = MessageFormat::Human)]
    message_format: MessageFormat,
    /// The programs; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum MessageFormat {
    /// Text with source lines, on standard error
    Human,
    /// One object a line, on standard output
    Json,
}

/// The field names of this and of [`Totals`] are part of the command's interface.
#[derive(Serialize)]
struct CheckInJson<'a> {
    verdict: &'static str,
    file: &'a str,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
    by_type: bool,
    reason: Option<String>,
    rendered: Option<String>,
}

#[derive(Default, Serialize)]
struct Totals {
    checks: usize,
    proved: usize,
}

struct Report<'a> {
    args: &'a Args,
    stdout: String,
    is_rejected: bool,
    totals: Totals,
}

pub(super) fn main(args: Args) -> ExitCode {
    let mut report = Report { args: &args, stdout: String::new(), is_rejected: false, totals: Totals::default() };
    args.files.iter().for_each(|path| report.file(path));
    let Totals { checks, proved } = report.totals;
    match args.message_format {
        _ if !args.prove || report.is_rejected => {}
        MessageFormat::Human => report.stdout += &format!("{proved} of {checks} checks proved\n"),
        MessageFormat::Json => report.stdout += &json_line(&report.totals),
    }
    let written = load::write_stdout(&report.stdout);
    match report.is_rejected {
        true => ExitCode::from(load::REJECTED),
        false if proved < checks => ExitCode::FAILURE,
        false => written,
    }
}

fn json_line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("strings and numbers always serialise") + "\n"
}

impl Report<'_> {
    fn file(&mut self, path: &Path) {
        let source = match load::read(path) {
            Ok(source) => source,
            Err(error) => return self.diagnostic(&error, &path.display().to_string(), None),
        };
        let checked = check::check(&source, &check::Options::default());
        let checks = checked.program.as_ref().map_or_else(Vec::new, prove::checks);
        let mut diagnostics = [encoding_warnings(&source), checked.diagnostics].concat();
        if let Some(program) = &checked.program {
            prove::add_warnings(program, &checks, &mut diagnostics);
        }
        diagnostics.iter().for_each(|diagnostic| self.diagnostic(diagnostic, &source.name, Some(&source)));
        if let Some(program) = checked.program.as_ref().filter(|_| self.args.prove) {
            checks.iter().for_each(|check| self.verdict(check, program, &source));
        }
    }

    fn diagnostic(&mut self, diagnostic: &Diagnostic, name: &str, source: Option<&Source>) {
        self.is_rejected |= !diagnostic.is_warning;
        match (self.args.message_format, source) {
            (MessageFormat::Human, Some(source)) => load::report_in_list(diagnostic, source),
            (MessageFormat::Human, None) => load::report_alone(diagnostic),
            (MessageFormat::Json, _) => self.stdout += &(diagnostic.to_json(name, source) + "\n"),
        }
    }

    fn verdict(&mut self, check: &Check, program: &typed::Program, source: &Source) {
        self.totals.checks += 1;
        self.totals.proved += usize::from(check.verdict() == Verdict::Proved);
        // A check that must fail has already been reported as a warning, so it gets no note.
        let unproved = Some(check).filter(|check| check.verdict() == Verdict::NotProved);
        let note = |colour| Some(unproved?.explanation(program)?.render_as_note(source, colour));
        if self.args.message_format == MessageFormat::Human {
            return note(stderr_has_colour()).into_iter().for_each(|note| load::write_stderr(&(note + "\n")));
        }
        let ((line, column), (end_line, end_column)) =
            (source.position(check.span.start), source.position(check.span.end));
        self.stdout += &json_line(&CheckInJson {
            verdict: check.verdict().name(),
            file: source.file_name(source.file_at(check.span.start)),
            line,
            column,
            end_line,
            end_column,
            by_type: check.is_trivial,
            reason: check.reason(program),
            rendered: note(false),
        });
    }
}
