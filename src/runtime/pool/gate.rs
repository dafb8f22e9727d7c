//! Stops the world, for the shared heap's collector and for a run that has reached its memory limit.
//!
//! An OS thread must be inside the gate to touch a script's thread or a channel. A worker enters when
//! it wakes. It leaves when it sleeps, or when it sees at the end of a time slice that a collector
//! is waiting for the gate to empty.

use crate::runtime::sync::{AtomicBool, Condvar, Mutex, Ordering::Relaxed};

pub(super) struct Gate {
    /// A collector is waiting or at work. This is read without the lock, but written only under it.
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

    /// Runs `work` while nobody is inside the gate. The caller must be outside it. If another collector
    /// is already waiting, its collection serves both, and this returns `None` at once.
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
