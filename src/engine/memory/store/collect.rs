//! Collecting a store: which scopes, once the policy says that it is time. It copies, and stops no other thread.
//!
//! An outer scope never points into an inner one, so the scopes from any depth inward can be
//! collected alone, provided none of them has an outer scope's objects lying in its chunks.

use super::capsule::Owned;
use super::evacuate::Evacuation;
use super::object::{Object, WORD};
use super::region::Region;
use super::scope::NOWHERE;
use super::{Store, finalize};
use crate::engine::memory::policy::{self, LEAST_BUDGET, SharedClock, budget_for};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Collector, Footprint, Roots, Schema, Word, meter};

/// A collection of this many bytes costs less than copying each small message of a budget's worth would.
const LIGHT_WORK: usize = 1024;
/// In a run larger than this, a message's chunk leaves the cache before its receiver's next collection frees it.
const CACHED_RUN: usize = 1 << 20;

fn budget(region: Region) -> usize {
    region.budget.get().max(policy::least_budget(region.depth.get()))
}

impl Store {
    /// What counts against the region's budget: its own bytes, and the shared values that may be garbage in it.
    #[inline]
    fn debt(&self, region: Region) -> usize {
        match region.shared.get() {
            0 => region.bytes.get(),
            shared => region.bytes.get() + shared.min(self.most_shared_garbage(region)),
        }
    }

    #[inline(never)]
    fn most_shared_garbage(&self, region: Region) -> usize {
        if region.collected.get() == SharedClock::UNSET {
            region.collected.set(self.collected);
        }
        region.collected.get().most_garbage_since()
    }

    #[inline]
    fn is_over_budget(&self, region: Region) -> bool {
        // The first test spares most calls a look at the clock.
        region.bytes.get().saturating_add(region.shared.get()) > budget(region) && self.debt(region) > budget(region)
    }

    /// Asks for a collection if `region`, which has just grown, is over its budget.
    #[inline]
    pub(super) fn review(&mut self, region: Region) {
        if self.has_run_grown() {
            self.due = 0;
        } else if self.is_over_budget(region) || meter::is_exceeded() {
            self.due = self.due.min(region.depth.get());
        }
    }

    /// Whether run growth has fired since this store was last collected whole.
    #[inline]
    fn has_run_grown(&self) -> bool {
        meter::growths() > self.growths_seen
    }

    fn collect_from(&mut self, floor: u32, schema: &Schema, roots: &mut dyn Roots) {
        self.merge_splits(floor, true);
        let innermost = self.depth();
        let mut evacuation = Evacuation::new(schema, floor, innermost);
        let frame_words = roots.visit(innermost - floor, &mut |word, levels| {
            if let Some(object) = Object::nullable(*word) {
                *word = evacuation.relocate_root(object, innermost - levels).word();
            }
        });
        let (mut scopes, survived) = evacuation.finish();
        if let Some(notes) = &mut self.notes {
            notes.follow_moves(floor);
        }
        let mut work = frame_words * WORD;
        self.collected = SharedClock::now();
        for depth in (floor..=innermost).rev() {
            let scope = &mut scopes[(depth - floor) as usize];
            if work > LEAST_BUDGET && depth == floor {
                // Deep frames are work too, and only a region can remember that.
                scope.region_at(depth);
            }
            if let Some(region) = scope.region {
                region.collected.set(self.collected);
                region.budget.set(budget_for(region.bytes.get(), if depth == floor { work } else { 0 }));
                work += region.bytes.get();
            }
            std::mem::swap(self.scope(depth), scope);
        }
        release_together(scopes.iter().filter_map(|old| old.region));
        if floor == 0 {
            // A run that collects always is a test, and its small stores must go the way of large ones too.
            self.is_light = work <= LIGHT_WORK && meter::last_total() <= CACHED_RUN && !self.eager;
            self.trim_scope_stack();
            self.growths_seen = meter::growths();
        }
        tally::add(Count::Collections, 1);
        tally::add(Count::BytesSurvived, survived);
    }
}

/// Frees regions whose finalizable objects may lie in each other's chunks.
pub(super) fn release_together(regions: impl Iterator<Item = Region> + Clone) {
    regions.clone().for_each(Region::finalize_all);
    regions.for_each(Region::release_chunks);
}

impl Collector for Store {
    type Shared = ();
    const STOPS_THE_WORLD: bool = false;

    #[inline]
    fn collection_is_due(&self) -> bool {
        self.due != NOWHERE
    }

    /// Collects the scopes from `self.due` inward, if together they are worth it.
    fn collect(&mut self, schema: &Schema, roots: &mut dyn Roots, everything: bool) {
        let (innermost, everything) = (self.depth(), everything || self.has_run_grown());
        let asked = if everything { 0 } else { self.due.min(innermost) };
        self.due = if self.eager { 0 } else { NOWHERE };
        self.merge_splits(asked, false);
        let (mut floor, mut old_regions) = (asked, self.old_regions().rev().peekable());
        let (mut debt, mut largest_budget) = (0, 0);
        for (depth, scope) in (0..=innermost).rev().zip(self.scopes().rev()) {
            if depth < floor {
                break;
            }
            floor = floor.min(scope.extruded_to);
            for region in scope.region.into_iter().chain(old_regions.next_if(|old| old.depth.get() == depth)) {
                debt += self.debt(region);
                // A deeper scope puts the collection off only by as much as it would add to the work.
                let most = if depth > asked { budget_for(region.bytes.get(), 0) } else { usize::MAX };
                largest_budget = largest_budget.max(budget(region).min(most));
            }
        }
        drop(old_regions);
        if everything || self.eager || debt > largest_budget {
            self.collect_from(floor, schema, roots);
        } else if let Some(region) = self.scope(asked).region {
            // A small scope must not keep forcing the collection of a large one that it is tied to.
            region.budget.set(self.debt(region) + (largest_budget - debt));
        }
    }

    fn tidy(&mut self, schema: &Schema, roots: &mut dyn Roots) {
        self.collect_if_mostly_garbage(schema, roots);
    }

    fn footprint(&self) -> Footprint {
        let mut footprint = Footprint::default();
        self.regions().for_each(|region| footprint += finalize::footprint(region));
        footprint
    }

    fn capsule_footprint(capsule: Word) -> Footprint {
        if let Owned::Region(region) = Owned::by(capsule) { finalize::footprint(region) } else { Footprint::default() }
    }
}
