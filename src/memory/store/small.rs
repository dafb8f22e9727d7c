//! Opening a small capsule by copying it, so that its chunk is free at once and the receiver's objects stay dense.

use super::array;
use super::evacuate::move_hold;
use super::object::{Object, WORD};
use super::region::Region;
use crate::memory::tally::{self, Count};
use crate::memory::{Layout, Schema, ShapeId};

/// The most bytes of objects in a capsule that is copied. Up to here that costs less than a merge would later, when
/// the capsule's nearly empty chunk brought the next collection nearer.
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

    let (mut reached, mut mended): (Words, Words) = (1 << (offset_of(root) / WORD), 0);
    while reached != mended {
        let index = (reached & !mended).trailing_zeros();
        mended |= 1 << index;
        let offset = index as usize * WORD;
        let object = copy_at(offset);
        let (header, layout) = (object.header(), object.layout(schema));
        object.set_header(header.in_region(to));
        match layout {
            Layout::Instance { .. } => {}
            Layout::Leaf if header.shape() == ShapeId::TEXT => continue,
            Layout::Array { .. } if !array::is_large(object) => {
                let buffer = &mut object.elements_mut().buffer;
                *buffer = copy_at(buffer.addr().get() - start).part(0);
            }
            _ => {
                move_hold(object, layout, to);
                Object::at(start + offset).forward_to(object);
            }
        }
        object.update_references(
            layout,
            #[inline(always)]
            |target| {
                if offset_of(target) < bytes {
                    reached |= 1 << (offset_of(target) / WORD);
                    return copy_at(offset_of(target));
                }
                // A capsule points outside itself only at what is frozen.
                if let Some(frozen) = target.header().component() {
                    to.hold_frozen(frozen);
                }
                target
            },
        );
    }
    copy_at(offset_of(root))
}
