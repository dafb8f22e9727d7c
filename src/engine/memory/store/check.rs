//! The closed-block check.

use super::object::{Header, Object};
use super::region::{FirstChunk, Region};
use super::scope::{NOWHERE, Scope};
use super::{Store, evacuate, probe};
use crate::engine::memory::sabotage::{self, Sabotage};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Breach, Capsules, Roots, Schema, Scopes, Word};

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
    pub(super) fn close_scope_exactly(
        &mut self,
        schema: &Schema,
        value: Word,
        roots: &dyn Roots,
    ) -> Result<Word, Breach> {
        let is_mutable = |root: &Object| !root.header().has(Header::FROZEN) && !root.header().shape().is_leaf();
        let Some(root) = Object::nullable(value).filter(is_mutable) else {
            tally::add(Count::ConstantChecks, 1);
            let capsule = self.share(value);
            self.discard_innermost();
            return Ok(capsule);
        };
        let Scope { region, extruded_to, .. } = self.innermost;
        let is_proved = roots.is_proved(region.map_or(0, |region| region.bytes.get()));
        let looks_at_nothing = is_proved && extruded_to == NOWHERE;
        tally::add(if looks_at_nothing { Count::ConstantChecks } else { Count::TracedChecks }, 1);
        if !is_proved && let Some(offender) = find_foreigner(schema, root, self.innermost.region) {
            return Err(Breach { offender: offender.word(), extruded_at: self.extruded_at(offender) });
        }
        if self.innermost.extruded_to == NOWHERE {
            // Only garbage points outward, and nothing ever reads garbage.
            self.pop_scope();
            return Ok(probe::trim_capsule(schema, root, root.region()).word());
        }
        // Extruded objects lie in the same chunks and must stay with this thread.
        self.forget_notes_of_innermost();
        let root = evacuate::move_out(schema, root);
        self.discard_innermost();
        Ok(root.word())
    }

    /// Ends a scope whose own objects are all garbage.
    fn discard_innermost(&mut self) {
        if self.innermost.extruded_to != NOWHERE {
            self.innermost.points_to = NOWHERE;
            self.abandon();
        } else if let Some(region) = self.pop_scope().region {
            region.release();
        }
    }
}

/// A nearest mutable object that `root` reaches outside `own`.
fn find_foreigner(schema: &Schema, root: Object, own: Option<Region>) -> Option<Object> {
    let mut visited = Vec::new();
    let mut foreigner = None;
    let visit = |object: Object, visited: &mut Vec<Object>, foreigner: &mut Option<Object>| {
        let header = object.header();
        if header.has(Header::FROZEN | Header::VISITED) || header.shape().is_leaf() {
        } else if Some(object.region()) == own {
            object.set_header(object.header().with(Header::VISITED));
            visited.push(object);
        } else {
            foreigner.get_or_insert(object);
        }
        object
    };
    visit(root, &mut visited, &mut foreigner);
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
