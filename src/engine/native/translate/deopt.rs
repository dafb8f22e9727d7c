//! How native code calls on the interpreter: deoptimisation, single steps, routines, and the tests of fuel.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;

use super::Translator;
use crate::engine::bytecode::{Item, Pc, Reg};
use crate::engine::native::abi::{Context, DEOPTIMISED, Deopt, FUEL_MARGIN, Reason, Routine};
use crate::engine::native::backend::{WORD, host_signature, signature};

impl Translator<'_> {
    pub(super) fn fuel(&mut self) -> Value {
        self.plus(self.state.fuel, -i64::from(self.state.burnt))
    }

    /// Burns a unit of fuel for the current instruction.
    pub(super) fn burn(&mut self) {
        if self.state.credit == 0 {
            self.check_fuel();
        }
        self.state.credit -= 1;
        self.state.burnt += 1;
    }

    /// Leaves the current instruction to the interpreter if the fuel is nearly gone.
    pub(super) fn check_fuel(&mut self) {
        (self.state.fuel, self.state.burnt) = (self.fuel(), 0);
        let is_low = self.compare_with(IntCC::SignedLessThan, self.state.fuel, FUEL_MARGIN);
        self.deoptimise_if(is_low, Reason::Interpret);
        self.state.credit = FUEL_MARGIN as u8;
    }

    /// Those of `regs` whose values in the frame may be out of date, each as its slot with its current value.
    pub(super) fn unsaved(&self, regs: impl IntoIterator<Item = usize>) -> Vec<(usize, Value)> {
        let frame = self.innermost();
        let began_in_frame = self.frames.len() == 1 && self.callers_pinned.is_some();
        let changed = regs.into_iter().filter(|&reg| !began_in_frame || frame.flow.written.contains(reg));
        changed.filter_map(|reg| Some((frame.offset + reg, self.state.slot(frame.offset + reg)?))).collect()
    }

    pub(super) fn save(&mut self, slots: &[(usize, Value)]) {
        slots.iter().for_each(|&(slot, value)| self.store(value, self.base, slot * WORD as usize));
    }

    pub(super) fn deoptimise_if(&mut self, condition: Value, reason: Reason) {
        let block = self.cold_block();
        self.branch_off(condition, block);
        self.aside(block, |this| this.deoptimise(reason, this.pc));
    }

    /// Ends the current path by handing the thread to the interpreter, which then stands before `pc`.
    pub(super) fn deoptimise(&mut self, mut reason: Reason, pc: Pc) {
        let (flow, module) = (self.flow(), self.module);
        let cleanups = || module.cleanups_at(pc);
        let is_failure = matches!(reason, Reason::WillFail | Reason::Overflow);
        if is_failure && cleanups().any(|cleanup| !matches!(cleanup, Item::Capsule(_) | Item::Scope)) {
            reason = Reason::Interpret;
        }
        let before = self.callers_virtuals().next().is_some() || !self.state.virtuals.is_empty();
        let before = before.then(|| self.state.clone());
        if before.is_some() {
            let is_whole = matches!(reason, Reason::Interpret | Reason::NoRoom);
            self.materialise_for_deopt(&if is_whole { self.holders(pc) } else { self.callers_virtuals().collect() });
        }
        let slots = match reason {
            Reason::Interpret | Reason::NoRoom => self.unsaved(flow.live(pc).ones()),
            Reason::WillFail | Reason::Overflow => {
                let reads =
                    flow.operands(pc).filter(|_| reason == Reason::WillFail).map_or(&[][..], |used| &used.reads);
                let capsules =
                    cleanups().filter_map(|cleanup| if let Item::Capsule(reg) = cleanup { Some(reg) } else { None });
                self.unsaved(reads.iter().copied().chain(capsules).map(|reg| reg as usize))
            }
        };
        self.save(&slots);
        self.finish_deopt(reason, pc);
        before.into_iter().for_each(|before| self.state = before);
    }

    /// The part of a deoptimisation that follows storing the innermost frame's registers.
    pub(super) fn finish_deopt(&mut self, reason: Reason, pc: Pc) {
        let bits = self.constant(Deopt { reason, pc, burnt: self.state.burnt }.encode() as i64);
        let context = self.context();
        self.store(bits, context, offset_of!(Context, deopt));
        self.store(self.state.fuel, context, offset_of!(Context, deopt_fuel));
        let block = self.innermost().own_deopt.unwrap_or_else(|| {
            let block = self.cold_block();
            self.aside(block, |this| {
                let (frame, context) = (this.address_of_slot(this.innermost().offset), this.context());
                this.store(frame, context, offset_of!(Context, deopt_frame));
                this.unwind();
            });
            *self.frame().own_deopt.insert(block)
        });
        self.cursor.ins().jump(block, []);
        self.is_reachable = false;
    }

    /// Ends the current path for a deoptimisation that has stored the innermost frame and is noted in the context.
    pub(super) fn unwind(&mut self) {
        let block = self.unwinding(self.frames.len() - 1);
        self.cursor.ins().jump(block, []);
        self.is_reachable = false;
    }

    /// The block that stores the callers of an inlined frame, and returns. All deoptimisations in that frame share it,
    /// since a callee cannot change its caller's registers.
    fn unwinding(&mut self, depth: usize) -> Block {
        if let Some(block) = self.frames[depth].callee_deopt {
            return block;
        }
        let (block, outer) = (self.cold_block(), depth.checked_sub(1).map(|outer| self.unwinding(outer)));
        self.aside(block, |this| {
            this.save(&this.frames[depth].caller.clone());
            match outer {
                Some(outer) => _ = this.cursor.ins().jump(outer, []),
                None => {
                    let deoptimised = this.constant(DEOPTIMISED);
                    this.leave(deoptimised, None);
                }
            }
        });
        *self.frames[depth].callee_deopt.insert(block)
    }

    /// Returns from the unit.
    pub(super) fn leave(&mut self, fuel: Value, result: Option<Value>) {
        match self.callers_pinned {
            Some(pinned) => {
                let context = self.context();
                result.into_iter().for_each(|result| self.store(result, context, offset_of!(Context, result)));
                self.cursor.ins().set_pinned_reg(pinned);
                self.cursor.ins().return_(&[fuel]);
            }
            None => {
                let result = self.convert(result, self.cursor.func.signature.returns[1].value_type);
                self.cursor.ins().return_(&[fuel, result]);
            }
        }
        self.is_reachable = false;
    }

    /// Stores the current instruction's operands in the frame. Gives the arguments of its step, but with the step's own
    /// address in place of the context.
    fn prepare_step(&mut self) -> [Value; 4] {
        // The step reads its operands from the frame, so none may be virtual. That includes a register which it
        // overwrites, since a `catch` could still read that if the step fails.
        let overwritten: Vec<_> =
            self.live_registers(true).into_iter().filter_map(|reg| self.value(reg as Reg)).collect();
        self.materialise_where(self.pc, |virtual_object| overwritten.contains(&virtual_object.placeholder));
        self.save(&self.unsaved(self.live_registers(true)));
        let step = (self.code.helpers.step)(self.module.code[self.pc as usize]) as usize;
        [
            self.constant(step as i64),
            self.address_of_slot(self.innermost().offset),
            self.constant(self.pc.into()),
            self.fuel(),
        ]
    }

    /// The live registers that are operands of the current instruction, or those that are not.
    fn live_registers(&self, are_operands: bool) -> Vec<usize> {
        let flow = &self.innermost().flow;
        let operands = flow.operands(self.pc).expect("only an instruction with known operands is translated");
        let is_operand = |reg: usize| operands.reads.iter().chain(&operands.writes).any(|&used| used as usize == reg);
        flow.live(self.pc).ones().filter(|&reg| is_operand(reg) == are_operands).collect()
    }

    fn finish_step(&mut self, has_deoptimised: Value) {
        let block = self.cold_block();
        self.branch_off(has_deoptimised, block);
        self.aside(block, |this| {
            let before = this.state.clone();
            this.materialise_for_deopt(&this.holders(this.pc));
            this.save(&this.unsaved(this.live_registers(false)));
            this.unwind();
            this.state = before;
        });
        self.reload_results();
        let changes = self.changes_in(self.pc..self.pc + 1);
        self.state.forget(changes);
    }

    /// Reads what the current instruction has written to the frame.
    pub(super) fn reload_results(&mut self) {
        let (flow, pc) = (self.flow(), self.pc);
        let writes = flow.operands(pc).into_iter().flat_map(|operands| &operands.writes);
        writes.filter(|&&reg| flow.live(pc + 1).contains(reg as usize)).for_each(|&reg| self.reload(pc + 1, reg));
    }

    /// Calls the function at `args[0]` with the context and the other three, and preserves every register.
    pub(super) fn call_coldly(&mut self, args: [Value; 4]) {
        let cold_step = self.constant(self.knowledge.cold_step as i64);
        self.call_address(signature(CallConv::PreserveAll, &[I64; 4], &[]), cold_step, &args);
    }

    /// Has the interpreter run the current instruction, and goes on if that needed nothing of the runtime.
    pub(super) fn step(&mut self) {
        let [step, frame, pc, fuel] = self.prepare_step();
        let context = self.context();
        let (fuel, _) =
            self.call_address(host_signature(), step, &[context, frame, pc, fuel]).expect("a step gives fuel");
        let has_deoptimised = self.compare_with(IntCC::SignedLessThan, fuel, 0);
        self.finish_step(has_deoptimised);
        (self.state.fuel, self.state.burnt, self.state.credit) = (fuel, 0, 0);
    }

    /// Translates the current instruction twice, as a fast and a slow path. `fast` may branch to the block that it is
    /// given, as long as it has changed nothing yet, and `slow` then does the instruction.
    pub(super) fn either(&mut self, fast: impl FnOnce(&mut Self, Block), slow: impl FnOnce(&mut Self)) {
        let (block, before) = (self.cold_block(), self.state.clone());
        fast(self, block);
        let mut edges = vec![self.take_edge()];
        self.switch_to(block);
        self.state = before;
        slow(self);
        edges.push(self.take_edge());
        self.merge(edges, self.pc + 1);
    }

    /// [`Translator::either`] with the interpreter as the slow path, for an instruction that burns no fuel.
    pub(super) fn with_slow_path(&mut self, fast: impl FnOnce(&mut Self, Block)) {
        self.either(fast, |this| {
            let args = this.prepare_step();
            this.call_coldly(args);
            let deopt = this.load_context(offset_of!(Context, deopt));
            this.finish_step(deopt);
        });
    }

    /// [`Translator::with_slow_path`] for an instruction whose slow path may burn fuel, or is not rare.
    pub(super) fn or_step(&mut self, fast: impl FnOnce(&mut Self, Block)) {
        self.either(fast, Self::step);
    }

    /// Calls a routine, and gives its value and whether it was done.
    pub(super) fn try_routine(&mut self, routine: Routine, args: &[Value]) -> (Value, Value) {
        let mut words = vec![self.context()];
        words.extend(args.iter().map(|&arg| self.convert(Some(arg), I64)));
        let address = self.constant((self.code.helpers.routine)(routine) as i64);
        let signature = signature(CallConv::SystemV, &[I64; 6][..words.len()], &[I64; 2]);
        self.call_address(signature, address, &words).expect("a routine has two results")
    }

    /// Calls a routine, and goes to `otherwise` if it is not done.
    pub(super) fn routine_or_branch(&mut self, routine: Routine, args: &[Value], otherwise: Block) -> Value {
        let (value, is_done) = self.try_routine(routine, args);
        let has_failed = self.compare_with(IntCC::Equal, is_done, 0);
        self.branch_off(has_failed, otherwise);
        value
    }

    /// Gives `dst` the value of a routine, or else has the interpreter do the instruction.
    pub(super) fn routine_or_step(&mut self, routine: Routine, args: &[Value], dst: Reg) {
        self.or_step(|this, slow| {
            let value = this.routine_or_branch(routine, args, slow);
            this.set(dst, value);
        });
    }

    /// Calls a routine on registers. If it is not done, the interpreter takes over and finds out why.
    pub(super) fn routine(&mut self, routine: Routine, regs: &[Reg]) -> Value {
        let args = self.words(regs.iter().copied());
        let (value, is_done) = self.try_routine(routine, &args);
        self.require(is_done);
        value
    }

    pub(super) fn require(&mut self, is_done: Value) {
        let has_failed = self.compare_with(IntCC::Equal, is_done, 0);
        self.deoptimise_if(has_failed, Reason::Interpret);
    }

    pub(super) fn drop_capsule(&mut self, src: Reg) {
        let (capsule, null) = (self.int(src), self.constant(0));
        if self.is_null(capsule) != Some(true) {
            self.with_slow_path(|this, slow| this.branch_off(capsule, slow));
        }
        self.set(src, null);
    }
}
