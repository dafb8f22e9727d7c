//! What the verifier knows of a register's contents.

use rustc_hash::FxHashMap;

use crate::engine::bytecode::Passing;
use crate::front::typed::{ClassId, InterfaceId, Local, Program, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value<'a> {
    /// No value can get here, so the path ends.
    Never,
    /// Certainly the word 0, which is a number, a null reference and a null capsule.
    Zero,
    /// An `int`, a `float`, a `bool` or the member of an enum.
    Number,
    /// Null, or an object of that type.
    Held(Form, Referent<'a>),
    /// A capsule that some path has used. It can still be listed and dropped, since using it left null behind.
    Spent,
    /// Anything at all, such as a reference that a collection may have left stale.
    Unset,
}

/// How a register holds an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// As one of the thread's references.
    Open,
    Capsule,
    /// It lies inside a capsule that a peek is reading.
    Peeked,
}

/// The type of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Referent<'a> {
    Class(ClassId),
    Interface(InterfaceId),
    /// An instance of one of several classes. The number names the interfaces that they have in common.
    Common(usize),
    /// A nullable number.
    Wrapped,
    /// A text, a handle, an array, a map or a box.
    Other(&'a Type),
}

impl<'a> Value<'a> {
    pub(crate) const STRING: Self = Self::open(Referent::Other(&Type::Str));
    pub(super) const BYTES: Self = Self::open(Referent::Other(&Type::Bytes));
    pub(crate) const ERROR: Self = Self::open(Referent::Other(&Type::Error));

    pub(super) const fn open(referent: Referent<'a>) -> Self {
        Value::Held(Form::Open, referent)
    }

    /// What a place of type `ty` holds.
    pub(super) fn of(ty: &'a Type) -> Self {
        use Type::*;
        match ty {
            Void | Unknown | Parameter(_) | Applied(_) | Function(_) => Value::Unset,
            Never => Value::Never,
            Null => Value::Zero,
            Int | Float | Bool | Enum(_) => Value::Number,
            Class(class) => Self::open(Referent::Class(*class)),
            Interface(interface) => Self::open(Referent::Interface(*interface)),
            Nullable(inner) if inner.is_scalar() => Self::open(Referent::Wrapped),
            Nullable(inner) => Self::of(inner),
            Str | Bytes | Error | Socket | Listener | Array(_) | Map(..) | Box(_) | Chan(_) | Thread(_) => {
                Self::open(Referent::Other(ty))
            }
        }
    }

    /// A value of type `ty` on its way between threads or in a box: a number or a capsule.
    pub(super) fn message(ty: &'a Type) -> Self {
        Self::of(ty).held_as(Form::Capsule)
    }

    pub(super) fn parameter(parameter: &'a Local) -> Self {
        match Passing::to(parameter) {
            Passing::Closed => Self::message(&parameter.ty),
            Passing::Scalar | Passing::Opened => Self::of(&parameter.ty),
        }
    }

    /// The same object in another form. A value that is no object stays as it is.
    pub(super) fn held_as(self, form: Form) -> Self {
        if let Value::Held(_, referent) = self { Value::Held(form, referent) } else { self }
    }

    pub(super) fn is_held_as(self, wanted: Form) -> bool {
        self == Value::Zero || matches!(self, Value::Held(form, _) if form == wanted)
    }
}

impl Referent<'_> {
    pub(super) fn is_instance(self) -> bool {
        matches!(self, Referent::Class(_) | Referent::Interface(_) | Referent::Common(_))
    }

    pub(super) fn is_mutable(self) -> bool {
        self.is_instance() || matches!(self, Referent::Other(ty) if ty.is_mutable())
    }
}

/// The order of values, from the one that says the most to the one that says nothing.
pub(super) struct Subtyping<'a> {
    program: &'a Program,
    /// By the number in a [`Referent::Common`]. Each list is sorted, and no two are equal.
    common: Vec<Vec<InterfaceId>>,
    numbers: FxHashMap<Vec<InterfaceId>, usize>,
}

impl<'a> Subtyping<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Self { program, common: Vec::new(), numbers: FxHashMap::default() }
    }

    /// Whether `found` can serve wherever `wanted` can.
    pub(super) fn fits(&self, found: Value, wanted: Value) -> bool {
        match (found, wanted) {
            (Value::Never, _) | (_, Value::Unset) => true,
            (Value::Zero, _) => wanted != Value::Never,
            (Value::Held(form, _), Value::Spent) => form == Form::Capsule,
            (Value::Held(form, narrow), Value::Held(wanted_form, wide)) => {
                form == wanted_form && self.is_subtype(narrow, wide)
            }
            (Value::Number | Value::Held(..) | Value::Spent | Value::Unset, _) => found == wanted,
        }
    }

    fn is_subtype(&self, narrow: Referent, wide: Referent) -> bool {
        match (narrow, wide) {
            (Referent::Class(class), Referent::Interface(wide)) => {
                self.program[class].implements.iter().any(|(interface, _)| *interface == wide)
            }
            (Referent::Common(number), Referent::Interface(wide)) => self.common[number].contains(&wide),
            // A string is stored as its UTF-8 bytes.
            _ => narrow == wide || (narrow, wide) == (Referent::Other(&Type::Str), Referent::Other(&Type::Bytes)),
        }
    }

    /// What is known of a register that holds `first` on one path and `second` on another.
    pub(super) fn join(&mut self, first: Value<'a>, second: Value<'a>) -> Value<'a> {
        match (first, second) {
            _ if self.fits(second, first) => first,
            _ if self.fits(first, second) => second,
            (Value::Held(form, one), Value::Held(other_form, other))
                if form == other_form && one.is_instance() && other.is_instance() =>
            {
                let mut shared = self.interfaces(one);
                shared.retain(|&interface| self.is_subtype(other, Referent::Interface(interface)));
                shared.sort_unstable();
                let number = *self.numbers.entry(shared).or_insert_with_key(|shared| {
                    self.common.push(shared.clone());
                    self.common.len() - 1
                });
                Value::Held(form, Referent::Common(number))
            }
            (Value::Held(Form::Capsule, _), Value::Held(Form::Capsule, _)) => Value::Spent,
            _ => Value::Unset,
        }
    }

    fn interfaces(&self, referent: Referent) -> Vec<InterfaceId> {
        match referent {
            Referent::Class(class) => self.program[class].implements.iter().map(|(interface, _)| *interface).collect(),
            Referent::Interface(interface) => vec![interface],
            Referent::Common(number) => self.common[number].clone(),
            Referent::Wrapped | Referent::Other(_) => Vec::new(),
        }
    }
}
