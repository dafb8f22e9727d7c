//! Spelling every form but a block or a value.

use super::{MAX_ITEMS, Speller};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{BinaryOp, Builtin, Callee, ExprKind, OnError, UnaryOp};
use crate::model::calculus::snapshot::{Atom, Node, Op, PlaceKind, Shape, Term, Var};
use crate::model::step::token::{Id, Mark, Token};

/// Precedence levels, from the loosest. The binary operators take the levels between `AND` and `PREFIX`.
pub(super) const STATEMENT: u8 = 0;
const ASSIGNMENT: u8 = 1;
const OR: u8 = 2;
const AND: u8 = 3;
const PREFIX: u8 = 12;
pub(super) const POSTFIX: u8 = 13;

fn tightness(op: BinaryOp) -> u8 {
    use BinaryOp::*;
    match op {
        BitOr => 4,
        BitXor => 5,
        BitAnd => 6,
        Equal | NotEqual => 7,
        Less | LessOrEqual | Greater | GreaterOrEqual => 8,
        ShiftLeft | ShiftRight | ShiftRightUnsigned => 9,
        Add | Subtract => 10,
        Multiply | Divide | Remainder => 11,
    }
}

/// How a call is written: `f(x)`, `x.f()` or `x.f`.
enum Call {
    Function,
    Method,
    Property,
}

/// Whether `node` is spelt as just its first operand. A call in progress is labelled only while a
/// `return` could still leave it.
pub(super) fn is_invisible(node: &Node) -> bool {
    match node.op {
        Op::Focus | Op::Scope | Op::Affine | Op::Read(PlaceKind::Variable) | Op::AffineRead => true,
        Op::Activation(..) => !can_jump(&node.operands[0], |op| matches!(op, Op::Return), |_| false),
        _ => false,
    }
}

/// Whether `term` holds a `jump` outside calls in progress and outside forms that are its `target`.
fn can_jump(term: &Term, jump: fn(Op) -> bool, target: fn(Op) -> bool) -> bool {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match term {
            Term::Node(node) if jump(node.op) => return true,
            Term::Node(node) if target(node.op) || matches!(node.op, Op::Activation(..)) => {}
            _ => pending.extend(term.children()),
        }
    }
    false
}

fn precedence(mut term: &Term) -> u8 {
    while let Term::Node(node) = term
        && is_invisible(node)
    {
        term = &node.operands[0];
    }
    match term {
        Term::Node(node) => match node.op {
            Op::Write(_) | Op::Update(..) | Op::AffineWrite => ASSIGNMENT,
            Op::Or => OR,
            Op::And => AND,
            Op::Binary(op) => tightness(op),
            Op::Unary(UnaryOp::Unwrap) => POSTFIX,
            Op::Unary(_) | Op::Spawn(_) => PREFIX,
            Op::If(_) | Op::While(_) | Op::ForEach(..) | Op::Try(_) | Op::Select => STATEMENT,
            Op::With(_) | Op::Loan | Op::LoanBody => STATEMENT,
            Op::Return | Op::Throw | Op::Break | Op::Continue => STATEMENT,
            _ => POSTFIX,
        },
        Term::Atom(Atom::Int(..0)) => PREFIX,
        Term::Atom(Atom::Float(value)) if value.is_sign_negative() => PREFIX,
        _ => POSTFIX,
    }
}

