//! Rust's references into a store, which are the roots of its collections.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::embed::Program;
use crate::embed::error::{Error, Result};
use crate::embed::value::{Given, give, take};
use crate::engine::memory::{Roots, Word};
use crate::front::diagnostic::ErrorKind;

/// A reference to an object, an array or a map in a [`Store`](crate::Store), which keeps it alive.
///
/// It is like a script's variable. One that is made while [`Store::close`](crate::Store::close)
/// runs ends with that block, if the check passes. Using it after that, or with another store, is
/// a `name` error. Two are equal when they refer to the same object.
///
/// ```
/// # use capsule::{Object, Program, Store};
/// let program = Program::compile("class Node { Node next; }")?;
/// let mut store = Store::new(&program);
/// let node = store.create("Node", ())?;
/// store.set(&node, "next", &node)?;
/// assert_eq!(store.get::<Object>(&node, "next")?, node);
/// assert!(Store::new(&program).get::<Object>(&node, "next").is_err());
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone)]
pub struct Object(Arc<Root>);

struct Root {
    store: u64,
    /// The object's address, or null once its block has ended. Only its store writes this.
    word: AtomicI64,
}

impl Root {
    fn get(&self) -> Word {
        self.word.load(Relaxed).into()
    }

    fn set(&self, word: Word) {
        self.word.store(word.int(), Relaxed);
    }
}

#[derive(Default)]
struct Block {
    roots: Vec<Arc<Root>>,
    /// Whether it may own an object that was created without a field that cannot be null.
    has_unfinished: bool,
}

impl Block {
    fn forget_dropped(&mut self) {
        self.roots.retain(|root| Arc::strong_count(root) > 1);
    }
}

/// The handles of a store, in one block for each of its open scopes.
pub(super) struct Handles {
    store: u64,
    innermost: Block,
    outer: Vec<Block>,
}

impl Handles {
    pub(super) fn new() -> Self {
        static STORES: AtomicU64 = AtomicU64::new(0);
        Self { store: STORES.fetch_add(1, Relaxed), innermost: Block::default(), outer: Vec::new() }
    }

    /// A number that identifies the store, and is never reused in this process.
    pub(super) fn store(&self) -> u64 {
        self.store
    }

    pub(super) fn depth(&self) -> usize {
        self.outer.len()
    }

    pub(super) fn add(&mut self, word: Word) -> Object {
        let block = &mut self.innermost;
        if block.roots.len() == block.roots.capacity() {
            block.forget_dropped();
            block.roots.shrink_to(2 * block.roots.len() + 8);
            block.roots.reserve(block.roots.len() + 8);
        }
        let root = Arc::new(Root { store: self.store, word: word.int().into() });
        block.roots.push(root.clone());
        Object(root)
    }

    /// The object's address, which is valid until the next collection or check.
    pub(super) fn word(&self, object: &Object) -> Result<Word> {
        match object.0.get() {
            _ if object.0.store != self.store => Err(Error::new(ErrorKind::Name, "this object is in another store")),
            word if word.is_null() => Err(Error::new(ErrorKind::Name, "this object's block has been closed")),
            word => Ok(word),
        }
    }

    /// Whether Rust can reach nothing in the store. It takes O(1), amortised.
    pub(super) fn is_empty(&mut self) -> bool {
        while self.innermost.roots.pop_if(|root| Arc::strong_count(root) == 1).is_some() {}
        self.outer.is_empty() && self.innermost.roots.is_empty()
    }

    pub(super) fn note_unfinished(&mut self) {
        self.innermost.has_unfinished = true;
    }

    pub(super) fn has_unfinished(&self) -> bool {
        self.innermost.has_unfinished
    }

    pub(super) fn enter(&mut self) {
        self.outer.push(std::mem::take(&mut self.innermost));
    }

    /// Ends the innermost block. If it is abandoned, its handles join the enclosing block, as its objects do.
    /// Otherwise they become invalid.
    pub(super) fn leave(&mut self, is_abandoned: bool) {
        let mut ended = std::mem::replace(&mut self.innermost, self.outer.pop().expect("a block was entered"));
        // Even a block that was closed may have extruded an unfinished object.
        self.innermost.has_unfinished |= ended.has_unfinished;
        ended.forget_dropped();
        match is_abandoned {
            true => self.innermost.roots.append(&mut ended.roots),
            false => ended.roots.iter().for_each(|root| root.set(Word::NULL)),
        }
    }
}

impl Roots for Handles {
    fn visit(&mut self, levels: u32, visit: &mut dyn FnMut(&mut Word, u32)) -> usize {
        let mut words = 0;
        for (level, block) in (0..=levels).zip([&mut self.innermost].into_iter().chain(self.outer.iter_mut().rev())) {
            block.forget_dropped();
            words += block.roots.len();
            for root in &block.roots {
                let mut word = root.get();
                visit(&mut word, level);
                root.set(word);
            }
        }
        words
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        let word = self.0.get();
        Arc::ptr_eq(&self.0, &other.0) || self.0.store == other.0.store && !word.is_null() && word == other.0.get()
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Object").finish_non_exhaustive()
    }
}

give!(Object, |_| false, |object| Given::Object(object));
give!(&Object, |_| false, |object| Given::Object(object));
take!(Object, |_| false, Object(object) => object);
