//! `select`: the operands of its arms, the wait, and the arms' bodies.

use super::{Compiler, Dest};
use crate::engine::bytecode::{ArmAction, Op, Reg, Select, SelectArm};
use crate::engine::memory::is_reference;
use crate::front::typed::{Arm, ArmKind, ExprId, Type};

impl Compiler<'_> {
    pub(super) fn select(&mut self, arms: &[Arm], dest: Dest) {
        let (mark, dst, end) = (self.frame, self.scratch(), self.label());
        // An operand that is a variable is read from its own register, unless a later operand may assign that variable.
        let may_assign = |arm: &Arm| arm.operands().any(|operand| self.assigns_variable(operand));
        let at_risk = arms.iter().rposition(may_assign).map_or(0, |last| last + 1);
        let compiled: Vec<_> = arms.iter().enumerate().map(|(index, arm)| self.arm(arm, index < at_risk)).collect();
        let labels: Vec<_> = compiled.iter().map(|arm| arm.body).collect();
        self.emit(Op::Select { index: self.selects.len() as u32 });
        self.selects.push(Select { dst, arms: compiled });
        self.frame = mark;
        for (arm, label) in arms.iter().zip(labels) {
            self.bind(label);
            match (arm.kind.variable(), arm.kind, self.type_of(arm.operand)) {
                (Some(variable), ..) => self.declare_message(variable, &self.program[variable].ty),
                (None, ArmKind::Join(_), Type::Thread(result)) if is_reference(result) => {
                    let src = self.hold_message(result);
                    self.emit(Op::DropCapsule { src });
                    self.frame = mark;
                }
                _ => {}
            }
            self.finish_with(Some(arm.body), mark, dest);
            self.emit(Op::Jump { to: end });
        }
        self.bind(end);
    }

    /// Evaluates what an arm needs before the wait.
    fn arm(&mut self, arm: &Arm, is_at_risk: bool) -> SelectArm {
        let message = if let ArmKind::Send(message) = arm.kind { Some(message) } else { None };
        let (guard, operand, sent) = match arm.guard {
            Some(guard) => self.guarded_operands(guard, arm.operand, message),
            None => {
                let operand = if is_at_risk { self.temporary(arm.operand) } else { self.operand(arm.operand) };
                (None, operand, message.map(|message| self.message(message)))
            }
        };
        let action = match (arm.kind, sent) {
            (ArmKind::Send(message), Some(src)) => {
                ArmAction::Send { src, is_capsule: is_reference(self.type_of(message)), is_kept: false }
            }
            (ArmKind::Send(_), None) => unreachable!("a send arm has a message"),
            (ArmKind::Offer(variable), _) => {
                ArmAction::Send { src: self.variable(variable).reg, is_capsule: true, is_kept: true }
            }
            (ArmKind::Case(_), _) => ArmAction::Receive,
            (ArmKind::Join(_), _) => ArmAction::Join,
            (ArmKind::Closed, _) => ArmAction::Closed,
            (ArmKind::After, _) => ArmAction::After,
        };
        SelectArm { action, guard, operand, body: self.label() }
    }

    /// The registers of a guard, an operand and a message. The last two are null unless the guard holds.
    fn guarded_operands(
        &mut self,
        guard: ExprId,
        operand: ExprId,
        message: Option<ExprId>,
    ) -> (Option<Reg>, Reg, Option<Reg>) {
        let (holds, skip) = (self.temporary(guard), self.label());
        let operand_reg = self.null_on_top();
        self.hold(self.type_of(operand));
        let message_reg = message.map(|message| {
            self.null_on_top();
            self.hold_message(self.type_of(message))
        });
        self.emit(Op::JumpIfEqualK { a: holds, k: 0, to: skip });
        let src = self.compile_to_top(operand);
        self.emit_move(operand_reg, src);
        if let Some((message, dst)) = message.zip(message_reg) {
            let (mark, src) = (self.frame, self.message(message));
            self.frame = mark;
            self.emit_move(dst, src);
        }
        self.bind(skip);
        (Some(holds), operand_reg, message_reg)
    }
}
