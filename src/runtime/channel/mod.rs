//! The channel protocol, over any message `T` and any waiter `W`.
//!
//! One lock guards a channel. An operation takes its caller *by value*: either it finishes and
//! hands the caller back with a [`Wake`], or it keeps the caller until another operation does.
//! A parked thread is therefore owned by exactly one place, and no wake-up can be lost or doubled.
//! Waiters are woken after the lock is released.
//!
//! Senders wait only while the buffer is full, and receivers only while it is empty and no sender
//! waits.
//!
//! `try_send` and `try_receive` are shortcuts for a caller that would rather not be taken apart. They
//! may fail for no reason but a hint, and their caller then goes the full way.

mod lock;
mod select;
mod withdraw;

use std::collections::VecDeque;
use std::sync::Arc;

pub(crate) use select::{Arm, Ticket, select};

use self::lock::{Guard, Lock};
use crate::memory::meter;
use crate::runtime::sync::{AtomicBool, Ordering::Relaxed};

/// A buffer that has been larger than this gives its memory back when it runs empty.
const KEPT_CAPACITY: usize = 1 << 16;

/// How an operation ended.
#[derive(Debug, PartialEq)]
pub(crate) enum Wake<T> {
    Sent,
    /// The channel is closed; here is the message back.
    Refused(T),
    Received(T),
    /// The channel is closed and empty, or a select has no arm that could ever be ready.
    Closed,
    /// A select's arm, with its message if it is a `case`.
    Arm(u32, Option<T>),
    /// A channel that a select waits on has ended, so it must look again.
    Retry,
    /// A select that may not wait found nothing.
    TimedOut,
}

/// The caller, unless it was parked.
pub(crate) type Finished<T, W> = Option<(W, Wake<T>)>;

enum Receiver<W> {
    Alone(W),
    Selecting(Arc<Ticket<W>>, u32),
}

struct State<T, W> {
    buffer: VecDeque<T>,
    capacity: usize,
    closed: bool,
    receivers: VecDeque<Receiver<W>>,
    senders: VecDeque<(W, T)>,
    /// Selects with a `closed` arm.
    watchers: Vec<Arc<Ticket<W>>>,
}

type Locked<'a, T, W> = Guard<'a, State<T, W>>;

pub(crate) struct Queue<T, W> {
    state: Lock<State<T, W>>,
    /// Hints, written under the lock and read without it. They spare a caller that is going to wait
    /// from taking the lock twice.
    may_have_room: AtomicBool,
    may_have_message: AtomicBool,
}

/// Appends to one of a channel's queues, and counts its growth against the memory limit.
#[inline(always)]
fn enqueue<E>(queue: &mut VecDeque<E>, entry: E) {
    if queue.len() == queue.capacity() {
        double(queue);
    }
    queue.push_back(entry);
}

#[cold]
fn double<E>(queue: &mut VecDeque<E>) {
    let before = queue.capacity();
    queue.reserve_exact(before.max(1));
    meter::charge((queue.capacity() - before) * size_of::<E>());
}

fn take_all<E>(queue: &mut VecDeque<E>) -> VecDeque<E> {
    meter::refund(queue.capacity() * size_of::<E>());
    std::mem::take(queue)
}

impl<T, W> Drop for State<T, W> {
    fn drop(&mut self) {
        drop((take_all(&mut self.buffer), take_all(&mut self.receivers), take_all(&mut self.senders)));
    }
}

impl<T, W> State<T, W> {
    fn has_message(&self) -> bool {
        !self.buffer.is_empty() || !self.senders.is_empty()
    }

    fn has_ended(&self) -> bool {
        self.closed && self.buffer.is_empty()
    }

    /// The next message, and the sender for whom that makes room.
    #[inline(always)]
    fn take(&mut self) -> Option<(T, Option<W>)> {
        let Some((sender, waiting)) = self.senders.pop_front() else {
            let message = self.buffer.pop_front()?;
            if self.buffer.capacity() > KEPT_CAPACITY && self.buffer.is_empty() {
                take_all(&mut self.buffer);
            }
            return Some((message, None));
        };
        let Some(message) = self.buffer.pop_front() else { return Some((waiting, Some(sender))) };
        self.buffer.push_back(waiting);
        Some((message, Some(sender)))
    }
}

fn retry<T, W>(tickets: Vec<Arc<Ticket<W>>>, wake: &mut impl FnMut(W, Wake<T>)) {
    tickets.iter().filter_map(|ticket| ticket.claim()).for_each(|waiter| wake(waiter, Wake::Retry));
}

impl<T, W> Queue<T, W> {
    /// A capacity of 0 makes a rendezvous, and `usize::MAX` never fills.
    pub(crate) fn new(capacity: usize) -> Self {
        let (buffer, receivers, senders) = Default::default();
        Self {
            state: Lock::new(State { buffer, capacity, closed: false, receivers, senders, watchers: Vec::new() }),
            may_have_room: AtomicBool::new(true),
            may_have_message: AtomicBool::new(false),
        }
    }

