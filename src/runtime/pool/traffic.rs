//! A worker's count of channel operations, from which it tells whether its threads mostly exchange messages or
//! mostly compute.
//!
//! A message between cores costs several times as much as one that stays in a core's cache. So threads that do
//! little between their messages, which are called *message-bound*, run faster on one core than on two, and a
//! worker keeps them together. The worker measures their work by the clock, because fuel counts neither allocation
//! nor whether code is native.

use std::time::Duration;

/// Threads are message-bound if they take less than this for each send or receive. It is about the cost of the cache
/// misses when a channel and a message come from another core.
const MESSAGE_BOUND: Duration = Duration::from_nanos(300);
/// Message-bound threads are still offered to other workers this often, since they may form groups that never talk
/// to each other.
const OFFER_EVERY: Duration = Duration::from_millis(25);
/// A message-bound thread may use up its grace this often in a row before the worker takes it to be computing.
const OVERRUNS: u32 = 8;

/// Its times are measured from the beginning of the run.
#[derive(Default)]
pub(super) struct Traffic {
    /// The messages that have been sent on this worker.
    pub(super) sent: usize,
    /// The messages that have been received on this worker.
    pub(super) received: usize,
    /// When this slice began, moved later by the time for which the worker has been idle since.
    slice_began: Duration,
    operations_before_slice: usize,
    is_message_bound: bool,
    /// How long the worker has run since it last offered its threads to the others.
    kept_for: Duration,
    operations_at_last_overrun: usize,
    /// The overruns in a row, with no send or receive between them.
    overruns: u32,
}

impl Traffic {
    pub(super) fn new(now: Duration) -> Self {
        Self { slice_began: now, ..Self::default() }
    }

    fn operations(&self) -> usize {
        self.sent + self.received
    }

    /// Whether the threads were message-bound in the last slice.
    #[inline]
    pub(super) fn is_message_bound(&self) -> bool {
        self.is_message_bound
    }

    pub(super) fn note_idle(&mut self, time: Duration) {
        self.slice_began += time;
    }

    /// Judges the slice that ends, and returns whether the worker should keep its threads to itself.
    pub(super) fn end_slice(&mut self, now: Duration) -> bool {
        let total = self.operations();
        let time = now.saturating_sub(std::mem::replace(&mut self.slice_began, now));
        let operations = total - std::mem::replace(&mut self.operations_before_slice, total);
        self.judge(time, operations)
    }

    fn judge(&mut self, time: Duration, operations: usize) -> bool {
        self.is_message_bound = time.as_nanos() < MESSAGE_BOUND.as_nanos() * operations as u128;
        let keeps = self.is_message_bound && self.kept_for + time < OFFER_EVERY;
        self.kept_for = if keeps { self.kept_for + time } else { Duration::ZERO };
        keeps
    }

    /// Notes that a thread has computed past its grace, and returns whether the threads that it woke may go on waiting.
    pub(super) fn forgives_overrun(&mut self) -> bool {
        let total = self.operations();
        let is_in_a_row = std::mem::replace(&mut self.operations_at_last_overrun, total) == total;
        self.overruns = if is_in_a_row { self.overruns.saturating_add(1) } else { 1 };
        self.is_message_bound && self.overruns <= OVERRUNS
    }
}

#[test]
fn message_bound_threads_are_kept_but_for_an_offer_now_and_then() {
    let (mut traffic, slice) = (Traffic::default(), Duration::from_millis(1));
    assert!(!traffic.judge(slice, 1000) && !traffic.forgives_overrun());
    assert_eq!((0..100).filter(|_| !traffic.judge(slice, 20_000)).count(), 4);
    traffic.sent += 1;
    assert_eq!((0..100).filter(|_| traffic.forgives_overrun()).count(), OVERRUNS as usize);
}
