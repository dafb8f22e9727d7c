//! TCP sockets that never block an OS thread.
//!
//! An operation is tried at once. If it cannot finish, it waits in its [`Socket`], and the [`Reactor`] tries it again
//! when the system says that the socket is ready. Nothing here runs by itself: the run's workers poll the reactor.

mod reactor;
mod socket;
mod transfer;

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, OnceLock};
use std::{fmt, io};

pub(crate) use self::reactor::Reactor;
pub(crate) use self::socket::Socket;
pub(crate) use self::transfer::{Operation, Reply};
use crate::front::diagnostic::{ErrorKind, Fault};

/// How many connections may wait to be accepted. The system lowers this to its own limit.
const BACKLOG: i32 = 65_535;

pub(crate) struct Network {
    is_allowed: bool,
    /// The reactor is made with the first socket. If two threads race to make it, the loser drops its own.
    reactor: OnceLock<Arc<Reactor>>,
}

/// A host and a port as the program gave them, for messages.
pub(crate) struct HostPort<'a>(pub(crate) &'a str, pub(crate) i64);

impl fmt::Display for HostPort<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let HostPort(host, port) = self;
        let needs_brackets = host.contains(':') && !host.starts_with('[');
        if needs_brackets { write!(formatter, "[{host}]:{port}") } else { write!(formatter, "{host}:{port}") }
    }
}

fn failure(action: impl fmt::Display, error: &io::Error) -> Fault {
    let cause = error.to_string();
    let cause = cause.split(" (os error").next().unwrap_or_default();
    let (first, rest) = cause.split_at(cause.ceil_char_boundary(1));
    Fault::new(ErrorKind::Io, format_args!("cannot {action}: {}{rest}", first.to_lowercase()))
}

impl Network {
    pub(super) fn new(is_allowed: bool) -> Self {
        Self { is_allowed, reactor: OnceLock::new() }
    }

    #[inline]
    pub(crate) fn reactor(&self) -> Option<&Arc<Reactor>> {
        self.reactor.get()
    }

    fn permitted(&self) -> io::Result<()> {
        self.is_allowed.then_some(()).ok_or_else(|| io::Error::other("this run may not use the network"))
    }

    fn start(&self) -> io::Result<&Arc<Reactor>> {
        self.permitted()?;
        match self.reactor.get() {
            Some(reactor) => Ok(reactor),
            None => Reactor::new().map(|reactor| self.reactor.get_or_init(|| Arc::new(reactor))),
        }
    }

    /// Whether [`Network::resolve`] may have to ask a name server, and so block.
    pub(crate) fn must_look_up(&self, host: &str) -> bool {
        self.is_allowed && literal(host).is_none()
    }

    /// The addresses of a host, in the system's order of preference. There is at least one.
    pub(crate) fn resolve(&self, place @ HostPort(host, _): HostPort) -> Result<Vec<String>, Fault> {
        let found = self.permitted().and_then(|()| match literal(host) {
            Some(address) => Ok(vec![address.to_string()]),
            None => {
                let found: Vec<_> = (host, 0).to_socket_addrs()?.map(|address| address.ip().to_string()).collect();
                if found.is_empty() { Err(io::Error::other("it has no address")) } else { Ok(found) }
            }
        });
        found.map_err(|error| failure(format_args!("find {place}"), &error))
    }

    pub(crate) fn listen(&self, place: HostPort, address: &str) -> Result<Arc<Socket>, Fault> {
        let listening = self.start().and_then(|reactor| {
            let listener = mio::net::TcpListener::bind(with_port(address, place.1)?)?;
            socket2::SockRef::from(&listener).listen(BACKLOG)?;
            Socket::listening(reactor, listener)
        });
        listening.map_err(|error| failure(format_args!("listen on {place}"), &error))
    }

    /// Begins to connect. [`Operation::Connect`] waits for the outcome.
    pub(crate) fn connect(&self, place: HostPort, address: &str) -> Result<Arc<Socket>, Fault> {
        let connecting = self.start().and_then(|reactor| {
            let peer = with_port(address, place.1)?;
            Socket::connected(reactor, mio::net::TcpStream::connect(peer)?, peer, place.to_string())
        });
        connecting.map_err(|error| failure(format_args!("connect to {place}"), &error))
    }
}

fn literal(host: &str) -> Option<IpAddr> {
    host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host).parse().ok()
}

fn with_port(address: &str, port: i64) -> io::Result<SocketAddr> {
    let port = u16::try_from(port).map_err(|_| io::Error::other("a port is from 0 to 65535"))?;
    Ok(SocketAddr::new(address.parse().map_err(io::Error::other)?, port))
}
