//! `new`, for classes and for the built-in types.

use super::call::wrong_count;
use super::inference::{Argument, Callable};
use super::{Checker, Want, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{Name, NodeId, TypeKind, TypeName};
use crate::front::typed::{ClassId, ExprId, ExprKind, Type};

impl Checker<'_> {
    pub(super) fn creation(&mut self, written: &TypeName, args: &[NodeId], want: Want, span: Span) -> ExprId {
        let ty = match &written.kind {
            TypeKind::Diamond(name) => match (self.find(&self.names.types, name).cloned(), &*name.text, want, args) {
                (Some((ty @ Type::Class(class), defined)), ..) if !self.generics.parameters(&ty).is_empty() => {
                    self.mention_type(name, &ty, defined);
                    return self.object(class, &[], args, want, span);
                }
                (None, text, Want::Type(wanted), _)
                    if self.spell(wanted.non_null()).split('<').next() == Some(text) =>
                {
                    wanted.non_null().clone()
                }
                (None, "Box", _, &[contents]) => return self.box_of(contents, span),
                (found, ..) => self.uninferred(name, found.is_some(), want, written.span),
            },
            TypeKind::Named(name, none) if none.is_empty() && self.is_generic_class(name) => {
                let error = type_error(written.span, format!("`{}` needs its types", name.text));
                self.reject_type(error.with_hint(format!("write `new {}<>(...)` to have them inferred", name.text)))
            }
            _ => self.value_type(written),
        };
        if let Type::Class(class) = *ty.definition() {
            return self.object(class, ty.type_arguments(), args, Want::Anything, span);
        }
        let hint = match (ty.definition(), args) {
            (Type::Map(..), []) => return self.add(ExprKind::NewMap, ty, span),
            (Type::Box(held), [] | [_]) => {
                let contents = args.first().map(|&contents| self.affine(contents, held));
                return self.add(ExprKind::NewBox(contents), ty, span);
            }
            (Type::Chan(_), [] | [_] | [_, _]) => return self.new_channel(ty, args, span),
            (Type::Unknown, _) => return self.abandon(None, args, span),
            (Type::Map(..), _) => "a new map is empty, and takes no arguments",
            (Type::Box(_), _) => "a box takes its contents, or nothing to be empty",
            (Type::Chan(_), _) => "a channel takes its name, its capacity, both, or nothing",
            (Type::Enum(_), _) => "an enum has only the members that it lists: name one, as in `Suit.CLUBS`",
            (Type::Interface(_), _) => "make an object of a class that implements the interface",
            (Type::Parameter(_), _) => {
                "a type parameter may be any type: take a function that makes one, such as `() -> T`"
            }
            (Type::Thread(_), _) => "start a thread with `spawn f(x)`",
            (Type::Error, _) => "throw a string, as in `throw \"what went wrong\";`",
            _ => "`new` makes an object of a class, a `Map`, a `Box` or a `Chan`",
        };
        let args = self.unchecked(args);
        self.reject(type_error(span, format!("`{}` cannot be made like this", self.spell(&ty))).with_hint(hint), args)
    }

    fn is_generic_class(&self, name: &Name) -> bool {
        self.find(&self.names.types, name)
            .is_some_and(|(ty, _)| matches!(ty, Type::Class(_)) && !self.generics.parameters(ty).is_empty())
    }

    /// `new Box<>(contents)`, where nothing else says what it holds.
    fn box_of(&mut self, contents: NodeId, span: Span) -> ExprId {
        let contents = self.value(contents);
        match self.ty(contents).clone() {
            Type::Never | Type::Unknown => contents,
            Type::Null => self.reject(type_error(span, "`null` does not say what this box holds"), [contents]),
            held => {
                let (contents, ty) = (self.program.add_affine(contents, &held), self.inferred(Type::Box, held, span));
                self.add(ExprKind::NewBox(Some(contents)), ty, span)
            }
        }
    }

    /// Reports a `<>` for which there are no types.
    fn uninferred(&mut self, name: &Name, is_defined: bool, want: Want, span: Span) -> Type {
        let text = &name.text;
        let error = match (&**text, want) {
            _ if is_defined => type_error(span, format!("`{text}` is not a generic class")),
            ("Map" | "Box" | "Chan", Want::Type(Type::Unknown)) => return Type::Unknown,
            ("Map" | "Box" | "Chan", Want::Type(wanted)) => {
                type_error(span, format!("expected `{}`, found a `{text}`", self.spell(wanted)))
            }
            ("Map" | "Box" | "Chan", _) => type_error(span, format!("nothing here says what this `{text}` holds"))
                .with_hint("write its types between the brackets, or put it in a variable whose type says"),
            _ => self.unknown_type(name),
        };
        self.reject_type(error)
    }

    /// `known` are the class's type arguments, unless those are to be inferred.
    fn object(&mut self, class: ClassId, known: &[Type], args: &[NodeId], want: Want, span: Span) -> ExprId {
        let (name, fields) = (format!("new {}", self.program[class].name), &self.program[class].fields);
        if args.len() != fields.len() {
            let wanted: Vec<_> = fields
                .iter()
                .map(|field| format!("{} {}", self.spell(&field.ty.substituted(known)), field.name))
                .collect();
            let error = wrong_count(&name, fields.len()..=fields.len(), args.len(), span)
                .with_hint(format!("give one for each field, in order: `{name}({})`", wanted.join(", ")));
            let args = self.unchecked(args);
            return self.reject(error, args);
        }
        let result = self.generics.own_type(Type::Class(class));
        let unknown = &result.type_arguments()[known.len()..];
        let params = fields.iter().map(|field| (field.ty.clone(), false)).collect();
        let callable = Callable { name: &name, known: known.to_vec(), unknown, params, result: result.clone() };
        let args: Vec<_> = args.iter().copied().map(Argument::Written).collect();
        match self.arguments(&callable, &args, want, span) {
            Ok((args, types)) => {
                let ty = self.substituted(&result, &types, span);
                self.add(ExprKind::New(class, args), ty, span)
            }
            Err(args) => self.unreached(args, span),
        }
    }
}
