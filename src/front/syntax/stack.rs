//! Room on the native stack for the passes that recurse over a program's tree.

/// The most that one level of any pass uses, unoptimised builds included.
const RED_ZONE: usize = 256 * 1024;
const SEGMENT: usize = 4 * 1024 * 1024;

/// Runs one level of a recursive pass, on a new stack segment if this one is nearly full.
pub(crate) fn with_room<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(RED_ZONE, SEGMENT, level)
}
