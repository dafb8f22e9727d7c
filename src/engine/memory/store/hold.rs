//! Holds: the objects that own or count something outside their region's chunks.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::{array, boxes};
use crate::engine::memory::{Footprint, ShapeId, Table, meter};

/// How many bytes of shared things are made in one tick of the [`Moment`] clock.
const TICK: usize = 16 * 1024;

static TICKS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// What this OS thread has made since it last advanced the clock.
    static MADE: Cell<usize> = const { Cell::new(0) };
    /// Stands in for [`TICKS`] during a seeded run on this OS thread.
    static OWN_TICKS: Cell<Option<u32>> = const { Cell::new(None) };
}

/// A time on a clock that counts the bytes made into shared things: frozen objects, long strings, errors and
/// channels. However many hold such a thing, it advances the clock once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Moment(u32);

impl Moment {
    pub(super) const NEVER: Moment = Moment(u32::MAX);

    #[inline]
    pub(super) fn now() -> Self {
        Moment(OWN_TICKS.get().unwrap_or_else(|| TICKS.load(Relaxed)))
    }

    pub(super) fn bytes_made_since(self) -> usize {
        Moment::now().0.wrapping_sub(self.0) as usize * TICK
    }
}

/// Notes a new shared thing.
#[inline]
pub(super) fn note_made(bytes: usize) {
    let made = MADE.get() + bytes;
    MADE.set(made % TICK);
    if made >= TICK {
        let ticks = (made / TICK) as u32;
        match OWN_TICKS.get() {
            Some(own) => OWN_TICKS.set(Some(own.wrapping_add(ticks))),
            None => _ = TICKS.fetch_add(ticks, Relaxed),
        }
    }
}

/// While this lives, its OS thread has a clock that starts at zero and that no other advances. A seeded run needs
/// that, or its collections would depend on the runs before it and beside it.
#[cfg(feature = "cli")]
pub(crate) struct OwnClock(());

#[cfg(feature = "cli")]
impl OwnClock {
    pub(crate) fn start() -> Self {
        MADE.set(0);
        OWN_TICKS.set(Some(0));
        Self(())
    }
}

#[cfg(feature = "cli")]
impl Drop for OwnClock {
    fn drop(&mut self) {
        OWN_TICKS.set(None);
    }
}

/// The component that a frozen hold counts.
pub(super) fn component(hold: Object) -> Option<Component> {
    (hold.header().shape() == ShapeId::FROZEN_HOLD).then(|| hold.read(2))
}

/// Gives up what a dead hold has.
pub(super) fn release(hold: Object) {
    #[cfg(feature = "cli")]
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
