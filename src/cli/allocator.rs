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

use crate::diagnostic::ErrorKind;
use crate::diagnostic::size::Size;
use crate::memory::meter;
use crate::outside::Outside;

/// How long to wait for a thread that is printing. It may be the very one that was refused.
const PATIENCE: Duration = Duration::from_secs(1);

static OUTSIDE: OnceLock<Arc<Outside>> = OnceLock::new();

/// The system's allocator, except that it ends the process with `out-of-memory` where Rust would abort.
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

// SAFETY: every call goes to `System` unchanged, and `give_up` neither returns nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`.
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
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
