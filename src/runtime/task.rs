//! A script's threads and channels, as the runtime holds them.

use std::sync::Arc;

use super::channel::{Queue, Ticket, Wake};
use super::named::Naming;
use super::supervision::Supervision;
use super::sync::AtomicU64;
use crate::engine::bytecode::{Module, Pc};
use crate::engine::memory::{Memory, Parcel, Resource, Word, meter};
use crate::engine::vm::{Env, Fiber, NoShortcuts, Request, Shortcuts};

/// The thread id that stands for no thread.
pub(super) const NOBODY: u64 = u64::MAX;

/// A lightweight thread. Whoever has the box owns it: a worker, a run queue, a channel or its ticket.
pub(crate) struct Task<M: Memory> {
    pub(crate) fiber: Fiber<M>,
    /// Where its result goes, if anyone can join it.
    pub(super) result: Option<Arc<Channel<M>>>,
    /// Where the thread waits in a select, a sleep or a wait that can be cancelled. It is made on first use.
    pub(super) ticket: Option<Arc<Ticket<Waiter<M>>>>,
    /// When its `sleep` or `after` ends. It is kept when a select is retried, so that the timeout does not restart.
    pub(super) deadline: Option<std::num::NonZeroU64>,
    /// The message of a send that `cancel` may still call off.
    pub(super) unsent: Option<Box<Parcel<M>>>,
}

impl<M: Memory> Task<M> {
    #[inline(always)]
    pub(crate) fn new(fiber: Fiber<M>, result: Option<Arc<Channel<M>>>) -> Box<Self> {
        meter::charge(size_of::<Self>());
        Box::new(Self { fiber, result, ticket: None, deadline: None, unsent: None })
    }

    /// Runs the thread until its next request. A thread that can be cancelled takes no shortcuts, so each of its
    /// channel operations is a request. Once it is cancelled it gets no fuel, so its next call or loop round is a
    /// request too.
    #[inline(always)]
    pub(crate) fn run(&mut self, env: &Env<M>, fuel: &mut i32, shortcuts: &mut dyn Shortcuts<M>) -> Request<M> {
        match self.fiber.is_cancellable {
            false => self.fiber.run(env, fuel, shortcuts),
            true => self.run_cancellably(env, fuel),
        }
    }

    #[inline(never)]
    fn run_cancellably(&mut self, env: &Env<M>, fuel: &mut i32) -> Request<M> {
        match self.is_cancelled() {
            false => self.fiber.run(env, fuel, &mut NoShortcuts),
            true if self.fiber.stands_at_builtin(&env.module) => Request::Preempted,
            true => self.fiber.run(env, &mut 0, &mut NoShortcuts),
        }
    }

    #[inline(always)]
    pub(super) fn is_cancelled(&self) -> bool {
        self.fiber.is_cancellable && self.ticket.as_ref().is_some_and(|ticket| ticket.is_cancelled())
    }

    pub(super) fn ticket(&mut self) -> &Arc<Ticket<Waiter<M>>> {
        self.ticket.get_or_insert_with(Ticket::new)
    }

    /// The capsule of its unsent message, which is a root although it is in none of the thread's frames.
    pub(crate) fn unsent_capsule(&self) -> Option<Word> {
        self.unsent.as_ref()?.capsule()
    }

    /// Adds to `roots` everything that the thread keeps alive.
    pub(super) fn add_roots(&mut self, module: &Module, roots: &mut Vec<Word>) {
        self.fiber.each_root(module, &mut |root| roots.push(root));
        roots.extend(self.unsent_capsule());
    }

    /// Frees a thread that has reached its end.
    #[inline]
    #[expect(clippy::boxed_local, reason = "the box is what is freed, and taking the task out would copy it")]
    pub(super) fn free(self: Box<Self>) {
        meter::refund(size_of::<Self>());
    }

    /// Frees a thread that has not reached its end, and so may still own capsules.
    pub(super) fn discard(mut self: Box<Self>, module: &Module) {
        self.fiber.drop_capsules(module);
        self.free();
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
    pub(crate) made_at: Pc,
    /// The thread that has called `join` on it, or [`NOBODY`].
    pub(super) joiner: AtomicU64,
    pub(super) supervision: Option<Box<Supervision<M>>>,
    pub(super) naming: Option<Box<Naming>>,
}

impl<M: Memory> Channel<M> {
    #[inline]
    pub(super) fn new(
        capacity: usize,
        number: u64,
        made_at: Pc,
        supervision: Option<Box<Supervision<M>>>,
        naming: Option<Box<Naming>>,
    ) -> Arc<Self> {
        meter::charge(size_of::<Self>());
        Arc::new(Self {
            queue: Queue::new(capacity, number),
            made_at,
            joiner: AtomicU64::new(NOBODY),
            supervision,
            naming,
        })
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
    assert!(size_of::<Task<crate::engine::memory::Store>>() <= 184);
}
