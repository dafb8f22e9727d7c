//! The encoding of a graph as bytes, which `docs/encoding.md` specifies.
//!
//! A message is a list of closed blocks, and a block is just its declarations. The mutable objects of a block
//! are numbered within it, so no bytes can spell a reference from one block into another: whatever is decoded
//! is isolated. The VM and the calculus each show their objects through a [`Source`] and build them through a
//! [`Sink`]. Nothing here recurses.

mod decode;
mod encode;
mod input;
mod numbering;
mod plan;
mod table;
mod walk;

use std::hash::Hash;

pub(crate) use decode::decode;
pub(crate) use encode::encode;
pub(crate) use plan::{Plan, Plans};
pub(crate) use table::find_mismatch;
pub(crate) use walk::{abridge, find_foreign};

use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::{ClassId, Type};

const MAGIC: &[u8] = b"CAPS";
const VERSION: u8 = 1;
const CHECKSUM_BYTES: usize = 4;
/// A string of more bytes than this is written only once in a block, however many places hold it.
const SHORT_TEXT: usize = 128;

/// The first byte of a block.
mod block {
    pub(super) const VALUE: u8 = 0;
    pub(super) const BOXED: u8 = 1;
    pub(super) const FROZEN: u8 = 2;
}

/// The low two bits of a reference, which is zero for `null`.
mod reference {
    pub(super) const NEW: u64 = 1;
    pub(super) const LOCAL: u64 = 2;
    pub(super) const FROZEN: u64 = 3;
}

/// The first number of a box's body. Any higher one names a boxed block.
mod contents {
    pub(super) const EMPTY: u64 = 0;
    pub(super) const SHAREABLE: u64 = 1;
    pub(super) const FIRST_BLOCK: u64 = 2;
}

/// A value that refers to no object.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Leaf<'a> {
    Null,
    /// Also the position of an enum's constant.
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(&'a str),
    Bytes(&'a [u8]),
    Error(ErrorKind, &'a str),
    Channel(Address<'a>),
}

/// What `new Chan<T>(...)` was given for a named channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address<'a> {
    pub(crate) name: &'a str,
    /// It is at least 1.
    pub(crate) capacity: Option<usize>,
}

/// What a value is, as the encoder sees it.
pub(crate) enum View<'a, Object> {
    Leaf(Leaf<'a>),
    Object(Object),
    /// A value that means something only in its own run, such as a thread or a socket.
    Foreign,
}

/// A graph that can be encoded.
pub(crate) trait Source {
    type Value;
    type Object: Copy + Eq + Hash;
    type Error: From<Fault>;

    fn view<'a>(&'a mut self, value: &'a Self::Value, ty: &Type) -> View<'a, Self::Object>;
    /// A number that no other object has. Encoding is quickest if objects that are met together have numbers that are
    /// close.
    fn ordinal(object: Self::Object) -> u64;
    fn class_of(&mut self, instance: Self::Object) -> ClassId;
    fn is_frozen(&mut self, object: Self::Object) -> bool;
    fn length(&mut self, array: Self::Object) -> usize;
    /// Appends an instance's fields, an array's elements, a map's values, or what a box holds. For a map it also
    /// shows `key` each key.
    fn parts(&mut self, object: Self::Object, parts: &mut Vec<Self::Value>, key: impl FnMut(Leaf));
    /// Fails if the run cannot afford that many bytes more.
    fn ensure_room(&mut self, bytes: usize) -> Result<(), Self::Error>;
}

/// What builds a decoded graph. Each `ty` is that of the value, or of the new object.
pub(crate) trait Sink {
    type Value: Clone;
    /// A closed block. It frees its objects if it is dropped.
    type Capsule;
    type Error: From<Fault>;

    fn leaf(&mut self, leaf: Leaf, ty: &Type) -> Result<Self::Value, Self::Error>;
    /// An instance or an array of `length` blank slots, or an empty map or box, in the current block.
    fn object(&mut self, ty: &Type, length: usize) -> Result<Self::Value, Self::Error>;
    fn set(
        &mut self,
        holder: &Self::Value,
        place: Destination,
        value: Self::Value,
        ty: &Type,
    ) -> Result<(), Self::Error>;
    fn has_key(&mut self, map: &Self::Value, key: Leaf) -> bool;
    fn put_capsule(&mut self, into: &Self::Value, capsule: Self::Capsule) -> Result<(), Self::Error>;

    /// Begins a block of its own, which one of the next three ends. Such blocks do not nest.
    fn enter(&mut self);
    fn abandon(&mut self);
    fn close(&mut self, root: Self::Value) -> Self::Capsule;
    /// Freezes the block, whose root is the first of `objects`, and updates those that move. For each later object,
    /// `holders` has the index of an earlier one and the position in that which refers to it.
    fn freeze(&mut self, objects: &mut [Self::Value], holders: &[(usize, usize)]);
}

#[derive(Clone, Copy)]
pub(crate) enum Destination<'a> {
    Field(usize),
    Element(usize),
    Entry(Leaf<'a>),
    /// The contents of a box, if they are a shareable value.
    Contents,
}

#[inline(always)]
fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn put_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Adds the checksum that ends a message.
pub(crate) fn seal(mut message: Vec<u8>) -> Vec<u8> {
    let checksum = crc32fast::hash(&message);
    message.extend(checksum.to_le_bytes());
    message
}

fn refusal(reason: impl std::fmt::Display) -> Fault {
    Fault::new(ErrorKind::Parse, format_args!("cannot decode: {reason}"))
}

/// The error for bytes that have the right checksum, but that no encoder can have written.
#[cold]
fn malformed(what: &str) -> Fault {
    refusal(format_args!("the bytes are malformed: {what}"))
}
