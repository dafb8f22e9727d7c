//! The channel protocol, over any message `T` and any waiter `W`.
//!
//! One lock guards a channel. An operation takes its caller *by value*: either it finishes and
//! hands the caller back with a [`Wake`], or it keeps the caller until another operation does.
//! A parked thread is therefore owned by exactly one place, and no wake-up can be lost or doubled.
//! Waiters are woken after the lock is released.
//!
//! Senders wait only while the buffer is full, and receivers only while it is empty and no sender
//! waits. The exception is one select that both sends and receives on a rendezvous.

mod fifo;
mod inspect;
mod lock;
mod select;
mod shortcuts;
mod ticket;

use std::sync::Arc;

pub(crate) use select::{Arm, Interest, ONLY_ARM, Selection};
pub(crate) use ticket::{Alarm, NEVER, Review, Ticket};

use self::fifo::{Fifo, InlineFifo};
use self::lock::{Guard, Lock};
use self::ticket::{Parked, Stub};
use crate::runtime::sync::{AtomicBool, Ordering::Relaxed};

/// How an operation ended.
#[derive(Debug, PartialEq)]
pub(crate) enum Wake<T> {
    Sent,
    /// The channel is closed; here is the message back.
    Refused(T),
    Received(T),
    /// The channel is closed, and empty if the caller would receive; or no arm of a select could ever be ready.
    Closed,
    /// A select's arm, with the message if it received one.
    Arm(u32, Option<T>),
    /// A channel that a select waits on has closed or ended, so it must look again.
    Retry,
    /// A select's time is up, or one that may not wait found nothing.
    TimedOut,
}

/// The caller of an operation and how that operation ended, or `None` if the caller was parked.
pub(crate) type Finished<T, W> = Option<(W, Wake<T>)>;

/// What an operation does with the other waiters that it meets. `channel` is the [`Queue::number`].
pub(crate) trait Waker<T, W> {
    fn wake(&mut self, waiter: W, wake: Wake<T>, channel: u64);
    /// A hint that this message will be received soon.
    #[inline(always)]
    fn expect(&mut self, _message: &T) {}
    /// The message of a select's send arm, which stays with its waiter until that arm is chosen.
    fn take_offer(&mut self, waiter: &mut W, arm: u32, channel: u64) -> T;
}

/// A waiter in one of a channel's queues. A plain sender waits with its message, and a plain receiver with `()`.
enum Waiting<W, T = ()> {
    Alone(W, T),
    Selecting(Stub<W>),
}

struct State<T, W> {
    buffer: Fifo<T>,
    capacity: usize,
    closed: bool,
    receivers: InlineFifo<Waiting<W>>,
    senders: Fifo<Waiting<W, T>>,
    /// Selects with a `closed` arm.
    watchers: Fifo<Stub<W>>,
}

type Locked<'a, T, W> = Guard<'a, State<T, W>>;
/// A waiter that has been claimed, and its arm.
type Claimed<W> = (W, u32);

pub(crate) struct Queue<T, W> {
    state: Lock<State<T, W>>,
    /// Identifies the channel in the events of an observed run, and in a cluster. Otherwise it may be 0.
    pub(crate) number: u64,
    /// Hints, written under the lock and read without it. They spare a caller that is going to wait
    /// from taking the lock twice.
    may_have_room: AtomicBool,
    may_have_message: AtomicBool,
}

impl<T> Wake<T> {
    #[inline(always)]
    fn sent(arm: u32) -> Self {
        if arm == ONLY_ARM { Wake::Sent } else { Wake::Arm(arm, None) }
    }

    #[inline(always)]
    fn received(arm: u32, message: T) -> Self {
        if arm == ONLY_ARM { Wake::Received(message) } else { Wake::Arm(arm, Some(message)) }
    }
}

impl<W, T> Waiting<W, T> {
    /// Whether it still waits. Only the stub of a select can outlast its wait.
    #[inline]
    fn is_live(&self) -> bool {
        !matches!(self, Waiting::Selecting(stub) if !stub.is_live())
    }

    /// Claims the waiter because its channel has closed. `alone` says how a plain operation ends.
    fn dismiss<M>(self, alone: impl FnOnce(T) -> Wake<M>) -> Option<(W, Wake<M>)> {
        match self {
            Waiting::Alone(waiter, message) => Some((waiter, alone(message))),
            Waiting::Selecting(stub) if stub.arm == ONLY_ARM => Some((stub.claim()?, Wake::Closed)),
            Waiting::Selecting(stub) => Some((stub.claim()?, Wake::Retry)),
        }
    }

