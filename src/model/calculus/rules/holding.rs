//! The rules that move a capsule into or out of its holder, which is a box or a `^a` variable.
//!
//! The capsule is closed, so none of them has the side condition of an assignment. They rewrite only the
//! holder's state, and so are the same in both calculi.

use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::{Builtin, ExprKind, PeekStep, PeekStepKind, Program, UnaryOp};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::builtins;
use crate::model::calculus::context::Context;
use crate::model::calculus::failure::Failure;
use crate::model::calculus::held::{Held, Inside};
use crate::model::calculus::machine::Machine;
use crate::model::calculus::state::{Lookup, State};
use crate::model::calculus::term::{Declaration, Node, Op, PlaceKind, Term, Var};

/// The operand of an [`Op::Loan`] that says how its body ended.
pub(crate) const OUTCOME: usize = 2;

impl Op {
    /// Whether this fills or empties the holder that is its first operand.
    pub(crate) fn moves_capsule(self) -> bool {
        matches!(
            self,
            Op::AffineRead | Op::AffineWrite | Op::With(_) | Op::Loan | Op::Builtin(Builtin::Put | Builtin::Take)
        )
    }
}

impl Node {
    /// The path of this peek.
    pub(crate) fn path<'p>(&self, program: &'p Program) -> &'p [PeekStep] {
        match &program[self.at].kind {
            ExprKind::Peek { steps, .. } => steps,
            _ => unreachable!("a peek stems from a peek"),
        }
    }
}

impl State {
    /// Applies the rule for an operation that [moves a capsule](Op::moves_capsule) into or out of this holder.
    pub(crate) fn move_capsule(&mut self, node: &mut Node) -> Result<Term, Fault> {
        match node.op {
            Op::AffineRead | Op::Builtin(Builtin::Take) => self.take(),
            Op::With(var) => Ok(lend(var, self.take()?, node)),
            Op::Loan => Ok(self.give_back(node)),
            _ => Ok(self.put(node)),
        }
    }

    /// (put) and (affine-assign): the second operand replaces what the holder had.
    fn put(&mut self, node: &mut Node) -> Term {
        *self.held_mut().expect("only a holder is filled") = Held(Some(node.take(1)));
        Term::VOID
    }

    /// `lent (b) v then o` becomes `o`, and `b` holds `v` again.
    fn give_back(&mut self, loan: &mut Node) -> Term {
        self.put(loan);
        loan.take(OUTCOME)
    }

    /// (take) and (affine-access): the capsule leaves the holder.
    pub(crate) fn take(&mut self) -> Result<Term, Fault> {
        self.held_mut().and_then(|held| held.0.take()).ok_or_else(|| self.empty_error())
    }

    fn empty_error(&self) -> Fault {
        match self {
            State::Box(..) => Fault::empty_box(),
            // Only `--allow-affine-reuse` lets such a program run.
            _ => Fault::new(ErrorKind::AffineReuse, "this variable has already given its capsule away"),
        }
    }
}

/// `with (T x=b) e` becomes `lent (b) {T x=v; e finally x}`, where `b` held `v`.
fn lend(var: Var, value: Term, with: &mut Node) -> Term {
    let body = Term::node(Op::LoanBody, vec![with.take(1), with.take(2)], with.at);
    let scope = Term::node(Op::Affine, vec![Term::block([Declaration::of(var, value)], body)], with.at);
    Term::node(Op::Loan, vec![with.take(0), scope, Term::VOID], with.at)
}

impl Context {
    /// `lent (b) {dvs; o finally x}` becomes `lent (b) {dvs; x} then o`. The outcome `o` is a value or a jump.
    pub(crate) fn end_loan(&mut self, outcome: Term, body: &mut Node) -> Term {
        let loan = self.innermost(|op| matches!(op, Op::Loan)).expect("the body of a loan is inside that loan");
        self.operation_mut(loan).operands[OUTCOME] = outcome;
        body.take(1)
    }

    /// If the innermost affine position is a loan whose body ended by an error, that error.
    pub(crate) fn error_under_way(&self) -> Option<Failure> {
        let position = self.innermost(|op| matches!(op, Op::Affine))?;
        let node = self.frames()[..position].last()?.node()?;
        match (node.op, node.operands.get(OUTCOME)?) {
            (Op::Loan, Term::Node(outcome)) if let Op::Throw = outcome.op => Some(Failure::thrown(outcome.thrown())),
            _ => None,
        }
    }
}

/// `x.path` becomes the shareable value at the end of the path, which is followed inside the capsule of `x`.
pub(super) fn peek(node: &Node, lookup: &dyn Lookup, program: &Program) -> Result<Term, Fault> {
    let variable = lookup.state(node.atom(0).name());
    let held = variable.held().expect("a variable that is peeked at holds its capsule");
    let inside = Inside { capsule: held.capsule().map(|capsule| &**capsule), around: lookup };
    let mut value = held.root().ok_or_else(|| variable.empty_error())?;
    let mut indexes = node.operands[1..].iter().map(Term::atom);
    for step in node.path(program) {
        let state = || inside.state(value.name());
        value = match step.kind {
            PeekStepKind::Field { class, index } => {
                state().read(PlaceKind::Field(class, index as usize), None)?.clone()
            }
            PeekStepKind::Element(_) => state().read(PlaceKind::Element, indexes.next())?.clone(),
            PeekStepKind::Entry(_) => state().read(PlaceKind::Entry, indexes.next())?.clone(),
            PeekStepKind::Unwrap => builtins::unary(UnaryOp::Unwrap, &value)?,
            PeekStepKind::Length => Atom::count(state().len()),
        };
    }
    Ok(value.into())
}

impl Machine<'_> {
    /// Like [`State::move_capsule`], but the holder may be a frozen box, on which `put` and `take` fail. `with` lends
    /// the frozen contents and leaves the box full, so the value that comes back is checked and then dropped.
    pub(crate) fn move_capsule(&mut self, node: &mut Node) -> Result<Term, Fault> {
        let holder = node.atom(0).name();
        if let Some(declared) = self.thread.context.stores.get_mut(holder) {
            return declared.state.move_capsule(node);
        }
        let var = match node.op {
            Op::With(var) => var,
            Op::Loan => return Ok(node.take(OUTCOME)),
            _ => return Err(Fault::frozen()),
        };
        let contents = self.frozen[&holder].state.held().and_then(Held::root).ok_or_else(Fault::empty_box)?;
        Ok(lend(var, contents.into(), node))
    }
}
