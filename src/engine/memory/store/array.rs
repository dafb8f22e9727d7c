//! Array buffers. A small one lies in the chunks of its array's own region, whichever scope is
//! current. A large one is allocated apart, so that it grows in place and no collection copies it.

use std::alloc::{self, Layout};
use std::ops::Range;
use std::ptr::NonNull;

use super::object::{ARRAY_BYTES, Elements, Object, WORD};
use super::region::Region;
use super::{Store, is_foreign, writable};
use crate::engine::memory::{Arrays, Refusal, Schema, ShapeId, Word, meter};

/// The largest capacity whose buffer lies in a chunk.
pub(crate) const SMALL: usize = 64;

fn buffer_layout(capacity: usize) -> Result<Layout, Refusal> {
    Layout::array::<Word>(capacity).map_err(|_| Refusal::TooLarge(capacity.saturating_mul(WORD)))
}

#[inline]
fn holds_bools(array: Object) -> bool {
    array.header().shape() == ShapeId::BOOLS
}

/// The words that `count` elements of `array` take.
#[inline]
pub(super) fn words_for(array: Object, count: usize) -> usize {
    if holds_bools(array) { count.div_ceil(WORD) } else { count }
}

/// Gives `false` if the index is out of bounds. The array must not be frozen.
#[inline]
fn set(array: Object, index: usize, value: Word) -> bool {
    let &Elements { length, buffer, .. } = array.elements();
    if index < length {
        // SAFETY: the buffer holds `length` elements of that width, and the array belongs to this thread.
        unsafe {
            match holds_bools(array) {
                true => buffer.cast::<u8>().add(index).write(value.0 as u8),
                false => buffer.add(index).write(value),
            }
        }
    }
    index < length
}

/// Zeroed room for `capacity` words of `array`, which has no large buffer yet.
fn new_buffer(array: Object, region: Region, capacity: usize) -> Result<NonNull<Word>, Refusal> {
    if capacity <= SMALL {
        let buffer = region.allocate(capacity * WORD).part::<Word>(0);
        // SAFETY: that much was just allocated.
        unsafe { buffer.write_bytes(0, capacity) };
        return Ok(buffer);
    }
    let layout = buffer_layout(capacity)?;
    meter::ensure_room(layout.size())?;
    // SAFETY: the size is not zero.
    let buffer = meter::fallibly(|| unsafe { alloc::alloc_zeroed(layout) });
    let buffer = NonNull::new(buffer).ok_or(Refusal::TooLarge(layout.size()))?;
    meter::charge(layout.size());
    region.grow(layout.size());
    region.add_finalizable(array);
    Ok(buffer.cast())
}

/// Makes room for at least one more element.
#[cold]
fn grow(array: Object, region: Region) -> Result<(), Refusal> {
    let &Elements { length, capacity: old_capacity, buffer: old } = array.elements();
    let capacity = (old_capacity * 2).max(4);
    let buffer = if old_capacity <= SMALL {
        let buffer = new_buffer(array, region, capacity)?;
        // SAFETY: the buffers are distinct, and both have room for `length`.
        unsafe { buffer.copy_from_nonoverlapping(old, words_for(array, length)) };
        buffer
    } else {
        let (before, after) = (buffer_layout(old_capacity)?, buffer_layout(capacity)?);
        let added = after.size() - before.size();
        meter::ensure_room(added)?;
        // SAFETY: a large buffer was allocated with the layout of its capacity.
        let buffer = meter::fallibly(|| unsafe { alloc::realloc(old.as_ptr().cast(), before, after.size()) });
        let buffer = NonNull::new(buffer).ok_or(Refusal::TooLarge(added))?;
        meter::charge(added);
        region.grow(added);
        buffer.cast()
    };
    *array.elements_mut() = Elements { length, capacity, buffer };
    Ok(())
}

#[inline]
pub(super) fn is_large(array: Object) -> bool {
    array.elements().capacity > SMALL
}

#[inline]
pub(super) fn used_words(array: Object) -> usize {
    words_for(array, array.elements().length)
}

/// A buffer may be this many times what its array needs.
pub(super) const SLACK: usize = 4;

/// Gives back most of a large buffer once its array has shrunk to a quarter of it.
#[inline]
fn trim(array: Object) {
    if array.elements().capacity > SLACK * used_words(array).max(SMALL) {
        shrink(array);
    }
}

#[cold]
fn shrink(array: Object) {
    // The buffer stays a large one, since the array is on its region's list of finalizable objects.
    let (capacity, elements) = (2 * used_words(array).max(SMALL), array.elements_mut());
    let before = buffer_layout(elements.capacity).expect("the buffer was allocated with this layout");
    // SAFETY: a large buffer was allocated with the layout of its capacity.
    let buffer =
        meter::fallibly(|| unsafe { alloc::realloc(elements.buffer.as_ptr().cast(), before, capacity * WORD) });
    if let Some(buffer) = NonNull::new(buffer) {
        (elements.capacity, elements.buffer) = (capacity, buffer.cast());
        meter::refund(before.size() - capacity * WORD);
        array.region().shrink(before.size() - capacity * WORD);
    }
}

