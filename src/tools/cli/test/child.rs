//! Runs one test in a process of its own, so that it can be killed at any time, and can call `exit`.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, Read};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Of a long output, this much is kept from the start, and as much from the end, where the error is.
const KEPT_BYTES: usize = 16 << 10;

pub(super) struct Ending {
    /// The exit status, or `None` if the time ran out.
    pub(super) status: Option<ExitStatus>,
    /// Standard output and standard error, in the order in which they were written.
    pub(super) output: String,
}

/// Runs this same program with other arguments.
pub(super) fn run(args: &[OsString], limit: Duration) -> io::Result<Ending> {
    let (reader, writer) = io::pipe()?;
    let mut child = {
        // `command` holds the pipe's write end, so it is dropped here. Otherwise the reader would never see the end.
        let mut command = Command::new(std::env::current_exe()?);
        #[cfg(unix)]
        if let Some(name) = std::env::args_os().next() {
            std::os::unix::process::CommandExt::arg0(&mut command, name);
        }
        command.args(args).stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn()?
    };
    let (sender, outputs) = mpsc::channel();
    let started = thread::Builder::new().spawn(move || sender.send(ends_of(reader)));
    let in_time = started.as_ref().ok().and_then(|_| outputs.recv_timeout(limit).ok());
    if in_time.is_none() {
        child.kill()?;
    }
    let status = Some(child.wait()?).filter(|_| in_time.is_some());
    started?;
    Ok(Ending { status, output: in_time.or_else(|| outputs.recv().ok()).unwrap_or_default() })
}

fn ends_of(mut stream: impl Read) -> String {
    let (mut head, mut tail, mut left_out) = (Vec::new(), VecDeque::new(), 0);
    // A pipe that cannot be read any further has ended, as far as the report goes.
    let _ = stream.by_ref().take(KEPT_BYTES as u64).read_to_end(&mut head);
    let mut part = Vec::new();
    while stream.by_ref().take(KEPT_BYTES as u64).read_to_end(&mut part).is_ok_and(|count| count > 0) {
        tail.extend(part.drain(..));
        left_out += tail.drain(..tail.len().saturating_sub(KEPT_BYTES)).len();
    }
    if left_out > 0 {
        head.extend(format!("\n... {left_out} bytes are left out ...\n").bytes());
    }
    head.extend(tail);
    String::from_utf8_lossy(&head).into_owned()
}
