//! A script's threads and channels, as the runtime holds them.

use std::sync::Arc;

use super::channel::{Queue, Wake};
use super::sync::AtomicBool;
use crate::bytecode::Pc;
use crate::memory::{Memory, Parcel, Resource, Word, meter};
use crate::vm::Fiber;

/// A lightweight thread. Whoever has the box owns it: a worker, a run queue, a channel or a timer.
pub(crate) struct Task<M: Memory> {
    pub(crate) fiber: Fiber<M>,
    /// Where its result goes, if anyone can join it.
    pub(super) result: Option<Arc<Channel<M>>>,
    /// When its `sleep` or `after` ends. It outlasts a select's looking again.
    pub(super) deadline: Option<std::num::NonZeroU64>,
}

impl<M: Memory> Task<M> {
    pub(crate) fn new(fiber: Fiber<M>, result: Option<Arc<Channel<M>>>) -> Box<Self> {
        meter::charge(size_of::<Self>());
        Box::new(Self { fiber, result, deadline: None })
    }

    pub(super) fn into_fiber(self) -> Fiber<M> {
        meter::refund(size_of::<Self>());
        self.fiber
    }
}

/// Whoever waits on a channel.
pub(crate) enum Waiter<M: Memory> {
    Task(Box<Task<M>>),
    /// A thread of the embedding program, to be told how its operation ended.
    Host(Box<dyn FnOnce(Wake<Parcel<M>>) + Send>),
}

/// A `Chan`, or a `Thread`: the channel that will carry a thread's result.
pub(crate) struct Channel<M: Memory> {
    pub(crate) queue: Queue<Parcel<M>, Waiter<M>>,
    /// Names it in the events of an observed run.
    pub(crate) number: u64,
    pub(crate) made_at: Pc,
    pub(super) joined: AtomicBool,
}

impl<M: Memory> Channel<M> {
    pub(super) fn new(capacity: usize, number: u64, made_at: Pc) -> Arc<Self> {
        meter::charge(size_of::<Self>());
        Arc::new(Self { queue: Queue::new(capacity), number, made_at, joined: AtomicBool::new(false) })
    }
}

impl<M: Memory> Drop for Channel<M> {
    fn drop(&mut self) {
        meter::refund(size_of::<Self>());
    }
}

impl<M: Memory> Resource for Channel<M> {
    fn weight(&self) -> usize {
        size_of::<Self>()
    }

    fn each_capsule(&self, visit: &mut dyn FnMut(Word)) {
        self.queue.each_message(|message| message.capsule().into_iter().for_each(&mut *visit));
    }
}

#[test]
fn an_idle_thread_is_small() {
    assert!(size_of::<Task<crate::memory::Store>>() <= 168);
}
