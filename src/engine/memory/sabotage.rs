//! Switches that break the isolation machinery, so that tests can show the stress tools notice.
//! Outside test builds each is a constant `false`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sabotage {
    /// The barrier does not note outward pointers.
    Barrier,
    /// A store into an outer scope extrudes nothing.
    Extrusion,
    /// The closed-block check ignores what the barrier noted.
    Check,
    /// The same, but only where a `with` gives back what it was lent.
    #[cfg(test)]
    Loan,
}

#[cfg(test)]
thread_local! {
    /// What is broken on this thread.
    static ACTIVE: std::cell::Cell<Option<Sabotage>> = const { std::cell::Cell::new(None) };
}

/// Does `work` on a `rayon` pool of one thread, on which `part` is broken.
#[cfg(test)]
pub(crate) fn with_broken<R: Send>(part: Sabotage, work: impl FnOnce() -> R + Send) -> R {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).start_handler(move |_| ACTIVE.set(Some(part)));
    pool.build().unwrap().install(work)
}

#[cfg(test)]
pub(crate) fn is_on(sabotage: Sabotage) -> bool {
    ACTIVE.get() == Some(sabotage)
}

pub(crate) fn is_any_on() -> bool {
    #[cfg(test)]
    return ACTIVE.get().is_some();
    #[cfg(not(test))]
    false
}

/// Runs the check that ends a `with`.
#[cfg(test)]
pub(crate) fn checking_loan<R>(check: impl FnOnce() -> R) -> R {
    let active = ACTIVE.get();
    ACTIVE.set(if active == Some(Sabotage::Loan) { Some(Sabotage::Check) } else { active });
    let verdict = check();
    ACTIVE.set(active);
    verdict
}

#[cfg(not(test))]
#[inline(always)]
pub(crate) fn checking_loan<R>(check: impl FnOnce() -> R) -> R {
    check()
}

#[cfg(not(test))]
#[inline(always)]
pub(crate) fn is_on(_sabotage: Sabotage) -> bool {
    false
}
