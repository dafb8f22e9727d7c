//! The calculus as `step` sees it: the reducers, and a copy of the whole configuration as terms.

use std::rc::Rc;

pub(crate) use super::atom::{Atom, Name, ThreadId};
pub(crate) use super::builtins::{literal, quote};
pub(crate) use super::channel::Channel;
pub(crate) use super::code::Code;
use super::context::Frame;
pub(crate) use super::conventional::Conventional;
pub(crate) use super::failure::{Cause, Failure, Stuck};
pub(crate) use super::machine::{Machine, Reduction, Status};
pub(crate) use super::matching::Difference;
pub(crate) use super::redex::Redex;
pub(crate) use super::rules::{OUTCOME, Rule};
pub(crate) use super::state::State;
pub(crate) use super::store::Evaluated;
pub(crate) use super::term::{ARM_OPERANDS, Binder, Declaration, Node, Op, PlaceKind, Shape, Term, Var};
pub(crate) use super::theorem::beyond_core;
use crate::front::syntax::stack::with_room;
use crate::front::typed::FunctionId;

pub(crate) struct Snapshot {
    /// In the order they started.
    pub(crate) threads: Vec<ThreadView>,
    /// The thread whose turn it is.
    pub(crate) active: ThreadId,
    pub(crate) channels: Vec<(Name, Channel)>,
    pub(crate) frozen: Vec<Evaluated>,
    /// Whether the next step is a sweep, whose redex is not one subterm but unused declarations anywhere.
    pub(crate) is_sweep: bool,
}

pub(crate) struct ThreadView {
    pub(crate) id: ThreadId,
    pub(crate) function: FunctionId,
    pub(crate) status: Status,
    pub(crate) term: Term,
}

impl Machine<'_> {
    /// The configuration, with `redex` wrapped in an [`Op::Focus`].
    pub(crate) fn snapshot(&self, redex: Option<&Redex>) -> Snapshot {
        let in_block_value = usize::from(self.thread.context.top().is_some_and(Frame::is_body));
        let frames = redex.and_then(|redex| match redex {
            Redex::Operation | Redex::Cancelled | Redex::Declaration(_) => Some(0),
            Redex::Statement | Redex::NotClosed(_) => Some(in_block_value),
            Redex::Move if self.thread.context.parent().and_then(Frame::op).is_some() => Some(2),
            Redex::UnusedBlock | Redex::UnusedDeclarations(_) | Redex::Move => Some(1),
            Redex::Try => Some(in_block_value + 1),
            Redex::Unused(_) => None,
        });
        let threads = self.threads().map(|thread| {
            let mut term = thread.context.whole(frames.filter(|_| thread.id == self.thread.id));
            detach(&mut term);
            let status = if self.schedule.is_blocked(thread.id) { Status::Waiting } else { thread.status };
            ThreadView { id: thread.id, function: thread.function, status, term }
        });
        let mut channels: Vec<_> = self.channels.iter().map(|(&name, channel)| (name, channel.clone())).collect();
        channels
            .iter_mut()
            .flat_map(|(_, channel)| &mut channel.messages)
            .for_each(|message| detach(&mut message.value));
        channels.sort_by_key(|&(name, _)| name);
        Snapshot {
            threads: threads.collect(),
            active: self.thread.id,
            channels,
            frozen: self.frozen.values().cloned().collect(),
            is_sweep: redex.is_some() && frames.is_none(),
        }
    }
}

/// Replaces each capsule in a snapshot by a copy. If the snapshot shared one with the running term, the reducer would
/// take it to occur twice, and would rename it on opening.
fn detach(term: &mut Term) {
    with_room(|| match term {
        Term::Capsule(capsule) => detach_held(&mut Rc::make_mut(capsule).store),
        Term::Node(node) => node.operands.iter_mut().for_each(detach),
        Term::Block(block) => {
            detach_held(&mut block.store);
            block.declarations.iter_mut().for_each(|declaration| detach(&mut declaration.value));
            detach(&mut block.body);
        }
        Term::Atom(_) | Term::Var(_) => {}
    });
}

fn detach_held(store: &mut [Evaluated]) {
    store.iter_mut().filter_map(|declared| declared.state.held_mut()?.0.as_mut()).for_each(detach);
}
