//! Jumps, the merging of the paths that meet at an instruction, and loops.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, Block, BlockArg, InstBuilder, Value};

use super::Translator;
use super::state::{Bounds, Fact, State};
use crate::engine::bytecode::{Op, Pc, Reg};
use crate::engine::native::abi::Reason;

/// An innermost loop of up to this many instructions is peeled: its first round is translated apart. The other rounds
/// then know what the first has loaded and checked, which hoists that work out of the loop.
const MAX_PEELED: usize = 48;

/// One path to an instruction: a block that still lacks its final jump, and what is known at its end.
pub(super) struct Edge {
    block: Block,
    state: State,
}

/// The start of a loop. Its block takes the fuel, and then these slots.
#[derive(Clone)]
pub(super) struct Header {
    block: Block,
    slots: Vec<(usize, ir::Type)>,
}

/// A jump that compares a register with a constant.
pub(super) fn constant_test(op: Op) -> Option<(IntCC, Reg, i64, Pc)> {
    match op {
        Op::JumpIfLessK { a, k, to } | Op::LoopIfLessK { a, k, to } => Some((IntCC::SignedLessThan, a, k.into(), to)),
        Op::JumpIfGreaterK { a, k, to } => Some((IntCC::SignedGreaterThan, a, k.into(), to)),
        Op::JumpIfEqualK { a, k, to } => Some((IntCC::Equal, a, k.into(), to)),
        Op::JumpIfNotEqualK { a, k, to } => Some((IntCC::NotEqual, a, k.into(), to)),
        _ => None,
    }
}

