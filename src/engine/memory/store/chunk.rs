//! Chunks: the blocks that regions allocate from, and the cache that recycles them.
//!
//! Messages are made on one worker and freed on another, so each OS thread keeps two magazines of
//! free chunks per size and trades whole magazines with a bounded depot: one lock per batch.

use std::alloc::{self, Layout};
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use parking_lot::Mutex;

use crate::engine::memory::meter;

/// Room for a region's record and a few objects, and small enough for a million idle threads.
pub(super) const SMALLEST: usize = 192;
/// Sizes double up to 48 KiB, beyond which a half-used chunk wastes more than refilling costs.
const SIZES: usize = 9;
const LARGEST: usize = SMALLEST << (SIZES - 1);
const MAGAZINE_BYTES: usize = 2 * LARGEST;
/// The depot keeps this many magazines of each size. That absorbs one collection of a 24 MiB store without a trip to the system.
const DEPOT_MAGAZINES: usize = 256;
/// Sanitizers see a use after free only if chunks really are freed.
const CACHED: bool = !cfg!(capsule_sanitize);

#[repr(C, align(16))]
struct Header {
    next: Chunk,
    size: u32,
    /// The number of its size, which is [`SIZES`] or more for a chunk that was made to measure.
    class: u32,
}

pub(super) const HEADER_BYTES: usize = size_of::<Header>();

/// A block of memory, on a circular list: that of its region, or of a magazine.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Chunk(NonNull<Header>);

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, align_of::<Header>()).expect("a chunk is no larger than an object")
}

fn size_class(size: usize) -> usize {
    size.div_ceil(SMALLEST).next_power_of_two().trailing_zeros() as usize
}

impl Chunk {
    /// A list of one chunk with room for `needed` bytes, about as large as `preferred`.
    pub(super) fn new(needed: usize, preferred: usize) -> Chunk {
        let wanted = (needed + HEADER_BYTES).max(preferred.min(LARGEST));
        match size_class(wanted) {
            class @ ..SIZES => Chunk::of_class(class),
            class => Chunk::allocate(wanted, class).begin(wanted),
        }
    }

    /// A list of one chunk of `SMALLEST << class` bytes.
    #[inline(always)]
    pub(super) fn of_class(class: usize) -> Chunk {
        LOADED.with(|loaded| loaded[class].take()).unwrap_or_else(|| reload(class)).begin(SMALLEST << class)
    }

    fn allocate(size: usize, class: usize) -> Chunk {
        // SAFETY: the size is not zero.
        let block = unsafe { alloc::alloc(layout(size)) };
        let chunk = Chunk(NonNull::new(block.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout(size))));
        let size = u32::try_from(size).expect("a program's text limits the size of an object");
        // SAFETY: the block is ours, aligned, and larger than a header.
        unsafe { chunk.0.write(Header { next: chunk, size, class: class as u32 }) };
        chunk
    }

    #[inline(always)]
    fn begin(self, size: usize) -> Chunk {
        meter::charge(size);
        self.set_next(self);
        if super::audit::is_on() {
            super::audit::note_allocated(super::audit::Block::Chunk(self));
        }
        self
    }

    #[inline]
    pub(super) fn size(self) -> usize {
        // SAFETY: a chunk's header is valid from `new` until `deallocate`.
        unsafe { self.0.as_ref().size as usize }
    }

    #[inline]
    pub(super) fn is_alone(self) -> bool {
        self.next() == self
    }

    #[inline]
    fn next(self) -> Chunk {
        // SAFETY: as in `size`.
        unsafe { self.0.as_ref().next }
    }

    #[inline]
    fn set_next(self, next: Chunk) {
        // SAFETY: as in `size`; only the list's owner changes it.
        unsafe { (*self.0.as_ptr()).next = next }
    }

    /// The addresses where its free space begins and ends.
    #[inline]
    pub(super) fn space(self) -> (usize, usize) {
        let start = self.0.as_ptr().expose_provenance();
        (start + HEADER_BYTES, start + self.size())
    }

    /// Joins two circular lists into one.
    #[inline]
    pub(super) fn splice(self, other: Chunk) {
        let next = self.next();
        self.set_next(other.next());
        other.set_next(next);
    }

    /// Gives back every chunk on this list. Nothing in them may be used again.
    #[inline]
    pub(super) fn release_list(self) {
        let mut chunk = self.next();
        loop {
            let next = chunk.next();
            chunk.release();
            if chunk == self {
                return;
            }
            chunk = next;
        }
    }

    #[inline]
    fn release(self) {
        meter::refund(self.size());
        if cfg!(debug_assertions) {
            // SAFETY: the chunk is dead. Spoiling it makes a stale reference fail in tests.
            unsafe { self.0.add(1).cast::<u8>().write_bytes(0xdb, self.size() - HEADER_BYTES) };
        }
        if super::audit::is_on() {
            return super::audit::quarantine(super::audit::Block::Chunk(self));
        }
        self.recycle();
    }

    /// Lets a dead chunk be used again.
    #[inline]
    pub(super) fn recycle(self) {
        // SAFETY: as in `size`.
        let class = unsafe { self.0.as_ref().class } as usize;
        if !LOADED.with(|loaded| loaded.get(class).is_some_and(|loaded| loaded.put(self))) {
            unload_and_put(class, self);
        }
    }

    fn deallocate(self) {
        // SAFETY: `new` allocated the block with this layout, and it is on no list.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), layout(self.size())) }
    }
}

