//! Finding a capsule or an idle store that is mostly garbage, without paying for one that is not.
//!
//! A probe traces from the roots and gives up after a small share of the region's size. If it gets
//! to the end, little is alive, and moving that out is as cheap as the probe was.

use smallvec::SmallVec;

use super::evacuate::move_out;
use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::{Store, array, boxes, chunk, finalize};
use crate::engine::memory::graph::holds_references;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Collector, Layout, Roots, Schema, ShapeId};

/// Less garbage than this is not worth a copy.
const SLACK: usize = 1024;
/// A probe gives up after one part in this many of a capsule. So a capsule keeps its garbage only if at least an
/// eighth of it is alive.
const CAPSULE_SHARE: usize = 8;
/// What a probe may look at beyond what the scope has allocated: enough for a small reply to a large request.
const UNPAID_WORK: usize = 256;
/// A capsule is probed at its first few checks, when it is most likely to lose a part, and then at every this many.
const FIRST_CHECKS: u8 = 4;
const CHECKS_BETWEEN_PROBES: u8 = 64;
/// A probe of a waiting thread gives up after one part in this many of its store, or after [`MOST_IDLE_WORK`] bytes.
const STORE_SHARE: usize = 4;
const MOST_IDLE_WORK: usize = 4 << 20;

/// What a region remembers of its probes.
#[derive(Clone, Copy, Default)]
pub(super) struct Probed {
    /// Its size at the last probe, in words.
    words: u32,
    /// Some bits of the address of the root at the last check.
    root: u16,
    /// How many checks in a row had that root.
    checks: u8,
    /// Whether a check has traced it since it was made or collected. See [`super::split`].
    was_traced: bool,
}

impl Probed {
    /// For a region that takes in another.
    pub(super) fn merged(self, other: Probed) -> Self {
        Self { words: self.words.saturating_add(other.words), was_traced: self.was_traced | other.was_traced, ..self }
    }

    pub(super) fn traced(self) -> Self {
        Self { was_traced: true, ..self }
    }

    #[inline]
    pub(super) fn was_traced(self) -> bool {
        self.was_traced
    }
}

struct Probe<'a> {
    schema: &'a Schema,
    work_allowed: usize,
    /// The bytes that a copy would go through.
    work: usize,
    /// The live part of [`super::region::Record::bytes`], and of [`super::region::Record::shared`].
    bytes: usize,
    shared: usize,
    visited: SmallVec<[Object; 16]>,
    /// The first few frozen components that were reached, so that most are weighed only once.
    components: SmallVec<[Component; 8]>,
}

impl<'a> Probe<'a> {
    fn new(schema: &'a Schema, work_allowed: usize) -> Self {
        let (visited, components) = Default::default();
        Self { schema, work_allowed, work: 0, bytes: 0, shared: 0, visited, components }
    }

    fn visit(&mut self, object: Object) {
        let header = object.header();
        if self.work > self.work_allowed || header.has(Header::VISITED) {
            return;
        }
        if header.has(Header::FROZEN) {
            if let Some(component) = header.component().filter(|component| !self.components.contains(component)) {
                self.shared += component.weight();
                if self.components.len() < self.components.inline_size() {
                    self.components.push(component);
                }
            }
            return;
        }
        object.set_header(header.with(Header::VISITED));
        self.visited.push(object);
        let layout = object.layout(self.schema);
        let (apart, shared) = match layout {
            Layout::Instance { .. } => (0, 0),
            Layout::Leaf if header.shape() == ShapeId::TEXT => (0, 0),
            Layout::Leaf => (0, finalize::bytes_outside(object)),
            Layout::Array { .. } if !array::is_large(object) => (array::used_words(object) * WORD, 0),
            Layout::Array { .. } | Layout::Map { .. } => (finalize::bytes_outside(object), 0),
            Layout::Box { .. } => boxes::owned(object).weights(),
        };
        let size = object.size(layout);
        self.work += size + if holds_references(layout) { apart } else { 0 };
        self.bytes += size + apart;
        self.shared += shared;
    }

