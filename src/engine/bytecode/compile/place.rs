//! Reading and writing variables, fields, elements and entries.

use super::{Compiler, Dest};
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::{BinaryOp, ExprId, LocalId, Place, Type};

impl<'a> Compiler<'a> {
    fn type_of_place(&self, place: Place) -> &'a Type {
        match place {
            Place::Local(variable) => &self.program[variable].ty,
            Place::Field { class, index, .. } => &self.program[class].fields[index as usize].ty,
            Place::Element { array: collection, .. } | Place::Entry { map: collection, .. } => {
                match self.type_of(collection) {
                    Type::Array(held) | Type::Map(_, held) => held,
                    other => other,
                }
            }
        }
    }

    pub(super) fn holds_bools(&self, array: ExprId) -> bool {
        matches!(self.type_of(array).non_null(), Type::Array(element) if **element == Type::Bool)
    }

    pub(super) fn read(&mut self, place: Place, dst: Reg) {
        let at = self.operands(&place.operands().collect::<Vec<_>>());
        self.emit_load(place, &at, dst);
    }

    /// `at` has the registers of the place's operands, such as its array and its index.
    fn emit_load(&mut self, place: Place, at: &[Reg], dst: Reg) {
        match place {
            Place::Local(variable) if self.is_capsule(variable) => {
                self.emit(Op::Open { dst, src: self.variable(variable).reg })
            }
            // A reference is moved even onto itself, so that the move's frame map lists it. The thread may be collected
            // just after a send or a print, and the next instruction could otherwise be a jump out of the variable's
            // block, whose map no longer has the variable.
            Place::Local(variable) if is_reference(&self.program[variable].ty) => {
                self.emit(Op::Move { dst, src: self.variable(variable).reg })
            }
            Place::Local(variable) => self.emit_move(dst, self.variable(variable).reg),
            Place::Field { index, .. } => self.emit(Op::GetField { dst, object: at[0], index }),
            Place::Element { array, .. } => {
                self.emit(Op::GetElement { is_bool: self.holds_bools(array), dst, array: at[0], index: at[1] })
            }
            Place::Entry { map, .. } => self.emit_intrinsic(Intrinsic::GetEntry, dst, at, self.type_of(map), None),
        }
    }

    fn emit_store(&mut self, place: Place, at: &[Reg], src: Reg) {
        let needs_barrier = is_reference(self.type_of_place(place));
        let op = match place {
            Place::Local(variable) => match self.levels_out(variable) {
                0 => return self.emit_move(self.variable(variable).reg, src),
                levels => Op::AssignOuter { dst: self.variable(variable).reg, src, levels },
            },
            Place::Field { index, .. } if needs_barrier => Op::SetFieldReference { object: at[0], index, src },
            Place::Field { index, .. } => Op::SetField { object: at[0], index, src },
            Place::Element { .. } if needs_barrier => Op::SetElementReference { array: at[0], index: at[1], src },
            Place::Element { array, .. } => {
                Op::SetElement { is_bool: self.holds_bools(array), array: at[0], index: at[1], src }
            }
            Place::Entry { map, .. } => {
                let dst = self.scratch();
                return self.emit_intrinsic(Intrinsic::SetEntry, dst, &[at[0], at[1], src], self.type_of(map), None);
            }
        };
        self.emit(op);
    }

    /// How many scopes a reference crosses when it is assigned to `variable` here.
    fn levels_out(&self, variable: LocalId) -> u32 {
        if is_reference(&self.program[variable].ty) { self.frame.scopes - self.variable(variable).scopes } else { 0 }
    }

    /// The register of the place, if it is a variable that an expression may write directly because it needs no write
    /// barrier.
    fn direct(&self, place: Place) -> Option<Reg> {
        match place {
            Place::Local(variable) if self.levels_out(variable) == 0 => Some(self.variable(variable).reg),
            _ => None,
        }
    }

    pub(super) fn assign(&mut self, place: Place, value: ExprId, dest: Dest) {
        if let Some(variable) = self.direct(place) {
            self.compile(value, Dest::Reg(variable));
            return self.yield_value(variable, dest);
        }
        let regs = self.operands(&place.operands().chain([value]).collect::<Vec<_>>());
        let src = regs[regs.len() - 1];
        self.emit_store(place, &regs, src);
        self.yield_value(src, dest);
    }

    pub(super) fn update(&mut self, place: Place, op: BinaryOp, value: ExprId, dest: Dest) {
        let ty = self.type_of_place(place).non_null();
        if let Some(variable) = self.direct(place).filter(|_| !self.assigns_variable(value)) {
            self.arithmetic(op, ty, variable, value, variable);
            return self.yield_value(variable, dest);
        }
        let exprs: Vec<_> = place.operands().chain([value]).collect();
        let at: Vec<_> = (1..exprs.len()).map(|next| self.operand_before(exprs[next - 1], &exprs[next..])).collect();
        let current = self.scratch();
        self.emit_load(place, &at, current);
        self.hold(ty);
        self.arithmetic(op, ty, current, value, current);
        self.emit_store(place, &at, current);
        self.yield_value(current, dest);
    }
}
