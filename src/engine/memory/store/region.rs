//! Regions: the objects of one scope or one capsule.
//!
//! A region's record lies in its first chunk. Regions merge by union-find, so merging touches no
//! object; the records that lost stay where they are until a collection frees their chunks.

use std::cell::Cell;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use super::chunk::{self, Chunk};
use super::finalize;
use super::frozen::Component;
use super::object::{FROZEN_COUNT_BYTES, Header, Object};
use super::probe::Probed;
use crate::engine::memory::ShapeId;
use crate::engine::memory::policy::SharedClock;

/// Only the owner touches a record.
#[repr(C, align(16))]
pub(super) struct Record {
    pub(super) cursor: Cell<usize>,
    pub(super) end: Cell<usize>,
    /// The region that this one merged into; for a dying region, the next that waits to die.
    parent: Cell<Option<Region>>,
    /// The depth of its scope.
    pub(super) depth: Cell<u32>,
    /// When it was last collected. A region that never was takes its thread's reading when it first needs one.
    pub(super) collected: Cell<SharedClock>,
    /// The size of its chunks, and of the buffers, tables and boxed capsules that its objects own.
    pub(super) bytes: Cell<usize>,
    /// The weight of the shared values that it refers to. A value is added once for each count that it has on it.
    pub(super) shared: Cell<usize>,
    /// The size at which it is worth collecting. It travels with a capsule.
    pub(super) budget: Cell<usize>,
    chunks: Chunk,
    /// The newest member of the circular list of finalizable objects.
    finalizables: Cell<Option<Object>>,
    pub(super) probed: Cell<Probed>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Region(NonNull<Record>);

impl Deref for Region {
    type Target = Record;

    #[inline]
    fn deref(&self) -> &Record {
        // SAFETY: a record lives as long as its chunk, and so as long as any object that names it.
        unsafe { self.0.as_ref() }
    }
}

/// What comes before the objects in a region's first chunk.
const OVERHEAD: usize = chunk::HEADER_BYTES + size_of::<Record>();

/// The size of a region's first chunk. A thread's next message is most often like its last, and is quickest to make and
/// to open if it lies in one chunk.
#[derive(Clone, Copy)]
pub(super) struct FirstChunk(u8);

impl FirstChunk {
    pub(super) const SMALLEST: FirstChunk = FirstChunk(0);

    /// The smallest that `region` would fit in, but no more than 768 bytes, since a wrong guess wastes it.
    #[inline]
    pub(super) fn like(region: Region) -> Self {
        // Only what lies in chunks matters here. With several chunks that is not known, and the whole size stands in.
        let used = if region.chunks.is_alone() { OVERHEAD + region.objects().1 } else { region.used() };
        FirstChunk(u8::from(used > chunk::SMALLEST) + u8::from(used > 2 * chunk::SMALLEST))
    }
}

thread_local! {
    /// While a release runs on this thread: the regions that it has yet to get to.
    static DYING: Cell<Option<Option<Region>>> = const { Cell::new(None) };
}

impl Region {
    #[inline]
    pub(super) fn new(depth: u32) -> Region {
        Region::sized(depth, FirstChunk::SMALLEST)
    }

    #[inline(always)]
    pub(super) fn sized(depth: u32, FirstChunk(class): FirstChunk) -> Region {
        let (chunks, size) = (Chunk::of_class(class.into()), chunk::SMALLEST << class);
        let start = chunks.space().0;
        let end = start - chunk::HEADER_BYTES + size;
        let record = ptr::with_exposed_provenance_mut::<Record>(start);
        assert!((start as u64) < 1 << 48, "a header has 48 bits for its region's address");
        // SAFETY: the chunk is new, aligned, and has room for the record.
        unsafe {
            record.write(Record {
                cursor: Cell::new(start + size_of::<Record>()),
                end: Cell::new(end),
                parent: Cell::new(None),
                depth: Cell::new(depth),
                collected: Cell::new(SharedClock::UNSET),
                bytes: Cell::new(size),
                shared: Cell::new(0),
                budget: Cell::new(0),
                chunks,
                finalizables: Cell::new(None),
                probed: Cell::default(),
            });
            Region(NonNull::new_unchecked(record))
        }
    }

    #[inline]
    pub(super) fn at(address: usize) -> Option<Region> {
        NonNull::new(ptr::with_exposed_provenance_mut(address)).map(Region)
    }

    #[inline]
    pub(super) fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    /// The region that this one is now part of.
    #[inline]
    pub(super) fn find(mut self) -> Region {
        while let Some(parent) = self.parent.get() {
            let next = parent.parent.get().unwrap_or(parent);
            self.parent.set(Some(next));
            self = next;
        }
        self
    }

    /// `bytes` of the current chunk, if it has them.
    #[inline]
    pub(super) fn bump(self, bytes: usize) -> Option<Object> {
        let start = self.cursor.get();
        (start + bytes <= self.end.get()).then(|| {
            self.cursor.set(start + bytes);
            Object::at(start)
        })
    }

    #[inline]
    pub(super) fn allocate(self, bytes: usize) -> Object {
        self.bump(bytes).unwrap_or_else(|| self.allocate_in_new_chunk(bytes))
    }

    /// An object of which only the header is written so far.
    #[inline]
    pub(super) fn new_object(self, shape: ShapeId, bytes: usize) -> Object {
        let object = self.allocate(bytes);
        object.set_header(Header::new(self, shape));
        object
    }

    #[inline(never)]
    fn allocate_in_new_chunk(self, bytes: usize) -> Object {
        // Half of the size so far: growth is geometric, and the last chunk wastes little.
        let chunk = Chunk::new(bytes, self.bytes.get() / 2);
        self.chunks.splice(chunk);
        self.grow(chunk.size());
        let (start, end) = chunk.space();
        self.cursor.set(start + bytes);
        self.end.set(end);
        Object::at(start)
    }

