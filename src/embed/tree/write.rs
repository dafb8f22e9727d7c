//! From Rust values to a capsule. The script's type decides what is built, and the Rust value must fit it.

use serde::ser::{self, Error as _, Serialize};

use super::outline::Outline;
use super::variants::{self, Form};
use super::{ConversionError, PathStep};
use crate::embed::account::{self, MemoryAccount};
use crate::embed::capsule::empty_store;
use crate::embed::error::{Result, type_error};
use crate::embed::marshal::refused;
use crate::embed::value::{Given, mismatch, narrow, stored_key};
use crate::embed::{Capsule, Program};
use crate::engine::memory::{
    Arrays, Boxes, Capsules, Key, Leaves, Maps, NoRoots, Objects, Scopes, Store, Word, is_reference, new_blank,
};
use crate::front::typed::{Field, Type};

pub(in crate::embed) fn write(program: &Program, ty: &Type, value: &(impl Serialize + ?Sized)) -> Result<Capsule> {
    if !ty.is_mutable() {
        return Err(type_error(format_args!(
            "a capsule holds an object, an array or a map, not `{}`",
            program.spell(ty)
        )));
    }
    // No write crosses scopes and nothing is collected, so no word needs a barrier or a root.
    let (root, bytes) = account::measure(|| {
        let mut memory = empty_store();
        let root = Writer { program, memory: &mut memory, ty: ty.non_null(), depth: 0, has_tag: false }.write(value);
        root.map(|root| memory.finish(root))
    });
    let mut account = MemoryAccount::default();
    account.record(bytes);
    Ok(Capsule::new(program, root?, account, || None))
}

/// Makes one value of type `ty`.
struct Writer<'a> {
    program: &'a Program,
    memory: &'a mut Store,
    ty: &'a Type,
    depth: usize,
    /// The value's first entry has chosen the class, and is no field of it.
    has_tag: bool,
}

type Written<T = Word> = Result<T, ConversionError>;

impl<'a> Writer<'a> {
    fn write(self, value: &(impl Serialize + ?Sized)) -> Written {
        let chosen = match self.ty.non_null() {
            Type::Interface(_) => variants::choose(self.program, self.ty, &Outline::of(value))?,
            Type::Box(contents) => return self.boxed(contents, value),
            _ => None,
        };
        match chosen {
            None => value.serialize(self),
            Some((ty, Form::Bare)) => {
                let mut builder = Writer { ty, ..self }.begin("")?;
                if !builder.fields.is_empty() {
                    builder.item(value)?;
                }
                builder.finish()
            }
            Some((ty, form)) => value.serialize(Writer { ty, has_tag: form == Form::Tagged, ..self }),
        }
    }

    /// `None` is a null box if the type allows that, and otherwise an empty one.
    fn boxed(self, ty: &Type, value: &(impl Serialize + ?Sized)) -> Written {
        let is_none = matches!(Outline::of(value), Outline::Null);
        if is_none && matches!(self.ty, Type::Nullable(_)) {
            return Ok(Word::NULL);
        }
        let Builder { writer: Writer { program, memory, depth, .. }, object, .. } = self.begin("")?;
        if is_none {
            return Ok(object);
        }
        memory.enter();
        let mut contents = Writer { program, memory, ty, depth, has_tag: false }.write(value)?;
        match is_reference(ty) {
            true => contents = memory.check(program.schema(), contents, &mut NoRoots).expect("a tree is closed"),
            false => memory.abandon(),
        }
        memory.put(object, contents, is_reference(ty)).map_err(refused)?;
        Ok(object)
    }

    fn refuse<T>(&self, found: &str) -> Written<T> {
        Err(mismatch(self.program, self.ty, found).into())
    }

    fn plain(self, mut given: Given) -> Written {
        let word = given.check(self.program, self.ty, |_| unreachable!("serde has no objects"))?;
        Ok(word.unwrap_or_else(|| given.new_leaf(self.memory)))
    }

