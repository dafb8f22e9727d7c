//! `capsule bench`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;
use std::{env, fs};

use clap::{ValueEnum, value_parser};
use indexmap::IndexSet;

use super::load::{self, cannot, misuse, refuse};
use super::mode::{self, vm_mode};
use super::run::parse_workers;
use crate::front::check;
use crate::front::diagnostic::Diagnostic;
use crate::front::source::FileId;
use crate::runtime::{self, Engine, Mode};
use crate::tools::bench::suite::{SUITE, Workload, parse_scale};
use crate::tools::bench::{self, Expectation, Part, Plan, Report, Script, Subject};

/// Workloads whose threads can run at once, each in a different pattern.
const SWEPT_BY_DEFAULT: [&str; 3] = ["pipeline", "skynet", "big"];

/// Measure the modes side by side, on the built-in suite or on a program of yours
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule bench
  capsule bench --quick --workload pingpong,trees
  capsule bench --only sizes --plots plots
  capsule bench --json > results.json
  capsule bench --mode syntactic,heap wordcount.caps a.txt b.txt")]
pub(super) struct Args {
    /// The parts to measure [default: all, or `workloads,workers` for FILE and with --workload]
    #[arg(long, value_enum, value_name = "PART,...", value_delimiter = ',')]
    only: Vec<Part>,
    /// The built-in workloads to run [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = SUITE.each_ref().map(|workload| workload.program.name))]
    #[arg(hide_possible_values = true, conflicts_with = "program")]
    workload: Vec<String>,
    /// List the built-in workloads
    #[arg(long, exclusive = true)]
    list: bool,
    /// The modes to compare; ratios are to the first [default: all]
    #[arg(long, value_parser = vm_mode(), value_name = "MODE,...", value_delimiter = ',')]
    mode: Vec<Mode>,
    /// What executes the programs
    #[arg(long, value_parser = mode::engine(), default_value = "auto")]
    engine: Engine,
    /// OS threads for each run, and the most that the sweep tries [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_workers)]
    workers: Option<std::num::NonZeroUsize>,
    /// A rough look: short for `--runs 3 --scale 0.1 --max-objects 100000`
    #[arg(long)]
    quick: bool,
    /// Timed runs of each program in each mode, after one to warm up
    #[arg(long, value_name = "N", default_value = "5", default_value_if("quick", "true", "3"))]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    runs: u16,
    /// Multiply the work of the built-in programs by this
    #[arg(long, value_name = "FACTOR", default_value = "1", default_value_if("quick", "true", "0.1"))]
    #[arg(value_parser = parse_scale, conflicts_with = "program")]
    scale: f64,
    /// The largest message in the sweep of sizes
    #[arg(long, value_name = "N", default_value = "1000000", default_value_if("quick", "true", "100000"))]
    #[arg(value_parser = value_parser!(u32).range(1..), conflicts_with = "program")]
    max_objects: u32,
    /// Kill and report a run that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    /// Also write SVG plots into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    /// The lines that FILE must print, in any order [default: those of its first run]
    #[arg(long, value_name = "TEXT", requires = "program", allow_hyphen_values = true)]
    expect: Option<String>,
    /// Let FILE print something different on each run
    #[arg(long, requires = "program", conflicts_with = "expect")]
    no_verify: bool,
    /// A file for FILE to read as its standard input [default: an empty input]
    #[arg(long, value_name = "PATH", requires = "program")]
    input: Option<PathBuf>,
    /// Your program (`-` reads standard input), then the strings that `args()` gives it
    #[arg(value_names = ["FILE", "ARG"], num_args = 1.., trailing_var_arg = true)]
    program: Vec<std::ffi::OsString>,
}

