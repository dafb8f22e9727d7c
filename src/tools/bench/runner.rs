//! Interleaved runs of `capsule run`, with a progress bar.

use std::fmt;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::child::{self, Finished};
use super::{Mode, Part, Plan, counted, title};

/// Rounds that are verified but not counted, while caches fill and the processor speeds up.
const WARM_UP: usize = 1;

#[derive(Clone)]
pub(crate) enum Script {
    /// Given on standard input, so that no file is left behind if the benchmark is interrupted.
    Text(String),
    /// A program's file, and the file that it reads as its standard input.
    File(PathBuf, Option<PathBuf>),
}

/// One way to run one program.
#[derive(Clone, Serialize)]
pub(super) struct Setup {
    pub(super) name: String,
    pub(super) args: Vec<String>,
    #[serde(serialize_with = "super::mode_name")]
    pub(super) mode: Mode,
    pub(super) workers: usize,
}

#[derive(Serialize)]
pub(crate) struct Failure {
    #[serde(flatten)]
    setup: Setup,
    error: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { name, args, mode, workers } = &self.setup;
        let (title, workers) = (title(name, args), counted(*workers, "worker"));
        write!(formatter, "`{title}` in {} mode on {workers} {}", mode.name(), self.error)
    }
}

pub(super) struct Runner<'p> {
    plan: &'p Plan,
    progress: ProgressBar,
    failures: Vec<Failure>,
}

impl<'p> Runner<'p> {
    /// The bar is drawn on standard error, and only if that is a terminal.
    pub(super) fn new(plan: &'p Plan) -> Self {
        let style = ProgressStyle::with_template("{prefix:9} {bar:30} {pos:>3}/{len:3} {wide_msg}");
        let progress = ProgressBar::no_length().with_style(style.expect("the template is valid"));
        Self { plan, progress, failures: Vec::new() }
    }

    /// The rows of a part; none if the plan leaves it out.
    pub(super) fn part<Row>(&mut self, part: Part, measure: fn(&'p Plan, &mut Self) -> Vec<Row>) -> Vec<Row> {
        if self.plan.parts.contains(&part) { measure(self.plan, self) } else { Vec::new() }
    }

    /// Starts the bar afresh, for a part that will run this many setups.
    pub(super) fn begin(&self, label: &'static str, setups: usize) {
        self.progress.set_position(0);
        self.progress.set_length((setups * (WARM_UP + self.plan.runs)) as u64);
        self.progress.set_prefix(label);
    }

    /// Runs each setup once a round, so that a change in the machine's speed falls on all alike.
    /// `read` verifies a run of the setup with that index and takes a sample from it. A setup that
    /// fails once is not run again, and has no samples.
    pub(super) fn interleave<T>(
        &mut self,
        script: &Script,
        setups: &[Setup],
        mut read: impl FnMut(usize, &Finished) -> Result<T, String>,
    ) -> Vec<Option<Vec<T>>> {
        let mut all: Vec<_> = setups.iter().map(|_| Some(Vec::new())).collect();
        for round in 0..WARM_UP + self.plan.runs {
            for (index, setup) in setups.iter().enumerate() {
                if let Some(samples) = &mut all[index] {
                    self.progress.set_message(format!("{} ({})", title(&setup.name, &setup.args), setup.mode.name()));
                    match self.run(script, setup).and_then(|run| read(index, &run)) {
                        Ok(sample) => samples.extend((round >= WARM_UP).then_some(sample)),
                        Err(error) => {
                            self.failures.push(Failure { setup: setup.clone(), error });
                            all[index] = None;
                        }
                    }
                }
                self.progress.inc(1);
            }
        }
        all
    }

    fn run(&self, script: &Script, setup: &Setup) -> Result<Finished, String> {
        let (path, input) = match script {
            Script::Text(text) => (Path::new("-"), file_holding(text).map(Stdio::from)),
            Script::File(path, Some(input)) => (&**path, File::open(input).map(Stdio::from)),
            Script::File(path, None) => (&**path, Ok(Stdio::null())),
        };
        let mut command = Command::new(&self.plan.executable);
        command.args(["run", "--stats", "--seed", "0", "--mode", setup.mode.name()]);
        command.args(["--engine", self.plan.engine.name()]);
        command.args(["--workers", &setup.workers.to_string(), "--"]).arg(path).args(&setup.args);
        command.stdin(input.map_err(|error| format!("cannot be given its input: {error}"))?);
        child::run(&mut command, self.plan.limit)
    }

    pub(super) fn finish(self) -> Vec<Failure> {
        self.progress.finish_and_clear();
        self.failures
    }
}

fn file_holding(text: &str) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    file.write_all(text.as_bytes())?;
    file.rewind()?;
    Ok(file)
}
