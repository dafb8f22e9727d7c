//! Running programs in turn, and checking what they print.

use std::fmt::Display;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::bench::child::{self, Fingerprint, Finished};
use crate::bench::spread::{Spread, show_seconds};
use crate::bench::suite::{Program, Workload};

pub(crate) const WORKERS: usize = 2;

pub(crate) struct Rig {
    pub(crate) folder: tempfile::TempDir,
    pub(crate) capsule: PathBuf,
    pub(crate) runs: usize,
    pub(crate) scale: f64,
    pub(crate) limit: Duration,
    pub(crate) has_all_peers: bool,
    /// The folder for plots, if they are wanted.
    pub(crate) plots: Option<PathBuf>,
}

pub(crate) struct Entrant {
    name: String,
    command: Command,
    expected: Option<Fingerprint>,
}

impl Entrant {
    pub(crate) fn new(name: impl Into<String>, command: Command) -> Self {
        Self { name: name.into(), command, expected: None }
    }

    pub(crate) fn printing(self, result: impl Display) -> Self {
        Self { expected: Some(Fingerprint::of(&result.to_string())), ..self }
    }

    fn run(&mut self, limit: Duration) -> Result<Finished, String> {
        let run = child::run(self.command.stdin(Stdio::null()), limit)?;
        if self.expected.is_some() {
            run.fingerprint()?.verify(&mut self.expected)?;
        }
        Ok(run)
    }
}

/// All the runs of one entrant.
#[derive(Default)]
pub(crate) struct Runs(pub(crate) Vec<Finished>);

impl Runs {
    pub(crate) fn seconds(&self) -> Spread {
        Spread::of(self.0.iter().map(|run| run.wall.as_secs_f64()))
    }

    pub(crate) fn cpu_seconds(&self) -> f64 {
        Spread::of(self.0.iter().map(|run| run.cpu.as_secs_f64())).median
    }

    pub(crate) fn peak_megabytes(&self) -> f64 {
        Spread::of(self.0.iter().map(|run| run.peak_bytes as f64 / 1e6)).median
    }
}

pub(crate) fn show_time(seconds: &Spread) -> String {
    format!("{} {}", show_seconds(seconds.median), seconds.margin())
}

/// A workload as it is written on a command line.
pub(crate) fn call(name: &str, args: &[impl Display]) -> String {
    args.iter().fold(name.to_owned(), |call, arg| format!("{call} {arg}"))
}

impl Rig {
    pub(crate) fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::write(&path, text).expect("the temporary folder takes a small file");
        path
    }

    pub(crate) fn scaled(&self, amount: i64) -> i64 {
        ((amount as f64 * self.scale) as i64).max(1)
    }

    pub(crate) fn capsule(&self, program: &Program, args: &[impl Display], mode: &str, workers: usize) -> Entrant {
        self.source(program.name, program.source, args, mode, workers)
    }

    pub(crate) fn source(
        &self,
        name: &str,
        source: &str,
        args: &[impl Display],
        mode: &str,
        workers: usize,
    ) -> Entrant {
        let mut command = Command::new(&self.capsule);
        command.args(["run", "--stats", "--mode", mode, "--workers", &workers.to_string()]);
        command.arg(self.write(&format!("{name}.caps"), source));
        command.args(args.iter().map(ToString::to_string));
        Entrant::new(format!("`{}` in {mode} mode with --workers {workers}", call(name, args)), command)
    }

    pub(crate) fn syntactic(&self, program: &Program, args: &[impl Display]) -> Entrant {
        self.capsule(program, args, "syntactic", WORKERS)
    }

    pub(crate) fn workload(&self, workload: &Workload, args: &[i64], mode: &str) -> Entrant {
        self.capsule(&workload.program, args, mode, WORKERS).printing((workload.model)(args))
    }

    /// Runs each once a round, so that a change in the machine's speed falls on all alike.
    pub(crate) fn interleave(&self, entrants: &mut [Entrant], rounds: usize) -> Result<Vec<Runs>, String> {
        let mut all: Vec<Runs> = entrants.iter().map(|_| Runs::default()).collect();
        for _ in 0..rounds {
            for (entrant, runs) in entrants.iter_mut().zip(&mut all) {
                runs.0.push(entrant.run(self.limit).map_err(|error| format!("{} {error}", entrant.name))?);
            }
        }
        Ok(all)
    }

    pub(crate) fn race<const N: usize>(&self, mut entrants: [Entrant; N]) -> Result<[Runs; N], String> {
        let mut all = self.interleave(&mut entrants, self.runs)?;
        Ok(std::array::from_fn(|index| std::mem::take(&mut all[index])))
    }
}
