//! What is known about variables at each point of a function, for the analyses that follow its paths.
//!
//! Each [`Point`] is stored as one change to an earlier point, so the points form a tree. Saving a point is free, and
//! going to another or joining two costs only the changes between them. A long function with many variables is
//! therefore still checked in linear time.

use rustc_hash::FxHashMap;

use crate::front::typed::LocalId;

/// A state of all the variables, named by the number of the change that led to it. A point is always greater than its
/// parent.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Point(usize);

/// The points from which the jumps seen so far in one loop start.
#[derive(Default)]
pub(super) struct Jumps {
    pub(super) breaks: Vec<Point>,
    pub(super) continues: Vec<Point>,
}

#[derive(Clone, Copy)]
struct Change<F> {
    parent: Point,
    variable: LocalId,
    before: Option<F>,
    after: Option<F>,
}

#[derive(Default)]
pub(super) struct Facts<F> {
    changes: Vec<Change<F>>,
    here: Point,
    current: FxHashMap<LocalId, Option<F>>,
}

impl<F: Copy + PartialEq> Facts<F> {
    pub(super) fn here(&self) -> Point {
        self.here
    }

    pub(super) fn get(&self, variable: LocalId) -> Option<F> {
        self.current.get(&variable).copied().flatten()
    }

    pub(super) fn set(&mut self, variable: LocalId, after: Option<F>) {
        let before = self.current.insert(variable, after).flatten();
        if before != after {
            self.changes.push(Change { parent: self.here, variable, before, after });
            self.here = Point(self.changes.len());
        }
    }

    pub(super) fn go_to(&mut self, target: Point) {
        let route = self.route(target);
        self.current.extend(route);
        self.here = target;
    }

    /// The variables of which something is known at `other`, and nothing here.
    pub(super) fn only_at(&self, other: Point) -> Vec<LocalId> {
        let there: FxHashMap<_, _> = self.route(other).into_iter().collect();
        there
            .into_iter()
            .filter_map(|(variable, fact)| (fact.is_some() && self.get(variable).is_none()).then_some(variable))
            .collect()
    }

    /// Goes to the point where these paths meet, merging their facts. With no paths it does nothing.
    pub(super) fn join(&mut self, paths: &[Point], merge: impl Fn(Option<F>, Option<F>) -> Option<F>) {
        let Some((&last, earlier)) = paths.split_last() else { return };
        self.go_to(last);
        for &path in earlier.iter().rev() {
            self.merge_with(path, &merge);
        }
    }

    fn merge_with(&mut self, earlier: Point, merge: impl Fn(Option<F>, Option<F>) -> Option<F>) {
        let later = self.here;
        let in_later: Vec<_> =
            self.route(earlier).iter().map(|&(variable, _)| (variable, self.get(variable))).collect();
        self.go_to(earlier);
        let merged: Vec<_> =
            in_later.iter().map(|&(variable, fact)| (variable, merge(self.get(variable), fact))).collect();
        // Build on the side that needs fewer changes. The earlier wins a tie, being nearer the root.
        let from_earlier = merged.iter().filter(|&&(variable, fact)| self.get(variable) != fact).count();
        let from_later = merged.iter().zip(&in_later).filter(|(merged, later)| merged != later).count();
        if from_later < from_earlier {
            self.go_to(later);
        }
        for (variable, fact) in merged {
            self.set(variable, fact);
        }
    }

    /// The writes that turn the current state into that of `target`, in order.
    fn route(&self, mut target: Point) -> Vec<(LocalId, Option<F>)> {
        let (mut from, mut undone, mut redone) = (self.here, Vec::new(), Vec::new());
        while from != target {
            let change = self.changes[from.max(target).0 - 1];
            if from > target {
                undone.push((change.variable, change.before));
                from = change.parent;
            } else {
                redone.push((change.variable, change.after));
                target = change.parent;
            }
        }
        undone.extend(redone.into_iter().rev());
        undone
    }
}
