//! Scalar replacement: an object that holds only numbers is not allocated until something needs its address.
//!
//! So a small vector that an inlined function makes and its caller takes apart never reaches memory. While an object is
//! **virtual**, registers hold a placeholder for it, and the state holds its fields. It is **materialised** before the
//! scope can change, so it always lands in the scope in which the program created it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};

use super::Translator;
use super::state::{Fact, State, VirtualObject};
use crate::engine::bytecode::{Effect, Op, Pc, Reg};
use crate::engine::memory::Layout;
use crate::engine::native::abi::{Context, MAX_VIRTUAL_FIELDS, Reason, Routine};

impl Translator<'_> {
    pub(super) fn virtual_in(&self, reg: Reg) -> Option<usize> {
        self.state.virtual_index(self.value(reg)?)
    }

    /// Translates `op` if it makes a virtual object or needs only the fields of one, and says whether it did. Otherwise
    /// it materialises the objects that `op` needs.
    pub(super) fn on_virtual(&mut self, op: Op) -> bool {
        match op {
            Op::New { shape, dst, first, .. } if self.code.helpers.is_direct => {
                let Layout::Instance { fields, references } = &self.module.schema[shape].layout else { return false };
                if references.is_empty() && fields.len() <= MAX_VIRTUAL_FIELDS {
                    let fields = (first..).take(fields.len()).map(|reg| self.word(reg)).collect();
                    let placeholder = self.cursor.ins().iconst(I64, 0);
                    self.drop_unheld();
                    self.state.virtuals.push(VirtualObject { placeholder, shape, fields });
                    self.state.learn(Fact::NotZero(placeholder));
                    self.set(dst, placeholder);
                    return true;
                }
            }
            _ if self.state.virtuals.is_empty() => return false,
            Op::GetField { dst, object, index } if let Some(at) = self.virtual_in(object) => {
                self.set(dst, self.state.virtuals[at].fields[index as usize]);
                return true;
            }
            Op::SetField { object, index, src } if let Some(at) = self.virtual_in(object) => {
                self.state.virtuals[at].fields[index as usize] = self.word(src);
                return true;
            }
            Op::Unwrap { dst, src } if self.virtual_in(src).is_some() => {
                self.set(dst, self.value(src));
                return true;
            }
            Op::JumpIfEqualK { a, .. } if self.virtual_in(a).is_some() => return true,
            Op::JumpIfNotEqualK { a, to, .. } if self.virtual_in(a).is_some() => {
                self.go_to(to);
                return true;
            }
            // These can work with a virtual object. A call that is not inlined materialises them all by itself.
            Op::Move { .. } | Op::Call { .. } | Op::CallInterface { .. } => return false,
            Op::JumpUnlessClass { .. } | Op::JumpUnlessInterface { .. } => return false,
            Op::Return { .. } if self.frames.len() > 1 => return false,
            _ if self.module.may(self.pc, Effect::ChangeScope) => self.materialise_where(self.pc, |_| true),
            _ => {}
        }
        let flow = self.flow();
        let reads = flow.operands(self.pc).into_iter().flat_map(|operands| &operands.reads);
        let needed: Vec<_> = reads.filter_map(|&reg| self.value(reg)).collect();
        self.materialise_where(self.pc, |virtual_object| needed.contains(&virtual_object.placeholder));
        false
    }

    /// The live slots before `pc`, which may hold a virtual object, each with whether its value will be read.
    pub(super) fn holders(&self, pc: Pc) -> Vec<(usize, bool)> {
        let frame = self.innermost();
        let own = frame.flow.live(pc).ones().map(|reg| (frame.offset + reg, frame.flow.used(pc).contains(reg)));
        self.callers_virtuals().chain(own).collect()
    }

    /// The slots of inlined callers that held a virtual object at their call. A callee may materialise it, so their
    /// values are not fixed like those in [`super::Frame::caller`], and each deoptimisation stores them by itself.
    pub(super) fn callers_virtuals(&self) -> impl Iterator<Item = (usize, bool)> {
        self.frames.iter().flat_map(|frame| frame.callers_virtuals.iter().copied())
    }

    fn drop_unheld(&mut self) {
        let State { slots, virtuals, .. } = &mut self.state;
        virtuals.retain(|virtual_object| slots.contains(&Some(virtual_object.placeholder)));
    }

    /// Materialises the virtual objects that are `wanted`, just before `pc`. One that will never be read becomes null.
    pub(super) fn materialise_where(&mut self, pc: Pc, wanted: impl Fn(&VirtualObject) -> bool) {
        while let Some(at) = self.state.virtuals.iter().position(&wanted) {
            self.replace_virtual(at, &self.holders(pc), |this, virtual_object| this.materialise(virtual_object, pc));
        }
    }

    /// Materialises every virtual object for a deoptimisation, even if a collection is due. The caller must restore the
    /// state.
    pub(super) fn materialise_for_deopt(&mut self, holders: &[(usize, bool)]) {
        while !self.state.virtuals.is_empty() {
            self.replace_virtual(0, holders, |this, virtual_object| {
                let object = this.allocate_slowly(virtual_object, true);
                this.fill(object, &virtual_object.fields);
                object
            });
        }
        let callers_virtuals: Vec<_> =
            self.callers_virtuals().filter_map(|(slot, _)| Some((slot, self.state.slot(slot)?))).collect();
        self.save(&callers_virtuals);
    }

    fn replace_virtual(
        &mut self,
        at: usize,
        holders: &[(usize, bool)],
        allocate: impl FnOnce(&mut Self, &VirtualObject) -> Value,
    ) {
        let virtual_object = self.state.virtuals[at].clone();
        let placeholder = Some(virtual_object.placeholder);
        let is_needed = holders.iter().any(|&(slot, is_read)| is_read && self.state.slot(slot) == placeholder);
        let object = if is_needed { allocate(self, &virtual_object) } else { self.constant(0) };
        self.state.virtuals.remove(at);
        self.state.slots.iter_mut().filter(|slot| **slot == placeholder).for_each(|slot| *slot = Some(object));
    }

    fn materialise(&mut self, virtual_object: &VirtualObject, pc: Pc) -> Value {
        let (slow, done) = (self.cold_block(), self.block());
        let object = self.cursor.func.dfg.append_block_param(done, I64);
        let bumped = self.allocate(1 + virtual_object.fields.len(), virtual_object.shape, &[], slow);
        self.cursor.ins().jump(done, &[BlockArg::Value(bumped)]);

        self.switch_to(slow);
        let (made, refused) = (self.allocate_slowly(virtual_object, false), self.cold_block());
        let is_due = self.compare_with(IntCC::Equal, made, 0);
        self.branch_off(is_due, refused);
        self.aside(refused, |this| this.deoptimise(Reason::Interpret, pc));
        self.cursor.ins().jump(done, &[BlockArg::Value(made)]);

        self.switch_to(done);
        self.fill(object, &virtual_object.fields);
        self.note_new(object, virtual_object.shape, (0..).zip(virtual_object.fields.iter().copied()));
        object
    }

    /// Gives an object with only its header; or null if a collection is due, unless it `is_forced`.
    fn allocate_slowly(&mut self, virtual_object: &VirtualObject, is_forced: bool) -> Value {
        let (routine, shape) = ((self.code.helpers.routine)(Routine::Allocate), virtual_object.shape.number());
        let args = [routine as i64, shape.into(), virtual_object.fields.len() as i64, is_forced.into()];
        let args = args.map(|number| self.constant(number));
        self.call_coldly(args);
        self.load_context(offset_of!(Context, result))
    }
}
