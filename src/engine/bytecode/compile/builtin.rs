//! Built-ins: an instruction for the hottest, an intrinsic for the rest.

use super::Compiler;
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::builtin::{Effect, SignatureType};
use crate::front::typed::{Builtin, ExprId, Type};

impl Compiler<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, args: &[ExprId], dst: Reg) {
        match builtin {
            Builtin::Send => self.send(args[0], args[1]),
            Builtin::Recv | Builtin::Join | Builtin::Take => self.receive_and_open(builtin, args[0], dst),
            Builtin::Put => self.put(args[0], args[1]),
            Builtin::BoxIsEmpty => {
                let object = self.operand(args[0]);
                self.emit(Op::IsEmpty { dst, object });
            }
            Builtin::ArrayLength => {
                let array = self.operand(args[0]);
                self.emit(Op::Length { dst, array });
            }
            Builtin::Push => {
                let regs = self.operands(args);
                self.emit(Op::Push {
                    is_reference: is_reference(self.type_of(args[1])),
                    is_bool: self.holds_bools(args[0]),
                    array: regs[0],
                    src: regs[1],
                });
            }
            Builtin::Min | Builtin::Max if *self.type_of(args[0]) == Type::Int => {
                let regs = self.operands(args);
                let (a, b) = (regs[0], regs[1]);
                self.emit(if builtin == Builtin::Min { Op::Min { dst, a, b } } else { Op::Max { dst, a, b } });
            }
            // A string is stored as its UTF-8 bytes, so there is nothing to convert.
            Builtin::ToBytes => {
                let src = self.operand(args[0]);
                self.emit(Op::Move { dst, src });
            }
            Builtin::Sqrt => {
                let src = self.operand(args[0]);
                self.emit(Op::FloatSqrt { dst, src });
            }
            _ if builtin.may(Effect::Wait) && builtin.row().result != SignatureType::Void => {
                self.suspending_intrinsic(Intrinsic::Builtin(builtin), args, dst)
            }
            _ => self.intrinsic(Intrinsic::Builtin(builtin), args, dst),
        }
    }

    /// An intrinsic that computes the current expression.
    pub(super) fn intrinsic(&mut self, intrinsic: Intrinsic, args: &[ExprId], dst: Reg) {
        let mark = self.frame;
        let regs = self.operands(args);
        let subject = args.first().map_or(&Type::Void, |&first| self.type_of(first));
        self.emit_intrinsic(intrinsic, dst, &regs, subject, Some(self.type_of(self.origin)));
        self.frame = mark;
    }

    /// An intrinsic whose result comes from the runtime.
    pub(super) fn suspending_intrinsic(&mut self, intrinsic: Intrinsic, args: &[ExprId], dst: Reg) {
        let result = self.scratch();
        self.intrinsic(intrinsic, args, result);
        self.accept_answer(self.type_of(self.origin), dst);
    }
}
