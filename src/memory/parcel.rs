//! Values on their way between threads.

use std::marker::PhantomData;
use std::num::NonZeroU64;

use super::{Memory, ShapeId, Word};

/// The most fields of an object that travels in the parcel itself, if none is a reference. For so
/// little, copying is several times cheaper than giving it a region to move in.
pub(crate) const FLAT_FIELDS: usize = 3;

/// Every label has this bit, so that an `Option` of a parcel needs no word of its own.
const PRESENT: NonZeroU64 = NonZeroU64::MIN;
const CAPSULE: u64 = 2;
const FLAT: u64 = 4;
const COUNT_SHIFT: u32 = 3;
const SHAPE_SHIFT: u32 = 5;
const NUMBER_SHIFT: u32 = 21;

/// A scalar, a capsule that this owns, or the fields of a flat object.
pub(crate) struct Parcel<M: Memory> {
    /// Which of those it is; a flat object's field count and shape; the message's number in an
    /// observed run.
    label: NonZeroU64,
    words: [Word; FLAT_FIELDS],
    memory: PhantomData<fn() -> M>,
}

impl<M: Memory> Parcel<M> {
    #[inline]
    pub(crate) fn new(word: Word, is_capsule: bool) -> Self {
        let label = PRESENT | if is_capsule { CAPSULE } else { 0 };
        Self { label, words: [word, Word::NULL, Word::NULL], memory: PhantomData }
    }

    /// What a `send` gives its channel. A capsule that `is_new` travels as its fields if it is one flat object.
    #[inline(always)]
    pub(crate) fn sent(schema: &super::Schema, word: Word, is_capsule: bool, is_new: bool) -> Self {
        match is_new.then(|| M::flatten(schema, word)).flatten() {
            Some((shape, count, fields)) => Self::flat(shape, count, fields),
            None => Self::new(word, is_capsule),
        }
    }

    /// A new object with the first `count` of `fields`.
    #[inline]
    pub(crate) fn flat(shape: ShapeId, count: u8, fields: [Word; FLAT_FIELDS]) -> Self {
        let label = PRESENT | FLAT | u64::from(count) << COUNT_SHIFT | u64::from(shape.0) << SHAPE_SHIFT;
        Self { label, words: fields, memory: PhantomData }
    }

    #[inline]
    pub(crate) fn flat_fields(&self) -> Option<[Word; FLAT_FIELDS]> {
        (self.label.get() & FLAT != 0).then_some(self.words)
    }

    /// The capsule that it owns. A flat object is not in any memory yet.
    #[inline]
    pub(crate) fn capsule(&self) -> Option<Word> {
        (self.label.get() & CAPSULE != 0).then_some(self.words[0])
    }

    fn count(&self) -> usize {
        (self.label.get() >> COUNT_SHIFT & 3) as usize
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

    /// Gives `put` its word, at offset 0. With `stays_flat`, a flat object is null and then its fields.
    #[inline(always)]
    pub(crate) fn unpack(self, memory: &mut M, stays_flat: bool, mut put: impl FnMut(u32, Word)) {
        let Some(fields) = self.flat_fields().filter(|_| stays_flat) else { return put(0, self.into_word(memory)) };
        put(0, Word::NULL);
        for (index, field) in fields.into_iter().enumerate() {
            put(index as u32 + 1, field);
        }
        // It owns nothing, and this spares the test.
        std::mem::forget(self);
    }

    /// A scalar, or a capsule that the caller now owns.
    #[inline]
    pub(crate) fn into_word(self, memory: &mut M) -> Word {
        let parcel = std::mem::ManuallyDrop::new(self);
        match parcel.flat_fields() {
            Some(fields) => {
                memory.flat_capsule(ShapeId((parcel.label.get() >> SHAPE_SHIFT) as u16), &fields[..parcel.count()])
            }
            None => parcel.words[0],
        }
    }
}

impl<M: Memory> Drop for Parcel<M> {
    #[inline]
    fn drop(&mut self) {
        if let Some(capsule) = self.capsule() {
            M::drop_capsule(capsule);
        }
    }
}
