//! What a program can touch outside itself: arguments, the environment, output, input, files, the network and random
//! numbers.

#[cfg(feature = "cluster")]
pub(crate) mod cluster;
mod files;
pub(crate) mod net;
mod printer;
pub(crate) mod random;
pub(crate) mod replace;
mod streams;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{self, Cursor, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::front::diagnostic::{self, Diagnostic, ErrorKind, Fault};
use crate::front::source::decode::{self, ReadError, TextReader};
pub(crate) use files::Entry;
use files::FileSystem;
pub(crate) use printer::OutputError;
use printer::{Device, Printer};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) args: Vec<String>,
    pub(crate) output: Output,
    /// Whether `eprint` adds to captured output. Otherwise a run whose output is captured logs those lines.
    pub(crate) captures_errors: bool,
    pub(crate) input: Input,
    pub(crate) environment: Environment,
    pub(crate) files: Files,
    pub(crate) allows_network: bool,
    /// The most bytes that one line of input may have, and that the files being read may have together. More is an
    /// `out-of-memory` error.
    pub(crate) max_bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    Stdout,
    Captured,
}

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Stdin,
    Text(Arc<str>),
    Denied,
}

#[derive(Clone, Debug)]
pub(crate) enum Environment {
    Process,
    Given(Arc<FxHashMap<String, String>>),
    Denied,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Files {
    Allowed,
    Denied,
    /// Reads real files, but keeps what is written in memory.
    Sandboxed,
}

/// A program that can touch nothing.
impl Default for Settings {
    fn default() -> Self {
        Self {
            args: Vec::new(),
            output: Output::Captured,
            captures_errors: false,
            input: Input::Denied,
            environment: Environment::Denied,
            files: Files::Denied,
            allows_network: false,
            max_bytes: 1 << 30,
        }
    }
}

type InputReader = TextReader<Box<dyn Read + Send>>;

pub(crate) struct Outside {
    settings: Settings,
    printer: Printer,
    /// Set once the run has begun to leave its flushes of a pipe to an I/O thread.
    delegates_flushes: AtomicBool,
    input: Mutex<InputReader>,
    /// Input that was read for a thread that has been cancelled, as lines with their line ends.
    unread: Mutex<VecDeque<Result<String, Fault>>>,
    files: FileSystem,
    pub(crate) network: net::Network,
    /// The inputs that have had their warning about Windows-1252.
    warned: Mutex<FxHashSet<String>>,
    /// What the first call of `exit` was given.
    exit_status: OnceLock<u8>,
}

impl Outside {
    pub(crate) fn new(settings: Settings) -> Self {
        let input: InputReader = match &settings.input {
            Input::Stdin => TextReader::new(Box::new(io::stdin())),
            Input::Text(text) => TextReader::utf8(Box::new(Cursor::new(Arc::<[u8]>::from(text.clone())))),
            Input::Denied => TextReader::new(Box::new(io::empty())),
        };
        Self {
            printer: match settings.output {
                Output::Stdout => Printer::new(Some(Box::new(io::stdout())), streams::standard_output()),
                Output::Captured => Printer::new(None, Device::File),
            },
            delegates_flushes: AtomicBool::new(false),
            input: Mutex::new(input),
            files: FileSystem::new(settings.files, settings.max_bytes),
            network: net::Network::new(settings.allows_network),
            unread: Mutex::default(),
            warned: Mutex::default(),
            exit_status: OnceLock::new(),
            settings,
        }
    }

    pub(crate) fn args(&self) -> &[String] {
        &self.settings.args
    }

    pub(crate) fn variable(&self, name: &str) -> Result<Option<String>, Fault> {
        match &self.settings.environment {
            Environment::Process => Ok(std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())),
            Environment::Given(variables) => Ok(variables.get(name).cloned()),
            Environment::Denied => {
                Err(Fault::new(ErrorKind::Io, "this program is not allowed to read the environment"))
            }
        }
    }

    /// The error that ends the run for `exit(status)`. Of threads that race to it, the first sets the status.
    pub(crate) fn exit(&self, status: i64) -> Fault {
        let status = self.exit_status.get_or_init(|| status as u8);
        Fault::new(ErrorKind::Exit, format_args!("the program exited with status {status}"))
    }

    /// The status, if `ending` is the error of [`Self::exit`].
    pub(crate) fn exit_status(&self, ending: &Diagnostic) -> Option<u8> {
        self.exit_status.get().copied().filter(|_| ending.kind == ErrorKind::Exit)
    }

