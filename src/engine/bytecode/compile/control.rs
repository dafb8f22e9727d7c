//! Blocks, branches, loops and `try`.

use super::{Compiler, Dest, Label, LoopTargets, Mark};
use crate::engine::bytecode::{Item, Op};
use crate::front::typed::{Block, Condition, Declaration, ExprId, ExprKind, LocalId, Qualifier, Statement, Type};

impl Compiler<'_> {
    /// `pins` are the variables whose objects are pinned where they are declared.
    pub(super) fn block(&mut self, block: &Block, pins: &[LocalId], dest: Dest) {
        let mark = self.frame;
        for statement in &block.statements {
            match statement {
                Statement::Evaluate(expr) => self.compile(*expr, Dest::Discard),
                Statement::Declare(declaration) => {
                    self.declaration(*declaration);
                    self.pin(std::slice::from_ref(declaration), pins);
                }
                Statement::Cycle(run) => {
                    self.cycle(run);
                    self.pin(run, pins);
                }
            }
        }
        self.finish_with(block.value, mark, dest);
    }

    fn declaration(&mut self, Declaration { variable, value }: Declaration) {
        let reg = self.compile_to_top(value);
        if self.program[variable].qualifier == Qualifier::Frozen && self.type_of(value).is_mutable() {
            let mark = self.frame;
            self.note(Item::Capsule(reg));
            self.emit(Op::Freeze { value: reg });
            self.frame = mark;
        }
        self.declare(variable);
    }

    fn pin(&mut self, declarations: &[Declaration], pins: &[LocalId]) {
        for &Declaration { variable, value } in declarations {
            if pins.contains(&variable) && matches!(self.program[value].kind, ExprKind::New(..)) {
                let outer = std::mem::replace(&mut self.origin, value);
                self.emit(Op::Pin { object: self.variable(variable).reg });
                self.origin = outer;
            }
        }
    }

    /// Evaluates the last expression that sees the variables declared since `mark`, and then drops
    /// those of their capsules that were not used.
    pub(super) fn finish_with(&mut self, value: Option<ExprId>, mark: Mark, dest: Dest) {
        let has_capsules = self.maps.cleanups(self.frame.map, mark.map).next().is_some();
        match (value, dest) {
            (Some(value), Dest::Reg(dst)) if has_capsules => {
                // `dst` may be the register of one of those capsules, so it is written only after they are dropped.
                let src = self.operand(value);
                self.emit_leave(mark.map);
                self.emit_move(dst, src);
            }
            (Some(value), Dest::Return) => self.compile(value, dest),
            _ => {
                value.into_iter().for_each(|value| self.compile(value, dest));
                self.emit_leave(mark.map);
            }
        }
        self.frame = mark;
    }

    pub(super) fn if_else(&mut self, condition: Condition, then: ExprId, otherwise: Option<ExprId>, dest: Dest) {
        let (mark, second, end) = (self.frame, self.label(), self.label());
        self.require(condition, second);
        self.finish_with(Some(then), mark, dest);
        if otherwise.is_some() && dest != Dest::Return {
            self.emit(Op::Jump { to: end });
        }
        self.bind(second);
        otherwise.into_iter().for_each(|otherwise| self.compile(otherwise, dest));
        self.bind(end);
    }

    /// Compiles a loop's body, and drops the unused capsules that were declared since `mark`.
    fn loop_body(&mut self, body: ExprId, mark: Mark, exit: Label) {
        let next = self.label();
        self.loops.push(LoopTargets { next, exit, map: mark.map });
        self.finish_with(Some(body), mark, Dest::Discard);
        self.loops.pop();
        self.bind(next);
    }

    pub(super) fn repeat(&mut self, condition: Condition, body: ExprId, step: Option<ExprId>) {
        let (mark, exit, first) = (self.frame, self.label(), self.pc() as usize);
        let test = self.label_here();
        self.require(condition, exit);
        let to = self.label_here();
        // A loop whose test is one comparison repeats that test at its end, which saves a jump in each round.
        let back = match self.code[first..] {
            [Op::JumpIfLessOrEqual { a: bound, b: counter, to: out }] if out == exit => {
                Op::LoopIfLess { a: counter, b: bound, to }
            }
            [Op::JumpIfGreaterK { a, k, to: out }] if out == exit && k < i32::MAX => {
                Op::LoopIfLessK { a, k: k + 1, to }
            }
            _ => Op::Loop { to: test },
        };
        self.loop_body(body, mark, exit);
        step.into_iter().for_each(|step| self.compile(step, Dest::Discard));
        self.emit(back);
        self.bind(exit);
    }

    pub(super) fn for_each(&mut self, variable: LocalId, source: ExprId, body: ExprId) {
        let from = self.temporary(source);
        if matches!(self.type_of(source), Type::Array(_)) {
            let rounds = self.hold_scalar();
            self.emit(Op::Constant { dst: rounds, bits: 0 });
        }
        let (mark, dst, exit, next) = (self.frame, self.scratch(), self.label(), self.label_here());
        if let Type::Chan(message) = self.type_of(source) {
            self.next_message(variable, from, message, exit);
        } else {
            self.emit(Op::NextElement { is_bool: self.holds_bools(source), dst, array: from, to: exit });
            self.declare(variable);
        }
        self.loop_body(body, mark, exit);
        self.emit(Op::Loop { to: next });
        self.bind(exit);
    }

    pub(super) fn leave_loop(&mut self, choose: fn(&LoopTargets) -> Label) {
        let targets = self.loops.last().expect("the checker allows `break` and `continue` only in a loop's body");
        let (to, map) = (choose(targets), targets.map);
        self.emit_leave(map);
        self.emit(Op::Jump { to });
    }

    pub(super) fn try_catch(&mut self, body: ExprId, error: LocalId, handler: ExprId, dest: Dest) {
        let (mark, caught, end) = (self.frame, self.label(), self.label());
        let error_reg = self.scratch();
        self.note(Item::Catch { error: error_reg, handler: caught });
        self.compile(body, dest);
        self.frame = mark;
        self.emit(Op::Jump { to: end });
        self.bind(caught);
        self.declare(error);
        self.finish_with(Some(handler), mark, dest);
        self.bind(end);
    }
}
