//! An instance, shown to Rust as a variant of an enum.

use serde::de::value::BytesDeserializer;
use serde::de::{self, DeserializeSeed, Visitor};
use serde::forward_to_deserialize_any;

use super::{NO_TEXT, Read, Reader, name};
use crate::embed::capsule::empty_store;
use crate::embed::tree::{ConversionError, variants};
use crate::engine::memory::{Layout, Objects};

/// An instance, as the variant that is named after its class.
pub(super) struct Variant<'a> {
    pub(super) class: &'a str,
    pub(super) layout: &'a Layout,
    pub(super) object: Reader<'a>,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = ConversionError;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Read<(S::Value, Self)> {
        Ok((seed.deserialize(name(self.class))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = ConversionError;

    fn unit_variant(self) -> Read<()> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Read<S::Value> {
        match self.layout {
            Layout::Instance { fields, .. } if fields.len() == 1 => seed.deserialize(OneField(self)),
            _ => seed.deserialize(self.object),
        }
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        self.object.sequence(self.layout, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Read<V::Value> {
        self.object.plainly(visitor)
    }
}

/// The content of a variant `A(Inner)` whose class has one field. It is that field, unless `Inner` is a struct that
/// has the field itself.
struct OneField<'a>(Variant<'a>);

macro_rules! forward_to_field {
    ($($method:ident($($name:ident: $ty:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $($name: $ty,)* visitor: V) -> Read<V::Value> {
            self.0.object.only_field(self.0.layout, |field| field.$method($($name,)* visitor))
        }
    )*};
}

impl<'de> de::Deserializer<'de> for OneField<'_> {
    type Error = ConversionError;

    fn deserialize_struct<V: Visitor<'de>>(self, name: &str, keys: &[&str], visitor: V) -> Read<V::Value> {
        let Variant { object, layout, .. } = self.0;
        let program = object.walk.program;
        match variants::fields(program, program.type_of(empty_store().shape_of(object.word))) {
            [only] if variants::is_whole(program, only, name, keys.iter().copied()) => object.plainly(visitor),
            _ => object.only_field(layout, |field| field.plainly(visitor)),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Read<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    forward_to_field! {
        deserialize_any() deserialize_option() deserialize_map() deserialize_ignored_any()
        deserialize_unit_struct(name: &'static str)
        deserialize_tuple(length: usize)
        deserialize_tuple_struct(name: &'static str, length: usize)
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit seq identifier
    }
}

/// An instance's fields, after a tag that names its variant.
pub(super) struct Tagged<'a, F> {
    tag: Option<&'static [u8]>,
    /// The tag's value. If this is `None`, the tag holds [`NO_TEXT`].
    variant: Option<&'a str>,
    is_at_tag: bool,
    fields: F,
}

impl<'a, F> Tagged<'a, F> {
    pub(super) fn new(tag: &'static [u8], variant: Option<&'a str>, fields: F) -> Self {
        Self { tag: Some(tag), variant, is_at_tag: true, fields }
    }
}

impl<'de, F: de::MapAccess<'de, Error = ConversionError>> de::MapAccess<'de> for Tagged<'_, F> {
    type Error = ConversionError;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        match self.tag.take() {
            Some(tag) => seed.deserialize(BytesDeserializer::new(tag)).map(Some),
            None => self.fields.next_key_seed(seed),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        match (std::mem::take(&mut self.is_at_tag), self.variant) {
            (true, Some(variant)) => seed.deserialize(name(variant)),
            (true, None) => seed.deserialize(BytesDeserializer::new(NO_TEXT)),
            (false, _) => self.fields.next_value_seed(seed),
        }
    }
}

/// An instance, as a map from its variant's name to its content.
pub(super) struct Keyed<'a> {
    pub(super) key: Option<&'a str>,
    pub(super) object: Reader<'a>,
    pub(super) layout: &'a Layout,
}

impl<'de> de::MapAccess<'de> for Keyed<'_> {
    type Error = ConversionError;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.key.take().map(|key| seed.deserialize(name(key))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        seed.deserialize(&*self)
    }
}

impl<'de> de::Deserializer<'de> for &Keyed<'_> {
    type Error = ConversionError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.object.content(self.layout, visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}
