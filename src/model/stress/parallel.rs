//! Spreading numbered jobs over cores, with a result that does not depend on how many there are.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

/// Runs `job` for each index below `count` on the current `rayon` pool, and passes the results to `take` in the order
/// of their indexes. No job starts after `take` breaks or `goes_on` returns `false`.
pub(crate) fn map_in_order<R: Send>(
    count: u64,
    goes_on: &(dyn Fn() -> bool + Sync),
    job: impl Fn(u64) -> R + Sync,
    take: impl FnMut(R) -> ControlFlow<()> + Send,
) {
    let (next, has_broken) = (AtomicU64::new(0), AtomicBool::new(false));
    let results = Mutex::new((0, BTreeMap::new(), take));
    // There is one `rayon` task for each core, not for each job. A job may wait on another pool, and its thread would
    // otherwise steal a second job meanwhile.
    rayon::broadcast(|_| {
        while !has_broken.load(Relaxed) && goes_on() {
            let Some(index) = Some(next.fetch_add(1, Relaxed)).filter(|&index| index < count) else { return };
            let result = job(index);
            let (taken, early, take) = &mut *results.lock();
            early.insert(index, result);
            while !has_broken.load(Relaxed)
                && let Some(result) = early.remove(taken)
            {
                *taken += 1;
                has_broken.store(take(result).is_break(), Relaxed);
            }
        }
    });
}
