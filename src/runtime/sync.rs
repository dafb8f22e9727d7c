//! The locks and atomics of the runtime's protocols, in one place. `tests/loom` compiles those
//! protocols against a twin of this module that a model checker controls.

pub(super) use std::cell::UnsafeCell;
pub(super) use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence};

pub(super) use parking_lot::{Condvar, Mutex};

/// Waits before the next try for a lock, longer on each round. If the lock is still held when the spinning is over,
/// its holder has probably been descheduled, so this thread gives up its core.
pub(super) fn back_off(round: u64) {
    match round {
        0..6 => (0..8 << round).for_each(|_| std::hint::spin_loop()),
        6..32 => std::thread::yield_now(),
        _ => std::thread::sleep(std::time::Duration::from_micros(50)),
    }
}
