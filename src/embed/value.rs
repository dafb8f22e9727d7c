//! The Rust types that stand for a script's values.

use std::any::type_name;
use std::sync::Arc;

use super::dyn_session::RawChannel;
use super::error::{Error, Result, type_error};
use super::{Capsule, Object, Program};
use crate::engine::memory::{Key, Memory, Schema, ShapeId, Word, extract, wrap};
use crate::front::diagnostic::ErrorKind;
use crate::front::typed::{self, Type, with_plain_nan};

/// A Rust value that can be given to a script or put in a [`Store`](crate::Store).
///
/// | Rust | Script |
/// |---|---|
/// | `i64`, and any other integer whose value fits | `int`, or `float` |
/// | `f64`, `f32` | `float` |
/// | `bool` | `bool` |
/// | `String`, `&str` | `string` |
/// | [`Bytes`](crate::Bytes), `&Bytes` | `bytes` |
/// | `()` | `void` |
/// | `Option<T>` | `T?` |
/// | [`Capsule`], [`Serde<T>`](crate::Serde) | a class, an interface, an array, a map or a box |
/// | `Vec<T>`, `&[T]`, `[T; N]` | an array, copied with serde |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | a map, copied with serde |
/// | [`Channel<T>`](crate::Channel), `&Channel<T>` | `Chan<T>` |
/// | [`Object`], `&Object` | an object, within its store only |
///
/// This trait cannot be implemented elsewhere: wrap a type of your own in [`Serde`](crate::Serde).
///
/// ```
/// # use capsule::{Program, Runtime};
/// let program = Program::compile("bool isMissing(string? name) { name == null }")?;
/// assert!(Runtime::new().call::<bool>(&program, "isMissing", None::<&str>)?);
/// # Ok::<(), capsule::Error>(())
/// ```
#[expect(private_bounds, reason = "sealed")]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be given to a script",
    note = "wrap a type that implements `Serialize` in `capsule::Serde`"
)]
pub trait IntoScript: Give {}

#[diagnostic::do_not_recommend]
impl<T: Give> IntoScript for T {}

/// A Rust value that can be taken from a script or read from a [`Store`](crate::Store).
///
/// These are the types of [`IntoScript`] that are not references or fixed arrays. An `int` that does not fit the
/// integer asked for is an error, and `()` takes any value and drops it. This trait cannot be
/// implemented elsewhere.
///
/// ```
/// # use capsule::{Program, Runtime};
/// let program = Program::compile("int big() { 300 }")?;
/// assert_eq!(Runtime::new().call::<u16>(&program, "big", ())?, 300);
/// assert!(Runtime::new().call::<u8>(&program, "big", ()).is_err());
/// # Ok::<(), capsule::Error>(())
/// ```
#[expect(private_bounds, reason = "sealed")]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be taken from a script",
    note = "wrap a type that implements `Deserialize` in `capsule::Serde`"
)]
pub trait FromScript: Take {}

#[diagnostic::do_not_recommend]
impl<T: Take> FromScript for T {}

/// The arguments of a call: `()` for none, an [`IntoScript`] value for one, or a tuple of up to twelve.
///
/// This trait cannot be implemented elsewhere.
///
/// ```
/// # use capsule::{Program, Runtime};
/// let program = Program::compile("string times(string text, int n) { text.repeat(n) }")?;
/// assert_eq!(Runtime::new().call::<String>(&program, "times", ("ab", 2))?, "abab");
/// # Ok::<(), capsule::Error>(())
/// ```
#[expect(private_bounds, reason = "sealed")]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value or a tuple of values that a script can be given",
    note = "wrap a type that implements `Serialize` in `capsule::Serde`"
)]
pub trait Arguments: List {}

#[diagnostic::do_not_recommend]
impl<T: List> Arguments for T {}

