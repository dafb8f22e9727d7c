//! Static types.

use std::sync::Arc;

use super::{Application, ClassId, Enumeration, FunctionType, InterfaceId, Program, Qualifier, TypeParameter};

/// Arrays, maps, boxes, channels and threads are invariant in their arguments, and no argument is
/// `Never`, `Unknown` or `Null`. Only `Thread` may have `Void` as its argument.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Void,
    /// The type of an expression that never gives a value: a jump, or a block or branch that always ends in one. Later
    /// stages emit nothing after such an expression, so only a jump among its parts may give it this type.
    Never,
    /// The type of whatever is in error, or was checked with nothing to say what its type is. It fits everywhere and
    /// everything fits it. `lower` refuses it, so no later stage meets one.
    Unknown,
    /// The type of the literal `null`.
    Null,
    Int,
    Float,
    Bool,
    Str,
    Bytes,
    Error,
    /// A TCP connection.
    Socket,
    Listener,
    /// Its literals are [`super::ExprKind::Int`], and it is compared and used as a key as an `int` is.
    Enum(Arc<Enumeration>),
    Class(ClassId),
    Interface(InterfaceId),
    /// `T?`, where `T` has values and is not itself nullable.
    Nullable(Arc<Type>),
    Array(Arc<Type>),
    Map(Arc<Type>, Arc<Type>),
    Box(Arc<Type>),
    Chan(Arc<Type>),
    Thread(Arc<Type>),
    /// `lower` replaces this variant and the next two with plain types.
    Parameter(Arc<TypeParameter>),
    Applied(Arc<Application>),
    Function(Arc<FunctionType>),
}

impl Type {
    /// The type without its `?`.
    pub(crate) fn non_null(&self) -> &Type {
        match self {
            Type::Nullable(inner) => inner,
            other => other,
        }
    }

    /// The type with one `?`.
    pub(crate) fn nullable(self) -> Type {
        if let Type::Nullable(_) = self { self } else { Type::Nullable(self.into()) }
    }

    /// Whether there is no value to check anything against, because none comes or its type is not known.
    pub(crate) fn is_absent(&self) -> bool {
        matches!(self, Type::Never | Type::Unknown)
    }

    /// Whether its values are held directly, and not through a reference.
    pub(crate) fn is_scalar(&self) -> bool {
        matches!(self, Type::Int | Type::Float | Type::Bool | Type::Enum(_))
    }

    /// Whether it is a nullable scalar, whose values [`super::UnaryOp::Wrap`] makes.
    pub(crate) fn is_wrapped(&self) -> bool {
        matches!(self, Type::Nullable(inner) if inner.is_scalar())
    }

    /// Whether a map can have keys of this type. A type parameter is checked in each instance.
    pub(crate) fn can_be_key(&self) -> bool {
        matches!(self, Type::Int | Type::Str | Type::Enum(_) | Type::Parameter(_))
    }

    /// The `T` of `T?`, `T[]`, `Map<K, T>`, `Box<T>`, `Chan<T>` or `Thread<T>`.
    pub(crate) fn argument(&self) -> Option<&Type> {
        use Type::*;
        match self {
            Nullable(inner) | Array(inner) | Map(_, inner) | Box(inner) | Chan(inner) | Thread(inner) => Some(inner),
            Void | Never | Null | Int | Float | Bool | Str | Bytes | Error | Socket | Listener | Enum(_) => None,
            Class(_) | Interface(_) | Parameter(_) | Applied(_) | Function(_) | Unknown => None,
        }
    }

    /// Whether a value of this type can be a mutable object, and so is not always shareable.
    pub(crate) fn is_mutable(&self) -> bool {
        use Type::*;
        match self.non_null() {
            Class(_) | Interface(_) | Array(_) | Map(..) | Box(_) | Parameter(_) | Applied(_) | Function(_) => true,
            Void | Never | Null | Int | Float | Bool | Str | Bytes | Error | Socket | Listener | Enum(_) => false,
            Chan(_) | Thread(_) | Nullable(_) | Unknown => false,
        }
    }

    /// The type as a program would spell it.
    pub(crate) fn spelling(&self, program: &Program) -> String {
        let spell = |inner: &Type| inner.spelling(program);
        // In `(int) -> int[]` the `[]` belongs to the result, so an array of functions needs parentheses.
        let before_suffix = |inner: &Type| match (spell(inner), inner) {
            (spelt, Type::Function(_) | Type::Interface(_)) if spelt.starts_with('(') => format!("({spelt})"),
            (spelt, _) => spelt,
        };
        match self {
            Type::Void | Type::Never | Type::Unknown => "void".into(),
            Type::Null => "null".into(),
            Type::Int => "int".into(),
            Type::Float => "float".into(),
            Type::Bool => "bool".into(),
            Type::Str => "string".into(),
            Type::Bytes => "bytes".into(),
            Type::Error => "Error".into(),
            Type::Socket => "Socket".into(),
            Type::Listener => "Listener".into(),
            Type::Enum(enumeration) => enumeration.name.to_string(),
            Type::Class(id) => program[*id].name.to_string(),
            Type::Interface(id) => program[*id].name.to_string(),
            Type::Nullable(inner) => format!("{}?", before_suffix(inner)),
            Type::Array(element) => format!("{}[]", before_suffix(element)),
            Type::Map(key, value) => format!("Map<{},{}>", spell(key), spell(value)),
            Type::Box(contents) => format!("Box<{}>", spell(contents)),
            Type::Chan(message) => format!("Chan<{}>", spell(message)),
            Type::Thread(result) => format!("Thread<{}>", spell(result)),
            Type::Parameter(parameter) => parameter.name.to_string(),
            Type::Applied(application) => {
                let arguments: Vec<_> = application.arguments.iter().map(spell).collect();
                format!("{}<{}>", spell(&application.generic), arguments.join(","))
            }
            Type::Function(function) => {
                let param = |(ty, qualifier): &(Type, Qualifier)| match qualifier {
                    Qualifier::Affine => before_suffix(ty) + "^a",
                    _ => spell(ty),
                };
                let params: Vec<_> = function.params.iter().map(param).collect();
                format!("({}) -> {}", params.join(", "), spell(&function.result))
            }
        }
    }
}
