//! `capsule test`

mod child;

use std::ffi::OsString;
use std::fmt::Write;
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::load::{self, REJECTED};
use super::mode::vm_mode;
use super::run::parse_workers;
use super::stress::{command, parse_time};
use super::walk;
use crate::front::check;
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{Diagnostic, ErrorKind, harmless};
use crate::front::source::FileId;
use crate::front::syntax::tree::{Header, TypeKind};
use crate::front::syntax::{self, Report};
use crate::model::stress::parallel::map_in_order;
use crate::outside::random::fresh_seed;
use crate::runtime::{self, Mode};

/// Run each function named `test...` in the files named `*_test.caps`
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  capsule test
  capsule test lib --filter Queue
  capsule test pool_test.caps --stress --runs 1000

A test fails by ending in an error, as a failed assertion of `std/testing` does.
The exit status is 0 if all pass, 1 if any fails, and 2 if a file has an error or there is no test.")]
pub(super) struct Args {
    /// Files of tests, and folders to search for them [default: the current folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    /// Fail a test that takes longer than this; with --stress, try no new schedule after it
    #[arg(long, value_name = "T", value_parser = parse_time, default_value = "30s")]
    timeout: Duration,
    /// How many tests to run at once [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_workers)]
    jobs: Option<NonZeroUsize>,
    /// How memory works
    #[arg(long, value_parser = vm_mode(), default_value = "syntactic")]
    mode: Mode,
    /// Fixes what `random` gives; with --stress, the first schedule's seed [default: a new one; with --stress, 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Fail a test with `out-of-memory` beyond this, such as 256M
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<Size>,
    /// Fail a test with `step-limit` after about this many calls and loop rounds [default: with --stress, 10000000]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// Run each test under many schedules, with the audit, as `capsule stress` does
    #[arg(long)]
    stress: bool,
    /// How many schedules to try for each test
    #[arg(long, value_name = "N", default_value = "200", requires = "stress")]
    runs: NonZeroU64,
}

struct Test {
    file: PathBuf,
    name: String,
    /// The verdict, if it is known without running the test.
    verdict: Option<Verdict>,
}

#[derive(Clone)]
enum Verdict {
    Passed,
    Skipped(&'static str),
    /// The test failed, with this report.
    Failed(String),
}

pub(super) fn main(args: Args) -> ExitCode {
    let began = Instant::now();
    let (mut tests, mut rejected) = (Vec::new(), 0);
    let files = walk::files(&args.paths, "_test.caps");
    for file in &files {
        match file.clone().map_err(load::refuse).and_then(|file| tests_in(&file)) {
            Ok(found) => tests.extend(found),
            Err(_) => rejected += 1,
        }
    }
    let count = tests.len();
    tests.retain(|test| args.filter.as_ref().is_none_or(|text| test.name.contains(&*syntax::normalized(text))));
    if rejected == 0 && tests.iter().all(|test| matches!(test.verdict, Some(Verdict::Skipped(_)))) {
        let why = match &args.filter {
            _ if files.is_empty() => "there is no file named `*_test.caps`".into(),
            Some(text) if count > 0 => format!("no test's name contains `{text}`"),
            _ => "there is no function like `void testSomething()`".into(),
        };
        return load::refuse(Diagnostic::error(ErrorKind::Name, format!("no test was run: {why}")));
    }
    let mut tally = Tally::default();
    args.run_all(&tests, |test, verdict| tally.note(test, verdict));
    let written = load::write_stdout(&tally.summary(rejected, began.elapsed()));
    match (rejected, tally.failed) {
        (0, 0) => written,
        (0, _) => ExitCode::FAILURE,
        _ => ExitCode::from(REJECTED),
    }
}

/// Checks a file, and gives its tests in the order in which they are written.
fn tests_in(file: &Path) -> Result<Vec<Test>, ExitCode> {
    if file == "-" || (file.exists() && !file.is_file()) {
        return Err(load::misuse("each test reads its program anew, so that must be a file"));
    }
    let (source, _) = load::load(file, &check::Options::default())?;
    let tree = syntax::parse_program(&source, &mut Report::default());
    let headers = tree.definitions.functions.iter().map(|function| &function.header);
    let is_test = |header: &&Header| {
        header.name.text.starts_with("test") && source.file_at(header.name.span.start) == FileId::MAIN
    };
    let test = |header: &Header| Test {
        file: file.into(),
        name: header.name.text.to_string(),
        verdict: verdict_without_running(header),
    };
    Ok(headers.filter(is_test).map(test).collect())
}

fn verdict_without_running(header: &Header) -> Option<Verdict> {
    match &header.result.kind {
        _ if !header.params.is_empty() || !header.type_params.is_empty() => Some(Verdict::Skipped("it has parameters")),
        TypeKind::Named(name, _) if &*name.text == "bool" => {
            Some(Verdict::Failed("Its `bool` would be ignored. Make it `void`, and `assert` the result.\n".into()))
        }
        _ => None,
    }
}

impl Args {
    /// Runs the tests side by side, and reports them in order.
    fn run_all(&self, tests: &[Test], mut report: impl FnMut(&Test, Verdict) + Send) {
        let seed = self.seed.unwrap_or_else(|| if self.stress { 0 } else { fresh_seed() >> 32 });
        let jobs = self.jobs.unwrap_or_else(runtime::default_workers).get().min(tests.len()).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).build().expect("the system starts a few threads");
        let job = |index| {
            let test: &Test = &tests[index as usize];
            (test, test.verdict.clone().unwrap_or_else(|| self.run(test, seed)))
        };
        let take = |(test, verdict)| {
            report(test, verdict);
            ControlFlow::Continue(())
        };
        pool.install(|| map_in_order(tests.len() as u64, &|| true, job, take));
    }