    /// Begins an array, a map or an instance. For an interface, `name` picks the class.
    fn begin(self, name: &str) -> Written<Builder<'a>> {
        let program = self.program;
        let ty = match self.ty.non_null() {
            Type::Interface(_) => program.type_named(name).ok(),
            ty => Some(ty),
        };
        let Some(shape) = ty.and_then(|ty| program.shape_of(ty)).filter(|&shape| program.is_a(shape, self.ty)) else {
            return self.refuse(name);
        };
        let object = new_blank(self.memory, program.schema(), shape).map_err(refused)?;
        let ty = program.type_of(shape);
        let fields = variants::fields(program, ty);
        Ok(Builder {
            writer: Writer { ty, ..self },
            object,
            fields,
            is_set: vec![false; fields.len()],
            count: 0,
            key: None,
        })
    }

    /// Begins the instance for an enum's variant. If the type is a class, the variant must have that class's name.
    fn begin_variant(self, variant: &str) -> Written<Builder<'a>> {
        match variants::class_named(self.program, self.ty, variant) {
            Some(ty) => Writer { ty, ..self }.begin(variant),
            None => self.refuse(variant),
        }
    }
}

/// An object that is being filled in.
struct Builder<'a> {
    /// The writer, whose type is now the object's own class, array type or map type.
    writer: Writer<'a>,
    object: Word,
    fields: &'a [Field],
    is_set: Vec<bool>,
    /// How many items have come without a name.
    count: usize,
    /// A map's key, whose value comes next, with its type.
    key: Option<(Word, &'static Type)>,
}

impl<'a> Builder<'a> {
    fn value(&mut self, step: PathStep, ty: &Type, value: &(impl Serialize + ?Sized)) -> Written {
        let Writer { program, depth, .. } = self.writer;
        let writer = Writer { program, memory: self.writer.memory, ty, depth: depth + 1, has_tag: false };
        step.take(depth + 1, || writer.write(value))
    }

    fn set_field(&mut self, index: usize, value: &(impl Serialize + ?Sized)) -> Written<()> {
        let field = &self.fields[index];
        let word = self.value(PathStep::Field(&field.name), &field.ty, value)?;
        self.is_set[index] = true;
        Ok(self.writer.memory.set_field(self.object, index as u32, word).map_err(refused)?)
    }

    fn item(&mut self, value: &(impl Serialize + ?Sized)) -> Written<()> {
        let index = self.count;
        self.count += 1;
        match self.writer.ty {
            Type::Array(element) => {
                let word = self.value(PathStep::index(index), element, value)?;
                Ok(self.writer.memory.push(self.object, word).map_err(refused)?)
            }
            Type::Class(_) if index < self.fields.len() => self.set_field(index, value),
            _ => self.writer.refuse(&format!("a sequence of {} or more", index + 1)),
        }
    }

    fn entry(&mut self, key: Key, value: &(impl Serialize + ?Sized)) -> Written<()> {
        match (self.writer.ty, key) {
            _ if std::mem::take(&mut self.writer.has_tag) => Ok(()),
            (Type::Map(keys, ty), _) if matches!(key, Key::Int(_)) == (**keys == Type::Int) => {
                let (word, key) = (self.value(PathStep::Key(key), ty, value)?, stored_key(key, keys)?);
                Ok(self.writer.memory.table_mut(self.object, |table| table.insert(key, word)).map_err(refused)?)
            }
            (ty @ Type::Class(_), Key::Text(name)) => {
                let unknown = || type_error(format_args!("`{}` has no field `{name}`", self.writer.program.spell(ty)));
                let index = self.fields.iter().position(|field| *field.name == *name).ok_or_else(unknown)?;
                self.set_field(index, value)
            }
            _ => self.writer.refuse("a struct or a map"),
        }
    }

    fn finish(self) -> Written {
        let mut left_out = self.fields.iter().zip(self.is_set).filter(|(_, is_set)| !is_set);
        match left_out.find(|(field, _)| !matches!(field.ty, Type::Nullable(_))) {
            Some((field, _)) => Err(ConversionError::custom(format_args!("missing field `{}`", field.name))),
            None => Ok(self.object),
        }
    }
}

macro_rules! integers {
    ($($method:ident $rust:ty),*) => {$(
        fn $method(self, number: $rust) -> Written {
            self.plain(Given::Int(narrow(number)?))
        }
    )*};
}

