//! A listener or a connection, with the operations that wait on it.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mio::net::{TcpListener, TcpStream};
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::reactor::{Disuse, Reactor};
use super::transfer::{Connection, Operation, Reply};
use crate::front::diagnostic::Fault;

/// A listener or a connection. It closes when the last value that holds it is freed.
pub(crate) struct Socket {
    /// What errors call it: its peer as the program named it, or a listener's own address.
    name: String,
    pub(crate) address: SocketAddr,
    /// The other end of a connection. For a listener, this is its own address.
    pub(crate) peer: SocketAddr,
    token: usize,
    reactor: Arc<Reactor>,
    state: Mutex<State>,
}

struct State {
    endpoint: Endpoint,
    /// The operations that wait, oldest first.
    waiters: SmallVec<[Waiter; 1]>,
    /// Set by the reactor when it finds no thread waiting on the socket, and cleared by the next operation.
    disuse: Option<Disuse>,
}

enum Endpoint {
    Listener(TcpListener),
    Connection(Connection),
    Closed,
}

struct Waiter {
    thread: u64,
    operation: Operation,
    /// When the operation fails, and the timeout to name in that error.
    deadline: Option<(Instant, Duration)>,
    /// Keeps the socket open, since the waiting thread's frames may no longer refer to it.
    _kept: Arc<Socket>,
}

pub(crate) type Outcome = Result<Reply, Fault>;

impl Socket {
    pub(super) fn listening(reactor: &Arc<Reactor>, mut listener: TcpListener) -> io::Result<Arc<Self>> {
        let address = listener.local_addr()?;
        reactor.add(|registry, token| {
            registry.register(&mut listener, mio::Token(token), mio::Interest::READABLE)?;
            Ok(Self::new(reactor, token, Endpoint::Listener(listener), [address; 2], address.to_string()))
        })
    }

    pub(super) fn connected(
        reactor: &Arc<Reactor>,
        mut stream: TcpStream,
        peer: SocketAddr,
        name: String,
    ) -> io::Result<Arc<Self>> {
        let address = stream.local_addr()?;
        // Each write is a whole message, so Nagle's algorithm would only delay it. A failure to turn that off is
        // harmless.
        _ = stream.set_nodelay(true);
        reactor.add(|registry, token| {
            registry.register(&mut stream, mio::Token(token), mio::Interest::READABLE | mio::Interest::WRITABLE)?;
            Ok(Self::new(reactor, token, Endpoint::Connection(Connection::new(stream)), [address, peer], name))
        })
    }

    fn new(reactor: &Arc<Reactor>, token: usize, endpoint: Endpoint, ends: [SocketAddr; 2], name: String) -> Self {
        let state = Mutex::new(State { endpoint, waiters: SmallVec::new(), disuse: None });
        Self { name, address: ends[0], peer: ends[1], token, reactor: reactor.clone(), state }
    }

    pub(crate) fn reactor(&self) -> &Arc<Reactor> {
        &self.reactor
    }

    pub(crate) fn limit_lines(&self, bytes: usize) {
        if let Endpoint::Connection(connection) = &mut self.state.lock().endpoint {
            connection.line_limit = bytes;
        }
    }

    /// Begins an operation, and returns its outcome if it needs no wait. Otherwise this calls `park`. If that returns
    /// true, the outcome will come from [`Reactor::take_finished`] with the thread's id.
    pub(crate) fn begin(
        self: &Arc<Self>,
        thread: u64,
        mut operation: Operation,
        timeout: Option<Duration>,
        park: impl FnOnce() -> bool,
    ) -> Option<Outcome> {
        if let Operation::Close = operation {
            self.close();
            return Some(Ok(Reply::Nothing));
        }
        let state = &mut *self.state.lock();
        if state.disuse.take().is_some() {
            self.reactor.review_soon();
        }
        if state.waiters.iter().all(|waiter| waiter.operation.is_outward() != operation.is_outward())
            && let Some(outcome) = self.attempt(&mut state.endpoint, &mut operation)
        {
            return Some(outcome);
        }
        if park() {
            let deadline = timeout.and_then(|timeout| Some((Instant::now().checked_add(timeout)?, timeout)));
            deadline.into_iter().for_each(|(at, _)| self.reactor.set_deadline(at, thread, self.token));
            state.waiters.push(Waiter { thread, operation, deadline, _kept: self.clone() });
        }
        None
    }

