//! Strings are UTF-8, and programs index them by code point. A `bytes` value is kept in the same way.
//!
//! A long string is a prefix of a shared [`TextBuffer`]. The string that ends where its buffer's
//! contents end can be appended to in place, since no other string sees the new bytes. That makes
//! `s += piece` amortised linear, whoever else holds `s`.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};

use super::{Memory, Refusal, Resource, Word, meter};

/// Up to this many bytes, copying a string is cheaper than counting references to it.
pub(super) const SHORT_TEXT: usize = 128;
/// Code points between two marks: the most that one lookup in a long string walks.
const MARK_SPACING: usize = 32;
/// The value of [`TextBuffer::end`] when no string may grow in place.
const SEALED: usize = usize::MAX;

/// The bytes of one or more long strings. Those that a string covers never change.
pub(crate) struct TextBuffer {
    start: NonNull<u8>,
    capacity: usize,
    /// The length of the one string that may grow into the rest. Whoever moves it owns the bytes in between.
    end: AtomicUsize,
    /// Made when a string that is not ASCII is first indexed.
    marks: OnceLock<Box<Marks>>,
    /// A literal belongs to the program, and counts against no run.
    is_counted: bool,
}

// SAFETY: bytes are written only by the thread that claimed them through `end`, before any string covers them.
unsafe impl Send for TextBuffer {}
// SAFETY: as for `Send`.
unsafe impl Sync for TextBuffer {}

impl Resource for TextBuffer {
    fn weight(&self) -> usize {
        self.capacity
    }
}

impl Drop for TextBuffer {
    fn drop(&mut self) {
        meter::refund(if self.is_counted { self.capacity } else { 0 });
        // SAFETY: these are the parts of the vector that `LongText::in_new_buffer` took apart.
        drop(unsafe { Vec::from_raw_parts(self.start.as_ptr(), 0, self.capacity) });
    }
}

/// The byte offsets of evenly spaced code points, which keep a loop over a string linear. The strings of
/// a buffer agree on them, so each adds those that it needs, and threads that race write the same values.
struct Marks {
    offsets: Box<[AtomicUsize]>,
    known: AtomicUsize,
}

/// A string that lies outside any chunk, with a count on its buffer.
pub(crate) struct LongText {
    pub(super) buffer: Arc<TextBuffer>,
    pub(super) length: usize,
    pub(super) code_points: usize,
}

impl LongText {
    pub(super) fn new(bytes: Box<[u8]>, code_points: usize) -> Self {
        Self::in_new_buffer(bytes.into(), code_points, SEALED, true)
    }

    pub(super) fn literal(text: &str) -> Self {
        Self::in_new_buffer(text.into(), count_code_points(text), SEALED, false)
    }

    fn in_new_buffer(bytes: Vec<u8>, code_points: usize, end: usize, is_counted: bool) -> Self {
        let mut bytes = ManuallyDrop::new(bytes);
        let (length, capacity) = (bytes.len(), bytes.capacity());
        meter::charge(if is_counted { capacity } else { 0 });
        let start = NonNull::new(bytes.as_mut_ptr()).expect("a vector never points at null");
        let buffer = TextBuffer { start, capacity, end: end.into(), marks: OnceLock::new(), is_counted };
        Self { buffer: Arc::new(buffer), length, code_points }
    }

    pub(super) fn view(&self) -> Text {
        Text::in_buffer(Arc::as_ptr(&self.buffer), self.length, self.code_points)
    }
}

/// A view of a string or of `bytes`, good until the next safepoint.
#[derive(Clone, Copy)]
pub(crate) struct Text {
    bytes: NonNull<[u8]>,
    /// This is not used for a `bytes` value.
    code_points: usize,
    /// Null for a short string. Otherwise it points into an `Arc`.
    buffer: *const TextBuffer,
}

impl Text {
    pub(super) fn short(bytes: &[u8], code_points: usize) -> Self {
        Self { bytes: NonNull::from(bytes), code_points, buffer: std::ptr::null() }
    }

    pub(super) fn in_buffer(buffer: *const TextBuffer, length: usize, code_points: usize) -> Self {
        // SAFETY: rule 2; the string keeps its buffer alive.
        let start = unsafe { (*buffer).start };
        Self { bytes: NonNull::slice_from_raw_parts(start, length), code_points, buffer }
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        // SAFETY: rule 2; the bytes that a string covers never change.
        unsafe { self.bytes.as_ref() }
    }

