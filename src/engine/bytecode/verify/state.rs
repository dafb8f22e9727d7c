//! What is known of a frame at one point on a path, and how that is held to the frame maps.
//!
//! A collection follows and updates exactly the registers that the current map lists. So wherever a thread may be
//! collected, each listed register must hold what the map says, and each other reference becomes unset. Reading it
//! later is then refused, which shows that the maps list every live reference.
//!
//! Only the registers whose value or listing has changed since the last such place are looked at again.

use smallvec::SmallVec;

use super::listings::Listings;
use super::registers::Registers;
use super::value::{Form, Subtyping, Value};
use super::{Flaw, require};
use crate::engine::bytecode::{Item, MapId, Reg};
use crate::front::typed::Program;

#[derive(Clone)]
pub(super) struct State<'a> {
    registers: Registers<'a>,
    /// Every register agrees with this map, except perhaps those in `unsettled`.
    map: MapId,
    unsettled: SmallVec<[Reg; 4]>,
    /// How many scopes the function has opened and not yet ended.
    pub(super) scopes: u32,
    /// The register that has just been given a [`Form::Peeked`] object.
    peeked: Option<Reg>,
}

impl<'a> State<'a> {
    pub(super) fn new(frame_size: u32) -> Self {
        let registers = Registers::new(frame_size);
        Self { registers, map: MapId::default(), unsettled: SmallVec::new(), scopes: 0, peeked: None }
    }

    pub(super) fn get(&self, reg: Reg) -> Value<'a> {
        self.registers.get(reg)
    }

    pub(super) fn set(&mut self, reg: Reg, value: Value<'a>) {
        if self.registers.set(reg, value) {
            self.unsettle(reg);
        }
        if let Value::Held(Form::Peeked, _) = value {
            self.peeked = Some(reg);
        }
    }

    /// A register that has just been written is usually listed next, and need be looked at only once.
    fn unsettle(&mut self, reg: Reg) {
        if self.unsettled.last() != Some(&reg) {
            self.unsettled.push(reg);
        }
    }

    /// An object inside a capsule is good for one instruction only, since a later one might move the capsule.
    pub(super) fn end_peek(&mut self) {
        if let Some(reg) = self.peeked.take() {
            self.set(reg, Value::Unset);
        }
    }

    /// Unsets the registers from `first` on. The time that this takes hardly depends on their number.
    pub(super) fn forget_from(&mut self, first: Reg, listings: &Listings) {
        if self.registers.forget_from(first) {
            self.map = listings.below(self.map, first);
        }
    }

    /// Goes over to `map`, which unsettles the registers that only one of the two maps lists.
    pub(super) fn change_map(&mut self, map: MapId, listings: &Listings) {
        let (mut old, mut new) = (std::mem::replace(&mut self.map, map), map);
        while old != new {
            // A map is always made after its tails.
            let later = if old.index() > new.index() { &mut old } else { &mut new };
            let listing = listings.at(*later);
            if let Some(reg) = listing.register() {
                self.unsettle(reg);
            }
            *later = listing.rest;
        }
    }

    /// Takes the thread to be collected here.
    pub(super) fn settle(
        &mut self,
        listings: &Listings,
        program: &'a Program,
        subtyping: &Subtyping,
    ) -> Result<(), Flaw> {
        while let Some(reg) = self.unsettled.pop() {
            let value = self.get(reg);
            match listings.find(self.map, reg).and_then(|listing| listing.item) {
                Some(Item::Reference(_, variable)) => {
                    require(value.is_held_as(Form::Open), "a frame map lists a reference that is not there")?;
                    // With its declared type a variable is the same in each round of a loop, so one pass is enough.
                    if let Some(declared @ Value::Held(..)) = variable.map(|variable| Value::of(&program[variable].ty))
                        && subtyping.fits(value, declared)
                    {
                        self.registers.set(reg, declared);
                    }
                }
                Some(Item::Capsule(_)) => {
                    require(subtyping.fits(value, Value::Spent), "a frame map lists a capsule that is not there")?
                }
                Some(Item::Scope | Item::Loan(_) | Item::Peeked(_) | Item::Catch { .. }) | None => {
                    if let Value::Held(Form::Open | Form::Capsule, _) | Value::Spent = value {
                        self.registers.set(reg, Value::Unset);
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds another path to the same instruction, and says whether less is known than before.
    pub(super) fn join(&mut self, other: &Self, subtyping: &mut Subtyping<'a>) -> Result<bool, Flaw> {
        require(self.scopes == other.scopes, "paths meet with different scopes open")?;
        self.unsettled.extend_from_slice(&other.unsettled);
        Ok(self.registers.join(&other.registers, subtyping))
    }
}
