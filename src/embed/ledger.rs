//! Keeping a run's count of its memory true while capsules come and go.
//!
//! What Rust alone holds does not count against a run. A capsule that leaves takes its size off the
//! run's meter, but that size is an estimate, made in O(1): strings, channels and frozen graphs
//! are shared, and freed by whoever lets go last. So each capsule and store keeps a ledger of what
//! it is believed to hold, from estimates and from what is really made and freed on its behalf.
//! When the truth is known, the difference goes back to the run, and errors do not add up.

use std::sync::Arc;

use crate::memory::meter::Meter;

#[derive(Default)]
pub(super) struct Ledger {
    /// The run that it last had memory from.
    run: Option<Arc<Meter>>,
    bytes: isize,
}

/// Gives the bytes that `work` made, less those that it freed. No run counts them.
pub(super) fn measure<R>(work: impl FnOnce() -> R) -> (R, isize) {
    let meter = Meter::new(usize::MAX);
    let entered = meter.enter();
    let result = work();
    drop(entered);
    (result, meter.used())
}

impl Ledger {
    /// For a capsule of about `bytes` that leaves `run`.
    pub(super) fn leaving(run: &Arc<Meter>, bytes: usize) -> Self {
        run.adjust(-(bytes as isize));
        Self { run: Some(run.clone()), bytes: bytes as isize }
    }

    /// For a capsule that enters `run`. It is weighed only if it comes from elsewhere.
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

    /// Its owner holds something that `run` made.
    pub(super) fn involve(&mut self, run: &Arc<Meter>) {
        self.run = Some(run.clone());
    }

    /// For a store that opens the capsule of `other`.
    pub(super) fn absorb(&mut self, mut other: Ledger) {
        self.bytes += std::mem::take(&mut other.bytes);
        self.run = other.run.take().or(self.run.take());
    }

    /// For a capsule of about `bytes` that a store closes.
    pub(super) fn split(&mut self, bytes: usize) -> Self {
        self.bytes -= bytes as isize;
        Self { run: self.run.clone(), bytes: bytes as isize }
    }

    /// Its owner has turned out to hold `bytes`.
    pub(super) fn correct(&mut self, bytes: usize) {
        let error = std::mem::replace(&mut self.bytes, bytes as isize) - bytes as isize;
        if let Some(run) = self.run.as_ref().filter(|_| error != 0) {
            run.adjust(error);
        }
    }
}

/// Its owner holds nothing any more.
impl Drop for Ledger {
    fn drop(&mut self) {
        self.correct(0);
    }
}
