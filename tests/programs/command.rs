//! Running the command with a time limit, and gathering the failures of many runs.

use std::ffi::OsStr;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use rayon::prelude::*;

pub const VM_MODES: [&str; 3] = ["syntactic", "heap", "heap-checked"];

/// Names another build of the command to test, by its absolute path.
const OTHER_BUILD: &str = "CAPSULE_UNDER_TEST";

pub fn binary() -> PathBuf {
    env::var_os(OTHER_BUILD).unwrap_or(env!("CARGO_BIN_EXE_capsule").into()).into()
}

/// Only there to turn a hang into a failure, so it allows for a debug build on a busy machine, and
/// for another build to be one with a sanitizer.
fn time_limit() -> Duration {
    Duration::from_secs(if env::var_os(OTHER_BUILD).is_some() { 1200 } else { 60 })
}

#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    /// `None` if the process was killed, by a signal or for taking too long.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// The output of a run that must have ended well and without a message.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (Some(0), ""), "after printing {:?}", self.stdout);
        self.stdout
    }
}

/// A folder of its own in which to run the command.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with_file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.path().join(name), contents).unwrap();
        self
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn capsule(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Outcome {
        self.capsule_with_input(args, b"")
    }

    /// The streams are files, so that no amount of output can fill a pipe and block.
    pub fn capsule_with_input(&self, args: impl IntoIterator<Item: AsRef<OsStr>>, input: &[u8]) -> Outcome {
        let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
        stdin.write_all(input).and_then(|()| stdin.rewind()).unwrap();
        let mut command = self.command(args);
        command.stdin(stdin).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
        let mut child = command.spawn().unwrap();
        let started = Instant::now();
        let status = loop {
            match child.try_wait().unwrap() {
                Some(status) => break status.code(),
                None if started.elapsed() > time_limit() => child.kill().unwrap(),
                None => {}
            }
            thread::sleep((started.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(100)));
        };
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut text = String::new();
            file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
            text
        });
        Outcome { status, stdout, stderr }
    }

    pub fn command(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = Command::new(binary());
        command.args(args).current_dir(self.path()).stdin(Stdio::null());
        command
    }
}

/// The files with this extension in and below a folder of the repository, in order.
pub fn files_under(folder: impl AsRef<Path>, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// Checks the items in parallel, and fails with every complaint rather than the first.
#[track_caller]
pub fn check_all<T: Sync>(items: &[T], check: impl Fn(&T) -> Result<(), String> + Sync) {
    assert!(!items.is_empty(), "there is nothing to check");
    let failures: Vec<String> = items.par_iter().filter_map(|item| check(item).err()).collect();
    assert!(failures.is_empty(), "{} of {} failed:\n\n{}", failures.len(), items.len(), failures.join("\n\n"));
}
