//! Sending and receiving. A message that need not wait changes hands without leaving native code.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Opcode, Value};

use super::Translator;
use super::state::Changes;
use crate::engine::bytecode::{Op, Reg};
use crate::engine::memory::{INLINE_FIELDS, ShapeId};
use crate::engine::native::abi::{Context, Routine};
use crate::engine::native::backend::WORD;

impl Translator<'_> {
    /// Translates `op` if it is one of the common instructions on capsules and channels, and says whether it was.
    pub(super) fn message_operation(&mut self, op: Op) -> bool {
        match op {
            Op::Enter { is_building } => {
                let is_building = self.constant(is_building.into());
                self.try_routine(Routine::Enter, &[is_building]);
            }
            Op::Abandon => _ = self.try_routine(Routine::Abandon, &[]),
            Op::Check { value } => {
                let root = self.int(value);
                self.routine_or_step(Routine::Check, &[root], value);
                self.state.forget(Changes::ALL);
            }
            Op::Share { dst, src } => {
                let capsule = self.infallible(Routine::Share, &[src]);
                self.set(dst, capsule);
            }
            Op::IsEmpty { dst, object } => {
                let is_empty = self.infallible(Routine::IsEmpty, &[object]);
                self.set(dst, is_empty);
            }
            Op::Take { dst, object, .. } => {
                let object = self.int(object);
                self.routine_or_step(Routine::Take, &[object], dst);
            }
            Op::Put { is_capsule, object, src, .. } => {
                let (contents, null) = (self.word(src), self.constant(0));
                let args = [self.int(object), contents, self.constant(is_capsule.into())];
                self.or_step(|this, slow| {
                    this.routine_or_branch(Routine::Put, &args, slow);
                    this.set(src, if is_capsule { null } else { contents });
                });
            }
            Op::Open { dst, src } => self.open(dst, src),
            Op::OpenFlat { count, shape, dst, src } if self.code.helpers.is_direct => {
                self.open_flat(count, shape, dst, src)
            }
            Op::Send { is_capsule, channel, src } => {
                let args = [self.fuel(), self.int(channel), self.word(src), self.constant(is_capsule.into())];
                if is_capsule {
                    self.set_constant(src, 0);
                }
                self.use_channel(Routine::Send, &args);
            }
            Op::SendFlat { count, shape, channel, first } if usize::from(count) > INLINE_FIELDS => {
                let fields: Vec<_> = (first..).take(count.into()).map(|reg| (self.slot(reg), self.word(reg))).collect();
                self.save(&fields);
                let [shape, count] = [shape.number().into(), count.into()].map(|number| self.constant(number));
                let args = [self.fuel(), self.int(channel), shape, self.address_of_slot(self.slot(first)), count];
                self.use_channel(Routine::SendWide, &args);
            }
            Op::SendFlat { count, shape, channel, first } => {
                let (fuel, label) =
                    (self.fuel(), self.constant(i64::from(shape.number()) << 40 | i64::from(count) << 32));
                let mut args = vec![self.binary(Opcode::Bor, fuel, label), self.int(channel)];
                for index in 0..INLINE_FIELDS as Reg {
                    args.push(if index < count.into() { self.word(first + index) } else { self.constant(0) });
                }
                self.use_channel(Routine::SendFlat, &args);
            }
            Op::Receive { room, dst, channel } | Op::NextMessage { room, dst, channel, .. } => {
                let (fuel, channel, target) = (self.fuel(), self.int(channel), self.address_of_slot(self.slot(dst)));
                let args = [fuel, channel, target, self.constant(dst.into()), self.constant(room.into())];
                self.use_channel(Routine::Receive, &args);
                self.reload_results();
            }
            _ => return false,
        }
        true
    }

    /// Calls a routine on a channel. If it is not done, it has left a request for the runtime, which gets that once
    /// native code has deoptimised.
    fn use_channel(&mut self, routine: Routine, args: &[Value]) {
        let (fuel, is_done) = self.try_routine(routine, args);
        self.require(is_done);
        (self.state.fuel, self.state.burnt, self.state.credit) = (fuel, 0, 0);
    }

    fn open(&mut self, dst: Reg, src: Reg) {
        let opened = self.routine(Routine::Open, &[src]);
        self.state.forget(Changes::ALL);
        self.set_constant(src, 0);
        self.set(dst, opened);
    }

    /// Opens a flat message. It may still arrive as a capsule, if its sender passed it on unopened or had to check it.
    fn open_flat(&mut self, count: u8, shape: ShapeId, dst: Reg, src: Reg) {
        let capsule = self.int(src);
        let is_capsule = self.compare_with(IntCC::NotEqual, capsule, 0);
        self.either(
            |this, otherwise| {
                this.branch_off(is_capsule, otherwise);
                this.make_of_fields(count, shape, dst, src);
            },
            |this| this.open(dst, src),
        );
    }

    fn make_of_fields(&mut self, count: u8, shape: ShapeId, dst: Reg, src: Reg) {
        let fields = self.words((src + 1..).take(count.into()));
        self.or_step(|this, slow| {
            let object = this.allocate(1 + fields.len(), shape, &[], slow);
            this.fill(object, &fields);
            let before = this.load_context(offset_of!(Context, bytes_copied));
            let (after, context) = (this.plus(before, i64::from(count) * i64::from(WORD)), this.context());
            this.store(after, context, offset_of!(Context, bytes_copied));
            this.set(dst, object);
        });
    }
}
