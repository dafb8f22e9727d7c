//! Where the parts of a store's objects lie, in bytes, for the native code that reaches into them.

use std::mem::offset_of;

use super::object::{Elements, Header, WORD};
use super::region::Record;

pub(crate) const HEADER: usize = 0;
/// The 16 bits of the header that hold the shape.
pub(crate) const SHAPE: usize = if cfg!(target_endian = "little") { 0 } else { WORD - 2 };
pub(crate) const FROZEN: u64 = Header::FROZEN;
/// A header is its region's address shifted by this, plus its shape.
pub(crate) const REGION_SHIFT: u32 = Header::REGION_SHIFT;
/// The bits of a header that are not its region's. A literal has no others.
pub(crate) const BELOW_REGION: u64 = Header::LOW_BITS;

pub(crate) const FIELDS: usize = WORD;

const ELEMENTS: usize = 2 * WORD;
/// Where a small array's buffer begins, if it follows the array.
pub(crate) const AFTER_ARRAY: usize = super::object::ARRAY_BYTES;
pub(crate) const LINK: usize = WORD;
pub(crate) const LENGTH: usize = ELEMENTS + offset_of!(Elements, length);
pub(crate) const CAPACITY: usize = ELEMENTS + offset_of!(Elements, capacity);
pub(crate) const BUFFER: usize = ELEMENTS + offset_of!(Elements, buffer);

/// In a region: where its next object goes, and where the room for that ends.
pub(crate) const CURSOR: usize = offset_of!(Record, cursor);
pub(crate) const END: usize = offset_of!(Record, end);

/// The address of something that reads as a region with no room.
pub(crate) fn full_region() -> usize {
    static ZEROS: [usize; size_of::<Record>() / WORD] = [0; _];
    ZEROS.as_ptr().expose_provenance()
}
