//! The layout of objects in a store: one header word, then untagged slots.
//!
//! ```text
//! header        region address (bits 20..64) | flags (16..20) | shape (0..16)
//! instance      header, fields...
//! array         header, link, length, capacity, buffer
//! map           header, link, Box<Table>
//! short text    header, bytes and code points (32 bits each), UTF-8...
//! handle        header, link, Arc<dyn Resource>
//! long text     a handle to its buffer, bytes, code points
//! box           header, link, state, contents
//! frozen count  header, link, component
//! ```
//!
//! An object with a link may own something outside the chunks; it is then finalizable, and the link
//! puts it on its region's list. A frozen object's header names its component in place of a region.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::Arc;

use super::frozen::Component;
use super::leaf;
use super::region::Region;
use crate::engine::memory::graph::holds_references;
use crate::engine::memory::{Layout, Resource, Schema, ShapeId, Table, Word, prefetch_beside};

pub(super) const WORD: usize = size_of::<Word>();
pub(super) const ARRAY_BYTES: usize = 2 * WORD + size_of::<Elements>();
pub(super) const MAP_BYTES: usize = 3 * WORD;
pub(super) const BOX_BYTES: usize = 4 * WORD;
pub(super) const HANDLE_BYTES: usize = 2 * WORD + size_of::<Arc<dyn Resource>>();
pub(super) const FROZEN_COUNT_BYTES: usize = 3 * WORD;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(super) struct Header(u64);

impl Header {
    pub(super) const FROZEN: u64 = 1 << 16;
    pub(super) const PINNED: u64 = 1 << 17;
    /// Set only while a check, a probe or a freeze is under way.
    pub(super) const VISITED: u64 = 1 << 18;
    /// Tells a map or a box from an array when it is finalized, since no schema is at hand then.
    pub(super) const MAP_OR_BOX: u64 = 1 << 19;
    /// Marks what is left of an object that has moved. No array is ever pinned, so this costs no shape.
    const FORWARDED: u64 = Self::PINNED | ShapeId::BOOLS.0 as u64;
    pub(super) const REGION_SHIFT: u32 = 16;
    pub(super) const LOW_BITS: u64 = (1 << 20) - 1;

    /// The header of a literal, which is frozen and in no region.
    pub(super) fn literal(shape: ShapeId) -> Self {
        Header(Header::FROZEN | u64::from(shape.0))
    }

    #[inline]
    pub(super) fn new(region: Region, shape: ShapeId) -> Self {
        Header((region.address() as u64) << Self::REGION_SHIFT | u64::from(shape.0))
    }

    #[inline]
    pub(super) fn shape(self) -> ShapeId {
        ShapeId(self.0 as u16)
    }

    #[inline]
    pub(super) fn has(self, flag: u64) -> bool {
        self.0 & flag != 0
    }

    pub(super) fn with(self, flags: u64) -> Self {
        Header(self.0 | flags)
    }

    pub(super) fn without(self, flags: u64) -> Self {
        Header(self.0 & !flags)
    }

    /// The region named here, which may since have merged into another. A literal has none.
    #[inline]
    pub(super) fn region(self) -> Option<Region> {
        Region::at(((self.0 & !Self::LOW_BITS) >> Self::REGION_SHIFT) as usize)
    }

    #[inline]
    pub(super) fn is_literal(self) -> bool {
        self.0 <= Self::LOW_BITS
    }

    /// The component of a frozen object. A literal has none.
    #[inline]
    pub(super) fn component(self) -> Option<Component> {
        Component::at(((self.0 & !Self::LOW_BITS) >> Self::REGION_SHIFT) as usize)
    }

    pub(super) fn frozen_in(self, component: Component) -> Self {
        let kept = self.0 & Self::LOW_BITS & !Self::VISITED;
        Header((component.address() as u64) << Self::REGION_SHIFT | Self::FROZEN | kept)
    }

    /// For an object that is being frozen: visited, with a number in place of its region.
    pub(super) fn at_position(self, position: usize) -> Self {
        Header((position as u64) << Self::LOW_BITS.count_ones() | Self::VISITED | self.0 & Self::LOW_BITS)
    }

    pub(super) fn position(self) -> usize {
        (self.0 >> Self::LOW_BITS.count_ones()) as usize
    }

