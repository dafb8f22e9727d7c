//! What a capsule owns: a region that no scope has, or one count on a frozen component.

use super::frozen::Component;
use super::object::{Header, Object};
use super::region::Region;
use crate::engine::memory::Word;

#[derive(Clone, Copy)]
pub(super) enum Owned {
    /// The capsule is null or a literal.
    Nothing,
    Region(Region),
    Frozen(Component),
}

impl Owned {
    #[inline]
    pub(super) fn by(capsule: Word) -> Self {
        match Object::nullable(capsule) {
            Some(root) if !root.header().has(Header::FROZEN) => Owned::Region(root.region()),
            root => root.and_then(|root| root.header().component()).map_or(Owned::Nothing, Owned::Frozen),
        }
    }

    #[inline]
    pub(super) fn release(self) {
        match self {
            Owned::Nothing => {}
            Owned::Region(region) => region.release(),
            Owned::Frozen(component) => component.release(),
        }
    }

    /// The bytes that it has alone, and the weight of what it may share with others.
    #[inline]
    pub(super) fn weights(self) -> (usize, usize) {
        match self {
            Owned::Nothing => (0, 0),
            Owned::Region(region) => (region.bytes.get(), region.shared.get()),
            Owned::Frozen(component) => (0, component.weight()),
        }
    }
}
