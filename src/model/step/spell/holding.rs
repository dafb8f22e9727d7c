//! Spelling peeks and loans.

use super::Speller;
use crate::front::typed::{ExprKind, Lender, PeekStepKind};
use crate::model::calculus::snapshot::{Atom, Node, OUTCOME, Op, Term, Var};
use crate::model::step::token::{Mark, Token};

impl Speller<'_> {
    pub(super) fn peek(&mut self, node: &Node) {
        self.term(&node.operands[0]);
        let mut indexes = node.operands[1..].chunks(1);
        for step in node.path(self.program) {
            match step.kind {
                PeekStepKind::Field { class, index } => {
                    self.text(format!(".{}", self.program[class].fields[index as usize].name));
                }
                PeekStepKind::Element(_) | PeekStepKind::Entry(_) => {
                    self.list("[", indexes.next().unwrap_or_default(), "]")
                }
                PeekStepKind::Unwrap => self.text("!"),
                PeekStepKind::Length => self.text(".length"),
            }
        }
    }

    pub(super) fn with(&mut self, var: Var, node: &Node) {
        let (lender, body) = (&node.operands[0], &node.operands[1]);
        self.keyword("with ");
        self.text("(");
        if let ExprKind::With { lender: Lender::Box(_), .. } = self.program[node.at].kind {
            return self.header(Some(var), "=", |speller| speller.term(lender), body);
        }
        self.term(lender);
        self.text(") ");
        self.binding(Some(var), |speller| speller.braced(body));
    }

    /// `lent (b) {scope} then outcome`. An outcome that is `{}`, or is not known yet, is left out.
    pub(super) fn loan(&mut self, operands: &[Term]) {
        self.keyword("lent ");
        self.list("(", &operands[..1], ") ");
        self.scope(&operands[1]);
        if !matches!(operands[OUTCOME], Term::Atom(Atom::Void)) {
            self.keyword(" then ");
            self.term(&operands[OUTCOME]);
        }
    }

    /// Spells `term` in braces. A block that is wrapped only in invisible markers gets no second pair.
    fn scope(&mut self, term: &Term) {
        match term {
            Term::Node(node) if matches!(node.op, Op::Scope | Op::Affine) => self.scope(&node.operands[0]),
            Term::Node(node) if matches!(node.op, Op::Focus) => {
                self.marked(Mark::Redex, |speller| speller.scope(&node.operands[0]));
            }
            Term::Capsule(_) => self.term(term),
            _ => self.braced(term),
        }
    }

    pub(super) fn loan_body(&mut self, operands: &[Term]) {
        self.scope(&operands[0]);
        self.tokens.push(Token::Break(" "));
        self.keyword("finally ");
        self.term(&operands[1]);
    }
}
