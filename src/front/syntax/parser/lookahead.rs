//! Telling a type from an expression without reading either. Each answer is a distance in tokens.

use rustc_hash::FxHashSet;

use super::Parser;
use crate::front::syntax::limits::MAX_TYPE_DEPTH;
use crate::front::syntax::token::Kind;

impl<'a> Parser<'a> {
    /// If `type [qualifier] name` comes next, how many tokens it has. No well-typed expression starts so.
    pub(super) fn after_variable(&self) -> Option<usize> {
        self.after_variable_at(0)
    }

    pub(super) fn after_variable_at(&self, start: usize) -> Option<usize> {
        let after = self.after_typed_name(start)?;
        let may_be_conditional =
            self.peek(after - 2) == Kind::Question && self.peek(after - 3) == Kind::Name && !self.is_known_type(start);
        let is_declaration = || match self.peek(after) {
            Kind::Assign | Kind::Semicolon | Kind::Comma | Kind::CloseParen | Kind::CloseBrace | Kind::End => true,
            _ if matches!(self.spelling(after - 1), "with" | "switch") => false,
            _ => self
                .after_parameters(after)
                .is_some_and(|end| matches!(self.peek(end), Kind::OpenBrace | Kind::Semicolon)),
        };
        (!may_be_conditional || is_declaration()).then_some(after)
    }

    /// As [`Self::after_variable_at`], for places where `a ? b` can only be a nullable type and a name, and not the
    /// start of `a ? b : c`.
    pub(super) fn after_typed_name(&self, start: usize) -> Option<usize> {
        let mut ahead = self.after_type_within(start, usize::MAX)?;
        if self.peek(ahead) == Kind::CARET && self.peek(ahead + 1) == Kind::Name {
            ahead += 2;
        }
        (self.peek(ahead) == Kind::Name).then_some(ahead + 1)
    }

    /// Past a function's parameters, and its type parameters if it has any.
    fn after_parameters(&self, mut ahead: usize) -> Option<usize> {
        if self.peek(ahead) == Kind::LESS {
            loop {
                ahead = self.after_shallow_type(ahead + 1)?;
                match self.peek(ahead) {
                    Kind::GREATER => break,
                    Kind::Comma | Kind::Implements | Kind::AMPERSAND => {}
                    _ => return None,
                }
            }
            ahead += 1;
        }
        self.after_brackets(ahead, Kind::OpenParen)
    }

    /// Whether a declaration comes next, even a malformed one such as `int 3`.
    pub(super) fn at_variable(&self) -> bool {
        self.after_variable().is_some() || (self.at(Kind::Primitive) && self.peek(1) != Kind::OpenParen)
    }

    pub(super) fn at_function(&self) -> bool {
        self.after_variable().is_some_and(|after| matches!(self.peek(after), Kind::OpenParen | Kind::LESS))
    }

    /// Whether the word is a primitive type, or one that this file defines.
    pub(super) fn is_known_type(&self, ahead: usize) -> bool {
        self.peek(ahead) == Kind::Primitive || self.file.type_names.contains(self.spelling(ahead))
    }

    /// Whether the name is the first half of a type such as `json.Value`.
    pub(super) fn is_qualifier(&self, ahead: usize) -> bool {
        self.peek(ahead) == Kind::Name
            && self.peek(ahead + 1) == Kind::Dot
            && self.peek(ahead + 2) == Kind::Name
            && (self.file.aliases.contains(self.spelling(ahead)) || self.is_capitalised(ahead + 2))
    }

    fn is_capitalised(&self, ahead: usize) -> bool {
        self.spelling(ahead).starts_with(char::is_uppercase)
    }

    /// Whether parentheses and an arrow are there, as in a function's type or a lambda.
    pub(super) fn is_arrow_form(&self, ahead: usize) -> bool {
        self.after_brackets(ahead, Kind::OpenParen).is_some_and(|after| self.peek(after) == Kind::Arrow)
    }

    /// Past a type. It gives up on deep nesting, so that asking at each `<` of `a < b < c ...` takes linear time.
    fn after_shallow_type(&self, start: usize) -> Option<usize> {
        self.after_type_within(start, MAX_TYPE_DEPTH)
    }