impl Speller<'_> {
    pub(super) fn operation(&mut self, node: &Node) {
        let (program, operands) = (self.program, &node.operands[..]);
        match node.op {
            Op::Focus => self.marked(Mark::Redex, |speller| speller.term(&operands[0])),
            Op::Activation(function, _) if !is_invisible(node) => {
                self.text(format!("{}:", program[function].name));
                self.braced(&operands[0]);
            }
            Op::Scope | Op::Affine | Op::Activation(..) | Op::AffineRead => self.term(&operands[0]),
            Op::AffineWrite => self.assignment(PlaceKind::Variable, "", operands),
            Op::Peek => self.peek(node),
            Op::With(var) => self.with(var, node),
            Op::Loan => self.loan(operands),
            Op::LoanBody => self.loan_body(operands),
            Op::Read(place) => self.place(place, operands),
            Op::Write(place) => self.assignment(place, "", operands),
            Op::Update(place, op) => self.assignment(place, op.symbol(), operands),
            Op::Unary(op) => self.unary(op, &operands[0]),
            Op::Binary(op) => self.infix(op.symbol(), tightness(op), operands),
            Op::And => self.infix("&&", AND, operands),
            Op::Or => self.infix("||", OR, operands),
            Op::New(Shape::Array) => self.list("[", operands, "]"),
            Op::New(_) | Op::NewChan | Op::Builtin(Builtin::NamedChannel) => {
                self.keyword("new ");
                self.text(match node.op {
                    Op::New(Shape::Object(class)) => self.constructor(class).to_owned(),
                    _ => program[node.at].ty.non_null().spelling(program),
                });
                self.list("(", operands, ")");
            }
            Op::Call(callee) => self.call(callee, operands),
            Op::Spawn(callee) => {
                let is_supervised = matches!(program[node.at].kind, ExprKind::Spawn(.., OnError::GoesToJoiner));
                self.keyword(if is_supervised { "spawn try " } else { "spawn " });
                self.call(callee, operands);
            }
            Op::Host(host) => self.named_call(&program[host].name, Call::Function, operands),
            Op::Builtin(builtin) => {
                let row = builtin.row();
                let call = match (row.receiver, row.params) {
                    (None, _) => Call::Function,
                    (_, None) => Call::Property,
                    _ => Call::Method,
                };
                self.named_call(row.name, call, operands);
            }
            Op::Sending => self.named_call("accepted", Call::Method, operands),
            Op::If(bound) => self.conditional(bound, operands),
            Op::While(bound) => self.while_loop(bound, operands),
            Op::ForEach(var, next) => self.for_loop(var, next, operands),
            Op::Round => self.round(&operands[0], &operands[1]),
            Op::Try(var) => self.try_catch(var, operands),
            Op::Select => self.select(node),
            Op::Return if matches!(operands[0], Term::Atom(Atom::Void)) => self.keyword("return"),
            Op::Return | Op::Throw => {
                self.keyword(if matches!(node.op, Op::Return) { "return " } else { "throw " });
                self.term(&operands[0]);
            }
            Op::Break => self.keyword("break"),
            Op::Continue => self.keyword("continue"),
        }
    }

    /// Spells `term`, in parentheses if it binds less tightly than `tightness`.
    pub(super) fn operand(&mut self, term: &Term, tightness: u8) {
        let loose = precedence(term) < tightness;
        self.text(if loose { "(" } else { "" });
        self.term(term);
        self.text(if loose { ")" } else { "" });
    }

    pub(super) fn list(&mut self, open: &'static str, items: &[Term], close: &'static str) {
        // Only literals are left out: anything else may hold the redex or declarations.
        let is_literal = |term: &Term| matches!(term, Term::Atom(_));
        let cut = items.len() > MAX_ITEMS && items[MAX_ITEMS..].iter().all(is_literal);
        self.text(open);
        for (index, item) in items.iter().enumerate().take(if cut { MAX_ITEMS } else { items.len() }) {
            self.text(if index == 0 { "" } else { "," });
            self.term(item);
        }
        if cut {
            self.omitted(items.len());
        }
        self.text(close);
    }

    fn place(&mut self, place: PlaceKind, operands: &[Term]) {
        self.operand(&operands[0], POSTFIX);
        match place {
            PlaceKind::Variable => {}
            PlaceKind::Field(class, index) => self.text(format!(".{}", self.program[class].fields[index].name)),
            PlaceKind::Element | PlaceKind::Entry => self.list("[", &operands[1..2], "]"),
        }
    }

    fn assignment(&mut self, place: PlaceKind, operator: &str, operands: &[Term]) {
        self.place(place, operands);
        self.text(format!("{operator}="));
        self.term(&operands[operands.len() - 1]);
    }

    fn unary(&mut self, op: UnaryOp, operand: &Term) {
        let (before, after) = match op {
            UnaryOp::Negate => ("-", ""),
            UnaryOp::Not => ("!", ""),
            UnaryOp::BitNot => ("~", ""),
            UnaryOp::ToFloat => ("(float)", ""),
            UnaryOp::Unwrap => ("", "!"),
            UnaryOp::Wrap | UnaryOp::Extract => ("", ""),
            UnaryOp::Share => ("share ", ""),
        };
        self.text(before);
        self.operand(operand, POSTFIX);
        self.text(after);
    }

    fn infix(&mut self, symbol: &str, tightness: u8, operands: &[Term]) {
        self.operand(&operands[0], tightness);
        self.text(format!(" {symbol} "));
        self.operand(&operands[1], tightness + 1);
    }

    fn call(&mut self, callee: Callee, operands: &[Term]) {
        let program = self.program;
        let (name, is_method) = match callee {
            Callee::Function(function) => (&program[function].name, program[function].owner.is_some()),
            Callee::Interface { interface, method } => (&program[interface].methods[method as usize], true),
        };
        self.named_call(name, if is_method { Call::Method } else { Call::Function }, operands);
    }

    fn named_call(&mut self, name: &str, call: Call, mut operands: &[Term]) {
        if !matches!(call, Call::Function) {
            self.operand(&operands[0], POSTFIX);
            self.text(".");
            operands = &operands[1..];
        }
        self.text(name.to_owned());
        if !matches!(call, Call::Property) {
            self.list("(", operands, ")");
        }
    }

    /// `T x=value) body`, where `x` is in scope in the body.
    pub(super) fn header(
        &mut self,
        bound: Option<Var>,
        between: &'static str,
        value: impl FnOnce(&mut Self),
        body: &Term,
    ) {
        self.binding(bound, |speller| {
            if let Some(var) = bound {
                speller.variable(Id::Var(var), var.local, between);
            }
            value(speller);
            speller.text(") ");
            speller.braced(body);
        });
    }

    fn conditional(&mut self, bound: Option<Var>, operands: &[Term]) {
        self.keyword("if ");
        self.text("(");
        self.header(bound, "=", |speller| speller.term(&operands[0]), &operands[1]);
        match &operands[2] {
            Term::Atom(Atom::Void) => {}
            Term::Node(node) if let Op::If(bound) = node.op => {
                self.keyword(" else ");
                with_room(|| self.conditional(bound, &node.operands));
            }
            otherwise => {
                self.keyword(" else ");
                self.braced(otherwise);
            }
        }
    }

    fn while_loop(&mut self, bound: Option<Var>, operands: &[Term]) {
        let step = operands.get(2);
        self.keyword(if step.is_some() { "for " } else { "while " });
        self.text(if step.is_some() { "(; " } else { "(" });
        let condition = |speller: &mut Self| {
            speller.term(&operands[0]);
            if let Some(step) = step {
                speller.text("; ");
                speller.term(step);
            }
        };
        self.header(bound, "=", condition, &operands[1]);
    }

    fn for_loop(&mut self, var: Var, next: usize, operands: &[Term]) {
        self.keyword("for ");
        self.text("(");
        let source = |speller: &mut Self| {
            speller.term(&operands[0]);
            speller.text(if next > 0 { format!("[{next}..]") } else { String::new() });
        };
        self.header(Some(var), " : ", source, &operands[1]);
    }

    /// `{body; rest}`. The body is labelled while a `break` or `continue` could still leave it.
    fn round(&mut self, body: &Term, rest: &Term) {
        let is_loop = |op| matches!(op, Op::While(_) | Op::ForEach(..) | Op::Round);
        self.bracketed("{", "}", |speller| {
            if can_jump(body, |op| matches!(op, Op::Break | Op::Continue), is_loop) {
                speller.text("loop:");
                speller.braced(body);
            } else {
                speller.term(body);
            }
            speller.text(";");
            speller.tokens.push(Token::Break(" "));
            speller.term(rest);
        });
    }

    fn try_catch(&mut self, var: Var, operands: &[Term]) {
        self.keyword("try ");
        self.braced(&operands[0]);
        self.keyword(" catch ");
        self.text("(");
        self.header(Some(var), "", |_| {}, &operands[1]);
    }
}
