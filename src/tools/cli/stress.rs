//! `capsule stress`

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::load;
use super::mode::{self, vm_mode};
use super::run::parse_workers;
use super::signals::INTERRUPTED;
use crate::engine::bytecode::{self, Intrinsic, Module};
use crate::front::check;
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{Diagnostic, ErrorKind, stderr_has_colour};
use crate::front::source::decode::{self, TextReader};
use crate::front::typed::Builtin;
use crate::model::stress::generated::{self, Campaign, FailedRun, Failure};
use crate::model::stress::{self, Trial, proofs, survey};
use crate::outside::random::fresh_seed;
use crate::outside::{self, Environment, Files, Input};
use crate::runtime::{self, Engine, Mode};

const DEFAULT_RUNS: u64 = 1000;
const DEFAULT_TIME: Duration = Duration::from_secs(10);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Run a program under many schedules, to find the order in which it fails
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule stress bank.caps
  capsule stress bank.caps --runs 10000 --json
  capsule stress bank.caps --seed 17 --runs 1          replay one run
  capsule stress counter.caps --mode heap              look for data races
  capsule stress wordcount.caps -- a.txt b.txt
  capsule stress --generate --time 10m                 test the runtime itself

The exit status is 0 if no run failed, and 1 otherwise.")]
pub(super) struct Args {
    /// The program; `-` reads standard input
    #[arg(value_name = "FILE", required_unless_present = "generate")]
    file: Option<PathBuf>,
    /// The strings that `args()` gives it; put `--` before any that begin with `-`
    #[arg(value_name = "ARG")]
    args: Vec<String>,
    /// Run this function, which has no parameters, in place of the program's statements
    #[arg(long, value_name = "NAME", conflicts_with = "generate")]
    function: Option<String>,
    /// How many runs to make, or with --generate programs to try [default: 1000 runs]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU64>,
    /// The first seed; the others count up from it [default: 0, or with --generate a new one]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// How memory works; a store is audited for isolation, and a shared heap is watched for races
    #[arg(long, value_parser = vm_mode(), default_value = "syntactic")]
    mode: Mode,
    /// Makes `random` give the same in every run [default: each run's own seed]
    #[arg(long, value_name = "S")]
    random_seed: Option<u64>,
    /// Fail a run with `step-limit` after this many calls and loop rounds
    #[arg(long, value_name = "N", default_value_t = stress::DEFAULT_MAX_STEPS)]
    max_steps: u64,
    /// Fail a run with `out-of-memory` beyond this, such as 256M [default: 1G]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<Size>,
    /// Try random programs that smuggle aliases, and compare each with the calculus
    #[arg(long, conflicts_with_all = ["file", "mode", "random_seed", "max_steps", "max_memory"])]
    generate: bool,
    /// With --generate: hold the checks of random programs to what `capsule check --prove` says of them
    #[arg(long, requires = "generate", conflicts_with = "file")]
    proofs: bool,
    /// With --generate: what runs each program on real threads; `interpreter` tries several times as many
    #[arg(long, value_parser = mode::engine(), default_value = "native", conflicts_with_all = ["file", "proofs"])]
    engine: Engine,
    /// Start nothing new after this long, such as 30s or 10m [default: 10s for --generate without --runs]
    #[arg(long, value_name = "T", value_parser = parse_time)]
    time: Option<Duration>,
    /// How many runs to make at once; it changes no result [default: one a core, as memory allows]
    #[arg(long, value_name = "N", value_parser = parse_workers)]
    workers: Option<NonZeroUsize>,
    /// Write the report as one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn parse_time(text: &str) -> Result<Duration, &'static str> {
    let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("", 1.0)];
    let seconds = units.iter().find_map(|(unit, scale)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * scale));
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a time such as 500ms, 30s, 10m or 2h")
}

