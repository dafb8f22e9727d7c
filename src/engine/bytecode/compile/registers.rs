//! Allocating registers as a stack, and keeping the frame map in step with it.

use super::{Compiler, Dest, Variable};
use crate::engine::bytecode::{Item, MapId, Op, Passing, Reg};
use crate::engine::memory::is_reference;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{ExprId, ExprKind, LocalId, Place, Type};

/// The state of the frame at a point in the code. Restoring a mark frees every register that was taken after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub(super) top: Reg,
    pub(super) map: MapId,
    pub(super) scopes: u32,
}

impl Compiler<'_> {
    /// The first free register, which an instruction may write without taking it.
    pub(super) fn scratch(&mut self) -> Reg {
        self.frame_size = self.frame_size.max(self.frame.top + 1);
        self.frame.top
    }

    /// Adds an item to the frame map of the instructions that follow.
    pub(super) fn note(&mut self, item: Item) {
        self.frame.map = self.maps.push(self.frame.map, item);
    }

    pub(super) fn hold_scalar(&mut self) -> Reg {
        let reg = self.scratch();
        self.frame.top += 1;
        reg
    }

    /// Takes the first free register, which has just been given a value of type `ty`.
    pub(super) fn hold(&mut self, ty: &Type) -> Reg {
        let reg = self.hold_scalar();
        if is_reference(ty) {
            self.note(Item::Reference(reg, None));
        }
        reg
    }

    /// [`Compiler::hold`] for a message, which is a scalar or a capsule.
    pub(super) fn hold_message(&mut self, ty: &Type) -> Reg {
        let reg = self.hold_scalar();
        if is_reference(ty) {
            self.note(Item::Capsule(reg));
        }
        reg
    }

    /// Whether the variable's register holds a capsule. A shareable `^a` variable is an ordinary one.
    pub(super) fn is_capsule(&self, variable: LocalId) -> bool {
        Passing::to(&self.program[variable]) == Passing::Closed
    }

    /// Takes the first free register, which has just been given the variable's value.
    pub(super) fn declare(&mut self, variable: LocalId) -> Reg {
        let reg = self.hold_scalar();
        self.variables[variable.0 as usize] = Variable { reg, scopes: self.frame.scopes };
        if self.is_capsule(variable) {
            self.note(Item::Capsule(reg));
        } else if is_reference(&self.program[variable].ty) {
            self.note(Item::Reference(reg, Some(variable)));
        }
        reg
    }

    pub(super) fn variable(&self, variable: LocalId) -> Variable {
        self.variables[variable.0 as usize]
    }

    /// Evaluates `expr` into the first free register, without taking it.
    pub(super) fn compile_to_top(&mut self, expr: ExprId) -> Reg {
        let top = self.scratch();
        self.compile(expr, Dest::Reg(top));
        top
    }

    pub(super) fn null_on_top(&mut self) -> Reg {
        let dst = self.scratch();
        self.emit(Op::Constant { dst, bits: 0 });
        dst
    }

    /// Evaluates `expr` into a register of its own.
    pub(super) fn temporary(&mut self, expr: ExprId) -> Reg {
        self.compile_to_top(expr);
        let ty = self.type_of(expr);
        match self.program[expr].kind {
            ExprKind::Affine(_) if ty.is_mutable() => self.hold_message(ty),
            _ => self.hold(ty),
        }
    }

    /// Gives a register with the value of `expr`. A variable is not copied, so this is then the variable's own
    /// register.
    pub(super) fn operand(&mut self, expr: ExprId) -> Reg {
        match self.program[expr].kind {
            ExprKind::Read(Place::Local(variable)) if !self.is_capsule(variable) => self.variable(variable).reg,
            _ => self.temporary(expr),
        }
    }

    /// [`Compiler::operand`] for a value that is used after `later` has been evaluated. In `x + (x = 1)`, the first `x`
    /// must be copied.
    pub(super) fn operand_before(&mut self, expr: ExprId, later: &[ExprId]) -> Reg {
        if later.iter().any(|&later| self.assigns_variable(later)) { self.temporary(expr) } else { self.operand(expr) }
    }

    pub(super) fn operands(&mut self, exprs: &[ExprId]) -> Vec<Reg> {
        let at_risk = exprs.iter().rposition(|&expr| self.assigns_variable(expr)).unwrap_or(0);
        let evaluate = |(index, &expr)| if index < at_risk { self.temporary(expr) } else { self.operand(expr) };
        exprs.iter().enumerate().map(evaluate).collect()
    }

    pub(super) fn assigns_variable(&mut self, expr: ExprId) -> bool {
        if let Some(known) = self.assigns[expr.0 as usize] {
            return known;
        }
        let kind = &self.program[expr].kind;
        let assigns = matches!(kind, ExprKind::Assign(Place::Local(_), _) | ExprKind::Update(Place::Local(_), ..))
            || with_room(|| kind.children().into_iter().any(|child| self.assigns_variable(child)));
        self.assigns[expr.0 as usize] = Some(assigns);
        assigns
    }

    /// Moves to `dst` the result of an instruction that suspends the thread, which has arrived in the first free
    /// register. The thread may be collected before it runs again, so the move is there to carry a map that lists the
    /// result.
    pub(super) fn accept_answer(&mut self, ty: &Type, dst: Reg) {
        let src = self.hold(ty);
        self.emit(Op::Move { dst, src });
    }
}
