//! Moving live objects to new regions: the work of collecting, and of a check that leaves
//! garbage or extruded objects behind. Only what is reached is ever read.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::scope::Scope;
use super::{array, boxes, finalize};
use crate::engine::memory::graph::holds_references;
use crate::engine::memory::schema::Outline;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Layout, Schema, ShapeId, policy};

pub(super) struct Evacuation<'a> {
    schema: &'a Schema,
    /// Objects of shallower scopes stay where they are.
    floor: u32,
    /// What the scopes from `floor` inward become.
    scopes: SmallVec<[Scope; 2]>,
    /// Moved objects whose references still lead to the old places, each with its depth.
    unscanned: Vec<(Object, u32)>,
    /// The header and the depth of the object that was last moved.
    last_source: Option<(Header, u32)>,
    /// The stack of [`Evacuation::scan_instances`], kept here so that it is allocated once.
    instances: Vec<(Object, u32)>,
    /// The frozen components on which each new scope has a count already.
    held: FxHashSet<(u32, Component)>,
    moved_bytes: usize,
}

impl<'a> Evacuation<'a> {
    pub(super) fn new(schema: &'a Schema, floor: u32, innermost: u32) -> Self {
        let scopes = (floor..=innermost).map(|_| Scope::EMPTY).collect();
        let (unscanned, instances, held) = Default::default();
        Self { schema, floor, scopes, unscanned, last_source: None, instances, held, moved_bytes: 0 }
    }

    #[inline]
    fn scope(&mut self, depth: u32) -> &mut Scope {
        &mut self.scopes[(depth - self.floor) as usize]
    }

    /// Where `object` is from now on, for a holder at depth `from`.
    #[inline(always)]
    fn relocate(&mut self, object: Object, from: u32) -> Object {
        let header = object.header();
        let (object, depth) = if let Some(moved) = header.forwarded() {
            (moved, moved.header().region().map_or(from, |region| region.depth.get()))
        } else if header.has(Header::FROZEN) {
            return self.keep_frozen(object, from);
        } else {
            let depth = object.region().depth.get();
            (if depth >= self.floor { self.transplant(object, header, depth) } else { object }, depth)
        };
        if depth < from {
            self.scope(from).note_pointer_to(depth);
        }
        object
    }

    /// [`Evacuation::relocate`] for a variable, which may point outward without making its scope's check trace.
    pub(super) fn relocate_root(&mut self, object: Object, from: u32) -> Object {
        let points_to = self.scope(from).points_to;
        let object = self.relocate(object, from);
        self.scope(from).points_to = points_to;
        object
    }

    #[inline(never)]
    fn keep_frozen(&mut self, object: Object, from: u32) -> Object {
        if let Some(frozen) = object.header().component()
            && self.held.insert((from, frozen))
        {
            self.scope(from).region_at(from).retain_frozen(frozen);
        }
        object
    }

    /// Moves one object, with what it owns. Its references still lead to the old places.
    #[inline(always)]
    fn transplant(&mut self, object: Object, header: Header, depth: u32) -> Object {
        let region = self.scope(depth).region_at(depth);
        let layout = &self.schema[header.shape()].layout;
        let bytes = object.size(layout);
        let moved = region.allocate(bytes);
        moved.set_header(header.in_region(region));
        object.move_to(moved, bytes);
        match layout {
            Layout::Instance { .. } => {}
            Layout::Array { .. } if !array::is_large(moved) => {
                array::move_small_buffer(moved, region.allocate(array::used_words(moved) * WORD).part(0))
            }
            Layout::Leaf if header.shape() == ShapeId::TEXT => {}
            _ => move_finalizable(moved, layout, region),
        }
        (self.moved_bytes, self.last_source) = (self.moved_bytes + bytes, Some((header, depth)));
        if has_references(layout) {
            self.unscanned.push((moved, depth));
        }
        moved
    }

    /// Moves all that the relocated objects reach. Gives the new scopes and the bytes moved.
    pub(super) fn finish(mut self) -> (SmallVec<[Scope; 2]>, usize) {
        while let Some((object, depth)) = self.unscanned.pop() {
            match self.last_source.filter(|&(_, source_depth)| source_depth == depth) {
                Some((source, _)) if self.schema.outline(object.header().shape()).bytes != 0 => {
                    self.scan_instances(object, source, depth)
                }
                _ => object.update_references(object.layout(self.schema), |target| self.relocate(target, depth)),
            }
        }
        (self.scopes, self.moved_bytes)
    }

