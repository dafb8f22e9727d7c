//! The deep copy of a graph, which keeps its sharing and its cycles.
//!
//! One walk serves the `copy` built-in, which copies within a thread's memory, and the embedder, which copies between
//! a store and the shared heap. The contents of each box are copied as a graph of their own, in a new scope that then
//! becomes their capsule.
//!
//! Only the unchecked heap lets a box's contents reach the box. No store can hold such a graph. Within that heap, the
//! copy starts again and takes the whole as one graph, which keeps the cycle.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::holds_references;
use super::{
    Arrays, Boxes, Capsules, Handle, Layout, Maps, Memory, NoRoots, Objects, Refusal, Resource, Schema, Scopes,
    ShapeId, Site, Table, Word, is_reference, meter,
};
use crate::front::typed::Type;

/// The memory that a copy reads, and the memory that it writes.
trait Ends {
    /// Whether they are the same memory. If so, the copy shares strings, handles and frozen function values with the
    /// original, so its writes need the barrier. It also stops as soon as the run is over its memory limit.
    const ARE_SAME: bool;

    fn source(&mut self) -> &mut impl Memory;
    fn target(&mut self) -> &mut impl Memory;
    /// What stands in the copy for a string, a handle or another leaf of type `ty`.
    fn leaf(&mut self, schema: &Schema, original: Word, ty: &Type) -> Word;
}

impl<M: Memory> Ends for &mut M {
    const ARE_SAME: bool = true;

    fn source(&mut self) -> &mut impl Memory {
        &mut **self
    }

    fn target(&mut self) -> &mut impl Memory {
        &mut **self
    }

    fn leaf(&mut self, _: &Schema, original: Word, _: &Type) -> Word {
        original
    }
}

/// Takes a new count on the resource behind a handle of the given type. Memory does not know the resources' Rust types.
type Retain = fn(Handle, &Type) -> Arc<dyn Resource>;

struct TwoMemories<S, T> {
    source: S,
    target: T,
    retain: Retain,
}

impl<S: Memory, T: Memory> Ends for TwoMemories<S, T> {
    const ARE_SAME: bool = false;

    fn source(&mut self) -> &mut impl Memory {
        &mut self.source
    }

    fn target(&mut self) -> &mut impl Memory {
        &mut self.target
    }

    fn leaf(&mut self, schema: &Schema, original: Word, ty: &Type) -> Word {
        match ty.non_null() {
            Type::Str => self.target.new_text(&*self.source.text(schema, original)),
            // A nullable scalar is kept as its bytes.
            ty if *ty == Type::Bytes || !is_reference(ty) => {
                self.target.new_bytes(self.source.text(schema, original).bytes())
            }
            ty => self.target.new_handle((self.retain)(self.source.handle(original), ty)),
        }
    }
}

/// `copy(value)`: makes a mutable copy in the current scope. Also returns the number of fields, elements and entries
/// that were copied.
pub(crate) fn deep_copy<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    value: Word,
    site: Site,
) -> Result<(Word, usize), Refusal> {
    let mut copier = Copier::new(memory, schema, site);
    // A type is only needed to copy a leaf into another memory.
    let mut copy = copier.copy_graph(value, &Type::Never);
    if copier.has_met_box_in_itself {
        copier = Copier { is_one_graph: true, slots: copier.slots, ..Copier::new(copier.ends, schema, site) };
        copy = copier.copy_graph(value, &Type::Never);
    }
    copy.map(|copy| (copy, copier.slots))
}

/// Copies the graph of `root`, which is of type `ty`, into a capsule of another memory.
pub(crate) fn copy_between(
    schema: &Schema,
    source: impl Memory,
    target: impl Memory,
    root: Word,
    ty: &Type,
    retain: Retain,
) -> Result<Word, Refusal> {
    let mut copier = Copier::new(TwoMemories { source, target, retain }, schema, 0);
    copier.copy_graph(root, ty).map(|copy| copier.ends.target.finish(copy))
}

