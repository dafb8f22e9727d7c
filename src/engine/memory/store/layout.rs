//! Where the parts of a store's objects lie, in bytes, for the native code that reaches into them.
//! That code runs only on little-endian processors.

use std::mem::offset_of;

use super::object::{Elements, Header, WORD};
use super::region::Record;
use super::{array, leaf};
use crate::engine::memory::ShapeId;

pub(crate) const HEADER: usize = 0;
/// The 16 bits of the header that hold the shape.
pub(crate) const SHAPE: usize = 0;
pub(crate) const FROZEN: u64 = Header::FROZEN;
/// A header is its region's address shifted by this, plus its shape.
pub(crate) const REGION_SHIFT: u32 = Header::REGION_SHIFT;
/// The bits of a header that are not its region's. A literal has no others.
pub(crate) const BELOW_REGION: u64 = Header::LOW_BITS;

pub(crate) const FIELDS: usize = WORD;

pub(crate) const LINK: usize = WORD;
const ELEMENTS: usize = 2 * WORD;

pub(crate) const LENGTH: usize = ELEMENTS + offset_of!(Elements, length);
pub(crate) const CAPACITY: usize = ELEMENTS + offset_of!(Elements, capacity);
pub(crate) const BUFFER: usize = ELEMENTS + offset_of!(Elements, buffer);

/// The buffer of an array literal follows at once.
pub(crate) const ARRAY_BYTES: usize = super::object::ARRAY_BYTES;
/// A `pop` keeps the buffer while its capacity is at most `SLACK` times the larger of the length and `UNTRIMMED`.
pub(crate) const SLACK: usize = array::SLACK;
pub(crate) const UNTRIMMED: usize = array::SMALL;

/// The shape of a long string, and then the parts of each kind. A short one's two lengths have 32 bits.
pub(crate) const LONG_TEXT: u16 = ShapeId::LONG_TEXT.0;
pub(crate) const LONG_BYTES: usize = leaf::LENGTHS * WORD;
pub(crate) const LONG_CODE_POINTS: usize = LONG_BYTES + WORD;
pub(crate) const LONG_START: usize = LONG_BYTES + 2 * WORD;
pub(crate) const SHORT_BYTES: usize = WORD;
pub(crate) const SHORT_CODE_POINTS: usize = WORD + 4;
pub(crate) const SHORT_START: usize = 2 * WORD;

/// The address of a literal for each ASCII character, in order, and the distance between two.
pub(crate) fn ascii_characters() -> (usize, usize) {
    static CHARACTERS: [[u64; 3]; 128] = {
        let (mut characters, mut code) = ([[FROZEN | ShapeId::TEXT.0 as u64, 1 << 32 | 1, 0]; 128], 0);
        while code < characters.len() {
            characters[code][2] = code as u64;
            code += 1;
        }
        characters
    };
    (CHARACTERS.as_ptr().expose_provenance(), size_of_val(&CHARACTERS[0]))
}

/// In a region: where its next object goes, and where the room for that ends.
pub(crate) const CURSOR: usize = offset_of!(Record, cursor);
pub(crate) const END: usize = offset_of!(Record, end);

/// The address of something that reads as a region with no room.
pub(crate) fn full_region() -> usize {
    static ZEROS: [usize; size_of::<Record>() / WORD] = [0; _];
    ZEROS.as_ptr().expose_provenance()
}
