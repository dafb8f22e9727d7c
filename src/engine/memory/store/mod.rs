//! The syntactic store: one thread's objects, in nested scopes.
//!
//! The paper's nested blocks are nested regions. A scope is a block, its objects are the block's
//! evaluated declarations, and the write barrier keeps enough notes that "no free variables" is
//! one comparison. A capsule is a region that no scope owns, named by its root object; the capsule
//! of a frozen object is that object with one count on its component.

mod array;
pub(super) mod audit;
mod barrier;
mod boxes;
mod capsule;
mod check;
mod chunk;
mod collect;
mod evacuate;
mod finalize;
mod freeze;
mod frozen;
#[cfg(feature = "native")]
pub(crate) mod layout;
mod leaf;
mod map;
mod object;
mod probe;
mod region;
mod scope;
mod small;
mod split;

pub(crate) use array::SMALL as SMALL_ARRAY;
pub(crate) use chunk::trim_chunk_cache;
pub(super) use leaf::Literal;

use self::barrier::Notes;
use self::object::{Header, Object, WORD};
use self::scope::{NOWHERE, Scope};
use super::policy::SharedClock;
use super::{Collector, Memory, Objects, Refusal, Schema, ShapeId, Word, meter};

pub(crate) struct Store {
    innermost: Scope,
    outer: Vec<Scope>,
    /// The shallowest scope that wants collecting, or [`NOWHERE`].
    due: u32,
    /// Whether to collect at every chance, as tests ask.
    eager: bool,
    /// Whether next to nothing survived when it was last collected whole, in a small run, so that garbage costs it little.
    is_light: bool,
    /// The size of the first chunk of the next inner scope.
    first_chunk: region::FirstChunk,
    /// The reading when the store was made, or when any of its scopes was last collected.
    collected: SharedClock,
    /// [`meter::growths`] when it was made, or last collected whole.
    growths_seen: u32,
    notes: Option<Box<Notes>>,
}

// SAFETY: a store is the only owner of its regions; what they share with others is counted atomically.
unsafe impl Send for Store {}

impl Drop for Store {
    fn drop(&mut self) {
        meter::refund(self.outer.capacity() * size_of::<Scope>());
        match self.outer.is_empty() {
            true => self.innermost.region.into_iter().for_each(region::Region::release),
            false => collect::release_together(self.regions()),
        }
    }
}

#[inline]
fn writable(object: Word) -> Result<Object, Refusal> {
    let object = Object::of(object);
    if object.header().has(Header::FROZEN) { Err(Refusal::Frozen) } else { Ok(object) }
}

/// Whether storing `value` in the object with that header takes more than the barrier's quick test.
#[inline(always)]
fn is_foreign(value: Word, holder: Header) -> bool {
    Object::nullable(value)
        .map(Object::header)
        .is_some_and(|header| !header.names_same_region(holder) && !header.is_literal())
}

impl Store {
    #[inline(never)]
    fn allocate_slowly(&mut self, bytes: usize) -> (Object, region::Region) {
        let region = self.current_region();
        let object = region.allocate(bytes);
        self.review(region);
        (object, region)
    }

    /// The write barrier for the fields of a new object. It cannot be refused: the object is in the innermost scope,
    /// so nothing is extruded.
    #[inline(never)]
    fn barrier_on_fields(&mut self, schema: &Schema, object: Object) {
        let header = object.header();
        object.update_references(object.layout(schema), |value| match is_foreign(value.word(), header) {
            true => self.write_barrier_slowly(schema, object, value, 0).unwrap_or(value),
            false => value,
        });
    }
}

impl Memory for Store {
    const IS_DIRECT: bool = true;

    #[inline]
    fn open_region(&self) -> Option<usize> {
        self.innermost.region.filter(|_| !self.collection_is_due()).map(region::Region::address)
    }

    #[inline(always)]
    fn new((): &(), _thread: u64, eager: bool) -> Self {
        let due = if eager { 0 } else { NOWHERE };
        let (collected, growths_seen) = (SharedClock::now(), meter::growths());
        Self {
            innermost: Scope::EMPTY,
            outer: Vec::new(),
            due,
            eager,
            is_light: false,
            first_chunk: region::FirstChunk::SMALLEST,
            collected,
            growths_seen,
            notes: None,
        }
    }
}

impl Objects for Store {
    #[inline]
    fn shape_of(&mut self, object: Word) -> ShapeId {
        Object::of(object).header().shape()
    }

    #[inline]
    fn ordinal(object: Word) -> u64 {
        object.0 / WORD as u64
    }

    #[inline]
    fn is_frozen(&mut self, object: Word) -> bool {
        writable(object).is_err()
    }

    #[inline(always)]
    fn new_object(&mut self, schema: &Schema, shape: ShapeId, fields: &[Word], mut references: u32) -> Word {
        let bytes = (1 + fields.len()) * WORD;
        let bumped = self.innermost.region.and_then(|region| Some((region.bump(bytes)?, region)));
        let (object, region) = bumped.unwrap_or_else(|| self.allocate_slowly(bytes));
        let header = Header::new(region, shape);
        object.set_header(header);
        let mut has_foreign_field = fields.len() > u32::BITS as usize;
        for (index, &field) in fields.iter().enumerate() {
            object.write(1 + index, field);
            if references & 1 == 1 && is_foreign(field, header) {
                has_foreign_field = true;
            }
            references >>= 1;
        }
        if has_foreign_field {
            self.barrier_on_fields(schema, object);
        }
        object.word()
    }

    #[inline]
    fn field(&mut self, object: Word, index: u32) -> Word {
        let object = Object::of(object);
        object.prefetch_neighbours();
        object.read(1 + index as usize)
    }

    #[inline]
    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal> {
        writable(object).map(|object| object.write(1 + index as usize, value))
    }
}