    /// Writes `line` and a newline, never mixed with another thread's. It may wait for a full pipe.
    pub(crate) fn print(&self, line: &str) -> Result<(), OutputError> {
        self.write(line, "\n")
    }

    pub(crate) fn write(&self, text: &str, line_end: &str) -> Result<(), OutputError> {
        self.print_without_waiting(text, line_end)?;
        if self.output_is_backed_up() { self.flush() } else { Ok(()) }
    }

    /// Writes a line to standard error, which may block. A failure is ignored, since there is nowhere to report it.
    pub(crate) fn print_error(&self, line: &str) {
        self.show_output_before("/dev/stderr");
        match self.settings.output {
            Output::Stdout => drop(io::stderr().write_all([line, "\n"].concat().as_bytes())),
            Output::Captured if self.settings.captures_errors => drop(self.print(line)),
            Output::Captured => tracing::warn!("{line}"),
        }
    }

    pub(crate) fn captures_errors(&self) -> bool {
        self.captures_output() && self.settings.captures_errors
    }

    /// Prints without waiting for a full pipe. The caller must wait in its own way while
    /// [`Self::output_is_backed_up`].
    #[inline]
    pub(crate) fn print_without_waiting(&self, text: &str, line_end: &str) -> Result<(), OutputError> {
        self.printer.print(text, line_end)
    }

    /// Whether the reader of a pipe is so far behind that a thread should wait for a flush before it prints.
    #[inline]
    pub(crate) fn output_is_backed_up(&self) -> bool {
        self.printer.is_backed_up()
    }

    /// Flushes, unless that could mean waiting for a pipe. Then it gives `true` if the caller must have
    /// another OS thread flush.
    #[inline]
    pub(crate) fn flush_or_delegate(&self) -> Result<bool, OutputError> {
        let is_delegated = self.printer.flush_or_delegate()?;
        if is_delegated {
            self.delegates_flushes.store(true, Relaxed);
        }
        Ok(is_delegated)
    }

    /// Costs one relaxed load when nothing is buffered.
    #[inline]
    pub(crate) fn flush(&self) -> Result<(), OutputError> {
        self.printer.flush()
    }

    /// Flushes the output for the last time, on a thread that is about to end the process. Nothing is written
    /// afterwards.
    pub(crate) fn seal_output(&self, timeout: std::time::Duration) {
        self.printer.seal(timeout);
    }

    /// Whether what is printed stays in memory until [`Self::take_captured`].
    pub(crate) fn captures_output(&self) -> bool {
        self.settings.output == Output::Captured
    }

    /// What has been printed since the last call, under [`Output::Captured`].
    pub(crate) fn take_captured(&self) -> String {
        self.printer.take_captured()
    }

    pub(crate) fn captured_len(&self) -> usize {
        self.printer.captured_len()
    }

    /// The next line of input without its line end, or `None` at the end. It may block.
    pub(crate) fn read_line(&self) -> Result<Option<String>, Fault> {
        self.show_output();
        let mut input = self.input.lock();
        self.unread_line().unwrap_or_else(|| self.read_input(&mut input, TextReader::read_line))
    }

    /// Keeps for the next reader the input that was read for a thread that has been cancelled.
    pub(crate) fn unread(&self, input: Result<String, Fault>) {
        let mut unread = self.unread.lock();
        match input {
            Ok(text) => text.split_inclusive('\n').rev().for_each(|line| unread.push_front(Ok(line.into()))),
            Err(fault) => unread.push_front(Err(fault)),
        }
    }

    fn unread_line(&self) -> Option<Result<Option<String>, Fault>> {
        let line = self.unread.lock().pop_front()?;
        Some(line.map(|line| Some(line.trim_end_matches('\n').into())))
    }

    /// What [`Self::read_line`] would give, if it can be had without waiting for anything.
    pub(crate) fn buffered_line(&self) -> Option<Result<Option<String>, Fault>> {
        let mut input = self.input.try_lock()?;
        if let Some(line) = self.unread_line() {
            return Some(line);
        }
        match self.settings.input {
            Input::Stdin => Some(input.buffered_line()?.map_err(|error| read_fault(STANDARD_INPUT, error))),
            Input::Text(_) | Input::Denied => Some(self.read_input(&mut input, TextReader::read_line)),
        }
    }

