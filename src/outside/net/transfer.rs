//! What each operation does to a socket, as far as it can without waiting.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;

use mio::net::TcpStream;

use super::Socket;

/// The most that one system call reads.
const CHUNK: usize = 64 << 10;
/// The longest line, unless the program sets another limit. It bounds the memory that a peer can use up by never
/// ending its line.
const DEFAULT_LINE_LIMIT: usize = 64 << 10;

thread_local! {
    /// Every read goes here first, so that a connection which waits has no buffer of its own.
    static SCRATCH: RefCell<Box<[u8]>> = RefCell::new(vec![0; CHUNK].into());
}

pub(crate) enum Operation {
    /// Only returns the new listener. It is an operation so that the runtime learns that it has sockets to poll.
    Listen,
    Accept,
    Connect,
    /// At least one byte, and at most so many.
    Read(usize),
    ReadExactly(usize),
    ReadLine,
    Write {
        data: Box<dyn AsRef<[u8]> + Send>,
        written: usize,
    },
    CloseWrite,
    Close,
}

pub(crate) enum Reply {
    Nothing,
    Bytes(Vec<u8>),
    Line(String),
    Socket(Arc<Socket>),
}

impl Operation {
    /// Operations in the same direction are done one after the other, in the order in which they began.
    pub(super) fn is_outward(&self) -> bool {
        matches!(self, Operation::Connect | Operation::Write { .. } | Operation::CloseWrite)
    }

    pub(super) fn verb(&self) -> &'static str {
        match self {
            Operation::Listen => "listen on",
            Operation::Accept => "accept on",
            Operation::Connect => "connect to",
            Operation::Read(_) | Operation::ReadExactly(_) | Operation::ReadLine => "read from",
            Operation::Write { .. } => "write to",
            Operation::CloseWrite | Operation::Close => "close",
        }
    }
}

pub(super) struct Connection {
    pub(super) stream: TcpStream,
    /// What has been read and not yet asked for is `input[taken..]`.
    input: Vec<u8>,
    taken: usize,
    /// How many of the unread bytes are known to hold no line end.
    searched: usize,
    pub(super) line_limit: usize,
    /// A short read has emptied the system's buffer, and no event has come since, so another read would only wait.
    pub(super) is_drained: bool,
    /// The peer has closed its side. The system reports that only once, so it is remembered here.
    pub(super) has_hung_up: bool,
    is_closed_for_writing: bool,
}

impl Connection {
    pub(super) fn new(stream: TcpStream) -> Self {
        Self {
            stream,
            input: Vec::new(),
            taken: 0,
            searched: 0,
            line_limit: DEFAULT_LINE_LIMIT,
            is_drained: false,
            has_hung_up: false,
            is_closed_for_writing: false,
        }
    }

    /// Fails with `WouldBlock` if it must be tried again. It then keeps what it has read.
    pub(super) fn attempt(&mut self, operation: &mut Operation) -> io::Result<Reply> {
        match *operation {
            Operation::Read(most) => {
                if self.unread().is_empty() {
                    self.fill()?;
                }
                Ok(Reply::Bytes(self.take(most.min(self.unread().len()))))
            }
            Operation::ReadExactly(count) => {
                while self.unread().len() < count {
                    if !self.fill()? {
                        let arrived = self.unread().len();
                        return Err(io::Error::other(format!("it ended after {arrived} of {count} bytes")));
                    }
                }
                Ok(Reply::Bytes(self.take(count)))
            }
            Operation::ReadLine => self.read_line(),
            Operation::Write { .. } if self.is_closed_for_writing => Err(io::Error::other("it is closed for writing")),
            Operation::Write { ref data, ref mut written } => {
                while let rest @ [_, ..] = &(**data).as_ref()[*written..] {
                    *written += self.stream.write(rest)?;
                }
                Ok(Reply::Nothing)
            }
            Operation::CloseWrite if std::mem::replace(&mut self.is_closed_for_writing, true) => Ok(Reply::Nothing),
            Operation::CloseWrite => self.stream.shutdown(Shutdown::Write).map(|()| Reply::Nothing),
            Operation::Connect => match (self.stream.take_error()?, self.stream.peer_addr()) {
                (Some(error), _) => Err(error),
                (None, Err(error)) if error.kind() == ErrorKind::NotConnected => Err(ErrorKind::WouldBlock.into()),
                (None, peer) => peer.map(|_| Reply::Nothing),
            },
            Operation::Listen | Operation::Accept | Operation::Close => unreachable!("the socket does these itself"),
        }
    }

    fn unread(&self) -> &[u8] {
        &self.input[self.taken..]
    }

    /// Reads more input, or gives `false` at its end.
    fn fill(&mut self) -> io::Result<bool> {
        if self.is_drained && !self.has_hung_up {
            return Err(ErrorKind::WouldBlock.into());
        }
        SCRATCH.with_borrow_mut(|scratch| {
            let read = self.stream.read(scratch);
            self.is_drained = match &read {
                // Only Unix promises a new event for input that arrives after a short read.
                Ok(count) => cfg!(unix) && (1..scratch.len()).contains(count),
                Err(error) => error.kind() == ErrorKind::WouldBlock,
            };
            let count = read?;
            self.input.drain(..std::mem::take(&mut self.taken));
            self.input.try_reserve(count)?;
            self.input.extend_from_slice(&scratch[..count]);
            Ok(count > 0)
        })
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        self.searched = 0;
        if self.taken + count < self.input.len() {
            self.taken += count;
            return self.input[self.taken - count..self.taken].to_vec();
        }
        let mut all = std::mem::take(&mut self.input);
        all.drain(..std::mem::take(&mut self.taken));
        all
    }

    fn read_line(&mut self) -> io::Result<Reply> {
        let (length, with_end) = loop {
            let unread = self.unread();
            let end = memchr::memchr(b'\n', &unread[self.searched..]).map(|at| self.searched + at);
            let line = &unread[..end.unwrap_or(unread.len())];
            let (length, available) = (line.strip_suffix(b"\r").unwrap_or(line).len(), unread.len());
            if length > self.line_limit {
                return Err(io::Error::other(format!("a line is longer than {} bytes", self.line_limit)));
            }
            if let Some(end) = end {
                break (length, end + 1);
            }
            self.searched = available;
            match (self.fill()?, available) {
                (true, _) => {}
                (false, 0) => return Ok(Reply::Nothing),
                (false, _) => break (length, available),
            }
        };
        let mut line = self.take(with_end);
        line.truncate(length);
        String::from_utf8(line).map(Reply::Line).map_err(|_| io::Error::other("a line is not UTF-8"))
    }
}
