//! From a capsule to Rust values.

mod variant;

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer as _, Error as _, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use super::guess::{self, Failure, Guess, Keys, Met, Naming, Success};
use super::variants::find_name;
use super::{ConversionError, PathStep};
use crate::embed::Program;
use crate::embed::capsule::empty_store;
use crate::embed::error::Result;
use crate::embed::value::{Taken, named_key};
use crate::engine::memory::{Arrays, Boxes, Key, Layout, Leaves, Maps, Objects, Word};
use crate::front::diagnostic::ErrorKind;
use crate::front::typed::Type;
use variant::{Keyed, Tagged, Variant};

/// How many values may be read again through shared objects. A script can make a small graph whose
/// tree is exponential, and no limit of its run would cover that.
const MAX_REPEATS: usize = 1 << 22;
/// A string that is read again counts as a value for each this many bytes.
const VALUE_BYTES: usize = 64;
/// Bytes that are not UTF-8, and so are the name of no field and no variant.
const NO_TEXT: &[u8] = b"\xff";

pub(in crate::embed) fn read<T: DeserializeOwned>(program: &Program, root: Word, ty: &Type) -> Result<T> {
    Ok(guess::read_by_guessing(|guess| {
        let (met, is_in_doubt, seen, repeats) = Default::default();
        let walk = Walk { program, guess, met, is_in_doubt, seen, repeats };
        match T::deserialize(Reader { walk: &walk, word: root, ty, depth: 0 }.unboxed()) {
            Ok(value) => Ok(Success { value, is_in_doubt: walk.is_in_doubt.get() }),
            Err(error) => Err(Failure { error, met: walk.met.take(), progress: walk.seen.borrow().len() }),
        }
    })?)
}

struct Walk<'a> {
    program: &'a Program,
    guess: &'a Guess,
    met: RefCell<Met>,
    is_in_doubt: Cell<bool>,
    /// The objects met so far, each with whether the walk is still inside it.
    seen: RefCell<FxHashMap<Word, bool>>,
    repeats: Cell<usize>,
}

type Read<T> = Result<T, ConversionError>;

impl Walk<'_> {
    /// Runs `read` on an object of `size` values.
    fn inside<T>(&self, object: Word, size: usize, read: impl FnOnce() -> Read<T>) -> Read<T> {
        let refuse = |kind, message| Err(ConversionError::new(kind, message));
        match self.seen.borrow_mut().insert(object, true) {
            Some(true) => return refuse(ErrorKind::Type, "it closes a cycle, and only a tree can be converted"),
            Some(false) => self.repeats.update(|repeats| repeats + size),
            None => {}
        }
        if self.repeats.get() > MAX_REPEATS {
            return refuse(ErrorKind::Limit, "its objects are shared too many times over to be copied");
        }
        let value = read();
        self.seen.borrow_mut().insert(object, false);
        value
    }
}

/// Reads one value of type `ty`.
#[derive(Clone, Copy)]
struct Reader<'a> {
    walk: &'a Walk<'a>,
    word: Word,
    ty: &'a Type,
    depth: usize,
}

/// The parts of an object that are still to be read.
struct Parts<'a, I> {
    parts: I,
    /// The part whose key has been read, and whose value comes next.
    pending: Option<Part<'a>>,
}

type Part<'a> = (PathStep<'a>, Reader<'a>);

/// An object's parts, of whichever kind.
type AnyParts<'a, 'b> = Parts<'a, &'b mut dyn ExactSizeIterator<Item = Part<'a>>>;

impl<'a> Reader<'a> {
    /// A box stands for its contents, and an empty one for null.
    fn unboxed(mut self) -> Self {
        while let Some((_, Layout::Box { contents })) = self.shape() {
            let held = empty_store().contents(self.word);
            (self.word, self.ty) = held.map_or((Word::NULL, &Type::Null), |word| (word, contents));
        }
        if self.ty.is_wrapped() && !self.word.is_null() {
            let scalar = crate::engine::memory::extract(&mut empty_store(), self.walk.program.schema(), self.word);
            (self.word, self.ty) = (scalar, self.ty.non_null());
        }
        self
    }

    /// The name and the layout of an object, an array or a map.
    fn shape(&self) -> Option<(&'a str, &'a Layout)> {
        let is_object = self.ty.is_mutable() && !self.word.is_null();
        let shape = is_object.then(|| &self.walk.program.schema()[empty_store().shape_of(self.word)])?;
        Some((&shape.name, &shape.layout))
    }

