//! Frame maps: what a frame holds just before each instruction.
//!
//! A map is a list, innermost first, that shares its tail with the maps before it, so each
//! instruction costs one index. The same list gives the collector its roots, tells an error what
//! to release and where it is caught, and names the variables in error messages.

use super::op::{Pc, Reg};
use crate::front::typed::{ExprId, LocalId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MapId(u32);

impl MapId {
    /// Maps are numbered in the order in which they were made, after the empty one.
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    /// A variable in scope, or a value waiting to be used.
    Reference(Reg, Option<LocalId>),
    /// A capsule, or null once it has been used.
    Capsule(Reg),
    /// The start of a scope. The items before it in the list lie inside that affine position, and those after it
    /// outside.
    Scope,
    /// The scope of a `with`, whose value goes back however the scope ends.
    Loan(Loan),
    /// An object inside one of the frame's capsules, which a peek is reading. It is a root only for a shared heap's
    /// collector.
    Peeked(Reg),
    /// A `try`: an error goes into the register, and the handler runs.
    Catch { error: Reg, handler: Pc },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Loan {
    /// The variable in which the capsule is open.
    pub(crate) value: Reg,
    /// The register of the `^a` variable that lent the value, or with `is_box` that of the box.
    pub(crate) home: Reg,
    pub(crate) is_box: bool,
    /// False if the lent value is a scalar.
    pub(crate) is_capsule: bool,
    pub(crate) origin: ExprId,
}

struct Node {
    item: Item,
    rest: MapId,
    /// The first entry from this one on that is not a reference. Unwinding skips the references by this link.
    cleanups: MapId,
}

#[derive(Default)]
pub(crate) struct FrameMaps(Vec<Node>);

impl FrameMaps {
    fn entry(&self, map: MapId) -> Option<&Node> {
        self.0.get((map.0 as usize).wrapping_sub(1))
    }

    fn first_cleanup(&self, map: MapId) -> MapId {
        self.entry(map).map_or(map, |entry| entry.cleanups)
    }

    pub(super) fn push(&mut self, rest: MapId, item: Item) -> MapId {
        let map = MapId(self.0.len() as u32 + 1);
        let cleanups = if matches!(item, Item::Reference(..)) { self.first_cleanup(rest) } else { map };
        self.0.push(Node { item, rest, cleanups });
        map
    }

    /// Each map but the empty one, in order, with its first item and the map that remains after that.
    pub(super) fn all(&self) -> impl ExactSizeIterator<Item = (MapId, Item, MapId)> {
        self.0.iter().enumerate().map(|(index, node)| (MapId(index as u32 + 1), node.item, node.rest))
    }

    pub(crate) fn items(&self, map: MapId) -> impl Iterator<Item = Item> {
        std::iter::successors(self.entry(map), |entry| self.entry(entry.rest)).map(|entry| entry.item)
    }

    /// The items that need attention when control leaves `map` for `outer`, which is a tail of it: capsules to drop,
    /// scopes and loans to end, and so on. That is everything but the references. Each comes with the map that remains
    /// after it.
    pub(crate) fn cleanups(&self, map: MapId, outer: MapId) -> impl Iterator<Item = (Item, MapId)> {
        let next = |map: &MapId| self.entry(*map).map(|entry| self.first_cleanup(entry.rest));
        let maps = std::iter::successors(Some(self.first_cleanup(map)), next);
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
