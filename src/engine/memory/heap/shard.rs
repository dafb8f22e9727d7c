//! The shared heap's objects, in slotmaps that each sit behind a lock.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;
use slotmap::{DefaultKey, Key, KeyData, SlotMap};

use super::object::Object;
use crate::engine::memory::Word;

/// There are enough shards that two threads seldom want the same one.
pub(super) const SHARDS: usize = 256;
const SHARD_SHIFT: u32 = 24;
/// The most objects in a shard: as many as the bits below the shard's number can tell apart.
pub(super) const SHARD_CAPACITY: usize = (1 << SHARD_SHIFT) - 2;

pub(super) type Shard = SlotMap<DefaultKey, Object>;

/// A reference is a slotmap key with the shard's number in the top of its index. A key's version
/// is odd, so the words whose high half is zero are free to stand for null and the literals.
#[inline]
pub(super) fn word(shard: usize, key: DefaultKey) -> Word {
    Word(key.data().as_ffi() | (shard as u64) << SHARD_SHIFT)
}

#[inline]
pub(super) fn locate(word: Word) -> (usize, DefaultKey) {
    let shard = word.0 as u32 >> SHARD_SHIFT;
    (shard as usize, KeyData::from_ffi(word.0 ^ u64::from(shard) << SHARD_SHIFT).into())
}

pub(super) fn literal_word(index: u32) -> Word {
    Word(u64::from(index) + 1)
}

#[inline]
pub(super) fn is_in_shard(word: Word) -> bool {
    word.0 >> 32 != 0
}

pub(super) fn literal_index(word: Word) -> u32 {
    word.0 as u32 - 1
}

pub(super) struct Arenas {
    pub(super) shards: [CachePadded<Mutex<Shard>>; SHARDS],
    /// Whether affine positions are analysed and graphs frozen, or qualifiers erased.
    pub(super) checked: bool,
    next_shard: AtomicUsize,
}

impl Arenas {
    /// Where a thread allocates next. Taking turns keeps a producer out of the shards that its
    /// consumers are reading.
    pub(super) fn lease(&self) -> usize {
        self.next_shard.fetch_add(1, Relaxed) % SHARDS
    }
}

/// The heap that all threads of a run share.
pub(crate) struct SharedHeap(pub(super) Arc<Arenas>);

impl SharedHeap {
    /// Whether an object has survived all collections so far. No thread may be running.
    pub(crate) fn contains(&self, object: Word) -> bool {
        let (shard, key) = locate(object);
        self.0.shards[shard].lock().contains_key(key)
    }

    pub(crate) fn new(checked: bool) -> Self {
        Self(Arc::new(Arenas {
            shards: std::array::from_fn(|_| CachePadded::default()),
            checked,
            next_shard: AtomicUsize::new(0),
        }))
    }
}
