//! Each OS thread's cache of small blocks, in front of the system's allocator.
//!
//! Threads, stacks and channels are made and freed by the million, in bursts that overflow the system
//! allocator's own cache. Rust names the size of a block when it frees it, so a list for each size is all that is needed.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

/// Sizes are 8 more than a multiple of this, as glibc's blocks are, so rounding up wastes nothing there.
const STEP: usize = 16;
const CLASSES: usize = 24;
/// For each size. All the lists together hold about 5 MB at most.
const MOST_CACHED: u32 = 1024;

/// A stack of free blocks, each of which begins with the address of the next.
struct List {
    top: Cell<*mut u8>,
    room: Cell<u32>,
}

/// Frees the thread's lists when it ends. They have no destructor of their own, which would add a test to every use.
struct Sweeper;

thread_local! {
    static LISTS: [List; CLASSES] =
        const { [const { List { top: Cell::new(ptr::null_mut()), room: Cell::new(MOST_CACHED) } }; CLASSES] };
    static SWEEPER: Sweeper = const { Sweeper };
}

/// A size of block that is cached.
#[derive(Clone, Copy)]
pub(super) struct Class(usize);

impl Class {
    /// A sanitizer sees a use after free only if blocks really are freed.
    #[inline]
    pub(super) fn of(layout: Layout) -> Option<Self> {
        let class = layout.size().saturating_sub(9) / STEP;
        (class < CLASSES && layout.align() <= STEP && !cfg!(capsule_sanitize)).then_some(Self(class))
    }

    /// That with which the system knows every block of this class.
    #[inline]
    pub(super) fn layout(self) -> Layout {
        Layout::from_size_align((self.0 + 1) * STEP + 8, STEP).expect("it is small")
    }

    #[inline]
    pub(super) fn take(self) -> Option<*mut u8> {
        LISTS.with(|lists| {
            let list = &lists[self.0];
            let block = Some(list.top.get()).filter(|block| !block.is_null())?;
            // SAFETY: `give` wrote the next block's address there, and nobody has had this one since.
            list.top.set(unsafe { block.cast::<*mut u8>().read() });
            list.room.update(|room| room + 1);
            Some(block)
        })
    }

    /// # Safety
    ///
    /// The system allocated `block` with [`Class::layout`], and it is not used again.
    #[inline]
    pub(super) unsafe fn give(self, block: *mut u8) {
        LISTS.with(|lists| {
            let list = &lists[self.0];
            // The first block of a list makes sure that the sweeper is yet to run.
            if list.room.get() == 0 || list.top.get().is_null() && SWEEPER.try_with(|_| ()).is_err() {
                // SAFETY: the caller's promise.
                return unsafe { System.dealloc(block, self.layout()) };
            }
            // SAFETY: the block is ours now, and has room and alignment for an address.
            unsafe { block.cast::<*mut u8>().write(list.top.replace(block)) };
            list.room.update(|room| room - 1);
        });
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        for class in (0..CLASSES).map(Class) {
            while let Some(block) = class.take() {
                // SAFETY: it was given with that promise.
                unsafe { System.dealloc(block, class.layout()) };
            }
        }
    }
}

#[test]
fn every_small_block_fits_its_class_and_comes_back() {
    for size in 1..2 * CLASSES * STEP {
        let Some(class) = Class::of(Layout::from_size_align(size, 8).unwrap()) else { continue };
        assert!((size..size + 24).contains(&class.layout().size()));
        // SAFETY: the block is allocated with the class's layout, and given away once.
        unsafe {
            let block = System.alloc(class.layout());
            class.give(block);
            assert_eq!((class.take(), class.take()), (Some(block), None));
            System.dealloc(block, class.layout());
        }
    }
}
