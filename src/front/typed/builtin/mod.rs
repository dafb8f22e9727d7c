//! What is known of each built-in function, method and property. The facts are all in [`table`].
//!
//! The checker, the bytecode compiler, `capsule step` and the reference read the table. The VM and
//! the calculus each implement it on their own, with one `match` for each [`Group`], so a row that
//! lacks an implementation does not compile.

#[macro_use]
mod declare;
#[cfg(test)]
mod reference;
mod table;

pub(crate) use table::*;

use super::Type;

/// One way to call a built-in.
#[derive(Debug)]
pub(crate) struct Row {
    pub(crate) meaning: Meaning,
    /// The type before the dot, or `None` for a function.
    pub(crate) receiver: Option<SignatureType>,
    pub(crate) name: &'static str,
    /// A property has no list of parameters.
    pub(crate) params: Option<&'static [Param]>,
    pub(crate) result: SignatureType,
    pub(crate) effects: &'static [Effect],
    pub(crate) cost: Cost,
    /// A few sentences of Markdown, on one line.
    doc: &'static str,
}

#[derive(Debug)]
pub(crate) struct Param {
    name: &'static str,
    pub(crate) slot: SignatureType,
    /// Only the last parameter can be optional.
    pub(crate) is_optional: bool,
}

/// What a call becomes in the typed tree. All but the first are shorthands, which need no implementation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    /// This built-in, with the receiver as its first argument.
    Call(Builtin),
    /// A test that this property of the receiver is zero.
    IsZero(Builtin),
    /// The operator `==`.
    Equality,
    /// The argument itself, converted to the type of its parameter.
    Conversion,
    /// The entry of a map, or null.
    Lookup,
    /// The function of this name in `std/sorting.caps`.
    Sorting,
}

/// A type in a signature, which may depend on the receiver or on the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SignatureType {
    Void,
    Int,
    Float,
    Bool,
    Str,
    MaybeStr,
    Bytes,
    /// `bytes`, or a string or an `int` that stands for them.
    Part,
    Ints,
    Error,
    Socket,
    Listener,
    Strings,
    /// An array of numbers or of strings.
    Sortable,
    /// An array of [`SignatureType::Item`].
    Array,
    Map,
    Box,
    Chan,
    Thread,
    /// The receiver's element, contents, message or result. A function takes it from its argument.
    Item,
    /// A [`SignatureType::Item`] in an affine position.
    Message,
    Key,
    Keys,
    /// What a map holds under a key.
    Value,
    Values,
    MaybeValue,
    /// A function that compares two values of type [`SignatureType::Item`].
    Comparison,
    Any,
    /// The type that is written after the function's name, or else the one that is wanted.
    Chosen,
    /// `int` if every such argument is one, and otherwise `float`.
    Number,
}

/// Something that a built-in may do, besides computing a result or failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// Take memory. A result of a mutable type is then a new object of the current scope.
    Allocate,
    /// Hand its thread to the runtime, or otherwise stand still for a while.
    Wait,
    /// Change its receiver, which is an error if that is frozen.
    Write,
    /// Make its receiver reach what its other arguments reach.
    Keep,
    /// Give a result that reaches mutable objects that its receiver or its arguments reach.
    Connect,
    /// Touch something that is not part of the program: a stream, a file, the clock or chance.
    Touch,
    /// Be called only by the standard library.
    Internal,
}

/// What the fuel for a call is in proportion to. The text that a call makes, and a key that it hashes, are charged as
/// well. A receiver counts as the first argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cost {
    Constant,
    /// The bytes of the first argument.
    Text,
    /// The bytes that it reads before it has its answer, which are at most those of the first argument.
    Scan,
    /// The part of the first argument that lies between the other two, or from the second to its end.
    Part,
    /// The elements or entries of the first argument.
    Items,
    /// The value of the argument at this index.
    Count(usize),
    /// The objects that the first argument reaches.
    Graph,
    /// The amount that it makes or moves, for a built-in whose first argument does not tell that.
    Output,
}

impl Builtin {
    pub(crate) fn may(self, effect: Effect) -> bool {
        self.row().effects.contains(&effect)
    }
}

/// The functions, or with a `receiver` its methods and properties, in the order of the table.
pub(crate) fn rows_for(receiver: Option<&Type>) -> impl Iterator<Item = &'static Row> {
    let is_called = |row: &&Row| row.meaning != Meaning::Call(Builtin::NamedChannel);
    SECTIONS.iter().flat_map(|section| section.rows()).filter(is_called).filter(move |row| {
        match (row.receiver, receiver) {
            (Some(slot), Some(ty)) => slot.has_form_of(ty),
            (slot, ty) => slot.is_none() && ty.is_none(),
        }
    })
}

/// The rows of one [`Group`], which are one table of the reference.
struct Section {
    #[cfg_attr(not(test), expect(dead_code, reason = "only the reference has sections"))]
    name: &'static str,
    builtins: &'static [Builtin],
    shorthands: &'static [Row],
}

impl Section {
    fn rows(&self) -> impl Iterator<Item = &'static Row> {
        self.builtins.iter().map(|builtin| builtin.row()).chain(self.shorthands)
    }
}

impl Row {
    pub(crate) fn is_internal(&self) -> bool {
        self.effects.contains(&Effect::Internal)
    }

