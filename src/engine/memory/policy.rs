//! When a run collects. Every rule and its constants are here, and the collectors only ask.
//!
//! | Trigger | It fires when | What is collected |
//! |---|---|---|
//! | **Budget** | A region has grown to [`GROWTH`] times what last survived in it | That scope, and those inside it |
//! | **Shared growth** | The shared values made since a region's last collection are a third of the run | They count towards its budget |
//! | **Run growth** | The run takes [`GROWTH`] times its low point, plus [`LEAST_GROWTH`] | Each store when it next allocates, and each [`Chore`] |
//! | **Limit** | The run is over its memory limit ([`meter::is_exceeded`]) | Everything, with all threads stopped |
//!
//! The first three wait for growth in proportion to the work, so collecting costs O(1) for each byte allocated.
//! Run growth finds the garbage that no budget sees. A dead handle of 32 bytes, for example, keeps a channel with all
//! of its unread messages.

use std::sync::atomic::{AtomicIsize, AtomicU32, AtomicUsize, Ordering::Relaxed};

use super::meter;

/// Memory may grow to this many times what is alive. At 3, a steady program copies one byte for every two that it
/// allocates.
const GROWTH: usize = 3;
/// A run that has grown by less than this is not worth stopping every thread for.
const LEAST_GROWTH: usize = 8 << 20;
/// The least budget of a thread's own scope. It fits the first-level cache, and a hundred thousand busy threads fit
/// in memory.
pub(super) const LEAST_BUDGET: usize = 16 << 10;
/// The least budget of an inner scope. Most of what is made there is about to be sent, so collecting it gains little.
const LEAST_INNER_BUDGET: usize = 512 << 10;
/// New shared values bring on collections once they are one part in this many of the run's memory.
const SHARED_SHARE: usize = 3;
/// A run that is still within one part in this many of its limit after a full collection would do little but collect.
const HEADROOM_SHARE: usize = 16;
/// The bytes of new shared values in one tick of a [`SharedClock`].
pub(super) const TICK: usize = 16 << 10;

/// The size at which to collect `live_bytes` again. `root_bytes` is what each collection must also scan.
pub(super) fn budget_for(live_bytes: usize, root_bytes: usize) -> usize {
    live_bytes + (GROWTH - 1) * (live_bytes + root_bytes)
}

#[inline]
pub(super) fn least_budget(depth: u32) -> usize {
    if depth == 0 { LEAST_BUDGET } else { LEAST_INNER_BUDGET }
}

/// Whether a full collection that left `used` bytes has made enough room under `limit` to go on.
pub(crate) fn has_headroom(used: usize, limit: usize) -> bool {
    used <= limit - limit / HEADROOM_SHARE
}

/// A reading of the run's count of the bytes that have gone into shared values: frozen objects, long strings, errors
/// and channels. A value is counted once, when it is made, however many regions come to refer to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct SharedClock(u32);

impl SharedClock {
    pub(super) const UNSET: Self = Self(u32::MAX);

    #[inline]
    pub(super) fn now() -> Self {
        Self(meter::with_meter(|meter| meter.policy.shared_bytes.load(Relaxed) / TICK).unwrap_or(0) as u32)
    }

    /// The most shared bytes that can have become garbage in a region that was collected at this reading.
    ///
    /// A thousand threads may each refer to one large frozen table. If its size counted against all their budgets,
    /// they would collect again and again and free nothing. So only values made since the reading count, and only
    /// once they are a good part of the run. A capsule from another run brings a reading of that run's clock, which
    /// at worst costs one early collection.
    pub(super) fn most_garbage_since(self) -> usize {
        let made = Self::now().0.wrapping_sub(self.0) as usize * TICK;
        if made > meter::last_total() / SHARED_SHARE { made } else { 0 }
    }
}

/// Work that run growth asks of the runtime, because no running thread would do it for itself.
#[derive(Clone, Copy)]
pub(crate) enum Chore {
    /// Collect the waiting threads whose stores are mostly garbage.
    TidyWaitingThreads,
    /// Stop every thread, to collect the shared heap or to free cycles of channels.
    CollectWorld,
}

/// What the triggers remember of one run.
pub(crate) struct Policy {
    /// The memory use beyond which run growth fires.
    threshold: AtomicIsize,
    /// How often it has fired.
    growths: AtomicU32,
    /// For each [`Chore`], the value of `growths` when it was last done.
    chores_done: [AtomicU32; 2],
    shared_bytes: AtomicUsize,
}

impl Policy {
    pub(super) fn new() -> Self {
        let (growths, chores_done, shared_bytes) = Default::default();
        Self { threshold: AtomicIsize::new(LEAST_GROWTH as isize), growths, chores_done, shared_bytes }
    }

    /// Takes note that the run uses `used` bytes. Gives how often run growth has fired.
    pub(super) fn observe(&self, used: isize) -> u32 {
        let threshold = self.threshold.load(Relaxed);
        let next = used.max(0).saturating_mul(GROWTH as isize).saturating_add(LEAST_GROWTH as isize);
        let has_grown = used > threshold;
        // The threshold also follows a shrinking run down, so that growth is measured from the low point.
        let is_moved = (has_grown || next < threshold)
            && self.threshold.compare_exchange(threshold, next, Relaxed, Relaxed).is_ok();
        if is_moved && has_grown {
            self.growths.fetch_add(1, Relaxed);
        }
        self.growths.load(Relaxed)
    }

    pub(super) fn add_shared(&self, bytes: usize) {
        if bytes > 0 {
            self.shared_bytes.fetch_add(bytes, Relaxed);
        }
    }

    /// Whether the run has grown since `chore` was last done.
    #[inline]
    pub(crate) fn is_due(&self, chore: Chore) -> bool {
        self.chores_done[chore as usize].load(Relaxed) < self.growths.load(Relaxed)
    }

    /// Marks `chore` as done. Gives `true` to one caller each time the run has grown, and that caller must do it.
    #[inline]
    pub(crate) fn claim(&self, chore: Chore) -> bool {
        self.is_due(chore) && {
            let growths = self.growths.load(Relaxed);
            self.chores_done[chore as usize].fetch_max(growths, Relaxed) < growths
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::memory::meter::Meter;

    const MIB: isize = 1 << 20;

    #[test]
    fn growth_is_measured_from_the_low_point() {
        let policy = Policy::new();
        let growths = [8, 9, 35, 36, 2, 14, 15].map(|mebibytes| policy.observe(mebibytes * MIB));
        assert_eq!(growths, [0, 1, 1, 2, 2, 2, 3]);
    }

    #[test]
    fn each_chore_is_claimed_once_for_each_growth() {
        let policy = Policy::new();
        assert!(!policy.claim(Chore::CollectWorld));
        policy.observe(9 * MIB);
        assert!(policy.claim(Chore::CollectWorld) && !policy.claim(Chore::CollectWorld));
        assert!(policy.is_due(Chore::TidyWaitingThreads));
    }

    #[test]
    fn one_run_does_not_advance_the_clock_of_another() {
        let _outer = Meter::new(usize::MAX).enter();
        let began = SharedClock::now();
        let inner = Meter::new(usize::MAX).enter();
        meter::note_shared(5 * TICK + 1);
        drop(inner);
        assert_eq!(began.most_garbage_since(), 0);
        meter::note_shared(2 * TICK);
        assert_eq!(began.most_garbage_since(), 2 * TICK);
    }
}
