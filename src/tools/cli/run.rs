//! `capsule run`

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use super::load;
use super::mode::{self, Semantics};
use super::trace::{self, Trace};
use super::{allocator, profile, signals, stats};
use crate::embed::{Program, Run};
use crate::engine::bytecode;
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::front::{check, typed};
use crate::model::calculus::{self, Annotate};
use crate::outside::random::fresh_seed;
use crate::outside::{self, Files, Input, Output, Outside};
use crate::runtime::{self, Engine, MAX_WORKERS, Mode, Settings};

/// Run a program
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule run hello.caps
  capsule run --workers 2 --stats wordcount.caps a.txt b.txt
  capsule run --mode heap --max-memory 256M bank.caps
  capsule run --trace out.json relay.caps
  echo 'print(6 * 7);' | capsule run -")]
pub(super) struct Args {
    /// Run this function, which has no parameters, in place of the program's statements
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// How memory works
    #[arg(long, value_enum, default_value_t = Semantics::Vm(Mode::Syntactic))]
    mode: Semantics,
    /// What executes the program; it changes only the speed
    #[arg(long, value_parser = mode::engine(), default_value = "auto")]
    engine: Engine,
    /// OS threads that run the program's threads [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_workers)]
    workers: Option<NonZeroUsize>,
    /// Fixes what `random` gives [default: different on each run]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// End with `out-of-memory` beyond this, such as 256M [default: a third of what the machine allows]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<Size>,
    /// End with `step-limit` after about this many calls and loop rounds (in calculus mode, rules)
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// Report threads, messages, checks, collections and memory on standard error
    #[arg(long)]
    stats: bool,
    /// Write a Chrome trace of the threads and their messages, which Perfetto opens
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// List the functions and lines that took the most time, on standard error
    #[arg(long)]
    profile: bool,
    /// Write /tmp/perf-PID.map, from which `perf` names the functions that were compiled
    #[arg(long)]
    perf_map: bool,
    /// Collect at every allocation; slow, and only of use in testing the runtime
    #[arg(long)]
    collect_always: bool,
    /// How blocks are annotated in calculus mode; the other modes are always `precise`
    #[arg(long, value_enum, default_value = "precise")]
    annotate: Annotate,
    /// The program (`-` reads standard input), then the strings that `args()` gives it
    #[arg(value_names = ["FILE", "ARG"], required = true, num_args = 1.., trailing_var_arg = true)]
    program: Vec<std::ffi::OsString>,
    #[cfg(feature = "cluster")]
    #[command(flatten)]
    cluster: super::cluster::Flags,
}

pub(super) fn parse_workers(text: &str) -> Result<NonZeroUsize, String> {
    let workers = text.parse::<NonZeroUsize>().ok().filter(|workers| workers.get() <= MAX_WORKERS);
    workers.ok_or_else(|| format!("expected a number from 1 to {MAX_WORKERS}"))
}

pub(super) fn main(args: Args) -> Result<ExitCode, ExitCode> {
    let is_calculus = args.mode == Semantics::Calculus;
    if !is_calculus && args.annotate != Annotate::Precise {
        return Err(load::misuse("--annotate needs --mode calculus: the other modes are always `precise`"));
    }
    let vm_flags = [
        (args.stats, "--stats"),
        (args.trace.is_some(), "--trace"),
        (args.profile, "--profile"),
        (args.perf_map, "--perf-map"),
        (args.engine != Engine::Auto, "--engine"),
    ];
    if let Some((_, flag)) = vm_flags.into_iter().find(|&(is_given, _)| is_given && is_calculus) {
        return Err(load::misuse(&format!("{flag} describes the virtual machine, which --mode calculus does not use")));
    }
    #[cfg(feature = "cluster")]
    if is_calculus && args.cluster.urls.is_some() {
        return Err(load::misuse("--cluster needs the virtual machine, which --mode calculus does not use"));
    }
    let (source, mut program) = load::load(&PathBuf::from(&args.program[0]), &check::Options::default())?;
    load::start_at(args.function.as_deref(), &source, &mut program)?;
    if source.files().any(|file| source.is_library(file) && source.file_name(file) == "std/net.caps") {
        // The usual soft limit of 1,024 descriptors is too low for a server. If it cannot be raised, the operation
        // that exceeds it reports that.
        _ = rlimit::increase_nofile_limit(u64::MAX);
    }
    let settings = Settings {
        workers: args.workers.unwrap_or_else(runtime::default_workers),
        seed: args.seed.unwrap_or_else(fresh_seed),
        max_memory: args.max_memory.map_or_else(runtime::default_max_memory, |size| size.0),
        max_steps: args.max_steps,
        engine: args.engine,
        writes_perf_map: args.perf_map,
        collect_always: args.collect_always,
        #[cfg(feature = "cluster")]
        cluster: args.cluster.connect()?,
        outside: outside::Settings {
            args: args.program[1..].iter().map(|arg| arg.to_string_lossy().into_owned()).collect(),
            output: Output::Stdout,
            input: Input::Stdin,
            files: Files::Allowed,
            allows_network: true,
            environment: outside::Environment::Process,
            ..outside::Settings::default()
        },
        ..Settings::default()
    };
    match args.mode {
        Semantics::Vm(mode) => run_on_vm(program, &Arc::new(source), Settings { mode, ..settings }, &args),
        Semantics::Calculus => {
            load::refuse_sockets("the `calculus` mode", &source, &program)?;
            Ok(run_in_calculus(&program, &source, &settings, args.annotate))
        }
    }
}

