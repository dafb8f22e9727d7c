//! The conventional memory: one heap that every thread can reach, for comparison with the store.
//!
//! Each access happens under its shard's lock, so a program that races loses updates but cannot
//! corrupt the runtime. A running thread keeps the last lock it took until it needs another or
//! pauses: neighbouring objects share a shard, so most accesses take no lock at all, and a thread
//! never holds two.

mod collect;
mod shard;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub(crate) use shard::SharedHeap;

use self::shard::{Arenas, Body, Object, Shard};
use super::tally::{self, Count};
use super::{
    Breach, Footprint, Handle, Layout, LongText, Memory, Refusal, Resource, Roots, Schema, ShapeId, Site, Table, Text,
    Word, graph, meter,
};

/// How many objects a thread makes in one shard before it moves on.
const LEASE: u32 = 1024;
const NO_SHARD: usize = usize::MAX;

pub(crate) struct Heap {
    arenas: Arc<Arenas>,
    /// The shard whose lock this thread holds.
    held: usize,
    leased: usize,
    lease_left: u32,
    due: bool,
    eager: bool,
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.pause();
    }
}

impl Heap {
    #[inline]
    fn shard(&mut self, index: usize) -> &mut Shard {
        if self.held != index {
            self.switch_to(index);
        }
        // SAFETY: this thread holds the lock, and cannot let go of it while `self` is borrowed.
        unsafe { &mut *self.arenas.shards[index].data_ptr() }
    }

    #[inline(never)]
    fn switch_to(&mut self, index: usize) {
        self.pause();
        std::mem::forget(self.arenas.shards[index].lock());
        self.held = index;
    }

    #[inline]
    fn object(&mut self, word: Word) -> &mut Object {
        let (shard, key) = shard::locate(word);
        &mut self.shard(shard)[key]
    }

    #[inline]
    fn writable(&mut self, word: Word) -> Result<&mut Object, Refusal> {
        Some(self.object(word)).filter(|object| !object.frozen).ok_or(Refusal::Frozen)
    }

    #[inline]
    fn charge(&mut self, bytes: usize) {
        if let Some(used) = meter::charge(bytes) {
            self.due |= self.arenas.is_full_at(used) || meter::is_exceeded();
        }
    }

    #[inline]
    fn allocate(&mut self, shape: ShapeId, body: Body) -> Word {
        if self.lease_left == 0 {
            (self.leased, self.lease_left) = (self.arenas.lease(), LEASE);
        }
        self.lease_left -= 1;
        let object = Object { shape, frozen: false, has_met_freeze: false, marked: false, body };
        self.charge(object.bytes());
        while self.shard(self.leased).len() == shard::SHARD_CAPACITY {
            self.leased = self.arenas.lease();
        }
        shard::word(self.leased, self.shard(self.leased).insert(object))
    }

    /// For a body whose resource is counted already, which may have been what filled the heap.
    fn allocate_counted(&mut self, shape: ShapeId, body: Body) -> Word {
        self.due |= self.arenas.is_full_at(meter::last_total()) || meter::is_exceeded();
        self.allocate(shape, body)
    }
}

#[inline]
fn slots(object: &mut Object) -> &mut SmallVec<[Word; 3]> {
    match &mut object.body {
        Body::Slots(slots) => slots,
        _ => unreachable!("typed code takes slots only from instances and arrays"),
    }
}

fn table(object: &mut Object) -> &mut Table {
    match &mut object.body {
        Body::Map(table) => table,
        _ => unreachable!("typed code takes entries only from maps"),
    }
}

fn reserve(slots: &mut SmallVec<[Word; 3]>, more: usize) -> Result<(), Refusal> {
    let bytes = more.saturating_mul(size_of::<Word>());
    meter::admit(bytes)?;
    meter::fallibly(|| slots.try_reserve_exact(more)).map_err(|_| Refusal::TooLarge(bytes))
}

/// Gives back most of an array's buffer once the array has shrunk to a quarter of it.
fn trim(array: &mut Object) {
    const LEAST_LENGTH: usize = 64;
    let (before, elements) = (array.bytes(), slots(array));
    let length = elements.len().max(LEAST_LENGTH);
    if elements.capacity() > 4 * length {
        elements.grow(2 * length);
        meter::refund(before - array.bytes());
    }
}

