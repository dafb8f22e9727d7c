//! The search of a graph that several analyses need.

use std::hash::Hash;

use rustc_hash::FxHashSet;

/// The `starts`, and all that they lead to. `next` gives the direct successors of a node, and is asked once for each.
pub(crate) fn reachable<T: Copy + Eq + Hash, Next: IntoIterator<Item = T>>(
    starts: impl IntoIterator<Item = T>,
    next: impl Fn(T) -> Next,
) -> FxHashSet<T> {
    let (mut pending, mut reached) = (Vec::from_iter(starts), FxHashSet::default());
    while let Some(node) = pending.pop() {
        if reached.insert(node) {
            pending.extend(next(node));
        }
    }
    reached
}