    /// Hands the message to a receiver or buffers it. Gives it back, with the lock, if it can do neither.
    #[inline(always)]
    fn put_and_unlock<'a>(
        &self,
        mut state: Locked<'a, T, W>,
        message: T,
        wake: &mut impl FnMut(W, Wake<T>),
    ) -> Result<(), (Locked<'a, T, W>, T)> {
        while let Some(receiver) = state.receivers.pop_front() {
            match receiver {
                Receiver::Alone(receiver) => {
                    drop(state);
                    wake(receiver, Wake::Received(message));
                }
                Receiver::Selecting(ticket, arm) => {
                    let Some(receiver) = ticket.claim() else { continue };
                    drop(state);
                    wake(receiver, Wake::Arm(arm, Some(message)));
                }
            }
            return Ok(());
        }
        if state.closed || state.buffer.len() >= state.capacity {
            return Err((state, message));
        }
        enqueue(&mut state.buffer, message);
        self.may_have_message.store(true, Relaxed);
        Ok(())
    }

    /// Takes a message, if there is one, and wakes whoever that concerns. Gives the lock back otherwise.
    #[inline(always)]
    fn take_and_unlock<'a>(
        &self,
        mut state: Locked<'a, T, W>,
        wake: &mut impl FnMut(W, Wake<T>),
    ) -> Result<T, Locked<'a, T, W>> {
        let Some((message, sender)) = state.take() else { return Err(state) };
        self.may_have_room.store(state.buffer.len() < state.capacity, Relaxed);
        self.may_have_message.store(state.has_message(), Relaxed);
        if state.has_ended() {
            let watchers = std::mem::take(&mut state.watchers);
            drop(state);
            retry(watchers, wake);
        } else {
            drop(state);
            sender.into_iter().for_each(|sender| wake(sender, Wake::Sent));
        }
        Ok(message)
    }

    /// Takes the message, unless it would have to wait. It is read only once the lock is held: a
    /// wide copy of words that were just written one by one stalls the processor.
    #[inline(always)]
    pub(crate) fn try_send(&self, message: &mut Option<T>, mut wake: impl FnMut(W, Wake<T>)) {
        if self.may_have_room.load(Relaxed)
            && let state = self.state.lock()
            && let Some(taken) = message.take()
            && let Err((_, refused)) = self.put_and_unlock(state, taken, &mut wake)
        {
            *message = Some(refused);
        }
    }

    #[inline(always)]
    pub(crate) fn try_receive(&self, mut wake: impl FnMut(W, Wake<T>)) -> Option<T> {
        if !self.may_have_message.load(Relaxed) {
            return None;
        }
        let mut state = self.state.lock();
        // Nobody is concerned, and the message goes straight from the buffer to the caller.
        if state.buffer.len() > 1 && state.senders.is_empty() {
            self.may_have_room.store(true, Relaxed);
            return state.buffer.pop_front();
        }
        self.take_and_unlock(state, &mut wake).ok()
    }

    #[inline(always)]
    pub(crate) fn send(&self, message: T, sender: W, mut wake: impl FnMut(W, Wake<T>)) -> Finished<T, W> {
        match self.put_and_unlock(self.state.lock(), message, &mut wake) {
            Ok(()) => Some((sender, Wake::Sent)),
            Err((state, message)) if state.closed => Some((sender, Wake::Refused(message))),
            Err((mut state, message)) => {
                self.may_have_room.store(false, Relaxed);
                self.may_have_message.store(true, Relaxed);
                enqueue(&mut state.senders, (sender, message));
                None
            }
        }
    }

    #[inline(always)]
    pub(crate) fn receive(&self, receiver: W, mut wake: impl FnMut(W, Wake<T>)) -> Finished<T, W> {
        match self.take_and_unlock(self.state.lock(), &mut wake) {
            Ok(message) => Some((receiver, Wake::Received(message))),
            Err(state) if state.closed => Some((receiver, Wake::Closed)),
            Err(mut state) => {
                self.may_have_room.store(true, Relaxed);
                enqueue(&mut state.receivers, Receiver::Alone(receiver));
                None
            }
        }
    }

    pub(crate) fn close(&self, mut wake: impl FnMut(W, Wake<T>)) {
        let mut state = self.state.lock();
        state.closed = true;
        let (receivers, senders) = (take_all(&mut state.receivers), take_all(&mut state.senders));
        let watchers = if state.has_ended() { std::mem::take(&mut state.watchers) } else { Vec::new() };
        drop(state);
        for receiver in receivers {
            match receiver {
                Receiver::Alone(receiver) => wake(receiver, Wake::Closed),
                Receiver::Selecting(ticket, _) => {
                    ticket.claim().into_iter().for_each(|waiter| wake(waiter, Wake::Retry))
                }
            }
        }
        senders.into_iter().for_each(|(sender, message)| wake(sender, Wake::Refused(message)));
        retry(watchers, &mut wake);
    }

    /// Shows `visit` each message that is buffered or that a sender is waiting to send.
    pub(crate) fn each_message(&self, visit: impl FnMut(&T)) {
        let state = self.state.lock();
        state.buffer.iter().chain(state.senders.iter().map(|(_, message)| message)).for_each(visit);
    }

    /// Shows `visit` each parked waiter. A select comes up once for each of its arms, with its ticket.
    pub(crate) fn each_waiter(&self, mut alone: impl FnMut(&mut W), mut selecting: impl FnMut(&Arc<Ticket<W>>)) {
        let state = &mut *self.state.lock();
        for receiver in &mut state.receivers {
            match receiver {
                Receiver::Alone(receiver) => alone(receiver),
                Receiver::Selecting(ticket, _) => selecting(ticket),
            }
        }
        state.senders.iter_mut().for_each(|(sender, _)| alone(sender));
        state.watchers.iter().for_each(selecting);
    }

    /// Closes the channel and drops what is buffered, for the end of a run.
    pub(crate) fn abandon(&self, wake: impl FnMut(W, Wake<T>)) {
        let buffer = take_all(&mut self.state.lock().buffer);
        self.close(wake);
        drop(buffer);
    }

    /// The memory of its queues, without what the messages own.
    pub(crate) fn bytes(&self) -> usize {
        let state = self.state.lock();
        state.buffer.capacity() * size_of::<T>() + state.senders.capacity() * size_of::<(W, T)>()
    }
}
