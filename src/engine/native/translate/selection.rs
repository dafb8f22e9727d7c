//! If-conversion: a branch over a few moves becomes a conditional move, since its test is often one that no processor
//! can predict.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Translator;
use super::control::constant_test;
use crate::engine::bytecode::{Op, Pc};

/// The most instructions on each side of the branch.
const MAX_ARM: usize = 2;

impl Translator<'_> {
    /// The current instruction jumps to `to` if `a condition b`. This translates it and both its arms without a branch
    /// if it can, and says whether it did.
    pub(super) fn select(&mut self, condition: IntCC, [a, b]: [Value; 2], to: Pc) -> bool {
        let Some([passed, taken]) = self.arms(to).filter(|_| self.is_known(condition, a, b).is_none()) else {
            return false;
        };
        let (code, end) = (&self.module.code, taken.end);
        let ops = |arm: &Range<Pc>| &code[arm.start as usize..arm.end as usize];
        if let ([Op::AddK { dst, a: counter, k }], []) = (ops(&passed), ops(&taken))
            && dst == counter
        {
            // `if (test) n++` becomes `n += test ? 1 : 0`. Adding zero cannot overflow, so an overflow is the program's
            // own, and is reported at the addition.
            let (jumps, zero, k) =
                (self.cursor.ins().icmp(condition, a, b), self.constant(0), self.constant((*k).into()));
            let (step, before) = (self.choose(jumps, zero, k), self.int(*dst));
            self.pc = passed.start;
            let sum = self.add(before, step);
            self.set(*dst, sum);
        } else if ops(&passed).iter().chain(ops(&taken)).all(|&op| self.is_plain_move(op, end)) {
            let (jumps, before) = (self.cursor.ins().icmp(condition, a, b), self.state.slots.clone());
            passed.for_each(|pc| self.instruction(pc));
            let if_passed = std::mem::replace(&mut self.state.slots, before);
            taken.for_each(|pc| self.instruction(pc));
            for slot in self.flow().live(end).ones().map(|reg| self.innermost().offset + reg).collect::<Vec<_>>() {
                let (taken, passed) = (self.state.slot(slot), if_passed.get(slot).copied().flatten());
                if taken != passed {
                    let [taken, passed] = [taken, passed].map(|value| self.convert(value, I64));
                    let chosen = self.choose(jumps, taken, passed);
                    self.state.set_slot(slot, Some(chosen));
                }
            }
        } else {
            return false;
        }
        self.go_to(end);
        true
    }

    fn choose(&mut self, holds: Value, then: Value, otherwise: Value) -> Value {
        let chosen = self.cursor.ins().select(holds, then, otherwise);
        self.bounded(chosen, self.bounds_of(then).union(self.bounds_of(otherwise)))
    }

    /// The instructions that run if the current jump is not taken and if it is, when they are few and meet again.
    fn arms(&self, to: Pc) -> Option<[Range<Pc>; 2]> {
        let (code, frame, next) = (&self.module.code, self.innermost(), self.pc + 1);
        let arms = match code[to.checked_sub(1).filter(|&last| last >= next)? as usize] {
            Op::Jump { to: end } => [next..to - 1, to..end],
            _ => [next..to, to..to],
        };
        let end = arms[1].end;
        // If a test or a return follows, jump threading does better: each arm goes straight to its own outcome.
        let leads_to_test = matches!(code[end as usize], Op::Return { .. })
            || constant_test(code[end as usize]).is_some_and(|test| matches!(test.0, IntCC::Equal | IntCC::NotEqual));
        let is_apart = frame.pending.range(next..end).next().is_none()
            && frame.flow.loops.range(next..end).next().is_none()
            && frame.flow.range.contains(&end);
        (arms.iter().all(|arm| arm.len() <= MAX_ARM) && is_apart && !leads_to_test && self.state.virtuals.is_empty())
            .then_some(arms)
    }

    fn is_plain_move(&self, op: Op, end: Pc) -> bool {
        let is_float = |reg| self.value(reg).is_some_and(|value| self.type_of(value) == F64);
        match op {
            Op::Move { src, .. } if is_float(src) => false,
            Op::Move { dst, .. } | Op::Constant { dst, .. } => !self.innermost().flow.wants_float(end, dst),
            _ => false,
        }
    }
}
