//! Switches that make the analysis unsound, so that tests can show that the soundness test notices.
//! Outside test builds each is a constant `false`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hole {
    /// A store lets out only the object stored, and not what that reaches.
    ShallowEscape,
    /// An object that the outside can reach is taken to change only through its own name.
    NoAliases,
    /// A recursion is summarised once, and not to a fixed point.
    OneRound,
    /// A path forgets that a store through one name can remove a link that it knows under another.
    StaleLinks,
}

#[cfg(test)]
thread_local! {
    static OPEN: std::cell::Cell<Option<Hole>> = const { std::cell::Cell::new(None) };
}

/// Does `work` on a `rayon` pool of one thread, on which the hole is open.
#[cfg(test)]
pub(crate) fn with_hole<R: Send>(hole: Hole, work: impl FnOnce() -> R + Send) -> R {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).start_handler(move |_| OPEN.set(Some(hole)));
    pool.build().unwrap().install(work)
}

#[cfg(test)]
pub(super) fn is_open(hole: Hole) -> bool {
    OPEN.get() == Some(hole)
}

#[cfg(not(test))]
#[inline(always)]
pub(super) fn is_open(_hole: Hole) -> bool {
    false
}