fn run_on_vm(
    program: typed::Program,
    source: &Arc<Source>,
    settings: Settings,
    args: &Args,
) -> Result<ExitCode, ExitCode> {
    let module = Arc::new(bytecode::compile(program).map_err(|error| load::refuse_program(&error, source))?);
    let trace =
        args.trace.as_ref().map(|path| Trace::create(path, &module, source)).transpose().map_err(load::refuse)?;
    trace::listen(trace.clone());
    let settings = Settings { profiled_lines: args.profile.then(|| profile::lines(&module, source)), ..settings };
    let run = Run::load(&Program::from_module(module.clone(), source.clone()), settings);
    let sampler = args.profile.then(profile::Sampler::start);
    allocator::flush_on_failure(run.outside().clone());
    on_interrupt(run.outside().clone(), trace.clone());
    let report = run.run_main();
    report.warnings.iter().for_each(|warning| load::report(warning, source));
    let mut status = conclude(report.error.clone(), source, run.outside());
    if !finish_trace(trace.as_ref(), report.error.as_ref()) {
        status = ExitCode::FAILURE;
    }
    if args.stats {
        load::write_stderr(&stats::table(report));
    }
    sampler.into_iter().for_each(|sampler| load::write_stderr(&sampler.finish(&module, source)));
    // The system takes a large heap back faster than dropping it would.
    if !cfg!(capsule_sanitize) {
        std::mem::forget(run);
    }
    Ok(status)
}

fn run_in_calculus(program: &typed::Program, source: &Source, settings: &Settings, annotate: Annotate) -> ExitCode {
    let outside = &Arc::new(settings.new_outside());
    allocator::flush_on_failure(outside.clone());
    on_interrupt(outside.clone(), None);
    let (seed, max_steps, max_memory) = (settings.seed, settings.max_steps, Some(settings.max_memory));
    let ending = calculus::run(program, outside, &calculus::Options { annotate, seed, max_steps, max_memory });
    ending.warnings.iter().for_each(|warning| load::report(warning, source));
    conclude(ending.error, source, outside)
}

/// Says whether the trace, if there is one, was written whole.
fn finish_trace(trace: Option<&Trace>, ending: Option<&Diagnostic>) -> bool {
    trace.is_none_or(|trace| trace.finish(ending).inspect_err(load::report_alone).is_ok())
}

/// Has the trace and what was printed written out before a signal ends the process.
fn on_interrupt(outside: Arc<Outside>, trace: Option<Trace>) {
    signals::before_ending(move || {
        finish_trace(trace.as_ref(), Some(&Diagnostic::error(ErrorKind::Cancelled, "the run was interrupted")));
        outside.seal_output(Duration::MAX);
    });
}

fn conclude(error: Option<Diagnostic>, source: &Source, outside: &Outside) -> ExitCode {
    let Some(error) = error else { return ExitCode::SUCCESS };
    outside.exit_status(&error).map_or_else(|| load::fail(&error, source), ExitCode::from)
}
