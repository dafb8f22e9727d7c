//! **Finalizable** objects own or count something outside their region's chunks: a large buffer, a map's table, a
//! resource, a box's capsule or a frozen component. Each is on a list that its region walks when it dies.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;

use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::{array, boxes};
use crate::engine::memory::{Footprint, ShapeId, Table, meter};

/// The frozen component, if the object is a region's count on one.
pub(super) fn component(object: Object) -> Option<Component> {
    (object.header().shape() == ShapeId::FROZEN_COUNT).then(|| object.read(2))
}

/// Gives up what a dead finalizable object has.
pub(super) fn finalize(object: Object) {
    if super::audit::is_on() {
        super::audit::note_released(object);
    }
    let header = object.header();
    match header.shape() {
        ShapeId::FROZEN_COUNT => object.read::<Component>(2).release(),
        ShapeId::HANDLE | ShapeId::LONG_TEXT => drop(ManuallyDrop::into_inner(object.resource())),
        _ if boxes::is_box(object) => boxes::owned(object).release(),
        _ if header.has(Header::MAP_OR_BOX) => {
            // SAFETY: `new_map` made the box, and its region finalizes each object once.
            let table = unsafe { Box::from_raw(object.read::<NonNull<Table>>(2).as_ptr()) };
            meter::refund(table.bytes());
        }
        _ => array::free_buffer(object),
    }
}

/// The size of a handle's resource, a map's table or a large array's buffer.
pub(super) fn bytes_outside(object: Object) -> usize {
    match object.header() {
        header if header.shape().is_leaf() => object.resource().weight(),
        header if header.has(Header::MAP_OR_BOX) => object.table().bytes(),
        _ => object.elements().capacity * WORD,
    }
}

/// [`bytes_outside`], with a resource's size divided among the handles that share it.
pub(super) fn bytes_held_alone(object: Object) -> usize {
    bytes_outside(object) / if object.header().shape().is_leaf() { Arc::strong_count(&object.resource()) } else { 1 }
}

/// The region's own bytes, its share of the long strings that it holds, and the frozen objects that only it holds.
pub(super) fn footprint(region: Region) -> Footprint {
    let mut footprint = Footprint { objects: region.bytes.get(), strings: 0 };
    for object in region.finalizables() {
        if object.header().shape() == ShapeId::LONG_TEXT {
            footprint.strings += bytes_held_alone(object);
        }
        footprint.objects += component(object).map_or(0, Component::bytes_held_alone);
    }
    footprint
}
