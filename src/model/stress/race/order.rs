//! What happens before what, worked out from a run's events.
//!
//! - A `spawn` comes before the thread's first step.
//! - A send comes before the receipt of its message. A thread's end sends its result to `join`.
//! - On a channel that holds `n`, the `k`th receipt comes before the end of the `k + n`th send.
//! - The first `close` comes before whatever finds the channel closed, and every receipt before
//!   whatever finds it closed and empty.
//! - A `cancel` comes before the end of the thread that it ends. A thread that ends early closes its result's channel.
//!
//! Time orders nothing.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::clock::{Clock, Epoch};
use crate::runtime::{Event, EventKind};

#[derive(Default)]
struct Thread {
    clock: Clock,
    /// Whether it has touched memory since its clock last went to another thread.
    has_touched: bool,
    is_sending: bool,
    /// The clock of the first `cancel` of this thread.
    cancel: Option<Clock>,
}

#[derive(Default)]
struct Channel {
    /// How many more sends fit without any receive having made room.
    unused_capacity: usize,
    is_bounded: bool,
    /// The clocks of the receives that made room which no send has taken yet, oldest first.
    freeing_receipts: VecDeque<Clock>,
    /// The threads whose sends wait for room, oldest first.
    senders: VecDeque<u64>,
    receipts: Clock,
    close: Option<Clock>,
}

#[derive(Default)]
pub(super) struct Order {
    threads: FxHashMap<u64, Thread>,
    channels: FxHashMap<u64, Channel>,
    messages: FxHashMap<u64, Clock>,
}

impl Order {
    /// Notes an access by `thread`. Returns its epoch, and the clock of all that happened before it.
    pub(super) fn stamp(&mut self, thread: u64) -> (Epoch, &Clock) {
        let state = self.thread(thread);
        state.has_touched = true;
        (state.clock.get(thread) + 1, &state.clock)
    }

    fn thread(&mut self, thread: u64) -> &mut Thread {
        self.threads.entry(thread).or_default()
    }

    fn channel(&mut self, channel: u64) -> &mut Channel {
        self.channels.entry(channel).or_default()
    }

    /// Ends the thread's epoch, and returns its clock for another thread to acquire.
    fn release(&mut self, thread: u64) -> Clock {
        let state = self.thread(thread);
        if std::mem::take(&mut state.has_touched) {
            state.clock.advance(thread, state.clock.get(thread) + 1);
        }
        state.clock.clone()
    }

    fn acquire(&mut self, thread: u64, clock: Option<Clock>) {
        clock.inspect(|clock| self.thread(thread).clock.join(clock));
    }

    pub(super) fn observe(&mut self, Event { thread, kind, .. }: Event) {
        match kind {
            EventKind::Spawn { child } => self.thread(child).clock = self.release(thread),
            EventKind::NewChannel { channel, capacity } => {
                *self.channel(channel) =
                    Channel { unused_capacity: capacity, is_bounded: capacity != usize::MAX, ..Channel::default() };
            }
            EventKind::Send { channel, message, is_taken, .. } => self.send(thread, channel, message, is_taken),
            EventKind::Sent { .. } => self.thread(thread).is_sending = false,
            EventKind::Receive { channel, message, .. } => self.receive(thread, channel, message),
            EventKind::Close { channel } => {
                let clock = self.release(thread);
                let channel = self.channel(channel);
                channel.close.get_or_insert(clock);
                channel.senders.clear();
            }
            EventKind::SawClosed { channel } => {
                let is_empty = !std::mem::take(&mut self.thread(thread).is_sending);
                let channel = self.channel(channel);
                for clock in [channel.close.clone(), is_empty.then(|| channel.receipts.clone())] {
                    self.acquire(thread, clock);
                }
            }
            EventKind::Exit => drop(self.threads.remove(&thread)),
            EventKind::Cancel { target } if self.threads.contains_key(&target) => {
                let clock = self.release(thread);
                self.thread(target).cancel.get_or_insert(clock);
            }
            EventKind::Cancelled => {
                let cancel = self.thread(thread).cancel.take();
                self.acquire(thread, cancel);
            }
            EventKind::Block | EventKind::Wake | EventKind::Cancel { .. } | EventKind::Fail => {}
        }
    }

    fn send(&mut self, thread: u64, channel: u64, message: u64, is_taken: bool) {
        self.thread(thread).is_sending = true;
        if self.channel(channel).close.is_some() {
            return;
        }
        let clock = self.release(thread);
        self.messages.insert(message, clock);
        let channel = self.channel(channel);
        if channel.unused_capacity > 0 {
            channel.unused_capacity -= 1;
        } else if let Some(receipt) = channel.freeing_receipts.pop_front() {
            self.acquire(thread, Some(receipt));
        } else if is_taken {
            channel.senders.push_front(thread);
        } else {
            channel.senders.push_back(thread);
        }
    }

    fn receive(&mut self, thread: u64, channel: u64, message: u64) {
        let sent = self.messages.remove(&message);
        self.acquire(thread, sent);
        let receipt = self.release(thread);
        let channel = self.channel(channel);
        channel.receipts.join(&receipt);
        match channel.senders.pop_front() {
            Some(sender) => self.acquire(sender, Some(receipt)),
            None if channel.is_bounded => channel.freeing_receipts.push_back(receipt),
            None => {}
        }
    }
}
