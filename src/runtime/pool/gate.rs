//! Stopping the world: for the shared heap's collector, and for a run at its memory limit.
//!
//! Whoever may touch a thread or a channel is inside the gate. Workers come in when they wake and
//! stay until they sleep, or until they see at the end of a time slice that they are wanted out.

use crate::runtime::sync::{AtomicBool, Condvar, Mutex, Ordering::Relaxed};

pub(super) struct Gate {
    /// Changes only under the lock.
    is_closing: AtomicBool,
    inside: Mutex<usize>,
    changed: Condvar,
}

impl Gate {
    pub(super) fn new() -> Self {
        Self { is_closing: AtomicBool::new(false), inside: Mutex::new(0), changed: Condvar::new() }
    }

    pub(super) fn is_closing(&self) -> bool {
        self.is_closing.load(Relaxed)
    }

    pub(super) fn enter(&self) {
        let mut inside = self.inside.lock();
        while self.is_closing() {
            self.changed.wait(&mut inside);
        }
        *inside += 1;
    }

    pub(super) fn leave(&self) {
        let mut inside = self.inside.lock();
        *inside -= 1;
        if *inside == 0 && self.is_closing() {
            self.changed.notify_all();
        }
    }

    /// From outside the gate: runs `work` while nobody is inside. If another is already about to,
    /// its work will do, and this gives `None`.
    pub(super) fn while_empty<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let mut inside = self.inside.lock();
        if self.is_closing.swap(true, Relaxed) {
            return None;
        }
        while *inside > 0 {
            self.changed.wait(&mut inside);
        }
        let result = work();
        self.is_closing.store(false, Relaxed);
        self.changed.notify_all();
        Some(result)
    }
}
