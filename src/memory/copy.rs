//! `copy(e)`: a deep, mutable copy in the current scope that keeps sharing and cycles.

use rustc_hash::FxHashMap;

use super::graph::holds_references;
use super::{Layout, Memory, Refusal, Schema, Site, Table, Word, meter};

struct Copier<'a, M> {
    memory: &'a mut M,
    schema: &'a Schema,
    site: Site,
    copies: FxHashMap<Word, Word>,
    /// Originals whose copies are still blank, with those copies.
    blank: Vec<(Word, Word)>,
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
    let mut copier =
        Copier { memory, schema, site, copies: FxHashMap::default(), blank: Vec::new(), zeros: Vec::new(), slots: 0 };
    let root = copier.copy_of(value)?;
    while let Some((original, copy)) = copier.blank.pop() {
        copier.fill(original, copy)?;
    }
    Ok((root, copier.slots))
}

impl<M: Memory> Copier<'_, M> {
    fn copy_of(&mut self, original: Word) -> Result<Word, Refusal> {
        if original.is_null() {
            return Ok(original);
        }
        if let Some(&copy) = self.copies.get(&original) {
            return Ok(copy);
        }
        let shape = self.memory.shape_of(original);
        let copy = match &self.schema[shape].layout {
            Layout::Leaf => return Ok(original),
            Layout::Instance { fields, .. } => {
                self.zeros.resize(fields.len(), Word::NULL);
                self.memory.new_object(self.schema, shape, &self.zeros, 0)
            }
            Layout::Array { .. } => {
                let length = self.memory.length(original);
                self.memory.new_array(shape, length)?
            }
            Layout::Map { .. } => self.memory.new_map(shape),
        };
        self.copies.insert(original, copy);
        self.blank.push((original, copy));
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