/// Makes an empty array, map or box, or an instance whose fields are all zero or null, whatever their types.
#[inline(always)]
pub(crate) fn new_blank(memory: &mut impl Memory, schema: &Schema, shape: ShapeId) -> Result<Word, Refusal> {
    /// Enough for all but the very widest classes, so that making a blank instance allocates nothing else.
    static ZEROS: [Word; 256] = [Word::NULL; 256];
    match &schema[shape].layout {
        Layout::Instance { fields, .. } => Ok(match ZEROS.get(..fields.len()) {
            Some(zeros) => memory.new_object(schema, shape, zeros, 0),
            None => memory.new_object(schema, shape, &vec![Word::NULL; fields.len()], 0),
        }),
        Layout::Array { .. } => memory.new_array(shape, 0),
        Layout::Map { .. } => Ok(memory.new_map(shape)),
        Layout::Box { .. } => Ok(memory.new_box(shape)),
        Layout::Leaf => unreachable!("a string or a handle has no blank"),
    }
}

/// What a copy still has to do.
enum Work {
    /// Fill in the second word, a blank copy, from the first, its original.
    Fill(Word, Word),
    /// Put the finished graph of `root` into `into`, the copy of the box `from`, and go on with the graph that has the
    /// number `graph`.
    Put { root: Word, from: Word, into: Word, graph: usize },
}

struct Copier<'a, E> {
    ends: E,
    schema: &'a Schema,
    site: Site,
    /// The copy of each original, by that original and the number of the graph in which it was met.
    copies: FxHashMap<(Word, usize), Word>,
    /// A stack, so that a box's contents are finished before the graph around the box goes on.
    work: Vec<Work>,
    /// The number of the graph that is being copied. The outermost has 0, and each box's contents get the next.
    graph: usize,
    last_graph: usize,
    /// The original boxes whose contents are being copied.
    open_boxes: FxHashSet<Word>,
    has_met_box_in_itself: bool,
    /// Whether the contents of boxes count as part of the outermost graph.
    is_one_graph: bool,
    slots: usize,
}

impl<'a, E: Ends> Copier<'a, E> {
    fn new(ends: E, schema: &'a Schema, site: Site) -> Self {
        Self {
            ends,
            schema,
            site,
            copies: FxHashMap::default(),
            work: Vec::new(),
            graph: 0,
            last_graph: 0,
            open_boxes: FxHashSet::default(),
            has_met_box_in_itself: false,
            is_one_graph: false,
            slots: 0,
        }
    }

    fn copy_graph(&mut self, root: Word, ty: &Type) -> Result<Word, Refusal> {
        let copy = self.copy_of(root, ty).and_then(|copy| self.finish().map(|()| copy));
        // After a refusal, each box that was not finished still has its scope open.
        self.work.iter().filter(|left| matches!(left, Work::Put { .. })).for_each(|_| self.ends.target().abandon());
        copy
    }

    fn finish(&mut self) -> Result<(), Refusal> {
        while let Some(work) = self.work.pop() {
            match work {
                Work::Fill(original, copy) => self.fill(original, copy)?,
                Work::Put { root, from, into, graph } => {
                    self.open_boxes.remove(&from);
                    let capsule = self.ends.target().check(self.schema, root, &mut NoRoots);
                    self.ends.target().put(into, capsule.expect("a copy reaches only copies"), true)?;
                    self.graph = graph;
                }
            }
        }
        Ok(())
    }

    fn begin_contents(&mut self, contents: Word, ty: &Type, from: Word, into: Word) -> Result<(), Refusal> {
        if E::ARE_SAME {
            meter::ensure_within_limit()?;
        }
        if !self.open_boxes.insert(from) {
            // With a graph of its own for each box's contents, the copy would be endless.
            self.has_met_box_in_itself = true;
            return Err(Refusal::TooLarge(usize::MAX));
        }
        self.last_graph += usize::from(!self.is_one_graph);
        let (graph, below) = (std::mem::replace(&mut self.graph, self.last_graph), self.work.len());
        self.ends.target().enter();
        let root = self.copy_of(contents, ty).inspect_err(|_| self.ends.target().abandon())?;
        self.work.insert(below, Work::Put { root, from, into, graph });
        Ok(())
    }