    fn show(&mut self, mut alone: impl FnMut(&mut W), mut selecting: impl FnMut(&Arc<Ticket<W>>)) {
        match self {
            Waiting::Alone(waiter, _) => alone(waiter),
            Waiting::Selecting(stub) if stub.is_live() => selecting(&stub.ticket),
            Waiting::Selecting(_) => {}
        }
    }
}

impl<T, W> State<T, W> {
    /// Whether a message can be taken. The stub of a select that has stopped waiting can make this wrongly true.
    #[inline(always)]
    fn has_message(&self) -> bool {
        !self.buffer.is_empty() || !self.senders.is_empty()
    }

    fn has_ended(&self) -> bool {
        self.closed && self.buffer.is_empty()
    }

    #[inline(always)]
    fn claim_receiver(&mut self) -> Option<Claimed<W>> {
        loop {
            match self.receivers.pop()? {
                Waiting::Alone(receiver, ()) => return Some((receiver, ONLY_ARM)),
                Waiting::Selecting(stub) if let Some(receiver) = stub.claim() => return Some((receiver, stub.arm)),
                Waiting::Selecting(_) => {}
            }
        }
    }

    #[inline(always)]
    fn claim_sender(&mut self, waker: &mut impl Waker<T, W>, channel: u64) -> Option<(T, Claimed<W>)> {
        while !self.senders.is_empty() {
            match self.senders.pop()? {
                Waiting::Alone(sender, message) => return Some((message, (sender, ONLY_ARM))),
                Waiting::Selecting(stub) if let Some(mut sender) = stub.claim() => {
                    return Some((waker.take_offer(&mut sender, stub.arm, channel), (sender, stub.arm)));
                }
                Waiting::Selecting(_) => {}
            }
        }
        None
    }

    /// Takes the next message. Also returns the waiting sender, if any, whose send this completes.
    #[inline(always)]
    fn take(&mut self, waker: &mut impl Waker<T, W>, channel: u64) -> Option<(T, Option<Claimed<W>>)> {
        let Some((waiting, sender)) = self.claim_sender(waker, channel) else {
            return Some((self.buffer.pop()?, None));
        };
        let Some(message) = self.buffer.pop() else { return Some((waiting, Some(sender))) };
        self.buffer.push(waiting);
        Some((message, Some(sender)))
    }
}

impl<T, W> Queue<T, W> {
    /// A capacity of 0 makes a rendezvous, and `usize::MAX` never fills.
    pub(crate) fn new(capacity: usize, number: u64) -> Self {
        let (buffer, receivers, senders, watchers) = Default::default();
        Self {
            state: Lock::new(State { buffer, capacity, closed: false, receivers, senders, watchers }),
            number,
            may_have_room: AtomicBool::new(true),
            may_have_message: AtomicBool::new(false),
        }
    }

