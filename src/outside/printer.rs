//! A program's output, which is written in whole lines, and buffered unless it goes to a terminal.
//!
//! Printing only appends to a buffer, which has a lock apart from the stream's. So while one OS
//! thread waits for the reader of a full pipe, the others can still print, and go on.

use std::io::{self, Write};
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::source::decode::describe;

/// Lines are written to a file once this many bytes of them wait.
const BUFFER_BYTES: usize = 32 * 1024;
/// A thread that prints to a pipe must wait once this many bytes are buffered. It is twice what a Linux pipe holds.
const BACKLOG_BYTES: usize = 128 * 1024;
/// A write of up to this many bytes to a pipe is atomic. So if the process dies while it waits for the reader, no
/// line shorter than this is left half written.
const ATOMIC_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OutputError {
    /// The reader has gone, as in `capsule run big.caps | head`.
    Closed,
    Failed(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Device {
    Terminal,
    File,
    /// A pipe or a socket, whose reader can keep a write waiting for any time.
    Pipe,
}

pub(super) struct Printer {
    buffer: Mutex<Buffer>,
    /// `None` when the lines are captured. It is locked before the buffer.
    sink: Option<Mutex<Sink>>,
    device: Device,
    /// Whether some line is not yet written, or there is a failure to report. This and `is_backed_up` change only
    /// under the buffer's lock.
    needs_flush: AtomicBool,
    is_backed_up: AtomicBool,
    /// A flush has been delegated to another OS thread, and has not begun.
    is_flush_promised: AtomicBool,
}

#[derive(Default)]
struct Buffer {
    lines: String,
    /// Why a write failed. Lines were lost then, so every later call fails too.
    failure: Option<OutputError>,
}

struct Sink {
    stream: Box<dyn Write + Send>,
    /// The lines that are being written. It changes places with the buffer, so neither is allocated again.
    lines: String,
}

impl Printer {
    /// Without a stream, the lines are captured.
    pub(super) fn new(stream: Option<Box<dyn Write + Send>>, device: Device) -> Self {
        let sink = stream.map(|stream| Mutex::new(Sink { stream, lines: String::new() }));
        let (buffer, needs_flush, is_backed_up, is_flush_promised) = Default::default();
        Self { buffer, sink, device, needs_flush, is_backed_up, is_flush_promised }
    }

    /// Adds text to the buffer. This never waits for a pipe: see [`Printer::is_backed_up`].
    pub(super) fn print(&self, text: &str, line_end: &str) -> Result<(), OutputError> {
        let mut buffer = self.buffer.lock();
        buffer.failure.clone().map_or(Ok(()), Err)?;
        buffer.lines.reserve(text.len() + line_end.len());
        buffer.lines.push_str(text);
        buffer.lines.push_str(line_end);
        self.needs_flush.store(self.sink.is_some(), Relaxed);
        match self.device {
            Device::Pipe => self.is_backed_up.store(buffer.lines.len() >= BACKLOG_BYTES, Relaxed),
            Device::File if buffer.lines.len() < BUFFER_BYTES => {}
            Device::File | Device::Terminal => {
                drop(buffer);
                return self.flush();
            }
        }
        Ok(())
    }

    pub(super) fn is_pipe(&self) -> bool {
        self.device == Device::Pipe
    }

    /// Whether a thread should wait for a flush before it prints more.
    #[inline]
    pub(super) fn is_backed_up(&self) -> bool {
        self.is_backed_up.load(Relaxed)
    }

    /// Returns once all that was printed before has been written.
    #[inline]
    pub(super) fn flush(&self) -> Result<(), OutputError> {
        match &self.sink {
            Some(sink) if self.needs_flush.load(Relaxed) => self.write(&mut sink.lock()),
            _ => Ok(()),
        }
    }

    /// Flushes, unless that could mean waiting for a pipe. Then it gives `true` if the caller must
    /// have another OS thread call [`Printer::flush`].
    #[inline]
    pub(super) fn flush_or_delegate(&self) -> Result<bool, OutputError> {
        if !self.is_pipe() || !self.needs_flush.load(Relaxed) {
            return self.flush().map(|()| false);
        }
        let buffer = self.buffer.lock();
        buffer.failure.clone().map_or(Ok(()), Err)?;
        Ok(!buffer.lines.is_empty() && !self.is_flush_promised.swap(true, Relaxed))
    }

    /// Flushes and never lets go of the stream, so that the end of the process cuts no line short. It
    /// gives up if another thread prints for longer than `timeout`.
    pub(super) fn seal(&self, timeout: std::time::Duration) {
        if let Some(mut sink) = self.sink.as_ref().and_then(|sink| sink.try_lock_for(timeout))
            && self.buffer.try_lock_for(timeout).is_some()
        {
            let _ = self.write(&mut sink);
            mem::forget(sink);
        }
    }

    fn write(&self, Sink { stream, lines }: &mut Sink) -> Result<(), OutputError> {
        let mut buffer = self.buffer.lock();
        mem::swap(lines, &mut buffer.lines);
        self.is_backed_up.store(false, Relaxed);
        self.is_flush_promised.store(false, Relaxed);
        let earlier_failure = buffer.failure.clone();
        drop(buffer);
        let piece_bytes = if self.is_pipe() { ATOMIC_BYTES } else { usize::MAX };
        let failure =
            earlier_failure.or_else(|| write_in_pieces(stream, lines.as_bytes(), piece_bytes).err().map(Into::into));
        lines.clear();
        lines.shrink_to(2 * BACKLOG_BYTES);
        let mut buffer = self.buffer.lock();
        self.needs_flush.store(failure.is_some() || !buffer.lines.is_empty(), Relaxed);
        buffer.failure.clone_from(&failure);
        failure.map_or(Ok(()), Err)
    }

    pub(super) fn take_captured(&self) -> String {
        if self.sink.is_none() { mem::take(&mut self.buffer.lock().lines) } else { String::new() }
    }

    pub(super) fn captured_len(&self) -> usize {
        if self.sink.is_none() { self.buffer.lock().lines.len() } else { 0 }
    }
}

/// Writes `text` in pieces. Each piece is as many whole lines as fit in `most` bytes, or else one longer line.
fn write_in_pieces(stream: &mut dyn Write, mut text: &[u8], most: usize) -> io::Result<()> {
    while text.len() > most {
        let line_end = memchr::memrchr(b'\n', &text[..most]).or_else(|| memchr::memchr(b'\n', text));
        let (piece, rest) = text.split_at(line_end.map_or(text.len(), |line_end| line_end + 1));
        stream.write_all(piece)?;
        text = rest;
    }
    stream.write_all(text).and_then(|()| stream.flush())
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
