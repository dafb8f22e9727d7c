//! Blocks and statements.

use rustc_hash::FxHashSet;

use super::definition::misplaced_private;
use super::{Parsed, Parser, error};
use crate::front::source::Span;
use crate::front::syntax::outline::Role;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{Block, NodeId, NodeKind, Statement};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<NodeId> {
        self.nested(|parser| {
            let (open, assigned_before) = (parser.span(), parser.assigned.len());
            parser.expect(Kind::OpenBrace, "`{`")?;
            let mut block = Block::default();
            if parser.at(Kind::CARET) {
                parser.tighten();
                parser.advance();
                parser.tighten();
                parser.expect(Kind::OpenBrace, "`{`, as in `^{x, y}`")?;
                block.annotation = Some(parser.list(Kind::CloseBrace, "`,` or `}`", Self::name)?);
            }
            if !parser.until_close(|parser| parser.block_item(&mut block, Kind::CloseBrace)) {
                // The text that did not parse may have been the block's value or a `return`, so the checker must not
                // report that one is missing.
                block.statements.push(Statement::Evaluate(parser.add(NodeKind::Error, open)));
            }
            Ok(parser.add_block(block, open, assigned_before))
        })
    }

    fn add_block(&mut self, block: Block, start: Span, assigned_before: usize) -> NodeId {
        self.forget_own_assignments(&block, assigned_before);
        self.add(NodeKind::Block(Box::new(block)), start)
    }

    /// Drops the block's own variables from the names assigned in it, since outside the block they mean other variables.
    pub(super) fn forget_own_assignments(&mut self, block: &Block, assigned_before: usize) {
        let mut assigned = self.assigned.split_off(assigned_before);
        if !assigned.is_empty() {
            let mut seen: FxHashSet<_> = block.variables().map(|variable| variable.name.text.clone()).collect();
            assigned.retain(|name| seen.insert(name.clone()));
            self.assigned.append(&mut assigned);
        }
    }

    /// Adds a statement to `block`, or its value if the token `end` follows the expression.
    pub(super) fn block_item(&mut self, block: &mut Block, end: Kind) -> Parsed<()> {
        if self.eat(Kind::Semicolon) || self.statement_without_value(block)? {
            return Ok(());
        }
        let braced = if self.at_braced() { Some(self.braced()?) } else { None };
        let (node, needs_semicolon) = match braced {
            Some(braced) if !self.at(Kind::Dot) => (braced, false),
            Some(braced) => (self.expression_from(braced)?, true),
            None => (self.expression()?, true),
        };
        // A program's last expression is printed, but nobody wants that for a last `spawn { ... }`.
        if self.at(end) && !(end == Kind::End && matches!(self.node(node).kind, NodeKind::SpawnBlock(..))) {
            block.value = Some(node);
            return Ok(());
        }
        if self.at(Kind::Comma) && block.statements.is_empty() && end == Kind::CloseBrace {
            let hint = "an array is written in square brackets: `[1, 2, 3]`";
            return self.fail(self.mismatch("`;` or `}`").with_hint(hint));
        }
        // The statement is added only once its `;` shows that all of it was read.
        if needs_semicolon {
            self.semicolon()?;
        }
        block.statements.push(Statement::Evaluate(node));
        Ok(())
    }

    /// The body of an `if` or a loop. Any statement that is not braced gets a block of its own.
    pub(super) fn body(&mut self) -> Parsed<NodeId> {
        if self.at(Kind::OpenBrace) {
            return self.block();
        }
        if !self.at(Kind::Semicolon) {
            self.mark(Role::Body);
        }
        self.nested(|parser| {
            if parser.at_braced() {
                return parser.braced();
            }
            let (start, assigned_before) = (parser.span(), parser.assigned.len());
            let mut block = Block::default();
            parser.unbraced_statement(&mut block)?;
            Ok(parser.add_block(block, start, assigned_before))
        })
    }

    fn unbraced_statement(&mut self, block: &mut Block) -> Parsed<()> {
        if self.eat(Kind::Semicolon) || self.statement_without_value(block)? {
            return Ok(());
        }
        let node = self.expression()?;
        if self.at(Kind::Else) && !self.at_line_start() {
            let hint = "branches that give a value need braces: `if (c) { a } else { b }`";
            return self.fail(self.mismatch("`;`").with_hint(hint));
        }
        self.semicolon()?;
        block.statements.push(Statement::Evaluate(node));
        Ok(())
    }

    /// Adds a declaration, a loop or a jump to `block`, and says whether one came next.
    fn statement_without_value(&mut self, block: &mut Block) -> Parsed<bool> {
        if self.at_private() {
            self.complain(misplaced_private(self.span()));
            self.advance();
        }
        self.refuse_foreign_words()?;
        let node = match self.peek(0) {
            Kind::While => self.while_loop()?,
            Kind::For => self.for_loop()?,
            Kind::Return | Kind::Break | Kind::Continue | Kind::Throw => self.jump()?,
            Kind::Class | Kind::Interface => return self.misplaced_definition(),
            _ if self.at_definition_word() || self.at_function() => return self.misplaced_definition(),
            _ if self.at_variable() => return self.declaration(block).map(|()| true),
            _ => return Ok(false),
        };
        block.statements.push(Statement::Evaluate(node));
        Ok(true)
    }

    /// Adds a declaration. Once its `=` is read, the variable is declared even if its value does not parse, so that its
    /// uses get no errors.
    pub(super) fn declaration(&mut self, block: &mut Block) -> Parsed<()> {
        let variable = self.variable()?;
        self.refuse_declarator()?;
        if self.at(Kind::Semicolon) {
            let message = format!("`{}` needs a first value", variable.name.text);
            let hint = "add `= value`; if there is no object yet, declare it as in `Node? n = null;`";
            return self.fail(error(variable.name.span, message).with_hint(hint));
        }
        self.expect(Kind::Assign, "`=`")?;
        let value = self.expression().and_then(|value| {
            self.refuse_second_declarator()?;
            self.semicolon()?;
            Ok(value)
        });
        let node = value.as_ref().copied().unwrap_or_else(|_| self.add(NodeKind::Error, variable.name.span));
        block.statements.push(Statement::Declare(Box::new(variable), node));
        value.map(drop)
    }

    fn jump(&mut self) -> Parsed<NodeId> {
        let (keyword, start) = (self.peek(0), self.advance());
        let kind = match keyword {
            Kind::Throw => NodeKind::Throw(self.expression()?),
            Kind::Return if matches!(self.peek(0), Kind::Semicolon | Kind::CloseBrace) => NodeKind::Return(None),
            Kind::Return => NodeKind::Return(Some(self.expression()?)),
            _ if self.at(Kind::Name) && !self.at_line_start() => {
                let hint = "to leave several loops, put them in a function and `return`";
                return self.fail(error(self.span(), "loops have no labels").with_hint(hint));
            }
            Kind::Break => NodeKind::Break,
            _ => NodeKind::Continue,
        };
        let node = self.add(kind, start);
        self.semicolon()?;
        Ok(node)
    }
}
