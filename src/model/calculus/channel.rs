//! A channel: a queue of closed terms, declared in the block around all threads.

use std::collections::VecDeque;

use super::atom::ThreadId;
use super::term::Term;
use crate::front::typed::{LocalId, Type};

#[derive(Clone)]
pub(crate) struct Channel {
    pub(crate) capacity: Option<usize>,
    /// Oldest first. Those beyond the capacity are offers, whose senders wait.
    pub(crate) messages: VecDeque<Message>,
    pub(crate) closed: bool,
    /// The first variable that held it.
    pub(crate) local: Option<LocalId>,
    /// The name that the program gave it, if any, and its type.
    pub(super) naming: Option<(Box<str>, Type)>,
}

#[derive(Clone)]
pub(crate) struct Message {
    pub(crate) value: Term,
    /// The thread that waits for this message to be accepted.
    pub(super) sender: Option<ThreadId>,
}

impl Channel {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        Self { capacity, messages: VecDeque::new(), closed: false, local: None, naming: None }
    }

    pub(super) fn is_full(&self) -> bool {
        self.capacity.is_some_and(|capacity| self.messages.len() >= capacity)
    }

    pub(super) fn is_drained(&self) -> bool {
        self.closed && self.messages.is_empty()
    }

    /// The sender of the oldest offer.
    pub(super) fn first_offer(&self) -> Option<ThreadId> {
        self.messages.get(self.capacity?)?.sender
    }

    /// Puts a message ahead of the offers to this full channel, for the next [`Self::take`] to make room for.
    pub(super) fn admit(&mut self, value: Term) {
        self.messages.insert(self.capacity.unwrap_or(self.messages.len()), Message { value, sender: None });
    }

    pub(super) fn withdraw(&mut self, sender: ThreadId) {
        self.messages.retain(|message| message.sender != Some(sender));
    }

    /// The oldest message, and the sender whose offer that makes room for.
    pub(super) fn take(&mut self) -> Option<(Term, Option<ThreadId>)> {
        let released = self.capacity.and_then(|capacity| self.messages.get_mut(capacity)?.sender.take());
        Some((self.messages.pop_front()?.value, released))
    }

    /// Gives back the offers.
    pub(super) fn close(&mut self) -> Vec<(ThreadId, Term)> {
        self.closed = true;
        let accepted = self.capacity.unwrap_or(usize::MAX).min(self.messages.len());
        self.messages.drain(accepted..).filter_map(|offer| Some((offer.sender?, offer.value))).collect()
    }
}
