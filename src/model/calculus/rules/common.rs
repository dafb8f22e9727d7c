//! The rules that only read the store or the memory, and so are the same in both calculi.

use super::holding::peek;
use crate::front::diagnostic::Fault;
use crate::front::typed::{BinaryOp, Callee, ClassId, FunctionId, Program, Type};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::builtins::{self, MemoryLimit};
use crate::model::calculus::code::Code;
use crate::model::calculus::state::{Lookup, State};
use crate::model::calculus::term::{Declaration, Node, Op, PlaceKind, Term, Var};

pub(crate) struct Common<'a> {
    pub(crate) code: &'a Code<'a>,
    pub(crate) lookup: &'a dyn Lookup,
    pub(crate) limit: MemoryLimit,
}

impl Common<'_> {
    /// The term that `node` rewrites to. On failure `node` is unchanged, so that the stuck term can be shown.
    pub(crate) fn contract(&self, node: &mut Node) -> Result<Term, Fault> {
        Ok(match node.op {
            Op::Read(place) => self.access(place, node)?,
            Op::Peek => peek(node, self.lookup, self.code.program)?,
            Op::Update(place, op) => update(place, op, node),
            Op::Call(callee) => self.invk(callee, node),
            Op::If(bound) => self.r#if(bound, node),
            Op::And | Op::Or => if_short_circuit(node),
            Op::While(bound) => r#while(bound, node),
            Op::ForEach(var, index) => self.r#for(var, index, node),
            _ => self.prim(node)?,
        })
    }

    /// The line that `print` writes.
    pub(crate) fn printed_line(&self, print: &Node) -> Result<String, Fault> {
        let shown = |value: &Term| builtins::show(value.atom(), self.lookup, self.code.program, self.limit);
        print.operands.first().map_or(Ok(String::new()), shown)
    }

    /// (field-access), (var-access) and (element-access).
    fn access(&self, place: PlaceKind, node: &Node) -> Result<Term, Fault> {
        Ok(self.lookup.state(node.atom(0).name()).read(place, node.operands.get(1).map(Term::atom))?.clone().into())
    }

    fn invk(&self, callee: Callee, node: &mut Node) -> Term {
        let program = self.code.program;
        let function = method(program, callee, || self.lookup.state(node.atom(0).name()).class());
        let parameters = program[function].params.iter().zip(node.operands.drain(..));
        let declarations = parameters.map(|(&local, argument)| Declaration::of(self.code.var(local), argument));
        self.code.activation(function, declarations, node.at)
    }

    fn prim(&self, node: &Node) -> Result<Term, Fault> {
        match node.op {
            Op::Unary(op) => builtins::unary(op, node.atom(0)).map(Term::Atom),
            Op::Binary(op) => builtins::binary(op, node.atom(0), node.atom(1), self.limit).map(Term::Atom),
            Op::Builtin(builtin) => builtins::apply(builtin, node, self.lookup, self.code.program, self.limit),
            other => unreachable!("{other:?} has a rule of its own"),
        }
    }

    fn r#if(&self, bound: Option<Var>, node: &mut Node) -> Term {
        match bound {
            None => node.take(if node.atom(0).bool() { 1 } else { 2 }),
            Some(var) if self.is_instance(node.atom(0), &self.code.program[var.local].ty) => {
                Term::block([Declaration::of(var, node.take(0))], node.take(1))
            }
            Some(_) => node.take(2),
        }
    }

    fn is_instance(&self, value: &Atom, ty: &Type) -> bool {
        let class = value.reference().and_then(|name| self.lookup.state(name).class());
        match (class, ty.non_null()) {
            (Some(class), Type::Class(wanted)) => class == *wanted,
            (Some(class), Type::Interface(wanted)) => {
                self.code.program[class].implements.iter().any(|(interface, _)| interface == wanted)
            }
            _ => !matches!(value, Atom::Null),
        }
    }

    fn r#for(&self, var: Var, index: usize, node: &mut Node) -> Term {
        let State::Array(_, items) = self.lookup.state(node.atom(0).name()) else {
            unreachable!("a loop over a channel is (recv)")
        };
        node.op = Op::ForEach(var, index + 1);
        items.get(index).map_or(Term::VOID, |item| next_round(var, item.clone().into(), node))
    }
}

/// The paper's `meth`: the function that a call runs. `receiver` is asked only for a call through an interface.
pub(super) fn method(program: &Program, callee: Callee, receiver: impl FnOnce() -> Option<ClassId>) -> FunctionId {
    match callee {
        Callee::Function(function) => function,
        Callee::Interface { interface, method } => {
            let implements = receiver().map_or(&[][..], |class| &program[class].implements);
            let found = implements.iter().find(|(implemented, _)| *implemented == interface);
            found.expect("the receiver's class implements its type").1[method as usize]
        }
    }
}

/// `p op= e` becomes `p = p op e`; the operands of `p` are values by now, so none is evaluated twice.
fn update(place: PlaceKind, op: BinaryOp, node: &mut Node) -> Term {
    let mut operands = std::mem::take(&mut node.operands);
    let right = operands.pop().unwrap_or_default();
    let old = Term::node(Op::Read(place), operands.clone(), node.at);
    operands.push(Term::node(Op::Binary(op), vec![old, right], node.at));
    Term::node(Op::Write(place), operands, node.at)
}

/// (if) for `&&` and `||`.
fn if_short_circuit(node: &mut Node) -> Term {
    let decided = node.atom(0).bool() == matches!(node.op, Op::Or);
    node.take(if decided { 0 } else { 1 })
}

fn r#while(bound: Option<Var>, node: &mut Node) -> Term {
    let (condition, body) = (node.operands[0].clone(), node.operands[1].clone());
    let step = node.operands.get(2).cloned().map(Declaration::statement);
    let rest = Term::block(step, same_loop(node));
    Term::node(Op::If(bound), vec![condition, Term::node(Op::Round, vec![body, rest], node.at), Term::VOID], node.at)
}

/// One round of the `for` loop `node`: its body with `var` bound to `value`, followed by the loop again.
pub(super) fn next_round(var: Var, value: Term, node: &mut Node) -> Term {
    let body = Term::block([Declaration::of(var, value)], node.operands[1].clone());
    Term::node(Op::Round, vec![body, same_loop(node)], node.at)
}

fn same_loop(node: &mut Node) -> Term {
    Term::node(node.op, std::mem::take(&mut node.operands), node.at)
}
