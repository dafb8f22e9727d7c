//! Calls: inlined where the callee is small, and on the machine's stack otherwise.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Opcode, Value};

use super::control::Edge;
use super::state::Changes;
use super::{Frame, Translator};
use crate::engine::bytecode::{self, Control, Effect, Entry, Op, Pc, Reg};
use crate::engine::native::abi::{FUEL_MARGIN, Reason};
use crate::engine::native::backend::{WORD, function_signature};
use crate::engine::native::{Site, callee_bit};
use crate::front::typed::{FunctionId, Type};

/// The longest callee that is inlined, in instructions. One with a loop gains less, since its call is a
/// smaller part of its time.
const MAX_INLINED: usize = 100;
const MAX_INLINED_WITH_LOOP: usize = 32;
/// The longest callee that is inlined into itself, or at a call of an interface that has reached many classes.
const MAX_TINY: usize = 24;
/// The most instructions that one unit inlines in all, which bounds the time that it takes to compile.
const INLINING_BUDGET: usize = 400;
const MAX_DEPTH: usize = 6;
/// How many times a function is inlined into itself.
const MAX_RECURSION: usize = 2;
/// A call of an interface tests for up to this many of the classes that it has met, before it uses a table.
const MAX_GUESSES: usize = 8;
/// The search for what a call may change gives up at this depth of calls.
const MAX_SEARCH_DEPTH: usize = 8;

fn link_after(call: Pc, base: Reg) -> i64 {
    bytecode::link((call as usize + 1) * size_of::<Op>(), base).int()
}

