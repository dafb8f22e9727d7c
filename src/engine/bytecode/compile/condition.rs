//! Conditions, compiled to jumps.

use super::{Compiler, Label};
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::ShapeId;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{BinaryOp, Builtin, Condition, Declaration, ExprId, ExprKind, Type, UnaryOp};

/// The comparison that holds exactly when `op` does not, NaN aside.
fn opposite(op: BinaryOp) -> BinaryOp {
    use BinaryOp::*;
    match op {
        Equal => NotEqual,
        NotEqual => Equal,
        Less => GreaterOrEqual,
        LessOrEqual => Greater,
        Greater => LessOrEqual,
        _ => Less,
    }
}

fn jump_on_ints(op: BinaryOp, a: Reg, b: Reg, to: Label) -> Op {
    match op {
        BinaryOp::Equal => Op::JumpIfEqual { a, b, to },
        BinaryOp::NotEqual => Op::JumpIfNotEqual { a, b, to },
        BinaryOp::Less => Op::JumpIfLess { a, b, to },
        BinaryOp::LessOrEqual => Op::JumpIfLessOrEqual { a, b, to },
        BinaryOp::Greater => Op::JumpIfLess { a: b, b: a, to },
        _ => Op::JumpIfLessOrEqual { a: b, b: a, to },
    }
}

fn jump_on_constant(op: BinaryOp, a: Reg, k: i32, to: Label) -> Op {
    match op {
        BinaryOp::Equal => Op::JumpIfEqualK { a, k, to },
        BinaryOp::NotEqual => Op::JumpIfNotEqualK { a, k, to },
        BinaryOp::Less => Op::JumpIfLessK { a, k, to },
        BinaryOp::LessOrEqual => Op::JumpIfLessK { a, k: k + 1, to },
        BinaryOp::Greater => Op::JumpIfGreaterK { a, k, to },
        _ => Op::JumpIfGreaterK { a, k: k - 1, to },
    }
}

fn jump_on_floats(op: BinaryOp, when: bool, a: Reg, b: Reg, to: Label) -> Op {
    match op {
        BinaryOp::Equal => Op::JumpIfFloatEqual { when, a, b, to },
        BinaryOp::NotEqual => Op::JumpIfFloatEqual { when: !when, a, b, to },
        BinaryOp::Less => Op::JumpIfFloatLess { when, a, b, to },
        BinaryOp::LessOrEqual => Op::JumpIfFloatLessOrEqual { when, a, b, to },
        BinaryOp::Greater => Op::JumpIfFloatLess { when, a: b, b: a, to },
        _ => Op::JumpIfFloatLessOrEqual { when, a: b, b: a, to },
    }
}

impl Compiler<'_> {
    /// Jumps to `otherwise` unless the condition holds. If it holds, its variable is declared for the code that
    /// follows.
    pub(super) fn require(&mut self, condition: Condition, otherwise: Label) {
        let Declaration { variable, value } = match condition {
            Condition::Test(test) => return self.jump_when(false, test, otherwise),
            Condition::Bind(declaration) => declaration,
        };
        self.compile_to_top(value);
        let object = self.declare(variable);
        let found = self.type_of(value);
        if matches!(found, Type::Nullable(_) | Type::Null) {
            self.emit(Op::JumpIfEqualK { a: object, k: 0, to: otherwise });
        }
        match self.program[variable].ty.non_null() {
            wanted if wanted == found.non_null() => {}
            Type::Class(class) => {
                self.emit(Op::JumpUnlessClass { shape: ShapeId::of_class(*class), object, to: otherwise })
            }
            Type::Interface(interface) => {
                self.emit(Op::JumpUnlessInterface { object, interface: interface.0, to: otherwise })
            }
            _ => {}
        }
    }

    pub(super) fn truth_value(&mut self, test: ExprId, dst: Reg) {
        let (is_false, end) = (self.label(), self.label());
        self.jump_when(false, test, is_false);
        self.emit(Op::Constant { dst, bits: 1 });
        self.emit(Op::Jump { to: end });
        self.bind(is_false);
        self.emit(Op::Constant { dst, bits: 0 });
        self.bind(end);
    }

    fn jump_when(&mut self, when: bool, test: ExprId, to: Label) {
        let (outer, mark) = (std::mem::replace(&mut self.origin, test), self.frame);
        with_room(|| match self.program[test].kind {
            ExprKind::Bool(value) if value == when => self.emit(Op::Jump { to }),
            ExprKind::Bool(_) => {}
            ExprKind::Unary(UnaryOp::Not, operand) => self.jump_when(!when, operand, to),
            ExprKind::And(left, right) => self.jump_on_either(false, when, left, right, to),
            ExprKind::Or(left, right) => self.jump_on_either(true, when, left, right, to),
            ExprKind::Binary(op, left, right) if op.is_comparison() => {
                if !self.is_cut_short(test) {
                    self.jump_on_comparison(op, when, left, right, to);
                }
            }
            _ => {
                let a = self.operand(test);
                self.emit(jump_on_constant(if when { BinaryOp::NotEqual } else { BinaryOp::Equal }, a, 0, to));
            }
        });
        (self.origin, self.frame) = (outer, mark);
    }

    /// Compiles `&&` or `||`. As soon as one side is `decisive`, so is the result: false for `&&`, and true for `||`.
    fn jump_on_either(&mut self, decisive: bool, when: bool, left: ExprId, right: ExprId, to: Label) {
        let past = self.label();
        self.jump_when(decisive, left, if when == decisive { to } else { past });
        self.jump_when(when, right, to);
        self.bind(past);
    }

    fn jump_on_comparison(&mut self, op: BinaryOp, when: bool, left: ExprId, right: ExprId, to: Label) {
        let wanted = if when { op } else { opposite(op) };
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        let (left, right) =
            if is_equality && self.small_constant(left).is_some() { (right, left) } else { (left, right) };
        let a = self.operand_before(left, &[right]);
        if let Some(k) = self.small_constant(right) {
            return self.emit(jump_on_constant(wanted, a, k, to));
        }
        let b = self.operand(right);
        let ty = self.type_of(left).non_null();
        let intrinsic = match ty {
            Type::Float => return self.emit(jump_on_floats(op, when, a, b, to)),
            Type::Str | Type::Bytes if is_equality => Intrinsic::SameText,
            Type::Str => Intrinsic::Builtin(Builtin::CompareTo),
            Type::Error | Type::Socket | Type::Listener | Type::Chan(_) | Type::Thread(_) => Intrinsic::SameHandle,
            _ => return self.emit(jump_on_ints(wanted, a, b, to)),
        };
        let verdict = self.scratch();
        self.emit_intrinsic(intrinsic, verdict, &[a, b], ty, None);
        self.emit(jump_on_constant(wanted, verdict, i32::from(is_equality), to));
    }
}
