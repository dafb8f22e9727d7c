//! Split scopes, whose check costs what the scope has made and not what it has opened.
//!
//! A scope that opens a large capsule normally allocates in that capsule's region. One helper object that points
//! outward then makes the check trace everything, and one object that is extruded makes it copy everything. That is
//! fair once, since whoever built the capsule did as much work. But it must not happen again at each hop.
//!
//! So a large capsule that has been traced is marked. A scope that opens it keeps it apart as its **old** region, and
//! allocates in a **young** one. The old region was closed when it was opened, so it can only lead elsewhere through a
//! write that the barrier has remembered since. The check starts from those writes, and looks at young objects alone.

use super::check::find_foreigner;
use super::object::Object;
use super::region::Region;
use super::scope::NOWHERE;
use super::{Store, array, evacuate, probe};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Layout, Schema, sabotage};

/// A smaller capsule is traced in less time than a split takes. Unit tests split whatever has been traced, so that
/// generated programs come this way too.
const LEAST_OLD_BYTES: usize = if cfg!(test) { 0 } else { 4096 };
/// Each write between the two regions takes the barrier's slow side. One such write for this many old bytes costs about
/// a quarter of a trace, and then the split is given up.
const OLD_BYTES_PER_WRITE: usize = 256;
const FREE_WRITES: usize = 8;

pub(super) struct Split {
    /// Its depth is that of the scope. The young region is the scope's own.
    old: Region,
    /// Each old object that was given a young or an outer one, with that value.
    remembered: Vec<(Object, Object)>,
    /// The writes between the two regions, in either direction.
    writes: usize,
    /// Whether `remembered` is incomplete. The regions are merged at the next safepoint and not at once, because the
    /// barrier's callers may be in the middle of allocating.
    is_given_up: bool,
}

impl Split {
    pub(super) fn old(&self) -> Region {
        self.old
    }

    fn depth(&self) -> u32 {
        self.old.depth.get()
    }
}

/// Marks a capsule that a check has just traced, so that the scopes which open it are split.
pub(super) fn mark_traced(capsule: Region) {
    if capsule.bytes.get() > LEAST_OLD_BYTES && sabotage::active().is_none() {
        capsule.probed.update(probe::Probed::traced);
    }
}

impl Store {
    fn split_at(&mut self, depth: u32) -> Option<&mut Split> {
        let splits = &mut self.notes.as_mut()?.splits;
        splits.binary_search_by_key(&depth, Split::depth).ok().map(|index| &mut splits[index])
    }

    /// Opens a marked capsule in the innermost scope, which must not be the thread's own.
    #[inline(never)]
    pub(super) fn open_as_old(&mut self, mut old: Region) {
        let depth = self.depth();
        if let Some(split) = self.split_at(depth) {
            old = split.old.merge(old);
            split.old = old;
        } else {
            old.depth.set(depth);
            let split = Split { old, remembered: Vec::new(), writes: 0, is_given_up: false };
            self.notes.get_or_insert_default().splits.push(split);
        }
        // The quick check knows of only one region, so it must fail. A note of the scope's own depth makes it, and
        // cannot be mistaken for a real one.
        self.innermost.note_pointer_to(depth);
        // The scope allocates elsewhere, so nothing else would notice that the capsule has outgrown its budget.
        self.review(old);
    }

    /// The barrier's part: `value`, a mutable object of the same scope or an outer one, is written to `holder`.
    #[inline(never)]
    pub(super) fn remember_write(&mut self, holder: Object, value: Object) {
        let (from, to) = (holder.region(), value.region());
        let Some(split) = self.split_at(from.depth.get()).filter(|split| !split.is_given_up) else { return };
        if (from == split.old) == (to == split.old) {
            return;
        }
        if from == split.old {
            split.remembered.push((holder, value));
        }
        split.writes += 1;
        if split.writes > FREE_WRITES + split.old.bytes.get() / OLD_BYTES_PER_WRITE {
            let old = split.old;
            self.give_up_split_of(old);
        }
    }

    /// Gives up the split whose old region this is, if there is one. An extrusion from an old region must do so,
    /// because that region's chunks can then no longer leave the thread.
    pub(super) fn give_up_split_of(&mut self, region: Region) {
        let depth = region.depth.get();
        if let Some(split) = self.split_at(depth).filter(|split| split.old == region) {
            (split.is_given_up, split.remembered) = (true, Vec::new());
            self.due = self.due.min(depth);
        }
    }

    /// Makes one region again of each scope from `floor` inward that has been given up, or with `all` of every one.
    pub(super) fn merge_splits(&mut self, floor: u32, all: bool) {
        let Some(notes) = &mut self.notes else { return };
        let first = notes.splits.partition_point(|split| split.depth() < floor);
        let ended: Vec<_> = notes.splits.extract_if(first.., |split| all || split.is_given_up).collect();
        for split in ended {
            let scope = self.scope(split.depth());
            if scope.points_to == split.depth() {
                scope.points_to = NOWHERE;
            }
            scope.region = Some(scope.region.map_or(split.old, |young| young.merge(split.old)));
        }
    }

    /// The check of a split scope, if it can pass without a look at the old region. Otherwise this only merges the
    /// two regions, and the exact check must decide.
    pub(super) fn close_split_scope(&mut self, schema: &Schema, root: Object) -> Option<Object> {
        let (depth, young) = (self.depth(), self.innermost.region);
        let is_clean = self.innermost.points_to == depth && self.innermost.extruded_to == NOWHERE;
        let split = self.split_at(depth)?;
        let (old, remembered) = (split.old, std::mem::take(&mut split.remembered));
        let may_lead_outward = || {
            let roots = entries(schema, &remembered).into_iter().chain([root]);
            find_foreigner(schema, roots, young, Some(old)).is_some()
        };
        // With a clean scope the quick check will do, once the regions are one.
        if is_clean || split.is_given_up || may_lead_outward() {
            self.merge_splits(depth, true);
            return None;
        }
        tally::add(Count::TracedChecks, 1);
        if self.innermost.extruded_to == NOWHERE {
            self.pop_scope();
            return Some(probe::trim_capsule(schema, root, root.region()));
        }
        // The young chunks stay with this thread, for the sake of the extruded objects. So the survivors move out.
        self.notes.as_mut()?.splits.pop();
        self.forget_notes_of_innermost();
        let mut holders: Vec<_> = remembered.iter().map(|&(holder, _)| holder).collect();
        holders.sort_unstable_by_key(|holder| holder.word().0);
        holders.dedup();
        let root = evacuate::promote(schema, root, &holders, old);
        self.discard_innermost();
        Some(probe::trim_capsule(schema, root, old))
    }
}

/// Where the old region may lead out of itself. A small holder is read again, so a link that has been taken away does
/// not count. Reading a large one would cost too much, so the value that it was given stands in for it.
fn entries(schema: &Schema, remembered: &[(Object, Object)]) -> Vec<Object> {
    let mut entries = Vec::new();
    for &(holder, value) in remembered {
        let is_small = match holder.layout(schema) {
            Layout::Array { .. } => !array::is_large(holder),
            Layout::Map { .. } => holder.table().len() <= array::SMALL,
            Layout::Instance { .. } | Layout::Box { .. } | Layout::Leaf => true,
        };
        if is_small {
            holder.update_references(holder.layout(schema), |target| {
                entries.push(target);
                target
            });
        } else {
            entries.push(value);
        }
    }
    entries
}
