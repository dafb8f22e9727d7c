//! How threads begin and end: `spawn`, `spawn try`, `join` and `cancel`.
//!
//! A thread's result goes into its channel, which closes with it. A thread that fails or is
//! cancelled leaves its error beside the channel, and closes that with no message. So a join that
//! finds the channel closed raises that error, if it is the first to ask.
//!
//! A thread that can be cancelled always waits in its ticket, or for input or output, so `cancel` can find it there
//! and end it. If it is running or ready, it gets no more fuel and ends at its next request.

use std::sync::Arc;

use parking_lot::Mutex;

use super::channel::Ticket;
use super::event::EventKind;
use super::service::{Scheduler, Served, Service};
use super::sync::Ordering::Relaxed;
use super::task::{Channel, NOBODY, Task, Waiter};
use super::world::World;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Memory, Parcel, meter};
use crate::engine::vm::Stop;
use crate::front::diagnostic::{Diagnostic, Fault};

/// At most this many errors of unjoined threads are shown, and the rest are counted. A server may have such an error
/// for every request.
const UNJOINED_SHOWN: usize = 10;
/// An estimate of the memory that an error's labels, notes and call stack take.
const DESCRIPTION_BYTES: usize = 1024;

/// What the handle of a thread needs if that thread may fail alone or be cancelled.
pub(super) struct Supervision<M: Memory> {
    thread: u64,
    /// The ticket in which the thread waits, if it can be cancelled.
    ticket: Option<Arc<Ticket<Waiter<M>>>>,
    /// Why it ended without a result, until a join takes that.
    failure: Mutex<Option<Box<ThreadFailure>>>,
}

struct ThreadFailure {
    error: Diagnostic,
    /// Where the error is reported if nobody joins the thread. It is `None` for a cancellation, which is never
    /// reported.
    unjoined: Option<Arc<Unjoined>>,
    _charge: meter::Charge,
}

/// The first errors of `spawn try` threads that can no longer be joined, and how many more there were.
#[derive(Default)]
pub(super) struct Unjoined(Mutex<(Vec<Diagnostic>, usize)>);

impl Unjoined {
    fn add(&self, error: Diagnostic) {
        let (shown, more) = &mut *self.0.lock();
        if shown.len() < UNJOINED_SHOWN { shown.push(error) } else { *more += 1 }
    }
}

impl<M: Memory> Supervision<M> {
    fn give_up_on_join(&self) {
        if let Some(failure) = self.failure.lock().take()
            && let Some(unjoined) = failure.unjoined
        {
            unjoined.add(failure.error);
        }
    }
}

impl<M: Memory> Drop for Supervision<M> {
    fn drop(&mut self) {
        self.give_up_on_join();
    }
}

impl<M: Memory> Channel<M> {
    /// Takes the error that ended this thread, for a join that has found the thread's channel closed and empty. Only
    /// the first such join gets it.
    pub(super) fn take_failure(&self) -> Option<Diagnostic> {
        Some(self.supervision.as_ref()?.failure.lock().take()?.error)
    }
}

