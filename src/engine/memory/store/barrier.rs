//! The write barrier's slow side: outward pointers, extrusion and pins.

use std::collections::BTreeMap;

use super::object::{Header, Object};
use super::region::Region;
use super::split::Split;
use super::{Store, leaf};
use crate::engine::memory::sabotage::{self, Sabotage};
use crate::engine::memory::{Refusal, Schema, Site};

/// What few threads ever need, kept out of [`Store`] so that idle threads stay small.
#[derive(Default)]
pub(super) struct Notes {
    /// By the depth they went to: objects extruded from scopes that are still open, each with the
    /// store that did it. No note keeps an object alive.
    extrusions: BTreeMap<u32, Vec<(Object, Site)>>,
    /// Outermost first.
    pins: Vec<Pin>,
    /// Outermost first, and at most one for each scope.
    pub(super) splits: Vec<Split>,
}

struct Pin {
    object: Object,
    depth: u32,
    site: Site,
}

impl Notes {
    /// Follows the objects that a collection from `floor` moved, and forgets those that died.
    pub(super) fn follow_moves(&mut self, floor: u32) {
        let follow = |object: &mut Object| match object.header().forwarded() {
            Some(moved) => {
                *object = moved;
                true
            }
            None => object.region().depth.get() < floor,
        };
        for (_, extruded) in self.extrusions.range_mut(floor..) {
            extruded.retain_mut(|(object, _)| follow(object));
        }
        self.pins.retain_mut(|pin| follow(&mut pin.object));
    }
}

impl Store {
    /// Readies `value` to be stored in `holder`, whose header names another region.
    #[inline(never)]
    pub(super) fn write_barrier_slowly(
        &mut self,
        schema: &Schema,
        holder: Object,
        value: Object,
        site: Site,
    ) -> Result<Object, Refusal> {
        let stored = self.write_barrier_in(schema, holder.region(), value, site)?;
        if self.notes.is_some() && stored.is_mutable() {
            self.remember_write(holder, stored);
        }
        Ok(stored)
    }

    /// Readies `value` to be stored in an object or variable that belongs to `region`.
    #[inline(always)]
    pub(super) fn write_barrier_in(
        &mut self,
        schema: &Schema,
        region: Region,
        value: Object,
        site: Site,
    ) -> Result<Object, Refusal> {
        if !value.is_mutable() {
            // With no inner scope open, the thread's one region already keeps alive every frozen object that it reaches.
            let is_held = self.depth() == 0 && !value.header().shape().is_leaf();
            let value = if is_held { value } else { share_with(region, value) };
            self.review(region);
            return Ok(value);
        }
        let (depth, value_depth) = (region.depth.get(), value.region().depth.get());
        if value_depth < depth && !sabotage::is_on(Sabotage::Barrier) {
            self.scope(depth).note_pointer_to(value_depth);
        } else if value_depth > depth && !sabotage::is_on(Sabotage::Extrusion) {
            self.extrude(schema, value, region, site)?;
        }
        Ok(value)
    }

    /// Gives the scope of `target` all that `root` reaches in deeper scopes. The objects stay where they lie,
    /// as registers may point at them; only their headers change.
    #[inline(never)]
    fn extrude(&mut self, schema: &Schema, root: Object, target: Region, site: Site) -> Result<(), Refusal> {
        let depth = target.depth.get();
        // The objects lie in chunks that will join that scope's own region. In a split scope that is the young one.
        let target = self.scope(depth).region_at(depth);
        let mut taken: Vec<(Object, Region)> = Vec::new();
        let take = |object: Object, taken: &mut Vec<(Object, Region)>| {
            let header = object.header();
            if object.is_mutable() && object.region().depth.get() > depth {
                taken.push((object, object.region()));
                object.set_header(header.in_region(target));
            }
            object
        };
        take(root, &mut taken);
        let mut scanned = 0;
        while let Some(&(object, _)) = taken.get(scanned) {
            if object.header().has(Header::PINNED) {
                for (object, region) in taken {
                    object.set_header(object.header().in_region(region));
                }
                return Err(Refusal::Pinned { at: self.pinned_at(object).unwrap_or(site) });
            }
            object.update_references(object.layout(schema), |next| take(next, &mut taken));
            scanned += 1;
        }
        for &(object, source) in &taken {
            self.give_up_split_of(source);
            let source = self.scope(source.depth.get());
            source.extruded_to = source.extruded_to.min(depth);
            object.update_references(object.layout(schema), |next| {
                if !next.is_mutable() {
                    return share_with(target, next);
                }
                let next_depth = next.region().depth.get();
                if next_depth < depth {
                    self.scope(depth).note_pointer_to(next_depth);
                }
                next
            });
        }
        self.notes
            .get_or_insert_default()
            .extrusions
            .entry(depth)
            .or_default()
            .extend(taken.iter().map(|&(object, _)| (object, site)));
        self.review(target);
        Ok(())
    }

    pub(super) fn extruded_at(&self, object: Object) -> Option<Site> {
        let extruded = self.notes.as_ref()?.extrusions.get(&object.region().depth.get())?;
        extruded.iter().rfind(|(extruded, _)| *extruded == object).map(|(_, site)| *site)
    }

    pub(super) fn add_pin(&mut self, object: Object, site: Site) {
        object.set_header(object.header().with(Header::PINNED));
        let depth = self.depth();
        self.notes.get_or_insert_default().pins.push(Pin { object, depth, site });
    }

    fn pinned_at(&self, object: Object) -> Option<Site> {
        self.notes.as_ref()?.pins.iter().rfind(|pin| pin.object == object).map(|pin| pin.site)
    }

    /// Ends the innermost scope's split. Drops its pins, and the notes of what it lost to the enclosing scope,
    /// which may be the next to leave this thread.
    #[cold]
    pub(super) fn forget_notes_of_innermost(&mut self) {
        let depth = self.depth();
        self.merge_splits(depth, true);
        let Some(notes) = &mut self.notes else { return };
        while let Some(pin) = notes.pins.pop_if(|pin| pin.depth == depth) {
            pin.object.set_header(pin.object.header().without(Header::PINNED));
        }
        notes.extrusions.remove(&(depth - 1));
        if notes.pins.is_empty() && notes.extrusions.is_empty() && notes.splits.is_empty() {
            self.notes = None;
        }
    }
}

/// Lets `region` refer to a leaf or a frozen object: it gets its own copy of the one, or a count on the other.
fn share_with(region: Region, value: Object) -> Object {
    let header = value.header();
    let is_leaf = header.shape().is_leaf();
    if !header.has(Header::FROZEN) {
        return if value.region() == region { value } else { leaf::duplicate(value, region) };
    }
    match header.component() {
        Some(_) if is_leaf => return leaf::duplicate(value, region),
        Some(frozen) => region.retain_frozen(frozen),
        None => {}
    }
    value
}
