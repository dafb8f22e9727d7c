//! The rules that drop part of the evaluation context.
//!
//! A block never names what a block inside it declares, so the declarations in the dropped part
//! are garbage, unless a returned value names them.

use std::rc::Rc;

use crate::calculus::atom::Atom;
use crate::calculus::context::{Context, Frame};
use crate::calculus::term::{Declaration, Node, Op, Term};
use crate::diagnostic::{ErrorKind, Fault};

impl Context {
    /// `f:E[return x]` becomes `{dvs; x}`, where `dvs` are the evaluated declarations of `E`.
    pub(crate) fn r#return(&mut self, node: &mut Node) -> Term {
        let call = self.innermost(|op| matches!(op, Op::Activation(..))).expect("`return` is inside a function");
        if node.atom(0).reference().is_some() {
            self.collapse_to(call);
            self.remove_parent();
        } else {
            self.unwind_to(call);
            self.leave_operand();
        }
        node.take(0)
    }

    /// `loop:E[break]; rest` becomes `{}`.
    pub(crate) fn r#break(&mut self) -> Term {
        self.leave_round();
        Term::VOID
    }

    /// `loop:E[continue]; rest` becomes `rest`.
    pub(crate) fn r#continue(&mut self) -> Term {
        self.leave_round().take(1)
    }

    fn leave_round(&mut self) -> Box<Node> {
        let round = self.innermost(|op| matches!(op, Op::Round)).expect("the jump is inside a loop's body");
        self.unwind_to(round);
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

    /// `try E[r] catch (Error x) e`, where `r` fails with `error`, becomes `{Error x=error; e}`.
    /// Tells whether there is such a `try`.
    pub(crate) fn catch(&mut self, error: &Rc<Fault>) -> bool {
        let Some(index) = self.innermost(|op| matches!(op, Op::Try(_))).filter(|_| error.kind.is_catchable()) else {
            return false;
        };
        self.unwind_to(index);
        let mut node = self.leave_operand();
        if let Op::Try(var) = node.op {
            self.focus = Term::block([Declaration::of(var, Atom::Error(error.clone()).into())], node.take(1));
        }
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
