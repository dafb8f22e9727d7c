//! The rules that move closed terms between threads, and the side conditions that make them wait.

use std::mem::{replace, take};

use super::common::{method, next_round};
use crate::front::diagnostic::Fault;
use crate::front::typed::{Builtin, Callee, ExprKind, OnError, Qualifier};
use crate::model::calculus::atom::{Atom, Name, ThreadId};
use crate::model::calculus::builtins::channel_capacity;
use crate::model::calculus::channel::{Channel, Message};
use crate::model::calculus::failure::Failure;
use crate::model::calculus::machine::{Machine, Status, Thread};
use crate::model::calculus::schedule::Event;
use crate::model::calculus::state::Lookup;
use crate::model::calculus::term::{Node, Op, Term, Var};

impl Machine<'_> {
    /// The events that the redex waits for, or `None` if it can take a step now.
    pub(crate) fn awaited(&mut self) -> Option<Vec<Event>> {
        let node = self.thread.context.node();
        match (node.op, node.operands.first()) {
            (Op::Builtin(Builtin::Recv) | Op::ForEach(..), Some(&Term::Atom(Atom::Chan(name)))) => {
                (!self.has_message(name) && !self.channels[&name].closed)
                    .then(|| vec![Event::Message(name), Event::Drained(name)])
            }
            (Op::Sending, _) => Some(Vec::new()),
            (Op::Builtin(Builtin::Join), _) => {
                let (joiner, id) = (self.thread.id, node.atom(0).thread());
                let joined = self.thread_mut(id);
                let is_first = *joined.joiner.get_or_insert(joiner) == joiner;
                (is_first && joined.status == Status::Running).then(|| vec![Event::Finished(id)])
            }
            (Op::Builtin(Builtin::Sleep), _) => self.timer(node.atom(0).int()).map(|timer| vec![timer]),
            (Op::Select, _) => self.awaited_by_select(),
            _ => None,
        }
    }

    /// The timer that ends the redex's wait of `milliseconds`, or `None` once that time has passed.
    pub(super) fn timer(&mut self, milliseconds: i64) -> Option<Event> {
        let deadline = *self.thread.deadline.get_or_insert_with(|| self.schedule.deadline(milliseconds));
        (!self.schedule.has_reached(deadline)).then_some(Event::Time(deadline))
    }

    /// `E[spawn f(vs)]` becomes `E[t] | f(vs)`.
    pub(crate) fn spawn(&mut self, callee: Callee, node: &mut Node) -> Term {
        let program = self.code.program;
        let function = method(program, callee, || match &node.operands[0] {
            Term::Capsule(capsule) => capsule.state(capsule.root)?.class(),
            frozen => self.state(frozen.atom().name()).class(),
        });
        let arguments = program[function].params.iter().zip(take(&mut node.operands)).map(|(&local, argument)| {
            if program[local].qualifier == Qualifier::Plain {
                argument
            } else {
                Term::node(Op::Affine, vec![argument], node.at)
            }
        });
        let call = Term::node(Op::Call(Callee::Function(function)), arguments.collect(), node.at);
        self.last_thread.0 += 1;
        let mut thread = Thread::new(self.last_thread, function, Some(node.at), call, self.thread.random.fork());
        thread.is_supervised = matches!(program[node.at].kind, ExprKind::Spawn(.., OnError::GoesToJoiner));
        self.allocated += 2 * size_of::<Thread>();
        self.schedule.enqueue(thread.id);
        self.parked.insert(thread.id, Box::new(thread));
        Atom::Thread(self.last_thread).into()
    }

    /// `E[t.join()] | v` becomes `E[v]`. If the thread ended early, the join fails with its error.
    pub(crate) fn join(&mut self, id: ThreadId) -> Result<Term, Failure> {
        let joiner = self.thread.id;
        let joined = self.thread_mut(id);
        if *joined.joiner.get_or_insert(joiner) != joiner || joined.status == Status::Joined {
            return Err(Fault::joined_twice().into());
        }
        let (status, value) = (replace(&mut joined.status, Status::Joined), take(&mut joined.context.focus));
        self.unjoined.remove(&id);
        if status == Status::Finished { Ok(value) } else { Err(Failure::thrown(value.atom().error().clone())) }
    }

    pub(crate) fn chan(&mut self, node: &Node) -> Result<Term, Fault> {
        let channel = Channel::new(channel_capacity(node)?);
        let name = self.names.fresh();
        self.channels.insert(name, channel);
        self.allocated += 2 * size_of::<Channel>();
        Ok(Atom::Chan(name).into())
    }

    /// A channel is shown under the name of the first variable that holds it.
    pub(crate) fn name_channel(&mut self, value: &Term, var: Var) {
        if let Term::Atom(Atom::Chan(name)) = value {
            self.channel(*name).local.get_or_insert(var.local);
        }
    }

    pub(super) fn channel(&mut self, name: Name) -> &mut Channel {
        self.channels.get_mut(&name).expect("a channel is declared while a term names it")
    }

    /// Appends the message to the channel. If that is over its capacity, the sender waits for room.
    pub(crate) fn send(&mut self, node: &mut Node) -> Result<Term, Fault> {
        let (name, sender) = (node.atom(0).chan(), self.thread.id);
        self.check_sendable(name, &node.operands[1])?;
        let channel = self.channel(name);
        if channel.closed {
            return Err(Fault::send_on_closed());
        }
        let must_wait = channel.is_full();
        self.deliver(name, Message { value: node.take(1), sender: must_wait.then_some(sender) });
        Ok(if must_wait { Term::node(Op::Sending, vec![node.take(0)], node.at) } else { Term::VOID })
    }

    pub(super) fn deliver(&mut self, name: Name, message: Message) {
        self.channel(name).messages.push_back(message);
        self.allocated += 2 * size_of::<Message>();
        if let Some(receiver) = self.schedule.hand_over(Event::Message(name)) {
            self.thread_mut(receiver).woken_by = Some(name);
        }
    }

    /// Whether a receive can go ahead. With capacity 0, the message may still be in a send arm of a waiting `select`.
    pub(super) fn has_message(&self, name: Name) -> bool {
        !self.channels[&name].messages.is_empty() || self.schedule.is_awaited(Event::Room(name))
    }

    /// Takes the oldest message, or `None` if the channel is closed and empty. The room goes to the sender that has
    /// waited longest, whether in a `send` or in a `select`.
    pub(crate) fn recv(&mut self, name: Name) -> Result<Option<Term>, Fault> {
        self.thread.woken_by = None;
        if let Some(selecting) = self.schedule.longest_waiting(Event::Room(name))
            && self.channels[&name].first_offer().is_none_or(|other| self.schedule.has_waited_longer(selecting, other))
        {
            let message = self.send_from_select(selecting, name)?;
            self.channel(name).insert_before_offers(message);
        }
        let channel = self.channel(name);
        let Some((message, released)) = channel.take() else { return Ok(None) };
        if channel.is_drained() {
            self.schedule.announce(Event::Drained(name));
        }
        if let Some(sender) = released {
            self.thread_mut(sender).context.focus = Term::VOID;
            self.schedule.wake(sender);
        }
        Ok(Some(message))
    }

    /// (recv) for `for (T x : channel) e`.
    pub(crate) fn recv_in_loop(&mut self, var: Var, node: &mut Node) -> Result<Term, Fault> {
        Ok(self.recv(node.atom(0).chan())?.map_or(Term::VOID, |message| next_round(var, message, node)))
    }

    /// Closes the channel. Each waiting sender gets its message back and repeats its `send`, which then fails.
    pub(crate) fn close(&mut self, name: Name) -> Term {
        for (sender, message) in self.channel(name).close() {
            let context = &mut self.thread_mut(sender).context;
            let mut sending = context.take_node();
            let operands = vec![sending.take(0), Term::node(Op::Affine, vec![message], sending.at)];
            context.focus = Term::node(Op::Builtin(Builtin::Send), operands, sending.at);
            self.schedule.wake(sender);
        }
        self.schedule.announce(Event::Room(name));
        if self.channel(name).is_drained() {
            self.schedule.announce(Event::Drained(name));
        }
        Term::VOID
    }

    pub(crate) fn sleep(&mut self) -> Term {
        self.thread.deadline = None;
        Term::VOID
    }
}
