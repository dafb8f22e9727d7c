//! `copy(e)`: a deep, mutable copy in the current scope that keeps sharing and cycles.
//!
//! The contents of each box are copied as a graph of their own, in a scope that then becomes their capsule.

use rustc_hash::FxHashMap;

use super::graph::holds_references;
use super::{Layout, Memory, NoRoots, Refusal, Schema, Site, Table, Word, meter};

/// What a copy still has to do.
pub(crate) enum Work {
    /// An original whose copy is still blank, and that copy.
    Fill(Word, Word),
    /// The graph of `root` is done, and goes into a box of the graph of that number.
    Put { root: Word, into: Word, graph: usize },
}

struct Copier<'a, M> {
    memory: &'a mut M,
    schema: &'a Schema,
    site: Site,
    /// By the original and the number of its graph.
    copies: FxHashMap<(Word, usize), Word>,
    /// The last comes first, so a box's contents are done before the graph around them goes on.
    work: Vec<Work>,
    graph: usize,
    graphs: usize,
    zeros: Vec<Word>,
    slots: usize,
}

/// Gives the copy, and the number of fields, elements and entries in it.
pub(crate) fn deep_copy<M: Memory>(
    memory: &mut M,
    schema: &Schema,
    value: Word,
    site: Site,
) -> Result<(Word, usize), Refusal> {
    let (copies, work, zeros) = Default::default();
    let mut copier = Copier { memory, schema, site, copies, work, graph: 0, graphs: 0, zeros, slots: 0 };
    let copy = copier.copy_of(value).and_then(|root| copier.finish().map(|()| (root, copier.slots)));
    copier.work.iter().filter(|left| matches!(left, Work::Put { .. })).for_each(|_| copier.memory.abandon());
    copy
}

impl<M: Memory> Copier<'_, M> {
    fn finish(&mut self) -> Result<(), Refusal> {
        while let Some(work) = self.work.pop() {
            match work {
                Work::Fill(original, copy) => self.fill(original, copy)?,
                Work::Put { root, into, graph } => {
                    let capsule = self.memory.check(self.schema, root, &mut NoRoots);
                    self.memory.put(into, capsule.expect("a copy reaches only copies"), true)?;
                    self.graph = graph;
                }
            }
        }
        Ok(())
    }

    fn begin_contents(&mut self, contents: Word, into: Word) -> Result<(), Refusal> {
        meter::admit_more()?;
        self.graphs += 1;
        let (graph, below) = (std::mem::replace(&mut self.graph, self.graphs), self.work.len());
        self.memory.enter();
        let root = self.copy_of(contents).inspect_err(|_| self.memory.abandon())?;
        self.work.insert(below, Work::Put { root, into, graph });
        Ok(())
    }

    fn copy_of(&mut self, original: Word) -> Result<Word, Refusal> {
        if original.is_null() {
            return Ok(original);
        }
        if let Some(&copy) = self.copies.get(&(original, self.graph)) {
            return Ok(copy);
        }
        let shape = self.memory.shape_of(original);
        let copy = match &self.schema[shape].layout {
            Layout::Leaf => return Ok(original),
            // A function value that is shareable must stay so.
            _ if self.schema[shape].is_function && self.memory.is_frozen(original) => return Ok(original),
            Layout::Instance { fields, .. } => {
                self.zeros.resize(fields.len(), Word::NULL);
                self.memory.new_object(self.schema, shape, &self.zeros, 0)
            }
            Layout::Array { .. } => {
                let length = self.memory.length(original);
                self.memory.new_array(shape, length)?
            }
            Layout::Map { .. } => self.memory.new_map(shape),
            Layout::Box { .. } => self.memory.new_box(shape),
        };
        self.copies.insert((original, self.graph), copy);
        self.work.push(Work::Fill(original, copy));
        Ok(copy)
    }

    /// What `holder`, a copy, stores where its original has `value`.
    fn slot(&mut self, holder: Word, value: Word, is_reference: bool) -> Result<Word, Refusal> {
        self.slots += 1;
        if !is_reference {
            return Ok(value);
        }
        // A copy can outgrow its original: each slot that holds a short string gets its own.
        meter::admit_more()?;
        let copy = self.copy_of(value)?;
        self.memory.admit(self.schema, holder, copy, self.site)
    }

    fn fill(&mut self, original: Word, copy: Word) -> Result<(), Refusal> {
        let layout = &self.schema[self.memory.shape_of(original)].layout;
        let references = holds_references(layout);
        match layout {
            Layout::Leaf => {}
            Layout::Instance { fields, .. } => {
                for (index, field) in (0..).zip(fields) {
                    let value = self.memory.field(original, index);
                    let value = self.slot(copy, value, super::is_reference(&field.ty))?;
                    self.memory.set_field(copy, index, value)?;
                }
            }
            Layout::Array { .. } => {
                // On a shared heap a racing thread can shorten the original; the copy must still
                // hold no null that its type forbids.
                let length = self.memory.length(copy);
                for index in 0..length {
                    let Some(value) = self.memory.element(original, index) else {
                        (index..length).try_for_each(|_| self.memory.pop(copy).map(drop))?;
                        break;
                    };
                    let value = self.slot(copy, value, references)?;
                    self.memory.set_element(copy, index, value)?;
                }
            }
            Layout::Box { contents: ty } => match self.memory.contents(original) {
                Some(contents) if ty.is_mutable() => self.begin_contents(contents, copy)?,
                Some(leaf) if super::is_reference(ty) => {
                    let capsule = self.memory.share(leaf);
                    self.memory.put(copy, capsule, true)?;
                }
                Some(scalar) => self.memory.put(copy, scalar, false)?,
                None => {}
            },
            Layout::Map { .. } => {
                meter::admit(self.memory.table(original, Table::bytes))?;
                let mut table = self.memory.table(original, Table::clone);
                for value in table.values_mut() {
                    *value = self.slot(copy, *value, references)?;
                }
                self.memory.table_mut(copy, |blank| *blank = table)?;
            }
        }
        Ok(())
    }
}
