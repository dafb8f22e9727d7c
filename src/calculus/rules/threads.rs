//! The rules that move closed terms between threads, and the side conditions that make them wait.

use std::mem::take;

use super::common::{method, next_round};
use crate::calculus::atom::{Atom, Name, ThreadId};
use crate::calculus::builtins::channel_capacity;
use crate::calculus::channel::{Channel, Message};
use crate::calculus::machine::{Machine, Status, Thread};
use crate::calculus::schedule::Event;
use crate::calculus::state::Lookup;
use crate::calculus::term::{Declaration, Node, Op, Term, Var};
use crate::diagnostic::Fault;
use crate::typed::{Arm, ArmKind, Builtin, Callee, ExprKind, Program, Qualifier};

impl Node {
    /// The arms of this `select`.
    pub(crate) fn arms<'p>(&self, program: &'p Program) -> &'p [Arm] {
        match &program[self.at].kind {
            ExprKind::Select(arms) => arms,
            _ => unreachable!("a select stems from a select"),
        }
    }
}

impl Machine<'_> {
    /// If the redex has to wait, the events after which it is worth trying again.
    pub(crate) fn awaited(&mut self) -> Option<Vec<Event>> {
        let node = self.thread.context.node();
        match (node.op, node.operands.first()) {
            (Op::Builtin(Builtin::Recv) | Op::ForEach(..), Some(&Term::Atom(Atom::Chan(name)))) => {
                let channel = &self.channels[&name];
                (channel.messages.is_empty() && !channel.closed)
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

    /// The end of the redex's wait of `milliseconds`, unless that has come.
    fn timer(&mut self, milliseconds: i64) -> Option<Event> {
        let deadline = *self.thread.deadline.get_or_insert_with(|| self.schedule.deadline(milliseconds));
        (!self.schedule.has_reached(deadline)).then_some(Event::Time(deadline))
    }

    fn awaited_by_select(&mut self) -> Option<Vec<Event>> {
        let node = self.thread.context.node();
        if !self.ready_arms(node).is_empty() {
            return None;
        }
        let (mut events, mut timeout) = (Vec::new(), None);
        for (arm, operand) in node.arms(self.code.program).iter().zip(&node.operands) {
            match (arm.kind, operand.atom()) {
                (ArmKind::After, milliseconds) => timeout = Some(milliseconds.int()),
                (ArmKind::Send(_) | ArmKind::Offer(_) | ArmKind::Join(_), _) => todo!(),
                (ArmKind::Closed, channel) => events.push(Event::Drained(channel.chan())),
                (ArmKind::Case(_), channel) if self.channels[&channel.chan()].is_drained() => {}
                (ArmKind::Case(_), channel) => {
                    events.extend([Event::Message(channel.chan()), Event::Drained(channel.chan())])
                }
            }
        }
        if let Some(milliseconds) = timeout {
            events.push(self.timer(milliseconds)?);
        }
        (!events.is_empty()).then_some(events)
    }

    fn ready_arms(&self, select: &Node) -> Vec<usize> {
        let arms = select.arms(self.code.program);
        let channel = |index: usize| &self.channels[&select.atom(index).chan()];
        let ready = (0..arms.len()).filter(|&index| match arms[index].kind {
            ArmKind::Case(_) => !channel(index).messages.is_empty(),
            ArmKind::Closed => channel(index).is_drained(),
            ArmKind::After => false,
            ArmKind::Send(_) | ArmKind::Offer(_) | ArmKind::Join(_) => todo!(),
        });
        ready.collect()
    }

    /// `E[spawn f(vs)]` becomes `E[t] | f(vs)`.
    pub(crate) fn spawn(&mut self, callee: Callee, node: &mut Node) -> Term {
        let program = self.code.program;
        let function = method(program, callee, || match &node.operands[0] {
            Term::Capsule(capsule) => {
                capsule.store.iter().find(|declared| declared.name == capsule.root)?.state.class()
            }
            frozen => self.visible().state(frozen.atom().name()).class(),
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
        let thread = Thread::new(self.last_thread, function, Some(node.at), call, self.thread.random.fork());
        self.allocated += 2 * size_of::<Thread>();
        self.schedule.enqueue(thread.id);
        self.parked.insert(thread.id, Box::new(thread));
        Atom::Thread(self.last_thread).into()
    }

    /// `E[t.join()] | v` becomes `E[v]`.
    pub(crate) fn join(&mut self, id: ThreadId) -> Result<Term, Fault> {
        let joiner = self.thread.id;
        let joined = self.thread_mut(id);
        if joined.joiner != Some(joiner) || joined.status == Status::Joined {
            return Err(Fault::joined_twice());
        }
        joined.status = Status::Joined;
        Ok(take(&mut joined.context.focus))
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

    fn channel(&mut self, name: Name) -> &mut Channel {
        self.channels.get_mut(&name).expect("a channel is declared while a term names it")
    }

    /// Appends the message to the channel. If that is over its capacity, the sender waits for room.
    pub(crate) fn send(&mut self, node: &mut Node) -> Result<Term, Fault> {
        let (name, sender) = (node.atom(0).chan(), self.thread.id);
        let channel = self.channel(name);
        if channel.closed {
            return Err(Fault::send_on_closed());
        }
        let must_wait = channel.is_full();
        channel.messages.push_back(Message { value: node.take(1), sender: must_wait.then_some(sender) });
        self.allocated += 2 * size_of::<Message>();
        self.schedule.hand_over(Event::Message(name));
        Ok(if must_wait { Term::node(Op::Sending, vec![node.take(0)], node.at) } else { Term::VOID })
    }

    /// The oldest message, or `None` if the channel is closed and empty.
    pub(crate) fn recv(&mut self, name: Name) -> Option<Term> {
        let channel = self.channel(name);
        let (message, released) = channel.take()?;
        if channel.is_drained() {
            self.schedule.announce(Event::Drained(name));
        }
        if let Some(sender) = released {
            self.thread_mut(sender).context.focus = Term::VOID;
            self.schedule.wake(sender);
        }
        Some(message)
    }

    /// (recv) for `for (T x : channel) e`.
    pub(crate) fn recv_in_loop(&mut self, var: Var, node: &mut Node) -> Term {
        self.recv(node.atom(0).chan()).map_or(Term::VOID, |message| next_round(var, message, node))
    }

    /// Each waiting sender gets its message back, to find the channel closed.
    pub(crate) fn close(&mut self, name: Name) -> Term {
        for (sender, message) in self.channel(name).close() {
            let context = &mut self.thread_mut(sender).context;
            let mut sending = context.take_node();
            let operands = vec![sending.take(0), Term::node(Op::Affine, vec![message], sending.at)];
            context.focus = Term::node(Op::Builtin(Builtin::Send), operands, sending.at);
            self.schedule.wake(sender);
        }
        if self.channel(name).is_drained() {
            self.schedule.announce(Event::Drained(name));
        }
        Term::VOID
    }

    pub(crate) fn select(&mut self, node: &mut Node) -> Result<Term, Fault> {
        let arms = node.arms(self.code.program);
        let ready = self.ready_arms(node);
        let timeout = arms.iter().position(|arm| matches!(arm.kind, ArmKind::After));
        let chosen = self.schedule.choose(&ready).or(timeout).ok_or_else(Fault::select_on_closed)?;
        let message = match arms[chosen].kind {
            ArmKind::Case(local) => {
                self.recv(node.atom(chosen).chan()).map(|value| Declaration::of(self.code.var(local), value))
            }
            ArmKind::Closed | ArmKind::After => None,
            ArmKind::Send(_) | ArmKind::Offer(_) | ArmKind::Join(_) => todo!(),
        };
        self.thread.deadline = None;
        Ok(Term::block(message, node.take(arms.len() + chosen)))
    }

    pub(crate) fn sleep(&mut self) -> Term {
        self.thread.deadline = None;
        Term::VOID
    }
}
