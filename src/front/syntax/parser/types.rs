//! Types and typed names.

use super::{Parsed, Parser, error};
use crate::front::syntax::limits::{self, MAX_TYPE_DEPTH};
use crate::front::syntax::stack::with_room;
use crate::front::syntax::symbol::Qualifier;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{Name, TypeKind, TypeName, TypeParam, Variable};

impl Parser<'_> {
    pub(super) fn variable(&mut self) -> Parsed<Variable> {
        let ty = self.type_name()?;
        let qualifier = self.qualifier()?;
        Ok(Variable { ty, qualifier, name: self.name()? })
    }

    /// A parameter, or the variable of a `for` or a `case`. It may be `^a`, but not `^i`.
    pub(super) fn receiving_variable(&mut self) -> Parsed<Variable> {
        let variable = self.variable()?;
        if variable.qualifier == Qualifier::Frozen {
            let hint = "leave out `^i`: a plain variable can hold a frozen object";
            self.complain(error(self.since(variable.ty.span), "only a declaration can freeze").with_hint(hint));
        }
        Ok(variable)
    }

    /// A variable that takes no qualifier. `what` is what an error calls it, such as "a field".
    pub(super) fn plain_variable(&mut self, what: &str) -> Parsed<Variable> {
        let variable = self.variable()?;
        if variable.qualifier != Qualifier::Plain {
            let hint = "leave it out: `^a` and `^i` describe a local variable, and are no part of a type";
            self.complain(
                error(self.since(variable.ty.span), format!("{what} cannot have a qualifier")).with_hint(hint),
            );
        }
        Ok(variable)
    }

    fn qualifier(&mut self) -> Parsed<Qualifier> {
        if !self.at(Kind::CARET) {
            return Ok(Qualifier::Plain);
        }
        self.tighten();
        self.advance();
        self.tighten();
        let qualifier = match self.spelling(0) {
            "a" => Qualifier::Affine,
            "i" => Qualifier::Frozen,
            _ => return self.fail(self.mismatch("`a` (affine) or `i` (frozen) after `^`")),
        };
        self.advance();
        Ok(qualifier)
    }

    pub(super) fn type_name(&mut self) -> Parsed<TypeName> {
        self.type_within(MAX_TYPE_DEPTH).map(|(ty, _)| ty)
    }

    /// Parses a type that may nest at most `room` levels deep. Gives it with its depth.
    fn type_within(&mut self, room: usize) -> Parsed<(TypeName, usize)> {
        let start = self.span();
        let (kind, mut depth) = match self.peek(0) {
            Kind::OpenParen if room == 0 => return self.give_up(limits::type_too_deep(start)),
            Kind::OpenParen if self.is_arrow_form(0) => with_room(|| self.function_type(room - 1))?,
            Kind::OpenParen if self.is_arrow_form(1) => {
                self.advance();
                let function = with_room(|| self.function_type(room - 1))?;
                self.expect(Kind::CloseParen, "`)`")?;
                function
            }
            Kind::Name if self.spelling(0) == "var" && !self.is_known_type(0) && !self.is_fragment => {
                self.advance();
                return Ok((TypeName { kind: TypeKind::Inferred, span: start }, 0));
            }
            Kind::Name | Kind::Primitive => {
                let name = self.qualified_name();
                let (arguments, depth) = if self.at(Kind::LESS) { self.type_arguments(room)? } else { (Vec::new(), 0) };
                (TypeKind::Named(name, arguments), depth)
            }
            _ => return self.unexpected("a type"),
        };
        let mut ty = TypeName { kind, span: self.since(start) };
        loop {
            let (wrap, tokens): (fn(_) -> _, _) = match (self.peek(0), self.peek(1)) {
                (Kind::Question, _) => (TypeKind::Nullable, 1),
                (Kind::OpenBracket, Kind::CloseBracket) => (TypeKind::Array, 2),
                _ => return Ok((ty, depth)),
            };
            depth += 1;
            if depth > room {
                return self.give_up(limits::type_too_deep(self.span()));
            }
            self.tighten();
            self.advance_by(tokens);
            ty = TypeName { kind: wrap(Box::new(ty)), span: self.since(start) };
        }
    }

    fn qualified_name(&mut self) -> Name {
        if !self.is_qualifier(0) {
            return self.take_word();
        }
        let alias = self.take_word();
        self.advance();
        let name = self.take_word();
        Name { text: format!("{}.{}", alias.text, name.text).into(), ..name }
    }

    fn function_type(&mut self, room: usize) -> Parsed<(TypeKind, usize)> {
        self.advance();
        let mut depth = 0;
        let params = self.list(Kind::CloseParen, "`,` or `)`", |parser| {
            let (param, inner) = parser.type_within(room)?;
            depth = depth.max(inner);
            let qualifier = parser.qualifier()?;
            if qualifier == Qualifier::Frozen {
                return parser.fail(error(parser.since(param.span), "only a declaration can freeze"));
            }
            if parser.at(Kind::Name) {
                let hint = "write it as in `(int, string) -> bool`";
                return parser.fail(error(parser.span(), "a function's type names no parameters").with_hint(hint));
            }
            Ok((param, qualifier))
        })?;
        self.advance();
        let (result, inner) = self.type_within(room)?;
        Ok((TypeKind::Function(params, Box::new(result)), depth.max(inner) + 1))
    }

    /// The type after `new`, whose arguments may be left to inference.
    pub(super) fn created_type(&mut self) -> Parsed<TypeName> {
        let (start, after) = (self.span(), if self.is_qualifier(0) { 3 } else { 1 });
        if !self.at(Kind::Name) || self.peek(after) != Kind::LESS || self.peek(after + 1) != Kind::GREATER {
            return self.type_name();
        }
        let kind = TypeKind::Diamond(self.qualified_name());
        self.advance_by(2);
        Ok(TypeName { kind, span: self.since(start) })
    }

    /// The `<A, B implements Shape>` after the name in a definition, if it is there.
    pub(super) fn type_parameters(&mut self) -> Parsed<Vec<TypeParam>> {
        if !self.eat(Kind::LESS) {
            return Ok(Vec::new());
        }
        if self.at(Kind::GREATER) {
            return self.unexpected("a name for a type, as in `<T>`");
        }
        self.list(Kind::GREATER, "`,` or `>`", |parser| {
            let mut param = TypeParam { name: parser.name()?, bounds: Vec::new() };
            if parser.at(Kind::Name) || parser.at(Kind::Colon) {
                let hint = format!("write `<{0}>`, or `<{0} implements Shape>` for an interface", param.name.text);
                return parser.fail(parser.mismatch("`implements`, `,` or `>`").with_hint(hint));
            }
            while parser.eat(if param.bounds.is_empty() { Kind::Implements } else { Kind::AMPERSAND }) {
                param.bounds.push(parser.type_name()?);
            }
            Ok(param)
        })
    }

    /// The `<int>` after the name in a call, if it is there.
    pub(super) fn call_type_arguments(&mut self) -> Parsed<Vec<TypeName>> {
        Ok(if self.at(Kind::LESS) { self.type_arguments(MAX_TYPE_DEPTH)?.0 } else { Vec::new() })
    }

    fn type_arguments(&mut self, room: usize) -> Parsed<(Vec<TypeName>, usize)> {
        if room == 0 {
            return self.give_up(limits::type_too_deep(self.span()));
        }
        if self.peek(1) == Kind::GREATER {
            let hint = "write them out, as in `Map<string, int>`";
            return self.fail(error(self.span_of_next(2), "only `new` infers the types in `<>`").with_hint(hint));
        }
        self.advance();
        let mut depth = 0;
        let arguments = self.list(Kind::GREATER, "`,` or `>`", |parser| {
            let (argument, inner) = with_room(|| parser.type_within(room - 1))?;
            depth = depth.max(inner + 1);
            if parser.at(Kind::CARET) {
                let hint = "leave it out: every message is a capsule already";
                return parser.fail(error(parser.span_of_next(2), "a qualifier is no part of a type").with_hint(hint));
            }
            Ok(argument)
        })?;
        Ok((arguments, depth))
    }
}
