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
//! 2. **Safepoints.** Objects move or die only in [`Memory::collect`], [`Memory::check`],
//!    [`Memory::freeze`], [`Memory::tidy`] and [`Memory::collect_shared`]. Allocating never collects. Across a
//!    safepoint a reference survives only in a register that the frame map lists; so a [`Text`]
//!    or [`Handle`] is good until the next one.
//! 3. **The barrier.** A reference is stored into an object only after [`Memory::admit`], and into
//!    a variable of an outer scope only after [`Memory::admit_outward`].
//! 4. **One owner.** A capsule word is used once: opened, frozen, dropped, or put in a box or a [`Parcel`].

#![allow(unsafe_code)]

mod copy;
pub(crate) mod graph;
pub(crate) mod handles;
mod heap;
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

use std::ops::Range;
use std::sync::Arc;

pub(crate) use copy::{Work as CopyWork, deep_copy};
pub(crate) use heap::{Heap, SharedHeap};
pub(crate) use parcel::{FLAT_FIELDS, INLINE_FIELDS, Parcel, flat_room};
pub(crate) use schema::{Layout, Schema, ShapeId, is_reference};
#[cfg(feature = "cli")]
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

/// Has the processor fetch what lies at `place`, or with a `direction` of 1 or -1 a little above or below it.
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

    /// In [`Memory::check`]: which check of the program it is.
    fn check(&self) -> Option<CheckSite> {
        None
    }

    /// In [`Memory::check`], before a trace of up to `bytes`: whether that check is proved to pass.
    fn is_proved(&self, _bytes: usize) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub(crate) struct CheckSite {
    pub(crate) check: crate::front::typed::ExprId,
    /// Whether it ends a `with` that an error is leaving.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `capsule stress` asks"))]
    pub(crate) follows_error: bool,
}

/// For the check of a new copy, into which nothing points.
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

