//! The contents of a map: a hash table that keeps insertion order and removes in O(1).
//!
//! It owns its keys, so a key belongs to no scope and needs no barrier.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::Word;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key<'a> {
    Int(i64),
    Text(&'a str),
}

/// The most bytes of a string key that lies in its entry.
const SHORT_KEY: usize = 15;

/// A key in the form in which it is hashed and compared. Most strings are short, and then take no pointer to follow.
#[derive(Clone)]
enum Packed<Long> {
    Int(i64),
    /// The bytes, then zeros, and the length last.
    Short([u8; SHORT_KEY + 1]),
    Long(Long),
}

type StoredKey = Packed<Box<str>>;

impl<'a> Key<'a> {
    #[inline(always)]
    fn packed(self) -> Packed<&'a str> {
        match self {
            Key::Int(number) => Packed::Int(number),
            Key::Text(text) if text.len() > SHORT_KEY => Packed::Long(text),
            Key::Text(text) => {
                Packed::Short((little_endian(text.as_bytes()) | (text.len() as u128) << 120).to_le_bytes())
            }
        }
    }
}

/// Up to 16 bytes as a number. Two reads that overlap take the place of a loop.
#[inline(always)]
fn little_endian(bytes: &[u8]) -> u128 {
    if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(first)) | u128::from(u64::from_le_bytes(last)) << (8 * (bytes.len() - 8))
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (bytes.len() - 4))).into()
    } else {
        bytes.iter().rfold(0, |number, &byte| number << 8 | u32::from(byte)).into()
    }
}

impl Packed<&str> {
    /// The keys of one table are of one type, so the type is left out.
    #[inline(always)]
    fn hash(&self, hasher: &DefaultHashBuilder) -> u64 {
        match *self {
            Packed::Int(number) => hasher.hash_one(number),
            Packed::Short(bytes) => hasher.hash_one(u128::from_le_bytes(bytes)),
            Packed::Long(text) => hasher.hash_one(text),
        }
    }
}

impl StoredKey {
    #[inline(always)]
    fn borrowed(&self) -> Packed<&str> {
        match self {
            Packed::Int(number) => Packed::Int(*number),
            Packed::Short(bytes) => Packed::Short(*bytes),
            Packed::Long(text) => Packed::Long(text),
        }
    }

    fn get(&self) -> Key<'_> {
        match self {
            Packed::Int(number) => Key::Int(*number),
            // SAFETY: those bytes are a whole `str`, which `packed` copied.
            Packed::Short(bytes) => Key::Text(unsafe { str::from_utf8_unchecked(&bytes[..bytes[SHORT_KEY].into()]) }),
            Packed::Long(text) => Key::Text(text),
        }
    }
}

type Entry = Option<(StoredKey, Word)>;

#[derive(Clone, Default)]
pub(crate) struct Table {
    /// In insertion order; `None` where an entry was removed.
    entries: Vec<Entry>,
    positions: HashTable<usize>,
    hasher: DefaultHashBuilder,
    key_bytes: usize,
}

/// What the allocator spends on a string key, near enough.
fn key_bytes(key: Key<'_>) -> usize {
    match key {
        Key::Text(text) if text.len() > SHORT_KEY => text.len() + 24,
        _ => 0,
    }
}

#[inline(always)]
fn is_at(entries: &[Entry], position: usize, key: &Packed<&str>) -> bool {
    match (&entries[position], key) {
        (Some((Packed::Int(stored), _)), Packed::Int(number)) => stored == number,
        (Some((Packed::Short(stored), _)), Packed::Short(bytes)) => stored == bytes,
        (Some((Packed::Long(stored), _)), Packed::Long(text)) => **stored == **text,
        _ => false,
    }
}

fn hash_at(entries: &[Entry], position: usize, hasher: &DefaultHashBuilder) -> u64 {
    entries[position].as_ref().map_or(0, |(key, _)| key.borrowed().hash(hasher))
}