impl<'a> ser::Serializer for Writer<'a> {
    type Ok = Word;
    type Error = ConversionError;
    type SerializeSeq = Builder<'a>;
    type SerializeTuple = Builder<'a>;
    type SerializeTupleStruct = Builder<'a>;
    type SerializeTupleVariant = Builder<'a>;
    type SerializeMap = Builder<'a>;
    type SerializeStruct = Builder<'a>;
    type SerializeStructVariant = Builder<'a>;

    integers!(serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64, serialize_i128 i128);
    integers!(serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64, serialize_u128 u128);

    fn serialize_bool(self, flag: bool) -> Written {
        self.plain(Given::Bool(flag))
    }

    fn serialize_f32(self, number: f32) -> Written {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(self, number: f64) -> Written {
        self.plain(Given::Float(number))
    }

    fn serialize_char(self, character: char) -> Written {
        self.serialize_str(character.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Written {
        self.plain(Given::Text(text))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Written {
        if *self.ty.non_null() == Type::Bytes { self.plain(Given::Bytes(bytes)) } else { self.collect_seq(bytes) }
    }

    fn serialize_none(self) -> Written {
        self.plain(Given::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, name: &str) -> Written {
        self.begin(name)?.finish()
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        if matches!(self.ty.non_null(), Type::Str | Type::Enum(_)) {
            self.serialize_str(variant)
        } else {
            self.begin_variant(variant)?.finish()
        }
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, variant: &str, value: &T) -> Written {
        let mut builder = self.begin_variant(variant)?;
        let is_whole = |only| match Outline::of(value) {
            Outline::Entries { name, entries } if !name.is_empty() => {
                variants::is_whole(builder.writer.program, only, name, entries.iter().filter_map(|(key, _)| key.text()))
            }
            _ => false,
        };
        match builder.fields {
            [only] if !is_whole(only) => builder.item(value).and_then(|()| builder.finish()),
            _ => value.serialize(builder.writer),
        }
    }

    fn serialize_seq(self, _: Option<usize>) -> Written<Builder<'a>> {
        if matches!(self.ty.non_null(), Type::Array(_)) { self.begin("") } else { self.refuse("a sequence") }
    }

    fn serialize_tuple(self, _: usize) -> Written<Builder<'a>> {
        self.begin("a tuple")
    }

    fn serialize_tuple_struct(self, name: &str, _: usize) -> Written<Builder<'a>> {
        self.begin(name)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Written<Builder<'a>> {
        self.begin_variant(variant)
    }

    fn serialize_map(self, _: Option<usize>) -> Written<Builder<'a>> {
        if matches!(self.ty.non_null(), Type::Array(_)) { self.refuse("a map") } else { self.begin("a map") }
    }

    fn serialize_struct(self, name: &str, _: usize) -> Written<Builder<'a>> {
        self.begin(name)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Written<Builder<'a>> {
        self.begin_variant(variant)
    }
}

macro_rules! builders {
    ($($kind:ident::$method:ident($($name:ident)?) => $add:ident;)*) => {$(
        impl ser::$kind for Builder<'_> {
            type Ok = Word;
            type Error = ConversionError;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Written<()> {
                self.$add($(Key::Text($name),)? value)
            }

            fn end(self) -> Written {
                self.finish()
            }
        }
    )*};
}

builders! {
    SerializeSeq::serialize_element() => item;
    SerializeTuple::serialize_element() => item;
    SerializeTupleStruct::serialize_field() => item;
    SerializeTupleVariant::serialize_field() => item;
    SerializeStruct::serialize_field(name) => entry;
    SerializeStructVariant::serialize_field(name) => entry;
}

impl ser::SerializeMap for Builder<'_> {
    type Ok = Word;
    type Error = ConversionError;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written<()> {
        let ty =
            if matches!(self.writer.ty, Type::Map(keys, _) if **keys == Type::Int) { &Type::Int } else { &Type::Str };
        self.key = Some((self.value(PathStep::Field("keys()"), ty, key)?, ty));
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written<()> {
        match self.key.take().ok_or_else(|| ConversionError::custom("a map's value came without its key"))? {
            (key, Type::Int) => self.entry(Key::Int(key.int()), value),
            (key, _) => {
                let key = self.writer.memory.text(self.writer.program.schema(), key);
                self.entry(Key::Text(&key), value)
            }
        }
    }

    fn end(self) -> Written {
        self.finish()
    }
}