/// One thread's view of memory.
pub(crate) trait Memory: Sized + Send + 'static {
    /// What all threads of a run have in common.
    type Shared: Send + Sync + 'static;
    /// Whether objects are collected by stopping every thread, not by [`Memory::collect`].
    const STOPS_THE_WORLD: bool;
    /// Whether the VM reports each instruction to [`Memory::at`].
    const FOLLOWS_SITES: bool = false;
    /// Whether its objects lie as [`layout`] says, so that native code may reach into them.
    #[cfg(feature = "native")]
    const IS_DIRECT: bool = false;

    /// The address of the region in which native code may allocate: none while a collection is due.
    #[cfg(feature = "native")]
    fn open_region(&self) -> Option<usize> {
        None
    }

    /// With `eager`, a collection is always due.
    fn new(shared: &Self::Shared, thread: u64, eager: bool) -> Self;
    fn at(&mut self, _site: Site) {}
    /// Asked just before [`Memory::at`]: whether to pre-empt the thread there, whatever its fuel.
    fn stops_before(&mut self, _site: Site) -> bool {
        false
    }
    /// The thread is about to stop running, perhaps for long.
    fn pause(&mut self) {}

    fn shape_of(&mut self, object: Word) -> ShapeId;
    fn is_frozen(&mut self, object: Word) -> bool;
    /// A number that no other live object has, and that is near those of the objects made at about the same time.
    fn ordinal(object: Word) -> u64;

    /// Bit `i` of `references` says whether field `i` holds a reference. With more than 32 fields
    /// the schema is asked.
    fn new_object(&mut self, schema: &Schema, shape: ShapeId, fields: &[Word], references: u32) -> Word;
    fn field(&mut self, object: Word, index: u32) -> Word;
    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal>;

    /// An array of `length` zeros, which are also nulls.
    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal>;
    /// An array of at most [`SMALL_ARRAY`] elements, which are not `bool`s.
    fn array_of(&mut self, schema: &Schema, shape: ShapeId, elements: &[Word], are_references: bool) -> Word;
    fn length(&mut self, array: Word) -> usize;
    fn element(&mut self, array: Word, index: usize) -> Option<Word>;
    /// `false` if the index is out of bounds.
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal>;
    fn fill(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        (0..self.length(array)).try_for_each(|index| self.set_element(array, index, value).map(drop))
    }
    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal>;
    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal>;
    fn clear(&mut self, array: Word) -> Result<(), Refusal>;
    /// Copies `range` of one array to `at` in another of its type, or in itself, without the barrier.
    /// `false` if either side is out of bounds.
    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal>;

    fn new_map(&mut self, shape: ShapeId) -> Word;
    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R;
    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal>;

    /// An empty box.
    fn new_box(&mut self, shape: ShapeId) -> Word;
    /// What a box holds. The root of a capsule may be read through, but not written or stored, until the box changes.
    fn contents(&mut self, object: Word) -> Option<Word>;
    /// Drops what the box held. If this is refused, the capsule is still the caller's.
    fn put(&mut self, object: Word, contents: Word, is_capsule: bool) -> Result<(), Refusal>;
    /// Empties a box, and gives its scalar or its capsule.
    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal>;

    fn literal(schema: &Schema, index: u32) -> Word;
    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word;
    fn new_long_text(&mut self, text: LongText) -> Word;
    fn new_text(&mut self, text: impl AsRef<str> + Into<Box<str>>) -> Word {
        let code_points = text::count_code_points(text.as_ref());
        match text.as_ref().as_bytes() {
            short if short.len() <= text::SHORT_TEXT => self.new_short_text(short, code_points),
            _ => self.new_long_text(LongText::new(text.into().into(), code_points)),
        }
    }
    fn new_bytes(&mut self, bytes: impl AsRef<[u8]> + Into<Box<[u8]>>) -> Word {
        match bytes.as_ref() {
            short if short.len() <= text::SHORT_TEXT => self.new_short_text(short, 0),
            _ => self.new_long_text(LongText::new(bytes.into(), 0)),
        }
    }
    /// Of a string, or of `bytes`.
    fn text(&mut self, schema: &Schema, string: Word) -> Text;
    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word;
    fn handle(&mut self, handle: Word) -> Handle;

    /// The write barrier: readies `value` to be stored in `holder`, and gives the word to store.
    fn admit(&mut self, schema: &Schema, holder: Word, value: Word, site: Site) -> Result<Word, Refusal>;
    /// The same for a variable declared `levels` scopes out.
    fn admit_outward(&mut self, schema: &Schema, levels: u32, value: Word, site: Site) -> Result<Word, Refusal>;

    /// Opens the scope of an affine position.
    fn enter(&mut self);
    /// The same, for a scope that is about to make an object.
    #[inline]
    fn enter_to_build(&mut self) {
        self.enter();
    }
    /// Ends the innermost scope early: its objects join the enclosing one.
    fn abandon(&mut self);
    /// Makes it an error to extrude `object` from the innermost scope.
    fn pin(&mut self, object: Word, site: Site);
    /// Whether [`Memory::check`] looks at its roots. Native code has none to offer.
    fn check_needs_roots(&self) -> bool {
        false
    }
    /// The closed-block check. It ends the innermost scope and gives a capsule, or fails and
    /// changes nothing. `roots` leaves out the value.
    fn check(&mut self, schema: &Schema, value: Word, roots: &mut dyn Roots) -> Result<Word, Breach>;
    /// [`Memory::check`], if it passes without a look at the roots. Otherwise this changes nothing.
    #[cfg(feature = "native")]
    fn check_quickly(&mut self, _schema: &Schema, _value: Word) -> Option<Word> {
        None
    }
    /// The capsule of a string or handle, which needs no scope.
    fn share(&mut self, value: Word) -> Word;
    /// Uses up a capsule that is one narrow flat object, and gives its shape and so many fields. Only a memory that
    /// knows that nothing else refers to the object can.
    #[inline]
    fn flatten(_schema: &Schema, _capsule: Word) -> Option<(ShapeId, u8, [Word; INLINE_FIELDS])> {
        None
    }
    /// The capsule of a flat object that has come as its fields. The thread need not be running.
    fn flat_capsule(&mut self, shape: ShapeId, fields: &[Word]) -> Word;
    /// The capsule of a thread's result. The memory is not used again.
    fn finish(&mut self, value: Word) -> Word;
    /// The same capsule, perhaps moved, without its garbage if that is most of it. A check does this by itself.
    fn trim(_schema: &Schema, capsule: Word) -> Word {
        capsule
    }
    fn open(&mut self, schema: &Schema, capsule: Word) -> Word;
    /// Opens a capsule as a frozen graph.
    fn freeze(&mut self, schema: &Schema, capsule: Word) -> Word;
    /// A hint that the capsule is about to be opened.
    #[inline(always)]
    fn prefetch(_capsule: Word) {}
    /// A hint that the object, which any thread may be reading too, is about to be read.
    #[inline(always)]
    fn prefetch_object(_object: Word) {}
    fn drop_capsule(capsule: Word);
    /// The bytes that change owner with a capsule, in O(1).
    fn capsule_bytes(capsule: Word) -> usize;

    fn collection_is_due(&self) -> bool;
    /// Collects what is due, or with `everything` all of this thread's objects. A memory that
    /// stops the world only takes note that it is about to.
    fn collect(&mut self, schema: &Schema, roots: &mut dyn Roots, everything: bool);
    /// Collects a thread that is not running, if that is quick and frees most of its memory.
    fn tidy(&mut self, _schema: &Schema, _roots: &mut dyn Roots) {}
    /// Frees what `roots`, the references of all stopped threads, do not reach.
    fn collect_shared(_shared: &Self::Shared, _schema: &Schema, _roots: Vec<Word>) {}

    fn footprint(&self) -> Footprint;
    fn capsule_footprint(capsule: Word) -> Footprint;
    fn shared_footprint(_shared: &Self::Shared) -> Footprint {
        Footprint::default()
    }
}
