//! Which thread takes the next step, and what time it is.
//!
//! Threads run in round-robin order. Turns and time are counted in calls and loop rounds, not in steps, so a run
//! depends only on its seed and is the same whether or not its steps are shown.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::atom::{Name, ThreadId};
use crate::outside::random::Random;

/// The calls and loop rounds in a turn. It is small, so that even a short trace shows threads interleaving.
const TURN: u32 = 4;
/// How long a call or a loop round takes, in nanoseconds.
const TICK: u64 = 100;
/// How long reading the clock takes. It is long, so that a loop that polls the time ends in few steps.
const CLOCK_READING: u64 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Event {
    /// A deadline. This variant sorts first, so the first entry of `Schedule::waits` is the earliest timer.
    Time(u64),
    Message(Name),
    /// The channel can take the message of a send arm, or is closed.
    Room(Name),
    /// The channel is closed and empty.
    Drained(Name),
    Finished(ThreadId),
}

/// Counts up with each wait, so that the threads waiting for one event sort by when they began.
type WaitOrder = u64;

pub(super) struct Schedule {
    ready: VecDeque<ThreadId>,
    waits: BTreeSet<(Event, WaitOrder, ThreadId)>,
    blocked: FxHashMap<ThreadId, (WaitOrder, Vec<Event>)>,
    last_order: WaitOrder,
    turn_left: u32,
    now: u64,
    /// The time that was skipped while every thread waited. `capsule run` takes it, and really sleeps that long.
    idle: u64,
    random: Random,
}

impl Schedule {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            ready: VecDeque::new(),
            waits: BTreeSet::new(),
            blocked: FxHashMap::default(),
            last_order: 0,
            turn_left: TURN,
            now: 0,
            idle: 0,
            random: Random::new(!seed),
        }
    }

    pub(super) fn tick(&mut self) {
        self.turn_left = self.turn_left.saturating_sub(1);
        self.now = self.now.saturating_add(TICK);
    }

    pub(super) fn turn_is_over(&self) -> bool {
        self.turn_left == 0
    }

    pub(super) fn read_clock(&mut self) -> u64 {
        self.now = self.now.saturating_add(CLOCK_READING);
        self.now
    }

    pub(super) fn deadline(&mut self, milliseconds: i64) -> u64 {
        self.read_clock().saturating_add(u64::try_from(milliseconds).unwrap_or(0).saturating_mul(1_000_000))
    }

    pub(super) fn has_reached(&self, deadline: u64) -> bool {
        self.now >= deadline
    }

    pub(super) fn take_idle(&mut self) -> Duration {
        Duration::from_nanos(std::mem::take(&mut self.idle))
    }

    pub(super) fn choose<T: Copy>(&mut self, among: &[T]) -> Option<T> {
        among.get(self.random.below(among.len() as u64) as usize).copied()
    }

    pub(super) fn enqueue(&mut self, thread: ThreadId) {
        self.ready.push_back(thread);
    }

    pub(super) fn block(&mut self, thread: ThreadId, events: Vec<Event>) {
        self.last_order += 1;
        self.waits.extend(events.iter().map(|&event| (event, self.last_order, thread)));
        self.blocked.insert(thread, (self.last_order, events));
    }

    pub(super) fn is_blocked(&self, thread: ThreadId) -> bool {
        self.blocked.contains_key(&thread)
    }

    pub(super) fn any_blocked(&self) -> bool {
        !self.blocked.is_empty()
    }

    /// Ends all the thread's waits without queueing it. Returns whether it was blocked.
    pub(super) fn unblock(&mut self, thread: ThreadId) -> bool {
        let Some((order, events)) = self.blocked.remove(&thread) else { return false };
        for event in events {
            self.waits.remove(&(event, order, thread));
        }
        true
    }

    pub(super) fn wake(&mut self, thread: ThreadId) {
        if self.unblock(thread) {
            self.enqueue(thread);
        }
    }

    /// Whether `thread`, which is blocked, began to wait before `other` did.
    pub(super) fn has_waited_longer(&self, thread: ThreadId, other: ThreadId) -> bool {
        self.blocked.get(&other).is_none_or(|(order, _)| self.blocked[&thread].0 < *order)
    }

    pub(super) fn is_awaited(&self, event: Event) -> bool {
        self.longest_waiting(event).is_some()
    }

    pub(super) fn longest_waiting(&self, event: Event) -> Option<ThreadId> {
        let &(awaited, _, thread) = self.waits.range((event, 0, ThreadId::MAIN)..).next()?;
        (awaited == event).then_some(thread)
    }

    /// Wakes every thread that waits for `event`.
    pub(super) fn announce(&mut self, event: Event) {
        while let Some(thread) = self.longest_waiting(event) {
            self.wake(thread);
        }
    }

    /// Gives the very next step to the thread that has waited longest for `event`, so that no
    /// other can take a message from under it.
    pub(super) fn hand_over(&mut self, event: Event) -> Option<ThreadId> {
        let thread = self.longest_waiting(event)?;
        self.unblock(thread);
        self.ready.push_front(thread);
        self.turn_left = 0;
        Some(thread)
    }

    /// Starts the next turn. With every thread waiting, the clock goes on to the first timer.
    pub(super) fn next_turn(&mut self) -> Option<ThreadId> {
        while let Some(&(Event::Time(deadline), _, thread)) = self.waits.first() {
            if !self.has_reached(deadline) {
                if !self.ready.is_empty() {
                    break;
                }
                self.idle = self.idle.saturating_add(deadline - self.now);
                self.now = deadline;
            }
            self.wake(thread);
        }
        self.turn_left = TURN;
        self.ready.pop_front()
    }
}
