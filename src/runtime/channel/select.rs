//! Waiting on several channels at once, or on one in a way that can be called off.
//!
//! A select locks all its channels, in order of address, so it sees them at one instant. If it
//! must wait, it leaves a stub in each, and the waiter goes into its [`Ticket`]. A ticket is locked
//! only after any channels, and never together with another ticket.

use std::sync::Arc;

use smallvec::SmallVec;

use super::ticket::Stub;
use super::{Locked, Parked, Queue, Relaxed, State, Ticket, Waiting, Wake, Waker};

/// The arm number that marks a plain send or receive. Its waiter is woken with `Sent` or `Received`, not with `Arm`.
pub(crate) const ONLY_ARM: u32 = u32::MAX;

/// What makes an arm ready.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Interest {
    Message,
    /// The channel is open, and can take a message now.
    Room,
    /// There is a message, or the channel is closed. A `join` arm waits for this.
    MessageOrEnd,
    /// The channel is closed and empty. If another arm would send on it, closed is enough.
    End,
}

pub(crate) struct Arm<'a, T, W> {
    pub(crate) number: u32,
    pub(crate) queue: &'a Queue<T, W>,
    pub(crate) interest: Interest,
}

/// A select whose channels are locked.
pub(crate) struct Selection<'a, T, W> {
    arms: &'a [Arm<'a, T, W>],
    /// In order of address.
    locked: SmallVec<[LockedChannel<'a, T, W>; 4]>,
}

struct LockedChannel<'a, T, W> {
    address: usize,
    /// This is `None` only while an arm on the channel is carried out.
    state: Option<Locked<'a, T, W>>,
    is_sent_on: bool,
}

/// Releases a select's other channels before it wakes anyone.
struct Unlocking<'a, L, K> {
    locked: &'a mut SmallVec<[L; 4]>,
    waker: &'a mut K,
}

impl<T, W, L, K: Waker<T, W>> Waker<T, W> for Unlocking<'_, L, K> {
    fn wake(&mut self, waiter: W, wake: Wake<T>, channel: u64) {
        self.locked.clear();
        self.waker.wake(waiter, wake, channel);
    }

    fn take_offer(&mut self, waiter: &mut W, arm: u32, channel: u64) -> T {
        self.waker.take_offer(waiter, arm, channel)
    }
}

impl<T, W> Arm<'_, T, W> {
    fn address(&self) -> usize {
        std::ptr::from_ref(self.queue).addr()
    }
}

