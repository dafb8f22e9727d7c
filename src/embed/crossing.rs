//! How values cross between Rust and a run's memory.
//!
//! All of it happens inside the run's gate, or once the run is over, with its meter entered.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Capsule;
use super::capsule::empty_store;
use super::error::{Error, Result, type_error};
use super::ledger::{self, Ledger};
use super::link::Link;
use super::value::{Given, Taken, other_run};
use crate::diagnostic::ErrorKind;
use crate::diagnostic::size::Size;
use crate::memory::{Heap, Layout, Memory, Parcel, Refusal, Resource, Schema, Store, Table, Word, is_reference};
use crate::runtime::{Channel, World};
use crate::typed::Type;
use crate::vm::Failure;

/// A memory that capsules can enter and leave. Rust always holds them as a [`Store`] does.
pub(super) trait Border: Memory {
    /// Whether a capsule that enters is gone from Rust, as opposed to copied.
    const MOVES_CAPSULES: bool;

    fn take_in(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal>;
    fn let_out(world: &World<Self>, capsule: Word, ty: &Type) -> Result<(Word, Ledger), Refusal>;
}

impl Border for Store {
    const MOVES_CAPSULES: bool = true;

    fn take_in(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal> {
        let (root, ledger) = capsule.leave();
        ledger.enter(&world.meter, || {
            let footprint = Store::capsule_footprint(root);
            footprint.objects + footprint.strings
        });
        Ok(root)
    }

    fn let_out(world: &World<Self>, capsule: Word, _: &Type) -> Result<(Word, Ledger), Refusal> {
        Ok((capsule, Ledger::leaving(&world.meter, Store::capsule_bytes(capsule))))
    }
}

impl Border for Heap {
    const MOVES_CAPSULES: bool = false;

    fn take_in(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal> {
        transcribe::<Self>(empty_store(), view(world), &world.env.module.schema, capsule.root(), capsule.ty())
    }

    fn let_out(world: &World<Self>, capsule: Word, ty: &Type) -> Result<(Word, Ledger), Refusal> {
        let copy = || transcribe::<Self>(view(world), empty_store(), &world.env.module.schema, capsule, ty);
        Ok((ledger::measure(copy).0?, Ledger::default()))
    }
}

/// The memory of a thread that is not one of the script's.
fn view<M: Memory>(world: &World<M>) -> M {
    M::new(&world.env.shared, u64::MAX, false)
}

/// The border of one run.
pub(super) struct Crossing<'a, M: Memory> {
    pub(super) link: &'a (dyn Link + 'static),
    pub(super) world: &'a World<M>,
}

impl<M: Border> Crossing<'_, M> {
    pub(super) fn bring_in(&self, given: &mut Given, ty: &Type) -> Result<Parcel<M>> {
        let outside_its_store = |_: &_| Err(type_error("an object cannot leave its store; close it into a capsule"));
        if let Some(word) = given.check(self.link.program(), ty, outside_its_store)? {
            return Ok(Parcel::new(word, is_reference(ty)));
        }
        let leaf = |make: &dyn Fn(&mut M) -> Word| {
            let mut memory = view(self.world);
            let leaf = make(&mut memory);
            memory.finish(leaf)
        };
        let graph = |capsule: &mut Capsule| match capsule.tie() {
            Some(tie) if !tie.is_to(self.link) => Err(other_run()),
            _ => M::take_in(self.world, capsule).map_err(refused),
        };
        let word = match given {
            Given::Text(text) => leaf(&|memory| memory.new_text(*text)),
            Given::Channel(port) if !std::ptr::addr_eq(&*port.link, self.link) => return Err(other_run()),
            Given::Channel(port) => leaf(&|memory| memory.new_handle(port.channel().clone())),
            Given::Capsule(capsule) => graph(capsule)?,
            Given::Built(capsule) => graph(capsule)?,
            _ => unreachable!("the check has dealt with the rest"),
        };
        Ok(Parcel::new(word, true))
    }

    /// Undoes [`Crossing::bring_in`], for a parcel that no thread has seen.
    pub(super) fn give_back(&self, given: &mut Given, parcel: Parcel<M>, ty: &Type) {
        if let Given::Capsule(capsule) = given
            && M::MOVES_CAPSULES
            && let Ok((root, ledger)) = M::let_out(self.world, parcel.into_word(), ty)
        {
            **capsule = Capsule::new(self.link.program(), root, ledger, || capsule.tie().cloned());
        }
    }

