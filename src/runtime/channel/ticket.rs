//! A place for a waiter that several events may wake: a select's channels, a timer, a `cancel`.
//!
//! Whoever claims the waiter owns it. A thread keeps one ticket for all its waits, and each wait
//! is a new *round*. The [`Stub`]s of earlier rounds stay in their channels, where they are
//! skipped when met and swept out before a queue would grow.
//!
//! A ticket's alarm also outlasts the round that set it. A later round whose deadline is no earlier leaves the alarm
//! alone, and the alarm is moved only when it rings too soon. So a loop whose timeouts never expire locks the run's
//! timers once in each timeout period, and not twice in each round.

use std::sync::Arc;

use super::lock::{Guard, Lock};
use crate::engine::memory::meter;
use crate::runtime::sync::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// The time that stands for no deadline, or no alarm.
pub(crate) const NEVER: u64 = u64::MAX;

pub(crate) struct Ticket<W> {
    state: Lock<Wait<W>>,
    /// How many rounds have ended. This and `is_cancelled` are written under the lock, and read without it.
    round: AtomicU64,
    is_cancelled: AtomicBool,
}

pub(super) struct Wait<W> {
    waiter: Option<W>,
    deadline: u64,
    /// The time of its entry among the run's timers.
    alarm: u64,
}

/// What a channel keeps of one arm of a waiting select.
pub(super) struct Stub<W> {
    pub(super) ticket: Arc<Ticket<W>>,
    round: u64,
    pub(super) arm: u32,
}

/// A change that the run's timers must make, because a waiter was parked.
#[must_use]
pub(crate) struct Alarm {
    pub(crate) at: u64,
    pub(crate) replaces: u64,
}

/// The outcome of parking: the alarm to set, if any. A waiter that has been cancelled is not parked, and comes back
/// as the error.
pub(crate) type Parked<W> = Result<Option<Alarm>, W>;

/// What has become of an entry among the run's timers.
pub(crate) enum Review<W> {
    /// Nobody waits for it any more.
    Stale,
    /// The waiter now has this later deadline.
    Postponed(u64),
    Pending,
    Due(W),
}

impl<W> Ticket<W> {
    pub(crate) fn new() -> Arc<Self> {
        meter::charge(size_of::<Self>());
        let state = Lock::new(Wait { waiter: None, deadline: NEVER, alarm: NEVER });
        Arc::new(Self { state, round: AtomicU64::new(0), is_cancelled: AtomicBool::new(false) })
    }

    /// Parks the waiter, unless the ticket is cancelled. Nobody can claim the waiter until the guard is dropped.
    #[inline]
    pub(super) fn begin_round(&self, waiter: W, deadline: u64) -> Result<(Guard<'_, Wait<W>>, Option<Alarm>), W> {
        let mut guard = self.state.lock();
        if self.is_cancelled() {
            self.end_round(&mut guard);
            return Err(waiter);
        }
        let wait = &mut *guard;
        (wait.waiter, wait.deadline) = (Some(waiter), deadline);
        let alarm = (deadline < wait.alarm)
            .then(|| Alarm { at: deadline, replaces: std::mem::replace(&mut wait.alarm, deadline) });
        Ok((guard, alarm))
    }

    #[inline]
    fn end_round(&self, wait: &mut Wait<W>) -> Option<W> {
        self.round.store(self.round.load(Relaxed) + 1, Relaxed);
        wait.waiter.take()
    }

    /// Takes the waiter, whichever round it is.
    pub(crate) fn claim(&self) -> Option<W> {
        self.end_round(&mut self.state.lock())
    }

    /// Takes the waiter, and refuses every later one.
    pub(crate) fn cancel(&self) -> Option<W> {
        let mut wait = self.state.lock();
        self.is_cancelled.store(true, Relaxed);
        self.end_round(&mut wait)
    }

    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    pub(crate) fn inspect(&self, visit: impl FnOnce(&mut W)) {
        self.state.lock().waiter.as_mut().map(visit);
    }

    pub(crate) fn alarm(&self) -> u64 {
        self.state.lock().alarm
    }

    /// Says what has become of the alarm at that time. The timers must act on the answer before they are unlocked.
    /// Without `now`, no alarm is due.
    pub(crate) fn review(&self, alarm: u64, now: Option<u64>) -> Review<W> {
        let wait = &mut *self.state.lock();
        if wait.alarm != alarm {
            return Review::Stale;
        }
        wait.alarm = if wait.waiter.is_some() { wait.deadline } else { NEVER };
        match wait.alarm {
            NEVER => Review::Stale,
            later if later > alarm => Review::Postponed(later),
            _ if now.is_none_or(|now| now < alarm) => Review::Pending,
            _ => {
                wait.alarm = NEVER;
                self.end_round(wait).map_or(Review::Stale, Review::Due)
            }
        }
    }
}

impl<W> Drop for Ticket<W> {
    fn drop(&mut self) {
        meter::refund(size_of::<Self>());
    }
}

impl<W> Stub<W> {
    /// Makes a stub for the round that the ticket's owner is about to begin.
    #[inline]
    pub(super) fn new(ticket: &Arc<Ticket<W>>, arm: u32) -> Self {
        Self { ticket: ticket.clone(), round: ticket.round.load(Relaxed), arm }
    }

    /// Whether the stub's round is still going on. Without the ticket's lock, this may be true of a round that has
    /// just ended.
    #[inline]
    pub(super) fn is_live(&self) -> bool {
        self.ticket.round.load(Relaxed) == self.round
    }

    #[inline]
    pub(super) fn claim(&self) -> Option<W> {
        let mut wait = self.is_live().then(|| self.ticket.state.lock())?;
        if self.is_live() { self.ticket.end_round(&mut wait) } else { None }
    }

    /// Whether the stub's round is still going on, with a waiter for which `counts` is true.
    pub(super) fn awaits(&self, counts: impl FnOnce(&W) -> bool) -> bool {
        let wait = self.ticket.state.lock();
        self.is_live() && wait.waiter.as_ref().is_some_and(counts)
    }
}
