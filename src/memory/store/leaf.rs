//! Leaves: strings and handles.
//!
//! A leaf has no identity, so one that is stored into another region is duplicated there, never
//! extruded or pointed at: a mutable object's leaves are in its own region or frozen. Storing a
//! region's own string therefore takes no atomic, and no leaf can make a check trace.

use std::sync::Arc;

use super::hold;
use super::object::{HANDLE_BYTES, Header, Object, WORD};
use super::region::Region;
use crate::memory::text::OwnedText;
use crate::memory::{Handle, Resource, ShapeId, Text, Word, meter};

/// Up to this many bytes, copying a string is cheaper than counting references to it.
const SHORT_TEXT: usize = 128;

/// A short text that lies outside all regions and lives as long as its program.
pub(crate) struct Literal(Box<[u64]>);

impl Literal {
    pub(crate) fn new(text: &str) -> Self {
        let words = text.as_bytes().chunks(WORD).map(|bytes| {
            let mut word = [0; WORD];
            word[..bytes.len()].copy_from_slice(bytes);
            u64::from_ne_bytes(word)
        });
        Self([Header::LITERAL.bits(), lengths(text)].into_iter().chain(words).collect())
    }

    pub(crate) fn word(&self) -> Word {
        Word(self.0.as_ptr().expose_provenance() as u64)
    }

    pub(crate) fn text(&self) -> Text {
        text(Object::of(self.word()))
    }
}

struct LongText(OwnedText);

impl Resource for LongText {
    fn weight(&self) -> usize {
        self.0.view().len()
    }
}

impl Drop for LongText {
    fn drop(&mut self) {
        meter::refund(self.weight());
    }
}

fn lengths(text: &str) -> u64 {
    let code_points = if text.is_ascii() { text.len() } else { text.chars().count() };
    (code_points as u64) << 32 | text.len() as u64
}

fn short_text_bytes(length: usize) -> usize {
    2 * WORD + length.next_multiple_of(WORD)
}

pub(super) fn new_text(region: Region, text: impl AsRef<str> + Into<Box<str>>) -> Object {
    let length = text.as_ref().len();
    if length > SHORT_TEXT {
        meter::charge(length);
        hold::note_made(length);
        return new_handle(region, ShapeId::LONG_TEXT, Arc::new(LongText(OwnedText::new(text.into()))));
    }
    let bytes = short_text_bytes(length);
    let string = region.allocate(bytes);
    string.set_header(Header::new(region, ShapeId::TEXT));
    // The padding is copied with the rest, so it has to be initialised.
    string.write(bytes / WORD - 1, 0u64);
    string.write(1, lengths(text.as_ref()));
    // SAFETY: the object has room for the bytes after its two words.
    unsafe { string.part::<u8>(2).as_ptr().copy_from_nonoverlapping(text.as_ref().as_ptr(), length) };
    string
}

#[inline]
pub(super) fn text(string: Object) -> Text {
    if string.header().shape() == ShapeId::LONG_TEXT {
        return Handle::new(string.resource()).get::<LongText>().0.view();
    }
    let lengths: u64 = string.read(1);
    // SAFETY: rule 1; a short text holds that many bytes, copied from a `str`.
    let text = unsafe {
        str::from_utf8_unchecked(std::slice::from_raw_parts(string.part(2).as_ptr(), lengths as u32 as usize))
    };
    Text::new(text, (lengths >> 32) as usize)
}

#[inline]
pub(super) fn new_handle(region: Region, shape: ShapeId, resource: Arc<dyn Resource>) -> Object {
    let handle = region.allocate(HANDLE_BYTES);
    handle.set_header(Header::new(region, shape));
    hold::weigh(region, resource.weight());
    handle.write(2, resource);
    region.add_hold(handle);
    handle
}

/// The same string or handle, in `region`. The original is left as it is.
#[inline]
pub(super) fn duplicate(leaf: Object, region: Region) -> Object {
    let shape = leaf.header().shape();
    if shape != ShapeId::TEXT {
        return new_handle(region, shape, leaf.resource().clone());
    }
    let bytes = size(leaf);
    let copy = region.allocate(bytes);
    copy.set_header(Header::new(region, shape));
    leaf.copy_to(copy, bytes);
    copy
}

/// Moves a leaf to `region` out of one that is about to be released, which spares a handle's count
/// two atomic changes.
#[inline]
pub(super) fn take(leaf: Object, region: Region) -> Object {
    let header = leaf.header();
    if let Some(moved) = header.forwarded() {
        return moved;
    }
    if header.has(Header::FROZEN) {
        return if header.region().is_some() { duplicate(leaf, region) } else { leaf };
    }
    let bytes = size(leaf);
    let moved = region.allocate(bytes);
    moved.set_header(header.in_region(region));
    leaf.move_to(moved, bytes);
    if header.shape() != ShapeId::TEXT {
        hold::weigh(region, moved.resource().weight());
        region.add_hold(moved);
    }
    moved
}

pub(super) fn size(leaf: Object) -> usize {
    match leaf.header().shape() {
        ShapeId::TEXT => short_text_bytes(leaf.read::<u64>(1) as u32 as usize),
        _ => HANDLE_BYTES,
    }
}