impl Translator<'_> {
    fn site_of(&self, function: FunctionId) -> &Site {
        &self.code.sites[self.module.function(function).entry as usize]
    }

    fn body_of(&self, function: FunctionId) -> &[Op] {
        let body = self.module.body(function);
        &self.module.code[body.start as usize..body.end as usize]
    }

    /// Whether the interpreter has seen the call at `pc` reach `callee`.
    fn has_reached(&self, pc: Pc, callee: FunctionId) -> bool {
        let seen = self.code.sites[pc as usize].callees.load(Relaxed);
        match self.module.code[pc as usize] {
            _ if self.code.options.is_eager => true,
            Op::Call { .. } => seen != 0,
            _ => seen & callee_bit(self.module.function(callee).entry) != 0,
        }
    }

    fn is_tiny_leaf(&self, function: FunctionId) -> bool {
        let body = self.body_of(function);
        body.len() <= MAX_TINY && !body.iter().any(|&op| op.control() == Control::Call || op.back_edge().is_some())
    }

    pub(super) fn has_only_small_calls(&self, mut range: Range<Pc>) -> bool {
        range.all(|pc| {
            let mut reached = self.module.callees(pc).filter(|&callee| self.has_reached(pc, callee));
            reached.next().is_none_or(|callee| self.is_tiny_leaf(callee)) && reached.next().is_none()
        })
    }

    fn should_inline(&self, callee: FunctionId) -> bool {
        let body = self.body_of(callee);
        let longest = match self.frames.iter().filter(|frame| frame.flow.function == callee).count() {
            0 if body.iter().any(|&op| op.back_edge().is_some()) => MAX_INLINED_WITH_LOOP,
            0 => MAX_INLINED,
            1..=MAX_RECURSION => MAX_TINY,
            _ => 0,
        };
        let is_affordable = self.inlined_instructions + body.len() <= INLINING_BUDGET && self.frames.len() <= MAX_DEPTH;
        body.len() <= longest && is_affordable && self.has_reached(self.pc, callee)
    }

    pub(super) fn call(&mut self, op: Op, base: Reg) {
        let (module, pc, mut returns) = (self.module, self.pc, Vec::new());
        match op {
            Op::CallInterface { interface, method, .. } => self.dispatch(interface, method, base, &mut returns),
            _ => module.callees(pc).for_each(|callee| self.call_function(callee, base, &mut returns)),
        }
        // The returns are not merged yet. One may know how a test in the next instruction comes out, and can then skip
        // it.
        self.frame().pending.entry(pc + 1).or_default().append(&mut returns);
    }

    fn dispatch(&mut self, interface: u32, method: u32, base: Reg, returns: &mut Vec<Edge>) {
        let implementations = self.module.implementations(interface);
        let mut targets: Vec<_> = implementations.map(|(shape, methods)| (shape, methods[method as usize])).collect();
        let (any, shape) = (targets[0].1, self.shape_of(base));
        let possible = self.bounds_of(shape);
        targets.retain(|(shape, _)| possible.contains(shape.number().into()));
        let mut left = targets.len();
        targets.retain(|&(_, callee)| left == 1 || self.has_reached(self.pc, callee));
        let is_crowded = targets.len() > 2;
        if is_crowded {
            targets.retain(|&(_, callee)| self.is_tiny_leaf(callee));
        }
        for (guess, callee) in targets.into_iter().take(MAX_GUESSES) {
            if left == 1 {
                return self.call_function(callee, base, returns);
            }
            left -= 1;
            let guess = self.constant(guess.number().into());
            self.when(IntCC::Equal, shape, guess, |this| this.call_function(callee, base, returns));
            if !self.is_reachable {
                return;
            }
        }
        let site = self.look_up_method(shape, interface, Some(method));
        self.call_site(site, any, false, base, returns);
    }

    /// The address of the [`Site`] of a method of `shape`, or zero if that does not implement `interface`.
    /// With no `method`, the result is good only for that test.
    pub(super) fn look_up_method(&mut self, shape: Value, interface: u32, method: Option<u32>) -> Value {
        let (module, sites) = (self.module, &self.code.sites);
        let table =
            self.knowledge.dispatch_tables.entry((interface, method.unwrap_or(u32::MAX))).or_insert_with(|| {
                let mut table = vec![0; module.schema.len()];
                for (shape, methods) in module.implementations(interface) {
                    let entry = method.map_or(0, |method| module.function(methods[method as usize]).entry);
                    table[usize::from(shape.number())] = std::ptr::from_ref(&sites[entry as usize]).expose_provenance();
                }
                table.into()
            });
        let table = table.as_ptr().expose_provenance();
        let (table, shift) = (self.constant(table as i64), self.constant(WORD.ilog2().into()));
        let offset = self.binary(Opcode::Ishl, shape, shift);
        let address = self.binary(Opcode::Iadd, table, offset);
        self.load(I64, address, 0)
    }

    /// Ends the current path with a call, and adds the edges on which it comes back to `returns`.
    fn call_function(&mut self, callee: FunctionId, base: Reg, returns: &mut Vec<Edge>) {
        if self.should_inline(callee) {
            return self.inline(callee, base, returns);
        }
        let is_this_unit = self.callers_pinned.is_none() && self.frames[0].flow.function == callee;
        let site = self.site_of(callee);
        let is_compiled = is_this_unit || site.callable.load(Relaxed) != 0;
        let site = self.constant(std::ptr::from_ref(site).expose_provenance() as i64);
        self.call_site(site, callee, is_compiled, base, returns);
    }

    /// The values of this frame that must be stored if the callee deoptimises, apart from the link.
    fn saved_across_call(&self, base: Reg) -> Vec<(usize, Value)> {
        self.unsaved(self.innermost().flow.live(self.pc).ones().take_while(|&reg| reg + 1 < base as usize))
    }

    /// Calls the code of `site`, whose function has the parameters of `like`.
    fn call_site(&mut self, site: Value, like: FunctionId, is_compiled: bool, base: Reg, returns: &mut Vec<Edge>) {
        let (pc, signature) = (self.pc, function_signature(self.module, like));
        self.materialise_where(pc, |_| true);
        let address = self.load(I64, site, std::mem::offset_of!(Site, callable));
        if !is_compiled {
            self.require(address);
        }
        self.burn();
        let mut args = vec![self.address_of_slot(self.slot(base)), self.fuel()];
        for (reg, param) in (base..).zip(&signature.params[2..]) {
            args.push(self.convert(self.value(reg), param.value_type));
        }
        let (fuel, result) = self.call_address(signature, address, &args).expect("a function has two results");
        (self.makes_calls, self.state.line) = (true, None);
        (self.state.fuel, self.state.burnt, self.state.credit) = (fuel, 0, FUEL_MARGIN as u8);
        // Keeping a value in a register across a call costs as much as reading it again.
        self.state.forget(Changes::ALL);

        // A callee that has deoptimised gives negative fuel, so one test covers both that and fuel that is nearly gone.
        let (is_low, low, deoptimised) =
            (self.compare_with(IntCC::SignedLessThan, fuel, FUEL_MARGIN), self.cold_block(), self.cold_block());
        let link_slot = self.slot(base - 1);
        self.branch_off(is_low, low);
        self.aside(low, |this| {
            this.materialise_for_deopt(&[]);
            this.save(&this.saved_across_call(base));
            let has_deoptimised = this.compare_with(IntCC::SignedLessThan, fuel, 0);
            this.branch_off(has_deoptimised, deoptimised);
            this.save(&[(link_slot, result)]);
            this.finish_deopt(Reason::Interpret, pc + 1);
        });
        self.aside(deoptimised, |this| {
            let link = this.constant(link_after(pc, base));
            this.save(&[(link_slot, link)]);
            this.unwind();
        });
        self.set(base - 1, result);
        returns.push(self.take_edge());
    }

    fn inline(&mut self, callee: FunctionId, base: Reg, returns: &mut Vec<Edge>) {
        self.burn();
        let (module, pc, offset) = (self.module, self.pc, self.slot(base));
        let flow = self.knowledge.flow_of(module, callee);
        let mut caller = self.saved_across_call(base);
        let virtuals = caller.extract_if(.., |(_, value)| self.state.virtual_index(*value).is_some());
        let is_read = |slot: usize| self.innermost().flow.used(pc).contains(slot - self.innermost().offset);
        let callers_virtuals = virtuals.map(|(slot, _)| (slot, is_read(slot))).collect();
        caller.push((offset - 1, self.constant(link_after(pc, base))));
        self.extent = self.extent.max(offset + module.function(callee).frame_size as usize);
        self.inlined_instructions += flow.range.len();
        self.state.slots.truncate(offset + module.program[callee].params.len());
        self.frames.push(Frame { callers_virtuals, ..Frame::new(flow.clone(), offset, caller) });
        self.run(flow.range.clone());
        returns.extend(self.frames.pop().into_iter().flat_map(|frame| frame.returns));
        self.pc = pc;
    }

    pub(super) fn return_from(&mut self, src: Reg) {
        let has_value = !matches!(self.module.program[self.innermost().flow.function].result, Type::Void | Type::Never);
        let result = self.value(src).filter(|_| has_value);
        if self.frames.len() == 1 {
            let fuel = self.fuel();
            return self.leave(fuel, result);
        }
        let link_slot = self.innermost().offset - 1;
        self.state.set_slot(link_slot, result);
        self.state.slots.truncate(link_slot + 1);
        let edge = self.take_edge();
        self.frame().returns.push(edge);
    }

    /// What the instructions of `range` may write, with the functions that they call.
    pub(super) fn changes_in(&mut self, range: Range<Pc>) -> Changes {
        self.search_changes(range, 0)
    }

    fn search_changes(&mut self, range: Range<Pc>, depth: usize) -> Changes {
        let (module, mut changes) = (self.module, Changes::NONE);
        for pc in range {
            let entry = module.code[pc as usize].entry();
            for effect in module.effects(pc) {
                changes = changes.union(match effect {
                    Effect::WriteField if let Some(Entry::Field(index)) = entry => Changes::field(index),
                    Effect::WriteField | Effect::MoveObjects => Changes::ALL,
                    Effect::WriteNumberElement => Changes::NUMBERS,
                    Effect::WriteReferenceElement => Changes::REFERENCES,
                    Effect::WriteArray => Changes::ARRAYS,
                    // Native code remembers nothing of a map or a box, and it deoptimises before any collection.
                    Effect::WriteMapOrBox | Effect::Allocate | Effect::Suspend => Changes::NONE,
                    Effect::Fail | Effect::Deoptimise | Effect::BurnFuel | Effect::ChangeScope => Changes::NONE,
                });
            }
            if changes == Changes::ALL {
                break;
            }
            changes = module.callees(pc).fold(changes, |all, callee| all.union(self.changes_of(callee, depth)));
        }
        changes
    }

    fn changes_of(&mut self, function: FunctionId, depth: usize) -> Changes {
        if let Some(&known) = self.knowledge.changes.get(&function) {
            return known;
        }
        // A callee that is too deep, too long or recursive is called on the machine's stack, and such a call counts as
        // changing everything.
        if depth == MAX_SEARCH_DEPTH || self.body_of(function).len() > MAX_INLINED {
            return Changes::ALL;
        }
        self.knowledge.changes.insert(function, Changes::ALL);
        let changes = self.search_changes(self.module.body(function), depth + 1);
        self.knowledge.changes.insert(function, changes);
        changes
    }
}