    #[inline]
    pub(super) fn grow(self, bytes: usize) {
        self.bytes.update(|total| total + bytes);
    }

    pub(super) fn shrink(self, bytes: usize) {
        self.bytes.update(|total| total.saturating_sub(bytes));
    }

    /// Notes that it has taken a count on a shared value of that weight.
    #[inline]
    pub(super) fn share(self, weight: usize) {
        self.shared.update(|total| total.saturating_add(weight));
    }

    /// Its bytes, less the room that is left in the current chunk.
    #[inline]
    pub(super) fn used(self) -> usize {
        self.bytes.get().saturating_sub(self.room())
    }

    /// For a region of one chunk: the address where its objects begin, and their bytes.
    #[inline]
    pub(super) fn objects(self) -> (usize, usize) {
        let start = self.address() + size_of::<Record>();
        (start, self.cursor.get().wrapping_sub(start))
    }

    /// Whether nothing has been made in it, or merged into it.
    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.objects().1 == 0 && self.chunks.is_alone()
    }

    /// Whether it has one chunk, with at most `bytes` of objects in it, and little outside.
    #[inline]
    pub(super) fn has_at_most(self, bytes: usize) -> bool {
        self.objects().1 <= bytes && self.chunks.is_alone() && self.used() <= OVERHEAD + bytes
    }

    #[inline]
    fn room(self) -> usize {
        self.end.get() - self.cursor.get()
    }

    /// Makes one region of two, at this one's depth, in O(1).
    #[inline(always)]
    pub(super) fn merge(self, other: Region) -> Region {
        // The larger keeps its name, so most headers still pass the barrier's quick comparison.
        let (root, child) = if self.bytes.get() >= other.bytes.get() { (self, other) } else { (other, self) };
        child.parent.set(Some(root));
        root.depth.set(self.depth.get());
        root.chunks.splice(child.chunks);
        if child.room() > root.room() {
            root.cursor.set(child.cursor.get());
            root.end.set(child.end.get());
        }
        root.grow(child.bytes.get());
        root.share(child.shared.get());
        root.probed.update(|probed| probed.merged(child.probed.get()));
        // If budgets were added up, a stream of capsules that die at once would put off collection for ever.
        root.budget.update(|budget| budget.max(child.budget.get()));
        if let Some(finalizables) = child.finalizables.get() {
            root.add_finalizables(finalizables);
        }
        root
    }

    #[inline]
    fn add_finalizables(self, list: Object) {
        if let Some(member) = self.finalizables.replace(Some(list)) {
            let next = member.link();
            member.set_link(list.link());
            list.set_link(next);
        }
    }

    /// Makes this region give up what `object` owns, unless the object moves away first.
    #[inline]
    pub(super) fn add_finalizable(self, object: Object) {
        object.set_link(object);
        self.add_finalizables(object);
    }

    /// Its finalizable objects, but for those that a collection has moved away.
    pub(super) fn finalizables(self) -> impl Iterator<Item = Object> {
        let first = self.finalizables.get();
        std::iter::successors(first, move |finalizable| Some(finalizable.link()).filter(|&next| Some(next) != first))
            .filter(|finalizable| finalizable.header().forwarded().is_none())
    }

    /// Keeps `frozen` alive for as long as this region's objects may point into it.
    pub(super) fn retain_frozen(self, frozen: Component) {
        if !self.has_just_retained(frozen) {
            frozen.retain();
            self.add_frozen_count(frozen);
        }
    }

    /// [`Region::retain_frozen`] for a caller that gives up a count of its own.
    pub(super) fn take_over_frozen(self, frozen: Component) {
        if self.has_just_retained(frozen) { frozen.release() } else { self.add_frozen_count(frozen) }
    }

    /// A region often stores the same frozen object many times in a row, and one count is enough.
    fn has_just_retained(self, frozen: Component) -> bool {
        self.finalizables.get().and_then(finalize::component) == Some(frozen)
    }

    fn add_frozen_count(self, frozen: Component) {
        let finalizable = self.new_object(ShapeId::FROZEN_COUNT, FROZEN_COUNT_BYTES);
        finalizable.write(2, frozen);
        self.add_finalizable(finalizable);
        self.share(frozen.weight());
    }

    /// Frees the region and all that only it holds.
    #[inline]
    pub(super) fn release(self) {
        if self.finalizables.get().is_none() {
            self.chunks.release_list();
        } else {
            self.release_with_finalizables();
        }
    }

    /// Finalizing a handle can free a channel, whose messages are regions with handles of their own. Regions that die
    /// that way wait in a list, so that a long chain does not recurse.
    fn release_with_finalizables(self) {
        if let Some(waiting) = DYING.get() {
            self.parent.set(waiting);
            DYING.set(Some(Some(self)));
            return;
        }
        let mut next = Some(self);
        while let Some(region) = next {
            DYING.set(Some(region.parent.get()));
            region.finalize_all();
            region.release_chunks();
            next = DYING.get().flatten();
        }
        DYING.set(None);
    }

    /// The first half of `release`, for regions whose finalizable objects may lie in each other's chunks.
    pub(super) fn finalize_all(self) {
        self.finalizables().for_each(finalize::finalize);
    }

    pub(super) fn release_chunks(self) {
        self.chunks.release_list();
    }
}

#[test]
fn the_smallest_chunk_has_room_for_three_handles() {
    assert!(chunk::HEADER_BYTES + size_of::<Record>() + 3 * super::object::HANDLE_BYTES <= chunk::SMALLEST);
}