impl<'a, T, W> Selection<'a, T, W> {
    #[inline(always)]
    pub(crate) fn lock(arms: &'a [Arm<'a, T, W>]) -> Self {
        let [arm] = arms else { return Self::lock_in_order(arms) };
        let (mut locked, is_sent_on) = (SmallVec::new(), arm.interest == Interest::Room);
        locked.push(LockedChannel { address: arm.address(), state: Some(arm.queue.state.lock()), is_sent_on });
        Self { arms, locked }
    }

    fn lock_in_order(arms: &'a [Arm<'a, T, W>]) -> Self {
        let mut order: SmallVec<[_; 4]> = arms.iter().collect();
        order.sort_unstable_by_key(|arm| arm.address());
        let mut locked = SmallVec::new();
        for same in order.chunk_by(|one, other| one.address() == other.address()) {
            let is_sent_on = same.iter().any(|arm| arm.interest == Interest::Room);
            locked.push(LockedChannel {
                address: same[0].address(),
                state: Some(same[0].queue.state.lock()),
                is_sent_on,
            });
        }
        Self { arms, locked }
    }

    #[inline]
    fn position(&self, arm: &Arm<'_, T, W>) -> usize {
        if self.arms.len() == 1 { 0 } else { self.locked.partition_point(|held| held.address < arm.address()) }
    }

    #[inline]
    fn state(&self, arm: &Arm<'_, T, W>) -> &State<T, W> {
        self.locked[self.position(arm)].state.as_ref().expect("the channel is locked")
    }

    /// Whether the arm looks ready. It may turn out not to be, if another channel or a timer claims the waiter that
    /// made it look so.
    #[inline]
    fn seems_ready(&self, arm: &Arm<'_, T, W>) -> bool {
        let state = self.state(arm);
        match arm.interest {
            Interest::Message => state.has_message(),
            Interest::Room => !state.closed && (state.buffer.len() < state.capacity || !state.receivers.is_empty()),
            Interest::MessageOrEnd => state.has_message() || state.closed,
            Interest::End => state.has_ended() || state.closed && self.locked[self.position(arm)].is_sent_on,
        }
    }

    /// Carries out one of the ready arms, picked by the random number `choice`, and returns that arm and how it
    /// ended. The channels stay locked only if no arm is ready.
    #[inline]
    pub(crate) fn take_ready_arm(
        &mut self,
        waiter: &mut W,
        mut choice: usize,
        waker: &mut impl Waker<T, W>,
    ) -> Option<(&'a Arm<'a, T, W>, Wake<T>)> {
        loop {
            let ready = || self.arms.iter().filter(|arm| self.seems_ready(arm));
            let count = ready().count();
            let arm = ready().nth(choice.checked_rem(count)?)?;
            choice /= count;
            let (position, Arm { number, queue, interest }) = (self.position(arm), arm);
            let state = self.locked[position].state.take()?;
            let waker = &mut Unlocking { locked: &mut self.locked, waker };
            let outcome = match interest {
                Interest::Room => queue
                    .put_and_unlock(state, waker, |waker| waker.take_offer(waiter, *number, queue.number))
                    .map(|()| Wake::sent(*number)),
                Interest::Message | Interest::MessageOrEnd if state.has_message() => {
                    queue.take_and_unlock(state, waker).map(|message| Wake::received(*number, message))
                }
                _ => {
                    drop(state);
                    Ok(Wake::Arm(*number, None))
                }
            };
            match outcome {
                Ok(wake) => {
                    self.locked.clear();
                    return Some((arm, wake));
                }
                // Only stale stubs made it seem ready, and the attempt has removed them.
                Err(state) => self.locked[position].state = Some(state),
            }
        }
    }

    /// Whether no arm can ever be ready, given that none is now.
    pub(crate) fn is_hopeless(&self) -> bool {
        self.arms.iter().all(|arm| self.state(arm).closed && arm.interest != Interest::End)
    }

    /// Parks the waiter until an arm is ready, or until `deadline`, and unlocks the channels.
    #[inline(always)]
    pub(crate) fn park(&mut self, waiter: W, ticket: &Arc<Ticket<W>>, deadline: u64) -> Parked<W> {
        for arm in self.arms {
            let position = self.position(arm);
            self.locked[position].state.as_mut().expect("the channel is locked").add_stub(ticket, arm);
        }
        let round = ticket.begin_round(waiter, deadline);
        // Once it can be claimed, the waiter may run, end, and free its channels. So they are unlocked first.
        self.locked.clear();
        round.map(|(_, alarm)| alarm)
    }
}

impl<T, W> State<T, W> {
    #[inline]
    fn add_stub(&mut self, ticket: &Arc<Ticket<W>>, arm: &Arm<'_, T, W>) {
        let stub = || Stub::new(ticket, arm.number);
        match arm.interest {
            Interest::End => self.watchers.sweep_and_push(stub(), Stub::is_live),
            _ if self.closed => {}
            Interest::Room => {
                arm.queue.may_have_message.store(true, Relaxed);
                self.senders.sweep_and_push(Waiting::Selecting(stub()), Waiting::is_live);
            }
            Interest::Message | Interest::MessageOrEnd => {
                arm.queue.may_have_room.store(true, Relaxed);
                self.receivers.sweep_and_push(Waiting::Selecting(stub()), Waiting::is_live);
            }
        }
    }
}