/// A stack of free chunks of one size. The one at the bottom is its own successor.
struct Magazine {
    top: Cell<Option<Chunk>>,
    /// How many more it takes.
    room: Cell<usize>,
}

// SAFETY: a magazine is the only owner of its chunks, which hold no live data.
unsafe impl Send for Magazine {}

impl Magazine {
    const fn with_room(room: usize) -> Self {
        Self { top: Cell::new(None), room: Cell::new(room) }
    }

    #[inline(always)]
    fn take(&self) -> Option<Chunk> {
        let chunk = self.top.get()?;
        self.top.set(Some(chunk.next()).filter(|&next| next != chunk));
        self.room.update(|room| room + 1);
        Some(chunk)
    }

    /// Gives `false` if there is no room.
    #[inline(always)]
    fn put(&self, chunk: Chunk) -> bool {
        let Some(room) = self.room.get().checked_sub(1) else { return false };
        chunk.set_next(self.top.replace(Some(chunk)).unwrap_or(chunk));
        self.room.set(room);
        true
    }

    /// Takes over the chunks of `other`, and gives its own if it had any.
    fn replace(&self, other: Magazine) -> Option<Stocked> {
        let old = Magazine {
            top: self.top.replace(other.top.get()).into(),
            room: self.room.replace(other.room.get()).into(),
        };
        old.top.get().map(|_| Stocked(old))
    }
}

/// A magazine that is not in use, and frees its chunks if it is dropped.
struct Stocked(Magazine);

impl Stocked {
    fn into_magazine(self) -> Magazine {
        Magazine { top: self.0.top.take().into(), room: self.0.room.clone() }
    }
}

impl Drop for Stocked {
    fn drop(&mut self) {
        std::iter::from_fn(|| self.0.take()).for_each(Chunk::deallocate);
    }
}

/// One full magazine of each size, or none, so that a thread on the edge of a magazine does not keep visiting the depot.
struct Spares([Option<Stocked>; SIZES]);

impl Drop for Spares {
    fn drop(&mut self) {
        LOADED.with(|loaded| loaded.iter().for_each(|loaded| drop(loaded.replace(Magazine::with_room(0)))));
    }
}

static DEPOT: [Mutex<Vec<Stocked>>; SIZES] = [const { Mutex::new(Vec::new()) }; SIZES];

thread_local! {
    /// These have no destructor, which makes them quick to reach. They have room only while `SPARES` is there to empty them.
    static LOADED: [Magazine; SIZES] = const { [const { Magazine::with_room(0) }; SIZES] };
    static SPARES: RefCell<Spares> = const { RefCell::new(Spares([const { None }; SIZES])) };
}

/// A chunk for a thread whose magazine is empty.
#[cold]
fn reload(class: usize) -> Chunk {
    let stocked = SPARES.try_with(|spares| spares.borrow_mut().0[class].take().or_else(|| DEPOT[class].lock().pop()));
    let reloaded = stocked.ok().flatten().and_then(|stocked| {
        LOADED.with(|loaded| {
            loaded[class].replace(stocked.into_magazine());
            loaded[class].take()
        })
    });
    reloaded.unwrap_or_else(|| Chunk::allocate(SMALLEST << class, class))
}

/// Finds a place for a chunk that this thread's magazine has no room for.
#[cold]
fn unload_and_put(class: usize, chunk: Chunk) {
    let unload = |spares: &RefCell<Spares>| {
        let full = LOADED.with(|loaded| {
            let full = loaded[class].replace(Magazine::with_room((MAGAZINE_BYTES / SMALLEST) >> class));
            loaded[class].put(chunk);
            full
        });
        let overflow = std::mem::replace(&mut spares.borrow_mut().0[class], full);
        let mut depot = DEPOT[class].lock();
        if depot.len() < DEPOT_MAGAZINES {
            depot.extend(overflow);
        }
    };
    if !(CACHED && class < SIZES && SPARES.try_with(unload).is_ok()) {
        chunk.deallocate();
    }
}

/// Gives this thread's free chunks, and the depot's, back to the system.
pub(crate) fn trim_chunk_cache() {
    // A thread that is ending has freed its cache already.
    let _ = SPARES.try_with(|spares| spares.replace(Spares([const { None }; SIZES])));
    for depot in &DEPOT {
        drop(std::mem::take(&mut *depot.lock()));
    }
}
