//! A program's output: whole lines, buffered unless someone is watching.

use std::io::{self, IsTerminal, Write};
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::Output;
use crate::diagnostic::{ErrorKind, Fault};
use crate::source::decode::describe;

/// Half of a Linux pipe, so that a write seldom waits for the reader.
const BUFFER_BYTES: usize = 32 * 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OutputError {
    /// The reader has gone, as in `capsule run big.caps | head`.
    Closed,
    Failed(Fault),
}

pub(super) struct Printer {
    state: Mutex<State>,
    /// Whether [`Printer::flush`] has lines to write or a failure to report. Changed only under the lock.
    needs_flush: AtomicBool,
}

struct State {
    lines: String,
    /// `None` when the lines are captured.
    sink: Option<Sink>,
}

struct Sink {
    stream: Box<dyn Write + Send>,
    /// Lines are written once this many bytes of them wait.
    threshold: usize,
    /// Lines were lost, so every later call fails too.
    failure: Option<OutputError>,
}

impl Printer {
    pub(super) fn new(output: Output) -> Self {
        match output {
            Output::Stdout => Self::to_stream(Box::new(io::stdout()), io::stdout().is_terminal()),
            Output::Captured => Self::with_sink(None),
        }
    }

    pub(super) fn to_stream(stream: Box<dyn Write + Send>, is_terminal: bool) -> Self {
        Self::with_sink(Some(Sink { stream, threshold: if is_terminal { 0 } else { BUFFER_BYTES }, failure: None }))
    }

    fn with_sink(sink: Option<Sink>) -> Self {
        Self { state: Mutex::new(State { lines: String::new(), sink }), needs_flush: AtomicBool::new(false) }
    }

    pub(super) fn print(&self, line: &str) -> Result<(), OutputError> {
        let state = &mut *self.state.lock();
        match &state.sink {
            Some(sink) if sink.failure.is_some() || state.lines.len() + line.len() >= sink.threshold => {
                return self.write(state, &[line, "\n"]);
            }
            Some(_) => self.needs_flush.store(true, Ordering::Relaxed),
            None => {}
        }
        state.lines.push_str(line);
        state.lines.push('\n');
        Ok(())
    }

    #[inline]
    pub(super) fn flush(&self) -> Result<(), OutputError> {
        if self.needs_flush.load(Ordering::Relaxed) { self.write(&mut self.state.lock(), &[]) } else { Ok(()) }
    }

    /// Flushes and never lets go, so that the end of the process cuts no line short. It gives up
    /// if another thread prints for longer than `patience`.
    #[cfg(feature = "cli")]
    pub(super) fn seal(&self, patience: std::time::Duration) {
        if let Some(mut state) = self.state.try_lock_for(patience) {
            let _ = self.write(&mut state, &[]);
            mem::forget(state);
        }
    }

    /// Writes the buffer and then `rest`, which may be too large to be worth copying.
    fn write(&self, state: &mut State, rest: &[&str]) -> Result<(), OutputError> {
        let Some(sink) = &mut state.sink else { return Ok(()) };
        if sink.failure.is_none() {
            let mut parts = [state.lines.as_str()].into_iter().chain(rest.iter().copied());
            let written = parts.try_for_each(|part| sink.stream.write_all(part.as_bytes()));
            sink.failure = written.and_then(|()| sink.stream.flush()).err().map(OutputError::from);
        }
        state.lines.clear();
        self.needs_flush.store(sink.failure.is_some(), Ordering::Relaxed);
        sink.failure.clone().map_or(Ok(()), Err)
    }

    pub(super) fn take_captured(&self) -> String {
        let mut state = self.state.lock();
        if state.sink.is_none() { mem::take(&mut state.lines) } else { String::new() }
    }

    #[cfg(any(feature = "cli", test))]
    pub(super) fn captured_len(&self) -> usize {
        let state = self.state.lock();
        if state.sink.is_none() { state.lines.len() } else { 0 }
    }
}

impl Drop for Printer {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

impl From<io::Error> for OutputError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::Closed,
            _ => Self::Failed(Fault::new(ErrorKind::Io, format!("cannot write standard output: {}", describe(&error)))),
        }
    }
}
