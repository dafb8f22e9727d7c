//! The conventional memory: one heap that every thread can reach, for comparison with the store.
//!
//! Each access happens under its shard's lock, so a program that races loses updates but cannot
//! corrupt the runtime. A running thread keeps the last lock it took until it needs another or
//! pauses: neighbouring objects share a shard, so most accesses take no lock at all, and a thread
//! never holds two.

mod collect;
mod object;
mod shard;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

pub(crate) use shard::SharedHeap;

use self::object::{Body, Object, Packed};
use self::shard::{Arenas, Shard};
use super::policy::Chore;
use super::tally::{self, Count};
use super::{
    Arrays, Boxes, Breach, Capsules, Collector, Footprint, Handle, Layout, Leaves, LongText, Maps, Memory, Objects,
    Refusal, Resource, Roots, Schema, Scopes, ShapeId, Site, Table, Text, Word, graph, meter,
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
        Some(self.object(word)).filter(|object| !object.has(Object::FROZEN)).ok_or(Refusal::Frozen)
    }

    #[inline]
    fn charge(&mut self, bytes: usize) {
        if meter::charge(bytes) {
            self.review();
        }
    }

    /// Asks for a collection if the policy wants one.
    fn review(&mut self) {
        self.due |=
            meter::is_exceeded() || meter::with_meter(|meter| meter.policy.is_due(Chore::CollectWorld)) == Some(true);
    }

    #[inline]
    fn allocate(&mut self, shape: ShapeId, body: Body) -> Word {
        if self.lease_left == 0 {
            (self.leased, self.lease_left) = (self.arenas.lease(), LEASE);
        }
        self.lease_left -= 1;
        let object = Object::new(shape, body);
        self.charge(object.bytes());
        while self.shard(self.leased).len() == shard::SHARD_CAPACITY {
            self.leased = self.arenas.lease();
        }
        shard::word(self.leased, self.shard(self.leased).insert(object))
    }

    /// Makes a change that may alter the size of an object.
    #[inline]
    fn change<R>(&mut self, word: Word, change: impl FnOnce(&mut Object) -> R) -> Result<R, Refusal> {
        let object = self.writable(word)?;
        let (before, result, after) = (object.bytes(), change(object), object.bytes());
        if after != before {
            meter::refund(before.saturating_sub(after));
            self.charge(after.saturating_sub(before));
        }
        Ok(result)
    }

    /// Allocates a long string or a handle. Its resource was counted when it was made, and may have filled the heap.
    fn allocate_counted(&mut self, shape: ShapeId, body: Body) -> Word {
        self.review();
        self.allocate(shape, body)
    }
}

impl Memory for Heap {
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
}

impl Objects for Heap {
    #[inline]
    fn shape_of(&mut self, object: Word) -> ShapeId {
        if shard::is_in_shard(object) { self.object(object).shape } else { ShapeId::TEXT }
    }

    #[inline]
    fn is_frozen(&mut self, object: Word) -> bool {
        !shard::is_in_shard(object) || self.object(object).has(Object::FROZEN)
    }

    #[inline]
    fn ordinal(object: Word) -> u64 {
        // The high half is the slot's version.
        (object.0 as u32).into()
    }

    #[inline]
    fn new_object(&mut self, _schema: &Schema, shape: ShapeId, fields: &[Word], _references: u32) -> Word {
        self.allocate(shape, Body::of(fields))
    }

    #[inline]
    fn field(&mut self, object: Word, index: u32) -> Word {
        let object = self.object(object);
        // A walk drifts through a shard as it does through a store: upward in new slots, and downward in reused ones.
        super::prefetch_beside(object, 1);
        super::prefetch_beside(object, -1);
        object.slots()[index as usize].0
    }

    #[inline]
    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal> {
        self.writable(object)?.slots()[index as usize] = Packed(value);
        Ok(())
    }
}

impl Arrays for Heap {
    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal> {
        let mut array = Object::new(shape, Body::EMPTY);
        array.resize(length)?;
        Ok(self.allocate(shape, array.body))
    }

    #[inline]
    fn array_of(&mut self, _schema: &Schema, shape: ShapeId, elements: &[Word], _are_references: bool) -> Word {
        self.allocate(shape, Body::of(elements))
    }

    #[inline]
    fn length(&mut self, array: Word) -> usize {
        self.object(array).slots().len()
    }

    #[inline]
    fn element(&mut self, array: Word, index: usize) -> Option<Word> {
        self.object(array).slots().get(index).map(|element| element.0)
    }

    #[inline]
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal> {
        Ok(self.writable(array)?.slots().get_mut(index).map(|element| *element = Packed(value)).is_some())
    }

