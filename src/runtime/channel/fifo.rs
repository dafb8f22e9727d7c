//! The queues inside a channel. Their memory follows their length, and counts against the run's limit.

use std::collections::VecDeque;
use std::ops::Deref;

use crate::engine::memory::meter;

/// A queue of this capacity is never shrunk, so a channel in steady use does not keep reallocating.
const KEPT_CAPACITY: usize = 16;
/// A queue shrinks when it is this many times too large. Shrinking then copies one entry for
/// every seven or more that were taken.
const SLACK: usize = 8;

pub(super) struct Fifo<E>(VecDeque<E>);

impl<E> Default for Fifo<E> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

/// Reading needs no help. Only a change to the queue's capacity must go through this type, which charges for it.
impl<E> Deref for Fifo<E> {
    type Target = VecDeque<E>;

    #[inline(always)]
    fn deref(&self) -> &VecDeque<E> {
        &self.0
    }
}

impl<E> Fifo<E> {
    pub(super) fn bytes(&self) -> usize {
        self.0.capacity() * size_of::<E>()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, entry: E) {
        if self.len() == self.0.capacity() {
            self.grow();
        }
        self.0.push_back(entry);
    }

    /// A short queue grows fourfold, because reallocating costs it more than unused room does. A long one doubles.
    #[cold]
    fn grow(&mut self) {
        self.resize((4 * self.len()).clamp(1, KEPT_CAPACITY).max(2 * self.len()));
    }

    /// Whether [`Fifo::push`] would find the memory that it needs.
    #[inline(always)]
    pub(super) fn has_room(&self) -> bool {
        self.len() != self.0.capacity()
    }

    /// Whether [`Fifo::pop`] would give memory back.
    #[inline(always)]
    pub(super) fn is_slack(&self) -> bool {
        self.0.capacity() > SLACK * self.len() && self.0.capacity() > KEPT_CAPACITY
    }

    /// Appends `entry`, and first drops the entries that are not live if there is no room for it.
    /// At least half of the room is free after such a sweep, so it costs O(1) an entry.
    #[inline]
    pub(super) fn sweep_and_push(&mut self, entry: E, is_live: impl FnMut(&E) -> bool) {
        if self.len() == self.0.capacity() {
            self.0.retain(is_live);
            self.resize((2 * self.len()).max(1));
        }
        self.0.push_back(entry);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<E> {
        if self.is_slack() {
            self.resize(KEPT_CAPACITY.max(2 * self.len()));
        }
        self.0.pop_front()
    }

    pub(super) fn remove_last(&mut self, is_wanted: impl Fn(&E) -> bool) -> Option<E> {
        self.0.remove(self.0.iter().rposition(is_wanted)?)
    }

    /// Takes every entry, oldest first, and leaves the queue without memory.
    pub(super) fn take_all(&mut self) -> VecDeque<E> {
        meter::refund(self.bytes());
        std::mem::take(&mut self.0)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut E> {
        self.0.iter_mut()
    }

    #[cold]
    fn resize(&mut self, capacity: usize) {
        let before = self.bytes();
        self.0.shrink_to(capacity);
        self.0.reserve_exact(capacity - self.len());
        meter::resize(before, self.bytes());
    }
}

impl<E> Drop for Fifo<E> {
    fn drop(&mut self) {
        meter::refund(self.bytes());
    }
}

/// A [`Fifo`] that holds its oldest entry itself. Most channels never have a second receiver
/// waiting, and then need no memory for one.
pub(super) struct InlineFifo<E> {
    /// The oldest entry. It is `None` only if the queue is empty.
    first: Option<E>,
    /// The other entries. Their memory is freed when the queue runs empty.
    rest: Option<Box<Fifo<E>>>,
}

impl<E> Default for InlineFifo<E> {
    fn default() -> Self {
        Self { first: None, rest: None }
    }
}

impl<E> InlineFifo<E> {
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, entry: E) {
        self.sweep_and_push(entry, |_| true);
    }

    /// As [`Fifo::sweep_and_push`].
    #[inline(always)]
    pub(super) fn sweep_and_push(&mut self, entry: E, mut is_live: impl FnMut(&E) -> bool) {
        while self.first.as_ref().is_some_and(|first| !is_live(first)) {
            self.pop();
        }
        match self.first {
            None => _ = self.first.get_or_insert(entry),
            Some(_) => self.push_behind(entry, is_live),
        }
    }

    #[inline(never)]
    fn push_behind(&mut self, entry: E, is_live: impl FnMut(&E) -> bool) {
        self.rest.get_or_insert_default().sweep_and_push(entry, is_live);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<E> {
        let first = self.first.take()?;
        if self.rest.is_some() {
            self.move_up();
        }
        Some(first)
    }

    /// Takes the oldest entry if it `is_wanted` and the queue has no `rest` to move up.
    #[inline(always)]
    pub(super) fn pop_only(&mut self, is_wanted: impl FnOnce(&E) -> bool) -> Option<E> {
        self.first.take_if(|first| self.rest.is_none() && is_wanted(first))
    }

    #[inline(never)]
    fn move_up(&mut self) {
        self.first = self.rest.as_mut().and_then(|rest| rest.pop());
        self.rest.take_if(|_| self.first.is_none());
    }

    pub(super) fn take_all(&mut self) -> impl Iterator<Item = E> + use<E> {
        let rest = self.rest.take().map(|mut rest| rest.take_all());
        self.first.take().into_iter().chain(rest.into_iter().flatten())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &E> {
        self.first.iter().chain(self.rest.iter().flat_map(|rest| rest.iter()))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut E> {
        self.first.iter_mut().chain(self.rest.iter_mut().flat_map(|rest| rest.iter_mut()))
    }
}

#[test]
fn a_queue_keeps_its_order_and_no_more_room_than_its_length_warrants() {
    let mut fifo = Fifo::default();
    (0..10_000u64).for_each(|entry| fifo.push(entry));
    for entry in 0..10_000 {
        assert_eq!(fifo.pop(), Some(entry));
        assert!(fifo.bytes() <= 8 * KEPT_CAPACITY.max(SLACK * (fifo.len() + 1)), "{} bytes", fifo.bytes());
    }
    (0..10_000).for_each(|entry| fifo.sweep_and_push(entry, |entry| entry % 1000 == 0));
    assert!(fifo.bytes() <= 8 * 20 && fifo.iter().filter(|&entry| entry % 1000 == 0).count() == 10);
}
