//! The closed-block check.

use super::object::{Header, Object};
use super::region::{FirstChunk, Region};
use super::scope::NOWHERE;
use super::{Store, evacuate, probe, split};
use crate::engine::memory::sabotage::{self, Sabotage};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Breach, Capsules, Schema, Scopes, Word};

impl Store {
    /// Changes nothing unless the barrier's notes show that the scope is closed.
    #[inline(always)]
    pub(super) fn close_scope_quickly(&mut self, schema: &Schema, value: Word) -> Option<Word> {
        let scope = &self.innermost;
        let is_closed = scope.points_to & scope.extruded_to == NOWHERE || sabotage::is_on(Sabotage::Check);
        if let Some(root) = Object::nullable(value)
            && is_closed
            && !root.header().has(Header::FROZEN)
            && let region = root.region()
            && Some(region) == scope.region
        {
            tally::add(Count::ConstantChecks, 1);
            self.pop_scope();
            self.first_chunk = FirstChunk::like(region);
            return Some(probe::trim_capsule(schema, root, region).word());
        }
        None
    }

    #[inline(never)]
    pub(super) fn close_scope_exactly(&mut self, schema: &Schema, value: Word) -> Result<Word, Breach> {
        let Some(root) = Object::nullable(value).filter(|root| root.is_mutable()) else {
            tally::add(Count::ConstantChecks, 1);
            let capsule = self.share(value);
            self.discard_innermost();
            return Ok(capsule);
        };
        if self.notes.is_some()
            && let Some(capsule) = self
                .close_split_scope(schema, root)
                .map(Object::word)
                .or_else(|| self.close_scope_quickly(schema, value))
        {
            return Ok(capsule);
        }
        tally::add(Count::TracedChecks, 1);
        if let Some(offender) = find_foreigner(schema, [root], self.innermost.region, None) {
            return Err(Breach { offender: offender.word(), extruded_at: self.extruded_at(offender) });
        }
        let root = if self.innermost.extruded_to == NOWHERE {
            // Only garbage points outward, and nothing ever reads garbage.
            self.pop_scope();
            probe::trim_capsule(schema, root, root.region())
        } else {
            // Extruded objects lie in the same chunks and must stay with this thread.
            self.forget_notes_of_innermost();
            let root = evacuate::move_out(schema, root);
            self.discard_innermost();
            root
        };
        split::mark_traced(root.region());
        Ok(root.word())
    }

    /// Ends a scope whose own objects are all garbage.
    pub(super) fn discard_innermost(&mut self) {
        if self.innermost.extruded_to != NOWHERE {
            self.innermost.points_to = NOWHERE;
            self.abandon();
        } else if let Some(region) = self.pop_scope().region {
            region.release();
        }
    }
}

/// A nearest mutable object that `roots` reach outside `own`. The objects of `trusted` are neither foreign nor entered.
pub(super) fn find_foreigner(
    schema: &Schema,
    roots: impl IntoIterator<Item = Object>,
    own: Option<Region>,
    trusted: Option<Region>,
) -> Option<Object> {
    let mut visited = Vec::new();
    let mut foreigner = None;
    let visit = |object: Object, visited: &mut Vec<Object>, foreigner: &mut Option<Object>| {
        let header = object.header();
        if header.has(Header::FROZEN | Header::VISITED) || header.shape().is_leaf() {
        } else if Some(object.region()) == own {
            object.set_header(object.header().with(Header::VISITED));
            visited.push(object);
        } else if Some(object.region()) != trusted {
            foreigner.get_or_insert(object);
        }
        object
    };
    for root in roots {
        visit(root, &mut visited, &mut foreigner);
    }
    let mut scanned = 0;
    while let Some(&object) = visited.get(scanned).filter(|_| foreigner.is_none()) {
        object.update_references(object.layout(schema), |target| visit(target, &mut visited, &mut foreigner));
        scanned += 1;
    }
    tally::add(Count::ObjectsTraced, visited.len());
    for object in visited {
        object.set_header(object.header().without(Header::VISITED));
    }
    foreigner
}