    fn with_parts<T>(self, layout: &'a Layout, read: impl for<'p, 'i> FnOnce(AnyParts<'p, 'i>) -> Read<T>) -> Read<T> {
        let (object, memory) = (self.word, &mut empty_store());
        let part = |word, ty| Reader { word, ty, depth: self.depth + 1, ..self }.unboxed();
        fn walk<'a, T>(
            whole: Reader<'a>,
            mut parts: impl ExactSizeIterator<Item = Part<'a>>,
            read: impl for<'p, 'i> FnOnce(AnyParts<'p, 'i>) -> Read<T>,
        ) -> Read<T> {
            whole.walk.inside(whole.word, parts.len(), || read(Parts { parts: &mut parts, pending: None }))
        }
        match layout {
            Layout::Instance { fields, .. } => {
                let field = |index: usize| {
                    (PathStep::Field(&fields[index].name), part(memory.field(object, index as u32), &fields[index].ty))
                };
                walk(self, (0..fields.len()).map(field), read)
            }
            Layout::Array { element } => {
                let indices = 0..memory.length(object);
                let item =
                    |index| (PathStep::index(index), part(memory.element(object, index).unwrap_or_default(), element));
                walk(self, indices.map(item), read)
            }
            Layout::Map { key: keys, value } => memory.table(object, |table| {
                let entries: Vec<_> =
                    table.iter().map(|(key, word)| (PathStep::Key(named_key(key, keys)), part(word, value))).collect();
                walk(self, entries.into_iter(), read)
            }),
            Layout::Box { .. } | Layout::Leaf => {
                unreachable!("a box is read as its contents, and an object is no leaf")
            }
        }
    }

    fn sequence<'de, V: Visitor<'de>>(self, layout: &'a Layout, visitor: V) -> Read<V::Value> {
        self.with_parts(layout, |mut parts| {
            let (length, value) = (parts.parts.len(), visitor.visit_seq(&mut parts)?);
            match parts.parts.len() {
                0 => Ok(value),
                left => Err(ConversionError::custom(format_args!("expected {} items, found {length}", length - left))),
            }
        })
    }

    /// Gives the value as what it is, whatever Rust expects.
    fn plainly<'de, V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match (Taken::plain(self.word, self.ty), self.shape()) {
            (Some(Taken::Int(number)), _) => visitor.visit_i64(number),
            (Some(Taken::Float(number)), _) => visitor.visit_f64(number),
            (Some(Taken::Bool(flag)), _) => visitor.visit_bool(flag),
            (Some(Taken::Text(member)), _) => visitor.visit_string(member),
            (Some(Taken::Null), _) => visitor.visit_unit(),
            (_, Some((_, layout @ Layout::Array { .. }))) => self.sequence(layout, visitor),
            (_, Some((_, layout))) => self.with_parts(layout, |parts| visitor.visit_map(parts)),
            _ if *self.ty.non_null() == Type::Str => self.text(|text| visitor.visit_str(text)),
            _ if *self.ty.non_null() == Type::Bytes => {
                let text = empty_store().text(self.walk.program.schema(), self.word);
                let bytes = de::value::SeqDeserializer::new(text.bytes().iter().copied());
                self.walk.inside(self.word, text.bytes().len() / VALUE_BYTES, || visitor.visit_seq(bytes))
            }
            _ => {
                Err(ConversionError::custom(format_args!("`{}` cannot be converted", self.walk.program.spell(self.ty))))
            }
        }
    }

    /// Gives an instance without its class's name, as the guess has it.
    fn content<'de, V: Visitor<'de>>(self, layout: &'a Layout, visitor: V) -> Read<V::Value> {
        match layout {
            Layout::Instance { fields, .. } if self.walk.guess.is_bare(empty_store().shape_of(self.word)) => {
                match fields.len() {
                    0 => visitor.visit_unit(),
                    1 => self.only_field(layout, |field| field.deserialize_any(visitor)),
                    _ => self.sequence(layout, visitor),
                }
            }
            Layout::Instance { fields, .. } if fields.len() <= 1 && self.has_interface() && only_copies(&visitor) => {
                self.walk.is_in_doubt.set(true);
                self.with_parts(layout, |fields| match self.walk.guess.keys {
                    Keys::Plain => visitor.visit_map(fields),
                    Keys::OnlyForMaps => {
                        let parts = fields.parts.map(|(_, field)| (PathStep::Field("\0"), field));
                        visitor.visit_map(Parts { parts, pending: None })
                    }
                    Keys::OnlyForStructs => visitor.visit_map(Tagged::new(NO_TEXT, Some(""), fields)),
                })
            }
            _ => self.plainly(visitor),
        }
    }

    fn has_interface(&self) -> bool {
        let program = self.walk.program;
        let ty = program.type_of(empty_store().shape_of(self.word));
        matches!(ty, Type::Class(class) if !program.module().program[*class].implements.is_empty())
    }

    fn only_field<T>(self, layout: &'a Layout, read: impl FnOnce(Reader) -> Read<T>) -> Read<T> {
        self.with_parts(layout, |parts| {
            let (step, field) = parts.parts.next().expect("it has one field");
            step.take(field.depth, || read(field))
        })
    }

    fn text<T>(self, read: impl FnOnce(&str) -> Read<T>) -> Read<T> {
        let text = empty_store().text(self.walk.program.schema(), self.word);
        match text.len() / VALUE_BYTES {
            0 => read(&text),
            size => self.walk.inside(self.word, size, || read(&text)),
        }
    }
}

