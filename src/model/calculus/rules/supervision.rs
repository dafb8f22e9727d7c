//! The rules that end a thread before its term is a value. Its whole term is dropped, and an error takes its place.

use std::rc::Rc;

use crate::front::diagnostic::{Diagnostic, Fault};
use crate::front::typed::Builtin;
use crate::front::typed::builtin::Effect;
use crate::model::calculus::atom::{Atom, ThreadId};
use crate::model::calculus::context::Context;
use crate::model::calculus::machine::{Machine, Status};
use crate::model::calculus::schedule::Event;
use crate::model::calculus::term::{Op, Term};

impl Op {
    /// Whether this is a wait, a call or a loop round, at which a cancelled thread ends.
    pub(crate) fn is_cancellable(self) -> bool {
        match self {
            Op::Builtin(builtin) => builtin.may(Effect::Wait),
            other => other.takes_time() || matches!(other, Op::Select | Op::Sending | Op::Spawn(_)),
        }
    }
}

impl Machine<'_> {
    /// `E[r]`, where `r` fails with `error` in a thread of `spawn try`, becomes `error`.
    pub(crate) fn fail(&mut self, error: Rc<Fault>) {
        self.end_early(self.thread.id, Status::Failed, error);
    }

    /// Marks the thread as cancelled. A waiting thread ends in this step, and one that has ended is unaffected.
    pub(crate) fn cancel(&mut self, id: ThreadId) -> Term {
        self.thread_mut(id).is_cancelled = true;
        if self.schedule.unblock(id) {
            self.cancelled(id);
        }
        Term::VOID
    }

    /// `E[r]`, where `r` is cancellable and the thread is marked, becomes the error `cancelled`.
    pub(crate) fn cancelled(&mut self, id: ThreadId) {
        let redex = self.thread_mut(id).context.take_node();
        match redex.op {
            Op::Sending => self.channel(redex.atom(0).chan()).withdraw(id),
            Op::Builtin(Builtin::Join) => {
                self.thread_mut(redex.atom(0).thread()).joiner.take_if(|joiner| *joiner == id);
            }
            _ => {}
        }
        self.end_early(id, Status::Cancelled, Rc::new(Fault::cancelled()));
    }

    /// A warning for each thread that has failed and not been joined.
    pub(crate) fn warnings(&self) -> Vec<Diagnostic> {
        self.unjoined.values().cloned().map(Diagnostic::unjoined).collect()
    }

    fn end_early(&mut self, id: ThreadId, status: Status, error: Rc<Fault>) {
        let thread = self.thread_mut(id);
        (thread.context, thread.status) = (Context::new(Atom::Error(error).into()), status);
        self.schedule.announce(Event::Finished(id));
    }
}
