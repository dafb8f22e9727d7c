//! From a capsule to Rust values.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use super::{Misfit, Step};
use crate::diagnostic::ErrorKind;
use crate::embed::Program;
use crate::embed::capsule::empty_store;
use crate::embed::error::Result;
use crate::embed::value::Taken;
use crate::memory::{Key, Layout, Memory, Word};
use crate::typed::Type;

/// How many values may be read again through shared objects. A script can make a small graph whose
/// tree is exponential, and no limit of its run would cover that.
const MAX_REPEATS: usize = 1 << 22;
/// A string that is read again counts as a value for each this many bytes.
const VALUE_BYTES: usize = 64;

pub(in crate::embed) fn read<T: DeserializeOwned>(program: &Program, root: Word, ty: &Type) -> Result<T> {
    let walk = Walk { program, seen: RefCell::default(), repeats: Cell::new(0) };
    Ok(T::deserialize(Reader { walk: &walk, word: root, ty, depth: 0 })?)
}

struct Walk<'a> {
    program: &'a Program,
    /// The objects met so far, each with whether the walk is still inside it.
    seen: RefCell<FxHashMap<Word, bool>>,
    repeats: Cell<usize>,
}

type Read<T> = Result<T, Misfit>;

impl Walk<'_> {
    /// Runs `read` on an object of `size` values.
    fn inside<T>(&self, object: Word, size: usize, read: impl FnOnce() -> Read<T>) -> Read<T> {
        match self.seen.borrow_mut().insert(object, true) {
            Some(true) => return Err(Misfit::custom("it closes a cycle, and only a tree can be converted")),
            Some(false) => self.repeats.update(|repeats| repeats + size),
            None => {}
        }
        if self.repeats.get() > MAX_REPEATS {
            return Err(Misfit::new(ErrorKind::Limit, "its objects are shared too many times over to be copied"));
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
    /// Its key has been read.
    pending: Option<(Step<'a>, Reader<'a>)>,
}

type Part<'a> = (Step<'a>, Reader<'a>);

/// An object's parts, of whichever kind.
type AnyParts<'a, 'b> = Parts<'a, &'b mut dyn ExactSizeIterator<Item = Part<'a>>>;

impl<'a> Reader<'a> {
    /// The name and the layout of an object, an array or a map.
    fn shape(&self) -> Option<(&'a str, &'a Layout)> {
        let is_object = self.ty.is_mutable() && !self.word.is_null();
        let shape = is_object.then(|| &self.walk.program.schema()[empty_store().shape_of(self.word)])?;
        Some((&shape.name, &shape.layout))
    }

    fn with_parts<T>(self, layout: &'a Layout, read: impl for<'p, 'i> FnOnce(AnyParts<'p, 'i>) -> Read<T>) -> Read<T> {
        let (object, memory) = (self.word, &mut empty_store());
        let part = |word, ty| Reader { word, ty, depth: self.depth + 1, ..self };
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
                    (Step::Field(&fields[index].name), part(memory.field(object, index as u32), &fields[index].ty))
                };
                walk(self, (0..fields.len()).map(field), read)
            }
            Layout::Array { element } => {
                let indices = 0..memory.length(object);
                walk(
                    self,
                    indices.map(|index| {
                        (Step::index(index), part(memory.element(object, index).unwrap_or_default(), element))
                    }),
                    read,
                )
            }
            Layout::Map { value } => memory.table(object, |table| {
                let entries: Vec<_> = table.iter().map(|(key, word)| (Step::Key(key), part(word, value))).collect();
                walk(self, entries.into_iter(), read)
            }),
            Layout::Leaf => unreachable!("an object is no leaf"),
        }
    }

    fn sequence<'de, V: Visitor<'de>>(self, layout: &'a Layout, visitor: V) -> Read<V::Value> {
        self.with_parts(layout, |mut parts| {
            let (length, value) = (parts.parts.len(), visitor.visit_seq(&mut parts)?);
            match parts.parts.len() {
                0 => Ok(value),
                left => Err(Misfit::custom(format_args!("expected {} items, found {length}", length - left))),
            }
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

fn name(text: &str) -> StrDeserializer<'_, Misfit> {
    text.into_deserializer()
}

fn descend<'de, S: DeserializeSeed<'de>>((step, reader): Part, seed: S) -> Read<S::Value> {
    step.take(reader.depth, || seed.deserialize(reader))
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Misfit;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match (Taken::plain(self.word, self.ty), self.shape()) {
            (Some(Taken::Int(number)), _) => visitor.visit_i64(number),
            (Some(Taken::Float(number)), _) => visitor.visit_f64(number),
            (Some(Taken::Bool(flag)), _) => visitor.visit_bool(flag),
            (Some(Taken::Null), _) => visitor.visit_unit(),
            (_, Some((_, layout @ Layout::Array { .. }))) => self.sequence(layout, visitor),
            (_, Some((_, layout))) => self.with_parts(layout, |parts| visitor.visit_map(parts)),
            _ if *self.ty.non_null() == Type::Str => self.text(|text| visitor.visit_str(text)),
            _ => Err(Misfit::custom(format_args!("`{}` cannot be converted", self.walk.program.spell(self.ty)))),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match Taken::plain(self.word, self.ty) {
            Some(Taken::Null) => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        match self.shape() {
            Some((_, Layout::Instance { fields, .. })) if fields.is_empty() => visitor.visit_unit(),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        match self.shape() {
            Some((_, layout @ Layout::Instance { .. })) => self.sequence(layout, visitor),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &'static str, length: usize, visitor: V) -> Read<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        match self.shape() {
            Some((class, layout @ Layout::Instance { .. })) => {
                visitor.visit_enum(Variant { class, layout, object: self })
            }
            None if *self.ty.non_null() == Type::Str && !self.word.is_null() => {
                self.text(|text| visitor.visit_enum(name(text)))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    /// A field that Rust leaves out may hold anything, even the way back of a cycle.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit seq map struct identifier
    }
}

impl<'de, 'a, I: ExactSizeIterator<Item = Part<'a>>> de::SeqAccess<'de> for Parts<'a, I> {
    type Error = Misfit;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.parts.next().map(|part| descend(part, seed)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.parts.len())
    }
}

impl<'de, 'a, I: Iterator<Item = Part<'a>>> de::MapAccess<'de> for Parts<'a, I> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.pending = self.parts.next();
        let key = self.pending.map(|(step, _)| match step {
            Step::Field(text) | Step::Key(Key::Text(text)) => seed.deserialize(name(text)),
            Step::Key(Key::Int(number)) => seed.deserialize(number.into_deserializer()),
        });
        key.transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        descend(self.pending.take().ok_or_else(|| Misfit::custom("a value was asked for before its key"))?, seed)
    }
}

/// An instance, as the variant that is named after its class.
struct Variant<'a> {
    class: &'a str,
    layout: &'a Layout,
    object: Reader<'a>,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Misfit;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Read<(S::Value, Self)> {
        Ok((seed.deserialize(name(self.class))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Misfit;

    fn unit_variant(self) -> Read<()> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Read<S::Value> {
        match self.layout {
            Layout::Instance { fields, .. } if fields.len() == 1 => self
                .object
                .with_parts(self.layout, |parts| descend(parts.parts.next().expect("it has one field"), seed)),
            _ => seed.deserialize(self.object),
        }
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        self.object.sequence(self.layout, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &'static [&'static str], visitor: V) -> Read<V::Value> {
        de::Deserializer::deserialize_any(self.object, visitor)
    }
}