    /// The fewest and the most arguments, without the receiver.
    pub(crate) fn arity(&self) -> std::ops::RangeInclusive<usize> {
        let params = self.params.unwrap_or_default();
        params.iter().filter(|param| !param.is_optional).count()..=params.len()
    }

    pub(crate) fn doc(&self) -> &'static str {
        self.doc.trim_start()
    }

    /// The call with the types of its parameters, such as `s.substring(int from[, int to])`.
    pub(crate) fn usage(&self) -> String {
        let receiver = match self.receiver {
            None => "",
            Some(SignatureType::Str) => "s.",
            Some(SignatureType::Bytes | SignatureType::Box) => "b.",
            Some(SignatureType::Map) => "m.",
            Some(SignatureType::Chan) => "c.",
            Some(SignatureType::Thread) => "t.",
            Some(SignatureType::Error) => "e.",
            Some(SignatureType::Socket) => "socket.",
            Some(SignatureType::Listener) => "listener.",
            Some(_) => "a.",
        };
        let Some(params) = self.params else { return format!("{receiver}{}", self.name) };
        let spelt = params.iter().enumerate().map(|(index, param)| {
            let text = format!("{}{} {}", if index > 0 { ", " } else { "" }, param.slot.spelling(), param.name);
            if param.is_optional { format!("[{text}]") } else { text }
        });
        let (before, after) = match self.meaning {
            Meaning::Call(Builtin::NamedChannel) => ("new ", "<T>"),
            _ => (receiver, if self.result == SignatureType::Chosen { "<T>" } else { "" }),
        };
        format!("{before}{}{after}({})", self.name, spelt.collect::<String>())
    }
}

impl SignatureType {
    /// Whether a receiver of type `ty` is of this kind, whatever its elements are.
    fn has_form_of(self, ty: &Type) -> bool {
        matches!(
            (self, ty),
            (SignatureType::Str, Type::Str)
                | (SignatureType::Bytes, Type::Bytes)
                | (SignatureType::Error, Type::Error)
                | (SignatureType::Socket, Type::Socket)
                | (SignatureType::Listener, Type::Listener)
                | (SignatureType::Array | SignatureType::Strings | SignatureType::Sortable, Type::Array(_))
                | (SignatureType::Map, Type::Map(..))
                | (SignatureType::Box, Type::Box(_))
                | (SignatureType::Chan, Type::Chan(_))
                | (SignatureType::Thread, Type::Thread(_))
        )
    }

    /// The type that this stands for in a call on `subject`: the receiver, or for a function the type that
    /// its arguments gave to [`SignatureType::Item`] or [`SignatureType::Number`].
    pub(crate) fn ty(self, subject: &Type) -> Type {
        match (self, subject) {
            (SignatureType::Void, _) => Type::Void,
            (SignatureType::Int, _) => Type::Int,
            (SignatureType::Float, _) => Type::Float,
            (SignatureType::Bool, _) => Type::Bool,
            (SignatureType::Str, _) => Type::Str,
            (SignatureType::MaybeStr, _) => Type::Nullable(Type::Str.into()),
            (SignatureType::Bytes | SignatureType::Part, _) => Type::Bytes,
            (SignatureType::Error, _) => Type::Error,
            (SignatureType::Socket, _) => Type::Socket,
            (SignatureType::Listener, _) => Type::Listener,
            (SignatureType::Ints, _) => Type::Array(Type::Int.into()),
            (SignatureType::Strings, _) => Type::Array(Type::Str.into()),
            (
                SignatureType::Item | SignatureType::Message,
                Type::Array(item) | Type::Box(item) | Type::Chan(item) | Type::Thread(item),
            )
            | (SignatureType::Key, Type::Map(item, _))
            | (SignatureType::Value, Type::Map(_, item)) => (**item).clone(),
            (SignatureType::MaybeValue, Type::Map(_, value)) => Type::clone(value).nullable(),
            (SignatureType::Keys, Type::Map(item, _)) | (SignatureType::Values, Type::Map(_, item)) => {
                Type::Array(item.clone())
            }
            _ => subject.clone(),
        }
    }

    pub(crate) fn spelling(self) -> &'static str {
        match self {
            SignatureType::Void => "void",
            SignatureType::Int => "int",
            SignatureType::Float => "float",
            SignatureType::Bool => "bool",
            SignatureType::Str => "string",
            SignatureType::MaybeStr => "string?",
            SignatureType::Bytes | SignatureType::Part => "bytes",
            SignatureType::Ints => "int[]",
            SignatureType::Error => "Error",
            SignatureType::Socket => "Socket",
            SignatureType::Listener => "Listener",
            SignatureType::Strings => "string[]",
            SignatureType::Sortable | SignatureType::Array => "T[]",
            SignatureType::Map => "Map<K, V>",
            SignatureType::Box => "Box<T>",
            SignatureType::Chan => "Chan<T>",
            SignatureType::Thread => "Thread<T>",
            SignatureType::Item | SignatureType::Any | SignatureType::Chosen => "T",
            SignatureType::Message => "T^a",
            SignatureType::Key => "K",
            SignatureType::Keys => "K[]",
            SignatureType::Value => "V",
            SignatureType::MaybeValue => "V?",
            SignatureType::Comparison => "(T, T) -> int",
            SignatureType::Values => "V[]",
            SignatureType::Number => "N",
        }
    }
}