impl<M: Memory, S: Scheduler<M>> Service<'_, M, S> {
    #[inline(never)]
    pub(super) fn spawn(&mut self, mut task: Box<Task<M>>) -> Served<M> {
        let thread = self.scheduler.next_thread_id();
        self.observe(&task, EventKind::Spawn { child: thread });
        let (fiber, spawn) = task.fiber.fork(&self.world.env, thread);
        let mut child = Task::new(fiber, None);
        task.fiber.launch(&self.world.env, &mut child.fiber, spawn);
        if spawn.dst.is_some() {
            let ticket = spawn.is_cancellable.then(|| child.ticket().clone());
            let supervision = (spawn.is_cancellable || spawn.fails_alone)
                .then(|| Box::new(Supervision { thread, ticket, failure: Mutex::new(None) }));
            let result = self.open_channel(&task, 1, supervision);
            task.fiber.answer_handle(result.clone());
            child.result = Some(result);
        }
        tally::add(Count::Threads, 1);
        self.scheduler.start(child);
        self.world.answered_or_collected(task)
    }

    #[inline(never)]
    pub(super) fn exit(&mut self, mut task: Box<Task<M>>, mut result: Parcel<M>) -> Served<M> {
        if let Some(channel) = task.result.take() {
            self.note_send(&task, channel.queue.number, &mut result, false);
            channel.queue.send_and_close(result, self);
        }
        self.note_exit(&task, true);
        task.free();
        Served::Exited
    }

    #[inline(never)]
    pub(super) fn join(&mut self, mut task: Box<Task<M>>, thread: &Channel<M>) -> Served<M> {
        if thread.joiner.compare_exchange(NOBODY, task.fiber.id, Relaxed, Relaxed).is_err() {
            task.fiber.answer_fault(Fault::joined_twice());
            return Served::Answered(task);
        }
        self.receive(task, thread)
    }

    /// An uncaught error ends the run, unless the thread began with `spawn try` and a `catch` could have taken it.
    #[cold]
    pub(super) fn stop(&mut self, task: Box<Task<M>>, stop: Box<Stop>) -> Served<M> {
        match *stop {
            Stop::Error(error) if error.kind.is_catchable() && task.fiber.fails_alone(&self.world.env.module) => {
                self.observe(&task, EventKind::Fail);
                self.end_early(task, error, Some(self.world.unjoined.clone()))
            }
            Stop::Error(ref error) if self.world.env.outside.exit_status(error) == Some(0) => {
                self.world.settle_messages(&task, true);
                Served::Stopped(task, stop)
            }
            _ => Served::Stopped(task, stop),
        }
    }

    #[inline(never)]
    pub(super) fn cancel(&mut self, mut task: Box<Task<M>>, thread: &Channel<M>) -> Served<M> {
        if let Some(Supervision { thread, ticket: Some(ticket), .. }) = thread.supervision.as_deref() {
            self.observe(&task, EventKind::Cancel { target: *thread });
            let waiting = match ticket.cancel() {
                Some(Waiter::Task(waiting)) => Some(waiting),
                _ => self.scheduler.interrupt(*thread),
            };
            if let Some(waiting) = waiting {
                self.observe(&waiting, EventKind::Wake);
                self.end_cancelled(waiting);
                self.scheduler.note_end();
            }
        }
        if task.is_cancelled() {
            return self.end_cancelled(task);
        }
        task.fiber.answer_done();
        Served::Answered(task)
    }

    #[cold]
    pub(super) fn end_cancelled(&mut self, mut task: Box<Task<M>>) -> Served<M> {
        let module = &*self.world.env.module;
        // If the cancelled thread was joining another, some other thread may now join that one.
        if let Some(thread) = task.fiber.joined_thread(module, None) {
            _ = thread.get::<Channel<M>>().joiner.compare_exchange(task.fiber.id, NOBODY, Relaxed, Relaxed);
        }
        self.observe(&task, EventKind::Cancelled);
        let error = task.fiber.locate(module, Fault::cancelled().into());
        self.end_early(task, error, None)
    }

    fn end_early(&mut self, mut task: Box<Task<M>>, error: Diagnostic, unjoined: Option<Arc<Unjoined>>) -> Served<M> {
        match &task.result.take() {
            Some(channel) if let Some(supervision) = &channel.supervision => {
                let _charge = meter::Charge::new(DESCRIPTION_BYTES + error.message.len());
                *supervision.failure.lock() = Some(Box::new(ThreadFailure { error, unjoined, _charge }));
                self.observe(&task, EventKind::Close { channel: channel.queue.number });
                channel.queue.close(self);
            }
            _ => unjoined.into_iter().for_each(|unjoined| unjoined.add(error.clone())),
        }
        self.note_exit(&task, false);
        task.discard(&self.world.env.module);
        Served::Exited
    }

    #[inline(always)]
    fn note_exit(&mut self, task: &Task<M>, has_ended_well: bool) {
        self.observe(task, EventKind::Exit);
        if let Some(ticket) = &task.ticket {
            self.world.timers.forget(ticket, task.fiber.id);
        }
        self.world.settle_messages(task, has_ended_well);
    }
}

impl<M: Memory> World<M> {
    /// A warning for each error of a `spawn try` thread that nobody has joined, for the end of the run.
    pub(crate) fn unjoined_errors(&self) -> Vec<Diagnostic> {
        self.channels().iter().flat_map(|channel| &channel.supervision).for_each(|thread| thread.give_up_on_join());
        let (errors, more) = std::mem::take(&mut *self.unjoined.0.lock());
        let mut warnings: Vec<_> = errors.into_iter().map(Diagnostic::unjoined).collect();
        if let Some(last) = warnings.pop_if(|_| more > 0) {
            warnings.push(last.with_note(format!("{more} more threads failed and were not joined")));
        }
        warnings
    }
}
