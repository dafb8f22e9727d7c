//! One measured run of a command, as a process of its own.
//!
//! Linux counts the parent's resident memory at the moment of `exec` towards the child's peak. So
//! what a child prints goes to files and is read as a stream, which keeps this process small.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{mem, thread};

/// Enough for an error with its call stack, or for the table of `--stats`.
const STDERR_KEPT: u64 = 16 << 10;
/// How the table of `--stats` starts. A report of a failed run leaves the table out.
const STATS_BEGINNING: &str = "\nthreads  ";
/// How much of a wrong output an error message quotes.
const EXCERPT_BYTES: u64 = 80;
const MAXRSS_UNIT: u64 = if cfg!(target_vendor = "apple") { 1 } else { 1024 };

/// A run that ended in time and with success.
pub(crate) struct Finished {
    pub(crate) wall: Duration,
    pub(crate) cpu: Duration,
    pub(crate) peak_bytes: u64,
    stdout: File,
    stderr: String,
}

/// A digest of an output that ignores the order of its lines, since threads may print in any order.
pub(crate) struct Fingerprint {
    digest: u64,
    excerpt: String,
}

/// Runs the command to its end, or kills it at the limit. The error says what went wrong.
pub(crate) fn run(command: &mut Command, limit: Duration) -> Result<Finished, String> {
    let ended = run_to_end(command, limit)
        .map_err(|error| format!("cannot run `{}`: {error}", command.get_program().display()));
    match ended? {
        None => Err(format!("did not end within {} s", limit.as_secs_f64())),
        Some((status, finished)) if status.success() => Ok(finished),
        Some((status, finished)) => {
            let complaint = finished.stderr.rsplit_once(STATS_BEGINNING).map_or(&*finished.stderr, |parts| parts.0);
            Err(format!("ended with {status}\n{complaint}").trim_end().to_owned())
        }
    }
}

fn run_to_end(command: &mut Command, limit: Duration) -> io::Result<Option<(ExitStatus, Finished)>> {
    let (stdout, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let started = Instant::now();
    let mut child = command.spawn()?;
    let (sender, exited) = mpsc::channel();
    let id = child.id();
    let exited = thread::scope(|scope| {
        scope.spawn(move || sender.send(await_exit(id).map(|()| started.elapsed())));
        exited.recv_timeout(limit).map_err(|_| child.kill())
    });
    let (status, usage) = reap(child)?;
    let Ok(wall) = exited else { return Ok(None) };

    let mut tail = Vec::new();
    stderr.seek(SeekFrom::Start(stderr.metadata()?.len().saturating_sub(STDERR_KEPT)))?;
    stderr.read_to_end(&mut tail)?;
    let duration = |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let finished = Finished {
        wall: wall?,
        cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
        peak_bytes: usage.ru_maxrss as u64 * MAXRSS_UNIT,
        stdout,
        stderr: String::from_utf8_lossy(&tail).into_owned(),
    };
    Ok(Some((status, finished)))
}

/// Waits for the process to exit without reaping it, so that a late `kill` cannot hit another process with its id.
#[expect(unsafe_code)]
fn await_exit(id: u32) -> io::Result<()> {
    let mut info = mem::MaybeUninit::<libc::siginfo_t>::zeroed();
    // SAFETY: `info` is valid for the one write that `waitid` makes.
    retry(|| unsafe { libc::waitid(libc::P_PID, id as libc::id_t, info.as_mut_ptr(), libc::WEXITED | libc::WNOWAIT) })
}

#[expect(unsafe_code)]
fn reap(child: Child) -> io::Result<(ExitStatus, libc::rusage)> {
    let mut status = 0;
    // SAFETY: an `rusage` holds only integers, so zeroes make a valid one.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live locals, and `child` is consumed, so its id is not used again.
    retry(|| unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) })?;
    Ok((ExitStatus::from_raw(status), usage))
}

fn retry(mut system_call: impl FnMut() -> libc::c_int) -> io::Result<()> {
    while system_call() == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

impl Finished {
    fn output(&self) -> io::Result<impl BufRead> {
        (&self.stdout).rewind().map(|()| BufReader::new(&self.stdout))
    }

    pub(crate) fn fingerprint(&self) -> Result<Fingerprint, String> {
        self.output().and_then(Fingerprint::read).map_err(unreadable)
    }

    /// The output of a program that prints a whole number a line.
    pub(crate) fn numbers(&self) -> Result<impl Iterator<Item = Result<u64, String>>, String> {
        Ok(self.output().map_err(unreadable)?.lines().map(|line| {
            let line = line.map_err(unreadable)?;
            line.parse().map_err(|_| format!("printed {line:?} in place of a number"))
        }))
    }

    /// A row of the table that `capsule run --stats` writes.
    pub(crate) fn statistic(&self, name: &str) -> Result<u64, String> {
        let value = |line: &str| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok();
        self.stderr.lines().rev().find_map(value).ok_or_else(|| format!("`--stats` did not report \"{name}\""))
    }
}

fn unreadable(error: io::Error) -> String {
    format!("cannot read what it printed: {error}")
}

impl Fingerprint {
    pub(crate) fn of(text: &str) -> Self {
        Self::read(text.as_bytes()).expect("reading from memory cannot fail")
    }

    fn read(mut output: impl BufRead) -> io::Result<Self> {
        let mut beginning = Vec::new();
        output.by_ref().take(EXCERPT_BYTES).read_to_end(&mut beginning)?;
        let ellipsis = if output.fill_buf()?.is_empty() { "" } else { "…" };
        let mut digest = 0u64;
        for line in beginning.chain(output).split(b'\n') {
            let mut hasher = DefaultHasher::new();
            hasher.write(&line?);
            digest = digest.wrapping_add(hasher.finish());
        }
        Ok(Self { digest, excerpt: format!("{:?}{ellipsis}", String::from_utf8_lossy(&beginning).trim_end()) })
    }

    /// Compares this output with `expected`. If that is `None`, this output becomes the expected one.
    pub(crate) fn verify(self, expected: &mut Option<Self>) -> Result<(), String> {
        match expected {
            None => *expected = Some(self),
            Some(expected) if expected.digest == self.digest => {}
            Some(expected) => return Err(format!("printed {} in place of {}", self.excerpt, expected.excerpt)),
        }
        Ok(())
    }
}

#[test]
fn outputs_match_when_they_hold_the_same_lines() {
    let compare = |found: &str, expected: &str| Fingerprint::of(found).verify(&mut Some(Fingerprint::of(expected)));
    assert_eq!(compare("a\nb\n", "b\na"), Ok(()));
    assert_eq!(compare("a\na\nb\n", "a\nb\n"), Err(r#"printed "a\na\nb" in place of "a\nb""#.into()));
    let long = "x".repeat(100);
    assert!(compare(&format!("{long}1"), &format!("{long}2")).is_err());
}
