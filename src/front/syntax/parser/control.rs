//! `if`, `try` and the loops.

use super::{Parsed, Parser};
use crate::front::source::Span;
use crate::front::syntax::outline::Role;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{Block, Body, Condition, Loop, NodeId, NodeKind, Statement};

impl Parser<'_> {
    pub(super) fn at_braced(&self) -> bool {
        match self.peek(0) {
            Kind::OpenBrace | Kind::If | Kind::Try | Kind::Select => true,
            Kind::Spawn => self.at_spawn_block(),
            Kind::Name => self.at_with() || self.at_switch(),
            _ => false,
        }
    }

    pub(super) fn braced(&mut self) -> Parsed<NodeId> {
        match self.peek(0) {
            Kind::If => self.if_chain(),
            Kind::Try => self.try_catch(),
            Kind::Select => self.select(),
            Kind::Spawn => self.spawn_block(),
            Kind::Name if self.at_switch() => self.switch(),
            Kind::Name => self.with(),
            _ => self.block(),
        }
    }

    fn if_chain(&mut self) -> Parsed<NodeId> {
        let mut earlier = Vec::new();
        let mut chain = loop {
            let (owner, start) = (self.position as u32, self.advance());
            let condition = self.parenthesized(Self::condition)?;
            let follows_block = self.at(Kind::OpenBrace);
            let then = self.body()?;
            if self.previous().kind == Kind::CloseBrace && self.peek(1) == Kind::Else {
                self.eat(Kind::Semicolon);
            }
            if !self.at(Kind::Else) {
                break self.add(NodeKind::If(condition, then, None), start);
            }
            self.take_operator(Role::Else { owner, follows_block }, 1);
            earlier.push((start, condition, then));
            if !self.at(Kind::If) {
                break self.body()?;
            }
        };
        for (start, condition, then) in earlier.into_iter().rev() {
            chain = self.add(NodeKind::If(condition, then, Some(chain)), start);
        }
        Ok(chain)
    }

    fn condition(&mut self) -> Parsed<Condition> {
        if self.after_variable().is_none_or(|after| self.peek(after) != Kind::Assign) {
            return self.expression().map(Condition::Test);
        }
        let variable = self.plain_variable("the variable of a condition")?;
        self.advance();
        Ok(Condition::Bind(Box::new(variable), self.expression()?))
    }

    /// The part in parentheses after a keyword.
    pub(super) fn parenthesized<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if !self.at(Kind::OpenParen) {
            let hint = match self.previous().kind {
                Kind::For => "write `for (int i = 0; i < n; i++)`, `for (T item : items)` or `while (condition)`",
                Kind::Catch => "write `catch (Error e)`",
                _ => "the parentheses are required, as in `if (x > 0) { ... }`",
            };
            return self.fail(self.mismatch("`(`").with_hint(hint));
        }
        self.enclosed(Kind::CloseParen, inner)
    }

    /// Takes the body of a loop. The loop assigns the variables that are noted after the first `assigned_before`.
    fn loop_body(&mut self, assigned_before: usize) -> Parsed<Body> {
        Ok(Body { node: self.body()?, assigned: self.assigned[assigned_before..].into() })
    }

    pub(super) fn while_loop(&mut self) -> Parsed<NodeId> {
        let (start, assigned_before) = (self.advance(), self.assigned.len());
        let condition = self.parenthesized(Self::condition)?;
        let body = self.loop_body(assigned_before)?;
        Ok(self.add(NodeKind::While(Loop { condition, step: None, body }), start))
    }

    pub(super) fn for_loop(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        let after_first = self.after_typed_name(1).filter(|_| self.at(Kind::OpenParen));
        match after_first.map(|after| (self.peek(after), self.after_typed_name(after + 1))) {
            Some((Kind::Colon, _)) => self.for_each(start),
            Some((Kind::Comma, Some(_))) => self.for_entries(start),
            _ => self.three_part_for(start),
        }
    }

    fn for_entries(&mut self, start: Span) -> Parsed<NodeId> {
        let (variables, map) = self.parenthesized(|parser| {
            let key = parser.plain_variable("a map's key")?;
            parser.advance();
            let value = parser.plain_variable("a map's value")?;
            parser.expect(Kind::Colon, "`:`")?;
            Ok((Box::new([key, value]), parser.expression()?))
        })?;
        let body = self.loop_body(self.assigned.len())?;
        Ok(self.add(NodeKind::ForEntries(variables, map, body), start))
    }

    fn for_each(&mut self, start: Span) -> Parsed<NodeId> {
        let (variable, source) = self.parenthesized(|parser| {
            let variable = parser.receiving_variable()?;
            parser.advance();
            Ok((Box::new(variable), parser.expression()?))
        })?;
        let body = self.loop_body(self.assigned.len())?;
        Ok(self.add(NodeKind::ForEach(variable, source, body), start))
    }

    fn three_part_for(&mut self, start: Span) -> Parsed<NodeId> {
        let assigned_before = self.assigned.len();
        let mut first = Block::default();
        let (assigned_before_loop, condition, step) = self.parenthesized(|parser| {
            if parser.at_variable() {
                parser.declaration(&mut first)?;
            } else {
                first.statements.extend(parser.expressions_until(Kind::Semicolon)?.map(Statement::Evaluate));
                parser.expect(Kind::Semicolon, "`;`")?;
            }
            let assigned_before_loop = parser.assigned.len();
            let condition = match parser.peek(0) {
                Kind::Semicolon => Condition::Omitted(parser.span()),
                _ => parser.condition()?,
            };
            parser.expect(Kind::Semicolon, "`;`")?;
            Ok((assigned_before_loop, condition, parser.expressions_until(Kind::CloseParen)?))
        })?;
        let body = self.loop_body(assigned_before_loop)?;
        self.forget_own_assignments(&first, assigned_before);
        Ok(self.add(NodeKind::For(Box::new(first), Loop { condition, step, body }), start))
    }

    /// The first or last part of a `for`: nothing, an expression, or several such as `i++, j--`.
    fn expressions_until(&mut self, end: Kind) -> Parsed<Option<NodeId>> {
        if self.at(end) {
            return Ok(None);
        }
        let start = self.span();
        let mut parts = vec![self.expression()?];
        while self.eat(Kind::Comma) {
            parts.push(self.expression()?);
        }
        Ok(Some(if let [only] = parts[..] { only } else { self.add(NodeKind::Sequence(parts), start) }))
    }

    fn try_catch(&mut self) -> Parsed<NodeId> {
        let (owner, start, assigned_before) = (self.position as u32, self.advance(), self.assigned.len());
        let body = Body { node: self.block()?, assigned: self.assigned[assigned_before..].into() };
        self.mark(Role::Else { owner, follows_block: true });
        self.expect(Kind::Catch, "`catch`")?;
        let error = self.parenthesized(|parser| {
            if parser.spelling(0) != "Error" {
                let hint = "every failure is an `Error`: write `catch (Error e)` and test `e.kind`";
                return parser.fail(parser.mismatch("`Error`").with_hint(hint));
            }
            parser.advance();
            parser.name()
        })?;
        let handler = self.block()?;
        Ok(self.add(NodeKind::Try(body, error, handler), start))
    }
}
