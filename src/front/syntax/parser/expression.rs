//! Expressions, with Java's operators and precedence.

use super::{Parsed, Parser, error};
use crate::front::source::Span;
use crate::front::syntax::literal;
use crate::front::syntax::outline::Role;
use crate::front::syntax::symbol::{BinaryOp, Qualifier};
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{
    Call, Condition, Literal, NodeId, NodeKind, Operator, Prefix, TypeKind, TypeName, Variable,
};

/// An operand and where its text starts, which is before its node's span if it is in parentheses.
#[derive(Clone, Copy)]
struct Operand {
    node: NodeId,
    start: Span,
}

/// How tightly a binary operator binds; `None` for any other token.
fn precedence(kind: Kind) -> Option<u8> {
    use BinaryOp::*;
    Some(match kind {
        Kind::Or => 1,
        Kind::And => 2,
        Kind::Operator(BitOr) => 3,
        Kind::Operator(BitXor) => 4,
        Kind::Operator(BitAnd) => 5,
        Kind::Operator(Equal | NotEqual) => 6,
        Kind::Operator(Less | LessOrEqual | Greater | GreaterOrEqual) => 7,
        Kind::Operator(ShiftLeft | ShiftRight | ShiftRightUnsigned) => 8,
        Kind::Operator(Add | Subtract) => 9,
        Kind::Operator(Multiply | Divide | Remainder) => 10,
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<NodeId> {
        let first = self.unary()?;
        self.assignment(first)
    }

    /// The rest of an expression whose first part is already parsed.
    pub(super) fn expression_from(&mut self, node: NodeId) -> Parsed<NodeId> {
        let first = self.postfix(Operand { node, start: self.node(node).span })?;
        self.assignment(first)
    }

    fn assignment(&mut self, first: Operand) -> Parsed<NodeId> {
        let target = self.conditional(first)?;
        let (kind, tokens) = self.operator();
        if !matches!(kind, Kind::Assign | Kind::Update(_)) {
            return Ok(target);
        }
        self.note_assignment(target)?;
        let span = self.take_operator(Role::Assign, tokens);
        let value = self.nested(Self::expression)?;
        let assignment = match kind {
            Kind::Update(op) => NodeKind::Update(Operator { op, span }, target, value),
            _ => NodeKind::Assign(target, value),
        };
        Ok(self.add(assignment, first.start))
    }

    /// `a ? b : c ? d : e`, which groups to the right. A loop reads it, so that a long chain needs no recursion.
    fn conditional(&mut self, mut operand: Operand) -> Parsed<NodeId> {
        let mut earlier = Vec::new();
        let mut chain = loop {
            let test = self.binary(operand, 0)?;
            if !self.at(Kind::Question) || self.habit_at_token().is_some() {
                break test;
            }
            self.take_operator(Role::Infix(0), 1);
            earlier.push((operand.start, test, self.nested(Self::expression)?));
            self.mark(Role::Infix(0));
            self.expect(Kind::Colon, "`:`")?;
            operand = self.unary()?;
        };
        for (start, test, then) in earlier.into_iter().rev() {
            chain = self.add(NodeKind::If(Condition::Test(test), then, Some(chain)), start);
        }
        Ok(chain)
    }

    fn lambda(&mut self) -> Parsed<NodeKind> {
        let param = |parser: &mut Self| {
            if !matches!(parser.peek(1), Kind::Comma | Kind::CloseParen | Kind::Arrow) {
                return parser.receiving_variable();
            }
            let name = parser.name()?;
            Ok(Variable {
                ty: TypeName { kind: TypeKind::Inferred, span: name.span },
                qualifier: Qualifier::Plain,
                name,
            })
        };
        let params = match self.eat(Kind::OpenParen) {
            true => self.list(Kind::CloseParen, "`,` or `)`", param)?,
            false => vec![param(self)?],
        };
        self.advance();
        Ok(NodeKind::Lambda { params, body: self.nested(Self::expression)? })
    }

    fn call(&mut self, receiver: Option<NodeId>) -> Parsed<NodeKind> {
        let (name, type_args) = (self.take_word(), self.call_type_arguments()?);
        Ok(NodeKind::Call(Call { receiver, name, type_args, args: self.arguments()? }))
    }

    fn note_assignment(&mut self, target: NodeId) -> Parsed<()> {
        let target = self.node(target);
        match &target.kind {
            NodeKind::Variable(name) => self.assigned.push(name.text.clone()),
            NodeKind::Field(..) | NodeKind::Index(..) => {}
            _ => {
                let hint = "only a variable, a field or an element can be assigned; `==` compares";
                return self.fail(error(target.span, "this cannot be assigned").with_hint(hint));
            }
        }
        Ok(())
    }

    /// The next operator and how many tokens spell it, since the lexer leaves each `>` alone.
    fn operator(&self) -> (Kind, usize) {
        if !self.at(Kind::GREATER) {
            return (self.peek(0), 1);
        }
        let count = 1 + (1..3).take_while(|&ahead| self.is_joined(ahead, Kind::GREATER)).count();
        let op = [BinaryOp::Greater, BinaryOp::ShiftRight, BinaryOp::ShiftRightUnsigned][count - 1];
        match (self.is_joined(count, Kind::Assign), op) {
            (false, _) => (Kind::Operator(op), count),
            (true, BinaryOp::Greater) => (Kind::Operator(BinaryOp::GreaterOrEqual), 2),
            (true, _) => (Kind::Update(op), count + 1),
        }
    }

    /// Extends `first` by every operator that binds more tightly than `above`.
    fn binary(&mut self, first: Operand, above: u8) -> Parsed<NodeId> {
        let mut left = first.node;
        loop {
            let (kind, tokens) = self.operator();
            let Some(level) = precedence(kind).filter(|&level| level > above) else { return Ok(left) };
            let span = self.take_operator(Role::Infix(level), tokens);
            let operand = self.unary()?;
            let right = self.binary(operand, level)?;
            let combined = match kind {
                Kind::Operator(op) => NodeKind::Binary(Operator { op, span }, left, right),
                Kind::And => NodeKind::And(left, right),
                _ => NodeKind::Or(left, right),
            };
            left = self.add(combined, first.start);
        }
    }

    fn unary(&mut self) -> Parsed<Operand> {
        let start = self.span();
        let kind = match self.peek(0) {
            Kind::MINUS if self.peek(1) != Kind::Number => NodeKind::Prefix(Prefix::Minus, self.prefixed()?),
            Kind::PLUS => NodeKind::Prefix(Prefix::Plus, self.prefixed()?),
            Kind::Bang => NodeKind::Prefix(Prefix::Not, self.prefixed()?),
            Kind::Tilde => NodeKind::Prefix(Prefix::BitNot, self.prefixed()?),
            Kind::Increment | Kind::Decrement => {
                let operator = self.increment_operator();
                let target = self.prefixed()?;
                self.note_assignment(target)?;
                NodeKind::Increment { operator, target, is_prefix: true }
            }
            Kind::Name if self.peek(1) == Kind::Arrow => self.lambda()?,
            Kind::OpenParen if self.is_arrow_form(0) => self.lambda()?,
            Kind::Spawn if !self.at_spawn_block() => return Ok(Operand { node: self.spawn()?, start }),
            _ => {
                let node = self.primary()?;
                return self.postfix(Operand { node, start });
            }
        };
        Ok(Operand { node: self.add(kind, start), start })
    }

    /// Takes a prefix operator and gives its operand.
    pub(super) fn prefixed(&mut self) -> Parsed<NodeId> {
        self.nested(|parser| {
            let is_word = matches!(parser.peek(0), Kind::Spawn | Kind::Try);
            parser.advance();
            if !is_word {
                parser.tighten();
            }
            Ok(parser.unary()?.node)
        })
    }

    fn increment_operator(&self) -> Operator {
        Operator { op: if self.at(Kind::Increment) { BinaryOp::Add } else { BinaryOp::Subtract }, span: self.span() }
    }

    fn postfix(&mut self, Operand { mut node, start }: Operand) -> Parsed<Operand> {
        loop {
            if matches!(self.peek(0), Kind::OpenBracket | Kind::Bang | Kind::Increment | Kind::Decrement) {
                self.tighten();
            }
            let kind = match self.peek(0) {
                Kind::Dot => {
                    self.advance();
                    match self.at(Kind::Name) && self.at_call() {
                        true => self.call(Some(node))?,
                        false => NodeKind::Field(node, self.name()?),
                    }
                }
                // A `(` at the start of a line more likely follows a missing `;` than continues a call.
                Kind::OpenParen if !self.at_line_start() => NodeKind::Apply(node, self.arguments()?),
                Kind::OpenBracket => NodeKind::Index(node, self.enclosed(Kind::CloseBracket, Self::expression)?),
                Kind::Bang => {
                    self.advance();
                    NodeKind::Unwrap(node)
                }
                Kind::Increment | Kind::Decrement => {
                    self.note_assignment(node)?;
                    let operator = self.increment_operator();
                    self.advance();
                    NodeKind::Increment { operator, target: node, is_prefix: false }
                }
                _ => return Ok(Operand { node, start }),
            };
            node = self.add(kind, start);
        }
    }

    fn primary(&mut self) -> Parsed<NodeId> {
        let start = self.span();
        let kind = match self.peek(0) {
            _ if self.at_braced() => return self.braced(),
            Kind::Number | Kind::MINUS => NodeKind::Literal(self.number()?),
            Kind::Str => NodeKind::Literal(self.string()?),
            word @ (Kind::True | Kind::False | Kind::Null) => {
                self.advance();
                NodeKind::Literal(if word == Kind::Null { Literal::Null } else { Literal::Bool(word == Kind::True) })
            }
            Kind::Name if self.at_call() => self.call(None)?,
            Kind::Name | Kind::This => NodeKind::Variable(self.take_word()),
            Kind::OpenParen => {
                self.refuse_cast()?;
                return self.enclosed(Kind::CloseParen, Self::expression);
            }
            Kind::OpenBracket => NodeKind::Array(self.expressions(Kind::CloseBracket, "`,` or `]`")?),
            Kind::New => self.creation()?,
            _ => return self.unexpected("an expression"),
        };
        Ok(self.add(kind, start))
    }

    fn number(&mut self) -> Parsed<Literal> {
        let is_negative = self.eat(Kind::MINUS);
        if is_negative {
            self.tighten();
        }
        let value = literal::number(self.spelling(0), is_negative).or_else(|why| self.fail(error(self.span(), why)));
        self.advance();
        value
    }

    pub(super) fn string(&mut self) -> Parsed<Literal> {
        let value = literal::string(self.spelling(0)).or_else(|escape| {
            let at = self.span().start;
            let span = Span { start: at + escape.start as u32, end: at + escape.end as u32 };
            let hint =
                r#"a backslash is written `\\`; other escapes are `\n`, `\t`, `\r`, `\"`, `\u00e9` and `\u{1F600}`"#;
            self.fail(error(span, "this is not a valid escape").with_hint(hint))
        });
        self.advance();
        value
    }

    fn creation(&mut self) -> Parsed<NodeKind> {
        let start = self.advance();
        let ty = self.created_type()?;
        if self.at(Kind::OpenBracket) || self.previous().kind == Kind::CloseBracket {
            let hint = "write `array(5, 0)` for five zeros, `[1, 2]` for given elements, or `[]` for none";
            return self.fail(error(self.since(start), "an array is not made with `new`").with_hint(hint));
        }
        Ok(NodeKind::New(Box::new(ty), self.arguments()?))
    }

    fn arguments(&mut self) -> Parsed<Vec<NodeId>> {
        self.tighten();
        if self.at(Kind::OpenParen) { self.expressions(Kind::CloseParen, "`,` or `)`") } else { self.unexpected("`(`") }
    }

    /// Takes an opening bracket, a list of expressions and `close`.
    fn expressions(&mut self, close: Kind, wanted: &str) -> Parsed<Vec<NodeId>> {
        self.nested(|parser| {
            parser.advance();
            parser.list(close, wanted, Self::expression)
        })
    }

    /// Takes a `(` or a `[`, what `inner` parses, and `close`.
    pub(super) fn enclosed<T>(&mut self, close: Kind, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.nested(|parser| {
            parser.advance();
            let parsed = inner(parser)?;
            parser.expect(close, if close == Kind::CloseParen { "`)`" } else { "`]`" })?;
            Ok(parsed)
        })
    }
}
