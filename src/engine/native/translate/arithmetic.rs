//! Arithmetic. A check is left out where the bounds of the operands show that it cannot fail.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};

use super::Translator;
use super::state::{Bounds, Fact, Part};
use crate::engine::bytecode::{Op, Reg};
use crate::engine::native::abi::Reason;

impl Translator<'_> {
    /// Translates `op` if it is arithmetic, and says whether it was.
    pub(super) fn arithmetic(&mut self, op: Op) -> bool {
        use Op::*;
        #[rustfmt::skip]
        let (dst, value) = match op {
            Add { dst, a, b } | Subtract { dst, a, b } | Multiply { dst, a, b } | Divide { dst, a, b }
            | Remainder { dst, a, b } | And { dst, a, b } | Or { dst, a, b } | Xor { dst, a, b }
            | ShiftLeft { dst, a, b } | ShiftRight { dst, a, b } | ShiftRightUnsigned { dst, a, b }
            | Min { dst, a, b } | Max { dst, a, b } => {
                let (a, b) = (self.int(a), self.int(b));
                (dst, self.on_ints(op, a, b))
            }
            AddK { dst, a, k } | MultiplyK { dst, a, k } | DivideK { dst, a, k } | RemainderK { dst, a, k }
            | AndK { dst, a, k } | XorK { dst, a, k } => {
                let (a, k) = (self.int(a), self.constant(k.into()));
                (dst, self.on_ints(op, a, k))
            }
            FloatAdd { dst, a, b } => (dst, self.on_floats(Opcode::Fadd, a, b)),
            FloatSubtract { dst, a, b } => (dst, self.on_floats(Opcode::Fsub, a, b)),
            FloatMultiply { dst, a, b } => (dst, self.on_floats(Opcode::Fmul, a, b)),
            FloatDivide { dst, a, b } => (dst, self.on_floats(Opcode::Fdiv, a, b)),
            FloatNegate { dst, src } => {
                let src = self.float(src);
                (dst, self.cursor.ins().fneg(src))
            }
            FloatSqrt { dst, src } => {
                let src = self.float(src);
                (dst, self.cursor.ins().sqrt(src))
            }
            ToFloat { dst, src } => {
                let src = self.int(src);
                (dst, self.cursor.ins().fcvt_from_sint(F64, src))
            }
            _ => return false,
        };
        self.set(dst, value);
        true
    }

    pub(super) fn binary(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let ty = self.type_of(a);
        let (instruction, graph) = self.cursor.ins().Binary(opcode, ty, a, b);
        graph.first_result(instruction)
    }

    pub(super) fn on_floats(&mut self, opcode: Opcode, a: Reg, b: Reg) -> Value {
        let (a, b) = (self.float(a), self.float(b));
        self.binary(opcode, a, b)
    }

    fn on_ints(&mut self, op: Op, a: Value, b: Value) -> Value {
        use Op::*;
        let (x, y) = (self.bounds_of(a), self.bounds_of(b));
        let are_natural = x.least >= 0 && y.least >= 0;
        let same_width = || Bounds::new(0, u64::MAX.checked_shr((x.most | y.most).leading_zeros()).unwrap_or(0) as i64);
        let shift = y.constant().map(|shift| (shift & 63) as u32);
        let (opcode, bounds) = match op {
            Add { .. } | AddK { .. } => return self.add(a, b),
            Subtract { .. } => {
                let wrapped = (y.least >= 0).then_some(IntCC::SignedGreaterThan);
                return self.checked(Opcode::Isub, [a, b], x.combine(y, |a, b| a - b), wrapped);
            }
            Multiply { .. } | MultiplyK { .. } => {
                return self.checked(Opcode::Imul, [a, b], x.combine(y, |a, b| a * b), None);
            }
            Divide { .. } | DivideK { .. } => return self.divide(a, b, false),
            Remainder { .. } | RemainderK { .. } => return self.divide(a, b, true),
            And { .. } | AndK { .. } => {
                let masks = [x, y].into_iter().filter(|operand| operand.least >= 0);
                (Opcode::Band, masks.fold(Bounds::ANY, |bounds, mask| bounds.intersection(Bounds::new(0, mask.most))))
            }
            Or { .. } => (Opcode::Bor, if are_natural { same_width() } else { Bounds::ANY }),
            Xor { .. } | XorK { .. } => (Opcode::Bxor, if are_natural { same_width() } else { Bounds::ANY }),
            ShiftLeft { .. } => (Opcode::Ishl, Bounds::ANY),
            ShiftRight { .. } => match shift {
                Some(shift) => (Opcode::Sshr, Bounds::new(x.least >> shift, x.most >> shift)),
                None => (Opcode::Sshr, x.union(Bounds::new(0, 0))),
            },
            ShiftRightUnsigned { .. } => match shift {
                Some(shift @ 1..) => (Opcode::Ushr, Bounds::new(0, (u64::MAX >> shift) as i64)),
                _ => (Opcode::Ushr, Bounds::ANY),
            },
            Min { .. } => (Opcode::Smin, Bounds::new(x.least.min(y.least), x.most.min(y.most))),
            Max { .. } => (Opcode::Smax, Bounds::new(x.least.max(y.least), x.most.max(y.most))),
            _ => unreachable!("{op:?} is not arithmetic on ints"),
        };
        let value = self.binary(opcode, a, b);
        self.bounded(value, bounds)
    }

    /// Gives `a opcode b`, which lies within `bounds`, after a test for overflow if that is possible. When the sign of
    /// `b` is known, `wrapped` compares the result with `a` to show an overflow: a sum with `b >= 0` has wrapped if it
    /// is less than `a`. That is cheaper than Cranelift's overflow flag.
    fn checked(
        &mut self,
        opcode: Opcode,
        [a, b]: [Value; 2],
        (bounds, may_overflow): (Bounds, bool),
        wrapped: Option<IntCC>,
    ) -> Value {
        let result = Part::Result(opcode, self.bounds_of(b).constant().ok_or(b));
        if let Some(known) = self.state.recall(a, result) {
            return known;
        }
        let (value, has_overflowed) = match (may_overflow, wrapped, opcode) {
            (false, ..) => (self.binary(opcode, a, b), None),
            (true, Some(wrapped), _) => {
                let value = self.binary(opcode, a, b);
                (value, Some(self.cursor.ins().icmp(wrapped, value, a)))
            }
            (true, None, _) => {
                let (value, flag) = match opcode {
                    Opcode::Iadd => self.cursor.ins().sadd_overflow(a, b),
                    Opcode::Isub => self.cursor.ins().ssub_overflow(a, b),
                    _ => self.cursor.ins().smul_overflow(a, b),
                };
                (value, Some(flag))
            }
        };
        has_overflowed.into_iter().for_each(|has_overflowed| self.deoptimise_if(has_overflowed, Reason::Overflow));
        self.state.learn(Fact::Holds(a, result, value));
        self.bounded(value, bounds)
    }

    pub(super) fn add(&mut self, a: Value, b: Value) -> Value {
        let (x, y) = (self.bounds_of(a), self.bounds_of(b));
        let (operands, wrapped) = match () {
            _ if y.least >= 0 => ([a, b], Some(IntCC::SignedLessThan)),
            _ if y.most <= 0 => ([a, b], Some(IntCC::SignedGreaterThan)),
            _ if x.least >= 0 => ([b, a], Some(IntCC::SignedLessThan)),
            _ => ([a, b], None),
        };
        self.checked(Opcode::Iadd, operands, x.combine(y, |a, b| a + b), wrapped)
    }

    fn divide(&mut self, a: Value, b: Value, gives_remainder: bool) -> Value {
        let (x, y) = (self.bounds_of(a), self.bounds_of(b));
        self.check_not_zero(b);
        if !gives_remainder && x.contains(i64::MIN) && y.contains(-1) {
            let least = self.constant(i64::MIN);
            let (from_least, from_minus_one) = (self.cursor.ins().bxor(a, least), self.plus(b, 1));
            let either = self.cursor.ins().bor(from_least, from_minus_one);
            let overflows = self.compare_with(IntCC::Equal, either, 0);
            self.deoptimise_if(overflows, Reason::Overflow);
        }
        let (opcode, bounds) = match (gives_remainder, x.least >= 0, y.least >= 0) {
            (false, true, true) => (Opcode::Udiv, Bounds::new(0, x.most / y.least.max(1))),
            (false, false, true) => {
                (Opcode::Sdiv, Bounds::new(x.least / y.least.max(1), x.most.max(0) / y.least.max(1)))
            }
            (false, _, false) => (Opcode::Sdiv, Bounds::ANY),
            (true, true, true) => (Opcode::Urem, Bounds::new(0, y.most.max(1) - 1)),
            (true, false, true) => (Opcode::Srem, Bounds::new(1 - y.most.max(1), y.most.max(1) - 1)),
            (true, is_natural, false) => (Opcode::Srem, if is_natural { Bounds::new(0, x.most) } else { Bounds::ANY }),
        };
        let value = self.binary(opcode, a, b);
        self.bounded(value, bounds)
    }

    /// `abs` of an `int`.
    pub(super) fn magnitude(&mut self, number: Value) -> Value {
        let value = self.cursor.ins().iabs(number);
        let overflows = self.compare_with(IntCC::SignedLessThan, value, 0);
        self.deoptimise_if(overflows, Reason::Overflow);
        self.bounded(value, Bounds::new(0, i64::MAX))
    }

    /// `toInt`, which fails for NaN and for what an `int` cannot hold.
    pub(super) fn truncate(&mut self, number: Value) -> Value {
        use cranelift_codegen::ir::condcodes::FloatCC;
        for (condition, limit) in
            [(FloatCC::UnorderedOrLessThan, i64::MIN as f64), (FloatCC::GreaterThanOrEqual, i64::MAX as f64)]
        {
            let limit = self.cursor.ins().f64const(limit);
            let is_beyond = self.cursor.ins().fcmp(condition, number, limit);
            self.deoptimise_if(is_beyond, Reason::Overflow);
        }
        self.cursor.ins().fcvt_to_sint_sat(I64, number)
    }
}