    /// The rest of the input. It may block.
    pub(crate) fn read_all(&self) -> Result<String, Fault> {
        self.show_output();
        let mut input = self.input.lock();
        let unread = std::mem::take(&mut *self.unread.lock()).into_iter().collect::<Result<String, _>>()?;
        let rest = self.read_input(&mut input, TextReader::read_all)?;
        Ok(if unread.is_empty() { rest } else { unread + &rest })
    }

    fn read_input<T>(
        &self,
        input: &mut InputReader,
        read: fn(&mut InputReader, usize) -> Result<T, ReadError>,
    ) -> Result<T, Fault> {
        if let Input::Denied = self.settings.input {
            return Err(Fault::new(ErrorKind::Io, "this program is not allowed to read standard input"));
        }
        let text = read(input, self.settings.max_bytes).map_err(|error| read_fault(STANDARD_INPUT, error))?;
        if input.first_legacy_character().is_some() {
            self.warn_of_legacy_text("<stdin>");
        }
        Ok(text)
    }

    /// It may block.
    pub(crate) fn read_file(&self, path: &str) -> Result<String, Fault> {
        self.show_output();
        let fault = |error| read_fault(&format!("`{path}`"), error);
        let mut reader = TextReader::new(self.files.open(path).map_err(|error| fault(error.into()))?);
        let text = reader.read_all(self.settings.max_bytes).map_err(fault)?;
        if reader.first_legacy_character().is_some() {
            self.warn_of_legacy_text(path);
        }
        Ok(text)
    }

    /// It may block.
    pub(crate) fn read_bytes(&self, path: &str) -> Result<Vec<u8>, Fault> {
        self.show_output();
        self.files.read(path).map_err(|error| read_fault(&format!("`{path}`"), error.into()))
    }

    /// It may block.
    pub(crate) fn write_file(&self, path: &str, contents: &[u8]) -> Result<(), Fault> {
        self.show_output_before(path);
        self.use_file("write", path, |files| files.write(path, contents))
    }

    /// It may block.
    pub(crate) fn append_file(&self, path: &str, contents: &[u8]) -> Result<(), Fault> {
        self.show_output_before(path);
        self.use_file("write", path, |files| files.append(path, contents))
    }

    /// What is at `path`, if anything. It may block.
    pub(crate) fn entry(&self, path: &str) -> Result<Option<Entry>, Fault> {
        self.use_file("look for", path, |files| files.entry(path))
    }

    /// It may block.
    pub(crate) fn list_folder(&self, path: &str) -> Result<Vec<String>, Fault> {
        self.use_file("list", path, |files| files.list(path))
    }

    /// Keeps the order of what was printed and what is about to be written to `path`, if that is the same stream.
    fn show_output_before(&self, path: &str) {
        if !self.printer.is_pipe() || streams::is_standard_output(path) {
            let _ = self.printer.flush();
        }
    }

    fn use_file<T>(&self, verb: &str, path: &str, work: impl FnOnce(&FileSystem) -> io::Result<T>) -> Result<T, Fault> {
        self.show_output();
        work(&self.files)
            .map_err(|error| Fault::new(ErrorKind::Io, format!("cannot {verb} `{path}`: {}", decode::describe(&error))))
    }

    /// Flushes before an operation that may wait, so that a prompt is seen. The printer keeps any failure for the
    /// next `print` or `flush`. Once flushes are delegated this does nothing, or a full pipe would stop threads that
    /// do not print.
    fn show_output(&self) {
        if !self.delegates_flushes.load(Relaxed) {
            let _ = self.printer.flush();
        }
    }

    /// Warns once that an input is in Windows-1252. A run whose output is captured must not write to the process's
    /// streams, so it logs the warning.
    fn warn_of_legacy_text(&self, name: &str) {
        if !self.warned.lock().insert(name.to_owned()) {
            return;
        }
        let warning = Diagnostic::legacy_encoding(name);
        match self.settings.output {
            Output::Stdout => {
                drop(io::stderr().write_all(warning.render_alone(diagnostic::stderr_has_colour()).as_bytes()))
            }
            Output::Captured => tracing::warn!("{}", warning.message),
        }
    }
}

/// The number of cores. Finding it out reads several files, so it is done once.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

const STANDARD_INPUT: &str = "standard input";

fn read_fault(what: &str, error: ReadError) -> Fault {
    let kind = if error == ReadError::TooLong { ErrorKind::OutOfMemory } else { ErrorKind::Io };
    Fault::new(kind, format_args!("cannot read {what}: {error}"))
}