fn name(text: &str) -> StrDeserializer<'_, ConversionError> {
    text.into_deserializer()
}

/// Whether this is the visitor with which serde buffers a value for later. Its type is private, so it is recognised
/// by what it says it expects.
fn only_copies(visitor: &dyn de::Expected) -> bool {
    visitor.to_string() == "any value"
}

fn variant_name<'a>(variants: &[&'a str], class: &'a str) -> &'a str {
    find_name(variants.iter().copied(), class).map_or(class, |position| variants[position])
}

fn descend<'de, S: DeserializeSeed<'de>>((step, reader): Part, seed: S) -> Read<S::Value> {
    step.take(reader.depth, || seed.deserialize(reader))
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = ConversionError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        // A capsule's root is known only by its class, so it may stand for an interface too.
        let may_be_variant = self.depth == 0 || matches!(self.ty.non_null(), Type::Interface(_));
        let Some((class, layout @ Layout::Instance { fields, .. })) = self.shape().filter(|_| may_be_variant) else {
            return self.plainly(visitor);
        };
        let (ty, shape) = (self.ty.non_null(), empty_store().shape_of(self.word));
        if !self.walk.met.borrow().iter().any(|met| met.1 == shape && met.0 == *ty) {
            self.walk.met.borrow_mut().push((ty.clone(), shape, fields.len()));
        }
        match self.walk.guess.naming(ty) {
            None => self.content(layout, visitor),
            Some(Naming::Key(variants)) => {
                visitor.visit_map(Keyed { key: Some(variant_name(variants, class)), object: self, layout })
            }
            Some(Naming::Probe(tag)) => {
                self.with_parts(layout, |fields| visitor.visit_map(Tagged::new(tag.as_bytes(), None, fields)))
            }
            Some(Naming::Tag(tag, variants)) => {
                let variant = Some(variant_name(variants, class));
                self.with_parts(layout, |fields| visitor.visit_map(Tagged::new(tag.as_bytes(), variant, fields)))
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match Taken::plain(self.word, self.ty) {
            Some(Taken::Null) => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Read<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Read<V::Value> {
        match self.shape() {
            Some((_, Layout::Instance { fields, .. })) if fields.is_empty() => visitor.visit_unit(),
            _ => self.plainly(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        match self.shape() {
            Some((_, layout @ Layout::Instance { .. })) => self.sequence(layout, visitor),
            _ => self.plainly(visitor),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, length: usize, visitor: V) -> Read<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &[&str], visitor: V) -> Read<V::Value> {
        match self.shape() {
            Some((class, layout @ Layout::Instance { .. })) => {
                visitor.visit_enum(Variant { class: variant_name(variants, class), layout, object: self })
            }
            None if let Type::Enum(owner) = self.ty => visitor.visit_enum(name(owner.member(self.word.int()))),
            None if *self.ty.non_null() == Type::Str && !self.word.is_null() => {
                self.text(|text| visitor.visit_enum(name(text)))
            }
            _ => self.plainly(visitor),
        }
    }

    /// A field that Rust ignores is not read, so it may hold anything, even a reference that closes a cycle.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Read<V::Value> {
        self.plainly(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.plainly(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit seq identifier
    }
}

impl<'de, 'a, I: ExactSizeIterator<Item = Part<'a>>> de::SeqAccess<'de> for Parts<'a, I> {
    type Error = ConversionError;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.parts.next().map(|part| descend(part, seed)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.parts.len())
    }
}

impl<'de, 'a, I: Iterator<Item = Part<'a>>> de::MapAccess<'de> for Parts<'a, I> {
    type Error = ConversionError;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.pending = self.parts.next();
        let key = self.pending.map(|(step, _)| match step {
            PathStep::Field(text) | PathStep::Key(Key::Text(text)) => seed.deserialize(name(text)),
            PathStep::Key(Key::Int(number)) => seed.deserialize(number.into_deserializer()),
        });
        key.transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        let part =
            self.pending.take().ok_or_else(|| ConversionError::custom("a value was asked for before its key"))?;
        descend(part, seed)
    }
}
