//! `if`, `try`, `select` and the loops.

use super::{Parsed, Parser, error};
use crate::source::Span;
use crate::syntax::token::Kind;
use crate::syntax::tree::{Arm, ArmKind, Block, Call, Condition, Literal, NodeId, NodeKind, Statement};

impl Parser<'_> {
    pub(super) fn braced(&mut self) -> Parsed<NodeId> {
        match self.peek(0) {
            Kind::If => self.if_chain(),
            Kind::Try => self.try_catch(),
            Kind::Select => self.select(),
            _ => self.block(),
        }
    }

    fn if_chain(&mut self) -> Parsed<NodeId> {
        let mut earlier = Vec::new();
        let mut chain = loop {
            let start = self.advance();
            let condition = self.parenthesized(Self::condition)?;
            let then = self.body()?;
            if self.previous().kind == Kind::CloseBrace && self.peek(1) == Kind::Else {
                self.eat(Kind::Semicolon);
            }
            if !self.eat(Kind::Else) {
                break self.add(NodeKind::If(condition, then, None), start);
            }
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
    fn parenthesized<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if !self.at(Kind::OpenParen) {
            let hint = match self.previous().kind {
                Kind::For => "write `for (int i = 0; i < n; i++)`, `for (T item : items)` or `while (condition)`",
                Kind::Catch => "write `catch (Error e)`",
                _ => "the parentheses are required, as in `if (x > 0) { ... }`",
            };
            return self.fail(self.mismatch("`(`").with_hint(hint));
        }
        self.nested(|parser| {
            parser.advance();
            let parsed = inner(parser)?;
            parser.expect(Kind::CloseParen, "`)`")?;
            Ok(parsed)
        })
    }

    pub(super) fn while_loop(&mut self) -> Parsed<NodeId> {
        let (start, assigned_before) = (self.advance(), self.assigned.len());
        let condition = self.parenthesized(Self::condition)?;
        let body = self.body()?;
        let assigned = self.assigned_since(assigned_before);
        Ok(self.add(NodeKind::Loop { condition, step: None, body, assigned }, start))
    }

    pub(super) fn for_loop(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        let is_for_each = self.at(Kind::OpenParen) && {
            self.position += 1;
            let has_colon = self.after_variable().is_some_and(|after| self.peek(after) == Kind::Colon);
            self.position -= 1;
            has_colon
        };
        if is_for_each { self.for_each(start) } else { self.three_part_for(start) }
    }

    fn for_each(&mut self, start: Span) -> Parsed<NodeId> {
        let (variable, source) = self.parenthesized(|parser| {
            let variable = parser.receiving_variable()?;
            parser.advance();
            Ok((Box::new(variable), parser.expression()?))
        })?;
        let assigned_before = self.assigned.len();
        let body = self.body()?;
        let assigned = self.assigned_since(assigned_before);
        Ok(self.add(NodeKind::ForEach { variable, source, body, assigned }, start))
    }

    /// Becomes a block of the first part and a loop.
    fn three_part_for(&mut self, start: Span) -> Parsed<NodeId> {
        let assigned_before = self.assigned.len();
        let mut block = Block::default();
        let (assigned_before_loop, condition, step) = self.parenthesized(|parser| {
            if parser.at_variable() {
                parser.declaration(&mut block)?;
            } else {
                block.statements.extend(parser.expressions_until(Kind::Semicolon)?.map(Statement::Evaluate));
                parser.expect(Kind::Semicolon, "`;`")?;
            }
            let assigned_before_loop = parser.assigned.len();
            let condition = match parser.peek(0) {
                Kind::Semicolon => Condition::Test(parser.add(NodeKind::Literal(Literal::Bool(true)), parser.span())),
                _ => parser.condition()?,
            };
            parser.expect(Kind::Semicolon, "`;`")?;
            Ok((assigned_before_loop, condition, parser.expressions_until(Kind::CloseParen)?))
        })?;
        let body = self.body()?;
        let assigned = self.assigned_since(assigned_before_loop);
        let repeat = self.add(NodeKind::Loop { condition, step, body, assigned }, start);
        block.statements.push(Statement::Evaluate(repeat));
        Ok(self.add_block(block, start, assigned_before))
    }

    /// The first or last part of a `for`: nothing, an expression, or a block of several such as `i++, j--`.
    fn expressions_until(&mut self, end: Kind) -> Parsed<Option<NodeId>> {
        if self.at(end) {
            return Ok(None);
        }
        let (start, assigned_before) = (self.span(), self.assigned.len());
        let first = self.expression()?;
        if !self.at(Kind::Comma) {
            return Ok(Some(first));
        }
        let mut statements = vec![Statement::Evaluate(first)];
        while self.eat(Kind::Comma) {
            statements.push(Statement::Evaluate(self.expression()?));
        }
        Ok(Some(self.add_block(Block { statements, ..Block::default() }, start, assigned_before)))
    }

    fn try_catch(&mut self) -> Parsed<NodeId> {
        let (start, assigned_before) = (self.advance(), self.assigned.len());
        let body = self.block()?;
        let assigned = self.assigned_since(assigned_before);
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
        Ok(self.add(NodeKind::Try { body, assigned, error, handler }, start))
    }

    fn select(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        self.expect(Kind::OpenBrace, "`{`")?;
        let mut arms = Vec::new();
        let mut timeout = None;
        self.nested(|parser| {
            Ok(parser.until_close(|parser| {
                let word = parser.span();
                let arm = parser.arm()?;
                if matches!(arm.kind, ArmKind::After)
                    && let Some(first) = timeout.replace(word)
                {
                    parser
                        .complain(error(word, "a `select` has at most one `after`").with_label(first, "the other one"));
                }
                arms.push(arm);
                Ok(())
            }))
        })?;
        Ok(self.add(NodeKind::Select(arms), start))
    }

    fn arm(&mut self) -> Parsed<Arm> {
        let word = self.spelling(0);
        if !matches!(word, "case" | "closed" | "after") || self.peek(1) != Kind::OpenParen {
            let hint = match word {
                "default" => "to go on when no arm is ready, write `after (0) { ... }`",
                _ => "write `case (T x = channel.recv()) { ... }`, `closed (channel) { ... }` or `after (ms) { ... }`",
            };
            return self.fail(error(self.span(), "this is not an arm of a `select`").with_hint(hint));
        }
        self.advance();
        let (kind, operand) = self.parenthesized(|parser| match word {
            "case" => parser.case(),
            "closed" => Ok((ArmKind::Closed, parser.expression()?)),
            _ => Ok((ArmKind::After, parser.expression()?)),
        })?;
        Ok(Arm { kind, operand, body: self.block()? })
    }

    fn case(&mut self) -> Parsed<(ArmKind, NodeId)> {
        let start = self.span();
        let variable = if self.at_variable() { Some(self.receiving_variable()?) } else { None };
        if variable.is_some() {
            self.expect(Kind::Assign, "`=`")?;
        }
        let value = self.expression()?;
        if let Some(variable) = variable
            && let NodeKind::Call(Call { receiver: Some(channel), name, args }) = &self.node(value).kind
            && (&*name.text, args.len()) == ("recv", 0)
        {
            return Ok((ArmKind::Case(variable), *channel));
        }
        let hint = "write `case (T x = channel.recv())`";
        self.fail(error(self.since(start), "a `case` receives from a channel into a new variable").with_hint(hint))
    }
}
