//! The built-ins that are so quick that a step of the interpreter would cost more than their work.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};
use cranelift_codegen::isa::CallConv;

use super::Translator;
use super::state::{Bounds, Part};
use crate::engine::bytecode::{Intrinsic, IntrinsicCall, Reg};
use crate::engine::memory::{is_reference, layout};
use crate::engine::native::abi::{ABSENT, DONE, MAX_PIECES, Reason, Routine};
use crate::engine::native::backend::signature;
use crate::front::typed::builtin::Group;
use crate::front::typed::{Builtin, Type};

impl Translator<'_> {
    pub(super) fn intrinsic(&mut self, call: &IntrinsicCall) {
        let (is_direct, has_end) = (self.code.helpers.is_direct, call.args.len() == 3);
        let on_map =
            |number, text| if matches!(&call.subject, Type::Map(key, _) if **key == Type::Str) { text } else { number };
        match call.intrinsic {
            Intrinsic::SameText if is_direct && self.same_as_literal(call) => {}
            Intrinsic::SameText => self.call_or_step(Routine::SameText, call, &[]),
            Intrinsic::Builtin(Builtin::CompareTo) => self.call_or_step(Routine::CompareTexts, call, &[]),
            Intrinsic::Builtin(Builtin::CharAt) if is_direct => self.char_at(call),
            Intrinsic::Concatenate if call.args.len() <= MAX_PIECES => {
                let missing = vec![self.constant(0); MAX_PIECES - call.args.len()];
                self.call_or_step(Routine::Concatenate, call, &missing)
            }
            Intrinsic::Builtin(Builtin::Substring) if has_end => self.call_or_step(Routine::Substring, call, &[]),
            Intrinsic::Builtin(Builtin::SliceBytes) if has_end => self.call_or_step(Routine::SliceBytes, call, &[]),
            Intrinsic::Builtin(Builtin::ToText) => self.call_or_step(Routine::ToText, call, &[]),
            Intrinsic::Builtin(Builtin::ToString) if call.subject == Type::Int => {
                self.call_or_step(Routine::Digits, call, &[])
            }
            Intrinsic::GetEntry | Intrinsic::Builtin(Builtin::Has | Builtin::GetOrDefault) => {
                self.find(on_map(Routine::FindNumber, Routine::FindText), call)
            }
            Intrinsic::SetEntry => {
                let needs_barrier = matches!(&call.subject, Type::Map(_, value) if is_reference(value));
                let more = [self.constant(needs_barrier.into()), self.constant(self.pc.into())];
                self.call_or_step(on_map(Routine::InsertNumber, Routine::InsertText), call, &more)
            }
            Intrinsic::Builtin(Builtin::Pop)
                if is_direct && matches!(&call.subject, Type::Array(element) if **element != Type::Bool) =>
            {
                self.pop(call)
            }
            _ => match self.compute(call) {
                Some(value) => self.set(call.dst, value),
                None => self.step(),
            },
        }
    }

    fn call_or_step(&mut self, routine: Routine, call: &IntrinsicCall, more: &[Value]) {
        let args: Vec<_> = call.args.iter().map(|&reg| self.word(reg)).chain(more.iter().copied()).collect();
        self.routine_or_step(routine, &args, call.dst);
    }

    fn find(&mut self, routine: Routine, call: &IntrinsicCall) {
        let map_and_key = [self.int(call.args[0]), self.int(call.args[1])];
        self.or_step(|this, slow| {
            let (value, status) = this.try_routine(routine, &map_and_key);
            let least = if call.intrinsic == Intrinsic::GetEntry { DONE } else { ABSENT };
            let has_failed = this.compare_with(IntCC::UnsignedLessThan, status, least as i64);
            this.branch_off(has_failed, slow);
            let is_there = this.plus(status, -(ABSENT as i64));
            let result = match (call.intrinsic, call.args.get(2)) {
                (Intrinsic::GetEntry, _) => value,
                (_, None) => is_there,
                (_, Some(&default)) => {
                    let default = this.int(default);
                    this.cursor.ins().select(is_there, value, default)
                }
            };
            this.set(call.dst, result);
        });
    }

    fn pop(&mut self, call: &IntrinsicCall) {
        let array = self.writable(call.args[0]);
        self.with_slow_path(|this, slow| {
            let length = this.read(array, Part::Length, I64);
            let is_empty = this.compare_with(IntCC::Equal, length, 0);
            this.branch_off(is_empty, slow);
            let shorter = this.plus(length, -1);
            let [least, slack] = [layout::UNTRIMMED, layout::SLACK].map(|number| this.constant(number as i64));
            let kept = this.binary(Opcode::Smax, shorter, least);
            let (most, capacity) = (this.binary(Opcode::Imul, kept, slack), this.load(I64, array, layout::CAPACITY));
            let shrinks = this.cursor.ins().icmp(IntCC::UnsignedGreaterThan, capacity, most);
            this.branch_off(shrinks, slow);
            let last = this.load_element(array, shorter, false, call.dst);
            this.write(array, Part::Length, shorter);
            this.set(call.dst, last);
        });
    }

    /// Gives the result of a built-in that burns no fuel; or `None`, having translated nothing.
    fn compute(&mut self, call: &IntrinsicCall) -> Option<Value> {
        let (args, is_float, is_direct) = (&call.args[..], call.subject == Type::Float, self.code.helpers.is_direct);
        let builtin = match call.intrinsic {
            Intrinsic::Builtin(builtin) => builtin,
            Intrinsic::Extract if is_direct => {
                let wrapped = self.int(args[0]);
                return Some(self.load(self.result_type(call.dst), wrapped, layout::SHORT_START));
            }
            _ => return None,
        };
        Some(match builtin {
            Builtin::Abs if !is_float => {
                let number = self.int(args[0]);
                self.magnitude(number)
            }
            Builtin::Abs | Builtin::Floor | Builtin::Ceil | Builtin::ToInt if is_float => {
                let number = self.float(args[0]);
                match builtin {
                    Builtin::Abs => self.cursor.ins().fabs(number),
                    Builtin::Floor => self.cursor.ins().floor(number),
                    Builtin::Ceil => self.cursor.ins().ceil(number),
                    _ => self.truncate(number),
                }
            }
            Builtin::Min | Builtin::Max if is_float => {
                self.on_floats(if builtin == Builtin::Min { Opcode::Fmin } else { Opcode::Fmax }, args[0], args[1])
            }
            Builtin::WrappingAdd | Builtin::WrappingMul => {
                let (a, b) = (self.int(args[0]), self.int(args[1]));
                self.binary(if builtin == Builtin::WrappingAdd { Opcode::Iadd } else { Opcode::Imul }, a, b)
            }
            Builtin::Assert => {
                let holds = self.int(args[0]);
                let fails = self.compare_with(IntCC::Equal, holds, 0);
                self.deoptimise_if(fails, Reason::WillFail);
                self.constant(0)
            }
            Builtin::StringLength if is_direct => self.text_parts(args[0]).code_points,
            Builtin::BytesLength if is_direct => self.text_parts(args[0]).bytes,
            Builtin::ByteAt if is_direct => self.byte_at(args[0], args[1]),
            Builtin::CodePointAt if is_direct => self.code_point_at(call),
            Builtin::CodePointAt => self.routine(Routine::CodePointAt, args),
            Builtin::StringLength | Builtin::MapLength => {
                let routine = if builtin == Builtin::MapLength { Routine::MapLength } else { Routine::CodePoints };
                let length = self.infallible(routine, args);
                self.bounded(length, Bounds::LENGTH)
            }
            _ => {
                let Group::Numbers(builtin) = builtin.group() else { return None };
                let function = (self.code.helpers.float_function)(builtin)?;
                let address = self.constant((function as *const ()).expose_provenance() as i64);
                // A function of one argument is given it twice, and ignores the second.
                let args = [self.float(args[0]), self.float(args[args.len() - 1])];
                self.call_address(signature(CallConv::SystemV, &[F64; 2], &[F64]), address, &args)?.0
            }
        })
    }

    pub(super) fn infallible(&mut self, routine: Routine, regs: &[Reg]) -> Value {
        let args = self.words(regs.iter().copied());
        self.try_routine(routine, &args).0
    }
}