pub(super) fn main(args: Args) -> Result<ExitCode, ExitCode> {
    let fitting = NonZeroUsize::new(runtime::default_max_memory() / args.max_memory()).unwrap_or(NonZeroUsize::MIN);
    let workers = args.workers.unwrap_or_else(|| runtime::default_workers().min(fitting));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(workers.get()).build();
    let pool =
        pool.map_err(|error| refuse(ErrorKind::OutOfMemory, format!("cannot start {workers} workers: {error}")))?;
    let status = pool.install(|| args.file.as_ref().map_or_else(|| Ok(generate(&args)), |file| test(file, &args)))?;
    Ok(if status == ExitCode::SUCCESS && IS_INTERRUPTED.load(Ordering::Relaxed) { INTERRUPTED.into() } else { status })
}

fn refuse(kind: ErrorKind, message: String) -> ExitCode {
    load::refuse(Diagnostic::error(kind, message))
}

fn test(file: &Path, args: &Args) -> Result<ExitCode, ExitCode> {
    let (source, mut program) = load::load(file, &check::Options::default())?;
    load::start_at(args.function.as_deref(), &source, &mut program)?;
    load::refuse_sockets("`capsule stress`", &source, &program)?;
    let module = bytecode::compile(program).map_err(|error| load::refuse_program(&error, &source))?;
    let input = if file == "-" { String::new() } else { read_input(&module, args.max_memory())? };
    let needs_input = file == "-" || !input.is_empty();
    let runs = args.runs.map_or(DEFAULT_RUNS, NonZeroU64::get);
    let defaults = Trial::new(module, &source);
    let trial = Trial {
        mode: args.mode,
        outside: outside::Settings {
            args: args.args.clone(),
            input: Input::Text(input.into()),
            files: Files::Sandboxed,
            environment: Environment::Process,
            ..outside::Settings::default()
        },
        random_seed: args.random_seed,
        max_steps: args.max_steps,
        max_memory: args.max_memory(),
        kept_output: if runs == 1 { args.max_memory() } else { defaults.kept_output },
        ..defaults
    };
    let bar = progress_bar(runs, "{bar:32} {pos}/{len} runs, {msg} failed, {eta} left");
    let survey = survey::survey(&trial, args.seed.unwrap_or(0), runs, &until(args.time), &|made, failed| {
        bar.set_message(failed.to_string());
        bar.set_position(made);
    });
    bar.finish_and_clear();

    let (mode, replay) = (args.mode.name(), |seed| args.replay(file, seed));
    if args.json {
        return Ok(conclude(&format!("{}\n", survey.json(mode, &source, &replay)), "", survey.failed > 0));
    }
    let mut failures = survey.failures(&source, stderr_has_colour(), &replay);
    if needs_input && survey.failed > 0 {
        failures += "A replay needs the same standard input.\n";
    }
    Ok(conclude(&survey.summary(mode), &failures, survey.failed > 0))
}

/// Reads all of standard input, to give to every run. If the program never calls `readLine`, it reads nothing.
fn read_input(module: &Module, max_bytes: usize) -> Result<String, ExitCode> {
    if !module.intrinsics.iter().any(|call| call.intrinsic == Intrinsic::Builtin(Builtin::ReadLine)) {
        return Ok(String::new());
    }
    if io::stdin().is_terminal() {
        load::write_stderr("Type the input that every run will read, and end it with Ctrl-D.\n");
    }
    let input = TextReader::new(io::stdin().lock()).read_all(max_bytes);
    input.map_err(|error| refuse(ErrorKind::Io, format!("cannot read standard input: {error}")))
}

