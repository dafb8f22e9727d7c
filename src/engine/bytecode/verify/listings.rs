//! An index of the frame maps, which answers questions about a map without walking the whole of it.
//!
//! A map must list its registers in falling order. That rules out listing one twice, and allows a binary search.

use crate::engine::bytecode::{FrameMaps, Item, Loan, MapId, Pc, Reg};

/// The facts about one map, which is its first item followed by the map `rest`.
#[derive(Clone, Copy, Default)]
pub(super) struct Listing {
    pub(super) item: Option<Item>,
    pub(super) rest: MapId,
    /// A further tail. These links form a skew-binary list, in which a search takes a logarithmic number of steps.
    skip: MapId,
    length: u32,
    /// The first register that a longer map may list.
    floor: Reg,
    /// The longest tail that starts with a reference or a capsule.
    innermost: MapId,
    /// The longest tail that starts with a loan.
    loan: MapId,
    pub(super) is_disordered: bool,
    pub(super) scopes: u32,
    pub(super) catch: Option<Catch>,
}

/// Where an error goes.
#[derive(Clone, Copy)]
pub(super) struct Catch {
    pub(super) error: Reg,
    pub(super) handler: Pc,
    /// How many scopes are still open there.
    pub(super) scopes: u32,
}

impl Listing {
    /// The register that its first item lists as a reference or a capsule.
    pub(super) fn register(&self) -> Option<Reg> {
        match self.item? {
            Item::Reference(reg, _) | Item::Capsule(reg) => Some(reg),
            Item::Scope | Item::Loan(_) | Item::Peeked(_) | Item::Catch { .. } => None,
        }
    }
}

pub(super) struct Listings(Vec<Listing>);

impl Listings {
    pub(super) fn new(maps: &FrameMaps) -> Self {
        let mut all = Self(Vec::with_capacity(maps.all().len() + 1));
        all.0.push(Listing::default());
        for (map, item, rest) in maps.all() {
            let tail = *all.at(rest);
            let (near, far) = (all.at(tail.skip), all.at(tail.skip).skip);
            let skip = if tail.length - near.length == near.length - all.at(far).length { far } else { rest };
            let mut listing = Listing { item: Some(item), rest, skip, length: tail.length + 1, ..tail };
            match item {
                Item::Reference(reg, _) | Item::Capsule(reg) => {
                    listing.is_disordered |= reg < tail.floor;
                    (listing.floor, listing.innermost) = (reg + 1, map);
                }
                Item::Scope => listing.scopes += 1,
                Item::Loan(_) => (listing.scopes, listing.loan) = (tail.scopes + 1, map),
                Item::Catch { error, handler } => {
                    listing.is_disordered |= error < tail.floor;
                    (listing.floor, listing.catch) = (error, Some(Catch { error, handler, scopes: tail.scopes }));
                }
                Item::Peeked(_) => {}
            }
            all.0.push(listing);
        }
        all
    }

    pub(super) fn at(&self, map: MapId) -> &Listing {
        &self.0[map.index()]
    }

    /// The loans in `map`, innermost first.
    pub(super) fn loans(&self, mut map: MapId) -> impl Iterator<Item = Loan> {
        std::iter::from_fn(move || {
            let listing = self.at(self.at(map).loan);
            map = listing.rest;
            if let Some(Item::Loan(loan)) = listing.item { Some(loan) } else { None }
        })
    }

    /// A tail of `map` that has all its registers below `end`, and no others.
    pub(super) fn below(&self, mut map: MapId, end: Reg) -> MapId {
        while let listing = self.at(map)
            && listing.floor > end
        {
            map = if self.at(listing.skip).floor > end { listing.skip } else { listing.rest };
        }
        map
    }

    /// The tail of `map` whose first item lists `reg`, if there is one.
    pub(super) fn find(&self, map: MapId, reg: Reg) -> Option<&Listing> {
        let nearest = self.at(self.at(self.below(map, reg + 1)).innermost);
        (nearest.register() == Some(reg)).then_some(nearest)
    }
}
