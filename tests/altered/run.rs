//! Runs a program with the command, under small limits, and says whether the command itself went wrong.

use std::io::{Read, Seek};
use std::process::{ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::command::Scratch;
use crate::corpus::{Program, file_name};

/// The subcommands and flags to draw from. Those that search or collect all the time get fewer steps.
pub const WAYS: [&str; 12] = [
    "run --workers 1 --max-steps 100000 --max-memory 16M",
    "run --workers 2 --max-steps 100000 --max-memory 16M",
    "run --workers 1 --max-steps 100000 --max-memory 16M --mode heap",
    "run --workers 1 --max-steps 20000 --max-memory 16M --engine native",
    "run --workers 2 --max-steps 20000 --max-memory 16M --engine native --mode heap",
    "run --workers 2 --max-steps 2000 --max-memory 2M --engine interpreter --mode heap-checked",
    "run --workers 1 --max-steps 1000 --max-memory 1M --engine interpreter --collect-always",
    "run --workers 1 --max-steps 1000 --max-memory 1M --engine native --collect-always",
    "run --max-steps 10000 --max-memory 4M --mode calculus",
    "stress --workers 1 --runs 2 --max-steps 10000 --max-memory 16M",
    "stress --workers 1 --runs 4 --max-steps 2000 --max-memory 4M",
    "stress --workers 1 --runs 2 --max-steps 5000 --max-memory 16M --mode heap",
];

/// This is far longer than the steps can take, even for a debug build on a busy machine.
const HANG: Duration = Duration::from_secs(60);
/// A program that waits for the real clock may rightly take any time, so it is stopped early and not blamed. Under
/// `stress` the clock is simulated, and such a program must end like any other.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Refused,
    Ran,
    Fault(Fault),
}

#[derive(Debug, PartialEq)]
pub struct Fault {
    /// One line that stays the same while the program is shrunk.
    pub title: String,
    pub stderr: String,
}

pub fn run(program: &Program, way: &str) -> Verdict {
    if !program.is_confined() {
        return Verdict::Refused;
    }
    let files = program.files.iter().enumerate();
    let scratch = files.fold(Scratch::new(), |scratch, (index, text)| scratch.with_file(&file_name(index), text));
    let mut errors = tempfile::tempfile().unwrap();
    let mut command = scratch.command(way.split(' ').chain([file_name(0).as_str()]));
    let mut child = command.stdout(Stdio::null()).stderr(errors.try_clone().unwrap()).spawn().unwrap();

    let may_sleep = way.starts_with("run") && program.mentions(&["sleep", "after"]);
    let started = Instant::now();
    let status = loop {
        match child.try_wait().unwrap() {
            Some(status) => break Some(status),
            None if started.elapsed() > if may_sleep { LONGEST_SLEEP } else { HANG } => {
                child.kill().and_then(|()| child.wait()).unwrap();
                break None;
            }
            None => thread::sleep((started.elapsed() / 10).max(Duration::from_micros(500))),
        }
    };
    let mut stderr = Vec::new();
    errors.rewind().and_then(|()| errors.read_to_end(&mut stderr)).unwrap();
    judge(status, may_sleep, &String::from_utf8_lossy(&stderr))
}

/// `status` is `None` for a run that was stopped for its time.
fn judge(status: Option<ExitStatus>, may_sleep: bool, stderr: &str) -> Verdict {
    let fault = |title: &str| Verdict::Fault(Fault { title: title.into(), stderr: stderr.into() });
    let title = stderr.lines().find_map(|line| match line.split_once(" panicked at ") {
        Some((thread, place)) if thread.starts_with("thread '") => Some(place),
        // The last of these begins a sanitizer's summary.
        _ => ["error[internal]", "error[isolation]", "SUMMARY: "].iter().any(|it| line.starts_with(it)).then_some(line),
    });
    match (title, status) {
        (Some(title), _) => fault(title),
        (None, None) if may_sleep => Verdict::Ran,
        (None, None) => fault("it hangs"),
        (None, Some(status)) => match status.code() {
            None => fault(&status.to_string()),
            Some(2) if stderr.starts_with("error: ") => panic!("the command refuses its flags: {stderr}"),
            Some(2) => Verdict::Refused,
            Some(_) => Verdict::Ran,
        },
    }
}

#[test]
fn every_way_tells_a_refused_program_from_one_that_fails() {
    for way in WAYS {
        assert_eq!(run(&Program::of_text("int n = true;"), way), Verdict::Refused, "{way}");
        assert_eq!(run(&Program::of_text("while (true) { }"), way), Verdict::Ran, "{way}");
    }
}

#[cfg(unix)]
#[test]
fn each_kind_of_fault_is_noticed() {
    use std::os::unix::process::ExitStatusExt;
    let exit = |code: i32| Some(ExitStatus::from_raw(code << 8));
    for (status, stderr, title) in [
        (Some(ExitStatus::from_raw(11)), "", "signal: 11 (SIGSEGV)"),
        (None, "", "it hangs"),
        (exit(101), "\nthread 'main' (7) panicked at src/a.rs:1:2:\noh", "src/a.rs:1:2:"),
        (exit(2), "error[internal]: oh\n", "error[internal]: oh"),
        (exit(1), "said\nerror[isolation]: oh\n", "error[isolation]: oh"),
    ] {
        assert_eq!(judge(status, false, stderr), Verdict::Fault(Fault { title: title.into(), stderr: stderr.into() }));
    }
    assert_eq!(judge(None, true, ""), Verdict::Ran);
}
