//! The isolation audit's view of the stores: which memory is really allocated, and who reaches what.
//!
//! It reads no depth, parent or note, and follows no pointer before it has found it in the ledger
//! of live chunks, so it is safe on a store that is broken.

use std::cell::{Cell, RefCell};
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::marker::PhantomData;

use rustc_hash::{FxHashMap, FxHashSet};

use super::chunk::Chunk;
use super::frozen::Component;
use super::object::{ARRAY_BYTES, BOX_BYTES, Header, MAP_BYTES, Object, WORD};
use super::scope::NOWHERE;
use super::{Store, array, boxes, leaf};
use crate::engine::memory::graph::holds_references;
use crate::engine::memory::{Collector, Layout, Roots, Schema, ShapeId, Word};

/// Freed chunks are kept from reuse until this many bytes more are freed, so that a stale pointer
/// does not come to look good again.
const QUARANTINE_BYTES: usize = 16 << 20;

/// A piece of memory in which objects lie.
#[derive(Clone, Copy)]
pub(super) enum Block {
    Chunk(Chunk),
    Component(Component),
}

impl Block {
    /// The addresses where its space begins and ends.
    fn space(self) -> (usize, usize) {
        match self {
            Block::Chunk(chunk) => chunk.space(),
            Block::Component(component) => (component.address(), component.address() + component.size()),
        }
    }

    fn size(self) -> usize {
        self.space().1 - self.space().0
    }

    fn recycle(self) {
        match self {
            Block::Chunk(chunk) => chunk.recycle(),
            Block::Component(component) => component.deallocate(),
        }
    }
}

/// The blocks of the run that this OS thread audits.
#[derive(Default)]
struct Ledger {
    /// By the address where their space begins.
    live: BTreeMap<usize, LiveBlock>,
    quarantine: VecDeque<Block>,
    quarantined_bytes: usize,
}

struct LiveBlock {
    end: usize,
    /// Its finalizable objects whose buffer, table or resource has been given up.
    released: FxHashSet<usize>,
}

thread_local! {
    static IS_AUDITING: Cell<bool> = const { Cell::new(false) };
    static HAS_FREED: Cell<bool> = const { Cell::new(false) };
    static LEDGER: RefCell<Ledger> = RefCell::default();
}

#[inline(always)]
pub(super) fn is_on() -> bool {
    IS_AUDITING.get()
}

#[cold]
pub(super) fn note_allocated(block: Block) {
    let (start, end) = block.space();
    LEDGER.with_borrow_mut(|ledger| ledger.live.insert(start, LiveBlock { end, released: FxHashSet::default() }));
}

#[cold]
pub(super) fn note_released(finalizable: Object) {
    let address = finalizable.word().0 as usize;
    LEDGER.with_borrow_mut(|ledger| {
        if let Some((_, chunk)) = ledger.live.range_mut(..=address).next_back() {
            chunk.released.insert(address);
        }
    });
}

/// Takes over a block that has been freed.
#[cold]
pub(super) fn quarantine(block: Block) {
    HAS_FREED.set(true);
    LEDGER.with_borrow_mut(|ledger| {
        assert!(ledger.live.remove(&block.space().0).is_some(), "a block was freed twice");
        ledger.quarantined_bytes += block.size();
        ledger.quarantine.push_back(block);
        while ledger.quarantined_bytes > QUARANTINE_BYTES
            && let Some(oldest) = ledger.quarantine.pop_front()
        {
            ledger.quarantined_bytes -= oldest.size();
            oldest.recycle();
        }
    });
}

impl Ledger {
    /// How many bytes are allocated from `address` on, if any object could begin there.
    fn room_at(&self, address: usize) -> Option<usize> {
        let (_, chunk) = self.live.range(..=address).next_back()?;
        (address < chunk.end && address.is_multiple_of(WORD) && !chunk.released.contains(&address))
            .then(|| chunk.end - address)
    }

    /// The object at `word`, if all of it and all that it owns is allocated.
    fn object(&self, schema: &Schema, word: Word) -> Option<Object> {
        let room = self.room_at(word.0 as usize)?;
        let object = Object::of(word);
        let header = object.header();
        let layout = &schema.get(header.shape()).filter(|_| header.shape() != ShapeId::FROZEN_COUNT)?.layout;
        self.room_at(header.region()?.address())?;
        let is_whole = match layout {
            Layout::Leaf => room >= 2 * WORD && room >= leaf::size(object),
            Layout::Instance { fields, .. } => room >= (1 + fields.len()) * WORD,
            Layout::Array { .. } => room >= ARRAY_BYTES && self.has_buffer(object),
            Layout::Map { .. } => room >= MAP_BYTES && header.has(Header::MAP_OR_BOX),
            Layout::Box { .. } => room >= BOX_BYTES && boxes::is_box(object),
        };
        is_whole.then_some(object)
    }

    /// A large buffer lives until its array is released, and a small one as long as its chunk.
    fn has_buffer(&self, array: Object) -> bool {
        let elements = array.elements();
        let is_in_chunk = || self.room_at(elements.buffer.addr().get()) >= Some(elements.capacity * WORD);
        array::words_for(array, elements.length) <= elements.capacity
            && (elements.capacity == 0 || elements.capacity > array::SMALL || is_in_chunk())
    }
}

