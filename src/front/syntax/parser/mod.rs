//! A recursive-descent parser. This file holds the cursor and the reporting of errors.
//!
//! Chains of operators, calls and `else if`s are read by loops; all recursion goes through [`Parser::nested`].

mod control;
mod definition;
mod expression;
mod habits;
mod lookahead;
mod partners;
mod recovery;
mod statement;
mod switch;
mod threads;
mod types;
mod unclosed;

use std::mem;
use std::sync::Arc;

pub(crate) use self::habits::CHANNEL_ARROW;
use super::Report;
use super::lexer::{normalized, tokenize};
use super::limits::{self, MAX_NESTING};
use super::outline::{Mark, Outline, Role};
use super::token::{Kind, Token};
use super::tree::{Block, Definitions, Name, Node, NodeId, NodeKind, Tree, TypeName};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax::stack::with_room;

/// After a syntax error the tree holds what did parse, and the report leaves out later errors that only follow from it.
pub(crate) fn parse_program(source: &Source, report: &mut Report) -> Tree {
    let mut parser = Parser { text: &source.text, report: mem::take(report), ..Parser::default() };
    let (mut definitions, mut main) = (Definitions::default(), Block::default());
    for file in source.files() {
        parser.start_file(source.file_span(file));
        if file == FileId::MAIN {
            parser.top_level(&mut definitions, &mut main);
        } else {
            parser.imported_file(&mut definitions, source, file);
        }
    }
    parser.report.echoes = parser.echoes(&definitions);
    *report = parser.report;
    Tree { definitions, main, comments: parser.comments, nodes: parser.nodes }
}

/// Parses one file for the part that each token plays.
pub(crate) fn parse_outline(text: &str, report: &mut Report) -> Outline {
    let mut parser = Parser { text, report: mem::take(report), ..Parser::default() };
    parser.start_file(Span { start: 0, end: text.len() as u32 });
    parser.marks = vec![Mark::default(); parser.tokens.len()];
    parser.top_level(&mut Definitions::default(), &mut Block::default());
    *report = parser.report;
    Outline { tokens: parser.tokens, marks: parser.marks, comments: parser.comments }
}

/// A type on its own, such as `Chan<Job>`.
pub(crate) fn parse_type(text: &str) -> Option<TypeName> {
    let mut parser = Parser { text, is_fragment: true, ..Parser::default() };
    parser.start_file(Span { start: 0, end: text.len() as u32 });
    parser.type_name().ok().filter(|_| parser.at(Kind::End) && !parser.report.has_errors())
}

/// An error that is already in the report.
struct Reported;

type Parsed<T> = Result<T, Reported>;

#[derive(Default)]
struct Parser<'a> {
    text: &'a str,
    /// The tokens of every file so far. The last is the end of the file that is being parsed.
    tokens: Vec<Token>,
    /// By token: the distance to the bracket that closes it.
    partners: Vec<u32>,
    /// What the formatter needs to know of each token. It is empty if no outline is wanted.
    marks: Vec<Mark>,
    position: usize,
    nodes: Vec<Node>,
    comments: Vec<Span>,
    damage: recovery::Damage,
    nesting: usize,
    /// The names of the variables assigned so far. When a block ends, its own variables are removed.
    assigned: Vec<Arc<str>>,
    file: lookahead::Survey<'a>,
    /// Whether the text is a type from a host function's signature, and no part of a program. Its names then get an
    /// empty span at the start of the main file, so they are looked up there.
    is_fragment: bool,
    /// The position of the last error. A second error at the same token would only repeat it, and is left out.
    failed_at: Option<usize>,
    /// A `{` that is never closed. Errors after it are left out, since the missing `}` may have caused them.
    unclosed: Option<Span>,
    report: Report,
}

fn error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(ErrorKind::Syntax, message).with_label(span, "")
}

impl<'a> Parser<'a> {
    fn start_file(&mut self, file: Span) {
        self.position = self.tokens.len();
        tokenize(self.text, file, &mut self.tokens, &mut self.comments, &mut self.report);
        let tokens = &self.tokens[self.position..];
        self.partners.extend(partners::distances(tokens));
        self.unclosed = unclosed::unclosed_brace(self.text, tokens);
        if let Some(open) = self.unclosed {
            self.report.add(error(open, "this `{` is never closed").with_hint("add the `}` that ends it"));
        }
        self.file = self.survey();
    }

    fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    fn spelling(&self, ahead: usize) -> &'a str {
        let Span { start, end } = self.token(ahead).span;
        &self.text[start as usize..end as usize]
    }

    fn span(&self) -> Span {
        self.token(0).span
    }

    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: Span) -> Span {
        Span { start: start.start, end: self.previous().span.end.max(start.end) }
    }

    /// The next `count` tokens.
    fn span_of_next(&self, count: usize) -> Span {
        Span { start: self.span().start, end: self.token(count - 1).span.end }
    }

    /// Whether the token `ahead` is a `kind` with no space before it.
    fn is_joined(&self, ahead: usize, kind: Kind) -> bool {
        self.peek(ahead) == kind && self.token(ahead - 1).span.end == self.token(ahead).span.start
    }

    fn at(&self, kind: Kind) -> bool {
        self.peek(0) == kind
    }

    fn at_line_start(&self) -> bool {
        let gap = self.previous().span.end as usize..self.span().start as usize;
        self.text.get(gap).is_none_or(|gap| gap.contains('\n'))
    }

    fn advance(&mut self) -> Span {
        self.advance_by(1)
    }

    fn advance_by(&mut self, count: usize) -> Span {
        let span = self.span_of_next(count);
        self.position = (self.position + count).min(self.tokens.len() - 1);
        span
    }

    /// Notes the part that the next token plays.
    fn mark(&mut self, role: Role) {
        if let Some(mark) = self.marks.get_mut(self.position) {
            mark.role = role;
        }
    }

    /// Notes that the next token belongs to the one before it.
    fn tighten(&mut self) {
        if let Some(mark) = self.marks.get_mut(self.position) {
            mark.is_tight = true;
        }
    }

    /// Takes an operator that `count` tokens spell.
    fn take_operator(&mut self, role: Role, count: usize) -> Span {
        let span = self.span_of_next(count);
        for part in 0..count {
            self.mark(if part == 0 { role } else { Role::Joined });
            self.advance();
        }
        span
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let is_there = self.at(kind);
        if is_there {
            self.advance();
        }
        is_there
    }

    fn expect(&mut self, kind: Kind, wanted: &str) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { self.unexpected(wanted) }
    }

    fn name(&mut self) -> Parsed<Name> {
        if self.at(Kind::Name) {
            return Ok(self.take_word());
        }
        if Kind::keyword(self.spelling(0)).is_some() && !self.at_line_start() {
            return self.fail(error(self.span(), format!("`{}` is a keyword, and cannot be a name", self.spelling(0))));
        }
        self.unexpected("a name")
    }

    fn take_word(&mut self) -> Name {
        let (text, span) = (normalized(self.spelling(0)), self.advance());
        Name { text, span: if self.is_fragment { Span::default() } else { span } }
    }

    /// Items between commas, up to and with `close`. A last comma is allowed.
    fn list<T>(&mut self, close: Kind, wanted: &str, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.at(close) {
            items.push(item(self)?);
            if !self.eat(Kind::Comma) {
                break;
            }
        }
        self.expect(close, wanted)?;
        Ok(items)
    }

    /// Adds a node that runs from `start` to the last token taken.
    fn add(&mut self, kind: NodeKind, start: Span) -> NodeId {
        self.nodes.push(Node { kind, span: self.since(start) });
        NodeId(self.nodes.len() as u32 - 1)
    }

    fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return self.give_up(limits::nested_too_deeply(self.span()));
        }
        self.nesting += 1;
        let parsed = with_room(|| parse(self));
        self.nesting -= 1;
        parsed
    }

    /// Reports an error and goes on parsing.
    fn complain(&mut self, error: Diagnostic) {
        let is_echo = self.failed_at == Some(self.position) || self.unclosed.is_some_and(|open| open < self.span());
        if !is_echo && !self.at(Kind::Stray) {
            self.report.add(error);
        }
        self.failed_at = Some(self.position);
    }

    /// Reports an error and abandons the current statement or member.
    fn fail<T>(&mut self, error: Diagnostic) -> Parsed<T> {
        self.complain(error);
        Err(Reported)
    }

    /// Fails, and reads no further.
    fn give_up<T>(&mut self, error: Diagnostic) -> Parsed<T> {
        self.report.give_up(error);
        self.skip_everything();
        Err(Reported)
    }

    fn skip_everything(&mut self) {
        self.position = self.tokens.len() - 1;
        self.failed_at = Some(self.position);
    }

    fn unexpected<T>(&mut self, wanted: &str) -> Parsed<T> {
        let error = self.habit_at_token().unwrap_or_else(|| self.mismatch(wanted));
        self.fail(error)
    }

    fn mismatch(&self, wanted: &str) -> Diagnostic {
        let (span, found) = match self.peek(0) {
            Kind::End => (self.previous().span, "the end of the file".into()),
            Kind::Str => (self.span(), "a string".into()),
            _ => (self.span(), format!("`{}`", self.spelling(0))),
        };
        error(span, format!("expected {wanted}, found {found}"))
    }

    /// A `;` that is missing at the end of a line is reported, and then taken as read.
    fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(Kind::Semicolon) {
            return Ok(());
        }
        let ends_here = self.at_line_start() || matches!(self.peek(0), Kind::CloseBrace | Kind::End);
        if !ends_here || self.habit_at_token().is_some() {
            return self.unexpected("`;`");
        }
        let missing = Diagnostic::error(ErrorKind::Syntax, "expected `;`");
        self.complain(missing.with_label(self.previous().span, "a `;` belongs after this"));
        Ok(())
    }
}
