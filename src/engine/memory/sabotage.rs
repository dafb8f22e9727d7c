//! Switches that break the isolation machinery, so that tests can show the stress tools notice.
//! Outside test builds each is a constant `false`.

use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sabotage {
    /// The barrier does not note outward pointers.
    Barrier,
    /// A store into an outer scope extrudes nothing.
    Extrusion,
    /// The closed-block check ignores what the barrier noted.
    Check,
    /// The same, but only where a `with` gives back what it was lent.
    Loan,
}

thread_local! {
    /// What is broken on this thread. Only tests set it.
    static ACTIVE: Cell<Option<Sabotage>> = const { Cell::new(None) };
}

#[inline(always)]
pub(crate) fn active() -> Option<Sabotage> {
    if cfg!(test) { ACTIVE.get() } else { None }
}

#[inline(always)]
pub(crate) fn is_on(sabotage: Sabotage) -> bool {
    active() == Some(sabotage)
}

/// Runs the check that ends a `with`.
#[inline(always)]
pub(crate) fn checking_loan<R>(check: impl FnOnce() -> R) -> R {
    if !is_on(Sabotage::Loan) {
        return check();
    }
    ACTIVE.set(Some(Sabotage::Check));
    let verdict = check();
    ACTIVE.set(Some(Sabotage::Loan));
    verdict
}

/// Does `work` on a `rayon` pool of one thread, on which `part` is broken.
#[cfg(test)]
pub(crate) fn with_broken<R: Send>(part: Sabotage, work: impl FnOnce() -> R + Send) -> R {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).start_handler(move |_| ACTIVE.set(Some(part)));
    pool.build().unwrap().install(work)
}
