//! A store of Rust's own: where capsules are built, opened, changed and closed.

mod boxes;
mod handles;
mod scope;
mod slots;

use std::fmt;
use std::sync::Arc;

pub use handles::Object;

use self::scope::Contents;
use super::error::Result;
use super::value::Take;
use super::{Arguments, Capsule, FromScript, IntoScript, Program};
use crate::engine::memory::meter::Meter;

/// Objects that Rust code works on, under the same rules as a script's thread.
///
/// [`Store::close`] is an affine position: what is created or opened inside it can leave as a
/// [`Capsule`]. Opening a capsule and closing it again take the same time at any size. Every type,
/// field and index is checked as it is used. An object that no [`Object`] reaches is collected.
///
/// ```
/// # use capsule::{Program, Store};
/// let program = Program::compile("class Node { int hits; Node next; }")?;
/// let mut store = Store::new(&program);
/// let ring = store.close(|store| {
///     let first = store.create("Node", 1)?;
///     let second = store.create("Node", (2, &first))?;
///     store.set(&first, "next", &second)?;
///     Ok(first)
/// })?;
/// let ring = store.close(|store| {
///     let first = store.open(ring)?;
///     store.set(&first, "hits", 10)?;
///     Ok(first)
/// })?;
/// assert_eq!(ring.to_string(), "{Node x1=new Node(10,x2); Node x2=new Node(2,x1); x1}");
/// # Ok::<(), capsule::Error>(())
/// ```
pub struct Store {
    contents: Contents,
    /// Counts what is allocated and freed here, so that no run's meter is charged for it.
    meter: Arc<Meter>,
}

