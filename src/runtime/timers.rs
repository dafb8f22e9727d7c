//! The deadlines of sleeping and selecting threads, in nanoseconds since the run began.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::channel::Ticket;
use super::sync::{AtomicU64, Mutex, Ordering::Relaxed};

const NEVER: u64 = u64::MAX;

/// By deadline and thread.
type Waiting<W> = BTreeMap<(u64, u64), Arc<Ticket<W>>>;

pub(crate) struct Timers<W> {
    waiting: Mutex<Waiting<W>>,
    /// The first deadline, so that a busy worker can ask without locking.
    earliest: AtomicU64,
}

impl<W> Timers<W> {
    pub(super) fn new() -> Self {
        Self { waiting: Mutex::new(BTreeMap::new()), earliest: AtomicU64::new(NEVER) }
    }

    fn change<R>(&self, change: impl FnOnce(&mut Waiting<W>) -> R) -> R {
        let mut waiting = self.waiting.lock();
        let result = change(&mut waiting);
        self.earliest
            .store(waiting.first_key_value().map_or(NEVER, |((deadline, _), _)| *deadline.min(&(NEVER - 1))), Relaxed);
        result
    }

    pub(super) fn set(&self, deadline: u64, thread: u64, ticket: Arc<Ticket<W>>) {
        self.change(|waiting| waiting.insert((deadline, thread), ticket));
    }

    pub(super) fn cancel(&self, deadline: u64, thread: u64) {
        self.change(|waiting| waiting.remove(&(deadline, thread)));
    }

    pub(crate) fn earliest(&self) -> Option<u64> {
        Some(self.earliest.load(Relaxed)).filter(|&deadline| deadline != NEVER)
    }

    /// The ticket with the earliest deadline, if that is not after `now`.
    pub(super) fn pop_due(&self, now: u64) -> Option<Arc<Ticket<W>>> {
        self.earliest().filter(|&deadline| deadline <= now)?;
        self.change(|waiting| waiting.first_entry().filter(|first| first.key().0 <= now).map(|first| first.remove()))
    }

    pub(super) fn tickets(&self) -> Vec<Arc<Ticket<W>>> {
        self.waiting.lock().values().cloned().collect()
    }
}
