//! Keeping a run's count of its memory true while capsules come and go.
//!
//! What Rust alone holds does not count against a run. A capsule that leaves takes its size off the
//! run's meter, but that size is an estimate, made in O(1): strings, channels and frozen graphs
//! are shared, and freed by whoever lets go last. So each capsule and store keeps an account of what
//! it is believed to hold, from estimates and from what is really made and freed on its behalf.
//! When the truth is known, the difference goes back to the run, and errors do not add up.

use std::sync::Arc;

use crate::engine::memory::meter::Meter;

/// The bytes that one capsule or store is believed to hold.
#[derive(Default)]
pub(super) struct MemoryAccount {
    /// The meter of the run from which the owner last received memory. Corrections go to it.
    run: Option<Arc<Meter>>,
    bytes: isize,
}

/// Runs `work` outside every run's meter, and gives the bytes that it allocated less those it freed.
pub(super) fn measure<R>(work: impl FnOnce() -> R) -> (R, isize) {
    let meter = Meter::new(usize::MAX);
    let entered = meter.enter();
    let result = work();
    drop(entered);
    (result, meter.used())
}

impl MemoryAccount {
    /// Opens the account of a capsule of about `bytes` that leaves `run`, and takes that off the run's meter.
    pub(super) fn leaving(run: &Arc<Meter>, bytes: usize) -> Self {
        run.adjust(-(bytes as isize));
        Self { run: Some(run.clone()), bytes: bytes as isize }
    }

    /// Charges a capsule to the run that it enters. It is measured only if it did not come from that run.
    pub(super) fn enter(mut self, run: &Arc<Meter>, weigh: impl FnOnce() -> usize) {
        if !self.run.as_ref().is_some_and(|origin| Arc::ptr_eq(origin, run)) {
            self.correct(weigh());
        }
        run.adjust(std::mem::take(&mut self.bytes));
    }

    pub(super) fn bytes(&self) -> isize {
        self.bytes
    }

    pub(super) fn record(&mut self, made: isize) {
        self.bytes += made;
    }

    /// Records that the owner holds something that `run` allocated.
    pub(super) fn involve(&mut self, run: &Arc<Meter>) {
        self.run = Some(run.clone());
    }

    /// Adds the account of a capsule to that of the store that opens it.
    pub(super) fn absorb(&mut self, mut other: MemoryAccount) {
        self.bytes += std::mem::take(&mut other.bytes);
        self.run = other.run.take().or(self.run.take());
    }

    /// Moves `bytes` from a store's account to a new one, for a capsule that the store has closed.
    pub(super) fn split(&mut self, bytes: usize) -> Self {
        self.bytes -= bytes as isize;
        Self { run: self.run.clone(), bytes: bytes as isize }
    }

    /// Replaces the estimate with the measured `bytes`, and gives the difference back to the run.
    pub(super) fn correct(&mut self, bytes: usize) {
        let error = std::mem::replace(&mut self.bytes, bytes as isize) - bytes as isize;
        if let Some(run) = self.run.as_ref().filter(|_| error != 0) {
            run.adjust(error);
        }
    }
}

/// Once the owner is gone, whatever is left in its account was an error of the estimate.
impl Drop for MemoryAccount {
    fn drop(&mut self) {
        self.correct(0);
    }
}
