//! What the embedder and the cluster's bridge need of a channel, beyond a script's operations.

use super::{Queue, Waiting};

impl<T, W> Queue<T, W> {
    /// Takes back the message of a sender that is still waiting.
    pub(crate) fn withdraw(&self, is_sender: impl Fn(&W) -> bool) -> Option<T> {
        let is_wanted = |sender: &_| matches!(sender, Waiting::Alone(sender, _) if is_sender(sender));
        match self.state.lock().senders.remove_last(is_wanted)? {
            Waiting::Alone(_, message) => Some(message),
            Waiting::Selecting(_) => None,
        }
    }

    pub(crate) fn has_message(&self) -> bool {
        let state = self.state.lock();
        !state.buffer.is_empty() || state.senders.iter().any(Waiting::is_live)
    }

    /// Counts the waiting receivers, up to `most`.
    pub(crate) fn waiting_receivers(&self, most: usize) -> usize {
        self.state.lock().receivers.iter().filter(|receiver| receiver.is_live()).take(most).count()
    }

    /// Has each select that waits to receive look again. No plain receive may be waiting.
    pub(crate) fn retry_selects(&self, waker: &mut impl super::Waker<T, W>) {
        let receivers = self.state.lock().receivers.take_all();
        for receiver in receivers {
            if let Waiting::Selecting(stub) = receiver
                && let Some(waiter) = stub.claim()
            {
                waker.wake(waiter, super::Wake::Retry, self.number);
            }
        }
    }

    /// Whether the channel has a waiter for which `counts` is true.
    pub(crate) fn is_awaited(&self, counts: impl Fn(&W) -> bool) -> bool {
        let state = self.state.lock();
        state.receivers.iter().any(|receiver| receiver.awaits(&counts))
            || state.senders.iter().any(|sender| sender.awaits(&counts))
            || state.watchers.iter().any(|stub| stub.awaits(&counts))
    }
}

impl<W, T> Waiting<W, T> {
    fn awaits(&self, counts: impl FnOnce(&W) -> bool) -> bool {
        match self {
            Waiting::Alone(waiter, _) => counts(waiter),
            Waiting::Selecting(stub) => stub.awaits(counts),
        }
    }
}
