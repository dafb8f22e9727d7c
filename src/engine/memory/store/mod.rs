//! The syntactic store: one thread's objects, in nested scopes.
//!
//! The paper's nested blocks are nested regions. A scope is a block, its objects are the block's
//! evaluated declarations, and the write barrier keeps enough notes that "no free variables" is
//! one comparison. A capsule is a region that no scope owns, named by its root object; the capsule
//! of a frozen object is that object with one count on its component.

mod array;
#[cfg(feature = "cli")]
pub(super) mod audit;
mod barrier;
mod boxes;
mod check;
mod chunk;
mod collect;
mod evacuate;
mod freeze;
mod frozen;
mod hold;
#[cfg(feature = "native")]
pub(crate) mod layout;
mod leaf;
mod object;
mod owned;
mod probe;
mod region;
mod scope;
mod small;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use array::SMALL as SMALL_ARRAY;
pub(crate) use chunk::trim_chunk_cache;
pub(super) use leaf::Literal;

use self::barrier::Notes;
use self::object::{Header, MAP_BYTES, Object, WORD};
use self::owned::Owned;
use self::scope::{NOWHERE, Scope};
use super::policy::SharedClock;
use super::{
    Breach, Footprint, Handle, INLINE_FIELDS, Layout, LongText, Memory, Refusal, Resource, Roots, Schema, ShapeId,
    Site, Table, Text, Word, meter,
};

pub(crate) struct Store {
    innermost: Scope,
    outer: Vec<Scope>,
    /// The shallowest scope that wants collecting, or [`NOWHERE`].
    due: u32,
    eager: bool,
    /// Whether next to nothing survived when it was last collected whole, in a small run, so that garbage costs it little.
    is_light: bool,
    /// For the region of the next inner scope.
    first_chunk: region::FirstChunk,
    /// When it was made, or when any of its scopes was last collected.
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
            false => collect::release_together(self.outer.iter().chain([&self.innermost]).filter_map(|it| it.region)),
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

    /// The barrier on constructor arguments, none of which can be deeper than the new object.
    #[inline(never)]
    fn admit_fields(&mut self, schema: &Schema, object: Object) {
        let (region, header) = (object.region(), object.header());
        object.update_references(object.layout(schema), |value| match is_foreign(value.word(), header) {
            true => self.admit_to(schema, region, value, 0).unwrap_or(value),
            false => value,
        });
    }
}

impl Memory for Store {
    type Shared = ();
    const STOPS_THE_WORLD: bool = false;
    #[cfg(feature = "native")]
    const IS_DIRECT: bool = true;

    #[cfg(feature = "native")]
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
            self.admit_fields(schema, object);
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

    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal> {
        let region = self.current_region();
        let array = array::new(region, shape, length)?;
        self.review(region);
        Ok(array.word())
    }

    #[inline]
    fn array_of(&mut self, schema: &Schema, shape: ShapeId, elements: &[Word], are_references: bool) -> Word {
        let region = self.current_region();
        let (before, array) = (region.bytes.get(), array::of(region, shape, elements));
        if are_references && elements.iter().any(|&element| is_foreign(element, array.header())) {
            self.admit_fields(schema, array);
        }
        if region.bytes.get() != before {
            self.review(region);
        }
        array.word()
    }

    #[inline]
    fn length(&mut self, array: Word) -> usize {
        Object::of(array).elements().length
    }

    #[inline]
    fn element(&mut self, array: Word, index: usize) -> Option<Word> {
        array::get(Object::of(array), index)
    }

    #[inline]
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal> {
        Ok(array::set(writable(array)?, index, value))
    }