fn generate(args: &Args) -> ExitCode {
    // A new seed has 40 bits, so it is short to type, and exact in a JSON reader that uses doubles.
    let seed = args.seed.unwrap_or_else(|| fresh_seed() >> 24);
    let time = args.time.or(args.runs.is_none().then_some(DEFAULT_TIME));
    let programs = args.runs.map_or(u64::MAX, NonZeroU64::get);
    let length = time.map_or(programs, |time| time.as_millis() as u64);
    // The seed is shown at once, since a fault on real threads could end the process.
    let bar = progress_bar(length, &format!("{{bar:32}} {{msg}} programs from seed {seed}, {{eta}} left"));
    let progress = |tried: u64| {
        bar.set_message(tried.to_string());
        bar.set_position(if time.is_some() { bar.elapsed().as_millis() as u64 } else { tried });
    };
    let campaign = match args.proofs {
        true => proofs::campaign(seed, programs, &until(time), &progress),
        false => generated::campaign(args.engine, seed, programs, &until(time), &progress),
    };
    bar.finish_and_clear();
    let has_failed = campaign.failure.is_some();
    let (report, explanation) = save_and_describe(campaign, Path::new(""), args.engine, args.json);
    conclude(&report, &explanation, has_failed)
}

/// Saves the program that failed, if any, and gives the texts for standard output and standard error.
fn save_and_describe(mut campaign: Campaign, folder: &Path, engine: Engine, json: bool) -> (String, String) {
    let Some(failure) = &mut campaign.failure else {
        return (if json { format!("{}\n", campaign.json(None)) } else { campaign.summary() }, String::new());
    };
    let saved = save(failure.text(), failure.seed, folder);
    let saved = saved.map(|path| failure.source.name = path.display().to_string());
    let replay = saved.is_ok().then(|| replay_generated(failure, engine));
    let fate = match saved {
        Ok(()) => format!("The program is saved as {}.\n", failure.source.name),
        Err(error) => format!("The program cannot be saved ({}):\n{}", decode::describe(&error), failure.text()),
    };
    let (explanation, file) =
        (failure.explanation(stderr_has_colour(), replay.as_deref()), failure.source.name.clone());
    match json {
        true => (format!("{}\n", campaign.json(replay.as_deref().map(|replay| (&*file, replay)))), String::new()),
        false => (campaign.summary(), format!("{explanation}\n{fate}")),
    }
}

/// Writes a program to a file that did not exist.
fn save(text: &str, seed: u64, folder: &Path) -> io::Result<PathBuf> {
    let (mut path, mut attempts) = (folder.join(format!("stress-{seed}.caps")), 1);
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempts += 1,
            file => return file?.write_all(text.as_bytes()).map(|()| path),
        }
        path.set_file_name(format!("stress-{seed}-{attempts}.caps"));
    }
}

fn replay_generated(Failure { seed, source, finding }: &Failure, engine: Engine) -> String {
    let (file, seed) = (source.name.as_str(), &seed.to_string());
    match finding.failed_run {
        FailedRun::Program => command(["run", "--mode", "calculus", "--seed", seed, file]),
        FailedRun::RealThreads => command(["run", "--engine", engine.name(), "--seed", seed, file]),
        FailedRun::Schedule { seed: schedule } => {
            command(["stress", file, "--seed", &schedule.to_string(), "--runs", "1", "--random-seed", seed])
        }
    }
}

impl Args {
    fn max_memory(&self) -> usize {
        self.max_memory.map_or(stress::DEFAULT_MAX_MEMORY, |size| size.0)
    }

    fn replay(&self, file: &Path, seed: u64) -> String {
        let file = file.to_string_lossy();
        let file = if file.starts_with('-') && file != "-" { format!("./{file}") } else { file.into_owned() };
        let flags = [
            ("--function", self.function.clone()),
            ("--seed", Some(seed.to_string())),
            ("--runs", Some("1".into())),
            ("--mode", (self.mode != Mode::Syntactic).then(|| self.mode.name().into())),
            ("--random-seed", self.random_seed.map(|seed| seed.to_string())),
            ("--max-steps", (self.max_steps != stress::DEFAULT_MAX_STEPS).then(|| self.max_steps.to_string())),
            ("--max-memory", self.max_memory.map(|size| size.0.to_string())),
        ];
        let flags = flags.iter().filter_map(|(flag, value)| Some([*flag, value.as_ref()?])).flatten();
        let args = (!self.args.is_empty()).then_some("--").into_iter().chain(self.args.iter().map(String::as_str));
        command(["stress", &file].into_iter().chain(flags).chain(args))
    }
}

