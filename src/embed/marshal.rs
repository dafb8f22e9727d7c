//! Converting values between Rust and a run's memory.
//!
//! The caller must have entered the run's meter, and must keep the collector from running: either it
//! is inside the pool's gate, or the run is over.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Capsule;
use super::account::{self, MemoryAccount};
use super::capsule::empty_store;
use super::dyn_session::DynSession;
use super::error::{Error, Result, type_error};
use super::session::Session;
use super::value::{Given, Taken, other_run};
use crate::engine::memory::{
    CopyWork as Work, Heap, Layout, Memory, NoRoots, Parcel, Refusal, Resource, Schema, Store, Table, Word,
    is_reference,
};
use crate::engine::vm::Failure;
use crate::front::diagnostic::ErrorKind;
use crate::front::diagnostic::size::Size;
use crate::front::typed::Type;
use crate::runtime::{Channel, World};

/// A memory that can exchange capsules with Rust, which always holds them in a [`Store`]'s layout.
pub(super) trait Marshal: Memory {
    /// Whether importing a capsule moves it out of Rust. Otherwise it is copied.
    const MOVES_CAPSULES: bool;

    fn import_capsule(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal>;
    fn export_capsule(world: &World<Self>, capsule: Word, ty: &Type) -> Result<(Word, MemoryAccount), Refusal>;
}

impl Marshal for Store {
    const MOVES_CAPSULES: bool = true;

    fn import_capsule(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal> {
        let (root, account) = capsule.leave();
        account.enter(&world.meter, || {
            let footprint = Store::capsule_footprint(root);
            footprint.objects + footprint.strings
        });
        Ok(root)
    }

    fn export_capsule(world: &World<Self>, capsule: Word, _: &Type) -> Result<(Word, MemoryAccount), Refusal> {
        Ok((capsule, MemoryAccount::leaving(&world.meter, Store::capsule_bytes(capsule))))
    }
}

impl Marshal for Heap {
    const MOVES_CAPSULES: bool = false;

    fn import_capsule(world: &World<Self>, capsule: &mut Capsule) -> Result<Word, Refusal> {
        copy_graph::<Self>(empty_store(), view(world), &world.env.module.schema, capsule.root(), capsule.ty())
    }

    fn export_capsule(world: &World<Self>, capsule: Word, ty: &Type) -> Result<(Word, MemoryAccount), Refusal> {
        let copy = || copy_graph::<Self>(view(world), empty_store(), &world.env.module.schema, capsule, ty);
        Ok((account::measure(copy).0?, MemoryAccount::default()))
    }
}

/// A temporary view of the run's memory, for an OS thread that is not running a script's thread.
fn view<M: Memory>(world: &World<M>) -> M {
    M::new(&world.env.shared, u64::MAX, false)
}

impl<M: Marshal> Session<M> {
    /// Checks that `given` is of type `ty`, and moves or copies it into the run.
    pub(super) fn import(&self, given: &mut Given, ty: &Type) -> Result<Parcel<M>> {
        let outside_its_store = |_: &_| Err(type_error("an object cannot leave its store; close it into a capsule"));
        if let Some(word) = given.check(&self.program, ty, outside_its_store)? {
            return Ok(Parcel::new(word, is_reference(ty)));
        }
        let leaf = |make: &dyn Fn(&mut M) -> Word| {
            let mut memory = view(&self.pool.world);
            let leaf = make(&mut memory);
            memory.finish(leaf)
        };
        let graph = |capsule: &mut Capsule| match capsule.run_hold() {
            Some(run_hold) if !run_hold.is_on(self) => Err(other_run()),
            _ => M::import_capsule(&self.pool.world, capsule).map_err(refused),
        };
        let word = match given {
            Given::Nullable(scalar) => leaf(&|memory| crate::engine::memory::wrap(memory, *scalar)),
            Given::Text(text) => leaf(&|memory| memory.new_text(*text)),
            Given::Bytes(bytes) => leaf(&|memory| memory.new_bytes(*bytes)),
            Given::Channel(raw) if !std::ptr::addr_eq(&*raw.session, self) => return Err(other_run()),
            Given::Channel(raw) => leaf(&|memory| memory.new_handle(raw.channel().clone())),
            Given::Capsule(capsule) => graph(capsule)?,
            Given::Built(capsule) => graph(capsule)?,
            _ => unreachable!("the check has dealt with the rest"),
        };
        Ok(Parcel::new(word, true))
    }

    /// Undoes [`Session::import`], for a parcel that no thread has seen.
    pub(super) fn undo_import(&self, given: &mut Given, parcel: Parcel<M>, ty: &Type) {
        if let Given::Capsule(capsule) = given
            && M::MOVES_CAPSULES
            && let Ok((root, account)) =
                M::export_capsule(&self.pool.world, parcel.into_word(&mut view(&self.pool.world)), ty)
        {
            **capsule = Capsule::new(&self.program, root, account, || capsule.run_hold().cloned());
        }
    }