/// A value on its way from Rust. It is only borrowed, so its owner still has it if the transfer fails.
pub(super) enum Given<'a> {
    Void,
    Null,
    Int(i64),
    Float(f64),
    Bool(bool),
    /// A scalar that has been checked against a nullable type, and so must be wrapped.
    Nullable(Word),
    Text(&'a str),
    Bytes(&'a [u8]),
    Capsule(&'a mut Capsule),
    /// A capsule that was built as a copy of a Rust value, which its owner keeps.
    Built(Capsule),
    Channel(&'a Arc<RawChannel>),
    Object(&'a Object),
}

/// A value on its way to Rust.
pub(super) enum Taken {
    Void,
    Null,
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(String),
    Bytes(Vec<u8>),
    Capsule(Capsule),
    Channel(Arc<RawChannel>),
    Object(Object),
    /// A value that no Rust type stands for, with the name of its type.
    Opaque(&'static str),
}

pub(super) trait Give {
    /// Whether a value can be passed to a script as a `ty`, judging by the Rust type alone.
    fn suits(ty: &Type) -> bool
    where
        Self: Sized;

    /// Converts the value. The caller must still check the result against `ty`.
    fn give(&mut self, program: &Program, ty: &Type) -> Result<Given<'_>>;

    fn is_void(&self) -> bool {
        false
    }
}

pub(super) trait Take: Sized {
    /// Whether a script's value of type `ty` can be converted to this type.
    fn accepts(ty: &Type) -> bool;
    fn take(taken: Taken) -> Result<Self>;

    /// Converts the object at `word` without moving it, if this Rust type is a copy, such as a `Vec`. A type that
    /// refers to the object returns `None`.
    fn copy_of(_program: &Program, _word: Word, _ty: &Type) -> Option<Result<Self>> {
        None
    }
}

pub(super) trait List {
    fn items(&mut self) -> Vec<&mut dyn Give>;
}

/// A Rust type's name, and a test of which script types it can stand for.
#[derive(Clone, Copy)]
pub(super) struct RustType {
    name: &'static str,
    fits: fn(&Type) -> bool,
}

impl RustType {
    pub(super) fn given<T: Give>() -> Self {
        Self { name: type_name::<T>(), fits: T::suits }
    }

    pub(super) fn taken<T: Take>() -> Self {
        Self { name: type_name::<T>(), fits: T::accepts }
    }

    pub(super) fn require(&self, ty: &Type, program: &typed::Program) -> Result<()> {
        if (self.fits)(ty) {
            return Ok(());
        }
        let (rust, script) = (without_paths(self.name), ty.spelling(program));
        Err(type_error(format_args!("Rust's `{rust}` cannot stand for `{script}`")))
    }
}

/// `Option<String>` for `core::option::Option<alloc::string::String>`.
fn without_paths(name: &str) -> String {
    name.split_inclusive(['<', '(', ' ', '&', '[']).filter_map(|part| part.rsplit("::").next()).collect()
}

impl Given<'_> {
    /// Checks that this is a value of type `ty`. It returns the word of a scalar or of null, and `None` for a
    /// reference that the caller must still make. `shape_of` gives an object's shape, or fails if the object cannot
    /// be used here.
    pub(super) fn check(
        &mut self,
        program: &Program,
        ty: &Type,
        shape_of: impl FnOnce(&Object) -> Result<ShapeId>,
    ) -> Result<Option<Word>> {
        if ty.is_wrapped() && !matches!(self, Given::Null | Given::Nullable(_)) {
            *self = Given::Nullable(self.check(program, ty.non_null(), shape_of)?.unwrap_or_default());
            return Ok(None);
        }
        let refuse = |found: &str| Err(mismatch(program, ty, found));
        let graph = |shape| match program.is_a(shape, ty) {
            true => Ok(None),
            false => refuse(&program.schema()[shape].name),
        };
        let capsule = |capsule: &Capsule| program.require_same(capsule.program()).and_then(|()| graph(capsule.shape()));
        match (&*self, ty) {
            (Given::Nullable(_), _) => Ok(None),
            (Given::Void, Type::Void) | (Given::Null, Type::Nullable(_)) => Ok(Some(Word::NULL)),
            (&Given::Int(number), Type::Int) => Ok(Some(number.into())),
            (&Given::Int(number), Type::Float) => Ok(Some((number as f64).into())),
            (&Given::Float(number), Type::Float) => Ok(Some(with_plain_nan(number).into())),
            (&Given::Bool(flag), Type::Bool) => Ok(Some(flag.into())),
            (Given::Text(name), Type::Enum(owner)) => Ok(Some(member_number(owner, name)?.into())),
            (Given::Text(_), _) if *ty.non_null() == Type::Str => Ok(None),
            (Given::Bytes(_), _) if *ty.non_null() == Type::Bytes => Ok(None),
            (Given::Capsule(given), _) => capsule(given),
            (Given::Built(built), _) => capsule(built),
            (Given::Object(object), _) => graph(shape_of(object)?),
            (Given::Channel(raw), _) if program.require_same(raw.session.program()).is_err() => Err(other_run()),
            (Given::Channel(raw), _) if matches!(ty.non_null(), Type::Chan(message) if raw.message == **message) => {
                Ok(None)
            }
            (Given::Channel(raw), _) => refuse(&format!("Chan<{}>", program.spell(&raw.message))),
            (Given::Void, _) => refuse("void"),
            (Given::Null, _) => refuse("null"),
            (Given::Int(_), _) => refuse("int"),
            (Given::Float(_), _) => refuse("float"),
            (Given::Bool(_), _) => refuse("bool"),
            (Given::Text(_), _) => refuse("string"),
            (Given::Bytes(_), _) => refuse("bytes"),
        }
    }

    /// Makes the word for a reference that has passed [`Given::check`], and is neither a capsule nor an object.
    pub(super) fn new_leaf(&self, memory: &mut impl Memory) -> Word {
        match *self {
            Given::Nullable(scalar) => wrap(memory, scalar),
            Given::Text(text) => memory.new_text(text),
            Given::Bytes(bytes) => memory.new_bytes(bytes),
            Given::Channel(raw) => memory.new_handle(raw.channel().clone()),
            _ => unreachable!("the check has dealt with the rest"),
        }
    }
}

pub(super) fn mismatch(program: &Program, expected: &Type, found: &str) -> Error {
    type_error(format_args!("expected `{}`, found `{found}`", program.spell(expected)))
}

fn member_number(owner: &crate::front::typed::Enumeration, name: &str) -> Result<i64> {
    owner.number(name).ok_or_else(|| type_error(format_args!("`{}` has no member `{name}`", owner.name)))
}

/// A key as a map with keys of type `ty` holds it. Rust names a member of an enum, and the map has its number.
pub(super) fn stored_key<'a>(key: Key<'a>, ty: &Type) -> Result<Key<'a>> {
    match (key, ty) {
        (Key::Text(name), Type::Enum(owner)) => member_number(owner, name).map(Key::Int),
        _ => Ok(key),
    }
}

/// The reverse of [`stored_key`].
pub(super) fn named_key<'a>(key: Key<'a>, ty: &'a Type) -> Key<'a> {
    match (key, ty) {
        (Key::Int(number), Type::Enum(owner)) => Key::Text(owner.member(number)),
        _ => key,
    }
}

pub(super) fn other_run() -> Error {
    type_error("a channel belongs to one run, and so does a capsule or a store that may hold one; this is another run")
}

impl Taken {
    /// The value of a word that can be read without its memory: a scalar, null, or a handle that Rust cannot use.
    pub(super) fn plain(word: Word, ty: &Type) -> Option<Self> {
        match ty {
            Type::Void | Type::Never => Some(Taken::Void),
            Type::Int => Some(Taken::Int(word.int())),
            Type::Enum(owner) => Some(Taken::Text(owner.member(word.int()).to_string())),
            Type::Float => Some(Taken::Float(with_plain_nan(word.float()))),
            Type::Bool => Some(Taken::Bool(word.bool())),
            _ if word.is_null() => Some(Taken::Null),
            Type::Nullable(inner) if !inner.is_scalar() => Self::plain(word, inner),
            Type::Error => Some(Taken::Opaque("an `Error`")),
            Type::Socket | Type::Listener => Some(Taken::Opaque("a socket")),
            Type::Thread(_) => Some(Taken::Opaque("a `Thread`")),
            _ => None,
        }
    }

    /// The value of any word that Rust takes as a copy. That is all but a channel, an object, an array, a map or a box.
    pub(super) fn copied_from(memory: &mut impl Memory, schema: &Schema, word: Word, ty: &Type) -> Option<Self> {
        Self::plain(word, ty).or_else(|| match ty.non_null() {
            scalar if ty.is_wrapped() => Self::plain(extract(memory, schema, word), scalar),
            Type::Str => Some(Taken::Text(memory.text(schema, word).to_string())),
            Type::Bytes => Some(Taken::Bytes(memory.text(schema, word).bytes().to_vec())),
            _ => None,
        })
    }

    pub(super) fn refuse<T>(&self) -> Result<T> {
        let found = match self {
            Taken::Void => "`void`",
            Taken::Null => "`null`",
            Taken::Int(_) => "an `int`",
            Taken::Float(_) => "a `float`",
            Taken::Bool(_) => "a `bool`",
            Taken::Text(_) => "a `string`",
            Taken::Bytes(_) => "`bytes`",
            Taken::Capsule(_) => "a capsule",
            Taken::Channel(_) => "this channel",
            Taken::Object(_) => "an object in a store",
            Taken::Opaque(name) => name,
        };
        Err(type_error(format_args!("Rust's `{}` cannot stand for {found}", without_paths(type_name::<T>()))))
    }
}

/// Implements [`Give`] for a type that needs nothing of the program. `where T` names the type's parameter, if it has one.
macro_rules! give {
    ($rust:ty $(where $parameter:ident)?, |$ty:pat_param| $suits:expr, |$value:ident| $given:expr) => {
        impl$(<$parameter>)? $crate::embed::value::Give for $rust {
            fn suits($ty: &$crate::front::typed::Type) -> bool {
                $suits
            }

            fn give(&mut self, _: &Program, _: &$crate::front::typed::Type) -> Result<$crate::embed::value::Given<'_>> {
                let $value = self;
                Ok($given)
            }
        }
    };
}

/// Implements [`Take`] for a type that stands for one variant of [`Taken`].
macro_rules! take {
    ($rust:ty, |$ty:pat_param| $accepts:expr, $variant:ident($value:ident) => $taken:expr) => {
        impl $crate::embed::value::Take for $rust {
            fn accepts($ty: &$crate::front::typed::Type) -> bool {
                $accepts
            }

            fn take(taken: $crate::embed::value::Taken) -> Result<Self> {
                match taken {
                    $crate::embed::value::Taken::$variant($value) => Ok($taken),
                    other => other.refuse(),
                }
            }
        }
    };
}

pub(super) use {give, take};

pub(super) fn narrow<A: Copy + std::fmt::Display, B: TryFrom<A>>(number: A) -> Result<B> {
    let fault = |_| Error::new(ErrorKind::Arithmetic, format_args!("{number} does not fit in `{}`", type_name::<B>()));
    B::try_from(number).map_err(fault)
}

macro_rules! integers {
    ($($rust:ty)*) => {$(
        give!($rust, |ty| matches!(ty.non_null(), Type::Int | Type::Float), |number| Given::Int(narrow(*number)?));
        take!($rust, |ty| *ty == Type::Int, Int(number) => narrow(number)?);
    )*};
}

integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);
give!(f64, |ty| *ty.non_null() == Type::Float, |number| Given::Float(*number));
take!(f64, |ty| *ty == Type::Float, Float(number) => number);
give!(f32, |ty| *ty.non_null() == Type::Float, |number| Given::Float((*number).into()));
take!(f32, |ty| *ty == Type::Float, Float(number) => number as f32);
give!(bool, |ty| *ty.non_null() == Type::Bool, |flag| Given::Bool(*flag));
take!(bool, |ty| *ty == Type::Bool, Bool(flag) => flag);
give!(&str, |ty| matches!(ty.non_null(), Type::Str | Type::Enum(_)), |text| Given::Text(text));
give!(&String, |ty| matches!(ty.non_null(), Type::Str | Type::Enum(_)), |text| Given::Text(text));
give!(String, |ty| matches!(ty.non_null(), Type::Str | Type::Enum(_)), |text| Given::Text(text));
take!(String, |ty| matches!(ty, Type::Str | Type::Enum(_)), Text(text) => text);

