//! Fields, elements, allocation and the write barrier: inline for a store, and by routines for any other memory.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self, Block, InstBuilder, MemFlagsData, Opcode, Value};

use super::Translator;
use super::state::{Bounds, Changes, Fact, Part};
use crate::engine::bytecode::{Op, Pc, Reg};
use crate::engine::memory::layout;
use crate::engine::native::abi::{Reason, Routine};
use crate::engine::native::backend::WORD;

impl Translator<'_> {
    /// Translates `op` if it works on an object and needs no step, and says whether it did.
    pub(super) fn object_operation(&mut self, op: Op) -> bool {
        match op {
            Op::Unwrap { dst, src } => {
                let object = self.int(src);
                self.check_not_zero(object);
                self.set(dst, object);
            }
            Op::JumpUnlessClass { shape, object, to } => {
                let (found, wanted) = (self.shape_of(object), self.constant(shape.number().into()));
                self.when(IntCC::NotEqual, found, wanted, |this| this.go_to(to));
            }
            Op::JumpUnlessInterface { object, interface, to } => {
                let shape = self.shape_of(object);
                let (site, null) = (self.look_up_method(shape, interface, None), self.constant(0));
                self.when(IntCC::Equal, site, null, |this| this.go_to(to));
            }
            _ if self.code.helpers.is_direct => return self.reach_into_object(op),
            _ => return self.ask_memory(op),
        }
        true
    }

    /// Translates `op` into routines of the memory. Other threads may write to a shared heap at any time, so nothing
    /// that is read from one is remembered.
    fn ask_memory(&mut self, op: Op) -> bool {
        match op {
            Op::GetField { dst, object, index } => {
                let args = [self.int(object), self.constant(index.into())];
                let (value, _) = self.try_routine(Routine::Field, &args);
                self.set(dst, value);
            }
            Op::SetField { object, index, src } => {
                let args = [self.int(object), self.constant(index.into()), self.word(src)];
                let (_, is_done) = self.try_routine(Routine::SetField, &args);
                self.require(is_done);
            }
            Op::Length { dst, array } => {
                let length = self.infallible(Routine::Length, &[array]);
                self.bounded(length, Bounds::LENGTH);
                self.set(dst, length);
            }
            Op::GetElement { dst, array, index, .. } => {
                let element = self.routine(Routine::Element, &[array, index]);
                self.set(dst, element);
            }
            Op::SetElement { array, index, src, .. } => _ = self.routine(Routine::SetElement, &[array, index, src]),
            Op::NextElement { dst, array, to, .. } => {
                let (args, zero) = ([self.int(array), self.int(array + 1)], self.constant(0));
                let (element, is_there) = self.try_routine(Routine::Element, &args);
                self.when(IntCC::Equal, is_there, zero, |this| this.go_to(to));
                self.finish_round(array, dst, element);
            }
            _ => return false,
        }
        true
    }

    fn reach_into_object(&mut self, op: Op) -> bool {
        match op {
            Op::GetField { dst, object, index } => {
                let object = self.int(object);
                let value = self.read(object, Part::Field(index), self.result_type(dst));
                self.set(dst, value);
            }
            Op::SetField { object, index, src } => {
                let (object, value) = (self.writable(object), self.word(src));
                self.write(object, Part::Field(index), value);
            }
            Op::SetFieldReference { object, index, src } => {
                let (object, value) = (self.writable(object), self.int(src));
                self.with_barrier(object, value, |this| this.write(object, Part::Field(index), value));
            }
            Op::Length { dst, array } => {
                let array = self.int(array);
                let length = self.read(array, Part::Length, I64);
                self.set(dst, length);
            }
            Op::GetElement { is_bool, dst, array, index } => {
                let array = self.int(array);
                let index = self.index_within(array, index);
                let known = self.state.recall(array, Part::Element(index));
                let element = known.unwrap_or_else(|| self.load_element(array, index, is_bool, dst));
                self.state.learn(Fact::Holds(array, Part::Element(index), element));
                self.set(dst, element);
            }
            Op::SetElement { is_bool, array, index, src } => {
                let array = self.writable(array);
                let (index, value) = (self.index_within(array, index), self.word(src));
                self.store_element(array, index, is_bool, value);
                self.state.forget(Changes::NUMBERS);
            }
            Op::SetElementReference { array, index, src } => {
                let array = self.writable(array);
                let (index, value) = (self.index_within(array, index), self.int(src));
                self.with_barrier(array, value, |this| this.store_element(array, index, false, value));
                self.state.forget(Changes::REFERENCES);
            }
            Op::NextElement { is_bool, dst, array, to } => self.next_element(is_bool, dst, array, to),
            Op::Push { is_reference, is_bool, array, src } => self.push(is_reference, is_bool, array, src),
            Op::New { shape, dst, first, .. } => self.new_object(shape, dst, first),
            Op::NewArray { count, is_reference, shape, dst, first } => {
                self.new_array(shape, dst, first, count, is_reference)
            }
            _ => return false,
        }
        true
    }

    pub(super) fn shape_of(&mut self, object: Reg) -> Value {
        if let Some(at) = self.virtual_in(object) {
            return self.constant(self.state.virtuals[at].shape.number().into());
        }
        let object = self.int(object);
        self.state.recall(object, Part::Shape).unwrap_or_else(|| {
            let shape = match self.code.helpers.is_direct {
                true => self.cursor.ins().uload16(I64, MemFlagsData::trusted(), object, layout::SHAPE as i32),
                false => self.try_routine(Routine::Shape, &[object]).0,
            };
            self.state.learn(Fact::Holds(object, Part::Shape, shape));
            shape
        })
    }

    pub(super) fn offset_of(part: Part) -> usize {
        match part {
            Part::Field(index) => layout::FIELDS + index as usize * WORD as usize,
            Part::Length => layout::LENGTH,
            Part::Buffer => layout::BUFFER,
            _ => unreachable!("{part:?} has no fixed place"),
        }
    }

    pub(super) fn read(&mut self, object: Value, part: Part, ty: ir::Type) -> Value {
        self.state.recall(object, part).unwrap_or_else(|| {
            let value = self.load(ty, object, Self::offset_of(part));
            self.state.learn(Fact::Holds(object, part, value));
            if part == Part::Length { self.bounded(value, Bounds::LENGTH) } else { value }
        })
    }

    pub(super) fn write(&mut self, object: Value, part: Part, value: Value) {
        self.store(value, object, Self::offset_of(part));
        // Any other value may be an alias of this object, so the part is forgotten for all of them.
        self.state.forget(if let Part::Field(index) = part { Changes::field(index) } else { Changes::ARRAYS });
        self.state.learn(Fact::Holds(object, part, value));
    }

    /// The object in `reg`, after the test that it is not frozen.
    pub(super) fn writable(&mut self, reg: Reg) -> Value {
        let object = self.int(reg);
        if !self.state.knows(Fact::Writable(object)) {
            let (header, mask) = (self.load(I64, object, layout::HEADER), self.constant(layout::FROZEN as i64));
            let is_frozen = self.binary(Opcode::Band, header, mask);
            self.deoptimise_if(is_frozen, Reason::WillFail);
            self.state.learn(Fact::Writable(object));
        }
        object
    }

    /// The index in `reg`, after the test that `array` has it.
    fn index_within(&mut self, array: Value, reg: Reg) -> Value {
        let (index, length) = (self.int(reg), self.read(array, Part::Length, I64));
        self.check_index(index, length);
        index
    }

    pub(super) fn check_index(&mut self, index: Value, length: Value) {
        if self.bounds_of(index).least < 0 || self.is_known(IntCC::SignedLessThan, index, length) != Some(true) {
            let is_outside = self.cursor.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, length);
            self.deoptimise_if(is_outside, Reason::WillFail);
            self.assume_within(index, Bounds::LENGTH);
            self.assume(IntCC::SignedLessThan, index, length);
        }
    }

    fn element_address(&mut self, array: Value, index: Value, is_bool: bool) -> Value {
        let buffer = self.read(array, Part::Buffer, I64);
        let shift = self.constant(WORD.ilog2().into());
        let offset = if is_bool { index } else { self.binary(Opcode::Ishl, index, shift) };
        self.binary(Opcode::Iadd, buffer, offset)
    }

    pub(super) fn load_element(&mut self, array: Value, index: Value, is_bool: bool, dst: Reg) -> Value {
        let address = self.element_address(array, index, is_bool);
        if !is_bool {
            return self.load(self.result_type(dst), address, 0);
        }
        let element = self.cursor.ins().uload8(I64, MemFlagsData::trusted(), address, 0);
        self.bounded(element, Bounds::new(0, 1))
    }

    fn store_element(&mut self, array: Value, index: Value, is_bool: bool, mut value: Value) {
        let address = self.element_address(array, index, is_bool);
        if is_bool {
            value = self.convert(Some(value), I64);
            value = self.cursor.ins().ireduce(I8, value);
        }
        self.store(value, address, 0);
    }

    fn next_element(&mut self, is_bool: bool, dst: Reg, array: Reg, to: Pc) {
        let (object, round) = (self.int(array), self.int(array + 1));
        let length = self.read(object, Part::Length, I64);
        self.when(IntCC::SignedGreaterThanOrEqual, round, length, |this| this.go_to(to));
        if self.is_reachable {
            let element = self.load_element(object, round, is_bool, dst);
            self.finish_round(array, dst, element);
        }
    }

    fn finish_round(&mut self, array: Reg, dst: Reg, element: Value) {
        let round = self.int(array + 1);
        let next = self.plus(round, 1);
        self.bounded(next, Bounds::LENGTH);
        self.set(array + 1, next);
        self.set(dst, element);
    }

    fn push(&mut self, is_reference: bool, is_bool: bool, array: Reg, src: Reg) {
        let (array, value) = (self.writable(array), self.word(src));
        self.with_slow_path(|this, slow| {
            let (length, mut room) = (this.read(array, Part::Length, I64), this.load(I64, array, layout::CAPACITY));
            if is_bool {
                let per_word = this.constant(WORD.into());
                room = this.binary(Opcode::Imul, room, per_word);
            }
            let is_full = this.cursor.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, length, room);
            this.branch_off(is_full, slow);
            if is_reference {
                let header = this.load(I64, array, layout::HEADER);
                this.unless_at_home(header, value, slow);
            }
            this.store_element(array, length, is_bool, value);
            let longer = this.plus(length, 1);
            this.write(array, Part::Length, longer);
        });
    }

    /// Whether the value is null or zero, if that is known.
    pub(super) fn is_null(&mut self, value: Value) -> Option<bool> {
        let null = self.constant(0);
        self.is_known(IntCC::Equal, value, null)
    }

    /// The test before a `!` or a division.
    pub(super) fn check_not_zero(&mut self, value: Value) {
        if self.is_null(value) != Some(false) {
            let is_zero = self.compare_with(IntCC::Equal, value, 0);
            self.deoptimise_if(is_zero, Reason::WillFail);
            self.state.learn(Fact::NotZero(value));
        }
    }

    fn with_barrier(&mut self, holder: Value, value: Value, store: impl FnOnce(&mut Self)) {
        // A reference that is a constant is null or a literal.
        if self.bounds_of(value).constant().is_some() {
            return store(self);
        }
        self.with_slow_path(|this, slow| {
            let header = this.load(I64, holder, layout::HEADER);
            this.unless_at_home(header, value, slow);
            store(this);
        });
    }

    /// The write barrier's quick test. It goes to `slow` unless `value` is null, a literal, or in the region that
    /// `header` names.
    pub(super) fn unless_at_home(&mut self, header: Value, value: Value, slow: Block) {
        let value = self.convert(Some(value), I64);
        if self.bounds_of(value).constant().is_some() {
            return;
        }
        let (done, elsewhere) = (self.block(), self.cold_block());
        if self.is_null(value).is_none() {
            let is_null = self.compare_with(IntCC::Equal, value, 0);
            self.branch_off(is_null, done);
        }
        let own = self.load(I64, value, layout::HEADER);
        let difference = self.binary(Opcode::Bxor, own, header);
        let is_elsewhere = self.compare_with(IntCC::UnsignedGreaterThan, difference, layout::BELOW_REGION as i64);
        self.cursor.ins().brif(is_elsewhere, elsewhere, [], done, []);
        self.switch_to(elsewhere);
        let own = self.load(I64, value, layout::HEADER);
        let has_region = self.compare_with(IntCC::UnsignedGreaterThan, own, layout::BELOW_REGION as i64);
        self.cursor.ins().brif(has_region, slow, [], done, []);
        self.switch_to(done);
    }
}