/// A fault of isolation. Owners are numbered by the caller of [`Auditor::examine`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hole {
    Shared {
        shape: ShapeId,
        owners: [usize; 2],
        /// Whether either reaches it through a box, whose contents are an owner of their own.
        is_boxed: bool,
    },
    /// A pointer, in an object of that shape or else in a root, leads to no live object.
    Freed { holder: Option<ShapeId>, owner: usize },
    /// A frozen object, which any thread may hold, reaches one that is not frozen.
    Thawed { shape: ShapeId, owner: usize },
}

/// Who reaches an object: an owner, and the innermost box on its way there, if there is one.
type Reacher = (usize, Option<Word>);

/// While it lives, this OS thread keeps the ledger. The stores that it examines must be made, run
/// and dropped on this thread, within that time.
pub(crate) struct Auditor<'a> {
    schema: &'a Schema,
    literals: FxHashSet<Word>,
    /// The first owner of each object reached, and its header.
    reached: FxHashMap<Word, (Reacher, Header)>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl<'a> Auditor<'a> {
    pub(crate) fn new(schema: &'a Schema) -> Self {
        assert!(!IS_AUDITING.replace(true), "an OS thread audits one run at a time");
        HAS_FREED.set(false);
        let literals = schema.literals().iter().map(leaf::Literal::word).collect();
        Self { schema, literals, reached: FxHashMap::default(), stays_on_its_thread: PhantomData }
    }

    /// Whether memory has been freed since the last examination.
    #[inline]
    pub(crate) fn has_freed() -> bool {
        HAS_FREED.get()
    }

    /// Walks all that the roots reach, each on behalf of its owner. Gives the number of slots read.
    pub(crate) fn examine(&mut self, roots: impl IntoIterator<Item = (Word, usize)>) -> Result<usize, Hole> {
        HAS_FREED.set(false);
        self.reached.clear();
        let (mut slots, mut pending) = (0, Vec::new());
        LEDGER.with_borrow(|ledger| {
            for (root, owner) in roots {
                pending.push((root, None, None));
                while let Some((word, holder, inside)) = pending.pop() {
                    slots += 1;
                    if let Some(object) = self.reach(ledger, word, holder, (owner, inside))? {
                        let inside = if boxes::is_box(object) { Some(word) } else { inside };
                        each_reference(self.schema, object, |target| {
                            pending.push((target, Some(object.header()), inside))
                        });
                    }
                }
            }
            Ok(slots)
        })
    }

    /// Judges one pointer, and gives its object if that is new to this walk.
    fn reach(
        &mut self,
        ledger: &Ledger,
        word: Word,
        holder: Option<Header>,
        reacher @ (owner, _): Reacher,
    ) -> Result<Option<Object>, Hole> {
        if word.is_null() || self.literals.contains(&word) {
            return Ok(None);
        }
        let ((first, header), new) = match self.reached.entry(word) {
            Entry::Occupied(known) => (*known.get(), None),
            Entry::Vacant(unknown) => {
                let freed = Hole::Freed { holder: holder.map(Header::shape), owner };
                let object = ledger.object(self.schema, word).ok_or(freed)?;
                (*unknown.insert((reacher, object.header())), Some(object))
            }
        };
        if header.has(Header::FROZEN) {
            Ok(new)
        } else if holder.is_some_and(|holder| holder.has(Header::FROZEN)) {
            Err(Hole::Thawed { shape: header.shape(), owner })
        } else if first != reacher {
            Err(Hole::Shared {
                shape: header.shape(),
                owners: [first.0, owner],
                is_boxed: first.1.or(reacher.1).is_some(),
            })
        } else {
            Ok(new)
        }
    }
}

impl Drop for Auditor<'_> {
    fn drop(&mut self) {
        IS_AUDITING.set(false);
        LEDGER.take().quarantine.into_iter().for_each(Block::recycle);
    }
}

/// Unlike [`Object::update_references`], this writes nothing and does not trust a word to be an object.
fn each_reference(schema: &Schema, object: Object, mut visit: impl FnMut(Word)) {
    match object.layout(schema) {
        Layout::Instance { references, .. } => {
            references.iter().for_each(|&index| visit(object.read(1 + index as usize)))
        }
        Layout::Box { .. } => visit(boxes::root(object)),
        layout if !holds_references(layout) => {}
        Layout::Map { .. } => object.table().iter().for_each(|(_, value)| visit(value)),
        _ => {
            let elements = object.elements();
            // SAFETY: the ledger has vouched for the buffer, which holds `length` elements.
            (0..elements.length).for_each(|index| visit(unsafe { elements.buffer.add(index).read() }));
        }
    }
}

impl Store {
    /// Collects the innermost scope and the `levels` around it, however small they are.
    pub(crate) fn collect_innermost(&mut self, schema: &Schema, roots: &mut dyn Roots, levels: u32) {
        self.due = self.due.min(self.depth().saturating_sub(levels));
        let was_eager = std::mem::replace(&mut self.eager, true);
        self.collect(schema, roots, false);
        (self.eager, self.due) = (was_eager, if was_eager { 0 } else { NOWHERE });
    }
}
