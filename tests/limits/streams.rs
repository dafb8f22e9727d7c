//! Pipes that close, fill or stay silent, and signals.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use crate::command::{Outcome, Scratch};
use crate::{capped, make_fifo, run, saved};

/// Only there to turn a hang into a failure.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// A run with a pipe on each of its streams.
struct Running {
    child: Child,
    lines: Option<Lines<BufReader<ChildStdout>>>,
    /// Dropping it calls off the killing of the run.
    _watchdog: mpsc::Sender<()>,
}

fn signal(name: &str, process: u32) {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {process}")]).status().unwrap().success());
}

impl Running {
    fn start(scratch: &Scratch, options: &str) -> Self {
        Self::of(capped(scratch, options))
    }

    fn of(mut command: Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let ((_watchdog, called_off), process) = (mpsc::channel(), child.id());
        thread::spawn(move || {
            if called_off.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
                signal("KILL", process);
            }
        });
        Self { lines: child.stdout.take().map(|stdout| BufReader::new(stdout).lines()), child, _watchdog }
    }

    fn line(&mut self) -> String {
        self.lines.as_mut().unwrap().next().expect("the run ended early").unwrap()
    }

    /// Standard input stays open until the run has ended.
    fn finish(self) -> Outcome {
        self.finish_with_signal().0
    }

    /// Also gives the signal that ended the run, if one did.
    fn finish_with_signal(mut self) -> (Outcome, Option<i32>) {
        let stdout = self.lines.take().into_iter().flatten().map(|line| line.unwrap() + "\n").collect();
        let mut stderr = String::new();
        self.child.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        let status = self.child.wait().unwrap();
        (Outcome { status: status.code(), stdout, stderr }, status.signal())
    }
}

#[test]
fn a_closed_pipe_ends_every_thread_quietly() {
    let scratch = saved(
        r#"void spin() { while (true) { } }
           spawn spin();
           while (true) try { print("y"); } catch (Error error) { }"#,
    );
    for mode in ["syntactic", "heap", "calculus"] {
        let mut running = Running::start(&scratch, &format!("--mode {mode}"));
        assert_eq!(running.line(), "y");
        running.lines = None;
        assert_eq!(running.finish().success(), "");
    }
}

#[test]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let outcome = crate::finish(capped(&saved("print(1);"), "").stdout(full));
    outcome.assert_fails(1, "error[io]: cannot write standard output");
}

#[test]
fn ctrl_c_keeps_what_a_computing_or_waiting_program_printed() {
    for wait in ["while (true) { }", "sleep(1_000_000);", "readLine();"] {
        let scratch = saved(&format!("for (int i = 0; i < 3; i++) print(i); {wait}"));
        let mut running = Running::start(&scratch, "");
        assert_eq!(running.line(), "0");
        signal("INT", running.child.id());
        assert_eq!(running.finish(), Outcome { status: Some(130), stdout: "1\n2\n".into(), stderr: String::new() });
    }
}