impl Table {
    pub(crate) fn len(&self) -> usize {
        self.positions.len()
    }

    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.entries.capacity() * size_of::<Entry>()
            + self.positions.allocation_size()
            + self.key_bytes
    }

    #[inline(always)]
    fn position(&self, hash: u64, key: &Packed<&str>) -> Option<usize> {
        self.positions.find(hash, |&position| is_at(&self.entries, position, key)).copied()
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: Key<'_>) -> Option<Word> {
        let key = key.packed();
        let position = self.position(key.hash(&self.hasher), &key)?;
        self.entries[position].as_ref().map(|(_, value)| *value)
    }

    #[inline]
    pub(crate) fn insert(&mut self, key: Key<'_>, value: Word) {
        let packed = key.packed();
        let hash = packed.hash(&self.hasher);
        if let Some((_, old)) = self.position(hash, &packed).and_then(|position| self.entries[position].as_mut()) {
            *old = value;
            return;
        }
        self.key_bytes += key_bytes(key);
        let stored = match packed {
            Packed::Int(number) => Packed::Int(number),
            Packed::Short(bytes) => Packed::Short(bytes),
            Packed::Long(text) => Packed::Long(text.into()),
        };
        self.entries.push(Some((stored, value)));
        self.index(hash, self.entries.len() - 1);
    }

    fn index(&mut self, hash: u64, position: usize) {
        self.positions.insert_unique(hash, position, |&other| hash_at(&self.entries, other, &self.hasher));
    }

    pub(crate) fn remove(&mut self, key: Key<'_>) -> bool {
        let packed = key.packed();
        let Ok(found) =
            self.positions.find_entry(packed.hash(&self.hasher), |&position| is_at(&self.entries, position, &packed))
        else {
            return false;
        };
        self.entries[found.remove().0] = None;
        self.key_bytes -= key_bytes(key);
        if self.entries.len() > 2 * self.len() + 8 {
            self.close_gaps();
        }
        true
    }

    fn close_gaps(&mut self) {
        self.entries.retain(Option::is_some);
        self.entries.shrink_to(2 * self.entries.len());
        self.positions = HashTable::with_capacity(self.entries.len());
        for position in 0..self.entries.len() {
            self.index(hash_at(&self.entries, position, &self.hasher), position);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Key<'_>, Word)> {
        self.entries.iter().flatten().map(|(key, value)| (key.get(), *value))
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut Word> {
        self.entries.iter_mut().flatten().map(|(_, value)| value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_of_every_length_are_told_apart() {
        let endings = ["", "\0", "é", "z"];
        let keys: Vec<_> = (0..20)
            .flat_map(|length| endings.map(|last| format!("{}{last}", &"abcdefghijklmnopqrst"[..length])))
            .collect();
        let mut table = Table::default();
        keys.iter().enumerate().for_each(|(index, key)| table.insert(Key::Text(key), index.into()));
        assert!(table.iter().map(|(key, _)| key).eq(keys.iter().map(|key| Key::Text(key))));
        assert!(keys.iter().enumerate().all(|(index, key)| table.get(Key::Text(key)) == Some(index.into())));
        assert_eq!(size_of::<Entry>(), 32);
    }

    #[test]
    fn order_and_lookup_survive_removals() {
        let mut table = Table::default();
        for number in 0..1000 {
            table.insert(Key::Int(number), Word::from(number * 2));
        }
        for number in (0..1000).filter(|number| number % 100 != 0) {
            assert!(table.remove(Key::Int(number)));
        }
        assert!(!table.remove(Key::Int(1)));
        table.insert(Key::Int(1), Word::from(7i64));
        table.insert(Key::Int(0), Word::from(9i64));
        let expected: Vec<_> = (0..10).map(|n| n * 100).chain([1]).map(Key::Int).collect();
        assert_eq!(table.iter().map(|(key, _)| key).collect::<Vec<_>>(), expected);
        assert_eq!(table.get(Key::Int(900)), Some(Word::from(1800i64)));
        assert_eq!(table.get(Key::Int(0)), Some(Word::from(9i64)));
        assert!(table.entries.len() < 40, "gaps were closed");
    }
}
