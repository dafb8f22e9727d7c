//! Holds: the objects that own or count something outside their region's chunks.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::array;
use super::object::{Header, Object};
use super::region::Region;
use crate::memory::{Footprint, Resource, ShapeId, Table, meter};

/// A shared thing at least this large is not simply counted as its holder's own: a thread that
/// gets the same frozen graph in every message would collect at every message.
const LARGE: usize = 4096;

/// All bytes ever made into large shared things. A store cannot have come to hold more new garbage
/// of that kind than was made since it last collected.
static LARGE_BYTES_MADE: AtomicUsize = AtomicUsize::new(0);

pub(super) fn large_bytes_made() -> usize {
    LARGE_BYTES_MADE.load(Relaxed)
}

/// Notes a new string, error or frozen graph.
pub(super) fn note_made(bytes: usize) {
    if bytes >= LARGE {
        LARGE_BYTES_MADE.fetch_add(bytes, Relaxed);
    }
}

/// Brings `region`'s collection nearer, as it now holds a shared thing of that size.
pub(super) fn weigh(region: Region, bytes: usize) {
    if bytes < LARGE {
        region.grow(bytes);
    } else {
        region.borrowed.update(|borrowed| borrowed.saturating_add(bytes));
    }
}

/// Gives up what a dead hold has.
pub(super) fn release(hold: Object) {
    #[cfg(feature = "cli")]
    if super::audit::is_on() {
        super::audit::note_released(hold);
    }
    let header = hold.header();
    match header.shape() {
        ShapeId::FROZEN_HOLD => hold.read::<Region>(2).release_frozen(),
        // SAFETY: the hold owns this count, and its region releases each hold once.
        ShapeId::HANDLE | ShapeId::LONG_TEXT => unsafe { hold.part::<Arc<dyn Resource>>(2).drop_in_place() },
        _ if header.has(Header::MAP) => {
            // SAFETY: as above; `new_map` made the box.
            let table = unsafe { Box::from_raw(hold.read::<NonNull<Table>>(2).as_ptr()) };
            meter::refund(table.bytes());
        }
        _ => array::free_buffer(hold),
    }
}

/// The region's own bytes, and its share of the large things that it holds with others.
pub(super) fn footprint(region: Region) -> Footprint {
    let mut footprint = Footprint { objects: region.bytes.get(), strings: 0 };
    for hold in region.holds() {
        match hold.header().shape() {
            ShapeId::LONG_TEXT => {
                let bytes = hold.resource().weight();
                footprint.strings += bytes / Arc::strong_count(hold.resource());
                footprint.objects = footprint.objects.saturating_sub(if bytes < LARGE { bytes } else { 0 });
            }
            ShapeId::FROZEN_HOLD => {
                let frozen = hold.read::<Region>(2);
                footprint.objects +=
                    Some(frozen.bytes.get()).filter(|&bytes| bytes >= LARGE).unwrap_or(0) / frozen.holders();
            }
            _ => {}
        }
    }
    footprint
}
