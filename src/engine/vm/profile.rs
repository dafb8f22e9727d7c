//! Where each worker is in the program, for a sampler on another OS thread to read.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::engine::bytecode::Pc;

/// The position of a worker that is running no thread of the program.
const NOWHERE: Pc = Pc::MAX;

/// Only the command profiles, and it makes one run, so a worker's few bytes are never freed.
static POSITIONS: Mutex<Vec<&'static AtomicU32>> = Mutex::new(Vec::new());

/// Where this OS thread publishes its instruction.
pub(super) fn position() -> &'static AtomicU32 {
    thread_local! {
        static POSITION: &'static AtomicU32 = POSITIONS.lock().push_mut(Box::leak(Box::new(NOWHERE.into())));
    }
    POSITION.with(|position| *position)
}

pub(super) fn leave() {
    position().store(NOWHERE, Relaxed);
}

/// Shows `visit` the instruction of each worker that is running one.
pub(crate) fn sample_positions(visit: impl FnMut(Pc)) {
    POSITIONS.lock().iter().map(|position| position.load(Relaxed)).filter(|&pc| pc != NOWHERE).for_each(visit);
}