/// The command line that runs `capsule` with these arguments, quoted for a POSIX shell.
pub(super) fn command<'a>(args: impl IntoIterator<Item = &'a str>) -> String {
    let program = std::env::args_os().next().map_or("capsule".into(), |name| name.to_string_lossy().into_owned());
    let join = |words: Vec<&str>| shlex::try_join(words).expect("an argument of a process holds no NUL");
    format!("{} {}", join(vec![&program]), join(args.into_iter().collect()))
}

/// Returns a test of whether to start another run. After the first Ctrl-C, the runs under way end and are reported.
fn until(time: Option<Duration>) -> impl Fn() -> bool {
    // Without a handler the signal still ends the process, so a failure here needs no report.
    let _ = ctrlc::set_handler(|| {
        if IS_INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    });
    let began = Instant::now();
    move || !IS_INTERRUPTED.load(Ordering::Relaxed) && time.is_none_or(|time| began.elapsed() < time)
}

/// A bar that is drawn on standard error, and only if that is a terminal.
fn progress_bar(length: u64, template: &str) -> ProgressBar {
    ProgressBar::new(length).with_style(ProgressStyle::with_template(template).expect("the template is well formed"))
}

fn conclude(report: &str, failures: &str, has_failed: bool) -> ExitCode {
    let written = load::write_stdout(&format!("{report}{}", if failures.is_empty() { "" } else { "\n" }));
    load::write_stderr(failures);
    if has_failed { ExitCode::FAILURE } else { written }
}

#[test]
fn a_generated_failure_is_saved_or_else_shown() {
    use crate::engine::memory::sabotage::{Sabotage, with_broken};
    let campaign =
        || with_broken(Sabotage::Check, || generated::campaign(Engine::Interpreter, 0, 200, &|| true, &|_| {}));
    let folder = tempfile::tempdir().unwrap();
    let report: serde_json::Value =
        save_and_describe(campaign(), folder.path(), Engine::Native, true).0.parse().unwrap();
    let [file, program, replay] = ["file", "program", "replay"].map(|field| report["failure"][field].as_str().unwrap());
    assert_eq!(std::fs::read_to_string(file).unwrap(), program);
    assert!(replay.contains(file) && replay.ends_with(&format!("--random-seed {}", report["failure"]["seed"])));

    // Shrinking ends after a time, so this program may differ from the first.
    let again = campaign();
    let program = again.failure.as_ref().unwrap().text().to_owned();
    let (summary, explanation) = save_and_describe(again, &folder.path().join("absent"), Engine::Native, false);
    assert!(summary.contains(", 1 failed, "), "{summary}");
    assert!(explanation.contains("cannot be saved") && explanation.ends_with(&program), "{explanation}");
}

#[test]
fn saving_a_failure_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (text, name) in [("1", "stress-7.caps"), ("2", "stress-7-2.caps")] {
        assert_eq!(save(text, 7, folder.path()).unwrap(), folder.path().join(name));
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("stress-7.caps")).unwrap(), "1");
    assert!(save("3", 7, &folder.path().join("absent")).is_err());
}

#[test]
fn times_parse() {
    for (text, millis) in [("250ms", 250), ("1.5s", 1500), ("90", 90_000), ("10m", 600_000), ("2h", 7_200_000)] {
        assert_eq!(parse_time(text), Ok(Duration::from_millis(millis)));
    }
    for text in ["", "s", "0", "-1s", "nan", "inf", "1d", "soon"] {
        assert!(parse_time(text).is_err(), "{text}");
    }
}
