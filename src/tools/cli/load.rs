//! Reading a program, and writing a command's results and errors.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::front::check;
use crate::front::diagnostic::{Diagnostic, ErrorKind, encoding_warnings, stderr_has_colour};
use crate::front::imports::{self, Access, Origin};
use crate::front::source::decode::describe;
use crate::front::source::{FileId, Source};
use crate::front::typed;
use crate::outside::OutputError;

/// The exit status when a program is refused before it runs, and for bad usage.
pub(super) const REJECTED: u8 = 2;

/// Reads and checks a program to run. It reports errors, and warnings about a file's encoding. Other warnings are left
/// to `capsule check`.
pub(super) fn load(path: &Path, options: &check::Options) -> Result<(Source, typed::Program), ExitCode> {
    let source = read(path).map_err(refuse)?;
    let checked = check::check(&source, options);
    let errors = checked.diagnostics.iter().filter(|diagnostic| !diagnostic.is_warning);
    for diagnostic in encoding_warnings(&source).iter().chain(errors) {
        report_in_list(diagnostic, &source);
    }
    Ok((source, checked.program.ok_or(ExitCode::from(REJECTED))?))
}

/// Refuses a program that uses sockets, for a `tool` that simulates time and scheduling and so cannot have real peers.
pub(super) fn refuse_sockets(tool: &str, source: &Source, program: &typed::Program) -> Result<(), ExitCode> {
    let is_socket = |expr: &&typed::Expr| matches!(expr.ty.non_null(), typed::Type::Socket | typed::Type::Listener);
    let is_own = |expr: &&typed::Expr| !source.is_library(source.file_at(expr.span.start));
    let Some(span) = program.exprs.iter().filter(is_socket).filter(is_own).map(|expr| expr.span).min() else {
        return Ok(());
    };
    let error = Diagnostic::error(ErrorKind::Limit, format!("{tool} cannot simulate sockets"))
        .with_label(span, "")
        .with_note("it decides the time and the order of threads itself, which it cannot do for a peer on the network")
        .with_hint(
            "use `capsule run`; or move the logic to a file of its own, and feed it from channels to try it here",
        );
    Err(refuse_program(&error, source))
}

/// Makes a function of the main file run in place of its statements, if one is named.
pub(super) fn start_at(function: Option<&str>, source: &Source, program: &mut typed::Program) -> Result<(), ExitCode> {
    let Some(name) = function.map(crate::front::syntax::normalized) else { return Ok(()) };
    let mut functions = (0..).map(typed::FunctionId).zip(&program.functions);
    let found = functions.find(|&(id, function)| {
        let is_own = source.file_at(function.span.start) == FileId::MAIN && id != program.main;
        is_own && function.name == name && function.owner.is_none() && function.params.is_empty()
    });
    let message = format!("`{}` has no function `{name}` without parameters", source.name);
    program.main = found.ok_or_else(|| refuse(Diagnostic::error(ErrorKind::Name, message)))?.0;
    Ok(())
}

/// A program with all that it imports. `-` is standard input.
pub(super) fn read(path: &Path) -> Result<Source, Diagnostic> {
    let mut source = if path == "-" { Source::decode("<stdin>", io::stdin().lock()) } else { Source::read(path) }?;
    let origin = if path == "-" { Origin::Text(PathBuf::new()) } else { Origin::at(path) };
    imports::load(&mut source, origin, Access::default());
    Ok(source)
}

pub(super) fn report(diagnostic: &Diagnostic, source: &Source) {
    write_stderr(&diagnostic.render(source, stderr_has_colour()));
}

/// Reports one of several diagnostics, with an empty line after it.
pub(super) fn report_in_list(diagnostic: &Diagnostic, source: &Source) {
    report(diagnostic, source);
    write_stderr("\n");
}

/// Reports a diagnostic that points at no source.
pub(super) fn report_alone(diagnostic: &Diagnostic) {
    write_stderr(&diagnostic.render_alone(stderr_has_colour()));
}

/// Unlike `eprint!`, it does not panic when standard error is closed: there is nowhere to say so.
pub(super) fn write_stderr(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Writes a command's result. A closed pipe, as with `| head`, is not a failure.
pub(super) fn write_stdout(text: &str) -> ExitCode {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(OutputError::from) {
        Ok(()) | Err(OutputError::Closed) => ExitCode::SUCCESS,
        Err(OutputError::Failed(fault)) => fail_alone(fault),
    }
}

/// Writes names, each with its description in a second column.
pub(super) fn write_table<'a>(rows: impl Iterator<Item = (&'a str, &'a str)> + Clone) -> ExitCode {
    let width = rows.clone().map(|(name, _)| name.len()).max().unwrap_or(0);
    write_stdout(&rows.map(|(name, description)| format!("{name:width$}  {description}\n")).collect::<String>())
}

pub(super) fn cannot(action: &str, path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(ErrorKind::Io, format!("cannot {action} `{}`: {}", path.display(), describe(error)))
}

/// Reports the error that ended a run.
pub(super) fn fail(error: &Diagnostic, source: &Source) -> ExitCode {
    report(error, source);
    ExitCode::FAILURE
}

/// Reports a failure that points at no source.
pub(super) fn fail_alone(error: impl Into<Diagnostic>) -> ExitCode {
    report_alone(&error.into());
    ExitCode::FAILURE
}

/// Reports why nothing will run.
pub(super) fn refuse(error: Diagnostic) -> ExitCode {
    report_alone(&error);
    ExitCode::from(REJECTED)
}

/// Reports why a program that passed the checker will not run.
pub(super) fn refuse_program(error: &Diagnostic, source: &Source) -> ExitCode {
    report(error, source);
    ExitCode::from(REJECTED)
}

/// Reports bad usage that the argument parser cannot see.
pub(super) fn misuse(message: &str) -> ExitCode {
    write_stderr(&format!("error: {message}\n"));
    ExitCode::from(REJECTED)
}
