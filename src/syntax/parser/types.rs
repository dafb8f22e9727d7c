//! Types and typed names, and the lookahead that tells a declaration from an expression.

use super::{Parsed, Parser, error};
use crate::syntax::limits::{self, MAX_TYPE_DEPTH};
use crate::syntax::symbol::Qualifier;
use crate::syntax::token::Kind;
use crate::syntax::tree::{TypeKind, TypeName, Variable};

impl Parser<'_> {
    /// If `type [qualifier] name` comes next, how many tokens it has. No well-typed expression starts so.
    pub(super) fn after_variable(&self) -> Option<usize> {
        self.after_variable_at(0)
    }

    pub(super) fn after_variable_at(&self, start: usize) -> Option<usize> {
        let mut ahead = self.after_type(start)?;
        if self.peek(ahead) == Kind::CARET && self.peek(ahead + 1) == Kind::Name {
            ahead += 2;
        }
        let is_conditional_operator = self.peek(start + 1) == Kind::Question
            && !self.is_joined(start + 1, Kind::Question)
            && !self.is_known_type(start);
        let is_declaration = !is_conditional_operator || self.peek(ahead + 1) == Kind::Assign;
        (self.peek(ahead) == Kind::Name && is_declaration).then_some(ahead + 1)
    }

    /// Whether a declaration comes next, even a malformed one such as `int 3`.
    pub(super) fn at_variable(&self) -> bool {
        self.after_variable().is_some() || (self.at(Kind::Primitive) && self.peek(1) != Kind::OpenParen)
    }

    pub(super) fn is_known_type(&self, ahead: usize) -> bool {
        self.peek(ahead) == Kind::Primitive || self.type_names.contains(self.spelling(ahead))
    }

    pub(super) fn after_type(&self, start: usize) -> Option<usize> {
        if !self.peek(start).starts_type() {
            return None;
        }
        let mut ahead = start + 1;
        let mut open = 0_usize;
        loop {
            match self.peek(ahead) {
                Kind::LESS => open += 1,
                Kind::Question => {}
                Kind::OpenBracket if self.peek(ahead + 1) == Kind::CloseBracket => ahead += 1,
                _ if open == 0 => return Some(ahead),
                Kind::GREATER => open -= 1,
                Kind::Name | Kind::Primitive | Kind::Comma => {}
                // `Chan<Job^a>` is wrong, but as a type; `a < b ^ c > d` is an expression.
                Kind::CARET if self.spelling(start) == "Chan" => {}
                _ => return None,
            }
            ahead += 1;
        }
    }

    pub(super) fn variable(&mut self) -> Parsed<Variable> {
        let ty = self.type_name()?;
        let qualifier = self.qualifier()?;
        Ok(Variable { ty, qualifier, name: self.name()? })
    }

    /// A parameter, or the variable of a `for` or a `case`: these may be affine, but do not freeze.
    pub(super) fn receiving_variable(&mut self) -> Parsed<Variable> {
        let variable = self.variable()?;
        if variable.qualifier == Qualifier::Frozen {
            let hint = "leave out `^i`: a plain variable can hold a frozen object";
            self.complain(error(self.since(variable.ty.span), "only a declaration can freeze").with_hint(hint));
        }
        Ok(variable)
    }

    /// A variable that takes no qualifier; `what` says why.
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
        if !self.eat(Kind::CARET) {
            return Ok(Qualifier::Plain);
        }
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

    /// A type with at most `room` levels around its innermost name, and how many it has.
    fn type_within(&mut self, room: usize) -> Parsed<(TypeName, usize)> {
        if !self.peek(0).starts_type() {
            return self.unexpected("a type");
        }
        let start = self.span();
        let name = self.take_word();
        let (arguments, mut depth) = if self.at(Kind::LESS) { self.type_arguments(room)? } else { (Vec::new(), 0) };
        let mut ty = TypeName { kind: TypeKind::Named(name, arguments), span: self.since(start) };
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
            self.advance_by(tokens);
            ty = TypeName { kind: wrap(Box::new(ty)), span: self.since(start) };
        }
    }

    fn type_arguments(&mut self, room: usize) -> Parsed<(Vec<TypeName>, usize)> {
        if room == 0 {
            return self.give_up(limits::type_too_deep(self.span()));
        }
        if self.peek(1) == Kind::GREATER {
            let hint = "write them out, as in `new Map<string, int>()`";
            return self.fail(error(self.span_of_next(2), "the types in `<>` are not inferred").with_hint(hint));
        }
        self.advance();
        let mut depth = 0;
        let arguments = self.list(Kind::GREATER, "`,` or `>`", |parser| {
            let (argument, inner) = crate::syntax::stack::with_room(|| parser.type_within(room - 1))?;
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
