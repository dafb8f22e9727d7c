//! A channel: a queue of closed terms, declared in the block around all threads.

use std::collections::VecDeque;

use super::atom::ThreadId;
use super::term::Term;
use crate::front::typed::{LocalId, Type};

#[derive(Clone)]
pub(crate) struct Channel {
    pub(crate) capacity: Option<usize>,
    /// The messages, oldest first. One beyond the capacity is an *offer*: its sender waits until there is room.
    pub(crate) messages: VecDeque<Message>,
    pub(crate) closed: bool,
    /// The first variable that held the channel. `capsule step` shows the channel under that name.
    pub(crate) local: Option<LocalId>,
    /// The name and the type of a named channel, such as `new Chan<Job>("jobs")`.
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

    /// Adds a message to a full channel, ahead of the offers, so that the next [`Self::take`] makes room for it.
    pub(super) fn insert_before_offers(&mut self, value: Term) {
        self.messages.insert(self.capacity.unwrap_or(self.messages.len()), Message { value, sender: None });
    }

    pub(super) fn withdraw(&mut self, sender: ThreadId) {
        self.messages.retain(|message| message.sender != Some(sender));
    }

    /// Removes the oldest message. Also returns the sender whose offer now fits, and who can therefore go on.
    pub(super) fn take(&mut self) -> Option<(Term, Option<ThreadId>)> {
        let released = self.capacity.and_then(|capacity| self.messages.get_mut(capacity)?.sender.take());
        Some((self.messages.pop_front()?.value, released))
    }

    /// Closes the channel, and returns each offer with its sender.
    pub(super) fn close(&mut self) -> Vec<(ThreadId, Term)> {
        self.closed = true;
        let accepted = self.capacity.unwrap_or(usize::MAX).min(self.messages.len());
        self.messages.drain(accepted..).filter_map(|offer| Some((offer.sender?, offer.value))).collect()
    }
}