    /// Whether moving the live objects out of regions with these totals frees more than it copies, or lets go of
    /// something shared. That may be a channel, whose weight tells nothing of the messages in it.
    fn finds_garbage(mut self, bytes: usize, shared: usize) -> bool {
        let mut scanned = 0;
        while let Some(&object) = self.visited.get(scanned).filter(|_| self.work <= self.work_allowed) {
            object.update_references(object.layout(self.schema), |target| {
                self.visit(target);
                target
            });
            scanned += 1;
        }
        self.visited.iter().for_each(|object| object.set_header(object.header().without(Header::VISITED)));
        tally::add(Count::BytesProbed, self.work.min(self.work_allowed));
        self.work <= self.work_allowed && (bytes > self.bytes + self.work + SLACK || shared > self.shared)
    }
}

/// Gives the capsule of `root`, which is `region`, without its garbage if that is most of it. The work is a constant
/// plus a share of what has been allocated in the region since the last call.
#[inline]
pub(super) fn trim_capsule(schema: &Schema, root: Object, region: Region) -> Object {
    if region.bytes.get() <= SLACK && region.shared.get() == 0 { root } else { probe_if_due(schema, root, region) }
}

#[inline(never)]
fn probe_if_due(schema: &Schema, root: Object, region: Region) -> Object {
    if region.bytes.get() <= SLACK && region.finalizables().all(|finalizable| is_a_field(schema, root, finalizable)) {
        return root;
    }
    let (before, used, shared) = (region.probed.get(), region.used(), region.shared.get());
    let fresh = used.saturating_sub(before.words as usize * WORD);
    let fingerprint = (root.word().0 / WORD as u64) as u16;
    let checks = match before.checks {
        _ if fingerprint != before.root => 1,
        CHECKS_BETWEEN_PROBES => FIRST_CHECKS,
        checks => checks + 1,
    };
    if checks > FIRST_CHECKS && fresh < used / CAPSULE_SHARE {
        region.probed.set(Probed { checks, ..before });
        return root;
    }
    region.probed.set(Probed {
        words: u32::try_from(used / WORD).unwrap_or(u32::MAX),
        root: fingerprint,
        checks,
        ..before
    });
    let share = used / CAPSULE_SHARE + if shared > 0 { SLACK } else { 0 };
    let mut probe = Probe::new(schema, share.min(fresh + UNPAID_WORK));
    probe.visit(root);
    if !probe.finds_garbage(used, shared) {
        return root;
    }
    let root = move_out(schema, root);
    region.release();
    root
}

/// Whether `root` itself keeps the finalizable object alive, as a request does its reply channel.
#[inline]
fn is_a_field(schema: &Schema, root: Object, finalizable: Object) -> bool {
    let Layout::Instance { references, .. } = root.layout(schema) else { return root == finalizable };
    let mut fields = references.iter().filter_map(|&index| Object::nullable(root.read(1 + index as usize)));
    match finalize::component(finalizable) {
        None => fields.any(|field| field == finalizable),
        // The address of a region, which a mutable object has in the same place, is never that of a component.
        frozen => fields.any(|field| field.header().component() == frozen),
    }
}

impl Store {
    /// Collects the whole store if that is quick and frees most of it.
    pub(super) fn collect_if_mostly_garbage(&mut self, schema: &Schema, roots: &mut dyn Roots) {
        self.trim_scope_stack();
        let (bytes, shared) = self.regions().fold((0, 0usize), |(bytes, shared), region| {
            (bytes + region.used(), shared.saturating_add(region.shared.get()))
        });
        if bytes <= chunk::SMALLEST && shared <= SLACK {
            return;
        }
        let mut probe = Probe::new(schema, (bytes.saturating_add(shared) / STORE_SHARE + SLACK).min(MOST_IDLE_WORK));
        roots.visit(u32::MAX, &mut |word, _| Object::nullable(*word).into_iter().for_each(|root| probe.visit(root)));
        if probe.finds_garbage(bytes, shared) {
            self.collect(schema, roots, true);
        }
    }
}
