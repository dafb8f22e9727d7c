//! What an embedder needs of a channel beyond a script's operations.

use super::{Queue, Receiver, Ticket};

impl<T, W> Queue<T, W> {
    /// Takes back the message of a sender that is still waiting.
    pub(crate) fn withdraw(&self, is_sender: impl Fn(&W) -> bool) -> Option<T> {
        let mut state = self.state.lock();
        let position = state.senders.iter().rposition(|(sender, _)| is_sender(sender))?;
        state.senders.remove(position).map(|(_, message)| message)
    }

    pub(crate) fn has_message(&self) -> bool {
        self.state.lock().has_message()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.state.lock().has_ended()
    }

    /// Whether anyone that `counts` waits on it.
    pub(crate) fn is_awaited(&self, counts: impl Fn(&W) -> bool) -> bool {
        let selecting = |ticket: &Ticket<W>| {
            let mut found = false;
            ticket.inspect(|waiter| found = counts(waiter));
            found
        };
        let state = self.state.lock();
        let receiving = |receiver: &Receiver<W>| match receiver {
            Receiver::Alone(receiver) => counts(receiver),
            Receiver::Selecting(ticket, _) => selecting(ticket),
        };
        state.receivers.iter().any(receiving)
            || state.senders.iter().any(|(sender, _)| counts(sender))
            || state.watchers.iter().any(|ticket| selecting(ticket))
    }
}