    pub(super) fn in_region(self, region: Region) -> Self {
        Header((region.address() as u64) << Self::REGION_SHIFT | self.0 & Self::LOW_BITS)
    }

    #[inline]
    pub(super) fn names_same_region(self, other: Header) -> bool {
        self.0 ^ other.0 <= Self::LOW_BITS
    }

    /// Where the object went, if it has moved.
    #[inline]
    pub(super) fn forwarded(self) -> Option<Object> {
        let is_forwarded = self.0 & (Self::PINNED | u64::from(u16::MAX)) == Self::FORWARDED;
        is_forwarded.then(|| Object::at(((self.0 ^ Self::FORWARDED) >> Self::REGION_SHIFT) as usize))
    }
}

/// The part of an array after its link.
#[repr(C)]
pub(super) struct Elements {
    pub(super) length: usize,
    /// In words, each of which holds one element, or eight of a `bool[]`.
    pub(super) capacity: usize,
    pub(super) buffer: NonNull<Word>,
}

/// A live object. Its methods rest on safety rules 1 and 2.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Object(NonNull<Word>);

impl Object {
    #[inline]
    pub(super) fn at(address: usize) -> Self {
        debug_assert!(address != 0 && address.is_multiple_of(WORD), "{address:#x} is no object");
        // SAFETY: rule 1; callers pass an allocation's address or a word that is not null.
        Object(unsafe { NonNull::new_unchecked(ptr::with_exposed_provenance_mut(address)) })
    }

    #[inline]
    pub(super) fn of(word: Word) -> Self {
        Self::at(word.0 as usize)
    }

    #[inline]
    pub(super) fn nullable(word: Word) -> Option<Self> {
        (!word.is_null()).then(|| Self::of(word))
    }

    #[inline]
    pub(super) fn word(self) -> Word {
        Word(self.0.as_ptr().expose_provenance() as u64)
    }

    /// The address of word `index`, the header being word 0.
    #[inline]
    pub(super) fn part<T>(self, index: usize) -> NonNull<T> {
        // SAFETY: rule 1; each caller names a part that the object's layout has.
        unsafe { self.0.add(index).cast() }
    }

    #[inline]
    pub(super) fn read<T: Copy>(self, index: usize) -> T {
        // SAFETY: rules 1 and 2.
        unsafe { self.part(index).read() }
    }

    #[inline]
    pub(super) fn write<T>(self, index: usize, value: T) {
        // SAFETY: rules 1 and 2; only an object's owner writes, and never once it is frozen.
        unsafe { self.part(index).write(value) }
    }

    #[inline]
    pub(super) fn header(self) -> Header {
        self.read(0)
    }

    #[inline]
    pub(super) fn set_header(self, header: Header) {
        self.write(0, header);
    }

    /// Whether it is neither frozen nor a leaf, and so must have one owner.
    #[inline]
    pub(super) fn is_mutable(self) -> bool {
        !self.header().has(Header::FROZEN) && !self.header().shape().is_leaf()
    }

    /// Moves the first `bytes` of this object to `target`, and leaves the new address behind.
    #[inline]
    pub(super) fn move_to(self, target: Object, bytes: usize) {
        self.copy_to(target, bytes);
        self.forward_to(target);
    }

    #[inline]
    pub(super) fn forward_to(self, target: Object) {
        self.set_header(Header(target.word().0 << Header::REGION_SHIFT | Header::FORWARDED));
    }

    /// Copies all but the header. Objects are short, so a loop beats a call of `memcpy`.
    #[inline]
    pub(super) fn copy_to(self, target: Object, bytes: usize) {
        for index in 1..bytes / WORD {
            // SAFETY: both objects are `bytes` long. `volatile` keeps this a loop.
            unsafe { target.part::<Word>(index).write_volatile(self.part(index).read()) };
        }
    }

    /// The region that a mutable object or a leaf belongs to now.
    #[inline]
    pub(super) fn region(self) -> Region {
        let header = self.header();
        debug_assert!(!header.has(Header::FROZEN), "nobody writes to a frozen header");
        // SAFETY: only a literal has no region, and a literal is frozen.
        let named = unsafe { header.region().unwrap_unchecked() };
        let region = named.find();
        if region != named {
            self.set_header(header.in_region(region));
        }
        region
    }

    /// Objects lie in the order they were made or copied, so a walk over a graph drifts upward
    /// through memory, but too irregularly for the processor to see it coming.
    #[inline]
    pub(super) fn prefetch_neighbours(self) {
        prefetch_beside(self.0.as_ptr(), 1);
    }

