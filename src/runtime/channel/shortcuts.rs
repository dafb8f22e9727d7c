//! Fast paths for a send or a receive that needs no wait, so that the running thread need not stop and make a
//! request.
//!
//! A shortcut may decline merely because a hint is stale, and the caller then uses the full operation. The commonest
//! cases are inlined, and the rest are in separate functions to keep the inlined code small.

use super::{Locked, Queue, Relaxed, Waiting, Waker};

impl<T, W> Queue<T, W> {
    #[inline(always)]
    pub(crate) fn may_have_room(&self) -> bool {
        self.may_have_room.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn may_have_message(&self) -> bool {
        self.may_have_message.load(Relaxed)
    }

    /// Takes the message and sends it, unless the sender would have to wait. If exactly one plain receiver waits,
    /// this returns that receiver instead, and the caller must deliver the message. The message is read only once the
    /// lock is held, because a wide copy of words that were just written one by one stalls the processor.
    #[inline(always)]
    pub(crate) fn try_send(&self, message: &mut Option<T>, waker: &mut impl Waker<T, W>) -> Option<W> {
        let mut state = self.state.lock();
        if state.receivers.is_empty() {
            if state.buffer.has_room() && state.buffer.len() < state.capacity && !state.closed {
                state.buffer.push(message.take()?);
                self.may_have_message.store(true, Relaxed);
                return None;
            }
        } else if let Some(Waiting::Alone(receiver, ())) =
            state.receivers.pop_only(|it| matches!(it, Waiting::Alone(..)))
        {
            return Some(receiver);
        }
        self.try_send_slowly(state, message, waker);
        None
    }

    #[inline(never)]
    fn try_send_slowly(&self, state: Locked<'_, T, W>, message: &mut Option<T>, waker: &mut impl Waker<T, W>) {
        _ = self.put_and_unlock(state, waker, |_| message.take().expect("there is a message"));
    }

    /// Puts the next message, if there is one, where the caller will read it: returning it would copy it once more.
    #[inline(always)]
    pub(crate) fn try_receive(&self, message: &mut Option<T>, waker: &mut impl Waker<T, W>) {
        let mut state = self.state.lock();
        // No waiter needs waking, so the message goes straight from the buffer to the caller.
        if !state.buffer.is_empty() && state.senders.is_empty() && state.watchers.is_empty() && !state.buffer.is_slack()
        {
            self.may_have_room.store(true, Relaxed);
            self.may_have_message.store(state.buffer.len() > 1, Relaxed);
            // Looking past the next one leaves time to fetch a message from another core.
            state.buffer.get(2).into_iter().for_each(|message| waker.expect(message));
            *message = state.buffer.pop();
            return;
        }
        self.try_receive_slowly(state, message, waker);
    }

    #[inline(never)]
    fn try_receive_slowly(&self, state: Locked<'_, T, W>, message: &mut Option<T>, waker: &mut impl Waker<T, W>) {
        *message = self.take_and_unlock(state, waker).ok();
    }

    /// Parks a receiver if the channel is open and empty, and otherwise gives it back.
    #[inline(always)]
    pub(crate) fn try_wait<R>(&self, receiver: R, into_waiter: impl FnOnce(R) -> W) -> Result<(), R> {
        let mut state = self.state.lock();
        if state.has_message() || state.closed {
            return Err(receiver);
        }
        self.may_have_room.store(true, Relaxed);
        state.receivers.push(Waiting::Alone(into_waiter(receiver), ()));
        Ok(())
    }
}
