//! Chunks: the blocks that regions allocate from, and the cache that recycles them.
//!
//! Messages are made on one worker and freed on another, so each OS thread keeps two magazines of
//! free chunks per size and trades whole magazines with a bounded depot: one lock per batch.

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::ptr::NonNull;

use parking_lot::Mutex;

use crate::memory::meter;

/// Room for a region's record and a few objects, and small enough for a million idle threads.
pub(super) const SMALLEST: usize = 192;
/// Sizes double up to 48 KiB, beyond which a half-used chunk wastes more than refilling costs.
const SIZES: usize = 9;
const LARGEST: usize = SMALLEST << (SIZES - 1);
const MAGAZINE_BYTES: usize = 2 * LARGEST;
/// Per size. It absorbs one collection of a 24 MiB store without a trip to the system.
const DEPOT_MAGAZINES: usize = 256;
/// Sanitizers see a use after free only if chunks really are freed.
const CACHED: bool = !cfg!(capsule_sanitize);

#[repr(C, align(16))]
struct Header {
    next: Chunk,
    size: usize,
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
    #[inline]
    pub(super) fn new(needed: usize, preferred: usize) -> Chunk {
        let wanted = (needed + HEADER_BYTES).max(preferred.min(LARGEST));
        let class = size_class(wanted);
        let size = if class < SIZES { SMALLEST << class } else { wanted };
        meter::charge(size);
        let cached = if CACHED && class < SIZES {
            CACHE.try_with(|cache| cache.borrow_mut()[class].take(class)).ok().flatten()
        } else {
            None
        };
        let chunk = cached.unwrap_or_else(|| {
            // SAFETY: the size is not zero.
            let block = unsafe { alloc::alloc(layout(size)) };
            Chunk(NonNull::new(block.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout(size))))
        });
        // SAFETY: the block is ours, aligned, and larger than a header.
        unsafe { chunk.0.write(Header { next: chunk, size }) };
        #[cfg(feature = "cli")]
        if super::audit::is_on() {
            super::audit::note_allocated(super::audit::Block::Chunk(chunk));
        }
        chunk
    }

    pub(super) fn size(self) -> usize {
        // SAFETY: a chunk's header is valid from `new` until `deallocate`.
        unsafe { self.0.as_ref().size }
    }

    pub(super) fn is_alone(self) -> bool {
        self.next() == self
    }

    fn next(self) -> Chunk {
        // SAFETY: as in `size`.
        unsafe { self.0.as_ref().next }
    }

    fn set_next(self, next: Chunk) {
        // SAFETY: as in `size`; only the list's owner changes it.
        unsafe { (*self.0.as_ptr()).next = next }
    }

    /// The addresses where its free space begins and ends.
    pub(super) fn space(self) -> (usize, usize) {
        let start = self.0.as_ptr().expose_provenance();
        (start + HEADER_BYTES, start + self.size())
    }

    /// Joins two circular lists into one.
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
        #[cfg(feature = "cli")]
        if super::audit::is_on() {
            return super::audit::quarantine(super::audit::Block::Chunk(self));
        }
        self.recycle();
    }

    /// Lets a dead chunk be used again.
    #[inline]
    pub(super) fn recycle(self) {
        let class = size_class(self.size());
        if !(CACHED && class < SIZES && CACHE.try_with(|cache| cache.borrow_mut()[class].put(class, self)).is_ok()) {
            self.deallocate();
        }
    }

    fn deallocate(self) {
        // SAFETY: `new` allocated the block with this layout, and it is on no list.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), layout(self.size())) }
    }
}

/// A stack of free chunks of one size.
#[derive(Default)]
struct Magazine {
    top: Option<Chunk>,
    count: usize,
}

// SAFETY: a magazine is the only owner of its chunks, which hold no live data.
unsafe impl Send for Magazine {}

impl Magazine {
    const EMPTY: Magazine = Magazine { top: None, count: 0 };

    fn push(&mut self, chunk: Chunk) {
        chunk.set_next(self.top.unwrap_or(chunk));
        self.top = Some(chunk);
        self.count += 1;
    }

    fn pop(&mut self) -> Option<Chunk> {
        let chunk = self.top?;
        self.count -= 1;
        self.top = (self.count > 0).then(|| chunk.next());
        Some(chunk)
    }
}

impl Drop for Magazine {
    fn drop(&mut self) {
        while let Some(chunk) = self.pop() {
            chunk.deallocate();
        }
    }
}

/// The spare is full or empty, so a thread on the edge of a magazine does not keep visiting the depot.
struct Magazines {
    loaded: Magazine,
    spare: Magazine,
}

impl Magazines {
    #[inline]
    fn take(&mut self, class: usize) -> Option<Chunk> {
        if self.loaded.count == 0 {
            self.reload(class);
        }
        self.loaded.pop()
    }

    #[cold]
    fn reload(&mut self, class: usize) {
        self.loaded = match self.spare.count {
            0 => DEPOT[class].lock().pop().unwrap_or_default(),
            _ => std::mem::take(&mut self.spare),
        };
    }

    #[inline]
    fn put(&mut self, class: usize, chunk: Chunk) {
        if self.loaded.count == (MAGAZINE_BYTES / SMALLEST) >> class {
            self.unload(class);
        }
        self.loaded.push(chunk);
    }

    #[cold]
    fn unload(&mut self, class: usize) {
        let overflow = std::mem::replace(&mut self.spare, std::mem::take(&mut self.loaded));
        let mut depot = DEPOT[class].lock();
        if overflow.count > 0 && depot.len() < DEPOT_MAGAZINES {
            depot.push(overflow);
        }
    }
}

static DEPOT: [Mutex<Vec<Magazine>>; SIZES] = [const { Mutex::new(Vec::new()) }; SIZES];

thread_local! {
    static CACHE: RefCell<[Magazines; SIZES]> =
        const { RefCell::new([const { Magazines { loaded: Magazine::EMPTY, spare: Magazine::EMPTY } }; SIZES]) };
}

/// Gives this thread's free chunks, and the depot's, back to the system.
pub(crate) fn trim_chunk_cache() {
    // A thread that is ending has freed its cache already.
    let _ = CACHE.try_with(|cache| {
        cache.borrow_mut().fill_with(|| Magazines { loaded: Magazine::EMPTY, spare: Magazine::EMPTY })
    });
    for depot in &DEPOT {
        drop(std::mem::take(&mut *depot.lock()));
    }
}
