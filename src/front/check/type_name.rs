//! Written types to static types.

use std::sync::Arc;

use super::{Checker, hinted, hints, name_error, type_error};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::limits::{self, MAX_TYPE_DEPTH, MAX_TYPE_SIZE};
use crate::front::syntax::stack::with_room;
use crate::front::syntax::tree::{Name, TypeKind, TypeName};
use crate::front::typed::{FunctionType, Type};

/// The names that no definition may take. A program may define its own `Box`, `bytes`, `Socket` or `Listener`.
const BUILT_IN_TYPES: [&str; 9] = ["int", "float", "bool", "string", "void", "Error", "Map", "Chan", "Thread"];

type Resolved = Result<Type, Box<Diagnostic>>;

/// Whether a value of this type may be compared with null, bound or unwrapped even if the type has no `?`. Java
/// programmers do that with any reference, so it is allowed for objects, strings and bytes.
pub(super) fn can_be_null(ty: &Type) -> bool {
    ty.is_mutable() || matches!(ty.non_null(), Type::Str | Type::Bytes)
}

impl Checker<'_> {
    /// The type of a variable, field or element.
    pub(super) fn value_type(&mut self, written: &TypeName) -> Type {
        self.or_unknown(Self::resolve_value, written)
    }

    /// As [`Self::value_type`], but it may be `void`.
    pub(super) fn result_type(&mut self, written: &TypeName) -> Type {
        self.or_unknown(Self::resolve, written)
    }

    fn or_unknown(&mut self, resolve: fn(&Self, &TypeName) -> Resolved, written: &TypeName) -> Type {
        if self.report.is_full() {
            return Type::Unknown;
        }
        resolve(self, written).unwrap_or_else(|error| self.reject_type(*error))
    }

    pub(super) fn resolve_value(&self, written: &TypeName) -> Resolved {
        match self.resolve(written)? {
            Type::Void => Err(type_error(written.span, "there are no values of type `void`").into()),
            ty => Ok(ty),
        }
    }

    pub(super) fn resolve(&self, written: &TypeName) -> Resolved {
        with_room(|| match &written.kind {
            TypeKind::Named(name, arguments) => self.resolve_named(name, arguments, written.span),
            TypeKind::Function(params, result) => {
                let params = params.iter().map(|(ty, qualifier)| Ok((self.resolve_value(ty)?, *qualifier)));
                let params = params.collect::<Result<_, Box<Diagnostic>>>()?;
                Ok(Type::Function(Arc::new(FunctionType { params, result: self.resolve(result)? })))
            }
            TypeKind::Diamond(_) => {
                Err(type_error(written.span, "only `new` can leave its types out with `<>`").into())
            }
            TypeKind::Inferred => Err(type_error(written.span, "`var` needs a value to take the type from")
                .with_hint("a field, a parameter, a result and a constant name their types")
                .into()),
            TypeKind::Array(element) => Ok(Type::Array(self.resolve_value(element)?.into())),
            TypeKind::Nullable(inner) => Ok(self.resolve_value(inner)?.nullable()),
        })
    }

    fn resolve_named(&self, name: &Name, arguments: &[TypeName], span: Span) -> Resolved {
        let misused = |example: &str| {
            Err(type_error(span, format!("wrong number of types for `{}`", name.text))
                .with_hint(format!("write it as in `{example}`"))
                .into())
        };
        let simple = match (&*name.text, arguments) {
            _ if let Some(parameter) = self.type_parameter(name) => parameter.clone(),
            ("Map", [key, value]) => {
                return Ok(Type::Map(self.resolve_key(key)?.into(), self.resolve_value(value)?.into()));
            }
            ("Chan", [message]) => return Ok(Type::Chan(self.resolve_value(message)?.into())),
            ("Thread", [result]) => return Ok(Type::Thread(self.resolve(result)?.into())),
            ("Box", [contents]) if self.find(&self.names.types, name).is_none() => {
                return Ok(Type::Box(self.resolve_value(contents)?.into()));
            }
            ("Box", _) if self.find(&self.names.types, name).is_none() => return misused("Box<Job>"),
            ("Map", _) => return misused("Map<string, int>"),
            ("Chan", _) => return misused("Chan<int>"),
            ("Thread", _) => return misused("Thread<void>"),
            ("int", _) => Type::Int,
            ("float", _) => Type::Float,
            ("bool", _) => Type::Bool,
            ("string", _) => Type::Str,
            ("void", _) => Type::Void,
            ("Error", _) => Type::Error,
            ("bytes", _) if self.find(&self.names.types, name).is_none() => Type::Bytes,
            _ if let Some(ty) = self.network_type(name) => ty,
            _ => {
                self.mention_qualifier(name, span.start);
                let (ty, defined) = self.find(&self.names.types, name).ok_or_else(|| self.unknown_type(name))?;
                self.mention_type(name, ty, *defined);
                match self.generics.parameters(ty) {
                    [] => ty.clone(),
                    parameters if parameters.len() == arguments.len() => {
                        let arguments = arguments.iter().map(|argument| self.resolve_value(argument));
                        let applied = ty.clone().applied(arguments.collect::<Result<_, _>>()?);
                        self.generics.check_later(&applied, span);
                        return Ok(applied);
                    }
                    parameters => {
                        let names: Vec<_> = parameters.iter().map(|parameter| self.spell(parameter)).collect();
                        return misused(&format!("{}<{}>", name.text, names.join(", ")));
                    }
                }
            }
        };
        if arguments.is_empty() { Ok(simple) } else { misused(&name.text) }
    }

    /// `Socket` and `Listener` are built in, but may be written as names of `std/net`. A program's own hide them.
    fn network_type(&self, name: &Name) -> Option<Type> {
        let (alias, own) = name.text.split_once('.').unwrap_or(("", &name.text));
        let ty = match own {
            "Socket" => Type::Socket,
            "Listener" => Type::Listener,
            _ => return None,
        };
        let is_net = |file| self.source.is_library(file) && self.source.file_name(file) == "std/net.caps";
        let is_visible =
            alias.is_empty() || self.alias(alias, name.span).and_then(|(file, _)| file).is_some_and(is_net);
        (is_visible && self.find(&self.names.types, name).is_none()).then_some(ty)
    }

    fn resolve_key(&self, written: &TypeName) -> Resolved {
        match self.resolve(written)? {
            key if key.can_be_key() => Ok(key),
            _ => Err(type_error(written.span, "a map's keys are `int`, `string` or an enum").into()),
        }
    }

    pub(super) fn refuse_built_in_name(&mut self, name: &Name, hint: &str) {
        if BUILT_IN_TYPES.contains(&&*name.text) {
            self.report.add(name_error(name.span, format!("`{}` is a built-in type", name.text)).with_hint(hint));
        }
    }

    pub(super) fn unknown_type(&self, name: &Name) -> Diagnostic {
        if let Some(error) = self.out_of_reach(&self.names.types, name) {
            return error;
        }
        let visible = self.visible(&self.names.types, name);
        let known = visible.iter().map(|known| &**known).chain(BUILT_IN_TYPES);
        let hint = hints::for_type(&name.text).map(Into::into).or_else(|| hints::did_you_mean(&name.text, known));
        hinted(name_error(name.span, format!("there is no type `{}`", name.text)), hint)
    }

    /// Makes an array, box or thread type that the program did not write, such as that of `[x]`, and checks its size.
    pub(super) fn inferred(&mut self, wrap: fn(Arc<Type>) -> Type, inner: Type, span: Span) -> Type {
        if inner.is_absent() {
            return inner;
        }
        self.within_limits(wrap(inner.into()), span)
    }

    /// The type of a member or a result, given the type arguments.
    pub(super) fn substituted(&mut self, declared: &Type, types: &[Type], span: Span) -> Type {
        if types.is_empty() { declared.clone() } else { self.within_limits(declared.substituted(types), span) }
    }

    /// Checks the depth and the size of an inferred type, and gives `Unknown` if it exceeds a limit.
    pub(super) fn within_limits(&mut self, ty: Type, span: Span) -> Type {
        let (mut pending, mut size) = (vec![(&ty, 0)], 0);
        while let Some((part, depth)) = pending.pop() {
            size += 1;
            if depth > MAX_TYPE_DEPTH || size > MAX_TYPE_SIZE {
                let exceeded = if depth > MAX_TYPE_DEPTH { limits::type_too_deep } else { limits::type_too_large };
                return self.reject_type(exceeded(span));
            }
            pending.extend(part.parts().into_iter().map(|inner| (inner, depth + 1)));
        }
        ty
    }
}
