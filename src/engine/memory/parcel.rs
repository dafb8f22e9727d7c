//! Values on their way between threads.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::num::NonZeroU64;

use super::{Memory, ShapeId, Word, meter};

/// The most fields of an object that travels as its fields, if none is a reference. Up to about here, copying them is
/// cheaper than giving the object a region to move in.
pub(crate) const FLAT_FIELDS: usize = 24;
/// So many fields lie in the parcel itself. Those of a **wide** object lie in a block that the parcel owns.
pub(crate) const INLINE_FIELDS: usize = 3;

/// How many registers a flat object of `count` fields needs. All inline fields are always copied, which saves a loop.
pub(crate) fn flat_room(count: u8) -> u8 {
    count.max(INLINE_FIELDS as u8)
}

/// Every label has this bit, so that an `Option` of a parcel needs no word of its own.
const PRESENT: NonZeroU64 = NonZeroU64::MIN;
const CAPSULE: u64 = 2;
const FLAT: u64 = 4;
const WIDE: u64 = 8;
const COUNT_SHIFT: u32 = 4;
const SHAPE_SHIFT: u32 = 9;
const NUMBER_SHIFT: u32 = 25;
const MOST_COUNT: u64 = (1 << (SHAPE_SHIFT - COUNT_SHIFT)) - 1;
const _: () = assert!(FLAT_FIELDS as u64 <= MOST_COUNT);

/// A scalar, a capsule that this owns, or the fields of a flat object.
pub(crate) struct Parcel<M: Memory> {
    /// From the lowest bit up: flags that say which of those it is, a flat object's field count and shape, and the
    /// message's number in an observed run.
    label: NonZeroU64,
    words: [Word; INLINE_FIELDS],
    memory: PhantomData<fn() -> M>,
}

impl<M: Memory> Parcel<M> {
    #[inline]
    pub(crate) fn new(word: Word, is_capsule: bool) -> Self {
        let label = PRESENT | if is_capsule { CAPSULE } else { 0 };
        Self { label, words: [word, Word::NULL, Word::NULL], memory: PhantomData }
    }

    /// A new object with the first `count` of `fields`.
    #[inline]
    pub(crate) fn flat(shape: ShapeId, count: u8, fields: [Word; INLINE_FIELDS]) -> Self {
        let label = PRESENT | FLAT | u64::from(count) << COUNT_SHIFT | u64::from(shape.0) << SHAPE_SHIFT;
        Self { label, words: fields, memory: PhantomData }
    }

    /// A new object with more fields than fit inline.
    #[inline]
    pub(crate) fn wide(shape: ShapeId, fields: &[Word]) -> Self {
        assert!(fields.len() <= FLAT_FIELDS);
        meter::charge(size_of_val(fields));
        let block = Box::into_raw(Box::<[Word]>::from(fields)).expose_provenance();
        let label = PRESENT | WIDE | (fields.len() as u64) << COUNT_SHIFT | u64::from(shape.0) << SHAPE_SHIFT;
        Self { label, words: [Word(block as u64), Word::NULL, Word::NULL], memory: PhantomData }
    }

    /// Whether it is an object that travels as its fields.
    #[inline]
    pub(crate) fn is_flat(&self) -> bool {
        self.label.get() & (FLAT | WIDE) != 0
    }

    /// Gives up the block of a wide object, and leaves a scalar.
    #[inline(always)]
    fn take_block(&mut self) -> Option<Box<[Word]>> {
        (self.label.get() & WIDE != 0).then(|| {
            let first = std::ptr::with_exposed_provenance_mut(self.words[0].0 as usize);
            let block = std::ptr::slice_from_raw_parts_mut(first, self.count());
            meter::refund(self.block_bytes());
            self.label = PRESENT;
            // SAFETY: only `wide` sets that bit, with the address and the length of a box, and it has just been cleared.
            unsafe { Box::from_raw(block) }
        })
    }

    /// Frees what a parcel owns. It takes the parts, so that a parcel which may be dropped can stay in registers.
    #[inline(never)]
    fn release(label: NonZeroU64, word: Word) {
        let mut parcel = ManuallyDrop::new(Self { label, words: [word; INLINE_FIELDS], memory: PhantomData });
        match parcel.capsule() {
            Some(capsule) => M::drop_capsule(capsule),
            None => drop(parcel.take_block()),
        }
    }

    /// The memory that a wide object takes outside the parcel.
    #[inline]
    pub(crate) fn block_bytes(&self) -> usize {
        if self.label.get() & WIDE != 0 { self.count() * size_of::<Word>() } else { 0 }
    }

    /// The capsule that it owns. A flat object is not in any memory yet.
    #[inline]
    pub(crate) fn capsule(&self) -> Option<Word> {
        (self.label.get() & CAPSULE != 0).then_some(self.words[0])
    }

    fn count(&self) -> usize {
        (self.label.get() >> COUNT_SHIFT & MOST_COUNT) as usize
    }

    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.capsule().map_or(self.count() * size_of::<Word>(), M::capsule_bytes)
    }

    pub(crate) fn number(&self) -> u64 {
        self.label.get() >> NUMBER_SHIFT
    }

    pub(crate) fn set_number(&mut self, number: u64) {
        self.label = PRESENT | number << NUMBER_SHIFT | self.label.get() & ((1 << NUMBER_SHIFT) - 1);
    }

    /// Takes the message, and gives it to `put` with offsets from the receiver's register. A scalar or a capsule is one
    /// word at offset 0. A flat object whose fields fit in `room` registers is a null there, followed by its fields.
    ///
    /// The parcel is read in place and word by word. It was just written that way, and a wider read would stall the
    /// processor until those writes had reached the cache.
    #[inline(always)]
    pub(crate) fn unpack(message: &mut Option<Self>, memory: &mut M, room: u8, mut put: impl FnMut(u32, Word)) {
        let Some(parcel) = message else { return };
        // SAFETY: a reference is good for a read. `volatile` keeps the reads apart.
        let read = |word: &Word| unsafe { std::ptr::read_volatile(word) };
        if !parcel.is_flat() {
            put(0, read(&parcel.words[0]));
        } else if room < flat_room(parcel.count() as u8) {
            put(0, parcel.flat_into_capsule(memory));
        } else {
            put(0, Word::NULL);
            match parcel.take_block() {
                Some(block) => (1..).zip(&block).for_each(|(offset, &field)| put(offset, field)),
                None => (1..).zip(&parcel.words).for_each(|(offset, field)| put(offset, read(field))),
            }
        }
        // What it owned is the caller's now.
        std::mem::forget(message.take());
    }

    /// A scalar, or a capsule that the caller now owns.
    #[inline]
    pub(crate) fn into_word(self, memory: &mut M) -> Word {
        let mut parcel = ManuallyDrop::new(self);
        if parcel.is_flat() { parcel.flat_into_capsule(memory) } else { parcel.words[0] }
    }

    /// Builds the object in `memory`. The parcel owns nothing after this.
    #[inline(never)]
    fn flat_into_capsule(&mut self, memory: &mut M) -> Word {
        let shape = ShapeId((self.label.get() >> SHAPE_SHIFT) as u16);
        match self.take_block() {
            Some(block) => memory.flat_capsule(shape, &block),
            None => memory.flat_capsule(shape, &self.words[..self.count()]),
        }
    }
}

impl<M: Memory> Drop for Parcel<M> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.label.get() & (CAPSULE | WIDE) != 0 {
            Self::release(self.label, self.words[0]);
        }
    }
}
