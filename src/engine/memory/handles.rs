//! Finding the channels and other resources that a graph reaches.

use rustc_hash::FxHashSet;

use super::{Layout, Memory, Schema, ShapeId, Word};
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
        let shape = memory.shape_of(word);
        match &schema[shape].layout {
            Layout::Leaf if shape == ShapeId::HANDLE => visit(memory.handle(word).address(), &mut roots),
            Layout::Leaf => {}
            _ if !seen.insert(word) => {}
            Layout::Instance { fields, references } => {
                let followed = references.iter().filter(|&&index| follows(&fields[index as usize].ty));
                roots.extend(followed.map(|&index| memory.field(word, index)));
            }
            Layout::Array { element } if follows(element) => {
                roots.extend((0..memory.length(word)).filter_map(|index| memory.element(word, index)));
            }
            Layout::Map { value, .. } if follows(value) => {
                memory.table(word, |table| roots.extend(table.iter().map(|(_, value)| value)));
            }
            Layout::Box { contents } if follows(contents) => roots.extend(memory.contents(word)),
            Layout::Array { .. } | Layout::Map { .. } | Layout::Box { .. } => {}
        }
    }
}