    #[inline]
    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        let array = writable(array)?;
        let length = array.elements().length;
        if array::words_for(array, length + 1) > array.elements().capacity {
            let region = array.region();
            array::grow(array, region)?;
            self.review(region);
        }
        array.elements_mut().length += 1;
        array::set(array, length, value);
        Ok(())
    }

    fn fill(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        writable(array).map(|array| array::fill(array, value))
    }

    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal> {
        let length = writable(array)?.elements().length;
        let last = self.element(array, length.wrapping_sub(1));
        Object::of(array).elements_mut().length = length.saturating_sub(1);
        array::trim(Object::of(array));
        Ok(last)
    }

    fn clear(&mut self, array: Word) -> Result<(), Refusal> {
        let elements = writable(array)?.elements_mut();
        elements.length = elements.length.min(1);
        // Popping the last element gives back the room.
        self.pop(array).map(drop)
    }

    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal> {
        Ok(array::copy(writable(to)?, at, Object::of(from), range))
    }

    fn new_map(&mut self, shape: ShapeId) -> Word {
        let region = self.current_region();
        let map = region.allocate(MAP_BYTES);
        map.set_header(Header::new(region, shape).with(Header::MAP_OR_BOX));
        map.write(2, Box::into_raw(Box::<Table>::default()));
        meter::charge(map.table().bytes());
        region.grow(map.table().bytes());
        region.add_hold(map);
        self.review(region);
        map.word()
    }

    #[inline]
    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R {
        read(Object::of(map).table())
    }

    #[inline]
    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal> {
        let map = writable(map)?;
        let before = map.table().bytes();
        let result = write(map.table_mut());
        let after = map.table().bytes();
        if after != before {
            meter::resize(before, after);
            let region = map.region();
            region.bytes.update(|bytes| (bytes + after).saturating_sub(before));
            self.review(region);
        }
        Ok(result)
    }

    fn new_box(&mut self, shape: ShapeId) -> Word {
        let region = self.current_region();
        let object = boxes::new(region, shape);
        self.review(region);
        object.word()
    }

    #[inline]
    fn contents(&mut self, object: Word) -> Option<Word> {
        boxes::contents(Object::of(object))
    }

    #[inline]
    fn put(&mut self, object: Word, contents: Word, is_capsule: bool) -> Result<(), Refusal> {
        let object = writable(object)?;
        let region = object.region();
        if let Some((_, old)) = boxes::empty(object, region) {
            old.release();
        }
        boxes::fill(object, region, contents, is_capsule);
        self.review(region);
        Ok(())
    }

    #[inline]
    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal> {
        writable(object).map(|object| boxes::empty(object, object.region()).map(|(contents, _)| contents))
    }

    #[inline]
    fn literal(schema: &Schema, index: u32) -> Word {
        schema.literal(index).word()
    }

    #[inline]
    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word {
        let region = self.current_region();
        let (before, string) = (region.bytes.get(), leaf::new_short_text(region, bytes, code_points));
        if region.bytes.get() != before {
            self.review(region);
        }
        string.word()
    }

    fn new_long_text(&mut self, text: LongText) -> Word {
        let region = self.current_region();
        let string = leaf::new_long_text(region, text);
        self.review(region);
        string.word()
    }

    #[inline(always)]
    fn text(&mut self, _schema: &Schema, string: Word) -> Text {
        leaf::text(Object::of(string))
    }

    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word {
        let region = self.current_region();
        meter::note_shared(resource.weight());
        let handle = leaf::new_handle(region, ShapeId::HANDLE, resource);
        self.review(region);
        handle.word()
    }

    #[inline]
    fn handle(&mut self, handle: Word) -> Handle {
        Handle(Object::of(handle).resource_address())
    }

    #[inline(always)]
    fn admit(&mut self, schema: &Schema, holder: Word, value: Word, site: Site) -> Result<Word, Refusal> {
        let holder = writable(holder)?;
        if is_foreign(value, holder.header()) {
            return self.admit_to(schema, holder.region(), Object::of(value), site).map(Object::word);
        }
        Ok(value)
    }

    fn admit_outward(&mut self, schema: &Schema, levels: u32, value: Word, site: Site) -> Result<Word, Refusal> {
        let Some(object) = Object::nullable(value) else { return Ok(value) };
        let depth = self.depth() - levels;
        // A variable may point outward freely: no capsule contains it.
        if !object.header().has(Header::FROZEN) && object.region().depth.get() <= depth {
            return Ok(value);
        }
        let region = self.scope(depth).region_at(depth);
        self.admit_to(schema, region, object, site).map(Object::word)
    }

    #[inline]
    fn enter(&mut self) {
        self.push_scope();
    }

    #[inline(always)]
    fn enter_to_build(&mut self) {
        self.push_scope();
        self.innermost.region = Some(region::Region::sized(self.depth(), self.first_chunk));
    }

    fn abandon(&mut self) {
        self.merge_into_enclosing();
    }

    fn pin(&mut self, object: Word, site: Site) {
        self.add_pin(Object::of(object), site);
    }

    #[inline]
    fn check(&mut self, schema: &Schema, value: Word, roots: &mut dyn Roots) -> Result<Word, Breach> {
        self.close_scope_quickly(schema, value).map_or_else(|| self.close_scope_exactly(schema, value, roots), Ok)
    }

    #[cfg(feature = "native")]
    #[inline(always)]
    fn check_quickly(&mut self, schema: &Schema, value: Word) -> Option<Word> {
        self.close_scope_quickly(schema, value)
    }

    #[inline]
    fn share(&mut self, value: Word) -> Word {
        check::share(value)
    }

    #[inline]
    fn flatten(schema: &Schema, capsule: Word) -> Option<(ShapeId, u8, [Word; INLINE_FIELDS])> {
        let root = Object::nullable(capsule).filter(|root| !root.header().has(Header::FROZEN))?;
        let Layout::Instance { fields, references } = root.layout(schema) else { return None };
        (references.is_empty() && fields.len() <= INLINE_FIELDS).then(|| {
            let words =
                std::array::from_fn(|index| if index < fields.len() { root.read(1 + index) } else { Word::NULL });
            let shape = root.header().shape();
            root.region().release();
            (shape, fields.len() as u8, words)
        })
    }

    fn flat_capsule(&mut self, shape: ShapeId, fields: &[Word]) -> Word {
        let region = region::Region::new(0);
        let object = region.allocate((1 + fields.len()) * WORD);
        object.set_header(Header::new(region, shape));
        (1..).zip(fields).for_each(|(index, &field)| object.write(index, field));
        object.word()
    }

    fn finish(&mut self, value: Word) -> Word {
        match Object::nullable(value).map(Object::header) {
            Some(header) if !header.has(Header::FROZEN) && !header.shape().is_leaf() => {
                // Nothing is outside a thread's own scope, so all of it is a capsule.
                self.innermost = Scope::EMPTY;
                value
            }
            _ => check::share(value),
        }
    }

    fn trim(schema: &Schema, capsule: Word) -> Word {
        match Owned::by(capsule) {
            Owned::Region(region) => probe::trim_capsule(schema, Object::of(capsule), region).word(),
            _ => capsule,
        }
    }

    #[inline]
    fn open(&mut self, schema: &Schema, capsule: Word) -> Word {
        Object::nullable(capsule).map_or(capsule, |root| self.open_capsule(schema, root).word())
    }

    fn freeze(&mut self, schema: &Schema, capsule: Word) -> Word {
        Object::nullable(capsule).map_or(capsule, |root| self.freeze_capsule(schema, root).word())
    }

    #[inline(always)]
    fn prefetch(capsule: Word) {
        // The root is most often made last, so the region's record and the other objects lie just before it.
        chunk::prefetch((capsule.0 as usize).wrapping_sub(160));
    }

    #[inline(always)]
    fn prefetch_object(object: Word) {
        super::prefetch_beside(Object::of(object).part::<Word>(0).as_ptr(), 0);
    }

    fn drop_capsule(capsule: Word) {
        Owned::by(capsule).release();
    }

    #[inline]
    fn capsule_bytes(capsule: Word) -> usize {
        Owned::by(capsule).weights().0
    }

    #[inline]
    fn collection_is_due(&self) -> bool {
        self.due != NOWHERE
    }

    fn collect(&mut self, schema: &Schema, roots: &mut dyn Roots, everything: bool) {
        self.collect_due(schema, roots, everything);
    }

    fn tidy(&mut self, schema: &Schema, roots: &mut dyn Roots) {
        self.collect_if_mostly_garbage(schema, roots);
    }

    fn footprint(&self) -> Footprint {
        let mut footprint = Footprint::default();
        self.scopes().filter_map(|scope| scope.region).for_each(|region| footprint += hold::footprint(region));
        footprint
    }

    fn capsule_footprint(capsule: Word) -> Footprint {
        if let Owned::Region(region) = Owned::by(capsule) { hold::footprint(region) } else { Footprint::default() }
    }
}
