//! Leaves: strings and handles.
//!
//! A leaf has no identity, so one that is stored into another region is duplicated there, never
//! extruded or pointed at: a mutable object's leaves are in its own region or frozen. Storing a
//! region's own string therefore takes no atomic, and no leaf can make a check trace.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::Store;
use super::object::{HANDLE_BYTES, Header, Object, WORD};
use super::region::Region;
use crate::engine::memory::text::{LongText, SHORT_TEXT, count_code_points};
use crate::engine::memory::{Handle, Leaves, Resource, Schema, ShapeId, Text, Word, meter};

/// A long text is a handle to its buffer, followed by its own length in bytes and in code points, and
/// the address of its bytes, which native code reads.
const LONG_TEXT_BYTES: usize = HANDLE_BYTES + size_of::<[usize; 3]>();
pub(super) const LENGTHS: usize = HANDLE_BYTES / WORD;

/// A text that lies outside all regions and lives as long as its program.
pub(crate) struct Literal(Vec<u64>);

impl Literal {
    pub(crate) fn new(text: &str) -> Self {
        let is_long = text.len() > SHORT_TEXT;
        let mut words = vec![0; if is_long { LONG_TEXT_BYTES } else { short_text_bytes(text.len()) } / WORD];
        let string = Object::at(words.as_mut_ptr().expose_provenance());
        string.set_header(Header::literal(if is_long { ShapeId::LONG_TEXT } else { ShapeId::TEXT }));
        if is_long {
            let text = LongText::literal(text);
            string.write(LENGTHS, description(&text));
            string.set_resource(text.buffer);
        } else {
            fill_short_text(string, text.as_bytes(), count_code_points(text));
        }
        Self(words)
    }

    pub(crate) fn word(&self) -> Word {
        Word(self.0.as_ptr().expose_provenance() as u64)
    }

    pub(crate) fn text(&self) -> Text {
        text(Object::of(self.word()))
    }
}

impl Drop for Literal {
    fn drop(&mut self) {
        let string = Object::of(self.word());
        if string.header().shape() == ShapeId::LONG_TEXT {
            // No region has the literal among its finalizable objects.
            drop(ManuallyDrop::into_inner(string.resource()));
        }
    }
}

fn short_text_bytes(length: usize) -> usize {
    2 * WORD + length.next_multiple_of(WORD)
}

#[inline]
fn fill_short_text(string: Object, bytes: &[u8], code_points: usize) {
    // The padding is copied with the rest, so it has to be initialised.
    string.write(short_text_bytes(bytes.len()) / WORD - 1, 0u64);
    string.write(1, (code_points as u64) << 32 | bytes.len() as u64);
    // SAFETY: the object has room for the bytes after its two words.
    unsafe { string.part::<u8>(2).as_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
}

/// The three words of a long string that follow its handle.
fn description(text: &LongText) -> [usize; 3] {
    [text.length, text.code_points, text.view().bytes().as_ptr().expose_provenance()]
}

#[inline]
pub(super) fn text(string: Object) -> Text {
    if string.header().shape() == ShapeId::LONG_TEXT {
        let [length, code_points] = string.read(LENGTHS);
        return Text::in_buffer(string.resource_address().as_ptr().cast(), length, code_points);
    }
    let lengths: u64 = string.read(1);
    // SAFETY: rule 1; a short text holds that many bytes.
    let bytes = unsafe { std::slice::from_raw_parts(string.part(2).as_ptr(), lengths as u32 as usize) };
    Text::short(bytes, (lengths >> 32) as usize)
}

#[inline]
pub(super) fn new_handle(region: Region, shape: ShapeId, resource: Arc<dyn Resource>) -> Object {
    let handle = region.new_object(shape, if shape == ShapeId::LONG_TEXT { LONG_TEXT_BYTES } else { HANDLE_BYTES });
    region.share(resource.weight());
    handle.set_resource(resource);
    region.add_finalizable(handle);
    handle
}

/// The same string or handle, in `region`. The original is left as it is.
#[inline]
pub(super) fn duplicate(leaf: Object, region: Region) -> Object {
    let shape = leaf.header().shape();
    if shape != ShapeId::TEXT {
        let copy = new_handle(region, shape, Arc::clone(&leaf.resource()));
        if shape == ShapeId::LONG_TEXT {
            copy.write(LENGTHS, leaf.read::<[usize; 3]>(LENGTHS));
        }
        return copy;
    }
    let bytes = size(leaf);
    let copy = region.new_object(shape, bytes);
    leaf.copy_to(copy, bytes);
    copy
}

#[inline]
pub(super) fn size(leaf: Object) -> usize {
    match leaf.header().shape() {
        ShapeId::TEXT => short_text_bytes(leaf.read::<u64>(1) as u32 as usize),
        ShapeId::LONG_TEXT => LONG_TEXT_BYTES,
        _ => HANDLE_BYTES,
    }
}

impl Leaves for Store {
    #[inline]
    fn literal(schema: &Schema, index: u32) -> Word {
        schema.literal(index).word()
    }

    #[inline]
    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word {
        let region = self.current_region();
        let (before, string) = (region.bytes.get(), region.new_object(ShapeId::TEXT, short_text_bytes(bytes.len())));
        fill_short_text(string, bytes, code_points);
        if region.bytes.get() != before {
            self.review(region);
        }
        string.word()
    }

    fn new_long_text(&mut self, text: LongText) -> Word {
        let (region, description, buffer) = (self.current_region(), description(&text), text.buffer);
        if Arc::strong_count(&buffer) == 1 {
            meter::note_shared(buffer.weight());
        }
        let string = new_handle(region, ShapeId::LONG_TEXT, buffer);
        string.write(LENGTHS, description);
        self.review(region);
        string.word()
    }

    #[inline(always)]
    fn text(&mut self, _schema: &Schema, string: Word) -> Text {
        text(Object::of(string))
    }

    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word {
        let region = self.current_region();
        meter::note_shared(resource.weight());
        let handle = new_handle(region, ShapeId::HANDLE, resource);
        self.review(region);
        handle.word()
    }

    #[inline]
    fn handle(&mut self, handle: Word) -> Handle {
        Handle(Object::of(handle).resource_address())
    }
}