    fn run(&self, test: &Test, seed: u64) -> Verdict {
        let args = self.arguments(test, seed);
        // The last schedule may start just before the time is up.
        let limit = self.timeout.saturating_mul(if self.stress { 2 } else { 1 });
        let child::Ending { status, output } = match child::run(&args, limit) {
            Ok(ending) => ending,
            Err(error) => return Verdict::Failed(format!("Its process cannot be started: {error}.\n")),
        };
        let mut text: String = output.lines().map(|line| format!("{}\n", harmless(line))).collect();
        match status {
            Some(status) if status.success() => return Verdict::Passed,
            // The report of `capsule stress` already says how to replay the schedule.
            Some(status) if status.code() == Some(1) && self.stress => return Verdict::Failed(text),
            Some(status) if status.code() == Some(1) && output.contains("error[") => {}
            Some(status) => _ = writeln!(text, "It ended with {status}."),
            None => _ = writeln!(text, "It has not ended after {limit:?}. If it needs longer, raise `--timeout`."),
        }
        let args: Vec<_> = args.iter().map(|arg| arg.to_string_lossy()).collect();
        Verdict::Failed(format!(
            "{}\n\nTo run it again:\n  {}\n",
            text.trim_end(),
            command(args.iter().map(|arg| &**arg))
        ))
    }

    fn arguments(&self, test: &Test, seed: u64) -> Vec<OsString> {
        let flags = [
            ("--function", Some(test.name.clone())),
            ("--seed", Some(seed.to_string())),
            ("--mode", (self.mode != Mode::Syntactic).then(|| self.mode.name().into())),
            ("--max-memory", self.max_memory.map(|size| size.0.to_string())),
            ("--max-steps", self.max_steps.map(|steps| steps.to_string())),
            ("--runs", self.stress.then(|| self.runs.to_string())),
            ("--time", self.stress.then(|| format!("{}s", self.timeout.as_secs_f64()))),
        ];
        let mut args = vec![OsString::from(if self.stress { "stress" } else { "run" })];
        args.extend(flags.into_iter().filter_map(|(flag, value)| Some([flag.into(), value?.into()])).flatten());
        let looks_like_flag = test.file.as_os_str().as_encoded_bytes().starts_with(b"-");
        args.push(if looks_like_flag { Path::new(".").join(&test.file) } else { test.file.clone() }.into());
        args
    }
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    skipped: usize,
    /// The file of the last test.
    file: PathBuf,
    failures: String,
}

impl Tally {
    fn note(&mut self, Test { file, name, .. }: &Test, verdict: Verdict) {
        let shown = harmless(&file.display().to_string()).to_string();
        let heading =
            if std::mem::replace(&mut self.file, file.clone()) == *file { String::new() } else { format!("{shown}\n") };
        let (count, line) = match verdict {
            Verdict::Passed => (&mut self.passed, format!("ok    {name}")),
            Verdict::Skipped(why) => (&mut self.skipped, format!("skip  {name}: {why}")),
            Verdict::Failed(text) => {
                _ = write!(self.failures, "\n--- {name} in {shown}\n{text}");
                (&mut self.failed, format!("FAIL  {name}"))
            }
        };
        *count += 1;
        load::write_stdout(&format!("{heading}  {line}\n"));
    }

    fn summary(&self, rejected: usize, time: Duration) -> String {
        let mut text = format!("{}\n{} passed, {} failed", self.failures, self.passed, self.failed);
        if self.skipped > 0 {
            _ = write!(text, ", {} skipped", self.skipped);
        }
        if rejected > 0 {
            _ = write!(text, ", {rejected} {} not run", if rejected == 1 { "file" } else { "files" });
        }
        format!("{text} in {:.2} s\n", time.as_secs_f64())
    }
}
