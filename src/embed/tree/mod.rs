//! Converting between capsules and trees of Rust values, with serde.

mod guess;
mod outline;
mod read;
mod variants;
mod write;

use std::collections::{BTreeMap, HashMap};
use std::convert::identity;
use std::fmt::{self, Display};
use std::hash::{BuildHasher, Hash};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde::de::value::Error as PlainError;

pub(super) use read::read;
pub(super) use write::write;

use super::Program;
use super::error::{Error, Result};
use super::value::{Give, Given, Take, Taken};
use crate::engine::memory::{Key, Word};
use crate::engine::vm::quote;
use crate::front::diagnostic::ErrorKind;
use crate::front::syntax::stack::with_room;
use crate::front::typed::Type;

/// Rust drops and converts nested values by recursion, so a much deeper one could overflow its stack.
const MAX_DEPTH: usize = 1000;
/// A longer path is shown by this many steps at each end.
const PATH_END: usize = 6;

/// Passes a Rust value as a script's object, array or map, by copying it with serde.
///
/// | Rust | Script |
/// |---|---|
/// | a struct, or a map with string keys | a class with fields of those names |
/// | a tuple or a tuple struct | a class with that many fields, or an array |
/// | a sequence | an array |
/// | a map | a `Map` |
/// | an enum, also with `tag` or `rename_all` | an interface, with a class named after each variant |
/// | an `untagged` enum | an interface, in which just one class suits each variant |
/// | a variant `A(Inner)` | a class with the fields of `Inner`, or with one field that holds it |
/// | an enum's unit variant | also a `string` with its name |
/// | `Option<T>` | `T?`, or a `Box<T>` that may be empty |
/// | `T` | also a full `Box<T>` |
///
/// An object that is shared is copied once for each path to it. A cycle is an error, and so is
/// nesting more than 1,000 deep; a [`Store`](crate::Store) handles any graph.
///
/// ```
/// # use capsule::{Program, Runtime, Serde};
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// struct Point { x: i64, y: i64 }
///
/// let program = Program::compile("class Point { int x; int y; } Point flip(Point p) { new Point(p.y, p.x) }")?;
/// let Serde(flipped): Serde<Point> = Runtime::new().call(&program, "flip", Serde(Point { x: 1, y: 2 }))?;
/// assert_eq!(flipped, Point { x: 2, y: 1 });
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Serde<T>(pub T);

macro_rules! give_trees {
    ($([$($generics:tt)*] $rust:ty: $script:pat, |$value:ident| $tree:expr;)*) => {$(
        impl<$($generics)*> Give for $rust {
            fn suits(ty: &Type) -> bool {
                matches!(ty.non_null(), $script)
            }

            fn give(&mut self, program: &Program, ty: &Type) -> Result<Given<'_>> {
                let $value = &*self;
                write(program, ty.non_null(), $tree).map(Given::Built)
            }
        }
    )*};
}

give_trees! {
    [T: Serialize] Serde<T>: Type::Class(_) | Type::Interface(_) | Type::Array(_) | Type::Map(..) | Type::Box(_), |value| &value.0;
    [T: Serialize] Vec<T>: Type::Array(_), |items| items;
    [T: Serialize] &[T]: Type::Array(_), |items| items;
    [T: Serialize, const N: usize] [T; N]: Type::Array(_), |items| items.as_slice();
    [K: Serialize, V: Serialize, S: BuildHasher] HashMap<K, V, S>: Type::Map(..), |entries| entries;
    [K: Serialize, V: Serialize] BTreeMap<K, V>: Type::Map(..), |entries| entries;
}

macro_rules! take_trees {
    ($([$($generics:tt)*] $rust:ty: $script:pat, $from_tree:expr;)*) => {$(
        impl<$($generics)*> Take for $rust {
            fn accepts(ty: &Type) -> bool {
                matches!(ty, $script)
            }

            fn take(taken: Taken) -> Result<Self> {
                match taken {
                    Taken::Capsule(capsule) => capsule.to_serde().map($from_tree),
                    other => other.refuse(),
                }
            }

            fn copy_of(program: &Program, word: Word, ty: &Type) -> Option<Result<Self>> {
                Some(read(program, word, ty).map($from_tree))
            }
        }
    )*};
}

