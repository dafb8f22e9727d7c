//! Objects of numbers that are not allocated until something needs their address.
//!
//! A small vector that an inlined function makes and its caller takes apart never reaches memory. Until
//! it is **made**, registers hold a placeholder for it, and the state holds its fields. It is made before
//! the scope can change, so it always lands in the scope in which the program created it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};

use super::Translator;
use super::state::{Fact, State, Unmade};
use crate::engine::bytecode::{Effect, Op, Pc, Reg};
use crate::engine::memory::Layout;
use crate::engine::native::abi::{Context, MAX_UNMADE_FIELDS, Reason, Routine};

impl Translator<'_> {
    fn unmade_in(&self, reg: Reg) -> Option<usize> {
        self.state.unmade_index(self.value(reg)?)
    }

    /// Translates `op` if it begins an unmade object or needs only the fields of one, and says whether it did.
    /// Otherwise it makes the objects that `op` needs.
    pub(super) fn on_unmade(&mut self, op: Op) -> bool {
        match op {
            Op::New { shape, dst, first, .. } if self.code.helpers.is_direct => {
                let Layout::Instance { fields, references } = &self.module.schema[shape].layout else { return false };
                if references.is_empty() && fields.len() <= MAX_UNMADE_FIELDS {
                    let fields = (first..).take(fields.len()).map(|reg| self.word(reg)).collect();
                    let placeholder = self.cursor.ins().iconst(I64, 0);
                    self.drop_unheld();
                    self.state.unmade.push(Unmade { placeholder, shape, fields });
                    self.state.learn(Fact::NotZero(placeholder));
                    self.set(dst, placeholder);
                    return true;
                }
            }
            _ if self.state.unmade.is_empty() => return false,
            Op::GetField { dst, object, index } if let Some(at) = self.unmade_in(object) => {
                self.set(dst, self.state.unmade[at].fields[index as usize]);
                return true;
            }
            Op::SetField { object, index, src } if let Some(at) = self.unmade_in(object) => {
                self.state.unmade[at].fields[index as usize] = self.word(src);
                return true;
            }
            Op::Unwrap { dst, src } if self.unmade_in(src).is_some() => {
                self.set(dst, self.value(src));
                return true;
            }
            Op::JumpIfEqualK { a, .. } if self.unmade_in(a).is_some() => return true,
            Op::JumpIfNotEqualK { a, to, .. } if self.unmade_in(a).is_some() => {
                self.go_to(to);
                return true;
            }
            // A call that is not inlined makes what it needs by itself.
            Op::Move { .. } | Op::Call { .. } | Op::CallInterface { .. } => return false,
            Op::JumpUnlessClass { .. } | Op::JumpUnlessInterface { .. } => return false,
            Op::Return { .. } if self.frames.len() > 1 => return false,
            _ if self.module.may(self.pc, Effect::ChangeScope) => self.make_where(self.pc, |_| true),
            _ => {}
        }
        let flow = self.flow();
        let reads = flow.operands(self.pc).into_iter().flat_map(|operands| &operands.reads);
        let needed: Vec<_> = reads.filter_map(|&reg| self.value(reg)).collect();
        self.make_where(self.pc, |unmade| needed.contains(&unmade.placeholder));
        false
    }

    /// The slots that matter before `pc` and may hold an unmade object, each with whether it will be read.
    pub(super) fn holders(&self, pc: Pc) -> Vec<(usize, bool)> {
        let frame = self.innermost();
        let own = frame.flow.live(pc).ones().map(|reg| (frame.offset + reg, frame.flow.used(pc).contains(reg)));
        self.floating().chain(own).collect()
    }

    /// The slots of inlined callers that held an unmade object at their call. A callee may make it, so
    /// each exit saves these by itself.
    pub(super) fn floating(&self) -> impl Iterator<Item = (usize, bool)> {
        self.frames.iter().flat_map(|frame| frame.floating.iter().copied())
    }

    fn drop_unheld(&mut self) {
        let State { slots, unmade, .. } = &mut self.state;
        unmade.retain(|unmade| slots.contains(&Some(unmade.placeholder)));
    }

    /// Makes the unmade objects that are `wanted`, standing before `pc`. One that will never be read becomes null.
    pub(super) fn make_where(&mut self, pc: Pc, wanted: impl Fn(&Unmade) -> bool) {
        while let Some(at) = self.state.unmade.iter().position(&wanted) {
            self.replace_unmade(at, &self.holders(pc), |this, unmade| this.make(unmade, pc));
        }
    }

    /// Makes every unmade object for an exit, which cannot fail. The caller must restore the state.
    pub(super) fn make_for_exit(&mut self, holders: &[(usize, bool)]) {
        while !self.state.unmade.is_empty() {
            self.replace_unmade(0, holders, |this, unmade| {
                let object = this.allocate_slowly(unmade, true);
                this.fill(object, &unmade.fields);
                object
            });
        }
        let floating: Vec<_> = self.floating().filter_map(|(slot, _)| Some((slot, self.state.slot(slot)?))).collect();
        self.save(&floating);
    }

    fn replace_unmade(&mut self, at: usize, holders: &[(usize, bool)], make: impl FnOnce(&mut Self, &Unmade) -> Value) {
        let unmade = self.state.unmade[at].clone();
        let placeholder = Some(unmade.placeholder);
        let is_needed = holders.iter().any(|&(slot, is_read)| is_read && self.state.slot(slot) == placeholder);
        let object = if is_needed { make(self, &unmade) } else { self.constant(0) };
        self.state.unmade.remove(at);
        self.state.slots.iter_mut().filter(|slot| **slot == placeholder).for_each(|slot| *slot = Some(object));
    }

    fn make(&mut self, unmade: &Unmade, pc: Pc) -> Value {
        let (slow, done) = (self.cold_block(), self.block());
        let object = self.cursor.func.dfg.append_block_param(done, I64);
        let room = self.find_room(1 + unmade.fields.len(), unmade.shape, slow);
        self.take_room(&room);
        self.cursor.ins().jump(done, &[BlockArg::Value(room.object)]);

        self.switch_to(slow);
        let (made, refused) = (self.allocate_slowly(unmade, false), self.cold_block());
        let is_due = self.compare_with(IntCC::Equal, made, 0);
        self.branch_off(is_due, refused);
        self.aside(refused, |this| this.exit(Reason::Interpret, pc));
        self.cursor.ins().jump(done, &[BlockArg::Value(made)]);

        self.switch_to(done);
        self.fill(object, &unmade.fields);
        self.note_new(object, unmade.shape, (0..).zip(unmade.fields.iter().copied()));
        object
    }

    /// Gives an object with only its header; or null if a collection is due, unless it `is_forced`.
    fn allocate_slowly(&mut self, unmade: &Unmade, is_forced: bool) -> Value {
        let routine = (self.code.helpers.routine)(Routine::Allocate);
        let args = [routine as i64, unmade.shape.number().into(), unmade.fields.len() as i64, is_forced.into()];
        let args = args.map(|number| self.constant(number));
        self.call_coldly(args);
        self.load_context(offset_of!(Context, result))
    }
}