    /// Scans `object`, and goes on with the instances that it reaches in the region that `source` names. Those need
    /// none of the questions of [`Evacuation::relocate`], and are most of what a large store holds.
    #[inline(never)]
    fn scan_instances(&mut self, object: Object, source: Header, depth: u32) {
        const MOST_WAITING: usize = 64;
        let (schema, region) = (self.schema, self.scope(depth).region_at(depth));
        let (mut waiting, mut count, mut moved_bytes) = (std::mem::take(&mut self.instances), 0, 0);
        waiting.resize(MOST_WAITING, (object, 0));
        let mut next = (object, schema.outline(object.header().shape()).references);
        loop {
            next.0.update_marked(
                next.1,
                #[inline(always)]
                |target| {
                    // Neither a forwarding address nor a frozen object's component is the address of a region.
                    let header = target.header();
                    if header.names_same_region(source)
                        && let Outline { bytes: bytes @ 1.., references } = schema.outline(header.shape())
                        && count < MOST_WAITING
                        && let Some(moved) = region.bump(bytes as usize)
                    {
                        moved.set_header(header.in_region(region));
                        target.move_to(moved, bytes as usize);
                        waiting[count] = (moved, references);
                        count += usize::from(references != 0);
                        moved_bytes += bytes as usize;
                        return moved;
                    }
                    self.relocate_apart(target, depth)
                },
            );
            let Some(last) = count.checked_sub(1) else { break };
            (next, count) = (waiting[last], last);
        }
        (self.instances, self.moved_bytes) = (waiting, self.moved_bytes + moved_bytes);
    }

    #[inline(never)]
    fn relocate_apart(&mut self, object: Object, from: u32) -> Object {
        self.relocate(object, from)
    }
}

#[inline(always)]
fn has_references(layout: &Layout) -> bool {
    match layout {
        Layout::Instance { references, .. } => !references.is_empty(),
        _ => holds_references(layout),
    }
}

/// Moves the closed graph of `root` to a region of its own, and gives the new root.
pub(super) fn move_out(schema: &Schema, root: Object) -> Object {
    let depth = root.region().depth.get();
    let mut evacuation = Evacuation::new(schema, depth, depth);
    let root = evacuation.relocate(root, depth);
    tally::add(Count::BytesCopied, evacuation.finish().1);
    let region = root.region();
    region.budget.set(policy::budget_for(region.bytes.get(), 0));
    root
}

/// Puts a finalizable object that has just moved to `region` on its list, and counts what the object owns there.
pub(super) fn move_finalizable(moved: Object, layout: &Layout, region: Region) {
    match layout {
        Layout::Array { .. } | Layout::Map { .. } => region.grow(finalize::bytes_outside(moved)),
        Layout::Box { .. } => boxes::weigh(moved, region),
        _ => region.share(moved.resource().weight()),
    }
    region.add_finalizable(moved);
}

/// Moves to `old` the young objects that `root` and the old `holders` reach, and gives the root's new place. None of
/// them may lead to an outer scope. `old` is left as a capsule, whose depth means nothing.
pub(super) fn promote(schema: &Schema, root: Object, holders: &[Object], old: Region) -> Object {
    let depth = old.depth.get();
    let mut evacuation = Evacuation::new(schema, depth, depth);
    evacuation.scope(depth).region = Some(old);
    // Objects below the floor stay where they are, and the old ones must.
    old.depth.set(depth - 1);
    // The old region has its own leaves already, and its counts on what is frozen.
    let mut relocate = |target: Object| match target.header().forwarded() {
        Some(moved) => moved,
        None if target.is_mutable() => evacuation.relocate(target, depth),
        None => target,
    };
    for holder in holders {
        holder.update_references(holder.layout(schema), |target| {
            tally::add(Count::ObjectsTraced, 1);
            relocate(target)
        });
    }
    let root = relocate(root);
    tally::add(Count::BytesCopied, evacuation.finish().1);
    root
}
