//! `capsule step`

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::load;
use crate::front::check;
use crate::front::diagnostic::{Diagnostic, ErrorKind, has_colour};
use crate::model::calculus::Annotate;
use crate::model::step::{self, Calculus, Shown, Style};
use crate::outside::{Environment, Files, Input, OutputError, Outside, Settings};

/// Show a program's reduction, one rule at a time
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule step main.caps
  capsule step --html main.html main.caps       a page with the object graph
  capsule step --calculus both main.caps        check Theorem 1 after each step
  capsule step --format latex main.caps > main.tex")]
pub(super) struct Args {
    /// Which of the paper's calculi to reduce in
    #[arg(long, value_enum, default_value_t = Calculus::Syntactic)]
    calculus: Calculus,
    /// How to annotate the blocks that have no annotation of their own
    #[arg(long, value_enum, default_value_t)]
    annotate: Annotate,
    /// How to write the steps
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Write a self-contained page, with the object graph, instead
    #[arg(long, value_name = "OUT", conflicts_with = "format")]
    html: Option<PathBuf>,
    /// Stop after this many steps
    #[arg(long, value_name = "N", default_value_t = 1000)]
    max_steps: u64,
    /// Let a `^a` variable be used twice, to see the two calculi disagree
    #[arg(long)]
    allow_affine_reuse: bool,
    /// Fixes `random(n)` and the choices of `select`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The program, or `-` for standard input
    file: PathBuf,
    /// What the program's `args()` gives
    #[arg(value_name = "ARG", trailing_var_arg = true, allow_hyphen_values = true)]
    args: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Latex,
}

pub(super) fn main(args: Args) -> Result<ExitCode, ExitCode> {
    let checking = check::Options { allow_affine_reuse: args.allow_affine_reuse, ..check::Options::default() };
    let (source, program) = load::load(&args.file, &checking)?;
    load::refuse_sockets("`capsule step`", &source, &program)?;
    let options =
        step::Options { calculus: args.calculus, annotate: args.annotate, seed: args.seed, max_steps: args.max_steps };
    let verdict = options.check_supported(&program).and_then(|()| refuse_to_overwrite_source(&args));
    verdict.map_err(|error| load::refuse_program(&error, &source))?;
    let outside = Outside::new(Settings {
        args: args.args,
        input: Input::Stdin,
        files: Files::Allowed,
        environment: Environment::Process,
        ..Settings::default()
    });
    let show = |style, out: &mut dyn Write| {
        let shown = step::show(&program, &outside, &options, style, out)?;
        out.flush().map(|()| shown)
    };
    let style = match args.format {
        Format::Text => Style::Text { colour: has_colour(&io::stdout()) },
        Format::Json => Style::Json,
        Format::Latex => Style::Latex,
    };
    let shown = match &args.html {
        Some(path) => {
            let mut page = Vec::new();
            let written =
                show(Style::Html(&source), &mut page).and_then(|shown| std::fs::write(path, page).map(|()| shown));
            written.map_err(|error| load::cannot("write", path, &error))
        }
        None => match show(style, &mut BufWriter::new(io::stdout().lock())).map_err(OutputError::from) {
            Ok(shown) => Ok(shown),
            Err(OutputError::Closed) => return Ok(ExitCode::SUCCESS),
            Err(OutputError::Failed(fault)) => Err(fault.into()),
        },
    };
    shown.iter().flat_map(|shown| &shown.warnings).for_each(|warning| load::report(warning, &source));
    let error = match shown {
        Ok(Shown { error: Some(error), .. }) | Err(error) => error,
        Ok(Shown { mismatch: Some(step), .. }) if !args.allow_affine_reuse => {
            Diagnostic::error(ErrorKind::Isolation, format!("the two calculi do not match after step {step}"))
                .with_note("Theorem 1 covers this program, so this is a fault of `capsule`")
        }
        Ok(_) => return Ok(ExitCode::SUCCESS),
    };
    Ok(load::fail(&error, &source))
}

fn refuse_to_overwrite_source(args: &Args) -> Result<(), Diagnostic> {
    let resolved = |path: &Path| path.canonicalize().ok();
    match args.html.as_deref().and_then(resolved) {
        Some(page) if Some(&page) == resolved(&args.file).as_ref() => {
            Err(Diagnostic::error(ErrorKind::Io, "the page would overwrite the program")
                .with_hint("the order is `--html OUT FILE`"))
        }
        _ => Ok(()),
    }
}
