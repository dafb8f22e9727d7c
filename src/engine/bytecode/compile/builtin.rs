//! Built-ins: an instruction for the hottest, an intrinsic for the rest.

use super::Compiler;
use crate::engine::bytecode::{Intrinsic, Op, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::builtin::{Effect, SignatureType};
use crate::front::typed::{Builtin, ExprId, Type};

impl Compiler<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, args: &[ExprId], dst: Reg) {
        let is_on_ints = args.first().is_some_and(|&first| *self.type_of(first) == Type::Int);
        match builtin {
            Builtin::Send => self.send(args[0], args[1]),
            Builtin::Recv | Builtin::Join | Builtin::Take => self.receive_and_open(builtin, args[0], dst),
            Builtin::Put => self.put(args[0], args[1]),
            Builtin::BoxIsEmpty => self.instruction(args, |regs| Op::IsEmpty { dst, object: regs[0] }),
            Builtin::ArrayLength => self.instruction(args, |regs| Op::Length { dst, array: regs[0] }),
            Builtin::Push => {
                let (is_reference, is_bool) = (is_reference(self.type_of(args[1])), self.holds_bools(args[0]));
                self.instruction(args, |regs| Op::Push { is_reference, is_bool, array: regs[0], src: regs[1] })
            }
            Builtin::Min if is_on_ints => self.instruction(args, |regs| Op::Min { dst, a: regs[0], b: regs[1] }),
            Builtin::Max if is_on_ints => self.instruction(args, |regs| Op::Max { dst, a: regs[0], b: regs[1] }),
            // A string is stored as its UTF-8 bytes, so there is nothing to convert.
            Builtin::ToBytes => self.instruction(args, |regs| Op::Move { dst, src: regs[0] }),
            Builtin::Sqrt => self.instruction(args, |regs| Op::FloatSqrt { dst, src: regs[0] }),
            _ if builtin.may(Effect::Wait) && builtin.row().result != SignatureType::Void => {
                self.suspending_intrinsic(Intrinsic::Builtin(builtin), args, dst)
            }
            _ => self.intrinsic(Intrinsic::Builtin(builtin), args, dst),
        }
    }

    /// Evaluates `args`, and emits the instruction that `op` makes of their registers.
    fn instruction(&mut self, args: &[ExprId], op: impl FnOnce(&[Reg]) -> Op) {
        let regs = self.operands(args);
        self.emit(op(&regs));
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