impl Translator<'_> {
    /// Translates the instructions of `range` that something leads to.
    pub(super) fn run(&mut self, range: Range<Pc>) {
        let (flow, mut pc) = (self.flow(), range.start);
        while pc < range.end {
            self.arrive(pc);
            if let Some(&end) = flow.loops.get(&pc).filter(|_| self.is_reachable) {
                self.run_loop(pc..end);
                pc = end;
            } else {
                if self.is_reachable {
                    self.instruction(pc);
                }
                pc += 1;
            }
        }
        if self.is_reachable {
            self.go_to(range.end);
        }
    }

    fn run_loop(&mut self, body: Range<Pc>) {
        let rest = body.start + 1..body.end;
        if self.is_worth_peeling(body.clone()) {
            self.instruction(body.start);
            self.run(rest.clone());
            self.arrive(body.start);
            if !self.is_reachable {
                return;
            }
        }
        self.open_loop(body.clone());
        self.instruction(body.start);
        self.run(rest);
        self.frame().headers.remove(&body.start);
    }

    fn is_worth_peeling(&mut self, body: Range<Pc>) -> bool {
        let ops = &self.module.code[body.start as usize..body.end as usize];
        let reads_objects = |op: &Op| {
            matches!(
                op,
                Op::GetElement { .. }
                    | Op::SetElement { .. }
                    | Op::NextElement { .. }
                    | Op::GetField { .. }
                    | Op::Intrinsic { .. }
            )
        };
        self.code.helpers.is_direct
            && ops.len() <= MAX_PEELED
            && ops.iter().any(reads_objects)
            && self.flow().loops.range(body.start + 1..body.end).next().is_none()
            && !ops.iter().any(|op| {
                matches!(op, Op::Send { .. } | Op::SendFlat { .. } | Op::Receive { .. } | Op::NextMessage { .. })
            })
            && self.has_only_small_calls(body)
    }

    /// Ends the current path, and gives it as an edge.
    pub(super) fn take_edge(&mut self) -> Edge {
        self.is_reachable = false;
        Edge { block: self.current_block(), state: self.state.clone() }
    }

    fn follow(&mut self, edge: Edge) {
        self.switch_to(edge.block);
        self.state = edge.state;
    }

    /// Ends the current path with a jump.
    pub(super) fn go_to(&mut self, to: Pc) {
        if !self.innermost().flow.range.contains(&to) {
            return self.deoptimise(Reason::Interpret, to);
        }
        if let Some(header) = self.innermost().headers.get(&to).cloned() {
            self.materialise_where(to, |_| true);
            return self.jump_with(header.block, true, &header.slots);
        }
        let edge = self.take_edge();
        self.frame().pending.entry(to).or_default().push(edge);
    }

    fn jump_with(&mut self, block: Block, passes_fuel: bool, slots: &[(usize, ir::Type)]) {
        let mut args = Vec::from_iter(passes_fuel.then(|| BlockArg::Value(self.fuel())));
        args.extend(slots.iter().map(|&(slot, ty)| BlockArg::Value(self.convert(self.state.slot(slot), ty))));
        self.cursor.ins().jump(block, &args);
        self.is_reachable = false;
    }

    /// Merges all the edges that lead to `pc`.
    fn arrive(&mut self, pc: Pc) {
        let Some(mut edges) = self.frame().pending.remove(&pc) else { return };
        if self.is_reachable {
            edges.push(self.take_edge());
        }
        if edges.len() > 1 && !self.flow().loops.contains_key(&pc) {
            // Jump threading: an edge that already knows where this instruction leads gets its own copy of it. So an
            // inlined function that returns `true` or `false` to an `if` becomes two jumps, and makes no `bool`.
            let threaded: Vec<_> = edges.extract_if(.., |edge| self.decides(&edge.state, pc)).collect();
            for edge in threaded {
                self.follow(edge);
                self.instruction(pc);
                if self.is_reachable {
                    self.go_to(pc + 1);
                }
            }
        }
        self.merge(edges, pc);
    }

    fn decides(&self, state: &State, pc: Pc) -> bool {
        match self.module.code[pc as usize] {
            Op::Jump { .. } => true,
            Op::Return { .. } => self.frames.len() > 1,
            Op::LoopIfLessK { .. } => false,
            op => constant_test(op).is_some_and(|(condition, a, k, _)| {
                let known = |a| self.decide(state, condition, (a, self.bounds_in(state, a)), (None, Bounds::new(k, k)));
                state.slot(self.slot(a)).and_then(known).is_some()
            }),
        }
    }

    /// Goes on from all of `edges`, which lead to `pc`.
    pub(super) fn merge(&mut self, mut edges: Vec<Edge>, pc: Pc) {
        if edges.len() <= 1 {
            return edges.into_iter().for_each(|edge| self.follow(edge));
        }
        let holders = self.holders(pc);
        self.agree_on_virtuals(&mut edges, &holders, pc);
        let (flow, offset, block) = (self.flow(), self.innermost().offset, self.block());
        let mut merged = edges[0].state.clone();
        let passes_fuel = edges.iter().any(|edge| (edge.state.fuel, edge.state.burnt) != (merged.fuel, merged.burnt));
        if passes_fuel {
            (merged.fuel, merged.burnt) = (self.cursor.func.dfg.append_block_param(block, I64), 0);
        }
        merged.credit = edges.iter().fold(u8::MAX, |credit, edge| credit.min(edge.state.credit));
        merged.facts.retain(|&fact| edges[1..].iter().all(|edge| edge.state.knows(fact)));
        merged.line = merged.line.filter(|_| edges.iter().all(|edge| edge.state.line == merged.line));
        merged.slots.truncate(offset);
        let mut slots = Vec::new();
        for (slot, _) in holders {
            let first = edges[0].state.slot(slot);
            if edges.iter().all(|edge| edge.state.slot(slot) == first) {
                merged.set_slot(slot, first);
                continue;
            }
            let is_float = |edge: &Edge| edge.state.slot(slot).is_some_and(|value| self.type_of(value) == F64);
            let wants_float = slot.checked_sub(offset).is_some_and(|reg| flow.wants_float(pc, reg as Reg));
            let ty = if wants_float || edges.iter().all(is_float) { F64 } else { I64 };
            let bounds =
                |edge: &Edge| edge.state.slot(slot).map_or(Bounds::ANY, |value| self.bounds_in(&edge.state, value));
            let bounds = edges.iter().map(bounds).reduce(Bounds::union).unwrap_or(Bounds::ANY);
            let param = self.cursor.func.dfg.append_block_param(block, ty);
            merged.set_slot(slot, Some(self.bounded(param, bounds)));
            slots.push((slot, ty));
        }
        for edge in edges.drain(..) {
            self.follow(edge);
            self.jump_with(block, passes_fuel, &slots);
        }
        self.follow(Edge { block, state: merged });
    }

    /// Materialises each virtual object, unless all of `edges` have it with the same fields in the same slots.
    fn agree_on_virtuals(&mut self, edges: &mut Vec<Edge>, holders: &[(usize, bool)], pc: Pc) {
        let mut kept = edges[0].state.virtuals.clone();
        kept.retain(|virtual_object| {
            let holds = |edge: &Edge, slot| edge.state.slot(slot) == Some(virtual_object.placeholder);
            let is_alike = |edge: &Edge| holders.iter().all(|&(slot, _)| holds(edge, slot) == holds(&edges[0], slot));
            edges.iter().all(|edge| edge.state.virtuals.contains(virtual_object) && is_alike(edge))
        });
        for edge in edges.extract_if(.., |edge| edge.state.virtuals.len() > kept.len()).collect::<Vec<_>>() {
            self.follow(edge);
            self.materialise_where(pc, |virtual_object| !kept.contains(virtual_object));
            edges.push(self.take_edge());
        }
    }

    /// Begins the loop `body`: what it may change becomes a parameter of its first block.
    fn open_loop(&mut self, body: Range<Pc>) {
        self.materialise_where(body.start, |_| true);
        let (flow, block) = (self.flow(), self.block());
        let fuel = self.cursor.func.dfg.append_block_param(block, I64);
        let mut writers: Vec<(Reg, Op)> = Vec::new();
        for pc in body.clone() {
            let writes = flow.operands(pc).into_iter().flat_map(|operands| &operands.writes);
            writers.extend(writes.map(|&reg| (reg, self.module.code[pc as usize])));
        }
        writers.retain(|&(reg, _)| flow.live(body.start).contains(reg as usize));
        writers.sort_by_key(|&(reg, _)| reg);
        let (mut slots, mut params) = (Vec::new(), Vec::new());
        for writers in writers.chunk_by(|a, b| a.0 == b.0) {
            let (reg, initial) = (writers[0].0, self.value(writers[0].0));
            let is_float = flow.wants_float(body.start, reg) || initial.is_some_and(|value| self.type_of(value) == F64);
            let ty = if is_float { F64 } else { I64 };
            // Arithmetic is checked, so a counter that only grows never falls below where it began.
            let from = initial.map_or(Bounds::ANY, |value| self.bounds_of(value));
            let bounds = writers.iter().fold(from, |bounds, &(_, op)| match op {
                Op::AddK { a, k: 0.., .. } if a == reg => Bounds::new(bounds.least, i64::MAX),
                Op::AddK { a, .. } if a == reg => Bounds::new(i64::MIN, bounds.most),
                Op::NextElement { array, .. } if array + 1 == reg => Bounds::LENGTH,
                _ => Bounds::ANY,
            });
            let param = self.cursor.func.dfg.append_block_param(block, ty);
            params.push(self.bounded(param, bounds));
            slots.push((self.slot(reg), ty));
        }
        self.jump_with(block, true, &slots);
        self.switch_to(block);
        slots.iter().zip(params).for_each(|(&(slot, _), param)| self.state.set_slot(slot, Some(param)));
        (self.state.fuel, self.state.burnt, self.state.credit, self.state.line) = (fuel, 0, 0, None);
        let changes = self.changes_in(body.clone());
        self.state.forget(changes);
        self.frame().headers.insert(body.start, Header { block, slots });
        self.assume_loop_test(body.clone());
        self.pc = body.start;
        self.check_fuel();
    }

    /// A counting loop makes the same test just before its first round and at the end of each, so that
    /// test holds at its start.
    fn assume_loop_test(&mut self, body: Range<Pc>) {
        let (code, start, last) = (&self.module.code, body.start as usize, body.end as usize - 1);
        if start == 0 || code[start..last].iter().any(|&op| op.back_edge() == Some(body.start)) {
            return;
        }
        let (counter, bound) = match (code[start - 1], code[last]) {
            (Op::JumpIfLessOrEqual { a: bound, b: counter, .. }, Op::LoopIfLess { a, b, .. })
                if (a, b) == (counter, bound) =>
            {
                (self.int(a), self.int(b))
            }
            (Op::JumpIfGreaterK { a: counter, k: most, .. }, Op::LoopIfLessK { a, k, .. })
                if a == counter && most < k =>
            {
                (self.int(a), self.constant(k.into()))
            }
            _ => return,
        };
        self.assume(IntCC::SignedLessThan, counter, bound);
    }

    /// Translates `op` if it is a jump that needs no object, and says whether it was.
    pub(super) fn jump(&mut self, op: Op) -> bool {
        use Op::*;
        if matches!(op, Loop { .. } | LoopIfLess { .. } | LoopIfLessK { .. }) {
            self.burn();
        }
        match op {
            Jump { to } | Loop { to } => self.go_to(to),
            JumpIfLess { a, b, to } | LoopIfLess { a, b, to } => self.jump_on_ints(IntCC::SignedLessThan, a, b, to),
            JumpIfLessOrEqual { a, b, to } => self.jump_on_ints(IntCC::SignedLessThanOrEqual, a, b, to),
            JumpIfEqual { a, b, to } => self.jump_on_ints(IntCC::Equal, a, b, to),
            JumpIfNotEqual { a, b, to } => self.jump_on_ints(IntCC::NotEqual, a, b, to),
            JumpIfFloatLess { when, a, b, to } => self.jump_on_floats(FloatCC::LessThan, when, a, b, to),
            JumpIfFloatLessOrEqual { when, a, b, to } => self.jump_on_floats(FloatCC::LessThanOrEqual, when, a, b, to),
            JumpIfFloatEqual { when, a, b, to } => self.jump_on_floats(FloatCC::Equal, when, a, b, to),
            _ => {
                let Some((condition, a, k, to)) = constant_test(op) else { return false };
                let (a, k) = (self.int(a), self.constant(k));
                self.jump_when(condition, [a, k], to);
            }
        }
        true
    }

    fn jump_on_ints(&mut self, condition: IntCC, a: Reg, b: Reg, to: Pc) {
        let (a, b) = (self.int(a), self.int(b));
        self.jump_when(condition, [a, b], to);
    }

    fn jump_when(&mut self, condition: IntCC, [a, b]: [Value; 2], to: Pc) {
        if !self.select(condition, [a, b], to) {
            self.when(condition, a, b, |this| this.go_to(to));
        }
    }

    fn jump_on_floats(&mut self, condition: FloatCC, when: bool, a: Reg, b: Reg, to: Pc) {
        let (a, b) = (self.float(a), self.float(b));
        let holds = self.cursor.ins().fcmp(if when { condition } else { condition.complement() }, a, b);
        self.when_true(holds, |this| this.go_to(to));
    }

    /// Translates `then`, which must end its path, for the case that `holds` is not zero.
    pub(super) fn when_true(&mut self, holds: Value, then: impl FnOnce(&mut Self)) {
        let (taken, state, pc) = (self.block(), self.state.clone(), self.pc);
        self.branch_off(holds, taken);
        self.aside(taken, then);
        (self.state, self.pc) = (state, pc);
    }

    /// [`Translator::when_true`] for a signed comparison. Each side learns how it came out.
    pub(super) fn when(&mut self, condition: IntCC, a: Value, b: Value, then: impl FnOnce(&mut Self)) {
        match self.is_known(condition, a, b) {
            Some(true) => then(self),
            Some(false) => {}
            None => {
                let holds = self.cursor.ins().icmp(condition, a, b);
                self.when_true(holds, |this| {
                    this.assume(condition, a, b);
                    then(this);
                });
                self.assume(condition.complement(), a, b);
            }
        }
    }

    pub(super) fn is_known(&self, condition: IntCC, a: Value, b: Value) -> Option<bool> {
        self.decide(&self.state, condition, (a, self.bounds_of(a)), (Some(b), self.bounds_of(b)))
    }

    /// How a signed comparison comes out, if `state` knows. The second operand may be a constant with no value yet.
    fn decide(&self, state: &State, condition: IntCC, a: (Value, Bounds), b: (Option<Value>, Bounds)) -> Option<bool> {
        let is_below = a.1.most < b.1.least || b.0.is_some_and(|b| state.knows(Fact::Less(a.0, b)));
        let is_above = a.1.least > b.1.most || b.0.is_some_and(|b| state.knows(Fact::Less(b, a.0)));
        let (is_at_most, is_at_least) = (is_below || a.1.most <= b.1.least, is_above || a.1.least >= b.1.most);
        let differs = is_below || is_above || b.1.constant() == Some(0) && state.knows(Fact::NotZero(a.0));
        let (holds, fails) = match condition {
            IntCC::SignedLessThan => (is_below, is_at_least),
            IntCC::SignedLessThanOrEqual => (is_at_most, is_above),
            IntCC::SignedGreaterThan => (is_above, is_at_most),
            IntCC::SignedGreaterThanOrEqual => (is_at_least, is_below),
            IntCC::Equal => (is_at_most && is_at_least, differs),
            IntCC::NotEqual => (differs, is_at_most && is_at_least),
            _ => (false, false),
        };
        (holds || fails).then_some(holds)
    }

    pub(super) fn assume(&mut self, condition: IntCC, a: Value, b: Value) {
        let (of_a, of_b) = (self.bounds_of(a), self.bounds_of(b));
        let gap = match condition {
            IntCC::SignedGreaterThan | IntCC::SignedGreaterThanOrEqual => {
                return self.assume(condition.swap_args(), b, a);
            }
            IntCC::Equal => return self.assume_within(a, of_b),
            IntCC::NotEqual if of_b.constant() == Some(0) => return self.state.learn(Fact::NotZero(a)),
            IntCC::SignedLessThan => 1,
            IntCC::SignedLessThanOrEqual => 0,
            _ => return,
        };
        if gap == 1 && of_a.constant().is_none() && of_b.constant().is_none() {
            self.state.learn(Fact::Less(a, b));
        }
        self.assume_within(a, Bounds::new(i64::MIN, of_b.most.saturating_sub(gap)));
        self.assume_within(b, Bounds::new(of_a.least.saturating_add(gap), i64::MAX));
    }

    pub(super) fn assume_within(&mut self, value: Value, bounds: Bounds) {
        let known = self.bounds_of(value);
        let narrowed = known.intersection(bounds);
        if narrowed != known && narrowed.least <= narrowed.most {
            self.state.learn(Fact::Within(value, narrowed));
        }
    }
}
