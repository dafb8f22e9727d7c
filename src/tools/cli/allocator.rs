//! The command's last resort when the system has no more memory: a named error instead of an abort.
//!
//! `--max-memory` normally ends a run long before. This is for a limit set above what the system
//! gives, and for memory that no meter counts, such as the front end's.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use super::small_blocks::Class;
use crate::engine::memory::meter;
use crate::front::diagnostic::ErrorKind;
use crate::front::diagnostic::size::Size;
use crate::outside::Outside;

/// How long to wait for a thread that is printing. It may be the very one that was refused.
const PATIENCE: Duration = Duration::from_secs(1);

static OUTSIDE: OnceLock<Arc<Outside>> = OnceLock::new();

/// The system's allocator behind a cache of small blocks. It ends the process with `out-of-memory` where Rust would abort.
pub struct Allocator;

/// Has what a program printed written out before such an end.
pub(super) fn flush_on_failure(outside: Arc<Outside>) {
    OUTSIDE.get_or_init(|| outside);
}

/// glibc reserves 64 MiB of address space for each OS thread that allocates, and twice that while it
/// does so. Under `ulimit -v` those reservations get no more than a sixteenth of the limit.
pub(super) fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const LIMIT_PER_ARENA: libc::rlim_t = 1 << 30;
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: it only fills in `limit`.
        unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
        if limit.rlim_cur != libc::RLIM_INFINITY {
            // SAFETY: no other thread is running yet. The first arena reserves nothing.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, 1 + (limit.rlim_cur / LIMIT_PER_ARENA).min(1024) as i32) };
        }
    }
}

/// The layout with which the system knows a block that Rust knows by `layout`.
#[inline]
fn system_layout(layout: Layout) -> Layout {
    Class::of(layout).map_or(layout, Class::layout)
}

// SAFETY: every block comes from `System`, and goes back there, with its `system_layout`, which is no smaller and no
// less aligned than was asked for. `give_up` neither returns nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        Class::of(layout).and_then(Class::take).unwrap_or_else(|| unsafe { from_system(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        granted(unsafe { System.alloc_zeroed(system_layout(layout)) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`; the caller promises that the new size makes a layout.
        unsafe {
            let new_layout = Layout::from_size_align_unchecked(size, layout.align());
            if Class::of(layout).is_none() && Class::of(new_layout).is_none() {
                return granted(System.realloc(block, layout, size), size);
            }
            let moved = self.alloc(new_layout);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe {
            match Class::of(layout) {
                Some(class) => class.give(block),
                None => System.dealloc(block, layout),
            }
        }
    }
}

/// # Safety
///
/// The size is not zero.
#[inline(never)]
unsafe fn from_system(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    granted(unsafe { System.alloc(system_layout(layout)) }, layout.size())
}

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() && !meter::is_fallible() { give_up(bytes) } else { block }
}

/// Flushing may allocate and so come here again, and then goes no further. The message allocates nothing.
#[cold]
fn give_up(bytes: usize) -> ! {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    thread_local!(static HAS_GIVEN_UP: Cell<bool> = const { Cell::new(false) });
    if !HAS_GIVEN_UP.replace(true) {
        std::mem::forget(ONE_AT_A_TIME.lock());
        OUTSIDE.get().into_iter().for_each(|outside| outside.seal_output(PATIENCE));
    }
    let _ = writeln!(io::stderr(), "error[{}]: the system refuses {} more", ErrorKind::OutOfMemory, Size(bytes));
    // SAFETY: it has no conditions. Unlike `exit` it runs no destructor, which could meet half-changed data.
    unsafe { libc::_exit(1) }
}