impl Memory for Heap {
    type Shared = SharedHeap;
    const STOPS_THE_WORLD: bool = true;

    fn new(shared: &SharedHeap, _thread: u64, eager: bool) -> Self {
        Self { arenas: shared.0.clone(), held: NO_SHARD, leased: 0, lease_left: 0, due: eager, eager }
    }

    #[inline]
    fn pause(&mut self) {
        if let Some(shard) = self.arenas.shards.get(std::mem::replace(&mut self.held, NO_SHARD)) {
            // SAFETY: `switch_to` locked it and forgot the guard, on this OS thread: a thread pauses before it moves.
            unsafe { shard.force_unlock(parking_lot::lock_api::GuardNoSend::new()) };
        }
    }

    #[inline]
    fn shape_of(&mut self, object: Word) -> ShapeId {
        if shard::is_in_shard(object) { self.object(object).shape } else { ShapeId::TEXT }
    }

    #[inline]
    fn is_frozen(&mut self, object: Word) -> bool {
        !shard::is_in_shard(object) || self.object(object).frozen
    }

    #[inline]
    fn new_object(&mut self, _schema: &Schema, shape: ShapeId, fields: &[Word], _references: u32) -> Word {
        let slots = match fields.len() {
            length @ ..=3 => SmallVec::from_buf_and_len(
                std::array::from_fn(|index| fields.get(index).copied().unwrap_or_default()),
                length,
            ),
            _ => SmallVec::from_slice(fields),
        };
        self.allocate(shape, Body::Slots(slots))
    }

    #[inline]
    fn field(&mut self, object: Word, index: u32) -> Word {
        slots(self.object(object))[index as usize]
    }

    #[inline]
    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal> {
        slots(self.writable(object)?)[index as usize] = value;
        Ok(())
    }

    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal> {
        let mut elements = SmallVec::new();
        reserve(&mut elements, length)?;
        elements.resize(length, Word::NULL);
        Ok(self.allocate(shape, Body::Slots(elements)))
    }

    #[inline]
    fn length(&mut self, array: Word) -> usize {
        slots(self.object(array)).len()
    }

    #[inline]
    fn element(&mut self, array: Word, index: usize) -> Option<Word> {
        slots(self.object(array)).get(index).copied()
    }

