//! Converting values between Rust and a run's memory.
//!
//! The caller must have entered the run's meter, and must keep the collector from running: either it
//! is inside the pool's gate, or the run is over.

use std::sync::Arc;

use super::Capsule;
use super::account::{self, MemoryAccount};
use super::capsule::empty_store;
use super::dyn_session::DynSession;
use super::error::{Error, Result, type_error};
use super::session::Session;
use super::value::{Given, Taken, other_run};
use crate::engine::memory::{
    Capsules, Collector, Handle, Heap, Memory, Parcel, Refusal, Resource, Store, Word, copy_between, is_reference,
};
use crate::engine::vm::Failure;
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::Type;
use crate::outside::net::Socket;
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
        copy_between(&world.env.module.schema, empty_store(), view(world), capsule.root(), capsule.ty(), retain)
    }

    fn export_capsule(world: &World<Self>, capsule: Word, ty: &Type) -> Result<(Word, MemoryAccount), Refusal> {
        let copy = || copy_between(&world.env.module.schema, view(world), empty_store(), capsule, ty, retain);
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
        let graph = |capsule: &mut Capsule| match capsule.run_hold() {
            Some(run_hold) if !run_hold.is_on(self) => Err(other_run()),
            _ => M::import_capsule(&self.pool.world, capsule).map_err(refused),
        };
        let word = match given {
            Given::Channel(raw) if !std::ptr::addr_eq(&*raw.session, self) => return Err(other_run()),
            Given::Capsule(capsule) => graph(capsule)?,
            Given::Built(capsule) => graph(capsule)?,
            _ => {
                let mut memory = view(&self.pool.world);
                let leaf = given.new_leaf(&mut memory);
                memory.finish(leaf)
            }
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
        Ok(Taken::copied_from(&mut memory, program.schema(), word, ty).unwrap_or_else(|| match ty.non_null() {
            Type::Chan(message) => Taken::Channel(self.wrap_channel(memory.handle(word), message)),
            _ => unreachable!("a graph has been exported as a capsule"),
        }))
    }
}

pub(super) fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::TooLarge(bytes) => {
            Error::new(ErrorKind::OutOfMemory, format_args!("there is no room for {} more", Size(bytes)))
        }
        Refusal::Frozen => Error::alone(Fault::frozen()),
        Refusal::Pinned { .. } => Error::alone(Fault::pinned()),
    }
}

/// Takes a new count on the resource behind a handle of a run on the shared heap.
fn retain(handle: Handle, ty: &Type) -> Arc<dyn Resource> {
    match ty {
        Type::Socket | Type::Listener => handle.retain::<Socket>(),
        Type::Error => handle.retain::<Failure>(),
        Type::Chan(_) | Type::Thread(_) => handle.retain::<Channel<Heap>>(),
        _ => unreachable!("no other type has handles"),
    }
}