impl Give for () {
    fn suits(ty: &Type) -> bool {
        *ty == Type::Void
    }

    fn give(&mut self, _: &Program, _: &Type) -> Result<Given<'_>> {
        Ok(Given::Void)
    }

    fn is_void(&self) -> bool {
        true
    }
}

impl Take for () {
    fn accepts(_: &Type) -> bool {
        true
    }

    fn take(_: Taken) -> Result<()> {
        Ok(())
    }
}

impl<T: Give> Give for Option<T> {
    fn suits(ty: &Type) -> bool {
        matches!(ty, Type::Nullable(_)) && T::suits(ty)
    }

    fn give(&mut self, program: &Program, ty: &Type) -> Result<Given<'_>> {
        self.as_mut().map_or(Ok(Given::Null), |value| value.give(program, ty))
    }
}

impl<T: Take> Take for Option<T> {
    fn accepts(ty: &Type) -> bool {
        T::accepts(ty.non_null())
    }

    fn take(taken: Taken) -> Result<Self> {
        if matches!(taken, Taken::Null) { Ok(None) } else { T::take(taken).map(Some) }
    }

    fn copy_of(program: &Program, word: Word, ty: &Type) -> Option<Result<Self>> {
        T::copy_of(program, word, ty).map(|copy| copy.map(Some))
    }
}

impl<T: Give> List for T {
    fn items(&mut self) -> Vec<&mut dyn Give> {
        if self.is_void() { Vec::new() } else { vec![self] }
    }
}

macro_rules! tuples {
    () => {};
    ($($item:ident $value:ident),+) => {
        impl<$($item: Give),+> List for ($($item,)+) {
            fn items(&mut self) -> Vec<&mut dyn Give> {
                let ($($value,)+) = self;
                vec![$($value),+]
            }
        }
        tuples!(@shorter $($item $value),+);
    };
    (@shorter $first:ident $skipped:ident $(, $item:ident $value:ident)*) => {
        tuples!($($item $value),*);
    };
}

tuples!(A a, B b, C c, D d, E e, F f, G g, H h, I i, J j, K k, L l);
