//! The calls that may block their OS thread, which the runtime makes on a fiber's behalf.

use std::sync::Arc;
use std::time::Duration;

use super::Fiber;
use super::raise::Exception;
use crate::engine::memory::{Memory, Refusal, ShapeId, Word, meter};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::outside::net::{HostPort, Operation, Reply, Socket};
use crate::outside::{Entry, Outside};

pub(crate) enum Io {
    ReadLine,
    ReadAll,
    PrintError(Argument<str>),
    ReadFile(Argument<str>),
    ReadBytes(Argument<str>),
    WriteFile {
        path: Argument<str>,
        contents: Argument<[u8]>,
    },
    AppendFile {
        path: Argument<str>,
        contents: Argument<[u8]>,
    },
    FileExists(Argument<str>),
    IsDir(Argument<str>),
    /// With the shape of `string[]`.
    ListDir(Argument<str>, ShapeId),
    /// A host and a port, with the shape of `string[]`.
    Resolve(Argument<str>, i64, ShapeId),
    /// This one blocks no OS thread, so the worker pool carries it out itself.
    Socket(SocketCall),
}

pub(crate) struct SocketCall {
    pub(crate) socket: Arc<Socket>,
    pub(crate) operation: Operation,
    pub(crate) timeout: Option<Duration>,
}

/// What an [`Io`] gives.
pub(crate) enum IoValue {
    Nothing,
    Bool(bool),
    Text(String),
    Bytes(Vec<u8>),
    Texts(Vec<String>, ShapeId),
    Socket(Arc<Socket>),
}

impl From<Reply> for IoValue {
    fn from(reply: Reply) -> Self {
        match reply {
            Reply::Nothing => IoValue::Nothing,
            Reply::Bytes(bytes) => IoValue::Bytes(bytes),
            Reply::Line(line) => IoValue::Text(line),
            Reply::Socket(socket) => IoValue::Socket(socket),
        }
    }
}

/// A copy of a string or of `bytes` for an [`Io`]. It counts against the memory limit, since any number of threads can
/// be waiting with one.
pub(crate) struct Argument<T: ?Sized> {
    value: Box<T>,
    _charge: meter::Charge,
}

impl<T: ?Sized> Argument<T> {
    pub(super) fn new<'a>(value: &'a T) -> Result<Self, Refusal>
    where
        Box<T>: From<&'a T>,
    {
        meter::ensure_room(size_of_val(value))?;
        Ok(Self { value: value.into(), _charge: meter::Charge::new(size_of_val(value)) })
    }
}

impl AsRef<[u8]> for Argument<[u8]> {
    fn as_ref(&self) -> &[u8] {
        &self.value
    }
}

impl Io {
    pub(crate) fn reads_standard_input(&self) -> bool {
        matches!(self, Io::ReadLine | Io::ReadAll)
    }

    /// Puts back the input in `result`, whose thread has been cancelled, so that the next reader gets it.
    pub(crate) fn give_back(&self, result: Result<IoValue, Fault>, outside: &Outside) {
        match (self, result) {
            (Io::ReadLine, Ok(IoValue::Text(line))) => outside.unread(Ok(line + "\n")),
            (Io::ReadAll, Ok(IoValue::Text(text))) => outside.unread(Ok(text)),
            (Io::ReadLine | Io::ReadAll, Err(fault)) => outside.unread(Err(fault)),
            _ => {}
        }
    }

    pub(crate) fn perform(&self, outside: &Outside) -> Result<IoValue, Fault> {
        let nothing = |()| IoValue::Nothing;
        Ok(match self {
            Io::ReadLine => outside.read_line()?.map_or(IoValue::Nothing, IoValue::Text),
            Io::ReadAll => IoValue::Text(outside.read_all()?),
            Io::PrintError(line) => {
                outside.print_error(&line.value);
                IoValue::Nothing
            }
            Io::ReadFile(path) => IoValue::Text(outside.read_file(&path.value)?),
            Io::ReadBytes(path) => IoValue::Bytes(outside.read_bytes(&path.value)?),
            Io::WriteFile { path, contents } => outside.write_file(&path.value, &contents.value).map(nothing)?,
            Io::AppendFile { path, contents } => outside.append_file(&path.value, &contents.value).map(nothing)?,
            Io::FileExists(path) => IoValue::Bool(outside.entry(&path.value)?.is_some()),
            Io::IsDir(path) => IoValue::Bool(outside.entry(&path.value)? == Some(Entry::Folder)),
            Io::ListDir(path, shape) => IoValue::Texts(outside.list_folder(&path.value)?, *shape),
            Io::Resolve(host, port, shape) => {
                IoValue::Texts(outside.network.resolve(HostPort(&host.value, *port))?, *shape)
            }
            Io::Socket(_) => unreachable!("only a run on the worker pool may use the network"),
        })
    }
}

impl<M: Memory> Fiber<M> {
    pub(crate) fn answer_io(&mut self, result: Result<IoValue, Fault>) {
        let word = result.and_then(|value| self.word_for(value));
        self.memory.pause();
        match word {
            Ok(word) => self.answer_word(word),
            Err(fault) if fault.kind == ErrorKind::OutOfMemory => _ = self.fail_with(Exception::TooMuchInput(fault)),
            Err(fault) => self.answer_fault(fault),
        }
    }

    fn word_for(&mut self, value: IoValue) -> Result<Word, Fault> {
        let memory = &mut self.memory;
        Ok(match value {
            IoValue::Nothing => Word::NULL,
            IoValue::Bool(holds) => holds.into(),
            IoValue::Text(text) => memory.new_text(text),
            IoValue::Bytes(bytes) => memory.new_bytes(bytes),
            IoValue::Socket(socket) => memory.new_handle(socket),
            IoValue::Texts(texts, shape) => {
                let too_many = |_| Fault::over_memory_limit(meter::settle().1);
                let array = memory.new_array(shape, texts.len()).map_err(too_many)?;
                for (index, text) in texts.into_iter().enumerate() {
                    let string = memory.new_text(text);
                    memory.set_element(array, index, string).map_err(too_many)?;
                }
                array
            }
        })
    }
}
