//! Frozen objects, counted by strongly connected component.
//!
//! Each component is one block of memory, with a count of the components, regions and capsules that
//! point into it. No cycle runs through two components, so counting frees exactly what is dead, and
//! a live part keeps nothing that it does not reach. Reading a frozen object touches no count: the
//! reader's store holds something that reaches the object, until the store is next collected.
//!
//! ```text
//! | head | links... | objects... |
//! ```

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering, fence};

use super::finalize;
use super::object::{Object, WORD};
use crate::engine::memory::meter;

/// Sizes are kept in these units, so that the head fits in two words.
const UNIT: usize = align_of::<Head>();

#[repr(C, align(16))]
struct Head {
    holders: AtomicU32,
    /// See [`Component::weight`].
    weight: u32,
    units: u32,
    links: u32,
}

/// What a component gives up when it dies. Having the list spares a release the need for a schema.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Link(usize);

impl Link {
    /// A count on another component.
    pub(super) fn to(component: Component) -> Self {
        Link(component.address())
    }

    /// An object of its own that has a buffer, a table or a resource outside the block.
    pub(super) fn owning(object: Object) -> Self {
        Link(object.word().0 as usize | 1)
    }

    fn follow(self) -> Result<Component, Object> {
        Component::at(self.0).filter(|_| self.0 & 1 == 0).ok_or_else(|| Object::at(self.0 & !1))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Component(NonNull<Head>);

thread_local! {
    /// While a release runs on this thread: the first of the components that it has yet to get to.
    static DYING: Cell<Option<Option<Component>>> = const { Cell::new(None) };
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, UNIT).expect("a component is no larger than the graph that it came from")
}

impl Component {
    /// A block that nobody holds yet, and the place of its first object. The caller fills in the objects and links.
    pub(super) fn new(links: usize, object_bytes: usize, weight_beyond: usize) -> (Self, Object) {
        let objects = size_of::<Head>() + links * WORD;
        let size = (objects + object_bytes).next_multiple_of(UNIT);
        let (Ok(units), Ok(links)) = (u32::try_from(size / UNIT), u32::try_from(links)) else {
            alloc::handle_alloc_error(layout(size))
        };
        meter::charge(size);
        // SAFETY: the size is not zero.
        let block = NonNull::new(unsafe { alloc::alloc(layout(size)) });
        let component = Component(block.unwrap_or_else(|| alloc::handle_alloc_error(layout(size))).cast());
        assert!((component.address() as u64) < 1 << 48, "a header has 48 bits for its component's address");
        let weight = u32::try_from(size.saturating_add(weight_beyond)).unwrap_or(u32::MAX);
        // SAFETY: the block is new, aligned, and has room for the head.
        unsafe { component.0.write(Head { holders: AtomicU32::new(0), weight, units, links }) };
        if super::audit::is_on() {
            super::audit::note_allocated(super::audit::Block::Component(component));
        }
        (component, Object::at(component.address() + objects))
    }

    #[inline]
    pub(super) fn at(address: usize) -> Option<Self> {
        NonNull::new(ptr::with_exposed_provenance_mut(address)).map(Component)
    }

    #[inline]
    pub(super) fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    fn head(&self) -> &Head {
        // SAFETY: rule 2; a component lives as long as anything that names it is reachable.
        unsafe { self.0.as_ref() }
    }

    pub(super) fn size(self) -> usize {
        self.head().units as usize * UNIT
    }

    /// The bytes that it reaches, with a part that it reaches in two ways counted twice, up to 4 GiB.
    #[inline]
    pub(super) fn weight(self) -> usize {
        self.head().weight as usize
    }

    fn link_slot(self, index: usize) -> NonNull<Link> {
        debug_assert!(index < self.head().links as usize);
        // SAFETY: the block has room for its links just after the head.
        unsafe { self.0.add(1).cast::<Link>().add(index) }
    }

    pub(super) fn set_link(self, index: usize, link: Link) {
        // SAFETY: only the freezing thread has the component so far.
        unsafe { self.link_slot(index).write(link) }
    }

    fn links(self) -> impl Iterator<Item = Result<Component, Object>> {
        // SAFETY: freezing has set every link.
        (0..self.head().links as usize).map(move |index| unsafe { self.link_slot(index).read() }.follow())
    }

    #[inline]
    pub(super) fn retain(self) {
        let holders = self.head().holders.fetch_add(1, Ordering::Relaxed);
        assert!(holders < u32::MAX / 2, "too many holders of one frozen object");
    }

    /// [`Component::retain`] for a component that no other thread has seen yet.
    pub(super) fn retain_unshared(self) {
        let holders = &self.head().holders;
        holders.store(holders.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    /// Gives up one count, and frees all that then has none.
    #[inline]
    pub(super) fn release(self) {
        // As in `Arc`: every holder's reads happen before the last one frees the block.
        let ordering = if cfg!(capsule_sanitize) { Ordering::AcqRel } else { Ordering::Release };
        // The only holder need not count down: nobody else reaches the component, so nobody can take a new count.
        let holders = &self.head().holders;
        if holders.load(Ordering::Acquire) == 1 || holders.fetch_sub(1, ordering) == 1 {
            fence(Ordering::Acquire);
            self.die();
        }
    }

    /// Components that die meanwhile wait in a list, so that a long chain does not recurse.
    #[inline(never)]
    fn die(self) {
        // The list runs through the counts and weights, which a dead component no longer needs.
        let next_of = |component: Component| component.0.cast::<Option<Component>>();
        if let Some(waiting) = DYING.replace(Some(None)) {
            // SAFETY: nobody else has the component, and those two fields fill one aligned word.
            unsafe { next_of(self).write(waiting) };
            return DYING.set(Some(Some(self)));
        }
        self.free();
        while let Some(component) = DYING.get().flatten() {
            // SAFETY: this was written when the component joined the list.
            DYING.set(Some(unsafe { next_of(component).read() }));
            component.free();
        }
        DYING.set(None);
    }

    fn free(self) {
        self.links().for_each(|link| link.map_or_else(finalize::finalize, Component::release));
        meter::refund(self.size());
        if cfg!(debug_assertions) {
            // SAFETY: the block is dead. Spoiling it makes a stale reference fail in tests.
            unsafe { self.0.add(1).cast::<u8>().write_bytes(0xdb, self.size() - size_of::<Head>()) };
        }
        if super::audit::is_on() {
            return super::audit::quarantine(super::audit::Block::Component(self));
        }
        self.deallocate();
    }

    pub(super) fn deallocate(self) {
        // SAFETY: `new` allocated the block with this layout, and it is dead.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), layout(self.size())) }
    }

    /// The bytes that would be freed if one holder let go, leaving out any part that is reached in two ways.
    pub(super) fn bytes_held_alone(self) -> usize {
        let (mut bytes, mut pending) = (0, vec![self]);
        while let Some(component) = pending.pop() {
            if component.head().holders.load(Ordering::Relaxed) == 1 {
                bytes += component.size();
                for link in component.links() {
                    match link {
                        Ok(next) => pending.push(next),
                        Err(owner) => bytes += finalize::bytes_held_alone(owner),
                    }
                }
            }
        }
        bytes
    }
}