    pub(crate) fn code_points(&self) -> usize {
        self.code_points
    }

    fn buffer(&self) -> Option<&TextBuffer> {
        // SAFETY: rule 2.
        unsafe { self.buffer.as_ref() }
    }

    /// The marks of this string, which is not ASCII. A short one has only its start.
    fn marks(&self) -> &[AtomicUsize] {
        static START: [AtomicUsize; 1] = [AtomicUsize::new(0)];
        let Some(buffer) = self.buffer().filter(|_| self.len() > SHORT_TEXT) else { return &START };
        let marks = buffer.marks.get_or_init(|| {
            let offsets = (0..=buffer.capacity / MARK_SPACING).map(|_| AtomicUsize::new(0)).collect();
            Box::new(Marks { offsets, known: 1.into() })
        });
        let (known, needed) = (marks.known.load(Acquire), self.code_points.div_ceil(MARK_SPACING));
        if known < needed {
            for pair in marks.offsets[known - 1..needed].windows(2) {
                pair[1].store(self.skip(pair[0].load(Relaxed), MARK_SPACING), Relaxed);
            }
            marks.known.fetch_max(needed, Release);
        }
        &marks.offsets[..needed]
    }

    /// The byte offset that lies `count` code points after `offset`.
    fn skip(&self, offset: usize, count: usize) -> usize {
        (0..count).fold(offset, |offset, _| offset + (self.bytes()[offset].leading_ones() as usize).max(1))
    }

    /// The byte offset of a code point, or the length in bytes for one past the end.
    #[inline]
    pub(crate) fn offset_of(&self, index: usize) -> usize {
        if self.code_points == self.len() || index >= self.code_points {
            return if index < self.code_points { index } else { self.len() };
        }
        let marks = self.marks();
        let mark = (index / MARK_SPACING).min(marks.len() - 1);
        self.skip(marks[mark].load(Relaxed), index - mark * MARK_SPACING)
    }

    /// The index of the code point at a byte offset.
    pub(crate) fn index_at(&self, offset: usize) -> usize {
        if self.code_points == self.len() {
            return offset;
        }
        let marks = self.marks();
        let mark = marks.partition_point(|marked| marked.load(Relaxed) <= offset) - 1;
        mark * MARK_SPACING + self[marks[mark].load(Relaxed)..offset].chars().count()
    }
}

impl Deref for Text {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        // SAFETY: rule 1; the word was a string's and not that of `bytes`, so it was copied from `str`s.
        unsafe { str::from_utf8_unchecked(self.bytes()) }
    }
}