pub(super) fn main(args: Args) -> Result<ExitCode, ExitCode> {
    if args.list {
        return Ok(load::write_table(SUITE.iter().map(|workload| (workload.program.name, summary(workload)))));
    }
    let report = bench::measure(&plan(&args)?);
    let text = if args.json {
        serde_json::to_string_pretty(&report).expect("a report holds only what JSON can") + "\n"
    } else {
        bench::table::render(&report)
    };
    let written = load::write_stdout(&text);
    for failure in &report.failures {
        load::write_stderr(&format!("\nerror: {failure}\n"));
    }
    args.plots.map_or(Ok(()), |folder| write_plots(&report, &folder)).map_err(load::fail_alone)?;
    Ok(if report.failures.is_empty() { written } else { ExitCode::FAILURE })
}

/// The comment on the workload's first line, without its list of arguments.
fn summary(workload: &Workload) -> &'static str {
    let comment = super::examples::summary(workload.program.source);
    comment.split(" Arguments:").next().unwrap_or(comment)
}

/// Turns the arguments into a plan. It reports every mistake that can be seen before anything runs.
fn plan(args: &Args) -> Result<Plan, ExitCode> {
    let built_in = |name: &str| Subject::BuiltIn(Workload::named(name));
    let chosen: Vec<Subject> = match args.program.first() {
        Some(path) => vec![user_program(Path::new(path), args)?],
        None => IndexSet::<&String>::from_iter(&args.workload).iter().map(|name| built_in(name)).collect(),
    };
    let (subjects, swept_subjects, parts) = if chosen.is_empty() {
        (SUITE.iter().map(Subject::BuiltIn).collect(), SWEPT_BY_DEFAULT.map(built_in).into(), Part::value_variants())
    } else {
        (chosen.clone(), chosen, &[Part::Workloads, Part::Workers][..])
    };
    let modes = if args.mode.is_empty() { &Mode::ALL[..] } else { &args.mode };
    if let Some(folder) = &args.plots {
        fs::create_dir_all(folder).map_err(|error| refuse(cannot("make the folder", folder, &error)))?;
    }
    Ok(Plan {
        executable: env::current_exe().map_err(|error| refuse(cannot("find", Path::new("capsule"), &error)))?,
        parts: if args.only.is_empty() { parts } else { &args.only }.into(),
        subjects,
        swept_subjects,
        modes: IndexSet::<&Mode>::from_iter(modes).into_iter().copied().collect(),
        workers: args.workers.unwrap_or_else(runtime::default_workers).get(),
        engine: args.engine,
        runs: args.runs.into(),
        scale: args.scale,
        max_objects: args.max_objects.into(),
        limit: Duration::from_secs(args.timeout.into()),
    })
}

fn user_program(path: &Path, args: &Args) -> Result<Subject, ExitCode> {
    if args.only.iter().any(|part| matches!(part, Part::Latency | Part::Sizes)) {
        return Err(misuse("`latency` and `sizes` run programs of their own, so they take no FILE"));
    }
    let is_stream = path == "-" || !path.is_file();
    let (source, _) = load::load(path, &check::Options::default())?;
    if let Some(input) = &args.input {
        let found = fs::metadata(input).map_err(|error| refuse(cannot("read", input, &error)))?;
        if is_stream || !found.is_file() {
            return Err(misuse("with --input, each run reads it and the program anew, so both must be files"));
        }
    }
    // A stream cannot be read again, so each run is given its text.
    let text = is_stream.then(|| source.file_text(FileId::MAIN).into());
    Ok(Subject::User {
        name: path.display().to_string(),
        script: text.map_or_else(|| Script::File(path.into(), args.input.clone()), Script::Text),
        args: args.program[1..].iter().map(|arg| arg.to_string_lossy().into_owned()).collect(),
        expectation: match &args.expect {
            Some(lines) => Expectation::Lines(lines.clone()),
            None if args.no_verify => Expectation::Anything,
            None => Expectation::SameAsFirst,
        },
    })
}

fn write_plots(report: &Report, folder: &Path) -> Result<(), Diagnostic> {
    let plots = bench::plot::render(report);
    if plots.is_empty() {
        load::write_stderr("warning: nothing to plot: only `latency`, `sizes` and `workers` have plots\n");
    }
    plots.into_iter().try_for_each(|(name, svg)| {
        let path = folder.join(name);
        fs::write(&path, svg).map_err(|error| cannot("write", &path, &error))
    })
}
