//! Capsules: what one owns, and how a store takes one in.

use super::frozen::Component;
use super::object::{Header, Object, WORD};
use super::region::Region;
use super::scope::Scope;
use super::{Store, freeze, leaf, probe, small};
use crate::engine::memory::{Capsules, Schema, ShapeId, Word};

/// What a capsule owns: a region that no scope has, or one count on a frozen component.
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

impl Capsules for Store {
    #[inline]
    fn share(&mut self, value: Word) -> Word {
        let Some(object) = Object::nullable(value).filter(|object| !object.header().is_literal()) else { return value };
        if object.header().shape().is_leaf() {
            return leaf::duplicate(object, Region::new(0)).word();
        }
        object.header().component().into_iter().for_each(Component::retain);
        value
    }

    fn flat_capsule(&mut self, shape: ShapeId, fields: &[Word]) -> Word {
        let object = Region::new(0).new_object(shape, (1 + fields.len()) * WORD);
        (1..).zip(fields).for_each(|(index, &field)| object.write(index, field));
        object.word()
    }

    fn finish(&mut self, value: Word) -> Word {
        match Object::nullable(value).map(Object::header) {
            Some(header) if !header.has(Header::FROZEN) && !header.shape().is_leaf() => {
                // Nothing is outside a thread's own scope, so all of it is a capsule.
                self.innermost = Scope::EMPTY;
                value
            }
            _ => self.share(value),
        }
    }

    fn trim(schema: &Schema, capsule: Word) -> Word {
        match Owned::by(capsule) {
            Owned::Region(region) => probe::trim_capsule(schema, Object::of(capsule), region).word(),
            _ => capsule,
        }
    }

    #[inline]
    fn open(&mut self, schema: &Schema, capsule: Word) -> Word {
        Object::nullable(capsule).map_or(capsule, |root| self.open_capsule(schema, root).word())
    }

    fn freeze(&mut self, schema: &Schema, capsule: Word) -> Word {
        let Some(root) = Object::nullable(capsule) else { return capsule };
        self.open_frozen(if root.header().has(Header::FROZEN) { root } else { freeze::freeze(schema, root) }).word()
    }

    /// A queued message has often left the cache, or lies in another core's.
    #[inline(always)]
    fn prefetch(capsule: Word) {
        // The root is most often made last, so the region's record and the other objects lie just before it.
        let _first_line = (capsule.0 as usize).wrapping_sub(160);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch never faults, whatever the address, and changes nothing.
        unsafe {
            std::arch::asm!(
                "prefetchw [{0}]", "prefetchw [{0} + 64]", "prefetchw [{0} + 128]", "prefetchw [{0} + 192]",
                in(reg) _first_line,
                options(nostack, preserves_flags, readonly),
            );
        }
    }

    fn drop_capsule(capsule: Word) {
        Owned::by(capsule).release();
    }

    #[inline]
    fn capsule_bytes(capsule: Word) -> usize {
        Owned::by(capsule).weights().0
    }
}

impl Store {
    #[inline(always)]
    fn open_capsule(&mut self, schema: &Schema, root: Object) -> Object {
        let header = root.header();
        if header.has(Header::FROZEN) {
            return self.open_frozen(root);
        }
        let region = root.region();
        if self.depth() > 0
            && let Some(unused) = self.innermost.region.take_if(|own| own.is_empty())
        {
            // The scope expected to build its value. Adopting the capsule keeps one that is passed on from growing.
            unused.release();
        }
        if let Some(own) = self.innermost.region
            && !(self.is_light && self.depth() == 0)
            && region.has_at_most(small::MOST_BYTES)
        {
            return self.open_by_copying(schema, root, region, own);
        }
        if region.probed.get().was_traced() && self.depth() > 0 {
            self.open_as_old(region);
        } else {
            self.absorb(region);
        }
        root
    }

    #[inline(never)]
    fn open_by_copying(&mut self, schema: &Schema, root: Object, region: Region, own: Region) -> Object {
        let copy = small::copy(schema, root, region, own);
        region.release();
        self.review(own);
        copy
    }

    /// Trades the count that a frozen capsule carries for one that the current scope keeps.
    #[inline(never)]
    fn open_frozen(&mut self, root: Object) -> Object {
        if let Some(frozen) = root.header().component() {
            let own = self.current_region();
            own.take_over_frozen(frozen);
            self.review(own);
        }
        root
    }
}