take_trees! {
    [T: DeserializeOwned] Serde<T>: Type::Class(_) | Type::Interface(_) | Type::Array(_) | Type::Map(..) | Type::Box(_), Serde;
    [T: DeserializeOwned] Vec<T>: Type::Array(_), identity;
    [K: DeserializeOwned + Eq + Hash, V: DeserializeOwned, S: BuildHasher + Default] HashMap<K, V, S>: Type::Map(..), identity;
    [K: DeserializeOwned + Ord, V: DeserializeOwned] BTreeMap<K, V>: Type::Map(..), identity;
}

/// A conversion's error, which gathers its path as it travels outward.
#[derive(Debug)]
struct ConversionError {
    kind: ErrorKind,
    message: String,
    /// The path to the value, innermost step first.
    steps: Vec<String>,
    clue: Clue,
}

/// What an error tells of the Rust type that was being read.
#[derive(Clone, Copy, Debug)]
enum Clue {
    Missing(&'static str),
    Variants(&'static [&'static str]),
    /// The Rust type wanted a value of some other shape.
    Shape,
    /// No other way of showing the value would help.
    Final,
}

/// One step of a path.
#[derive(Clone, Copy)]
enum PathStep<'a> {
    Field(&'a str),
    Key(Key<'a>),
}

impl PathStep<'_> {
    fn index(index: usize) -> Self {
        PathStep::Key(Key::Int(index as i64))
    }

    /// Converts the value that this step leads to, `depth` steps from the root.
    fn take<T>(self, depth: usize, convert: impl FnOnce() -> Result<T, ConversionError>) -> Result<T, ConversionError> {
        let too_deep = || ConversionError::new(ErrorKind::Limit, format!("it is nested more than {MAX_DEPTH} deep"));
        let converted = if depth > MAX_DEPTH { Err(too_deep()) } else { with_room(convert) };
        converted.map_err(|mut error| {
            error.steps.push(match self {
                PathStep::Field(name) => format!(".{name}"),
                PathStep::Key(Key::Int(number)) => format!("[{number}]"),
                PathStep::Key(Key::Text(text)) => format!("[{}]", quote(text)),
            });
            error
        })
    }
}

impl ConversionError {
    fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), steps: Vec::new(), clue: Clue::Final }
    }
}

impl Display for ConversionError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut steps: Vec<&str> = self.steps.iter().rev().map(String::as_str).collect();
        let hidden = steps.len().saturating_sub(2 * PATH_END);
        let gap = format!(" …{hidden} more… ");
        if hidden > 1 {
            steps.splice(PATH_END..PATH_END + hidden, [gap.as_str()]);
        }
        write!(formatter, "at `value{}`: {}", steps.concat(), self.message)
    }
}

impl std::error::Error for ConversionError {}

impl serde::ser::Error for ConversionError {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(ErrorKind::Type, message)
    }
}

impl serde::de::Error for ConversionError {
    fn custom<T: Display>(message: T) -> Self {
        Self { clue: Clue::Shape, ..Self::new(ErrorKind::Type, message) }
    }

    fn missing_field(field: &'static str) -> Self {
        Self { clue: Clue::Missing(field), ..Self::new(ErrorKind::Type, PlainError::missing_field(field)) }
    }

    fn unknown_variant(variant: &str, variants: &'static [&'static str]) -> Self {
        let message = PlainError::unknown_variant(variant, variants);
        Self { clue: Clue::Variants(variants), ..Self::new(ErrorKind::Type, message) }
    }
}

impl From<Error> for ConversionError {
    fn from(error: Error) -> Self {
        Self::new(error.kind(), error.message())
    }
}

impl From<ConversionError> for Error {
    fn from(error: ConversionError) -> Self {
        Error::new(error.kind, error)
    }
}
