//! The built-ins on sockets. The runtime carries out each that could wait.

use std::sync::Arc;
use std::time::Duration;

use super::{Call, Exception, Reply};
use crate::engine::memory::{Memory, Resource, Word, meter};
use crate::engine::vm::{Argument, Env, Io, Request, SocketCall};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::SocketBuiltin::{self, *};
use crate::outside::net::{HostPort, Operation, Socket};

/// The fuel for about the time that a system call takes.
const CALL_FUEL: usize = 256;

impl Resource for Socket {
    /// Most of this is what the operating system keeps for a socket.
    fn weight(&self) -> usize {
        4096
    }
}

impl<M: Memory> Call<'_, M> {
    #[inline(never)]
    pub(super) fn on_socket(&mut self, env: &Env<M>, builtin: SocketBuiltin) -> Result<Reply<M>, Box<Exception>> {
        let network = &env.outside.network;
        let request = |io| Ok(Err(Request::Io(Box::new(io))));
        let call = |socket, operation, timeout| request(Io::Socket(SocketCall { socket, operation, timeout }));
        // `timeout` is the index of the optional argument that holds the milliseconds.
        let (operation, timeout) = match builtin {
            Resolve if network.must_look_up(&self.text(0)) => {
                return request(Io::Resolve(Argument::new(&*self.text(0))?, self.int(1), self.shape()));
            }
            Resolve => {
                let addresses = network.resolve(HostPort(&self.text(0), self.int(1)))?;
                return Ok(Ok(self.array_of_texts(addresses.iter().map(String::as_str))?));
            }
            OpenListener => {
                let listener = network.listen(HostPort(&self.text(0), self.int(1)), &self.text(2))?;
                return call(listener, Operation::Listen, None);
            }
            OpenSocket => {
                let socket = network.connect(HostPort(&self.text(0), self.int(1)), &self.text(2))?;
                return call(socket, Operation::Connect, self.timeout(3));
            }
            ListenerPort => return Ok(Ok(i64::from(self.socket().address.port()).into())),
            ListenerAddress | SocketAddress | Peer => {
                let socket = self.socket();
                return Ok(Ok(self.new_text(if builtin == Peer { socket.peer } else { socket.address }.to_string())?));
            }
            LimitLines => {
                self.socket().limit_lines(self.size(1)?);
                return Ok(Ok(Word::NULL));
            }
            Accept => (Operation::Accept, 1),
            ReadSome => match self.int(1) {
                most @ 1.. => (Operation::Read(most as usize), 2),
                most => return Err(Fault::empty_read(most).into()),
            },
            ReadExactly => {
                meter::ensure_room(self.size(1)?)?;
                (Operation::ReadExactly(self.size(1)?), 2)
            }
            ReadSocketLine => (Operation::ReadLine, 1),
            WriteSocket => {
                let data = self.text(1);
                self.burn_bytes(data.bytes().len());
                (Operation::Write { data: Box::new(Argument::new(data.bytes())?), written: 0 }, 2)
            }
            CloseWrite => (Operation::CloseWrite, 1),
            CloseSocket | CloseListener => (Operation::Close, 1),
        };
        self.work += CALL_FUEL;
        call(self.socket(), operation, self.timeout(timeout))
    }

    fn socket(&mut self) -> Arc<Socket> {
        self.handle(0).retain()
    }

    fn timeout(&self, index: usize) -> Option<Duration> {
        self.optional_int(index).map(|millis| Duration::from_millis(millis.max(0) as u64))
    }
}