    #[inline]
    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        self.change(array, |array| {
            let length = array.slots().len();
            array.resize(length + 1).map(|()| array.slots()[length] = Packed(value))
        })?
    }

    #[inline]
    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal> {
        self.change(array, |array| match *array.slots() {
            [] => Ok(None),
            [ref rest @ .., last] => {
                let length = rest.len();
                array.resize(length).map(|()| Some(last.0))
            }
        })?
    }

    fn clear(&mut self, array: Word) -> Result<(), Refusal> {
        self.change(array, |array| array.body = Body::EMPTY)
    }

    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal> {
        // A thread holds one shard's lock at a time, so the elements wait in between.
        let Some(block) = self.object(from).slots().get(range).map(<[_]>::to_vec) else { return Ok(false) };
        Ok(self
            .writable(to)?
            .slots()
            .get_mut(at..at + block.len())
            .map(|place| place.copy_from_slice(&block))
            .is_some())
    }
}

impl Maps for Heap {
    fn new_map(&mut self, shape: ShapeId) -> Word {
        self.allocate(shape, Body::Map(Packed(Box::default())))
    }

    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R {
        read(self.object(map).table())
    }

    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal> {
        self.change(map, |map| write(map.table()))
    }
}

impl Boxes for Heap {
    fn new_box(&mut self, shape: ShapeId) -> Word {
        self.allocate(shape, Body::EMPTY)
    }

    fn contents(&mut self, object: Word) -> Option<Word> {
        self.element(object, 0)
    }

    fn put(&mut self, object: Word, contents: Word, _is_capsule: bool) -> Result<(), Refusal> {
        self.writable(object)?.body = Body::of(&[contents]);
        Ok(())
    }

    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal> {
        self.pop(object)
    }
}

impl Leaves for Heap {
    fn literal(_schema: &Schema, index: u32) -> Word {
        shard::literal_word(index)
    }

    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word {
        self.allocate(ShapeId::TEXT, Body::ShortText(Packed(bytes.into()), Packed(code_points)))
    }

    fn new_long_text(&mut self, text: LongText) -> Word {
        self.allocate_counted(ShapeId::TEXT, Body::LongText(Packed(text)))
    }

    #[expect(clippy::explicit_auto_deref, reason = "the box is packed, so it cannot be borrowed itself")]
    fn text(&mut self, schema: &Schema, string: Word) -> Text {
        if !shard::is_in_shard(string) {
            return schema.literal(shard::literal_index(string)).text();
        }
        match &self.object(string).body {
            Body::ShortText(bytes, code_points) => Text::short(&*bytes.0, code_points.0),
            Body::LongText(text) => text.read(LongText::view),
            _ => unreachable!("typed code takes text only from strings"),
        }
    }

    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word {
        self.allocate_counted(ShapeId::HANDLE, Body::Handle(Packed(resource)))
    }

    #[inline]
    fn handle(&mut self, handle: Word) -> Handle {
        match &self.object(handle).body {
            Body::Handle(resource) => resource.read(Handle::new),
            _ => unreachable!("typed code takes resources only from handles"),
        }
    }
}

impl Scopes for Heap {
    #[inline]
    fn write_barrier(&mut self, _schema: &Schema, _holder: Word, value: Word, _site: Site) -> Result<Word, Refusal> {
        Ok(value)
    }

    fn write_barrier_outward(
        &mut self,
        _schema: &Schema,
        _levels: u32,
        value: Word,
        _site: Site,
    ) -> Result<Word, Refusal> {
        Ok(value)
    }

    fn enter(&mut self) {}

    fn abandon(&mut self) {}

    fn pin(&mut self, _object: Word, _site: Site) {}

    fn check_needs_roots(&self) -> bool {
        self.arenas.checked
    }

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

    fn check_quickly(&mut self, _schema: &Schema, value: Word) -> Option<Word> {
        (!self.arenas.checked).then_some(value)
    }
}

impl Capsules for Heap {
    fn share(&mut self, value: Word) -> Word {
        value
    }

    fn flat_capsule(&mut self, shape: ShapeId, fields: &[Word]) -> Word {
        let object = self.allocate(shape, Body::of(fields));
        self.pause();
        object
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
                && !object.set(Object::HAS_MET_FREEZE, true)
            {
                object.set(Object::FROZEN, checked || matches!(schema[object.shape].layout, Layout::Box { .. }));
                graph::edges(self, schema, word, &mut found);
            }
        }
        capsule
    }

    fn drop_capsule(_capsule: Word) {}

    fn capsule_bytes(_capsule: Word) -> usize {
        0
    }
}

impl Collector for Heap {
    type Shared = SharedHeap;
    const STOPS_THE_WORLD: bool = true;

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

    fn shared_footprint(shared: &SharedHeap) -> Footprint {
        collect::footprint(&shared.0)
    }
}
