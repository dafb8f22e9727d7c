//! `spawn`, `select` and `with`.

use super::{Parsed, Parser, error};
use crate::front::syntax::symbol::OnError;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{Arm, ArmKind, Call, Lender, NodeId, NodeKind};

const CASES: &str = "write `case (T x = channel.recv())`, `case (channel.send(x))` or `case (T x = thread.join())`";

impl Parser<'_> {
    /// In `spawn { ... }.run()` and `spawn try { ... } catch (Error e) { ... }.run()`, the block is part of a receiver.
    pub(super) fn at_spawn_block(&self) -> bool {
        let open = 1 + usize::from(self.peek(1) == Kind::Try);
        self.peek(open) == Kind::OpenBrace
            && self.after_brackets(open, Kind::OpenBrace).is_none_or(|after| match self.peek(after) {
                Kind::Catch => false,
                Kind::Dot | Kind::OpenBracket | Kind::Bang => open == 2,
                _ => true,
            })
    }

    pub(super) fn spawn_block(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        let on_error = if self.eat(Kind::Try) { OnError::GoesToJoiner } else { OnError::EndsProgram };
        let body = self.block()?;
        Ok(self.add(NodeKind::SpawnBlock(body, on_error), start))
    }

    pub(super) fn spawn(&mut self) -> Parsed<NodeId> {
        let start = self.span();
        let mut on_error = OnError::EndsProgram;
        if self.peek(1) == Kind::Try && self.peek(2) != Kind::OpenBrace {
            on_error = OnError::GoesToJoiner;
            self.advance();
        }
        let operand = self.prefixed()?;
        // A call is added after its parts, so it is the last node, and the `spawn` takes its place.
        if matches!(self.node(operand).kind, NodeKind::Call(_))
            && let Some(NodeKind::Call(call)) = self.nodes.pop().map(|node| node.kind)
        {
            return Ok(self.add(NodeKind::Spawn(call, on_error), start));
        }
        let hint = "write `spawn work(arguments)`, or `spawn { ... }`";
        self.fail(error(self.node(operand).span, "`spawn` needs a call of a name, or a block").with_hint(hint))
    }

    pub(super) fn select(&mut self) -> Parsed<NodeId> {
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
        let guard = if self.eat(Kind::If) { Some(self.parenthesized(Self::expression)?) } else { None };
        Ok(Arm { kind, guard, operand, body: self.block()? })
    }

    fn case(&mut self) -> Parsed<(ArmKind, NodeId)> {
        let start = self.span();
        let variable = if self.at_variable() { Some(self.receiving_variable()?) } else { None };
        if variable.is_some() {
            self.expect(Kind::Assign, "`=`")?;
        }
        let value = self.expression()?;
        let message = match &self.node(value).kind {
            &NodeKind::Call(Call { receiver: Some(operand), ref name, ref args, .. }) => {
                match (&*name.text, &args[..], variable) {
                    ("recv", [], Some(variable)) => return Ok((ArmKind::Case(variable), operand)),
                    ("send", &[message], None) => return Ok((ArmKind::Send(message), operand)),
                    ("join", [], variable) => return Ok((ArmKind::Join(variable), operand)),
                    ("recv", [], None) => "a `case` receives from a channel into a new variable",
                    ("send", [_], Some(_)) => "a `send` has no value",
                    _ => "a `case` receives, sends or joins",
                }
            }
            _ => "a `case` receives, sends or joins",
        };
        self.fail(error(self.since(start), message).with_hint(CASES))
    }

    /// Whether the form `with (...) body` comes next, rather than a call of a function with that name.
    pub(super) fn at_with(&self) -> bool {
        if self.peek(1) != Kind::OpenParen || self.spelling(0) != "with" {
            return false;
        }
        let Some(after) = self.after_brackets(1, Kind::OpenParen) else { return false };
        use Kind::*;
        match self.peek(after) {
            OpenBrace | If | Try | Select | Spawn | While | For | Return | Break | Continue | Throw => true,
            Name | This | New | Primitive | Increment | Decrement => true,
            _ => self.after_variable_at(2).is_some_and(|name_end| self.peek(name_end) == Assign),
        }
    }

    pub(super) fn with(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        let lender = self.parenthesized(Self::lender)?;
        let body = self.body()?;
        Ok(self.add(NodeKind::With { lender, body }, start))
    }

    fn lender(&mut self) -> Parsed<Lender> {
        if self.at_variable() {
            let variable = self.plain_variable("the variable of a `with`")?;
            self.expect(Kind::Assign, "`=`")?;
            return Ok(Lender::Box(Box::new(variable), self.expression()?));
        }
        if self.at(Kind::Name) && self.peek(1) == Kind::CloseParen {
            return Ok(Lender::Variable(self.take_word()));
        }
        let start = self.span();
        self.expression()?;
        let span = self.since(start);
        let hint = match self.peek(0) {
            Kind::Comma => "lend one at a time, as in `with (a) with (b) { ... }`".to_owned(),
            _ => format!("name the contents of a box, as in `with (T x = {}) {{ ... }}`", &self.text[span.range()]),
        };
        self.fail(error(span, "`with` lends one `^a` variable, or the contents of a box").with_hint(hint))
    }
}
