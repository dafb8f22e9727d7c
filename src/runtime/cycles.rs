//! Freeing channels that are queued in each other, or in themselves.
//!
//! Channels are counted, so such a cycle never frees itself. While the world is stopped, the
//! channels that any thread can still reach are marked, and the messages of the others are dropped.
//! Only a channel whose type lets its messages lead back to that type can be on a cycle. So most
//! programs never search, and a search follows only the fields that can lead to such a channel.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::task::{Channel, Task};
use super::world::World;
use crate::engine::memory::policy::Chore;
use crate::engine::memory::{Memory, Resource, Word, handles};
use crate::front::typed::{Holders, Type};

/// The types that decide where a search has to look.
pub(super) struct CyclicTypes {
    /// The channel and thread types that can be on a cycle.
    handles: FxHashSet<Type>,
    /// The types whose values can lead to one of those.
    leading: FxHashSet<Type>,
}

impl<M: Memory> World<M> {
    fn cyclic_types(&self) -> &CyclicTypes {
        self.cyclic_types.get_or_init(|| {
            let holders = Holders::new(&self.env.module.program);
            let handles: FxHashSet<_> =
                holders.handle_types().filter(|ty| holders.can_hold_itself(ty)).cloned().collect();
            CyclicTypes { leading: holders.leading_to(&handles), handles }
        })
    }

    /// Whether the run has grown since the last search, and some channel may be on a cycle.
    #[inline]
    pub(super) fn cycle_search_is_due(&self) -> bool {
        !M::STOPS_THE_WORLD && self.meter.policy.claim(Chore::CollectWorld) && !self.suspects().is_empty()
    }

    /// The channels that may be on a cycle now, by address.
    #[cold]
    fn suspects(&self) -> FxHashMap<usize, Arc<Channel<M>>> {
        let (module, types) = (&self.env.module, self.cyclic_types());
        // An embedder's channel has no expression to give its type, so it is taken for one that can.
        let has_cyclic_type =
            |made_at| module.call_starts.contains(&made_at) || types.handles.contains(&module.expr_at(made_at).ty);
        let channels = if types.handles.is_empty() { Vec::new() } else { self.channels() };
        let suspects = channels.into_iter().filter(|it| has_cyclic_type(it.made_at) && it.queue.has_message());
        suspects.map(|channel| (Arc::as_ptr(&channel).addr(), channel)).collect()
    }

    /// No thread may be running, and `others` are all that are not parked. The shared heap's
    /// collector needs no help, since it traces through channels.
    pub(super) fn free_channel_cycles(&self, others: &mut [&mut Task<M>]) {
        // What is in an embedder's capsules and stores cannot be seen from here.
        if M::STOPS_THE_WORLD || self.holds.held.lock().graphs > 0 {
            return;
        }
        let mut unreached = self.suspects();
        if unreached.is_empty() {
            return;
        }
        let (module, leading) = (&*self.env.module, &self.cyclic_types().leading);
        let mut roots = Vec::new();
        others.iter_mut().for_each(|task| task.add_roots(module, &mut roots));
        self.each_parked(&mut |task| task.add_roots(module, &mut roots));
        // A handle may be of an error too, so it is known for a channel by its address.
        let mut unmarked: FxHashMap<_, _> =
            self.channels().into_iter().map(|it| (Arc::as_ptr(&it).addr(), it)).collect();
        let mut mark = |address: usize, roots: &mut Vec<Word>| {
            unreached.remove(&address);
            unmarked.remove(&address).inspect(|channel| channel.each_capsule(&mut |capsule| roots.push(capsule)));
        };
        self.rooted_channels().iter().for_each(|channel| mark(Arc::as_ptr(channel).addr(), &mut roots));
        let mut reader = M::new(&self.env.shared, 0, false);
        handles::each_reached(&mut reader, &module.schema, roots, |ty| leading.contains(ty), &mut mark);
        unreached.values().for_each(|channel| channel.queue.discard_messages());
    }
}
