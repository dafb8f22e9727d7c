//! What an embedder holds of a run: it decides whether blocked threads are deadlocked, and which
//! messages a shared heap must keep.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use slotmap::{DefaultKey, SlotMap};

use super::task::{Channel, Waiter};
use super::world::World;
use crate::engine::memory::policy::Chore;
use crate::engine::memory::{Memory, Resource, Word, meter};

pub(crate) type HoldKey = DefaultKey;

pub(super) struct HeldChannel<M: Memory> {
    pub(super) channel: Arc<Channel<M>>,
    /// Whether the type of its messages can hold a channel or a thread.
    pub(super) carries_handles: bool,
}

impl<M: Memory> HeldChannel<M> {
    /// Whether the embedder can wake a thread through it, or get a further channel from it.
    pub(super) fn leads_to_threads(&self) -> bool {
        let queue = &self.channel.queue;
        queue.is_awaited(|waiter| matches!(waiter, Waiter::Task(_))) || self.carries_handles && queue.has_message()
    }
}

pub(super) struct Held<M: Memory> {
    pub(super) channels: SlotMap<HoldKey, HeldChannel<M>>,
    /// Capsules and stores that may have any of the run's channels in them.
    pub(super) graphs: usize,
    /// The embedder's threads that are working on the run right now.
    pub(super) accesses: usize,
    /// A worker could not tell whether the run is over, because the embedder was working on it.
    pub(super) is_end_check_deferred: bool,
    /// The embedder may start more threads, so the run does not end with its last.
    pub(super) is_kept_open: bool,
    /// The embedder will use none of this before the run is over.
    pub(super) is_disregarded: bool,
}

impl<M: Memory> Held<M> {
    pub(super) fn can_wake_a_thread(&self) -> bool {
        !self.is_disregarded && (self.graphs > 0 || self.channels.values().any(HeldChannel::leads_to_threads))
    }
}

pub(super) struct Holds<M: Memory> {
    pub(super) held: Mutex<Held<M>>,
    pub(super) accesses_ended: Condvar,
}

impl<M: Memory> Holds<M> {
    pub(super) fn new() -> Self {
        let held = Held {
            channels: SlotMap::new(),
            graphs: 0,
            accesses: 0,
            is_end_check_deferred: false,
            is_kept_open: false,
            is_disregarded: false,
        };
        Self { held: Mutex::new(held), accesses_ended: Condvar::new() }
    }

    pub(super) fn channels(&self) -> Vec<Arc<Channel<M>>> {
        self.held.lock().channels.values().map(|held| held.channel.clone()).collect()
    }
}

impl<M: Memory> World<M> {
    /// Whether to collect everything before the embedder adds to the run's memory. What it adds is no thread's
    /// allocation, so no thread would ask for the collection.
    pub(super) fn collection_is_due(&self) -> bool {
        let (used, limit) = meter::settle();
        used > limit || M::STOPS_THE_WORLD && self.meter.policy.is_due(Chore::CollectWorld)
    }

    /// The channels that can be received from although no thread reaches them: the embedder's, and those with names.
    pub(super) fn rooted_channels(&self) -> Vec<Arc<Channel<M>>> {
        self.holds.channels().into_iter().chain(self.directory.lock().values().cloned()).collect()
    }

    /// Shows `visit` the capsules that are queued in those.
    pub(super) fn each_held_capsule(&self, visit: &mut dyn FnMut(Word)) {
        let holds_graphs = self.holds.held.lock().graphs > 0;
        let channels = if holds_graphs { self.channels() } else { self.rooted_channels() };
        channels.iter().for_each(|channel| channel.each_capsule(visit));
    }
}
