//! Holds: the objects that own or count something outside their region's chunks.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;

use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::{array, boxes};
use crate::engine::memory::{Footprint, ShapeId, Table, meter};

/// The component that a frozen hold counts.
pub(super) fn component(hold: Object) -> Option<Component> {
    (hold.header().shape() == ShapeId::FROZEN_HOLD).then(|| hold.read(2))
}

/// Gives up what a dead hold has.
pub(super) fn release(hold: Object) {
    if super::audit::is_on() {
        super::audit::note_released(hold);
    }
    let header = hold.header();
    match header.shape() {
        ShapeId::FROZEN_HOLD => hold.read::<Component>(2).release(),
        ShapeId::HANDLE | ShapeId::LONG_TEXT => drop(ManuallyDrop::into_inner(hold.resource())),
        _ if boxes::is_box(hold) => boxes::owned(hold).release(),
        _ if header.has(Header::MAP_OR_BOX) => {
            // SAFETY: `new_map` made the box, and its region releases each hold once.
            let table = unsafe { Box::from_raw(hold.read::<NonNull<Table>>(2).as_ptr()) };
            meter::refund(table.bytes());
        }
        _ => array::free_buffer(hold),
    }
}

/// The size of a handle's resource, a map's table or a large array's buffer.
pub(super) fn bytes_outside(hold: Object) -> usize {
    match hold.header() {
        header if header.shape().is_leaf() => hold.resource().weight(),
        header if header.has(Header::MAP_OR_BOX) => hold.table().bytes(),
        _ => hold.elements().capacity * WORD,
    }
}

/// [`bytes_outside`], of which a handle has only its share.
pub(super) fn bytes_held_alone(hold: Object) -> usize {
    bytes_outside(hold) / if hold.header().shape().is_leaf() { Arc::strong_count(&hold.resource()) } else { 1 }
}

/// The region's own bytes, its share of the long strings that it holds, and the frozen objects that only it holds.
pub(super) fn footprint(region: Region) -> Footprint {
    let mut footprint = Footprint { objects: region.bytes.get(), strings: 0 };
    for hold in region.holds() {
        if hold.header().shape() == ShapeId::LONG_TEXT {
            footprint.strings += bytes_held_alone(hold);
        }
        footprint.objects += component(hold).map_or(0, Component::bytes_held_alone);
    }
    footprint
}
