//! Frame maps: what a frame holds just before each instruction.
//!
//! A map is a list, innermost first, that shares its tail with the maps before it, so each
//! instruction costs one index. The same list gives the collector its roots, tells an error what
//! to release and where it is caught, and names the variables in error messages.

use super::op::{Pc, Reg};
use crate::front::typed::{ExprId, LocalId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MapId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    /// A variable in scope, or a value waiting to be used.
    Reference(Reg, Option<LocalId>),
    /// A capsule, or null once it has been used.
    Capsule(Reg),
    /// What comes before this in the list is inside an affine position; what follows is outside.
    Scope,
    /// The scope of a `with`, whose value goes back however the scope ends.
    Loan(Loan),
    /// An object in one of the frame's capsules. Only a shared heap's collector needs to know of it.
    Peeked(Reg),
    /// A `try`: an error goes into the register, and the handler runs.
    Catch { error: Reg, handler: Pc },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Loan {
    /// The variable in which the capsule is open.
    pub(crate) value: Reg,
    /// The `^a` variable that lent it, or with `is_box` the box.
    pub(crate) home: Reg,
    pub(crate) is_box: bool,
    /// If not, a scalar was lent.
    pub(crate) is_capsule: bool,
    pub(crate) origin: ExprId,
}

struct Entry {
    item: Item,
    rest: MapId,
    /// The first entry from here on, this one included, that is not a reference.
    duties: MapId,
}

#[derive(Default)]
pub(crate) struct FrameMaps(Vec<Entry>);

impl FrameMaps {
    fn entry(&self, map: MapId) -> Option<&Entry> {
        self.0.get((map.0 as usize).wrapping_sub(1))
    }

    fn first_duty(&self, map: MapId) -> MapId {
        self.entry(map).map_or(map, |entry| entry.duties)
    }

    pub(super) fn push(&mut self, rest: MapId, item: Item) -> MapId {
        let map = MapId(self.0.len() as u32 + 1);
        let duties = if matches!(item, Item::Reference(..)) { self.first_duty(rest) } else { map };
        self.0.push(Entry { item, rest, duties });
        map
    }

    pub(crate) fn items(&self, map: MapId) -> impl Iterator<Item = Item> {
        std::iter::successors(self.entry(map), |entry| self.entry(entry.rest)).map(|entry| entry.item)
    }

    /// What must be done to get from `map` out to `outer`, a tail of it: all but the references.
    pub(crate) fn duties(&self, map: MapId, outer: MapId) -> impl Iterator<Item = Item> {
        self.duties_with_rest(map, outer).map(|(duty, _)| duty)
    }

    /// [`FrameMaps::duties`], each with the map that is left once it is done.
    pub(crate) fn duties_with_rest(&self, map: MapId, outer: MapId) -> impl Iterator<Item = (Item, MapId)> {
        let next = |map: &MapId| self.entry(*map).map(|entry| self.first_duty(entry.rest));
        let maps = std::iter::successors(Some(self.first_duty(map)), next);
        maps.take_while(move |map| map.0 > outer.0)
            .filter_map(|map| self.entry(map))
            .map(|entry| (entry.item, entry.rest))
    }

    pub(super) fn handlers_mut(&mut self) -> impl Iterator<Item = &mut Pc> {
        self.0.iter_mut().filter_map(|entry| match &mut entry.item {
            Item::Catch { handler, .. } => Some(handler),
            _ => None,
        })
    }
}
