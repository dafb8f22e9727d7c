//! Moving live objects to new regions: the work of collecting, and of a check that leaves
//! garbage or extruded objects behind. Only what is reached is ever read.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::frozen::Component;
use super::object::{Header, Object};
use super::region::Region;
use super::scope::Scope;
use super::{array, boxes, hold};
use crate::memory::graph::holds_references;
use crate::memory::{Layout, Schema, ShapeId};

pub(super) struct Evacuation<'a> {
    schema: &'a Schema,
    /// Objects of shallower scopes stay where they are.
    floor: u32,
    /// What the scopes from `floor` inward become.
    scopes: SmallVec<[Scope; 2]>,
    /// Moved objects whose references still lead to the old places, each with its depth.
    unscanned: Vec<(Object, u32)>,
    held: FxHashSet<(u32, Component)>,
    moved_bytes: usize,
}

impl<'a> Evacuation<'a> {
    pub(super) fn new(schema: &'a Schema, floor: u32, innermost: u32) -> Self {
        let scopes = (floor..=innermost).map(|_| Scope::EMPTY).collect();
        Self { schema, floor, scopes, unscanned: Vec::new(), held: FxHashSet::default(), moved_bytes: 0 }
    }

    /// Moves the closed graph of `root` to a region of its own, and gives the new root with the
    /// bytes moved.
    pub(super) fn graph(schema: &'a Schema, root: Object) -> (Object, usize) {
        let depth = root.region().depth.get();
        let mut evacuation = Self::new(schema, depth, depth);
        let root = evacuation.relocate(root, depth);
        (root, evacuation.finish().1)
    }

    #[inline]
    fn scope(&mut self, depth: u32) -> &mut Scope {
        &mut self.scopes[(depth - self.floor) as usize]
    }

    /// Where `object` is from now on, for a holder at depth `from`.
    #[inline(always)]
    pub(super) fn relocate(&mut self, object: Object, from: u32) -> Object {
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

    /// [`Evacuation::relocate`] for a variable, which may point outward without tainting its scope.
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
            self.scope(from).region_at(from).hold_frozen(frozen);
        }
        object
    }

    #[inline(always)]
    fn transplant(&mut self, object: Object, header: Header, depth: u32) -> Object {
        let region = self.scope(depth).region_at(depth);
        let layout = &self.schema[header.shape()].layout;
        let (moved, bytes) = move_object(object, header, layout, region);
        self.moved_bytes += bytes;
        if has_references(layout) {
            self.unscanned.push((moved, depth));
        }
        moved
    }

    /// Moves all that the relocated objects reach. Gives the new scopes and the bytes moved.
    pub(super) fn finish(mut self) -> (SmallVec<[Scope; 2]>, usize) {
        while let Some((object, depth)) = self.unscanned.pop() {
            object.update_references(object.layout(self.schema), |target| self.relocate(target, depth));
        }
        (self.scopes, self.moved_bytes)
    }
}

#[inline(always)]
fn has_references(layout: &Layout) -> bool {
    match layout {
        Layout::Instance { references, .. } => !references.is_empty(),
        _ => holds_references(layout),
    }
}

/// Moves one object, with what it owns, and gives it with its size. Its references still lead to the old places.
#[inline(always)]
fn move_object(object: Object, header: Header, layout: &Layout, region: Region) -> (Object, usize) {
    let bytes = object.size(layout);
    let moved = region.allocate(bytes);
    moved.set_header(header.in_region(region));
    object.move_to(moved, bytes);
    match layout {
        Layout::Instance { .. } => {}
        Layout::Array { .. } => array::move_buffer(moved, region),
        Layout::Leaf if header.shape() == ShapeId::TEXT => {}
        _ => move_hold(moved, layout, region),
    }
    (moved, bytes)
}

/// Makes `region` answer for what an object that has just moved there has outside its chunks.
pub(super) fn move_hold(moved: Object, layout: &Layout, region: Region) {
    match layout {
        Layout::Array { .. } | Layout::Map { .. } => region.grow(hold::bytes_outside(moved)),
        Layout::Box { .. } => boxes::weigh(moved, region),
        _ => region.share(moved.resource().weight()),
    }
    region.add_hold(moved);
}
