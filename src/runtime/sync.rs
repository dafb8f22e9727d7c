//! The locks and atomics of the runtime's protocols, in one place so that a model checker can
//! stand in for them.

pub(super) use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};

pub(super) use parking_lot::{Condvar, Mutex, MutexGuard};
