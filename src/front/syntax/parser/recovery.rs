//! Going on after a syntax error.
//!
//! An error abandons one statement, member or arm, and parsing goes on with the next. The checker then
//! sees a program with parts missing, so the parser notes what those parts may have said. From that it
//! works out where an error from the checker would only be an echo.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Parsed, Parser};
use crate::front::source::Span;
use crate::front::syntax::echoes::Echoes;
use crate::front::syntax::lexer::{continues_name, normalized};
use crate::front::syntax::outline::Role;
use crate::front::syntax::token::{Kind, Token};
use crate::front::syntax::tree::{Definitions, NodeKind, TypeKind};

/// What was lost to syntax errors.
#[derive(Default)]
pub(super) struct Damage {
    /// Names that skipped text may have defined.
    unknown: FxHashSet<Arc<str>>,
    /// Names to which skipped text may have given another meaning or type.
    unreliable: FxHashSet<Arc<str>>,
    /// Classes that may lack some of their members.
    pub(super) partial_classes: FxHashSet<Arc<str>>,
    /// Text whose braces do not match.
    misplaced: Vec<Span>,
    /// Text after an import that did not parse.
    incomplete: Vec<Span>,
}

impl Parser<'_> {
    /// Parses items up to and including a `}`, and says whether they all parsed.
    pub(super) fn until_close(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> bool {
        let (open, mut is_whole) = (self.previous().span, true);
        while !self.eat(Kind::CloseBrace) {
            if self.at(Kind::End) {
                // The missing brace has been reported, or else the unclosed string or comment that swallowed it has.
                self.distrust_since(self.unclosed.map_or(open, |unclosed| unclosed.min(open)));
                return false;
            }
            is_whole &= self.recovering(&mut item);
        }
        is_whole
    }

    /// Parses one item, or else skips it, and says whether it parsed. Either way at least one token is taken.
    pub(super) fn recovering(&mut self, item: impl FnOnce(&mut Self) -> Parsed<()>) -> bool {
        let start = self.position;
        if !self.at(Kind::Semicolon) {
            self.mark(Role::Item);
        }
        let is_whole = item(self).is_ok();
        if !is_whole {
            if !self.at(Kind::End) {
                self.skip_item(start);
            }
            self.note_skipped(start);
        }
        if self.report.is_full() {
            self.skip_everything();
        }
        is_whole
    }

    /// Goes over the failed item again from its start, counting brackets, to where the next one begins.
    fn skip_item(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.position, start);
        let is_for = self.at(Kind::For);
        let (mut braces, mut parens) = (0_usize, 0_usize);
        loop {
            let taken = self.peek(0);
            self.advance();
            match taken {
                Kind::OpenBrace => braces += 1,
                Kind::CloseBrace => braces = braces.saturating_sub(1),
                Kind::OpenParen if braces == 0 => parens += 1,
                Kind::CloseParen if braces == 0 => parens = parens.saturating_sub(1),
                _ => {}
            }
            if self.at(Kind::End) {
                return;
            }
            if braces > 0 || self.position < failed_at || matches!(self.peek(0), Kind::Else | Kind::Catch) {
                continue;
            }
            let has_ended = match taken {
                _ if self.at(Kind::CloseBrace) => true,
                Kind::Semicolon => !is_for,
                Kind::CloseBrace => {
                    (parens == 0 || self.at(Kind::Name)) && self.at_line_start() && !self.at(Kind::While)
                }
                _ => false,
            };
            if has_ended
                || (self.at_line_start() && (self.at_statement_word() || taken == Kind::Semicolon && parens == 0))
            {
                return;
            }
        }
    }

    fn at_statement_word(&self) -> bool {
        matches!(self.peek(0), Kind::Class | Kind::Interface | Kind::For | Kind::While | Kind::Return)
            || self.after_variable().is_some_and(|after| matches!(self.peek(after), Kind::Assign | Kind::OpenParen))
            || self.at_definition_word()
    }

    fn note_skipped(&mut self, start: usize) {
        if self.report.is_full() {
            return;
        }
        let skipped = &self.tokens[start..self.position];
        let tests_for_null = skipped.iter().any(|token| token.kind == Kind::Null);
        // An item that runs to the end of the file may have swallowed other definitions.
        let is_runaway = self.at(Kind::End) || self.unclosed.is_some();
        let mut depth = 0_usize;
        // A lost import may have given any name.
        if skipped.get(1).is_some_and(|path| path.kind == Kind::Str) && &self.text[skipped[0].span.range()] == "import"
        {
            let end = self.tokens[self.tokens.len() - 1].span.end;
            self.damage.incomplete.push(Span { start: skipped[0].span.start, end });
        }
        for (index, token) in skipped.iter().enumerate() {
            match token.kind {
                Kind::OpenBrace => depth += 1,
                Kind::CloseBrace => depth = depth.saturating_sub(1),
                Kind::Name | Kind::Stray if depth == 0 || is_runaway => {
                    // A function of the program's own hides a built-in one, which may take other arguments.
                    let is_function = index > 0
                        && matches!(skipped[index - 1].kind, Kind::Name | Kind::Primitive | Kind::CloseBracket)
                        && self.tokens[start + index + 1].kind == Kind::OpenParen;
                    let Damage { unknown, unreliable, .. } = &mut self.damage;
                    if tests_for_null || is_function { unreliable } else { unknown }.extend(words(self.text, token));
                }
                _ => {}
            }
        }
    }

    /// Notes that the braces from `start` to here do not match.
    pub(super) fn distrust_since(&mut self, start: Span) {
        let text = Span { start: start.start, end: self.span().end };
        self.damage.misplaced.retain(|earlier| earlier.start < text.start);
        self.damage.misplaced.push(text);
    }

    pub(super) fn echoes(&mut self, definitions: &Definitions) -> Echoes {
        if !self.report.has_errors() || self.report.is_full() {
            return Echoes::default();
        }
        let Damage { mut unknown, unreliable, mut partial_classes, misplaced, incomplete } =
            std::mem::take(&mut self.damage);
        let is_misplaced = |span: Span| misplaced.iter().any(|text| (text.start..text.end).contains(&span.start));
        unknown.extend(
            self.tokens.iter().filter(|token| is_misplaced(token.span)).flat_map(|token| words(self.text, token)),
        );
        let mut echoes = Echoes::default();
        for token in self.tokens.iter().filter(|token| token.kind == Kind::Name) {
            let name = normalized(&self.text[token.span.range()]);
            if unreliable.contains(&name) {
                echoes.unreliable.insert(token.span);
            } else if unknown.contains(&name) {
                echoes.unknown.insert(token.span);
            }
        }
        for class in &definitions.classes {
            if is_misplaced(class.name.span) {
                partial_classes.insert(class.name.text.clone());
            }
            if partial_classes.contains(&class.name.text) {
                echoes.unreliable.extend(class.implements.iter().map(|interface| interface.span));
            }
        }
        for node in &mut self.nodes {
            // Some of the class's fields may be lost, so the arguments cannot be matched with them.
            if let NodeKind::New(ty, _) = &node.kind
                && matches!(&ty.kind, TypeKind::Named(name, _) | TypeKind::Diamond(name)
                    if name.text.rsplit('.').next().is_some_and(|class| partial_classes.contains(class)))
            {
                node.kind = NodeKind::Error;
            }
        }
        Echoes { misplaced, incomplete, ..echoes }
    }
}

/// The name that a token is, or those that an unclosed string or comment has swallowed.
fn words(text: &str, token: &Token) -> impl Iterator<Item = Arc<str>> {
    let spelling = if matches!(token.kind, Kind::Name | Kind::Stray) { &text[token.span.range()] } else { "" };
    spelling.split(|next| !continues_name(next)).filter(|word| !word.is_empty()).map(normalized)
}