    #[inline]
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal> {
        Ok(slots(self.writable(array)?).get_mut(index).map(|element| *element = value).is_some())
    }

    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        let array = self.writable(array)?;
        let before = array.bytes();
        let elements = slots(array);
        if elements.len() == elements.capacity() {
            reserve(elements, elements.len())?;
        }
        elements.push(value);
        let added = array.bytes() - before;
        self.charge(added);
        Ok(())
    }

    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal> {
        let array = self.writable(array)?;
        let last = slots(array).pop();
        trim(array);
        Ok(last)
    }

    fn clear(&mut self, array: Word) -> Result<(), Refusal> {
        let array = self.writable(array)?;
        let before = array.bytes();
        *slots(array) = SmallVec::new();
        meter::refund(before - array.bytes());
        Ok(())
    }

    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal> {
        // A thread holds one shard's lock at a time, so the elements wait in between.
        let Some(block) = slots(self.object(from)).get(range).map(<[Word]>::to_vec) else { return Ok(false) };
        Ok(slots(self.writable(to)?).get_mut(at..at + block.len()).map(|place| place.copy_from_slice(&block)).is_some())
    }

    fn new_map(&mut self, shape: ShapeId) -> Word {
        self.allocate(shape, Body::Map(Box::default()))
    }

    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R {
        read(table(self.object(map)))
    }

    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal> {
        let table = table(self.writable(map)?);
        let before = table.bytes();
        let result = write(table);
        let after = table.bytes();
        meter::refund(before.saturating_sub(after));
        self.charge(after.saturating_sub(before));
        Ok(result)
    }

    fn new_box(&mut self, shape: ShapeId) -> Word {
        self.allocate(shape, Body::Slots(SmallVec::new()))
    }

    fn contents(&mut self, object: Word) -> Option<Word> {
        self.element(object, 0)
    }

    fn put(&mut self, object: Word, contents: Word, _is_capsule: bool) -> Result<(), Refusal> {
        *slots(self.writable(object)?) = smallvec::smallvec![contents];
        Ok(())
    }

    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal> {
        self.pop(object)
    }

    fn literal(_schema: &Schema, index: u32) -> Word {
        shard::literal_word(index)
    }

    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word {
        self.new_long_text(LongText::new(bytes.into(), code_points))
    }

    fn new_long_text(&mut self, text: LongText) -> Word {
        self.allocate_counted(ShapeId::TEXT, Body::Text(text))
    }

    fn text(&mut self, schema: &Schema, string: Word) -> Text {
        if !shard::is_in_shard(string) {
            return schema.literal(shard::literal_index(string)).text();
        }
        match &self.object(string).body {
            Body::Text(text) => text.view(),
            _ => unreachable!("typed code takes text only from strings"),
        }
    }

    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word {
        self.allocate_counted(ShapeId::HANDLE, Body::Handle(resource))
    }

    #[inline]
    fn handle(&mut self, handle: Word) -> Handle {
        match &self.object(handle).body {
            Body::Handle(resource) => Handle::new(resource),
            _ => unreachable!("typed code takes resources only from handles"),
        }
    }

    #[inline]
    fn admit(&mut self, _schema: &Schema, _holder: Word, value: Word, _site: Site) -> Result<Word, Refusal> {
        Ok(value)
    }

    fn admit_outward(&mut self, _schema: &Schema, _levels: u32, value: Word, _site: Site) -> Result<Word, Refusal> {
        Ok(value)
    }

    fn enter(&mut self) {}

    fn abandon(&mut self) {}

    fn pin(&mut self, _object: Word, _site: Site) {}

    /// The paper's dependency analysis: the value against everything else that the thread reaches.
    #[inline]
    fn check(&mut self, schema: &Schema, value: Word, roots: &mut dyn Roots) -> Result<Word, Breach> {
        if !self.arenas.checked || !graph::is_mutable(self, value) {
            return Ok(value);
        }
        let (mut others, mut reached) = (Vec::new(), FxHashSet::default());
        roots.visit(u32::MAX, &mut |word, _| others.push(*word));
        graph::search(self, schema, others, &mut reached, |_| false);
        let mut own = FxHashSet::default();
        let shared = if reached.is_empty() {
            None
        } else {
            graph::search(self, schema, [value], &mut own, |object| reached.contains(&object))
        };
        tally::add(Count::TracedChecks, 1);
        tally::add(Count::ObjectsTraced, reached.len() + own.len());
        shared.map_or(Ok(value), |offender| Err(Breach { offender, extruded_at: None }))
    }

    fn share(&mut self, value: Word) -> Word {
        value
    }

    fn finish(&mut self, value: Word) -> Word {
        value
    }

    fn open(&mut self, _schema: &Schema, capsule: Word) -> Word {
        capsule
    }

    /// With the qualifiers erased, only boxes are frozen: `with` would otherwise empty one that threads share.
    fn freeze(&mut self, schema: &Schema, capsule: Word) -> Word {
        let (checked, mut found) = (self.arenas.checked, vec![(0, capsule)]);
        while let Some((_, word)) = found.pop().filter(|_| checked || schema.has_boxes()) {
            if shard::is_in_shard(word)
                && let object = self.object(word)
                && !std::mem::replace(&mut object.has_met_freeze, true)
            {
                object.frozen = checked || matches!(schema[object.shape].layout, Layout::Box { .. });
                graph::edges(self, schema, word, &mut found);
            }
        }
        capsule
    }

    fn drop_capsule(_capsule: Word) {}

    fn capsule_bytes(_capsule: Word) -> usize {
        0
    }

    #[inline]
    fn collection_is_due(&self) -> bool {
        self.due
    }

    fn collect(&mut self, _schema: &Schema, _roots: &mut dyn Roots, _everything: bool) {
        self.due = self.eager;
    }

    fn collect_shared(shared: &SharedHeap, schema: &Schema, roots: Vec<Word>) {
        collect::collect(&shared.0, schema, roots);
    }

    fn footprint(&self) -> Footprint {
        Footprint::default()
    }

    fn capsule_footprint(_capsule: Word) -> Footprint {
        Footprint::default()
    }

    fn shared_footprint(shared: &SharedHeap) -> Footprint {
        collect::footprint(&shared.0)
    }
}