/// `buffer` has room for just the words in use.
#[inline]
pub(super) fn move_small_buffer(array: Object, buffer: NonNull<Word>) {
    let (words, elements) = (used_words(array), array.elements_mut());
    for index in 0..words {
        // SAFETY: the new buffer has room for the elements, and the old one is not yet freed. `volatile` keeps this a
        // loop, which beats a call of `memcpy` for so few words.
        unsafe { buffer.add(index).write_volatile(elements.buffer.add(index).read()) };
    }
    (elements.capacity, elements.buffer) = (words, buffer);
}

/// Frees the large buffer of a dead array.
pub(super) fn free_buffer(array: Object) {
    let elements = array.elements();
    let layout = buffer_layout(elements.capacity).expect("the buffer was allocated with this layout");
    meter::refund(layout.size());
    // SAFETY: only an array with a large buffer is finalizable, and it is finalized once.
    unsafe { alloc::dealloc(elements.buffer.as_ptr().cast(), layout) };
}

impl Arrays for Store {
    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal> {
        let region = self.current_region();
        let array = region.new_object(shape, ARRAY_BYTES);
        array.set_link(array);
        let capacity = words_for(array, length);
        array.write(2, Elements { length, capacity, buffer: new_buffer(array, region, capacity)? });
        self.review(region);
        Ok(array.word())
    }

    /// The buffer lies just after the array.
    #[inline]
    fn array_of(&mut self, schema: &Schema, shape: ShapeId, elements: &[Word], are_references: bool) -> Word {
        debug_assert!(elements.len() <= SMALL && shape != ShapeId::BOOLS);
        let region = self.current_region();
        let (before, array) = (region.bytes.get(), region.new_object(shape, ARRAY_BYTES + elements.len() * WORD));
        array.set_link(array);
        let buffer = array.part::<Word>(ARRAY_BYTES / WORD);
        array.write(2, Elements { length: elements.len(), capacity: elements.len(), buffer });
        for (index, &element) in elements.iter().enumerate() {
            // SAFETY: that much was just allocated. `volatile` keeps this a loop.
            unsafe { buffer.add(index).write_volatile(element) };
        }
        if are_references && elements.iter().any(|&element| is_foreign(element, array.header())) {
            self.barrier_on_fields(schema, array);
        }
        if region.bytes.get() != before {
            self.review(region);
        }
        array.word()
    }

    #[inline]
    fn length(&mut self, array: Word) -> usize {
        Object::of(array).elements().length
    }

    #[inline]
    fn element(&mut self, array: Word, index: usize) -> Option<Word> {
        let array = Object::of(array);
        let &Elements { length, buffer, .. } = array.elements();
        // SAFETY: the buffer holds `length` elements of that width.
        (index < length).then(|| unsafe {
            match holds_bools(array) {
                true => Word(buffer.cast::<u8>().add(index).read().into()),
                false => buffer.add(index).read(),
            }
        })
    }

    #[inline]
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal> {
        Ok(set(writable(array)?, index, value))
    }

    #[inline]
    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        let array = writable(array)?;
        let length = array.elements().length;
        if words_for(array, length + 1) > array.elements().capacity {
            let region = array.region();
            grow(array, region)?;
            self.review(region);
        }
        array.elements_mut().length += 1;
        set(array, length, value);
        Ok(())
    }

    fn fill(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        let array = writable(array)?;
        let word = if holds_bools(array) { Word(u64::from_ne_bytes([value.0 as u8; WORD])) } else { value };
        // SAFETY: the buffer has that many words, and the array belongs to this thread.
        unsafe { NonNull::slice_from_raw_parts(array.elements().buffer, used_words(array)).as_mut().fill(word) };
        Ok(())
    }

    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal> {
        let length = writable(array)?.elements().length;
        let last = self.element(array, length.wrapping_sub(1));
        Object::of(array).elements_mut().length = length.saturating_sub(1);
        trim(Object::of(array));
        Ok(last)
    }

    fn clear(&mut self, array: Word) -> Result<(), Refusal> {
        writable(array)?.elements_mut().length = 0;
        trim(Object::of(array));
        Ok(())
    }

    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal> {
        let (to, source) = (writable(to)?, Object::of(from).elements());
        let (target, width) = (to.elements(), if holds_bools(to) { 1 } else { WORD });
        let fits = range.start <= range.end && range.end <= source.length && at + range.len() <= target.length;
        if fits {
            // SAFETY: rule 1; the arrays are of one type, and both ranges are within their lengths.
            unsafe {
                let start = source.buffer.cast::<u8>().add(range.start * width);
                target.buffer.cast::<u8>().add(at * width).copy_from(start, range.len() * width);
            }
        }
        Ok(fits)
    }
}
