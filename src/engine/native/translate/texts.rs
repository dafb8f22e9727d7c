//! Reading strings and `bytes` in place.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlagsData, Opcode, Value};

use super::Translator;
use super::state::{Bounds, Fact, Part};
use crate::engine::bytecode::{FREE_BYTES, IntrinsicCall, Reg};
use crate::engine::memory::layout;
use crate::engine::native::abi::Routine;
use crate::engine::native::backend::WORD;

pub(super) struct TextParts {
    pub(super) start: Value,
    pub(super) bytes: Value,
    pub(super) code_points: Value,
}

impl Translator<'_> {
    fn is_long(&mut self, string: Value) -> Value {
        let shape = self.cursor.ins().uload16(I64, MemFlagsData::trusted(), string, layout::SHAPE as i32);
        self.compare_with(IntCC::Equal, shape, layout::LONG_TEXT.into())
    }

    pub(super) fn text_parts(&mut self, reg: Reg) -> TextParts {
        const PARTS: [Part; 3] = [Part::TextStart, Part::TextBytes, Part::CodePoints];
        let string = self.int(reg);
        if let [Some(start), Some(bytes), Some(code_points)] = PARTS.map(|part| self.state.recall(string, part)) {
            return TextParts { start, bytes, code_points };
        }
        let (is_long, long, done) = (self.is_long(string), self.block(), self.block());
        self.branch_off(is_long, long);
        let [bytes, code_points] = [layout::SHORT_BYTES, layout::SHORT_CODE_POINTS]
            .map(|offset| self.cursor.ins().uload32(MemFlagsData::trusted(), string, offset as i32));
        let short = [self.plus(string, layout::SHORT_START as i64), bytes, code_points];
        self.cursor.ins().jump(done, &short.map(BlockArg::Value));
        self.switch_to(long);
        let offsets = [layout::LONG_START, layout::LONG_BYTES, layout::LONG_CODE_POINTS];
        let long = offsets.map(|offset| BlockArg::Value(self.load(I64, string, offset)));
        self.cursor.ins().jump(done, &long);
        self.switch_to(done);
        let [start, bytes, code_points] = PARTS.map(|part| {
            let value = self.cursor.func.dfg.append_block_param(done, I64);
            self.state.learn(Fact::Holds(string, part, value));
            if part == Part::TextStart { value } else { self.bounded(value, Bounds::LENGTH) }
        });
        TextParts { start, bytes, code_points }
    }

    fn byte(&mut self, start: Value, index: Value, most: u8) -> Value {
        let address = self.binary(Opcode::Iadd, start, index);
        let byte = self.cursor.ins().uload8(I64, MemFlagsData::trusted(), address, 0);
        self.bounded(byte, Bounds::new(0, most.into()))
    }

    pub(super) fn byte_at(&mut self, bytes: Reg, index: Reg) -> Value {
        let (parts, index) = (self.text_parts(bytes), self.int(index));
        self.check_index(index, parts.bytes);
        self.byte(parts.start, index, u8::MAX)
    }

    /// The parts of the string that `call` indexes, and the index, after the test that the string has it.
    fn indexed_text(&mut self, call: &IntrinsicCall) -> (TextParts, Value) {
        let (parts, index) = (self.text_parts(call.args[0]), self.int(call.args[1]));
        self.check_index(index, parts.code_points);
        (parts, index)
    }

    fn ascii_at(&mut self, parts: &TextParts, index: Value, otherwise: Block) -> Value {
        let is_not_ascii = self.cursor.ins().icmp(IntCC::NotEqual, parts.bytes, parts.code_points);
        self.branch_off(is_not_ascii, otherwise);
        self.byte(parts.start, index, 127)
    }

    pub(super) fn code_point_at(&mut self, call: &IntrinsicCall) -> Value {
        let ((parts, index), general, done) = (self.indexed_text(call), self.cold_block(), self.block());
        let code_point = self.cursor.func.dfg.append_block_param(done, I64);
        let byte = self.ascii_at(&parts, index, general);
        self.cursor.ins().jump(done, &[BlockArg::Value(byte)]);
        self.switch_to(general);
        let found = self.infallible(Routine::CodePointAt, &call.args);
        self.cursor.ins().jump(done, &[BlockArg::Value(found)]);
        self.switch_to(done);
        self.bounded(code_point, Bounds::new(0, char::MAX as i64))
    }

    /// Each ASCII character has a static string of its own, so indexing an ASCII string allocates nothing.
    pub(super) fn char_at(&mut self, call: &IntrinsicCall) {
        let (parts, index) = self.indexed_text(call);
        self.or_step(|this, slow| {
            let (table, stride) = layout::ascii_characters();
            let (byte, stride) = (this.ascii_at(&parts, index, slow), this.constant(stride as i64));
            let offset = this.binary(Opcode::Imul, byte, stride);
            let character = this.plus(offset, table as i64);
            this.set(call.dst, character);
        });
    }

    /// Translates `==` on strings if one side is a short literal, and says whether it was.
    pub(super) fn same_as_literal(&mut self, call: &IntrinsicCall) -> bool {
        let [left, right] = [call.args[0], call.args[1]].map(|reg| self.int(reg));
        let literal = |value| self.literals.get(&value).map(|&index| self.module.schema.literal(index).text());
        let Some((text, other)) = literal(right).map(|text| (text, left)).or_else(|| Some((literal(left)?, right)))
        else {
            return false;
        };
        if text.len() >= FREE_BYTES {
            return false;
        }
        let (pc, mut edges) = (self.pc, Vec::new());
        let mut finish = |this: &mut Self, is_same: bool| {
            this.set_constant(call.dst, is_same.into());
            edges.push(this.take_edge());
        };
        let (null, general, before) = (self.constant(0), self.cold_block(), self.state.clone());
        self.when(IntCC::Equal, other, null, |this| finish(this, false));
        if self.is_reachable {
            // Comparing a longer string burns fuel, which the interpreter counts.
            let is_long = self.is_long(other);
            self.branch_off(is_long, general);
            let bytes = self.cursor.ins().uload32(MemFlagsData::trusted(), other, layout::SHORT_BYTES as i32);
            let burns_fuel = self.compare_with(IntCC::UnsignedGreaterThanOrEqual, bytes, FREE_BYTES as i64);
            self.branch_off(burns_fuel, general);
            let differs = self.compare_with(IntCC::NotEqual, bytes, text.len() as i64);
            self.when_true(differs, |this| finish(this, false));
            // A short string is padded with zeros to a whole word.
            for (index, piece) in text.bytes().chunks(WORD as usize).enumerate() {
                let mut wanted = [0; WORD as usize];
                wanted[..piece.len()].copy_from_slice(piece);
                let found = self.load(I64, other, layout::SHORT_START + index * WORD as usize);
                let differs = self.compare_with(IntCC::NotEqual, found, i64::from_ne_bytes(wanted));
                self.when_true(differs, |this| finish(this, false));
            }
            finish(self, true);
        }
        self.switch_to(general);
        self.state = before;
        self.step();
        edges.push(self.take_edge());
        self.frame().pending.entry(pc + 1).or_default().append(&mut edges);
        true
    }
}
