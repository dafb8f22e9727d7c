//! Finding the channels and other resources that a graph reaches.

use rustc_hash::FxHashSet;

use super::{Memory, Schema, ShapeId, Word, graph};
use crate::front::typed::Type;

/// Shows `visit` the address of each resource that `roots` reach through fields, elements and
/// contents whose types it `follows`. `visit` may add roots. Frozen objects and boxes are entered too.
pub(crate) fn each_reached<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    mut roots: Vec<Word>,
    follows: impl Fn(&Type) -> bool,
    mut visit: impl FnMut(usize, &mut Vec<Word>),
) {
    let mut seen = FxHashSet::default();
    while let Some(word) = roots.pop() {
        if word.is_null() {
            continue;
        }
        match memory.shape_of(word) {
            ShapeId::HANDLE => visit(memory.handle(word).address(), &mut roots),
            shape if shape.is_leaf() || !seen.insert(word) => {}
            _ => graph::each_edge(memory, schema, word, usize::MAX, &follows, |_, target| roots.push(target)),
        }
    }
}
