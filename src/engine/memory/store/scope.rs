//! The stack of scopes, and how objects join one: by opening a capsule or when a scope ends early.

use super::object::{Header, Object};
use super::region::{FirstChunk, Region};
use super::split::Split;
use super::{Store, is_foreign, writable};
use crate::engine::memory::{Breach, Refusal, Roots, Schema, Scopes, Site, Word, meter};

/// Stands for no depth at all, and is greater than every real one.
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

    pub(super) fn scopes(&self) -> impl DoubleEndedIterator<Item = &Scope> + Clone {
        self.outer.iter().chain([&self.innermost])
    }

    pub(super) fn regions(&self) -> impl Iterator<Item = Region> + Clone {
        self.scopes().filter_map(|scope| scope.region).chain(self.old_regions())
    }

    /// The old regions of the scopes that are split, outermost first.
    pub(super) fn old_regions(&self) -> impl DoubleEndedIterator<Item = Region> + Clone {
        self.notes.iter().flat_map(|notes| &notes.splits).map(Split::old)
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
        let first_chunk = if depth == 0 { FirstChunk::SMALLEST } else { self.first_chunk };
        *self.innermost.region.insert(Region::sized(depth, first_chunk))
    }

    #[cold]
    fn grow_scope_stack(&mut self) {
        let before = self.outer.capacity();
        self.outer.reserve_exact(before.max(1));
        meter::charge((self.outer.capacity() - before) * size_of::<Scope>());
    }

    /// Gives back the room that deeply nested scopes took.
    pub(super) fn trim_scope_stack(&mut self) {
        let (before, kept) = (self.outer.capacity(), 2 * self.outer.len().max(8));
        if before > 2 * kept {
            self.outer.shrink_to(kept);
            meter::refund((before - self.outer.capacity()) * size_of::<Scope>());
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

    #[inline(always)]
    pub(super) fn absorb(&mut self, region: Region) {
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
}

impl Scopes for Store {
    #[inline(always)]
    fn write_barrier(&mut self, schema: &Schema, holder: Word, value: Word, site: Site) -> Result<Word, Refusal> {
        let holder = writable(holder)?;
        if is_foreign(value, holder.header()) {
            return self.write_barrier_slowly(schema, holder, Object::of(value), site).map(Object::word);
        }
        Ok(value)
    }

    fn write_barrier_outward(
        &mut self,
        schema: &Schema,
        levels: u32,
        value: Word,
        site: Site,
    ) -> Result<Word, Refusal> {
        let Some(object) = Object::nullable(value) else { return Ok(value) };
        let depth = self.depth() - levels;
        // A variable may point outward freely: no capsule contains it.
        if !object.header().has(Header::FROZEN) && object.region().depth.get() <= depth {
            return Ok(value);
        }
        let region = self.scope(depth).region_at(depth);
        self.write_barrier_in(schema, region, object, site).map(Object::word)
    }

    #[inline]
    fn enter(&mut self) {
        if self.outer.len() == self.outer.capacity() {
            self.grow_scope_stack();
        }
        self.outer.push(std::mem::replace(&mut self.innermost, Scope::EMPTY));
    }

    #[inline(always)]
    fn enter_to_build(&mut self) {
        self.enter();
        self.innermost.region = Some(Region::sized(self.depth(), self.first_chunk));
    }

    /// The enclosing scope takes over the barrier's notes as well as the objects.
    fn abandon(&mut self) {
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

    fn pin(&mut self, object: Word, site: Site) {
        self.add_pin(Object::of(object), site);
    }

    #[inline]
    fn check(&mut self, schema: &Schema, value: Word, _roots: &mut dyn Roots) -> Result<Word, Breach> {
        self.close_scope_quickly(schema, value).map_or_else(|| self.close_scope_exactly(schema, value), Ok)
    }

    #[inline(always)]
    fn check_quickly(&mut self, schema: &Schema, value: Word) -> Option<Word> {
        self.close_scope_quickly(schema, value)
    }
}