    fn after_type_within(&self, start: usize, most_open: usize) -> Option<usize> {
        let (mut ahead, mut open) = (start, 0);
        'types: while open <= most_open {
            match self.peek(ahead) {
                Kind::OpenParen if self.is_arrow_form(ahead) => {
                    ahead = self.after_brackets(ahead, Kind::OpenParen)? + 1;
                    continue;
                }
                Kind::OpenParen if self.is_arrow_form(ahead + 1) => {
                    ahead = self.after_brackets(ahead, Kind::OpenParen)?;
                }
                Kind::Name | Kind::Primitive => {
                    ahead += if self.is_qualifier(ahead) { 3 } else { 1 };
                    if self.peek(ahead) == Kind::LESS {
                        (ahead, open) = (ahead + 1, open + 1);
                        continue;
                    }
                }
                Kind::GREATER if open > 0 => {}
                _ => return None,
            }
            loop {
                match self.peek(ahead) {
                    Kind::Question => {}
                    Kind::OpenBracket if self.peek(ahead + 1) == Kind::CloseBracket => ahead += 1,
                    _ if open == 0 => return Some(ahead),
                    Kind::GREATER => open -= 1,
                    Kind::Comma => {
                        ahead += 1;
                        continue 'types;
                    }
                    // These two arms take malformed types, `Map<string int>` and `Chan<Job^a>`, so that the error
                    // speaks of a type and not of a comparison.
                    Kind::Name | Kind::Primitive if self.peek(ahead - 1) != Kind::Question => continue 'types,
                    Kind::CARET if self.spelling(start) == "Chan" => ahead += 1,
                    _ => return None,
                }
                ahead += 1;
            }
        }
        None
    }

    /// Whether the name that comes next is called, with or without type arguments.
    pub(super) fn at_call(&self) -> bool {
        self.peek(1) == Kind::OpenParen || (self.peek(1) == Kind::LESS && self.at_generic_call())
    }

    /// Whether `name<...>(` starts a generic call. Only `a < b, c > (d)` is ambiguous, since it can also be two
    /// comparisons in a list. It counts as a call if one of the types could not be an expression, or if there is a
    /// generic function that `a` could mean.
    fn at_generic_call(&self) -> bool {
        let Some(after) = self.after_shallow_type(0) else { return false };
        if self.peek(after - 1) != Kind::GREATER || self.peek(after) != Kind::OpenParen {
            return false;
        }
        let kinds = || (2..after - 1).map(|ahead| self.peek(ahead));
        let is_in_expressions =
            |kind| matches!(kind, Kind::Name | Kind::Dot | Kind::Comma | Kind::LESS | Kind::GREATER);
        let is_type_like =
            |ahead| self.peek(ahead) != Kind::Name || self.peek(ahead + 1) == Kind::Dot || self.is_capitalised(ahead);
        !kinds().any(|kind| kind == Kind::Comma)
            || !kinds().all(is_in_expressions)
            || self.peek(after + 1) == Kind::CloseParen
            || self.file.generic_functions.contains(self.spelling(0))
            || (self.file.has_imports && self.is_joined(1, Kind::LESS) && (2..after).all(is_type_like))
    }

    /// Reads the rest of the file for the words whose meaning decides how other text parses.
    pub(super) fn survey(&self) -> Survey<'a> {
        let mut survey = Survey::default();
        for ahead in 0..self.tokens.len() - self.position {
            match (self.peek(ahead), self.peek(ahead + 1)) {
                (Kind::Class | Kind::Interface, _) => {
                    survey.type_names.insert(self.spelling(ahead + 1));
                }
                (Kind::Name, Kind::Name) if self.is_enum(ahead) => {
                    survey.type_names.insert(self.spelling(ahead + 1));
                }
                (Kind::Name, Kind::Str) if self.spelling(ahead) == "import" => {
                    survey.has_imports = true;
                    survey.aliases.extend((self.spelling(ahead + 2) == "as").then(|| self.spelling(ahead + 3)));
                }
                (Kind::Name, Kind::LESS)
                    if self.after_parameters(ahead + 1).is_some_and(|end| self.peek(end) == Kind::OpenBrace) =>
                {
                    survey.generic_functions.insert(self.spelling(ahead));
                }
                _ => {}
            }
        }
        survey
    }

    pub(super) fn is_enum(&self, ahead: usize) -> bool {
        self.peek(ahead + 2) == Kind::OpenBrace && self.peek(ahead + 1) == Kind::Name && self.spelling(ahead) == "enum"
    }
}

/// What the file that is being parsed defines.
#[derive(Default)]
pub(super) struct Survey<'a> {
    /// The names of its classes, interfaces and enums. A class called `record` must not be taken for another language's
    /// keyword.
    pub(super) type_names: FxHashSet<&'a str>,
    /// The names after `as`.
    aliases: FxHashSet<&'a str>,
    /// The names of its generic functions and methods.
    generic_functions: FxHashSet<&'a str>,
    has_imports: bool,
}
