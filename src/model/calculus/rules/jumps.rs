//! The rules that drop part of the evaluation context.
//!
//! A block never names what a block inside it declares, so the declarations in the dropped part
//! are garbage, unless a returned value names them.

use std::mem::take;
use std::rc::Rc;

use crate::front::diagnostic::{ErrorKind, Fault};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::context::{Context, Frame};
use crate::model::calculus::term::{Declaration, Node, Op, Term};

impl Context {
    /// (return), (break) and (continue). A jump out of a `with` first ends the loan, and resumes after (give-back).
    pub(crate) fn jump(&mut self, node: &mut Node) -> Term {
        let jump = node.op;
        let target = self.innermost(|op| match op {
            Op::Activation(..) => matches!(jump, Op::Return),
            Op::Round => !matches!(jump, Op::Return),
            other => matches!(other, Op::LoanBody),
        });
        let target = target.expect("a jump is inside its function or its loop's body");
        match (self.frames()[target].op(), jump) {
            // `lent (b) {dvs; E[jump] finally x}` becomes `lent (b) {dvs; x} then jump`.
            (Some(Op::LoanBody), _) => {
                let mut body = self.leave(target);
                self.end_loan(Term::node(jump, take(&mut node.operands), node.at), &mut body)
            }
            (_, Op::Return) => self.r#return(target, node),
            (_, Op::Break) => self.r#break(target),
            _ => self.r#continue(target),
        }
    }

    /// `f:E[return x]` becomes `{dvs; x}`, where `dvs` are the evaluated declarations of `E`.
    fn r#return(&mut self, call: usize, node: &mut Node) -> Term {
        if node.atom(0).reference().is_some() {
            self.collapse_to(call);
            self.remove_parent();
        } else {
            self.leave(call);
        }
        node.take(0)
    }

    /// `loop:E[break]; rest` becomes `{}`.
    fn r#break(&mut self, round: usize) -> Term {
        self.leave(round);
        Term::VOID
    }

    /// `loop:E[continue]; rest` becomes `rest`.
    fn r#continue(&mut self, round: usize) -> Term {
        self.leave(round).take(1)
    }

    /// Drops the operation at `index` and all inside it.
    fn leave(&mut self, index: usize) -> Box<Node> {
        self.unwind_to(index);
        self.leave_operand()
    }

    /// `try v catch ...` becomes `v`.
    pub(crate) fn r#try(&mut self) {
        if self.top().is_some_and(Frame::is_body) {
            self.remove_parent();
        } else {
            self.leave_operand();
        }
    }

    /// `try E[r] catch (Error x) e`, where `r` fails with `error`, becomes `{Error x=error; e}`. Returns whether such a
    /// `try` exists. If a loan lies between, this step only ends the loan, which throws the error again afterwards.
    pub(crate) fn catch(&mut self, error: &Rc<Fault>) -> bool {
        let Some(handler) = self.innermost(|op| matches!(op, Op::Try(_))).filter(|_| error.kind.is_catchable()) else {
            return false;
        };
        let target = self.innermost(|op| matches!(op, Op::Try(_) | Op::LoanBody)).unwrap_or(handler);
        let (mut node, error) = (self.leave(target), Atom::Error(error.clone()).into());
        self.focus = match node.op {
            Op::Try(var) => Term::block([Declaration::of(var, error)], node.take(1)),
            _ => self.end_loan(Term::node(Op::Throw, vec![error], node.at), &mut node),
        };
        true
    }
}

impl Node {
    /// The error that this `throw` fails with.
    pub(crate) fn thrown(&self) -> Rc<Fault> {
        match self.atom(0) {
            Atom::Str(message) => Rc::new(Fault::new(ErrorKind::Thrown, message.as_str())),
            error => error.error().clone(),
        }
    }
}