#[test]
fn ctrl_c_leaves_no_gap_and_no_broken_line() {
    let scratch = saved(r#"string tail = "x".repeat(999); for (int i = 0; true; i++) print(i + tail);"#);
    for _ in 0..10 {
        let mut running = Running::start(&scratch, "");
        running.line();
        signal("INT", running.child.id());
        let outcome = running.finish();
        assert_eq!(outcome.status, Some(130));
        for (number, line) in (1..).zip(outcome.stdout.lines()) {
            assert!(line == format!("{number}{}", "x".repeat(999)), "line {number} has {} bytes", line.len());
        }
    }
}

#[test]
fn term_and_hup_leave_whole_lines_and_a_valid_trace_and_then_kill() {
    let scratch = saved(r#"string tail = "x".repeat(999); for (int i = 0; true; i++) { print(i + tail); sleep(0); }"#);
    for (name, number) in [("TERM", 15), ("HUP", 1)] {
        let mut running = Running::start(&scratch, "--trace trace.json");
        running.line();
        signal(name, running.child.id());
        let (outcome, ended_by) = running.finish_with_signal();
        assert_eq!(ended_by, Some(number));
        assert!((1..).zip(outcome.stdout.lines()).all(|(number, line)| line == format!("{number}{}", "x".repeat(999))));
        let trace = std::fs::read_to_string(scratch.path().join("trace.json")).unwrap();
        assert!(serde_json::from_str::<serde_json::Value>(&trace).unwrap()["traceEvents"].is_array());
    }
}

#[test]
fn a_hangup_that_was_to_be_ignored_is() {
    let scratch = saved(r#"print("ready"); readLine()!"#);
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap "" HUP; exec "$0" run main.caps"#]).arg(crate::binary()).current_dir(scratch.path());
    let mut running = Running::of(command);
    running.line();
    signal("HUP", running.child.id());
    running.child.stdin.as_mut().unwrap().write_all(b"alive\n").unwrap();
    assert_eq!(running.finish().success(), "alive\n");
}

/// Two threads print far more than a pipe holds. A third sleeps, computes, and then says so through `fifo`.
const FLOOD: &str = r#"void flood() { for (int i = 0; i < 2000; i++) print("x".repeat(999)); }
    spawn flood();
    spawn flood();
    for (int i = 0; i < 20; i++) { sleep(5); for (int k = 0; k < 40_000; k++) { } }
    writeFile("fifo", "awake");"#;

#[test]
fn a_full_pipe_stops_only_the_threads_that_print() {
    let scratch = saved(FLOOD);
    let fifo = make_fifo(&scratch);
    let running = Running::start(&scratch, "--workers 1");
    assert_eq!(std::fs::read_to_string(fifo).unwrap(), "awake");
    assert!(running.finish().success() == format!("{}\n", "x".repeat(999)).repeat(4000));
}

#[test]
fn term_ends_a_run_whose_pipe_nobody_reads_and_cuts_no_line() {
    let scratch = saved(FLOOD);
    let fifo = make_fifo(&scratch);
    let mut running = Running::start(&scratch, "");
    std::fs::read_to_string(fifo).unwrap();
    signal("TERM", running.child.id());
    assert_eq!(running.child.wait().unwrap().signal(), Some(15));
    let printed = running.finish().stdout;
    assert!(printed.lines().all(|line| line.len() == 999) && (1..4000).contains(&printed.lines().count()));
}

#[test]
fn a_read_that_is_cancelled_leaves_its_line_to_the_next() {
    let scratch = saved(
        r#"string? line() { readLine() }
           Thread<string?> reader = spawn line();
           sleep(20);
           reader.cancel();
           try { reader.join(); } catch (Error e) { print(e.kind); }
           readLine()! + readLine()!"#,
    );
    let mut running = Running::start(&scratch, "");
    assert_eq!(running.line(), "cancelled");
    running.child.stdin.as_mut().unwrap().write_all(b"one\ntwo\n").unwrap();
    assert_eq!(running.finish().success(), "onetwo\n");
}

#[test]
fn what_was_printed_comes_out_before_any_failure() {
    for (failure, kind) in [
        ("1 / 0;", "arithmetic"),
        ("spawn fail(); while (true) { }", "thrown"),
        ("new Chan<int>().recv();", "deadlock"),
        ("array(1_000_000_000_000, 0);", "out-of-memory"),
        ("while (true) { }", "step-limit"),
    ] {
        let program = format!("void fail() {{ throw \"no\"; }} print(1); print(2); {failure}");
        let outcome = run("--workers 1 --max-steps 100000", &program);
        outcome.assert_fails(1, &format!("error[{kind}]: "));
        assert_eq!(outcome.stdout, "1\n2\n");
    }
}

#[test]
fn waiting_for_input_holds_no_worker() {
    let scratch = saved(
        r#"string? line() { readLine() }
           string file() { readFile("fifo") }
           Thread<string?> ofLine = spawn line();
           Thread<string> ofFile = spawn file();
           sleep(20);
           print("awake");
           ofLine.join()! + ofFile.join()"#,
    );
    let fifo = make_fifo(&scratch);
    let mut running = Running::start(&scratch, "--workers 1");
    assert_eq!(running.line(), "awake");
    running.child.stdin.as_mut().unwrap().write_all(b"one\n").unwrap();
    std::fs::write(fifo, " two").unwrap();
    assert_eq!(running.finish().success(), "one two\n");
}

#[test]
fn a_failure_does_not_wait_for_input_that_never_comes() {
    let scratch = saved(
        r#"void line() { readLine(); }
           void file() { writeFile("fifo", "unread"); }
           spawn line();
           spawn file();
           sleep(20);
           throw "stop";"#,
    );
    make_fifo(&scratch);
    Running::start(&scratch, "--workers 1").finish().assert_fails(1, "error[thrown]: stop");
}
