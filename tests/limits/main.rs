//! The limits in docs/limits.md, and what a run must survive, through the built `capsule` command.

#![cfg(all(feature = "cli", target_os = "linux"))]

#[path = "../programs/command.rs"]
mod command;

mod calls;
mod deadlocks;
mod fairness;
mod files;
mod freeing;
mod fuel;
mod hops;
mod large_graphs;
mod messages;
mod program_size;
mod proportion;
mod runaways;
mod streams;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use command::{Outcome, Scratch, VM_MODES, binary};

/// `small` is quick in a debug build. `FULL_SIZE=1` asks for `full`, which wants a release build.
fn sized<T>(small: T, full: T) -> T {
    if std::env::var_os("FULL_SIZE").is_some() { full } else { small }
}

/// `heap-checked` has the same memory as `heap`, and checks that take time in proportion to all that
/// a thread holds.
fn modes() -> &'static [&'static str] {
    &VM_MODES[..sized(2, 3)]
}

/// `capsule run OPTIONS main.caps` in 4 GiB of address space, so that a run which escapes its limit
/// spares the machine.
fn capped(scratch: &Scratch, options: &str) -> Command {
    capped_at(4 << 30, scratch, options)
}

/// Processor time is capped too, far above what a debug build needs, so that an endless run ends.
fn capped_at(bytes: u64, scratch: &Scratch, options: &str) -> Command {
    let caps = format!(r#"ulimit -v {} && ulimit -t 600 && exec "$@""#, bytes >> 10);
    let mut command = Command::new("sh");
    command.args(["-c", &caps, "sh"]).arg(binary()).arg("run").args(options.split_whitespace());
    // Each OS thread reserves address space, so the cap would mean less on a machine with more cores.
    if !options.contains("--workers") {
        command.args(["--workers", "2"]);
    }
    command.arg("main.caps").current_dir(scratch.path()).stdin(Stdio::null());
    command
}

fn saved(program: &str) -> Scratch {
    Scratch::new().with_file("main.caps", program)
}

/// A file called `fifo` that keeps whoever opens it waiting for the other side.
fn make_fifo(scratch: &Scratch) -> PathBuf {
    let path = scratch.path().join("fifo");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    path
}

fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code(), stdout, stderr }
}

fn run(options: &str, program: &str) -> Outcome {
    finish(&mut capped(&saved(program), options))
}

/// Those rows of `--stats`, for a run that succeeds.
#[track_caller]
fn statistics<const N: usize>(options: &str, program: &str, rows: [&str; N]) -> [usize; N] {
    let outcome = run(&format!("--stats {options}"), program);
    assert_eq!(outcome.status, Some(0), "with {options}: {}", outcome.stderr);
    rows.map(|row| {
        let figures = outcome.stderr.lines().find_map(|line| line.strip_prefix(row)).unwrap();
        figures.split_whitespace().next().unwrap().parse().unwrap()
    })
}

#[track_caller]
fn assert_prints_in_each_mode(options: &str, program: &str, expected: &str) {
    for mode in modes() {
        assert_eq!(run(&format!("--mode {mode} {options}"), program).success(), expected, "in {mode} mode");
    }
}

impl Outcome {
    #[track_caller]
    fn assert_fails(&self, status: i32, beginning: &str) {
        assert!(
            self.status == Some(status) && self.stderr.starts_with(beginning),
            "{:?}\n{}",
            self.status,
            self.stderr
        );
    }
}