    /// Hands a message to a receiver or buffers it. If it can do neither, it returns the lock without having called
    /// `message`.
    #[inline(always)]
    fn put_and_unlock<'a, K: Waker<T, W>>(
        &self,
        mut state: Locked<'a, T, W>,
        waker: &mut K,
        message: impl FnOnce(&mut K) -> T,
    ) -> Result<(), Locked<'a, T, W>> {
        if let Some((receiver, arm)) = state.claim_receiver() {
            drop(state);
            let message = message(waker);
            waker.wake(receiver, Wake::received(arm, message), self.number);
        } else if state.closed || state.buffer.len() >= state.capacity {
            return Err(state);
        } else {
            state.buffer.push(message(waker));
            self.may_have_message.store(true, Relaxed);
        }
        Ok(())
    }

    /// Takes a message, and wakes the sender or the selects that were waiting for that. If there is no message, it
    /// returns the lock.
    #[inline(always)]
    fn take_and_unlock<'a>(
        &self,
        mut state: Locked<'a, T, W>,
        waker: &mut impl Waker<T, W>,
    ) -> Result<T, Locked<'a, T, W>> {
        let Some((message, sender)) = state.take(waker, self.number) else { return Err(state) };
        self.may_have_room.store(state.buffer.len() < state.capacity, Relaxed);
        self.may_have_message.store(state.has_message(), Relaxed);
        if state.has_ended() && !state.watchers.is_empty() {
            self.close_and_unlock(state, waker);
        } else {
            drop(state);
            if let Some((sender, arm)) = sender {
                waker.wake(sender, Wake::sent(arm), self.number);
            }
        }
        Ok(message)
    }

    #[inline(never)]
    fn close_and_unlock(&self, mut state: Locked<'_, T, W>, waker: &mut impl Waker<T, W>) {
        state.closed = true;
        let (receivers, senders) = (state.receivers.take_all(), state.senders.take_all());
        let watchers = if state.has_ended() { state.watchers.take_all() } else { Default::default() };
        drop(state);
        let receivers = receivers.filter_map(|receiver| receiver.dismiss(|()| Wake::Closed));
        let senders = senders.into_iter().filter_map(|sender| sender.dismiss(Wake::Refused));
        let watchers = watchers.into_iter().filter_map(|watcher| Some((watcher.claim()?, Wake::Retry)));
        let woken = receivers.chain(senders).chain(watchers);
        woken.for_each(|(waiter, wake)| waker.wake(waiter, wake, self.number));
    }

    #[inline(always)]
    pub(crate) fn send(&self, message: T, sender: W, waker: &mut impl Waker<T, W>) -> Finished<T, W> {
        let mut message = Some(message);
        let put = self.put_and_unlock(self.state.lock(), waker, |_| message.take().expect("there is a message"));
        let (Err(mut state), Some(message)) = (put, message) else { return Some((sender, Wake::Sent)) };
        if state.closed {
            return Some((sender, Wake::Refused(message)));
        }
        self.may_have_room.store(false, Relaxed);
        self.may_have_message.store(true, Relaxed);
        state.senders.push(Waiting::Alone(sender, message));
        None
    }

    /// Sends the only message that the channel will ever carry, and closes it.
    pub(crate) fn send_and_close(&self, message: T, waker: &mut impl Waker<T, W>) {
        let mut state = self.state.lock();
        let Some((receiver, arm)) = state.claim_receiver() else {
            state.buffer.push(message);
            state.closed = true;
            return self.may_have_message.store(true, Relaxed);
        };
        self.close_and_unlock(state, waker);
        waker.wake(receiver, Wake::received(arm, message), self.number);
    }

    #[inline(always)]
    pub(crate) fn receive(&self, receiver: W, waker: &mut impl Waker<T, W>) -> Finished<T, W> {
        match self.take_and_unlock(self.state.lock(), waker) {
            Ok(message) => Some((receiver, Wake::Received(message))),
            Err(state) if state.closed => Some((receiver, Wake::Closed)),
            Err(mut state) => {
                self.may_have_room.store(true, Relaxed);
                state.receivers.push(Waiting::Alone(receiver, ()));
                None
            }
        }
    }

    pub(crate) fn close(&self, waker: &mut impl Waker<T, W>) {
        self.close_and_unlock(self.state.lock(), waker);
    }

    /// Shows `visit` each message that is buffered or that a sender has handed over. What a select
    /// offers is still its thread's.
    pub(crate) fn each_message(&self, visit: impl FnMut(&T)) {
        let state = self.state.lock();
        let waiting = state.senders.iter().filter_map(|sender| match sender {
            Waiting::Alone(_, message) => Some(message),
            Waiting::Selecting(_) => None,
        });
        state.buffer.iter().chain(waiting).for_each(visit);
    }

    /// Shows `alone` each waiter that is parked here, and `selecting` the ticket of each arm that waits here.
    pub(crate) fn each_waiter(&self, mut alone: impl FnMut(&mut W), mut selecting: impl FnMut(&Arc<Ticket<W>>)) {
        let state = &mut *self.state.lock();
        state.receivers.iter_mut().for_each(|receiver| receiver.show(&mut alone, &mut selecting));
        state.senders.iter_mut().for_each(|sender| sender.show(&mut alone, &mut selecting));
        state.watchers.iter().filter(|stub| stub.is_live()).for_each(|stub| selecting(&stub.ticket));
    }

    /// Drops what is buffered, for a channel that nobody will receive from again.
    pub(crate) fn discard_messages(&self) {
        // A message may hold this channel, so the lock is released first.
        let buffer = self.state.lock().buffer.take_all();
        drop(buffer);
    }

    /// The memory of its queues, without what the messages own.
    pub(crate) fn bytes(&self) -> usize {
        let state = self.state.lock();
        state.buffer.bytes() + state.senders.bytes()
    }
}