impl Store {
    /// An empty store for objects of `program`'s types.
    ///
    /// ```
    /// let store = capsule::Store::new(&capsule::Program::compile("class Node { Node? next; }")?);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn new(program: &Program) -> Self {
        Self { contents: Contents::new(program), meter: Meter::new(usize::MAX) }
    }

    /// Runs one operation. A collection may come first, so no word may be kept from one operation to the next.
    fn operate<R>(&mut self, operation: impl FnOnce(&mut Contents) -> R) -> R {
        let (before, entered) = (self.meter.used(), self.meter.enter());
        self.contents.collect_if_due();
        let result = operation(&mut self.contents);
        drop(entered);
        self.contents.account_for(self.meter.used() - before);
        result
    }

    /// Runs `block` as an affine position, and makes a capsule of the object that it gives.
    ///
    /// That fails with `not-a-capsule` if the object reaches a mutable one that was there before
    /// the block, or that the block stored into one of those. It fails with `null` if a field that
    /// cannot be null was never set. When it fails, or `block` does, the block's objects stay in
    /// the store, and their handles stay good.
    ///
    /// ```
    /// # use capsule::{ErrorKind, Program, Store};
    /// let mut store = Store::new(&Program::compile("class Node { Node? next; }")?);
    /// let outer = store.create("Node", ())?;
    /// assert!(store.close(|store| store.create("Node", ())).is_ok());
    /// let error = store.close(|store| store.create("Node", &outer)).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::NotACapsule);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn close(&mut self, block: impl FnOnce(&mut Store) -> Result<Object>) -> Result<Capsule> {
        let scope = self.operate(Contents::enter);
        let root = block(self);
        self.operate(|contents| contents.close(scope, root))
    }

    /// Puts a capsule's objects into the store, within the innermost [`Store::close`] if there is
    /// one, and gives the root. A capsule of another program is dropped with an error.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Store};
    /// let program = Program::compile("int[] unused = [];")?;
    /// let mut store = Store::new(&program);
    /// let array = store.open(Capsule::from_serde(&program, "int[]", &[5, 6])?)?;
    /// assert_eq!(store.get::<i64>(&array, 1)?, 6);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn open(&mut self, mut capsule: Capsule) -> Result<Object> {
        self.operate(|contents| contents.open(&mut capsule).map(|root| contents.handles.add(root)))
    }

    /// Makes an object, an array, a map or a box, of the type that a script spells `type_name`.
    ///
    /// `values` are an array's elements, a box's contents, or an object's first fields. The fields that are left
    /// out start as zero, `false` or null. One that cannot be null must be [set](Store::set) before it
    /// is read or its object is closed; that is how a cycle is tied.
    ///
    /// ```
    /// # use capsule::{Program, Store};
    /// let mut store = Store::new(&Program::compile("class Job { string name; int[] data; }")?);
    /// let data = store.create("int[]", (1, 2, 3))?;
    /// let job = store.create("Job", ("sum", &data))?;
    /// assert!(store.create("Job", (&data, "sum")).is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn create(&mut self, type_name: &str, mut values: impl Arguments) -> Result<Object> {
        self.operate(|contents| contents.create(type_name, values.items()))
    }

    /// Reads a field by its name, an element by its index, or a map's value by its key. An object
    /// comes as an [`Object`], or as a copy if `T` is a collection or a [`Serde`](crate::Serde).
    ///
    /// ```
    /// # use capsule::{Object, Program, Store};
    /// let mut store = Store::new(&Program::compile("class Node { string name; Node? next; }")?);
    /// let node = store.create("Node", "last")?;
    /// assert_eq!(store.get::<String>(&node, "name")?, "last");
    /// assert_eq!(store.get::<Option<Object>>(&node, "next")?, None);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn get<T: FromScript>(&mut self, object: &Object, mut key: impl IntoScript) -> Result<T> {
        let taken = self.operate(|contents| contents.get(object, &mut key))?;
        self.contents.convert(taken)
    }

    /// Writes a field by its name, an element by its index, or a map's value by its key, which may
    /// be new. A capsule that is given as the value is opened.
    ///
    /// ```
    /// # use capsule::{Program, Store};
    /// let mut store = Store::new(&Program::compile("class Tally { Map<string, int> counts; }")?);
    /// let counts = store.create("Map<string, int>", ())?;
    /// store.set(&counts, "apples", 3)?;
    /// assert_eq!(store.get::<i64>(&counts, "apples")?, 3);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn set(&mut self, object: &Object, mut key: impl IntoScript, mut value: impl IntoScript) -> Result<()> {
        self.operate(|contents| contents.set(object, &mut key, &mut value))
    }

    /// Appends to an array.
    ///
    /// ```
    /// # let mut store = capsule::Store::new(&capsule::Program::compile("int[] unused = [];")?);
    /// let array = store.create("int[]", ())?;
    /// store.push(&array, 7)?;
    /// assert_eq!(store.len(&array)?, 1);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn push(&mut self, array: &Object, mut value: impl IntoScript) -> Result<()> {
        self.operate(|contents| contents.push(array, &mut value))
    }

    /// Removes an array's last element, and gives it.
    ///
    /// ```
    /// # let mut store = capsule::Store::new(&capsule::Program::compile("int[] unused = [];")?);
    /// let array = store.create("int[]", 7)?;
    /// assert_eq!(store.pop::<i64>(&array)?, 7);
    /// assert!(store.pop::<i64>(&array).is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn pop<T: FromScript>(&mut self, array: &Object) -> Result<T> {
        let last = self.operate(|contents| contents.last(array))?;
        let last = self.contents.convert(last)?;
        self.operate(|contents| contents.pop(array)).map(|()| last)
    }

    /// Removes a map's entry, and says whether there was one.
    ///
    /// ```
    /// # let mut store = capsule::Store::new(&capsule::Program::compile("new Map<int, bool>();")?);
    /// let map = store.create("Map<int, bool>", ())?;
    /// store.set(&map, 1, true)?;
    /// assert!(store.remove(&map, 1)? && !store.remove(&map, 1)?);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn remove(&mut self, map: &Object, mut key: impl IntoScript) -> Result<bool> {
        self.operate(|contents| contents.remove(map, &mut key))
    }

    /// Puts a capsule or a shareable value in a box, and drops what the box held. A capsule stays closed.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Store};
    /// let program = Program::compile("new Box<int[]>();")?;
    /// let mut store = Store::new(&program);
    /// let held = store.create("Box<int[]>", ())?;
    /// store.put(&held, Capsule::from_serde(&program, "int[]", &[5, 6])?)?;
    /// assert_eq!(store.len(&held)?, 1);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn put(&mut self, object: &Object, mut value: impl IntoScript) -> Result<()> {
        self.operate(|contents| contents.put(object, &mut value))
    }

    /// Empties a box, and gives what it held: as a [`Capsule`] in the same time at any size, or as a copy. If the
    /// contents cannot be a `T`, they stay in the box. An empty box is a `bounds` error.
    ///
    /// ```
    /// # use capsule::{Capsule, Program, Store};
    /// let mut store = Store::new(&Program::compile("new Box<int[]>();")?);
    /// let held = store.create("Box<int[]>", [5, 6])?;
    /// assert_eq!(store.take::<Capsule>(&held)?.to_string(), "[5, 6]");
    /// assert!(store.take::<Capsule>(&held).is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn take<T: FromScript>(&mut self, object: &Object) -> Result<T> {
        let copy = self.contents.copy_contents(object)?;
        let taken = self.operate(|contents| contents.take(object))?;
        copy.map_or_else(|| T::take(taken), Ok)
    }

    /// How many elements an array has, entries a map, or fields an object. A box has one value or none.
    ///
    /// ```
    /// # let mut store = capsule::Store::new(&capsule::Program::compile("int[] unused = [];")?);
    /// let array = store.create("int[]", (4, 5))?;
    /// assert_eq!(store.len(&array)?, 2);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn len(&mut self, object: &Object) -> Result<usize> {
        self.contents.len(object)
    }

    /// What [`Store::get`] accepts, in order: a map's keys, an object's field names or an array's indices.
    ///
    /// ```
    /// # use capsule::{Program, Store};
    /// let mut store = Store::new(&Program::compile("class Point { int x; int y; }")?);
    /// let point = store.create("Point", ())?;
    /// assert_eq!(store.keys::<String>(&point)?, ["x", "y"]);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn keys<K: FromScript>(&mut self, object: &Object) -> Result<Vec<K>> {
        self.contents.keys(object)?.into_iter().map(Take::take).collect()
    }

    /// An object's class, or its array or map type.
    ///
    /// ```
    /// # use capsule::{Program, Store};
    /// let mut store = Store::new(&Program::compile("class Point { int x; int y; }")?);
    /// let point = store.create("Point", ())?;
    /// assert_eq!(store.type_name(&point)?, "Point");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn type_name(&mut self, object: &Object) -> Result<&str> {
        let (_, shape) = self.contents.locate(object)?;
        Ok(&self.contents.program.schema()[shape].name)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.operate(Contents::clear);
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Store").field(&self.contents.program).finish()
    }
}
