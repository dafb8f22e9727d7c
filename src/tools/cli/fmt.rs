//! `capsule fmt`

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::load::{self, REJECTED};
use super::walk;
use crate::front::diagnostic::{Diagnostic, ErrorKind, harmless};
use crate::front::source::{MAX_SOURCE_BYTES, Source, encode};
use crate::outside::replace::replace;
use crate::tools::fmt;

/// Lay programs out in the one style, changing only white space
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule fmt .
  capsule fmt --check main.caps lib
  capsule fmt - < draft.caps

It lists the files that it changes, or that --check would. A file with a syntax error is left alone.
The exit status is 1 if --check finds a file to change, and 2 if a file cannot be read, parsed or written.")]
pub(super) struct Args {
    /// Write nothing, and fail if a file is not formatted
    #[arg(long)]
    check: bool,
    /// Files, and folders to search for `*.caps`; `-` formats standard input to standard output
    /// [default: standard input if it is a pipe or a file, or else the current folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

pub(super) fn main(args: Args) -> ExitCode {
    let is_implied = args.paths.is_empty() && is_input_redirected();
    let files = if is_implied { vec![Ok("-".into())] } else { walk::files(&args.paths, ".caps") };
    let (mut is_rejected, mut has_changes) = (false, false);
    for file in files {
        match file.map_err(load::refuse).and_then(|file| format(&file, args.check, is_implied)) {
            Ok(is_changed) => has_changes |= is_changed,
            Err(_) => is_rejected = true,
        }
    }
    ExitCode::from(if is_rejected { REJECTED } else { u8::from(args.check && has_changes) })
}

fn is_input_redirected() -> bool {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        use std::os::unix::fs::FileTypeExt;
        let input = io::stdin().as_fd().try_clone_to_owned().and_then(|input| File::from(input).metadata());
        input.is_ok_and(|input| input.is_file() || input.file_type().is_fifo())
    }
    #[cfg(not(unix))]
    !io::IsTerminal::is_terminal(&io::stdin())
}

/// Formats one file, or only checks it. Returns whether its formatted text differs from what it held.
fn format(path: &Path, only_checks: bool, is_implied: bool) -> Result<bool, ExitCode> {
    let name = if path == "-" { "<stdin>".into() } else { path.display().to_string() };
    let saved = read(path).map_err(|error| load::refuse(load::cannot("read", Path::new(&name), &error)))?;
    // In a script, standard input is often an empty pipe. A bare `capsule fmt --check` would then pass without looking
    // at any file.
    if is_implied && only_checks && saved.is_empty() {
        return Err(load::misuse("standard input is empty; to check the current folder, give the path `.`"));
    }
    let source = Source::decode(&name, &saved[..]).map_err(|error| load::refuse(error.into()))?;
    let text = fmt::format(&source).map_err(|errors| {
        errors.iter().for_each(|error| load::report_in_list(error, &source));
        ExitCode::from(REJECTED)
    })?;
    let Some(bytes) = encode::like(&saved, &source.text, &text) else {
        let message = format!("`{name}` is left as it is, since its encoding would be read differently afterwards");
        return Err(load::refuse(Diagnostic::error(ErrorKind::Io, message).with_hint("save it as UTF-8")));
    };
    let (is_changed, is_stream) = (bytes != saved, path == "-" || !path.is_file());
    if is_stream && !only_checks {
        let written = io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush());
        return match written {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(cannot_write(Path::new("<stdout>"), &error)),
            _ => Ok(is_changed),
        };
    }
    if is_changed && !only_checks {
        replace(path, &bytes).map_err(|error| cannot_write(path, &error))?;
    }
    if is_changed {
        load::write_stdout(&format!("{}\n", harmless(&name)));
    }
    Ok(is_changed)
}

fn cannot_write(path: &Path, error: &io::Error) -> ExitCode {
    load::refuse(load::cannot("write", path, error))
}

/// Reads a file's bytes. It stops beyond the size of the longest program in any encoding, so that an endless stream
/// ends and decoding refuses it.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let stream: Box<dyn Read> = if path == "-" { Box::new(io::stdin().lock()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    stream.take(4 * MAX_SOURCE_BYTES as u64 + 16).read_to_end(&mut bytes).map(|_| bytes)
}
