//! Operators that compute a value.

use super::Compiler;
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::{BinaryOp, ExprId, ExprKind, Type, UnaryOp};

impl Compiler<'_> {
    /// The value of a literal that fits in an instruction, with room to add or subtract one.
    pub(super) fn small_constant(&self, expr: ExprId) -> Option<i32> {
        match self.program[expr].kind {
            ExprKind::Int(value) => i32::try_from(value).ok().filter(|value| value.unsigned_abs() < i32::MAX as u32),
            ExprKind::Bool(value) => Some(i32::from(value)),
            ExprKind::Null => Some(0),
            _ => None,
        }
    }

    pub(super) fn unary(&mut self, op: UnaryOp, operand: ExprId, dst: Reg) {
        let (src, ty) = (self.operand(operand), self.type_of(operand));
        if op == UnaryOp::Unwrap && ty.is_wrapped() {
            self.emit(Op::Unwrap { dst: src, src });
        }
        let mut out_of_line = |intrinsic| self.emit_intrinsic(intrinsic, dst, &[src], ty, None);
        let op = match op {
            UnaryOp::Wrap => return out_of_line(Intrinsic::Wrap),
            UnaryOp::Share => return out_of_line(Intrinsic::ShareFunction),
            UnaryOp::Extract => return out_of_line(Intrinsic::Extract),
            UnaryOp::Unwrap if ty.is_wrapped() => return out_of_line(Intrinsic::Extract),
            UnaryOp::Negate if *ty == Type::Float => Op::FloatNegate { dst, src },
            UnaryOp::Negate => Op::MultiplyK { dst, a: src, k: -1 },
            UnaryOp::Not => Op::XorK { dst, a: src, k: 1 },
            UnaryOp::BitNot => Op::XorK { dst, a: src, k: -1 },
            UnaryOp::ToFloat => Op::ToFloat { dst, src },
            UnaryOp::Unwrap if is_reference(ty) => Op::Unwrap { dst, src },
            UnaryOp::Unwrap => Op::Move { dst, src },
        };
        self.emit(op);
    }

    pub(super) fn binary(&mut self, expr: ExprId, op: BinaryOp, left: ExprId, right: ExprId, dst: Reg) {
        let ty = self.type_of(expr);
        if op.is_comparison() {
            return self.truth_value(expr, dst);
        }
        if matches!(ty, Type::Str | Type::Bytes) {
            return self.intrinsic(Intrinsic::Concatenate, &self.concatenated(expr), dst);
        }
        let commutes = matches!(op, BinaryOp::Add | BinaryOp::Multiply | BinaryOp::BitAnd | BinaryOp::BitXor);
        let (left, right) = if commutes && self.small_constant(left).is_some() { (right, left) } else { (left, right) };
        let a = self.operand_before(left, &[right]);
        self.arithmetic(op, ty, a, right, dst);
    }

    /// The pieces of `a + b + c`, which are joined at once.
    fn concatenated(&self, mut expr: ExprId) -> Vec<ExprId> {
        let mut pieces = Vec::new();
        while let ExprKind::Binary(BinaryOp::Add, left, right) = self.program[expr].kind {
            pieces.push(right);
            expr = left;
        }
        pieces.push(expr);
        pieces.reverse();
        pieces
    }

    /// `dst = a op right`, on operands of type `ty`.
    pub(super) fn arithmetic(&mut self, op: BinaryOp, ty: &Type, a: Reg, right: ExprId, dst: Reg) {
        use BinaryOp::*;
        let with_constant = self.small_constant(right).and_then(|k| match op {
            Add => Some(Op::AddK { dst, a, k }),
            Subtract => Some(Op::AddK { dst, a, k: -k }),
            Multiply => Some(Op::MultiplyK { dst, a, k }),
            Divide if k > 0 => Some(Op::DivideK { dst, a, k }),
            Remainder if k > 0 => Some(Op::RemainderK { dst, a, k }),
            BitAnd => Some(Op::AndK { dst, a, k }),
            BitXor => Some(Op::XorK { dst, a, k }),
            _ => None,
        });
        if let Some(op) = with_constant {
            return self.emit(op);
        }
        let mark = self.frame;
        let b = self.operand(right);
        match (ty, op) {
            (Type::Str | Type::Bytes, _) => self.emit_intrinsic(Intrinsic::Concatenate, dst, &[a, b], ty, None),
            (Type::Float, Add) => self.emit(Op::FloatAdd { dst, a, b }),
            (Type::Float, Subtract) => self.emit(Op::FloatSubtract { dst, a, b }),
            (Type::Float, Multiply) => self.emit(Op::FloatMultiply { dst, a, b }),
            (Type::Float, Divide) => self.emit(Op::FloatDivide { dst, a, b }),
            (Type::Float, _) => self.emit(Op::FloatRemainder { dst, a, b }),
            (_, Add) => self.emit(Op::Add { dst, a, b }),
            (_, Subtract) => self.emit(Op::Subtract { dst, a, b }),
            (_, Multiply) => self.emit(Op::Multiply { dst, a, b }),
            (_, Divide) => self.emit(Op::Divide { dst, a, b }),
            (_, Remainder) => self.emit(Op::Remainder { dst, a, b }),
            (_, BitAnd) => self.emit(Op::And { dst, a, b }),
            (_, BitOr) => self.emit(Op::Or { dst, a, b }),
            (_, BitXor) => self.emit(Op::Xor { dst, a, b }),
            (_, ShiftLeft) => self.emit(Op::ShiftLeft { dst, a, b }),
            (_, ShiftRight) => self.emit(Op::ShiftRight { dst, a, b }),
            (_, ShiftRightUnsigned) => self.emit(Op::ShiftRightUnsigned { dst, a, b }),
            (_, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual) => {
                unreachable!("comparisons are jumps")
            }
        }
        self.frame = mark;
    }
}
