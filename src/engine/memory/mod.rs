//! Where objects live: the [`Memory`] interface, a thread's syntactic [`Store`], and the shared [`Heap`].
//!
//! # Safety rules
//!
//! Words carry no tags, so this module is safe only together with the typed bytecode that drives
//! it. Each `unsafe` block here and in the VM cites the rules it rests on.
//!
//! 1. **Typed words.** A word passed as an object, array, map, string, handle or capsule is one,
//!    of the thread that passes it, and a field index is within its class. The checker and the
//!    bytecode compiler guarantee this.
//! 2. **Safepoints.** Objects move or die only in [`Collector::collect`], [`Scopes::check`],
//!    [`Capsules::freeze`], [`Collector::tidy`] and [`Collector::collect_shared`]. Allocating never collects. Across a
//!    safepoint a reference survives only in a register that the frame map lists; so a [`Text`]
//!    or [`Handle`] is good until the next one.
//! 3. **The barrier.** A reference is stored into an object only after [`Scopes::write_barrier`], and into
//!    a variable of an outer scope only after [`Scopes::write_barrier_outward`].
//! 4. **One owner.** A capsule word is used once: opened, frozen, dropped, or put in a box or a [`Parcel`].

#![allow(unsafe_code)]

mod copy;
pub(crate) mod graph;
pub(crate) mod handles;
mod heap;
mod interface;
pub(crate) mod meter;
mod parcel;
pub(crate) mod policy;
pub(crate) mod sabotage;
mod schema;
mod store;
mod table;
pub(crate) mod tally;
mod text;
mod value;

pub(crate) use copy::{copy_between, deep_copy, new_blank};
pub(crate) use heap::{Heap, SharedHeap};
pub(crate) use interface::{Arrays, Boxes, Capsules, Collector, Leaves, Maps, Memory, Objects, Scopes};
pub(crate) use parcel::{FLAT_FIELDS, INLINE_FIELDS, Parcel, flat_room};
pub(crate) use schema::{Layout, Schema, ShapeId, is_reference};
pub(crate) use store::audit::{Auditor, Hole};
#[cfg(feature = "native")]
pub(crate) use store::layout;
pub(crate) use store::{SMALL_ARRAY, Store, trim_chunk_cache};
pub(crate) use table::{Key, Table};
pub(crate) use text::{LongText, Text, concatenate, reserve_bytes};
pub(crate) use value::{Handle, Resource, Word};

/// The instruction that did something, for error messages.
pub(crate) type Site = u32;

/// Why a write or an allocation did not happen. Nothing was changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Frozen,
    Pinned {
        at: Site,
    },
    /// That many more bytes would exceed the memory limit.
    TooLarge(usize),
}

/// Why a value is not a capsule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Breach {
    /// A nearest object that the value reaches but does not own.
    pub(crate) offender: Word,
    /// The store that extruded it, if one did.
    pub(crate) extruded_at: Option<Site>,
}

/// A nullable scalar is kept as the text of its eight bytes, so it is a leaf: shareable, and without identity.
#[inline]
pub(crate) fn wrap(memory: &mut impl Memory, scalar: Word) -> Word {
    memory.new_short_text(&scalar.0.to_ne_bytes(), 0)
}

/// The scalar that [`wrap`] was given.
#[inline]
pub(crate) fn extract(memory: &mut impl Memory, schema: &Schema, wrapped: Word) -> Word {
    Word(u64::from_ne_bytes(memory.text(schema, wrapped).bytes().try_into().expect("a wrapped scalar has eight bytes")))
}

/// Has the processor fetch what lies a little above `place`, or below it if `direction` is -1.
#[inline(always)]
fn prefetch_beside<T>(place: *const T, direction: isize) {
    const DISTANCE: isize = 1024;
    let _beside = place.cast::<i8>().wrapping_offset(direction * DISTANCE);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_beside)
    };
}

/// The references in a thread's frames.
pub(crate) trait Roots {
    /// Shows `visit` each reference held in the innermost scope and the `levels` around it, with
    /// how many levels out it is. Gives the size in words of the frames that it went through.
    fn visit(&mut self, levels: u32, visit: &mut dyn FnMut(&mut Word, u32)) -> usize;

    /// During [`Scopes::check`], this tells which check of the program is being made.
    fn check(&self) -> Option<CheckSite> {
        None
    }
}

#[derive(Clone, Copy)]
pub(crate) struct CheckSite {
    pub(crate) check: crate::front::typed::ExprId,
    /// Whether it ends a `with` that an error is leaving.
    pub(crate) follows_error: bool,
}

/// The roots for the check of a new copy, into which nothing points.
pub(crate) struct NoRoots;

impl Roots for NoRoots {
    fn visit(&mut self, _levels: u32, _visit: &mut dyn FnMut(&mut Word, u32)) -> usize {
        0
    }
}

/// The bytes that a thread or a capsule keeps alive.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    pub(crate) objects: usize,
    pub(crate) strings: usize,
}

impl std::ops::AddAssign for Footprint {
    fn add_assign(&mut self, more: Self) {
        self.objects += more.objects;
        self.strings += more.strings;
    }
}
