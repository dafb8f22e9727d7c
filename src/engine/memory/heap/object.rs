//! An object of the shared heap. It is packed so that, with its slotmap's version, it takes 32 bytes: as
//! much as an object of three fields in a store.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use crate::engine::memory::text::{LongText, TextBuffer};
use crate::engine::memory::{Refusal, Resource, ShapeId, Table, Word, meter};

/// The most words that lie in the object itself.
const FEW: usize = 3;

pub(super) struct Object {
    pub(super) shape: ShapeId,
    flags: u8,
    pub(super) body: Body,
}

pub(super) enum Body {
    /// An instance's fields, an array's elements, or a box's contents.
    Few(Count, [PackedWord; FEW]),
    /// The same in a buffer of their own, with the number that are in use.
    Many(Packed<Box<[PackedWord]>>, Packed<usize>),
    Map(Packed<Box<Table>>),
    /// The bytes, and their number of code points.
    ShortText(Packed<Box<[u8]>>, Packed<usize>),
    LongText(Packed<LongText>),
    Handle(Packed<Arc<dyn Resource>>),
}

/// The length of [`Body::Few`]. As an enum, it shares one byte with the tag of [`Body`].
#[derive(Clone, Copy)]
pub(super) enum Count {
    Zero,
    One,
    Two,
    Three,
}

impl Count {
    const ALL: [Count; FEW + 1] = [Count::Zero, Count::One, Count::Two, Count::Three];
}

/// A value that needs no alignment.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub(super) struct Packed<T>(pub(super) T);

pub(super) type PackedWord = Packed<Word>;

impl<T> Packed<T> {
    #[inline]
    pub(super) fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        // SAFETY: the copy is never dropped, and the original cannot change while it is borrowed.
        read(&ManuallyDrop::new(unsafe { (&raw const self.0).read_unaligned() }))
    }
}

impl Body {
    pub(super) const EMPTY: Body = Body::Few(Count::Zero, [Packed(Word::NULL); FEW]);

    #[inline]
    pub(super) fn of(words: &[Word]) -> Self {
        match Count::ALL.get(words.len()) {
            Some(&count) => {
                Body::Few(count, std::array::from_fn(|at| Packed(words.get(at).copied().unwrap_or_default())))
            }
            None => Body::Many(Packed(words.iter().copied().map(Packed).collect()), Packed(words.len())),
        }
    }
}

impl Object {
    pub(super) const FROZEN: u8 = 1;
    /// A freeze has been through it, whether or not that froze it.
    pub(super) const HAS_MET_FREEZE: u8 = 2;
    pub(super) const MARKED: u8 = 4;

    #[inline]
    pub(super) fn new(shape: ShapeId, body: Body) -> Self {
        Self { shape, flags: 0, body }
    }

    #[inline]
    pub(super) fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// Gives whether it had the flag before.
    #[inline]
    pub(super) fn set(&mut self, flag: u8, is_on: bool) -> bool {
        let had = self.has(flag);
        self.flags = if is_on { self.flags | flag } else { self.flags & !flag };
        had
    }

    /// The size of its slot in the shard, and of what it alone owns outside that.
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        let outside = match &self.body {
            Body::Few(..) | Body::Handle(_) => 0,
            Body::Many(buffer, _) => size_of_val(&*buffer.0),
            Body::Map(table) => (*table.0).bytes(),
            Body::ShortText(bytes, _) => (*bytes.0).len(),
            // A buffer counts its own bytes.
            Body::LongText(_) => size_of::<TextBuffer>(),
        };
        size_of::<Object>() + size_of::<u32>() + outside
    }

    #[inline]
    pub(super) fn slots(&mut self) -> &mut [PackedWord] {
        match &mut self.body {
            Body::Few(count, slots) => &mut slots[..*count as usize],
            Body::Many(buffer, length) => &mut (*buffer.0)[..length.0],
            _ => unreachable!("typed code takes slots only from instances, arrays and boxes"),
        }
    }

    #[expect(clippy::explicit_auto_deref, reason = "the box is packed, so it cannot be borrowed itself")]
    pub(super) fn table(&mut self) -> &mut Table {
        match &mut self.body {
            Body::Map(table) => &mut *table.0,
            _ => unreachable!("typed code takes entries only from maps"),
        }
    }

    #[inline]
    fn capacity(&self) -> usize {
        if let Body::Many(buffer, _) = &self.body { (*buffer.0).len() } else { FEW }
    }

    /// Changes the number of slots in use. The room doubles as it grows, and halves once a quarter of it is left.
    #[inline]
    pub(super) fn resize(&mut self, length: usize) -> Result<(), Refusal> {
        const LEAST_TRIMMED: usize = 64;
        let capacity = self.capacity();
        if length > capacity {
            self.reallocate(if capacity == FEW { length } else { length.max(2 * capacity) })?;
        } else if capacity > 4 * length.max(LEAST_TRIMMED) {
            self.reallocate(2 * length.max(LEAST_TRIMMED))?;
        }
        match &mut self.body {
            Body::Few(count, _) => *count = Count::ALL[length],
            Body::Many(_, used) => *used = Packed(length),
            _ => unreachable!("typed code resizes only arrays and boxes"),
        }
        Ok(())
    }

    #[cold]
    fn reallocate(&mut self, capacity: usize) -> Result<(), Refusal> {
        let bytes = capacity.saturating_sub(self.capacity()).saturating_mul(size_of::<Word>());
        meter::ensure_room(bytes)?;
        let length = self.slots().len();
        let mut buffer = match &mut self.body {
            Body::Many(buffer, _) => std::mem::replace(buffer, Packed(Box::default())).0.into_vec(),
            _ => self.slots().to_vec(),
        };
        let reserved = meter::fallibly(|| buffer.try_reserve_exact(capacity.saturating_sub(buffer.len())));
        if reserved.is_ok() {
            buffer.resize(capacity, Packed(Word::NULL));
        }
        self.body = Body::Many(Packed(buffer.into_boxed_slice()), Packed(length.min(capacity)));
        reserved.map_err(|_| Refusal::TooLarge(bytes))
    }
}

#[test]
fn an_object_and_its_version_take_32_bytes() {
    assert_eq!(Object::new(ShapeId::TEXT, Body::EMPTY).bytes(), 32);
    assert!(align_of::<Object>() <= align_of::<u32>());
}
