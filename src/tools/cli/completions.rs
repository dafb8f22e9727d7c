//! `capsule completions`

use std::process::ExitCode;

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, load};

/// Print a script that completes this command's arguments in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(capsule completions bash)
  capsule completions zsh > ~/.zfunc/_capsule
  capsule completions fish > ~/.config/fish/completions/capsule.fish")]
pub(super) struct Args {
    /// The shell that will read the script
    shell: Shell,
}

pub(super) fn main(args: Args) -> ExitCode {
    // The script goes through a buffer, because the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "capsule", &mut script);
    load::write_stdout(&String::from_utf8_lossy(&script))
}