    /// Converts a parcel of type `ty` that leaves the run.
    pub(super) fn export(&self, parcel: Parcel<M>, ty: &Type) -> Result<Taken> {
        let (program, is_capsule) = (&self.program, parcel.capsule().is_some());
        let mut word = parcel.into_word(&mut view(&self.pool.world));
        if ty.is_mutable() && !word.is_null() {
            let (root, account) = M::export_capsule(&self.pool.world, word, ty).map_err(refused)?;
            return Ok(Taken::Capsule(Capsule::new(program, root, account, || Some(self.hold_run()))));
        }
        let mut memory = view(&self.pool.world);
        if is_capsule {
            word = memory.open(program.schema(), word);
        }
        Ok(Taken::plain_in(&mut memory, program.schema(), word, ty).unwrap_or_else(|| match ty.non_null() {
            Type::Chan(message) => Taken::Channel(self.wrap_channel(memory.handle(word), message)),
            _ if *ty.non_null() == Type::Bytes => Taken::Bytes(memory.text(program.schema(), word).bytes().to_vec()),
            _ => Taken::Text(memory.text(program.schema(), word).to_string()),
        }))
    }
}

pub(super) fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::TooLarge(bytes) => {
            Error::new(ErrorKind::OutOfMemory, format_args!("there is no room for {} more", Size(bytes)))
        }
        Refusal::Frozen => Error::alone(crate::front::diagnostic::Fault::frozen()),
        Refusal::Pinned { .. } => Error::alone(crate::front::diagnostic::Fault::pinned()),
    }
}

/// Copies a graph from one memory into a capsule of another, with its sharing and cycles. `R` is
/// the memory of the run to which the graph's channels belong.
fn copy_graph<R: Memory>(
    from: impl Memory,
    to: impl Memory,
    schema: &Schema,
    root: Word,
    ty: &Type,
) -> Result<Word, Refusal> {
    let retain_channel = |handle: crate::engine::memory::Handle| handle.retain::<Channel<R>>() as Arc<dyn Resource>;
    let (copies, work) = Default::default();
    let mut copier = GraphCopier { from, to, schema, retain_channel, copies, work, graph: 0, graphs: 0 };
    let root = copier.copy_of(root, ty)?;
    while let Some(work) = copier.work.pop() {
        match work {
            Work::Fill(original, copy) => copier.fill(original, copy)?,
            Work::Put { root, into, graph } => {
                let capsule = copier.to.check(schema, root, &mut NoRoots).expect("a copy reaches only copies");
                copier.to.put(into, capsule, true)?;
                copier.graph = graph;
            }
        }
    }
    Ok(copier.to.finish(root))
}

/// The state of [`copy_graph`]. Each box's contents are a graph with a scope of its own, and no write crosses
/// scopes, so none needs a barrier.
struct GraphCopier<'a, A, B> {
    from: A,
    to: B,
    schema: &'a Schema,
    retain_channel: fn(crate::engine::memory::Handle) -> Arc<dyn Resource>,
    /// By the original and the number of its graph.
    copies: FxHashMap<(Word, usize), Word>,
    work: Vec<Work>,
    graph: usize,
    graphs: usize,
}

impl<A: Memory, B: Memory> GraphCopier<'_, A, B> {
    fn copy_of(&mut self, original: Word, ty: &Type) -> Result<Word, Refusal> {
        if !is_reference(ty) || original.is_null() {
            return Ok(original);
        }
        if let Some(&copy) = self.copies.get(&(original, self.graph)) {
            return Ok(copy);
        }
        let copy = match ty.non_null() {
            Type::Str => self.to.new_text(&*self.from.text(self.schema, original)),
            // A nullable scalar is kept as its bytes.
            Type::Bytes | Type::Int | Type::Float | Type::Bool | Type::Enum(_) => {
                self.to.new_bytes(self.from.text(self.schema, original).bytes())
            }
            Type::Socket | Type::Listener => {
                self.to.new_handle(self.from.handle(original).retain::<crate::outside::net::Socket>())
            }
            Type::Error => self.to.new_handle(self.from.handle(original).retain::<Failure>()),
            Type::Chan(_) | Type::Thread(_) => self.to.new_handle((self.retain_channel)(self.from.handle(original))),
            _ => {
                let copy = blank(&mut self.to, self.schema, self.from.shape_of(original))?;
                self.work.push(Work::Fill(original, copy));
                copy
            }
        };
        self.copies.insert((original, self.graph), copy);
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
            Layout::Box { contents: ty } => match self.from.contents(original) {
                Some(contents) if is_reference(ty) => {
                    self.graphs += 1;
                    let (graph, below) = (std::mem::replace(&mut self.graph, self.graphs), self.work.len());
                    self.to.enter();
                    let root = self.copy_of(contents, ty)?;
                    self.work.insert(below, Work::Put { root, into: copy, graph });
                }
                Some(scalar) => self.to.put(copy, scalar, false)?,
                None => {}
            },
            Layout::Map { value: ty, .. } => {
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

/// An empty array, map or box, or an instance whose fields are all zero or null, whatever their types.
pub(super) fn blank(
    memory: &mut impl Memory,
    schema: &Schema,
    shape: crate::engine::memory::ShapeId,
) -> Result<Word, Refusal> {
    match &schema[shape].layout {
        Layout::Instance { fields, .. } => {
            let zeros: smallvec::SmallVec<[Word; 8]> = smallvec::smallvec![Word::NULL; fields.len()];
            Ok(memory.new_object(schema, shape, &zeros, 0))
        }
        Layout::Array { .. } => memory.new_array(shape, 0),
        Layout::Map { .. } => Ok(memory.new_map(shape)),
        Layout::Box { .. } => Ok(memory.new_box(shape)),
        Layout::Leaf => unreachable!("a string or a handle has no blank"),
    }
}
