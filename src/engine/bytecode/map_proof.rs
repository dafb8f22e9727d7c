//! Proves, for the tests, that a module's frame maps list only registers that are safe to follow.
//!
//! A collection updates only the registers that the current map lists, so all others go stale. The next map may
//! therefore list a register only if this one did, or if a reference has been written to it since. A run would show
//! such a fault only if a collection fell on that very instruction, but this proof finds it every time.

use std::collections::BTreeSet;

use super::{Control, Effect, Item, Kind, Module, Op, Operand, Pc, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::ExprKind;

/// The registers that hold a live reference, a capsule or null.
type Good = BTreeSet<Reg>;

/// Describes an instruction whose map lists a register that may be stale or hold a number.
pub(crate) fn first_unsound_map(module: &Module) -> Option<String> {
    let mut proof = Proof { module, reached: BTreeSet::new(), pending: Vec::new() };
    module.functions.iter().for_each(|function| proof.reach(function.entry));
    while let Some(pc) = proof.pending.pop() {
        if let Err((pc, reg)) = proof.leave(pc) {
            let (op, span) = (module.code[pc as usize], module.span_at(pc));
            return Some(format!("the map of {op:?}, from {span:?}, lists register {reg}"));
        }
    }
    None
}

struct Proof<'a> {
    module: &'a Module,
    /// The instructions before which a thread may be collected.
    reached: BTreeSet<Pc>,
    pending: Vec<Pc>,
}

impl Proof<'_> {
    fn reach(&mut self, pc: Pc) {
        if self.reached.insert(pc) {
            self.pending.push(pc);
        }
    }

    fn listed(&self, pc: Pc) -> Good {
        let register = |item| match item {
            Item::Reference(reg, _) | Item::Capsule(reg) => Some(reg),
            Item::Scope | Item::Loan(_) | Item::Peeked(_) | Item::Catch { .. } => None,
        };
        self.module.items_at(pc).filter_map(register).collect()
    }

    /// Follows each path on from `pc`, as if the thread had just been collected there.
    fn leave(&mut self, pc: Pc) -> Result<(), (Pc, Reg)> {
        let (module, op, before) = (self.module, self.module.code[pc as usize], self.listed(pc));
        if is_move_or_jump(op) {
            return self.run_to(pc, before);
        }
        let catch = self.module.items_at(pc).find(|item| matches!(item, Item::Catch { .. }));
        if let Some(Item::Catch { error, handler }) = catch {
            self.stop_at(handler, &before.iter().copied().chain([error]).collect())?;
        }
        let (after, may_suspend) = (after(module, pc, before.clone()), module.may(pc, Effect::Suspend));
        let mut go_on = |to, good| if may_suspend { self.stop_at(to, &good) } else { self.run_to(to, good) };
        op.target().map_or(Ok(()), |to| go_on(to, before))?;
        let arms = module.arms(pc).iter().map(|arm| arm.body);
        arms.chain(op.falls_through().then_some(pc + 1)).try_for_each(|to| go_on(to, after.clone()))
    }

    /// Follows a running thread from `pc` to the first instruction before which it may be collected.
    fn run_to(&mut self, mut pc: Pc, mut good: Good) -> Result<(), (Pc, Reg)> {
        while let op = self.module.code[pc as usize]
            && is_move_or_jump(op)
        {
            (good, pc) = (after(self.module, pc, good), op.target().unwrap_or(pc + 1));
        }
        self.stop_at(pc, &good)
    }

    fn stop_at(&mut self, pc: Pc, good: &Good) -> Result<(), (Pc, Reg)> {
        self.reach(pc);
        self.listed(pc).difference(good).next().map_or(Ok(()), |&reg| Err((pc, reg)))
    }
}

/// A running thread is never collected at a move or a jump, so only they may carry a value that no map lists.
fn is_move_or_jump(op: Op) -> bool {
    matches!(op, Op::Move { .. } | Op::Jump { .. })
}

/// What is good once the instruction at `pc` has written its results.
fn after(module: &Module, pc: Pc, mut good: Good) -> Good {
    let origin = module.expr_at(pc);
    module.each_write(pc, &mut |Operand { reg, kind }| {
        let is_good = match kind {
            Kind::Reference | Kind::Capsule | Kind::Zero => true,
            Kind::Int | Kind::Float | Kind::Number | Kind::Ignored => false,
            Kind::CopyOf(src) => good.contains(&src),
            // The value is the expression's own, except in a loop or a `select`, whose variable is taken on trust.
            Kind::Value => {
                is_reference(&origin.ty) || matches!(origin.kind, ExprKind::ForEach { .. } | ExprKind::Select(_))
            }
        };
        let is_call = module.code[pc as usize].control() == Control::Call;
        good.retain(|&other| other < reg || other > reg && !is_call);
        good.extend(is_good.then_some(reg));
    });
    good
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::front::check;
    use crate::front::source::Source;
    use crate::front::source::samples::programs_under;

    fn compiled(text: &str) -> Option<Module> {
        let source = Source::from_text("main.caps", text).ok()?;
        super::super::compile(check::check(&source, &check::Options::default()).program?).ok()
    }

    #[test]
    fn the_maps_of_every_program_in_the_repository_are_sound() {
        let mut proved = 0;
        for (path, text) in ["tests/cases", "examples", "benches"].into_iter().flat_map(programs_under) {
            if let Some(module) = compiled(&text) {
                assert_eq!(first_unsound_map(&module), None, "{}", path.display());
                proved += 1;
            }
        }
        assert!(proved > 400, "{proved}");
    }

    #[test]
    fn a_value_left_unlisted_after_a_send_is_noticed() {
        let mut module = compiled(
            "Chan<int> c = new Chan<int>();
             int[] kept = if (random(2) == 0) { int[] list = [1]; c.send(1); list } else { [2] };
             print(kept);",
        )
        .unwrap();
        assert_eq!(first_unsound_map(&module), None);

        // The jump out of the branch takes the place of the move that keeps `list` listed.
        let after_send = module.code.iter().position(|op| matches!(op, Op::Send { .. })).unwrap() + 1;
        module.code[after_send] = module.code[after_send + 1];
        module.origins[after_send] = module.origins[after_send + 1];
        assert!(first_unsound_map(&module).is_some());
    }
}
