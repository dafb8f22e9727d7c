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

impl Key<'_> {
    /// The keys of one table are of one kind, so the kind is left out.
    #[inline(always)]
    fn hash(self, hasher: &DefaultHashBuilder) -> u64 {
        match self {
            Key::Int(number) => hasher.hash_one(number),
            Key::Text(text) => hasher.hash_one(text),
        }
    }
}

#[derive(Clone)]
enum StoredKey {
    Int(i64),
    Text(Box<str>),
}

impl StoredKey {
    fn get(&self) -> Key<'_> {
        match self {
            StoredKey::Int(number) => Key::Int(*number),
            StoredKey::Text(text) => Key::Text(text),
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
        Key::Int(_) => 0,
        Key::Text(text) => text.len() + 24,
    }
}

#[inline(always)]
fn key_at(entries: &[Entry], position: usize) -> Option<Key<'_>> {
    entries[position].as_ref().map(|(key, _)| key.get())
}

fn hash_at(entries: &[Entry], position: usize, hasher: &DefaultHashBuilder) -> u64 {
    key_at(entries, position).map_or(0, |key| key.hash(hasher))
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
    fn position(&self, hash: u64, key: Key<'_>) -> Option<usize> {
        self.positions.find(hash, |&position| key_at(&self.entries, position) == Some(key)).copied()
    }

    pub(crate) fn get(&self, key: Key<'_>) -> Option<Word> {
        let position = self.position(key.hash(&self.hasher), key)?;
        self.entries[position].as_ref().map(|(_, value)| *value)
    }

    pub(crate) fn insert(&mut self, key: Key<'_>, value: Word) {
        let hash = key.hash(&self.hasher);
        if let Some((_, old)) = self.position(hash, key).and_then(|position| self.entries[position].as_mut()) {
            *old = value;
            return;
        }
        self.key_bytes += key_bytes(key);
        let stored = match key {
            Key::Int(number) => StoredKey::Int(number),
            Key::Text(text) => StoredKey::Text(text.into()),
        };
        self.entries.push(Some((stored, value)));
        self.index(hash, self.entries.len() - 1);
    }

    fn index(&mut self, hash: u64, position: usize) {
        self.positions.insert_unique(hash, position, |&other| hash_at(&self.entries, other, &self.hasher));
    }

    pub(crate) fn remove(&mut self, key: Key<'_>) -> bool {
        let hash = key.hash(&self.hasher);
        let Ok(found) = self.positions.find_entry(hash, |&position| key_at(&self.entries, position) == Some(key))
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
