//! The types that only the checker makes: type parameters, generic classes with their arguments, and functions.
//! `lower` turns each into a plain class or interface, so no later stage meets one.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{ExprId, FunctionId, InterfaceId, Qualifier, Type};
use crate::front::source::Span;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct TypeParameter {
    pub(crate) name: Arc<str>,
    /// Its index among the type parameters in scope. A class's parameters come before those of its method.
    pub(crate) position: usize,
    /// The name in the definition, which tells this parameter from any other.
    pub(crate) defined: Span,
}

/// A generic class or interface, with a type for each of its parameters.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Application {
    pub(crate) generic: Type,
    pub(crate) arguments: Vec<Type>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FunctionType {
    pub(crate) params: Vec<(Type, Qualifier)>,
    pub(crate) result: Type,
}

/// A `switch` on objects that has no `default`.
pub(crate) struct ClassSwitch {
    pub(crate) subject: Type,
    pub(crate) cases: Vec<Type>,
    /// The text up to the end of the subject.
    pub(crate) head: Span,
}

/// What `lower` must know of a checked program's generic definitions.
#[derive(Default)]
pub(crate) struct Templates {
    /// Each generic class and interface, with its type parameters.
    pub(crate) types: FxHashMap<Type, Vec<Type>>,
    /// The generic functions, and the methods of generic classes.
    pub(crate) functions: FxHashSet<FunctionId>,
    /// The interface methods that have type parameters of their own.
    pub(crate) methods: FxHashSet<(InterfaceId, u32)>,
    /// By class: the type of each interface in its [`super::Class::implements`].
    pub(crate) supertypes: Vec<Vec<Type>>,
    /// The `switch`es that must cover every instance, by their expressions.
    pub(crate) switches: FxHashMap<ExprId, ClassSwitch>,
}

impl Templates {
    pub(crate) fn arity(&self, definition: &Type) -> usize {
        self.types.get(definition).map_or(0, Vec::len)
    }
}

impl Type {
    pub(crate) fn applied(self, arguments: Vec<Type>) -> Type {
        if arguments.is_empty() { self } else { Type::Applied(Arc::new(Application { generic: self, arguments })) }
    }

    /// The class or interface without its type arguments. Any other type is given as it is.
    pub(crate) fn definition(&self) -> &Type {
        if let Type::Applied(application) = self { &application.generic } else { self }
    }

    pub(crate) fn type_arguments(&self) -> &[Type] {
        if let Type::Applied(application) = self { &application.arguments } else { &[] }
    }

    /// The types that this one is written with.
    pub(crate) fn parts(&self) -> Vec<&Type> {
        match self {
            Type::Map(key, value) => vec![key, value],
            Type::Applied(application) => application.arguments.iter().collect(),
            Type::Function(function) => function.params.iter().map(|(ty, _)| ty).chain([&function.result]).collect(),
            other => other.argument().into_iter().collect(),
        }
    }

    /// The type of the same form, with each of its parts replaced.
    pub(crate) fn with_parts(&self, mut replace: impl FnMut(&Type) -> Type) -> Type {
        match self {
            Type::Nullable(inner) => replace(inner).nullable(),
            Type::Array(element) => Type::Array(replace(element).into()),
            Type::Map(key, value) => Type::Map(replace(key).into(), replace(value).into()),
            Type::Box(contents) => Type::Box(replace(contents).into()),
            Type::Chan(message) => Type::Chan(replace(message).into()),
            Type::Thread(result) => Type::Thread(replace(result).into()),
            Type::Applied(application) => {
                application.generic.clone().applied(application.arguments.iter().map(replace).collect())
            }
            Type::Function(function) => {
                let params = function.params.iter().map(|(ty, qualifier)| (replace(ty), *qualifier)).collect();
                Type::Function(Arc::new(FunctionType { params, result: replace(&function.result) }))
            }
            Type::Void | Type::Never | Type::Null | Type::Int | Type::Float | Type::Bool | Type::Str => self.clone(),
            Type::Bytes | Type::Error | Type::Socket | Type::Listener | Type::Enum(_) => self.clone(),
            Type::Class(_) | Type::Interface(_) | Type::Parameter(_) | Type::Unknown => self.clone(),
        }
    }

    /// This type with each type parameter replaced by the entry of `types` at that parameter's position.
    pub(crate) fn substituted(&self, types: &[Type]) -> Type {
        match self {
            _ if types.is_empty() => self.clone(),
            Type::Parameter(parameter) => types.get(parameter.position).unwrap_or(self).clone(),
            _ => self.with_parts(|part| part.substituted(types)),
        }
    }

    /// The position of each type parameter that this type mentions.
    pub(crate) fn parameters(&self) -> Vec<usize> {
        match self {
            Type::Parameter(parameter) => vec![parameter.position],
            _ => self.parts().into_iter().flat_map(Type::parameters).collect(),
        }
    }
}
