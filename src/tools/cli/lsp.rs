//! `capsule lsp`

use std::path::PathBuf;
use std::process::ExitCode;

use super::{load, walk};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::tools::lsp;

/// Serve an editor, by the Language Server Protocol on standard input and output
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule lsp        the command to give an editor, which starts it itself

docs/editors.md sets up VS Code, Neovim and Helix.")]
pub(super) struct Args {
    /// Changes nothing; some editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

pub(super) fn main(_: Args) -> ExitCode {
    let Err(why) = lsp::serve(programs_under) else { return ExitCode::SUCCESS };
    load::fail_alone(Diagnostic::error(ErrorKind::Io, why))
}

fn programs_under(folders: &[PathBuf]) -> Vec<PathBuf> {
    walk::files(folders, ".caps").into_iter().flatten().collect()
}
