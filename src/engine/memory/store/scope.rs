//! The stack of scopes, and how objects join one: by opening a capsule or when a scope ends early.

use super::object::{Header, Object};
use super::region::{FirstChunk, Region};
use super::{Store, freeze, small};
use crate::engine::memory::Schema;

/// As a depth: there is none.
pub(super) const NOWHERE: u32 = u32::MAX;

/// A block of the paper: its evaluated declarations, and what is known of its free variables.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// Made at the first allocation, or adopted from the first capsule opened.
    pub(super) region: Option<Region>,
    /// The shallowest outer scope that one of its objects has pointed at.
    pub(super) points_to: u32,
    /// The shallowest outer scope that owns an object lying in its chunks.
    pub(super) extruded_to: u32,
}

impl Scope {
    pub(super) const EMPTY: Scope = Scope { region: None, points_to: NOWHERE, extruded_to: NOWHERE };

    #[inline]
    pub(super) fn region_at(&mut self, depth: u32) -> Region {
        *self.region.get_or_insert_with(|| Region::new(depth))
    }

    pub(super) fn note_pointer_to(&mut self, depth: u32) {
        self.points_to = self.points_to.min(depth);
    }
}

impl Store {
    /// The depth of the innermost scope; a thread starts at 0.
    #[inline]
    pub(super) fn depth(&self) -> u32 {
        self.outer.len() as u32
    }

    #[inline]
    pub(super) fn scope(&mut self, depth: u32) -> &mut Scope {
        self.outer.get_mut(depth as usize).unwrap_or(&mut self.innermost)
    }

    pub(super) fn scopes(&self) -> impl DoubleEndedIterator<Item = &Scope> {
        self.outer.iter().chain([&self.innermost])
    }

    #[inline]
    pub(super) fn current_region(&mut self) -> Region {
        match self.innermost.region {
            Some(region) => region,
            None => self.begin_region(),
        }
    }

    #[inline(never)]
    fn begin_region(&mut self) -> Region {
        let depth = self.depth();
        *self
            .innermost
            .region
            .insert(Region::sized(depth, if depth == 0 { FirstChunk::SMALLEST } else { self.first_chunk }))
    }

    #[inline]
    pub(super) fn push_scope(&mut self) {
        if self.outer.len() == self.outer.capacity() {
            self.grow_scope_stack();
        }
        self.outer.push(std::mem::replace(&mut self.innermost, Scope::EMPTY));
    }

    #[cold]
    fn grow_scope_stack(&mut self) {
        let before = self.outer.capacity();
        self.outer.reserve_exact(before.max(1));
        crate::engine::memory::meter::charge((self.outer.capacity() - before) * size_of::<Scope>());
    }

    /// Gives back the room that deeply nested scopes took.
    pub(super) fn trim_scope_stack(&mut self) {
        let (before, kept) = (self.outer.capacity(), 2 * self.outer.len().max(8));
        if before > 2 * kept {
            self.outer.shrink_to(kept);
            crate::engine::memory::meter::refund((before - self.outer.capacity()) * size_of::<Scope>());
        }
    }

    /// Takes the innermost scope off the stack; its region is the caller's to pass on or free.
    #[inline]
    pub(super) fn pop_scope(&mut self) -> Scope {
        if self.notes.is_some() {
            self.forget_notes_of_innermost();
        }
        let enclosing = self.outer.pop().expect("the compiler pairs each end of a scope with its start");
        std::mem::replace(&mut self.innermost, enclosing)
    }

    /// Ends the innermost scope and gives its objects, and its notes, to the enclosing one.
    pub(super) fn merge_into_enclosing(&mut self) {
        let ended = self.pop_scope();
        let depth = self.depth();
        if ended.points_to < depth {
            self.innermost.note_pointer_to(ended.points_to);
        }
        if ended.extruded_to < depth {
            self.innermost.extruded_to = self.innermost.extruded_to.min(ended.extruded_to);
        }
        if let Some(region) = ended.region {
            self.absorb(region);
        }
    }

    #[inline(always)]
    fn absorb(&mut self, region: Region) {
        match self.innermost.region {
            None => {
                region.depth.set(self.depth());
                self.innermost.region = Some(region);
            }
            Some(own) => {
                let merged = own.merge(region);
                self.innermost.region = Some(merged);
                self.review(merged);
            }
        }
    }

    #[inline(always)]
    pub(super) fn open_capsule(&mut self, schema: &Schema, root: Object) -> Object {
        let header = root.header();
        if header.has(Header::FROZEN) {
            return self.open_frozen(root);
        }
        let region = root.region();
        if self.depth() > 0
            && let Some(unused) = self.innermost.region.take_if(|own| own.is_empty())
        {
            // The scope expected to build its value. Adopting the capsule keeps one that is passed on from growing.
            unused.release();
        }
        if let Some(own) = self.innermost.region
            && !(self.is_light && self.depth() == 0)
            && region.has_at_most(small::MOST_BYTES)
        {
            return self.open_by_copying(schema, root, region, own);
        }
        self.absorb(region);
        root
    }

    #[inline(never)]
    fn open_by_copying(&mut self, schema: &Schema, root: Object, region: Region, own: Region) -> Object {
        let copy = small::copy(schema, root, region, own);
        region.release();
        self.review(own);
        copy
    }

    /// Trades the count that a frozen capsule carries for a hold in the current scope.
    #[inline(never)]
    fn open_frozen(&mut self, root: Object) -> Object {
        if let Some(frozen) = root.header().component() {
            let own = self.current_region();
            own.take_over_frozen(frozen);
            self.review(own);
        }
        root
    }

    pub(super) fn freeze_capsule(&mut self, schema: &Schema, root: Object) -> Object {
        self.open_frozen(if root.header().has(Header::FROZEN) { root } else { freeze::freeze(schema, root) })
    }
}
