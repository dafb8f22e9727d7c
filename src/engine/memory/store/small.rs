//! Opening a small capsule by copying it, so that its chunk is free at once and the receiver's objects stay dense.

use super::array;
use super::evacuate::move_finalizable;
use super::object::{Elements, Header, Object, WORD};
use super::region::Region;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Schema, ShapeId};

/// The most bytes of objects in a capsule that is copied. Up to here that costs less than a merge would later, when
/// the capsule's nearly empty chunk brought the next collection nearer, unless the receiver has next to nothing to collect.
pub(super) const MOST_BYTES: usize = 192;

/// Each word of a small capsule has a bit.
type Words = u32;
const _: () = assert!(MOST_BYTES / WORD <= Words::BITS as usize);

/// Copies the objects of `from`, which lie in one chunk, to `to` as one block, and then mends those that `root`
/// reaches. The others are garbage there too. The caller releases `from`.
#[inline(always)]
pub(super) fn copy(schema: &Schema, root: Object, from: Region, to: Region) -> Object {
    let (start, bytes) = from.objects();
    let block = to.allocate(bytes);
    // SAFETY: both blocks have that many bytes, and belong to different regions.
    unsafe { block.part::<u8>(0).copy_from_nonoverlapping(Object::at(start).part(0), bytes) };
    tally::add(Count::BytesCopied, bytes);
    let offset_of = |object: Object| (object.word().0 as usize).wrapping_sub(start);
    let copy_at = |offset: usize| Object::at(block.word().0 as usize + offset);
    let mend = |target: Object, reached: &mut Words| {
        if offset_of(target) < bytes {
            *reached |= 1 << (offset_of(target) / WORD);
            return copy_at(offset_of(target));
        }
        // A capsule points outside itself only at what is frozen.
        if let Some(frozen) = target.header().component() {
            to.retain_frozen(frozen);
        }
        target
    };

    let (mut reached, mut mended): (Words, Words) = (1 << (offset_of(root) / WORD), 0);
    while reached != mended {
        let index = (reached & !mended).trailing_zeros();
        mended |= 1 << index;
        let offset = index as usize * WORD;
        let object = copy_at(offset);
        let header = object.header();
        let outline = schema.outline(header.shape());
        object.set_header(header.in_region(to));
        let (before_slots, marks) = if outline.bytes != 0 {
            (object, outline.references)
        } else if header.shape() == ShapeId::TEXT {
            continue;
        } else if !header.shape().is_leaf() && !header.has(Header::MAP_OR_BOX) && !array::is_large(object) {
            let Elements { length, buffer, .. } = object.elements_mut();
            let copied = copy_at(buffer.addr().get() - start);
            *buffer = copied.part(0);
            (Object::at(copied.word().0 as usize - WORD), outline.references & !u32::MAX.unbounded_shl(*length as u32))
        } else {
            let layout = object.layout(schema);
            move_finalizable(object, layout, to);
            Object::at(start + offset).forward_to(object);
            object.update_references(layout, |target| mend(target, &mut reached));
            continue;
        };
        before_slots.update_marked(marks, |target| mend(target, &mut reached));
    }
    copy_at(offset_of(root))
}
