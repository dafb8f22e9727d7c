//! Walks over an object graph through [`Memory`] alone, none of them recursive.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tally::{self, Count};
use super::{Layout, Memory, Schema, Word, is_reference};
use crate::front::typed::Type;

/// Appends to `found` the objects, arrays, maps and boxes that `object` refers to or has in it, in
/// order, each with its position: the index of a field, an element or an entry.
pub(crate) fn edges<M: Memory>(memory: &mut M, schema: &Schema, object: Word, found: &mut Vec<(usize, Word)>) {
    each_edge(memory, schema, object, usize::MAX, Type::is_mutable, |position, target| found.push((position, target)));
}

/// Shows `visit` the position and the value of each reference in `object` that is not null and whose type it `follows`.
/// It looks at no more than the first `most` elements or entries.
pub(super) fn each_edge<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    object: Word,
    most: usize,
    follows: impl Fn(&Type) -> bool,
    mut visit: impl FnMut(usize, Word),
) {
    let mut add = |position, target: Word| {
        if !target.is_null() {
            visit(position, target);
        }
    };
    match &schema[memory.shape_of(object)].layout {
        Layout::Instance { fields, references } => {
            for &index in references.iter().filter(|&&index| follows(&fields[index as usize].ty)) {
                add(index as usize, memory.field(object, index));
            }
        }
        Layout::Array { element } if follows(element) => {
            for index in 0..memory.length(object).min(most) {
                add(index, memory.element(object, index).unwrap_or_default());
            }
        }
        Layout::Map { value, .. } if follows(value) => memory.table(object, |table| {
            table.iter().take(most).enumerate().for_each(|(position, (_, value))| add(position, value));
        }),
        Layout::Box { contents } if follows(contents) => add(0, memory.contents(object).unwrap_or_default()),
        Layout::Leaf | Layout::Array { .. } | Layout::Map { .. } | Layout::Box { .. } => {}
    }
}

/// [`edges`] for a walk that does not enter boxes, because their contents belong to no scope.
fn scope_edges<M: Memory>(memory: &mut M, schema: &Schema, object: Word, most: usize, found: &mut Vec<(usize, Word)>) {
    if !matches!(schema[memory.shape_of(object)].layout, Layout::Box { .. }) {
        each_edge(memory, schema, object, most, Type::is_mutable, |position, target| found.push((position, target)));
    }
}

/// Whether `word`, a reference, is an object, array or map that can still be written.
pub(crate) fn is_mutable<M: Memory>(memory: &mut M, word: Word) -> bool {
    !word.is_null() && !memory.shape_of(word).is_leaf() && !memory.is_frozen(word)
}

/// Adds to `seen` the mutable objects that `roots` reach, nearest first, and gives the first of
/// them that `wanted` accepts. Objects already in `seen` are not entered, and nor are boxes.
pub(crate) fn search<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    roots: impl IntoIterator<Item = Word>,
    seen: &mut FxHashSet<Word>,
    mut wanted: impl FnMut(Word) -> bool,
) -> Option<Word> {
    let mut queue: VecDeque<Word> = roots.into_iter().collect();
    let mut found = Vec::new();
    while let Some(object) = queue.pop_front() {
        if is_mutable(memory, object) && seen.insert(object) {
            if wanted(object) {
                return Some(object);
            }
            scope_edges(memory, schema, object, usize::MAX, &mut found);
            queue.extend(found.drain(..).map(|(_, target)| target));
        }
    }
    None
}

/// One edge of a path: an object and the position in it that leads on.
pub(crate) type Edge = (Word, usize);

/// A shortest path from any of `roots` to `target`, with the index of its root. Gives up after
/// looking at `budget` objects, and looks at no more of one array or map.
pub(crate) fn shortest_path<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    roots: &[Word],
    target: Word,
    budget: usize,
) -> Option<(usize, Vec<Edge>)> {
    let mut reached_by: FxHashMap<Word, Option<Edge>> = roots.iter().map(|&root| (root, None)).collect();
    let mut queue: VecDeque<Word> = roots.iter().copied().collect();
    let mut found = Vec::new();
    while !reached_by.contains_key(&target) {
        let object = queue.pop_front().filter(|_| reached_by.len() < budget)?;
        if is_mutable(memory, object) {
            scope_edges(memory, schema, object, budget - reached_by.len(), &mut found);
        }
        tally::add(Count::ObjectsTraced, found.len());
        for (position, next) in found.drain(..) {
            reached_by.entry(next).or_insert_with(|| {
                queue.push_back(next);
                Some((object, position))
            });
        }
    }
    let mut path: Vec<Edge> = std::iter::successors(reached_by[&target], |(holder, _)| reached_by[holder]).collect();
    path.reverse();
    let start = path.first().map_or(target, |(holder, _)| *holder);
    Some((roots.iter().position(|&root| root == start)?, path))
}

/// Whether the elements or values of a collection are references.
pub(crate) fn holds_references(layout: &Layout) -> bool {
    matches!(layout, Layout::Array { element: held } | Layout::Map { value: held, .. } if is_reference(held))
}