pub(super) fn count_code_points(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// An empty vector with room for `bytes`, if the run can afford them.
pub(crate) fn reserve_bytes(bytes: usize) -> Result<Vec<u8>, Refusal> {
    meter::ensure_room(bytes)?;
    let mut room = Vec::new();
    meter::fallibly(|| room.try_reserve_exact(bytes)).map_err(|_| Refusal::TooLarge(bytes))?;
    Ok(room)
}

/// Joins one or more strings, or `bytes`. Gives the result, and how many bytes were copied to make it.
pub(crate) fn concatenate(memory: &mut impl Memory, pieces: &[Text]) -> Result<(Word, usize), Refusal> {
    let length = pieces.iter().map(|piece| piece.bytes.len()).sum();
    let code_points = pieces.iter().map(|piece| piece.code_points).sum();
    if length <= SHORT_TEXT {
        let mut whole = [0; SHORT_TEXT];
        pieces.iter().fold(0, |at, piece| {
            whole[at..][..piece.bytes.len()].copy_from_slice(piece.bytes());
            at + piece.bytes.len()
        });
        return Ok((memory.new_short_text(&whole[..length], code_points), length));
    }
    let (whole, copied) = append(pieces, length, code_points)?;
    Ok((memory.new_long_text(whole), copied))
}

/// The long string of `pieces`, in the buffer of the first if that can be done.
fn append(pieces: &[Text], length: usize, code_points: usize) -> Result<(LongText, usize), Refusal> {
    let (first, kept) = (pieces[0], pieces[0].bytes.len());
    let claim = |buffer: &TextBuffer, end| buffer.end.compare_exchange(kept, end, Relaxed, Relaxed).is_ok();
    if let Some(buffer) = first.buffer()
        && length <= buffer.capacity
        && claim(buffer, length)
    {
        pieces[1..].iter().fold(kept, |at, piece| {
            // SAFETY: the claim gave this thread the bytes from `kept` to `length`, which no string covers yet.
            unsafe { buffer.start.add(at).copy_from_nonoverlapping(piece.bytes.cast(), piece.bytes.len()) };
            at + piece.bytes.len()
        });
        // SAFETY: rule 2; the pointer came from `Arc::as_ptr`.
        let buffer = unsafe {
            Arc::increment_strong_count(first.buffer);
            Arc::from_raw(first.buffer)
        };
        return Ok((LongText { buffer, length, code_points }, length - kept));
    }
    // Spare room goes only to a string that has been appended to before. Sealing the old buffer means that a prefix
    // which many strings start from gets spare room once, and not for each of them.
    let is_growing = first.buffer().is_some_and(|buffer| claim(buffer, SEALED));
    let capacity = if is_growing { length.max(kept + kept / 2) } else { length };
    let mut whole = reserve_bytes(capacity).or_else(|_| reserve_bytes(length))?;
    pieces.iter().for_each(|piece| whole.extend_from_slice(piece.bytes()));
    Ok((LongText::in_new_buffer(whole, code_points, length, true), length))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::memory::store::Literal;

    fn plus(text: &LongText, piece: &str) -> (LongText, usize) {
        let (text, piece) = (text.view(), Text::short(piece.as_bytes(), count_code_points(piece)));
        append(&[text, piece], text.len() + piece.len(), text.code_points + piece.code_points).unwrap()
    }

    #[track_caller]
    fn assert_marks_agree_with_counting(text: Text) {
        for (index, offset) in text.char_indices().map(|(offset, _)| offset).chain([text.len()]).enumerate() {
            assert_eq!((text.offset_of(index), text.index_at(offset)), (offset, index));
        }
    }

    #[test]
    fn marks_agree_with_counting() {
        let spelt = "aé漢😀".repeat(48);
        assert_marks_agree_with_counting(LongText::literal(&spelt).view());
        assert_marks_agree_with_counting(Text::short(spelt.as_bytes(), 192));
    }

    #[test]
    fn a_long_literal_has_a_mark_near_every_index() {
        assert_eq!(Literal::new(&"é".repeat(60_000)).text().marks().len(), 60_000 / MARK_SPACING);
    }

    #[test]
    fn a_growing_string_keeps_its_marks_and_its_older_versions() {
        let mut versions = vec![LongText::literal(&"a".repeat(200))];
        for round in 0..150 {
            versions.push(plus(&versions[round], ["é", "漢字", "😀"][round % 3]).0);
            assert_marks_agree_with_counting(versions[round + 1].view());
        }
        versions.iter().for_each(|version| assert_marks_agree_with_counting(version.view()));
        let buffers = versions.chunk_by(|older, newer| Arc::ptr_eq(&older.buffer, &newer.buffer));
        assert_eq!(buffers.count(), 6);
    }

    #[test]
    fn appending_copies_each_byte_at_most_four_times() {
        let (mut text, mut copied) = (LongText::literal(""), 0);
        for _ in 0..100_000 {
            let (longer, bytes) = plus(&text, "0123456789");
            (text, copied) = (longer, copied + bytes);
        }
        assert!(copied <= 4_000_000 && text.buffer.capacity <= 1_500_000, "{copied} bytes were copied");
    }

    #[test]
    fn only_one_of_two_appends_to_a_string_is_in_place() {
        let stem = plus(&plus(&LongText::literal(&"a".repeat(200)), "b").0, "c").0;
        let ((left, in_place), (right, apart)) = (plus(&stem, "L"), plus(&stem, "R"));
        assert_eq!((in_place, apart, right.buffer.capacity), (1, 203, 203));
        assert_eq!([&stem.view()[200..], &left.view()[200..], &right.view()[200..]], ["bc", "bcL", "bcR"]);
    }
}
