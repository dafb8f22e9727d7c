//! The counters behind `--stats`. Each OS thread counts privately and hands in its tally at the end.

use std::cell::Cell;
use std::ops::{AddAssign, Index};

#[derive(Clone, Copy)]
pub(crate) enum Count {
    Threads,
    MessagesSent,
    MessagesReceived,
    /// Checks that passed without looking at any object.
    ConstantChecks,
    TracedChecks,
    /// Objects visited by checks.
    ObjectsTraced,
    /// Bytes looked at in search of garbage, in capsules and in idle threads.
    BytesProbed,
    /// Bytes that changed owner in a message.
    BytesMoved,
    /// Bytes copied by checks, by opening and by freezing.
    BytesCopied,
    Collections,
    /// Bytes that were alive at collections.
    BytesSurvived,
}

const COUNTS: usize = Count::BytesSurvived as usize + 1;

thread_local! {
    static COUNTERS: [Cell<u64>; COUNTS] = const { [const { Cell::new(0) }; COUNTS] };
}

#[inline]
pub(crate) fn add(count: Count, amount: usize) {
    COUNTERS.with(|counters| counters[count as usize].update(|total| total + amount as u64));
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally([u64; COUNTS]);

impl Tally {
    /// What this OS thread has counted since the last call.
    pub(crate) fn take() -> Self {
        COUNTERS.with(|counters| Tally(counters.each_ref().map(Cell::take)))
    }
}

impl Index<Count> for Tally {
    type Output = u64;

    fn index(&self, count: Count) -> &u64 {
        &self.0[count as usize]
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        for (total, amount) in self.0.iter_mut().zip(other.0) {
            *total += amount;
        }
    }
}
