//! Bump allocation in a store's current region.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Opcode, Value};

use super::Translator;
use super::state::{Fact, Part};
use crate::engine::bytecode::Reg;
use crate::engine::memory::{Layout, ShapeId, layout};
use crate::engine::native::abi::Context;
use crate::engine::native::backend::WORD;

impl Translator<'_> {
    /// Gives an object of that many words with only its header written. It goes to `slow` instead, having changed
    /// nothing, if the current chunk is full or if one of the `references` that it will hold needs the write barrier.
    pub(super) fn allocate(&mut self, words: usize, shape: ShapeId, references: &[Value], slow: Block) -> Value {
        let region = self.load_context(offset_of!(Context, region));
        let object = self.load(I64, region, layout::CURSOR);
        let (end, limit) = (self.plus(object, words as i64 * i64::from(WORD)), self.load(I64, region, layout::END));
        let is_full = self.cursor.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.branch_off(is_full, slow);
        let shift = self.constant(layout::REGION_SHIFT.into());
        let named = self.binary(Opcode::Ishl, region, shift);
        let header = self.plus(named, shape.number().into());
        references.iter().for_each(|&value| self.unless_at_home(header, value, slow));
        self.store(end, region, layout::CURSOR);
        self.store(header, object, layout::HEADER);
        object
    }

    pub(super) fn fill(&mut self, object: Value, fields: &[Value]) {
        (0..).zip(fields).for_each(|(index, &value)| self.store(value, object, Self::offset_of(Part::Field(index))));
    }

    pub(super) fn note_new(&mut self, object: Value, shape: ShapeId, fields: impl Iterator<Item = (u32, Value)>) {
        let shape = self.constant(shape.number().into());
        let always = [Fact::Writable(object), Fact::NotZero(object), Fact::Holds(object, Part::Shape, shape)];
        let fields = fields.map(|(index, value)| Fact::Holds(object, Part::Field(index), value));
        always.into_iter().chain(fields).for_each(|fact| self.state.learn(fact));
    }

    /// What the current instruction has just made, unless nothing will use it.
    fn made(&self, dst: Reg) -> Option<Value> {
        self.value(dst).filter(|_| self.innermost().flow.live(self.pc + 1).contains(dst as usize))
    }

    pub(super) fn new_object(&mut self, shape: ShapeId, dst: Reg, first: Reg) {
        let Layout::Instance { fields, references } = &self.module.schema[shape].layout else {
            unreachable!("only an instance has known operands")
        };
        let values = self.words((first..).take(fields.len()));
        let stored: Vec<_> = references.iter().map(|&index| values[index as usize]).collect();
        self.with_slow_path(|this, slow| {
            let object = this.allocate(1 + values.len(), shape, &stored, slow);
            this.fill(object, &values);
            this.set(dst, object);
        });
        // On the slow path, the write barrier may have stored a copy of a string, so only the numbers are remembered.
        let numbers = (0..).zip(values).filter(|(index, _)| !references.contains(index));
        if let Some(object) = self.made(dst) {
            self.note_new(object, shape, numbers);
        }
    }

    pub(super) fn new_array(&mut self, shape: ShapeId, dst: Reg, first: Reg, count: u8, are_references: bool) {
        let values = self.words((first..).take(count.into()));
        let length = self.constant(count.into());
        self.with_slow_path(|this, slow| {
            let references = if are_references { &values[..] } else { &[] };
            let array = this.allocate(layout::ARRAY_BYTES / WORD as usize + values.len(), shape, references, slow);
            let buffer = this.plus(array, layout::ARRAY_BYTES as i64);
            let parts =
                [(array, layout::LINK), (length, layout::LENGTH), (length, layout::CAPACITY), (buffer, layout::BUFFER)];
            let elements = values.iter().copied().zip((layout::ARRAY_BYTES..).step_by(WORD as usize));
            parts.into_iter().chain(elements).for_each(|(value, offset)| this.store(value, array, offset));
            this.set(dst, array);
        });
        if let Some(array) = self.made(dst) {
            self.note_new(array, shape, std::iter::empty());
            self.state.learn(Fact::Holds(array, Part::Length, length));
        }
    }
}
