//! (select): which arms are ready, what the others wait for, and running one.

use crate::front::diagnostic::Fault;
use crate::front::typed::{Arm, ArmKind, ExprKind, Program};
use crate::model::calculus::atom::{Atom, Name, ThreadId};
use crate::model::calculus::channel::Message;
use crate::model::calculus::context::Context;
use crate::model::calculus::failure::Failure;
use crate::model::calculus::machine::{Machine, Status};
use crate::model::calculus::schedule::Event;
use crate::model::calculus::term::{ARM_OPERANDS, Declaration, Node, Term};

/// An arm that no guard has left out, once its operands are values.
#[derive(Clone)]
struct OpenArm {
    index: usize,
    kind: ArmKind,
    /// The channel, the thread or the milliseconds.
    subject: Atom,
}

impl OpenArm {
    fn sends_on(&self, channel: Name) -> bool {
        matches!(self.kind, ArmKind::Send(_) | ArmKind::Offer(_)) && self.subject.chan() == channel
    }

    fn receives_from(&self, channel: Name) -> bool {
        matches!(self.kind, ArmKind::Case(_)) && self.subject.chan() == channel
    }
}

impl Node {
    /// The arms of this `select`.
    pub(crate) fn arms<'p>(&self, program: &'p Program) -> &'p [Arm] {
        match &program[self.at].kind {
            ExprKind::Select(arms) => arms,
            _ => unreachable!("a select stems from a select"),
        }
    }

    fn open_arms(&self, program: &Program) -> Vec<OpenArm> {
        let arms = self.arms(program).iter().zip(self.operands.chunks(ARM_OPERANDS)).enumerate();
        arms.filter(|(_, (_, operands))| operands[0].atom().bool())
            .map(|(index, (arm, operands))| OpenArm { index, kind: arm.kind, subject: operands[1].atom().clone() })
            .collect()
    }

    fn take_body(&mut self, arm: &OpenArm) -> Term {
        self.take(self.strict() + arm.index)
    }
}

impl Context {
    /// Takes the message of the send arm that was chosen. A `^a` variable keeps its capsule until this point.
    fn take_message(&mut self, select: &mut Node, arm: &OpenArm) -> Result<Term, Fault> {
        let operand = arm.index * ARM_OPERANDS + 2;
        if let ArmKind::Send(_) = arm.kind {
            return Ok(select.take(operand));
        }
        self.stores.get_mut(select.atom(operand).name()).expect("a variable is never frozen").state.take()
    }
}

impl Machine<'_> {
    /// The events that the `select` in the focus waits for, or `None` if it can take a step now, even a failing one.
    pub(super) fn awaited_by_select(&mut self) -> Option<Vec<Event>> {
        let arms = self.thread.context.node().open_arms(self.code.program);
        if arms.iter().any(|arm| self.is_ready(arm, &arms))
            || self.check_offers_sendable(self.thread.context.node(), &arms).is_err()
        {
            return None;
        }
        let mut events = Vec::new();
        for OpenArm { kind, subject, .. } in &arms {
            match kind {
                ArmKind::After => events.push(self.timer(subject.int())?),
                ArmKind::Join(_) => events.push(Event::Finished(subject.thread())),
                ArmKind::Closed => events.push(Event::Drained(subject.chan())),
                // With nothing to receive and no way to send, a closed channel will never make the arm ready.
                _ if self.channels[&subject.chan()].closed => {}
                ArmKind::Case(_) => events.extend([Event::Message(subject.chan()), Event::Drained(subject.chan())]),
                ArmKind::Send(_) | ArmKind::Offer(_) => events.push(Event::Room(subject.chan())),
            }
        }
        (!events.is_empty()).then_some(events)
    }

    fn check_offers_sendable(&self, select: &Node, arms: &[OpenArm]) -> Result<(), Fault> {
        let stores = &self.thread.context.stores;
        arms.iter().try_for_each(|arm| {
            let operand = &select.operands[arm.index * ARM_OPERANDS + 2];
            let message = match arm.kind {
                ArmKind::Send(_) => Some(operand),
                ArmKind::Offer(_) => stores.get(operand.atom().name()).and_then(|held| held.state.held()?.0.as_ref()),
                _ => None,
            };
            message.map_or(Ok(()), |message| self.check_sendable(arm.subject.chan(), message))
        })
    }

    fn is_ready(&self, arm: &OpenArm, all: &[OpenArm]) -> bool {
        let name = match arm.subject {
            Atom::Chan(name) => name,
            Atom::Thread(id) => return self.parked.get(&id).is_some_and(|thread| thread.status != Status::Running),
            _ => return false,
        };
        let channel = &self.channels[&name];
        match arm.kind {
            ArmKind::Case(_) => self.has_message(name),
            ArmKind::Closed => channel.is_drained() || channel.closed && all.iter().any(|arm| arm.sends_on(name)),
            _ => !channel.closed && (!channel.is_full() || self.schedule.is_awaited(Event::Message(name))),
        }
    }

    /// `select {arms}` becomes the body of a ready arm, after that arm's (recv), (send) or (join).
    pub(crate) fn select(&mut self, node: &mut Node) -> Result<Term, Failure> {
        let arms = node.open_arms(self.code.program);
        self.check_offers_sendable(node, &arms)?;
        // If a sender woke this thread, only an arm that takes its message may run: it has woken no other receiver.
        let is_allowed = |arm: &OpenArm| self.thread.woken_by.is_none_or(|channel| arm.receives_from(channel));
        let ready: Vec<_> = arms.iter().filter(|arm| is_allowed(arm) && self.is_ready(arm, &arms)).collect();
        let timeout = arms.iter().find(|arm| matches!(arm.kind, ArmKind::After));
        let arm = self.schedule.choose(&ready).or(timeout).ok_or_else(Fault::select_on_closed)?;
        self.thread.deadline = None;
        let value = match arm.kind {
            ArmKind::Case(_) => self.recv(arm.subject.chan())?,
            ArmKind::Join(_) => Some(self.join(arm.subject.thread())?),
            ArmKind::Send(_) | ArmKind::Offer(_) => {
                let value = self.thread.context.take_message(node, arm)?;
                self.deliver(arm.subject.chan(), Message { value, sender: None });
                None
            }
            ArmKind::Closed | ArmKind::After => None,
        };
        let variable = arm.kind.variable().map(|local| self.code.var(local));
        Ok(Term::block(variable.zip(value).map(|(var, value)| Declaration::of(var, value)), node.take_body(arm)))
    }

    /// Runs the arm with which the waiting thread `id` sends on `channel`, and gives its message.
    pub(super) fn send_from_select(&mut self, id: ThreadId, channel: Name) -> Result<Term, Fault> {
        let program = self.code.program;
        let arms = self.thread_mut(id).context.node().open_arms(program);
        let sending: Vec<_> = arms.iter().filter(|arm| arm.sends_on(channel)).collect();
        let arm = self.schedule.choose(&sending).expect("only a send arm waits for room");
        self.schedule.wake(id);
        let thread = self.thread_mut(id);
        let mut select = thread.context.take_node();
        thread.context.focus = select.take_body(arm);
        thread.deadline = None;
        thread.context.take_message(&mut select, arm)
    }
}
