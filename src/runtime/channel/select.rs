//! Waiting on several channels at once.
//!
//! A select locks all its channels, in order of address, so it sees them at one instant. If it
//! must wait, the waiter goes into a [`Ticket`] that every channel and its timer share; whoever
//! claims the ticket owns the waiter. The entries left in the other channels are skipped when met,
//! and swept out before a queue would grow, so they cost O(1) each.

use std::sync::Arc;

use smallvec::SmallVec;

use super::lock::Lock;
use super::{Finished, Queue, Receiver, State, Wake, enqueue};

pub(crate) struct Ticket<W>(Lock<Option<W>>);

impl<W> Ticket<W> {
    pub(crate) fn new(waiter: W) -> Arc<Self> {
        Arc::new(Self(Lock::new(Some(waiter))))
    }

    pub(crate) fn claim(&self) -> Option<W> {
        self.0.lock().take()
    }

    pub(crate) fn inspect(&self, visit: impl FnOnce(&mut W)) {
        self.0.lock().as_mut().map(visit);
    }

    fn is_unclaimed(&self) -> bool {
        self.0.lock().is_some()
    }
}

pub(crate) struct Arm<'a, T, W> {
    pub(crate) number: u32,
    pub(crate) queue: &'a Queue<T, W>,
    /// A `closed` arm, not a `case`.
    pub(crate) awaits_end: bool,
}

/// Takes the ready arm that `choose` picks, given how many there are. With none ready it gives up
/// if `patience` is `Some(false)`, and otherwise parks the waiter, showing `parked` its ticket
/// before any channel can claim it. With `None`, nothing but a channel will end the wait.
pub(crate) fn select<T, W>(
    arms: &[Arm<'_, T, W>],
    waiter: W,
    patience: Option<bool>,
    choose: impl FnOnce(usize) -> usize,
    parked: impl FnOnce(&Arc<Ticket<W>>),
    mut wake: impl FnMut(W, Wake<T>),
) -> Finished<T, W> {
    let address = |queue: &Queue<T, W>| std::ptr::from_ref(queue).addr();
    let mut queues: SmallVec<[&Queue<T, W>; 4]> = arms.iter().map(|arm| arm.queue).collect();
    queues.sort_unstable_by_key(|queue| address(queue));
    queues.dedup_by_key(|queue| address(queue));
    let mut states: SmallVec<[_; 4]> = queues.iter().map(|queue| queue.state.lock()).collect();
    let state_of = |arm: &Arm<'_, T, W>| queues.partition_point(|queue| address(queue) < address(arm.queue));

    let is_ready = |arm: &&Arm<'_, T, W>| {
        if arm.awaits_end { states[state_of(arm)].has_ended() } else { states[state_of(arm)].has_message() }
    };
    let ready: SmallVec<[_; 4]> = arms.iter().filter(is_ready).collect();
    if !ready.is_empty() {
        let arm = ready[choose(ready.len())];
        let state = states.swap_remove(state_of(arm));
        drop(states);
        return Some((waiter, Wake::Arm(arm.number, arm.queue.take_and_unlock(state, &mut wake).ok())));
    }
    match patience {
        Some(false) => return Some((waiter, Wake::TimedOut)),
        None if arms.iter().all(|arm| states[state_of(arm)].has_ended()) => return Some((waiter, Wake::Closed)),
        _ => {}
    }
    let ticket = Ticket::new(waiter);
    for arm in arms {
        states[state_of(arm)].add_select(&ticket, arm);
    }
    parked(&ticket);
    None
}

impl<T, W> State<T, W> {
    fn add_select(&mut self, ticket: &Arc<Ticket<W>>, arm: &Arm<'_, T, W>) {
        if arm.awaits_end {
            if self.watchers.len() == self.watchers.capacity() {
                self.watchers.retain(|watcher| watcher.is_unclaimed());
                self.watchers.reserve(self.watchers.len());
            }
            self.watchers.push(ticket.clone());
        } else if !self.closed {
            let capacity = self.receivers.capacity();
            if self.receivers.len() == capacity {
                self.receivers
                    .retain(|receiver| !matches!(receiver, Receiver::Selecting(ticket, _) if !ticket.is_unclaimed()));
                // A sweep that freed little must not be repeated at once.
                self.receivers.reserve(self.receivers.len());
                crate::memory::meter::charge((self.receivers.capacity() - capacity) * size_of::<Receiver<W>>());
            }
            enqueue(&mut self.receivers, Receiver::Selecting(ticket.clone(), arm.number));
        }
    }
}
