//! Static types.

use std::sync::Arc;

use super::{ClassId, Enumeration, InterfaceId, Program};

/// Arrays, maps, boxes, channels and threads are invariant in their arguments, and no argument is
/// `Never` or `Null`. Only `Thread` may have `Void` as its argument.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Void,
    /// Of an expression that never yields: a jump, or a block or branch that always ends in one.
    Never,
    /// Of the literal `null`.
    Null,
    Int,
    Float,
    Bool,
    Str,
    Bytes,
    Error,
    /// Its literals are [`super::ExprKind::Int`], and it is compared and used as a key as an `int` is.
    Enum(Arc<Enumeration>),
    Class(ClassId),
    Interface(InterfaceId),
    /// Of a class, interface, array, map, box or string.
    Nullable(Arc<Type>),
    Array(Arc<Type>),
    Map(Arc<Type>, Arc<Type>),
    Box(Arc<Type>),
    Chan(Arc<Type>),
    Thread(Arc<Type>),
}

impl Type {
    /// The type without its `?`.
    pub(crate) fn non_null(&self) -> &Type {
        match self {
            Type::Nullable(inner) => inner,
            other => other,
        }
    }

    /// The type of what it holds, if it is written with one: for a map, that of the values.
    pub(crate) fn argument(&self) -> Option<&Type> {
        match self {
            Type::Nullable(inner)
            | Type::Array(inner)
            | Type::Map(_, inner)
            | Type::Box(inner)
            | Type::Chan(inner)
            | Type::Thread(inner) => Some(inner),
            _ => None,
        }
    }

    /// Whether a value of this type can be a mutable object, and so is not always shareable.
    pub(crate) fn is_mutable(&self) -> bool {
        matches!(self.non_null(), Type::Class(_) | Type::Interface(_) | Type::Array(_) | Type::Map(..) | Type::Box(_))
    }

    /// The type as a program would spell it.
    pub(crate) fn spelling(&self, program: &Program) -> String {
        self.spelling_with(&|id| program[id].name.clone(), &|id| program[id].name.clone())
    }

    /// [`Type::spelling`] for callers that have no finished [`Program`].
    pub(crate) fn spelling_with(
        &self,
        class: &dyn Fn(ClassId) -> Arc<str>,
        interface: &dyn Fn(InterfaceId) -> Arc<str>,
    ) -> String {
        let spell = |inner: &Type| inner.spelling_with(class, interface);
        match self {
            Type::Void | Type::Never => "void".into(),
            Type::Null => "null".into(),
            Type::Int => "int".into(),
            Type::Float => "float".into(),
            Type::Bool => "bool".into(),
            Type::Str => "string".into(),
            Type::Bytes => "bytes".into(),
            Type::Error => "Error".into(),
            Type::Enum(enumeration) => enumeration.name.to_string(),
            Type::Class(id) => class(*id).to_string(),
            Type::Interface(id) => interface(*id).to_string(),
            Type::Nullable(inner) => format!("{}?", spell(inner)),
            Type::Array(element) => format!("{}[]", spell(element)),
            Type::Map(key, value) => format!("Map<{},{}>", spell(key), spell(value)),
            Type::Box(contents) => format!("Box<{}>", spell(contents)),
            Type::Chan(message) => format!("Chan<{}>", spell(message)),
            Type::Thread(result) => format!("Thread<{}>", spell(result)),
        }
    }
}