    pub(super) fn link(self) -> Object {
        Object::of(self.read(1))
    }

    pub(super) fn set_link(self, next: Object) {
        self.write(1, next.word());
    }

    #[inline]
    pub(super) fn elements<'a>(self) -> &'a Elements {
        // SAFETY: rules 1 and 2.
        unsafe { self.part(2).as_ref() }
    }

    #[inline]
    pub(super) fn elements_mut<'a>(self) -> &'a mut Elements {
        // SAFETY: as in `write`; callers keep no second borrow.
        unsafe { self.part(2).as_mut() }
    }

    pub(super) fn table<'a>(self) -> &'a Table {
        // SAFETY: rules 1 and 2; the map owns the table.
        unsafe { self.read::<NonNull<Table>>(2).as_ref() }
    }

    pub(super) fn table_mut<'a>(self) -> &'a mut Table {
        // SAFETY: as in `elements_mut`.
        unsafe { self.read::<NonNull<Table>>(2).as_mut() }
    }

    /// A handle keeps its count as the resource's own address. Finding that from an `Arc` would take two more loads.
    #[inline]
    pub(super) fn set_resource(self, resource: Arc<dyn Resource>) {
        self.write(2, Arc::into_raw(resource));
    }

    #[inline]
    pub(super) fn resource_address(self) -> NonNull<()> {
        self.read::<NonNull<dyn Resource>>(2).cast()
    }

    /// The handle's own count, which only the release of a dead handle may drop.
    #[inline]
    pub(super) fn resource(self) -> ManuallyDrop<Arc<dyn Resource>> {
        // SAFETY: rules 1 and 2; `set_resource` wrote it.
        ManuallyDrop::new(unsafe { Arc::from_raw(self.read(2)) })
    }

    /// Replaces each reference that this unfrozen object holds, nulls aside. A box holds none.
    #[inline(always)]
    pub(super) fn update_references(self, layout: &Layout, mut update: impl FnMut(Object) -> Object) {
        /// `slot` is within an object or its buffer, which `update` leaves in place.
        #[inline(always)]
        fn update_slot(slot: NonNull<Word>, update: &mut impl FnMut(Object) -> Object) {
            // SAFETY: each caller below passes a slot of this object, or of its buffer.
            unsafe {
                if let Some(target) = Object::nullable(slot.read()) {
                    slot.write(update(target).word());
                }
            }
        }
        match layout {
            Layout::Instance { references, .. } => {
                for &index in references {
                    update_slot(self.part(1 + index as usize), &mut update);
                }
            }
            Layout::Array { .. } if holds_references(layout) => {
                let &Elements { length, buffer, .. } = self.elements();
                for index in 0..length {
                    // SAFETY: the buffer holds `length` elements.
                    update_slot(unsafe { buffer.add(index) }, &mut update);
                }
            }
            Layout::Map { .. } if holds_references(layout) => {
                for slot in self.table_mut().values_mut() {
                    update_slot(slot.into(), &mut update);
                }
            }
            Layout::Leaf | Layout::Array { .. } | Layout::Map { .. } | Layout::Box { .. } => {}
        }
    }

    /// Replaces the references among the words after this address, nulls aside. Bit `i` of `marks` is for word `i + 1`.
    #[inline(always)]
    pub(super) fn update_marked(self, mut marks: u32, mut update: impl FnMut(Object) -> Object) {
        while marks != 0 {
            let index = 1 + marks.trailing_zeros() as usize;
            marks &= marks - 1;
            if let Some(target) = Object::nullable(self.read(index)) {
                self.write(index, update(target).word());
            }
        }
    }

    /// Its bytes, without a buffer or anything else that lies apart.
    #[inline(always)]
    pub(super) fn size(self, layout: &Layout) -> usize {
        match layout {
            Layout::Instance { fields, .. } => (1 + fields.len()) * WORD,
            Layout::Array { .. } => ARRAY_BYTES,
            Layout::Map { .. } => MAP_BYTES,
            Layout::Box { .. } => BOX_BYTES,
            Layout::Leaf => leaf::size(self),
        }
    }

    #[inline]
    pub(super) fn layout(self, schema: &Schema) -> &Layout {
        &schema[self.header().shape()].layout
    }
}
