//! Spelling a `select`.

use super::Speller;
use super::operations::{POSTFIX, STATEMENT};
use crate::front::typed::{Arm, ArmKind};
use crate::model::calculus::snapshot::{ARM_OPERANDS, Node, Term};
use crate::model::step::token::{Id, Token};

impl Speller<'_> {
    pub(super) fn select(&mut self, node: &Node) {
        let arms = node.arms(self.program);
        let (operands, bodies) = node.operands.split_at(arms.len() * ARM_OPERANDS);
        self.keyword("select ");
        self.bracketed("{", "}", |speller| {
            for (index, (arm, operands)) in arms.iter().zip(operands.chunks(ARM_OPERANDS)).enumerate() {
                speller.tokens.extend((index > 0).then_some(Token::Break(" ")));
                speller.arm(arm, operands, &bodies[index]);
            }
        });
    }

    fn arm(&mut self, arm: &Arm, operands: &[Term], body: &Term) {
        let (keyword, method) = match arm.kind {
            ArmKind::Case(_) => ("case ", ".recv()"),
            ArmKind::Send(_) | ArmKind::Offer(_) => ("case ", ".send"),
            ArmKind::Join(_) => ("case ", ".join()"),
            ArmKind::Closed => ("closed ", ""),
            ArmKind::After => ("after ", ""),
        };
        self.keyword(keyword);
        self.text("(");
        let bound = arm.kind.variable().map(|local| self.code.var(local));
        self.binding(bound, |speller| {
            if let Some(var) = bound {
                speller.variable(Id::Var(var), var.local, "=");
            }
            speller.operand(&operands[1], if method.is_empty() { STATEMENT } else { POSTFIX });
            speller.text(method);
            if let ArmKind::Send(_) | ArmKind::Offer(_) = arm.kind {
                speller.list("(", &operands[2..], ")");
            }
            speller.text(") ");
            if arm.guard.is_some() {
                speller.keyword("if ");
                speller.list("(", &operands[..1], ") ");
            }
            speller.braced(body);
        });
    }
}
