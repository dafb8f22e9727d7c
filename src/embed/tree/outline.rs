//! The top of a Rust value, as serde shows it. That is enough to choose its class before any of it is written.

use std::fmt::{self, Display};

use serde::ser::{self, Impossible, Serialize};

#[derive(Debug)]
pub(super) enum Outline {
    Null,
    Bool,
    Int,
    Float,
    Text(String),
    /// With its first item, if it has one.
    Sequence(Option<Box<Outline>>),
    Tuple {
        name: &'static str,
        length: usize,
    },
    /// A struct, or a map, which has no name.
    Entries {
        name: &'static str,
        entries: Vec<(Outline, Outline)>,
    },
    /// A variant that names itself, or a part below the levels that were asked for.
    Other,
}

impl Outline {
    /// Looks at a value and its direct parts.
    pub(super) fn of(value: &(impl Serialize + ?Sized)) -> Outline {
        Outliner { with_parts: true }.outline(value)
    }

    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Outline::Text(text) => Some(text),
            _ => None,
        }
    }
}

/// An outline is also the serializer's error, since only an error stops serde before the end of a value.
impl ser::Error for Outline {
    fn custom<T: Display>(_: T) -> Self {
        Outline::Other
    }
}

impl std::error::Error for Outline {}

impl Display for Outline {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self:?}")
    }
}

#[derive(Clone, Copy)]
struct Outliner {
    with_parts: bool,
}

type Outlined<T = Outline> = Result<T, Outline>;
type Stopped = Impossible<Outline, Outline>;

const PART: Outliner = Outliner { with_parts: false };

impl Outliner {
    fn outline(self, value: &(impl Serialize + ?Sized)) -> Outline {
        value.serialize(self).unwrap_or_else(|outline| outline)
    }

    fn entries(self, name: &'static str) -> Outlined<Entries> {
        match self.with_parts {
            true => Ok(Entries { name, entries: Vec::new() }),
            false => Err(Outline::Entries { name, entries: Vec::new() }),
        }
    }
}

macro_rules! answers {
    ($($method:ident($($argument:ty),*) -> $result:ty = $outline:ident;)*) => {$(
        fn $method(self, $(_: $argument),*) -> Outlined<$result> {
            Err(Outline::$outline)
        }
    )*};
    ($outline:ident: $($method:ident $argument:ty),*) => {
        answers!($($method($argument) -> Outline = $outline;)*);
    };
}

impl ser::Serializer for Outliner {
    type Ok = Outline;
    type Error = Outline;
    type SerializeSeq = Self;
    type SerializeTuple = Stopped;
    type SerializeTupleStruct = Stopped;
    type SerializeTupleVariant = Stopped;
    type SerializeMap = Entries;
    type SerializeStruct = Entries;
    type SerializeStructVariant = Stopped;

    answers!(Int: serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64, serialize_i128 i128);
    answers!(Int: serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64, serialize_u128 u128);
    answers!(Float: serialize_f32 f32, serialize_f64 f64);
    answers! {
        serialize_bool(bool) -> Outline = Bool;
        serialize_none() -> Outline = Null;
        serialize_unit() -> Outline = Null;
        serialize_unit_variant(&'static str, u32, &'static str) -> Outline = Other;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Stopped = Other;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Stopped = Other;
    }

    fn serialize_char(self, character: char) -> Outlined {
        Ok(Outline::Text(character.into()))
    }

    fn serialize_str(self, text: &str) -> Outlined {
        Ok(Outline::Text(text.into()))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Outlined {
        self.collect_seq(bytes)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outlined {
        value.serialize(self)
    }

    fn serialize_unit_struct(self, name: &'static str) -> Outlined {
        Ok(Outline::Tuple { name, length: 0 })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Outlined {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, _: &str, _: &T) -> Outlined {
        Ok(Outline::Other)
    }

    fn serialize_seq(self, _: Option<usize>) -> Outlined<Self> {
        if self.with_parts { Ok(self) } else { Err(Outline::Sequence(None)) }
    }

    fn serialize_tuple(self, length: usize) -> Outlined<Stopped> {
        self.serialize_tuple_struct("", length)
    }

    fn serialize_tuple_struct(self, name: &'static str, length: usize) -> Outlined<Stopped> {
        Err(Outline::Tuple { name, length })
    }

    fn serialize_map(self, _: Option<usize>) -> Outlined<Entries> {
        self.entries("")
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Outlined<Entries> {
        self.entries(name)
    }
}

impl ser::SerializeSeq for Outliner {
    type Ok = Outline;
    type Error = Outline;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, first: &T) -> Outlined<()> {
        Err(Outline::Sequence(Some(Box::new(PART.outline(first)))))
    }

    fn end(self) -> Outlined {
        Ok(Outline::Sequence(None))
    }
}

struct Entries {
    name: &'static str,
    entries: Vec<(Outline, Outline)>,
}

impl ser::SerializeMap for Entries {
    type Ok = Outline;
    type Error = Outline;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outlined<()> {
        self.entries.push((PART.outline(key), Outline::Other));
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Outlined<()> {
        self.entries.last_mut().ok_or(Outline::Other)?.1 = PART.outline(value);
        Ok(())
    }

    fn end(self) -> Outlined {
        Ok(Outline::Entries { name: self.name, entries: self.entries })
    }
}

impl ser::SerializeStruct for Entries {
    type Ok = Outline;
    type Error = Outline;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Outlined<()> {
        ser::SerializeMap::serialize_entry(self, name, value)
    }

    fn end(self) -> Outlined {
        ser::SerializeMap::end(self)
    }
}
