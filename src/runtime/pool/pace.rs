//! Whether a worker's threads mostly talk or mostly compute.
//!
//! A message between cores costs several times one that stays in a core's cache. So threads that do
//! little between their messages run faster on one core than on two, and a worker keeps those together.
//! Fuel would misjudge that, since it counts neither allocation nor whether code is native, so the clock is asked.

use std::time::{Duration, Instant};

use crate::engine::memory::tally::{self, Count};

/// Threads are chatty if they take less than this for each send or receive: about what the
/// cache misses of using a channel and a message from another core cost.
const CHATTY: Duration = Duration::from_nanos(300);
/// Chatty threads are still offered to other workers this often, since they may be groups that never talk to each other.
const OFFER_EVERY: Duration = Duration::from_millis(25);
/// A chatty thread may overrun its grace this often in a row before it is taken to be computing.
const OVERRUNS: u32 = 8;

pub(super) struct Pace {
    /// When this slice began, or later by as long as the worker has been idle since.
    began: Instant,
    /// The count of [`operations`] when it began.
    began_at_operation: u64,
    is_chatty: bool,
    /// The work since chatty threads were last offered.
    kept_for: Duration,
    /// The count of [`operations`] at the last overrun, and the overruns since it changed.
    overruns: (u64, u32),
}

/// The sends and receives on this OS thread so far.
fn operations() -> u64 {
    tally::so_far(Count::MessagesSent) + tally::so_far(Count::MessagesReceived)
}

impl Pace {
    pub(super) fn new() -> Self {
        let (began, began_at_operation) = (Instant::now(), operations());
        Self { began, began_at_operation, is_chatty: false, kept_for: Duration::ZERO, overruns: (0, 0) }
    }

    /// How the last slice was.
    #[inline]
    pub(super) fn is_chatty(&self) -> bool {
        self.is_chatty
    }

    pub(super) fn note_idle(&mut self, time: Duration) {
        self.began += time;
    }

    /// Judges the slice that ends, and gives whether the worker should keep its threads to itself.
    pub(super) fn end_slice(&mut self) -> bool {
        let (now, count) = (Instant::now(), operations());
        let time = now.saturating_duration_since(std::mem::replace(&mut self.began, now));
        let count = count.wrapping_sub(std::mem::replace(&mut self.began_at_operation, count));
        self.judge(time, count)
    }

    fn judge(&mut self, time: Duration, operations: u64) -> bool {
        self.is_chatty = time.as_nanos() < CHATTY.as_nanos() * u128::from(operations);
        let keeps = self.is_chatty && self.kept_for + time < OFFER_EVERY;
        self.kept_for = if keeps { self.kept_for + time } else { Duration::ZERO };
        keeps
    }

    /// For a thread that has computed past its grace: whether the threads that it woke may wait for it once more.
    pub(super) fn forgives_overrun(&mut self) -> bool {
        let count = operations();
        self.overruns = (count, if self.overruns.0 == count { self.overruns.1.saturating_add(1) } else { 1 });
        self.is_chatty && self.overruns.1 <= OVERRUNS
    }
}

#[test]
fn chatty_threads_are_kept_but_for_an_offer_now_and_then() {
    let (mut pace, slice) = (Pace::new(), Duration::from_millis(1));
    assert!(!pace.judge(slice, 1000) && !pace.forgives_overrun());
    assert_eq!((0..100).filter(|_| !pace.judge(slice, 20_000)).count(), 4);
    tally::add(Count::MessagesSent, 1);
    assert_eq!((0..100).filter(|_| pace.forgives_overrun()).count(), OVERRUNS as usize);
}
