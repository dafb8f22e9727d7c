//! The alarms of sleeping and selecting threads, in nanoseconds since the run began.
//!
//! An alarm may be earlier than its thread's deadline, or outlast its wait: see [`Ticket`].

use std::collections::BTreeMap;
use std::sync::Arc;

use super::channel::{Alarm, NEVER, Review, Ticket};
use super::sync::{AtomicU64, Mutex, Ordering::Relaxed};

/// The ticket of each alarm, by the alarm's time and its thread's id.
type Alarms<W> = BTreeMap<(u64, u64), Arc<Ticket<W>>>;

pub(crate) struct Timers<W> {
    alarms: Mutex<Alarms<W>>,
    /// The time of the first alarm, kept here so that a busy worker can read it without locking.
    earliest: AtomicU64,
}

impl<W> Timers<W> {
    pub(super) fn new() -> Self {
        Self { alarms: Mutex::new(BTreeMap::new()), earliest: AtomicU64::new(NEVER) }
    }

    fn change<R>(&self, change: impl FnOnce(&mut Alarms<W>) -> R) -> R {
        let mut alarms = self.alarms.lock();
        let result = change(&mut alarms);
        self.earliest.store(alarms.first_key_value().map_or(NEVER, |((at, _), _)| *at), Relaxed);
        result
    }

    pub(super) fn set(&self, ticket: &Arc<Ticket<W>>, thread: u64, Alarm { at, replaces }: Alarm) {
        self.change(|alarms| {
            // The old alarm stays if the thread has been woken meanwhile and has set an alarm for that time again.
            if replaces != NEVER && ticket.alarm() != replaces {
                alarms.remove(&(replaces, thread));
            }
            alarms.insert((at, thread), ticket.clone());
        });
    }

    /// Removes the alarm of a thread that has ended.
    pub(super) fn forget(&self, ticket: &Ticket<W>, thread: u64) {
        if ticket.alarm() != NEVER {
            self.change(|alarms| alarms.remove(&(ticket.alarm(), thread)));
        }
    }

    /// The time of the first alarm. No deadline is earlier, but it may be that no thread waits for this one.
    pub(crate) fn earliest(&self) -> Option<u64> {
        Some(self.earliest.load(Relaxed)).filter(|&at| at != NEVER)
    }

    /// The first time for which a thread really waits.
    pub(crate) fn next_deadline(&self) -> Option<u64> {
        self.earliest()?;
        self.review(None);
        self.earliest()
    }

    /// The waiter with the earliest deadline, if that is not after `now`.
    pub(super) fn pop_due(&self, now: u64) -> Option<W> {
        self.earliest().filter(|&at| at <= now)?;
        self.review(Some(now))
    }

    /// Drops stale alarms and moves postponed ones, from the earliest on, until it reaches one that a thread waits
    /// for. With `now`, it looks no further than that time, and returns the waiter of an alarm that is due.
    fn review(&self, now: Option<u64>) -> Option<W> {
        self.change(|alarms| {
            loop {
                let first = alarms.first_entry().filter(|first| now.is_none_or(|now| first.key().0 <= now))?;
                let (at, thread) = *first.key();
                match first.get().review(at, now) {
                    Review::Pending => return None,
                    Review::Stale => drop(first.remove()),
                    Review::Postponed(later) => {
                        let ticket = first.remove();
                        alarms.insert((later, thread), ticket);
                    }
                    Review::Due(waiter) => {
                        first.remove();
                        return Some(waiter);
                    }
                }
            }
        })
    }

    pub(super) fn tickets(&self) -> Vec<Arc<Ticket<W>>> {
        self.alarms.lock().values().cloned().collect()
    }
}