    pub(super) fn bring_out(&self, parcel: Parcel<M>, ty: &Type) -> Result<Taken> {
        let (program, is_capsule) = (self.link.program(), parcel.capsule().is_some());
        let mut word = parcel.into_word();
        if ty.is_mutable() && !word.is_null() {
            let (root, ledger) = M::let_out(self.world, word, ty).map_err(refused)?;
            return Ok(Taken::Capsule(Capsule::new(program, root, ledger, || Some(self.link.tie()))));
        }
        let mut memory = view(self.world);
        if is_capsule {
            word = memory.open(program.schema(), word);
        }
        Ok(Taken::plain(word, ty).unwrap_or_else(|| match ty {
            Type::Chan(message) => Taken::Channel(self.link.port(memory.handle(word), message)),
            _ => Taken::Text(memory.text(program.schema(), word).to_string()),
        }))
    }
}

pub(super) fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::TooLarge(bytes) => {
            Error::new(ErrorKind::OutOfMemory, format_args!("there is no room for {} more", Size(bytes)))
        }
        Refusal::Frozen => Error::alone(crate::diagnostic::Fault::frozen()),
        Refusal::Pinned { .. } => Error::alone(crate::diagnostic::Fault::pinned()),
    }
}

/// Copies a graph from one memory into a capsule of another, with its sharing and cycles. Its
/// channels are those of a run on `R`.
fn transcribe<R: Memory>(
    from: impl Memory,
    to: impl Memory,
    schema: &Schema,
    root: Word,
    ty: &Type,
) -> Result<Word, Refusal> {
    let retain_channel = |handle: crate::memory::Handle| handle.retain::<Channel<R>>() as Arc<dyn Resource>;
    let mut scribe = Scribe { from, to, schema, retain_channel, copies: FxHashMap::default(), blank: Vec::new() };
    let root = scribe.copy_of(root, ty)?;
    while let Some((original, copy)) = scribe.blank.pop() {
        scribe.fill(original, copy)?;
    }
    Ok(scribe.to.finish(root))
}

/// All that it makes is in one scope, so it needs no barrier.
struct Scribe<'a, A, B> {
    from: A,
    to: B,
    schema: &'a Schema,
    retain_channel: fn(crate::memory::Handle) -> Arc<dyn Resource>,
    copies: FxHashMap<Word, Word>,
    /// Originals whose copies are still blank, with those copies.
    blank: Vec<(Word, Word)>,
}

impl<A: Memory, B: Memory> Scribe<'_, A, B> {
    fn copy_of(&mut self, original: Word, ty: &Type) -> Result<Word, Refusal> {
        if !is_reference(ty) || original.is_null() {
            return Ok(original);
        }
        if let Some(&copy) = self.copies.get(&original) {
            return Ok(copy);
        }
        let copy = match ty.non_null() {
            Type::Str => self.to.new_text(&*self.from.text(self.schema, original)),
            Type::Error => self.to.new_handle(self.from.handle(original).retain::<Failure>()),
            Type::Chan(_) | Type::Thread(_) => self.to.new_handle((self.retain_channel)(self.from.handle(original))),
            _ => {
                let copy = blank(&mut self.to, self.schema, self.from.shape_of(original))?;
                self.blank.push((original, copy));
                copy
            }
        };
        self.copies.insert(original, copy);
        Ok(copy)
    }

    fn fill(&mut self, original: Word, copy: Word) -> Result<(), Refusal> {
        match &self.schema[self.from.shape_of(original)].layout {
            Layout::Leaf => {}
            Layout::Instance { fields, .. } => {
                for (index, field) in (0..).zip(fields) {
                    let value = self.from.field(original, index);
                    let value = self.copy_of(value, &field.ty)?;
                    self.to.set_field(copy, index, value)?;
                }
            }
            Layout::Array { element } => {
                // On a shared heap a racing thread can shorten the original.
                for index in 0..self.from.length(original) {
                    let Some(value) = self.from.element(original, index) else { break };
                    let value = self.copy_of(value, element)?;
                    self.to.push(copy, value)?;
                }
            }
            Layout::Map { value: ty } => {
                let mut table = self.from.table(original, Table::clone);
                for value in table.values_mut() {
                    *value = self.copy_of(*value, ty)?;
                }
                self.to.table_mut(copy, |blank| *blank = table)?;
            }
        }
        Ok(())
    }
}

/// An empty array or map, or an instance whose fields are all zero or null, whatever their types.
pub(super) fn blank(memory: &mut impl Memory, schema: &Schema, shape: crate::memory::ShapeId) -> Result<Word, Refusal> {
    match &schema[shape].layout {
        Layout::Instance { fields, .. } => {
            let zeros: smallvec::SmallVec<[Word; 8]> = smallvec::smallvec![Word::NULL; fields.len()];
            Ok(memory.new_object(schema, shape, &zeros, 0))
        }
        Layout::Array { .. } => memory.new_array(shape, 0),
        Layout::Map { .. } => Ok(memory.new_map(shape)),
        Layout::Leaf => unreachable!("a string or a handle has no blank"),
    }
}
