//! The values that are not blocks: literals, and the names of evaluated declarations.

use std::rc::Rc;
use std::sync::Arc;

use crate::front::diagnostic::Fault;
use crate::front::typed::Enumeration;

/// The variable of an evaluated declaration. (alpha) makes each one unique in a run, so no rule
/// can capture it; what it is called is decided only when a term is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Name(pub(crate) u64);

/// The supply of unused names.
#[derive(Default)]
pub(super) struct Names(u64);

impl Names {
    pub(super) fn fresh(&mut self) -> Name {
        self.0 += 1;
        Name(self.0)
    }
}

/// Threads are numbered in the order they start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ThreadId(pub(crate) u64);

impl ThreadId {
    pub(crate) const MAIN: Self = Self(0);
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Atom {
    #[default]
    Void,
    Null,
    Int(i64),
    /// A member of an enum, with its position in the declaration.
    Member(Arc<Enumeration>, u32),
    Float(f64),
    Bool(bool),
    Str(Text),
    Bytes(Rc<[u8]>),
    Error(Rc<Fault>),
    /// An object, or an assignable variable. In the conventional calculus, an object identifier.
    Ref(Name),
    Chan(Name),
    Thread(ThreadId),
}

/// Defines a method that unwraps each variant. The checker has typed every operand, so another variant is a bug.
macro_rules! accessors {
    ($($method:ident: $variant:ident($value:ident) => $result:ty = $body:expr;)*) => {$(
        pub(super) fn $method(&self) -> $result {
            match self {
                Atom::$variant($value) => $body,
                other => unreachable!("the checker let {other:?} stand for {}", stringify!($variant)),
            }
        }
    )*};
}

impl Atom {
    accessors! {
        int: Int(value) => i64 = *value;
        float: Float(value) => f64 = *value;
        bool: Bool(value) => bool = *value;
        text: Str(value) => &Text = value;
        bytes: Bytes(value) => &[u8] = value;
        error: Error(value) => &Rc<Fault> = value;
        name: Ref(value) => Name = *value;
        chan: Chan(value) => Name = *value;
        thread: Thread(value) => ThreadId = *value;
    }

    pub(super) fn string(text: impl Into<String>) -> Self {
        Atom::Str(Text::new(text.into()))
    }

    pub(super) fn count(count: usize) -> Self {
        Atom::Int(count as i64)
    }

    pub(crate) fn reference(&self) -> Option<Name> {
        match self {
            Atom::Ref(name) => Some(*name),
            _ => None,
        }
    }

    /// The language's `==`.
    pub(super) fn equals(&self, other: &Atom) -> bool {
        match (self, other) {
            (Atom::Void, Atom::Void) | (Atom::Null, Atom::Null) => true,
            (Atom::Int(a), Atom::Int(b)) => a == b,
            (Atom::Member(_, a), Atom::Member(_, b)) => a == b,
            (Atom::Float(a), Atom::Float(b)) => a == b,
            (Atom::Bool(a), Atom::Bool(b)) => a == b,
            (Atom::Str(a), Atom::Str(b)) => a == b,
            (Atom::Bytes(a), Atom::Bytes(b)) => a == b,
            (Atom::Error(a), Atom::Error(b)) => Rc::ptr_eq(a, b),
            (Atom::Ref(a), Atom::Ref(b)) | (Atom::Chan(a), Atom::Chan(b)) => a == b,
            (Atom::Thread(a), Atom::Thread(b)) => a == b,
            _ => false,
        }
    }

    /// The bytes that this counts towards the memory limit. The holders of a shared string each count an equal part.
    pub(super) fn size(&self) -> usize {
        size_of::<Atom>()
            + match self {
                Atom::Str(text) => (Text::OVERHEAD + text.as_str().len()).div_ceil(Rc::strong_count(&text.0)),
                Atom::Bytes(bytes) => (Text::OVERHEAD + bytes.len()).div_ceil(Rc::strong_count(bytes)),
                Atom::Error(error) => (Text::OVERHEAD + error.message.len()).div_ceil(Rc::strong_count(error)),
                _ => 0,
            }
    }
}

/// A string, with its length in code points.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Text(Rc<(Box<str>, usize)>);

impl Text {
    /// About what an empty string costs, in bytes.
    pub(super) const OVERHEAD: usize = 64;

    fn new(text: String) -> Self {
        let length = text.chars().count();
        Self(Rc::new((text.into(), length)))
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0.0
    }

    pub(super) fn length(&self) -> usize {
        self.0.1
    }

    /// What follows the first `count` code points.
    pub(super) fn after(&self, count: usize) -> &str {
        let text = self.as_str();
        if text.len() == self.length() {
            return &text[count..];
        }
        text.char_indices().nth(count).map_or("", |(offset, _)| &text[offset..])
    }
}
