//! Virtual time, in nanoseconds since the run began.
//!
//! It passes as it might on a real machine: a little with each step, and now and then in a jump,
//! as when the system is late to wake a thread. So close deadlines race, and distant ones do not.

use crate::outside::random::Random;

/// A step takes from this long to 32 times as long, the same throughout a run.
const FASTEST_STEP: u64 = 8;
/// How late a timer may fire when all threads wait.
const LATENESS: u64 = 100_000;
/// The most that a run loses, in all, by stalling until a deadline while threads could run.
const STALLS: u64 = 4_000_000;
/// Each poll in a row takes this much longer than the last: a second is over in 14,000 polls.
const POLL_GROWTH: u64 = 10;
/// In the second half of a run's steps, their length doubles this many times. A thread that spins
/// beside a sleeper then sees it wake before the step limit.
const DOUBLINGS: u64 = 32;
/// `now()` gives an `int`.
const END_OF_TIME: u64 = i64::MAX as u64;

pub(super) struct Time {
    random: Random,
    now: u64,
    step: u64,
    stalls_left: u64,
    /// How far the timers lag behind the clock. With a lag, a woken thread can act before a timer that was due just
    /// after its own. Without one, both fire together.
    lag: u64,
    /// How often threads have read the clock or made a fruitless `select` since the last event.
    polls: u64,
}

impl Time {
    pub(super) fn new(mut random: Random) -> Self {
        let (step, stalls_left) = (FASTEST_STEP << random.below(6), STALLS * random.below(2));
        Self { random, now: 0, step, stalls_left, lag: 0, polls: 0 }
    }

    pub(super) fn now(&self) -> u64 {
        self.now.min(END_OF_TIME)
    }

    /// The time up to which timers are due. Unlike [`Time::now`] it is not capped, so it can reach any deadline.
    pub(super) fn for_timers(&self) -> u64 {
        self.now - self.lag
    }

    fn pass(&mut self, nanos: u64) {
        self.now = self.now.saturating_add(nanos);
    }

    /// Advances the clock for `steps` steps. With them, the run has used `used` of its `limit`.
    pub(super) fn compute(&mut self, steps: u64, used: u64, limit: u64) {
        let doublings = used.saturating_sub(limit / 2) / (limit / (2 * DOUBLINGS)).max(1);
        self.pass(steps.saturating_mul(self.step << doublings.min(DOUBLINGS)));
    }

    /// Advances the clock for one poll, and returns the number of polls in a row.
    pub(super) fn poll(&mut self) -> u64 {
        self.polls += 1;
        self.pass(self.polls * POLL_GROWTH);
        self.polls
    }

    pub(super) fn note_progress(&mut self) {
        self.polls = 0;
    }

    /// Jumps to just after `deadline`, when every thread is waiting.
    pub(super) fn skip_to(&mut self, deadline: u64) {
        let lateness = 1 + self.random.below(LATENESS);
        self.pass(deadline.saturating_sub(self.now).saturating_add(lateness));
        self.lag = lateness * self.random.below(2);
    }

    pub(super) fn maybe_stall_until(&mut self, deadline: u64) {
        let wait = deadline.saturating_sub(self.for_timers());
        if wait <= self.stalls_left && self.random.below(4) == 0 {
            self.stalls_left -= wait;
            self.pass(wait);
        }
    }
}