    /// Returns the copy of a reference. A new copy is blank until its [`Work::Fill`] is done.
    fn copy_of(&mut self, original: Word, ty: &Type) -> Result<Word, Refusal> {
        if original.is_null() {
            return Ok(original);
        }
        if let Some(&copy) = self.copies.get(&(original, self.graph)) {
            return Ok(copy);
        }
        let shape = self.ends.source().shape_of(original);
        let copy = match &self.schema[shape].layout {
            Layout::Leaf => {
                let leaf = self.ends.leaf(self.schema, original, ty);
                if !E::ARE_SAME {
                    self.copies.insert((original, self.graph), leaf);
                }
                return Ok(leaf);
            }
            // A frozen function value can be shared between threads, and a mutable copy of it could not.
            _ if E::ARE_SAME && self.schema[shape].is_function && self.ends.source().is_frozen(original) => {
                return Ok(original);
            }
            Layout::Array { .. } => {
                let length = self.ends.source().length(original);
                self.ends.target().new_array(shape, length)?
            }
            Layout::Instance { .. } | Layout::Map { .. } | Layout::Box { .. } => {
                new_blank(self.ends.target(), self.schema, shape)?
            }
        };
        self.copies.insert((original, self.graph), copy);
        self.work.push(Work::Fill(original, copy));
        Ok(copy)
    }

    /// Returns the word to store in the copy `holder` where its original has `value`.
    fn slot(&mut self, holder: Word, value: Word, ty: &Type, is_reference: bool) -> Result<Word, Refusal> {
        self.slots += 1;
        if !is_reference {
            return Ok(value);
        }
        if !E::ARE_SAME {
            // Everything that `holder` refers to is new and in its own scope, so the write needs no barrier.
            return self.copy_of(value, ty);
        }
        // A copy can outgrow its original, because each slot that holds a short string gets a string of its own.
        meter::ensure_within_limit()?;
        let copy = self.copy_of(value, ty)?;
        self.ends.target().write_barrier(self.schema, holder, copy, self.site)
    }

    fn fill(&mut self, original: Word, copy: Word) -> Result<(), Refusal> {
        let layout = &self.schema[self.ends.source().shape_of(original)].layout;
        let references = holds_references(layout);
        match layout {
            Layout::Leaf => {}
            Layout::Instance { fields, .. } => {
                for (index, field) in (0..).zip(fields) {
                    let value = self.ends.source().field(original, index);
                    let value = self.slot(copy, value, &field.ty, is_reference(&field.ty))?;
                    self.ends.target().set_field(copy, index, value)?;
                }
            }
            Layout::Array { element } => {
                let length = self.ends.target().length(copy);
                for index in 0..length {
                    // On a shared heap, a racing thread can shorten the original. The copy is then shortened too, so
                    // that it holds no null that its type forbids.
                    let Some(value) = self.ends.source().element(original, index) else {
                        (index..length).try_for_each(|_| self.ends.target().pop(copy).map(drop))?;
                        break;
                    };
                    let value = self.slot(copy, value, element, references)?;
                    self.ends.target().set_element(copy, index, value)?;
                }
            }
            Layout::Box { contents: ty } => match self.ends.source().contents(original) {
                Some(scalar) if !is_reference(ty) => self.ends.target().put(copy, scalar, false)?,
                Some(leaf) if E::ARE_SAME && !ty.is_mutable() => {
                    let capsule = self.ends.target().share(leaf);
                    self.ends.target().put(copy, capsule, true)?;
                }
                Some(contents) => self.begin_contents(contents, ty, original, copy)?,
                None => {}
            },
            Layout::Map { value: ty, .. } => {
                if E::ARE_SAME {
                    meter::ensure_room(self.ends.source().table(original, Table::bytes))?;
                }
                let mut table = self.ends.source().table(original, Table::clone);
                for value in table.values_mut() {
                    *value = self.slot(copy, *value, ty, references)?;
                }
                self.ends.target().table_mut(copy, |blank| *blank = table)?;
            }
        }
        Ok(())
    }
}
