//! Named channels between processes, each test with a `nats-server` of its own on the loopback interface.

#![cfg(all(feature = "cluster", unix))]

/// A server with these flags. Without `nats-server` the test says that it is skipped, and ends.
macro_rules! server {
    ($($flag:expr),*) => {
        match crate::server::Server::start(&[$($flag),*]) {
            Some(server) => server,
            None => return crate::skip("nats-server"),
        }
    };
}

mod channels;
mod connecting;
mod crashes;
mod server;

use std::fs;
use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use server::Server;

/// Only there to turn a hang into a failure.
const TIME_LIMIT: Duration = Duration::from_secs(180);

/// Unlike `eprintln!`, this is shown although the test passes.
fn skip(missing: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("skipped {test}: there is no `{missing}`\n").as_bytes()).unwrap();
}

/// `small` is quick in a debug build. `FULL_SIZE=1` asks for `full`.
fn sized<T>(small: T, full: T) -> T {
    if std::env::var_os("FULL_SIZE").is_some() { full } else { small }
}

/// A run of the command in a folder of its own. Dropping it kills it with SIGKILL.
struct Process {
    child: Child,
    folder: tempfile::TempDir,
}

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Process {
    /// `program` is saved as `main.caps`.
    fn start(args: &[&str], program: &str, variables: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("main.caps"), program).unwrap();
        let [stdout, stderr] = ["stdout", "stderr"].map(|name| fs::File::create(folder.path().join(name)).unwrap());
        let mut command =
            Command::new(std::env::var_os("CAPSULE_UNDER_TEST").unwrap_or(env!("CARGO_BIN_EXE_capsule").into()));
        command.args(args).env_clear().envs(variables.iter().copied()).current_dir(folder.path());
        Self { child: command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn().unwrap(), folder }
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    #[track_caller]
    fn wait_until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        let began = Instant::now();
        loop {
            let has_ended = self.child.try_wait().unwrap().is_some();
            if holds(self) {
                return;
            }
            assert!(
                !has_ended && began.elapsed() < TIME_LIMIT,
                "it printed\n{}\n{}",
                self.file("stdout"),
                self.file("stderr")
            );
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    #[track_caller]
    fn await_lines(&mut self, count: usize) {
        self.wait_until(|process| process.file("stdout").lines().count() >= count);
    }

    #[track_caller]
    fn finish(&mut self) -> Outcome {
        self.wait_until(|process| process.child.try_wait().unwrap().is_some());
        Outcome { status: self.child.wait().unwrap().code(), stdout: self.file("stdout"), stderr: self.file("stderr") }
    }

    /// The output of a run that must end well and without a message.
    #[track_caller]
    fn success(&mut self) -> String {
        let outcome = self.finish();
        assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""), "after printing {:?}", outcome.stdout);
        outcome.stdout
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Server {
    fn run(&self, program: &str) -> Process {
        self.run_with(&[], program)
    }

    fn run_with(&self, flags: &[&str], program: &str) -> Process {
        Process::start(&[&["run", "--cluster", &self.url()], flags, &["main.caps"]].concat(), program, &[])
    }

    fn channels(&self, flags: &[&str]) -> Process {
        Process::start(&[&["channels", "--cluster", &self.url()], flags].concat(), "", &[])
    }
}