    fn attempt(self: &Arc<Self>, endpoint: &mut Endpoint, operation: &mut Operation) -> Option<Outcome> {
        loop {
            let outcome = match endpoint {
                Endpoint::Listener(_) if matches!(operation, Operation::Listen) => Ok(Reply::Socket(self.clone())),
                Endpoint::Listener(listener) => listener.accept().and_then(|(stream, peer)| {
                    Socket::connected(&self.reactor, stream, peer, peer.to_string()).map(Reply::Socket)
                }),
                Endpoint::Connection(connection) => connection.attempt(operation),
                Endpoint::Closed => Err(io::Error::other("it is closed")),
            };
            return match (outcome, &*operation) {
                (Ok(_), Operation::Connect) => Some(Ok(Reply::Socket(self.clone()))),
                (Ok(reply), _) => Some(Ok(reply)),
                (Err(error), _) if error.kind() == ErrorKind::WouldBlock => None,
                (Err(error), _) if error.kind() == ErrorKind::Interrupted => continue,
                // A client that gave up while it was queued is no failure of the listener.
                (Err(error), Operation::Accept) if error.kind() == ErrorKind::ConnectionAborted => continue,
                (Err(error), _) => Some(Err(self.failure(operation, &error))),
            };
        }
    }

    fn failure(&self, operation: &Operation, error: &io::Error) -> Fault {
        super::failure(format_args!("{} {}", operation.verb(), self.name), error)
    }

    /// The system has reported a change.
    pub(super) fn note_event(self: &Arc<Self>, is_readable: bool, has_hung_up: bool) {
        let state = &mut *self.state.lock();
        if let Endpoint::Connection(connection) = &mut state.endpoint {
            connection.is_drained &= !is_readable;
            connection.has_hung_up |= has_hung_up;
        }
        self.advance(state);
    }

    /// Finishes each waiting operation that can be finished.
    fn advance(self: &Arc<Self>, state: &mut State) {
        let (mut index, mut is_blocked) = (0, [false; 2]);
        while let Some(Waiter { operation, .. }) = state.waiters.get_mut(index) {
            let is_blocked = &mut is_blocked[usize::from(operation.is_outward())];
            match if *is_blocked { None } else { self.attempt(&mut state.endpoint, operation) } {
                Some(outcome) => self.reactor.finish(self.remove(state, index).thread, outcome),
                None => (index, *is_blocked) = (index + 1, true),
            }
        }
    }

    fn remove(&self, state: &mut State, index: usize) -> Waiter {
        let waiter = state.waiters.remove(index);
        waiter.deadline.into_iter().for_each(|(at, _)| self.reactor.clear_deadline(at, waiter.thread));
        self.reactor.review_soon();
        waiter
    }

    /// Takes away the thread's operation, and says whether it was still waiting.
    pub(crate) fn withdraw(self: &Arc<Self>, thread: u64) -> bool {
        let state = &mut *self.state.lock();
        let index = state.waiters.iter().position(|waiter| waiter.thread == thread);
        index.map(|index| self.remove(state, index)).inspect(|_| self.advance(state)).is_some()
    }

    /// Fails the thread's operation, if it is still the one with that deadline.
    pub(super) fn expire(self: &Arc<Self>, thread: u64, at: Instant) {
        let state = &mut *self.state.lock();
        let is_due = |waiter: &Waiter| waiter.thread == thread && waiter.deadline.is_some_and(|(own, _)| own == at);
        if let Some(index) = state.waiters.iter().position(is_due) {
            let Waiter { operation, deadline, .. } = self.remove(state, index);
            let millis = deadline.map_or(0, |(_, timeout)| timeout.as_millis());
            let error = io::Error::other(format!("timed out after {millis} ms"));
            self.reactor.finish(thread, Err(self.failure(&operation, &error)));
            self.advance(state);
        }
    }

    /// Closes it now. The operations that wait on it fail.
    pub(super) fn close(self: &Arc<Self>) {
        let state = &mut *self.state.lock();
        state.endpoint = Endpoint::Closed;
        self.advance(state);
    }

    /// Shows `review` its record of disuse, if it is open and no thread waits on it.
    pub(super) fn if_unattended(&self, review: impl FnOnce(&mut Option<Disuse>)) {
        let state = &mut *self.state.lock();
        if state.waiters.is_empty() && !matches!(state.endpoint, Endpoint::Closed) {
            review(&mut state.disuse);
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.reactor.forget(self.token);
    }
}
