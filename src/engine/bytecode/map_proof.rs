//! Proves, for the tests, that a module's frame maps list only registers that are safe to follow.
//!
//! Wherever a thread may be collected, the registers that its map leaves out go stale. So the next
//! map may list a register only if this one did, or if a reference has been written to it since. A
//! run shows such a fault only if a collection falls on that very instruction; this needs no luck.

use std::collections::BTreeSet;

use super::{Intrinsic, Item, Module, Op, Pc, Reg};
use crate::engine::memory::is_reference;
use crate::front::typed::builtin::Effect;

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

    fn items(&self, pc: Pc) -> impl Iterator<Item = Item> {
        self.module.maps.items(self.module.map_at(pc))
    }

    fn listed(&self, pc: Pc) -> Good {
        let register = |item| match item {
            Item::Reference(reg, _) | Item::Capsule(reg) => Some(reg),
            Item::Scope | Item::Loan(_) | Item::Peeked(_) | Item::Catch { .. } => None,
        };
        self.items(pc).filter_map(register).collect()
    }

    /// Follows each way on from `pc`, as if the thread had just been collected there.
    fn leave(&mut self, pc: Pc) -> Result<(), (Pc, Reg)> {
        let (mut op, before) = (self.module.code[pc as usize], self.listed(pc));
        if matches!(op, Op::Move { .. } | Op::Jump { .. }) {
            return self.run_to(pc, before);
        }
        let catch = self.items(pc).find(|item| matches!(item, Item::Catch { .. }));
        if let Some(Item::Catch { error, handler }) = catch {
            self.stop_at(handler, &with(&before, error, true))?;
        }
        if let Op::Select { index } = op {
            let select = &self.module.selects[index as usize];
            return select.arms.iter().try_for_each(|arm| self.stop_at(arm.body, &with(&before, select.dst, true)));
        }
        let may_suspend = may_suspend(self.module, op);
        let mut go_on = |to, good| if may_suspend { self.stop_at(to, &good) } else { self.run_to(to, good) };
        if let Some(&mut to) = op.target_mut() {
            go_on(to, before.clone())?;
        }
        if matches!(op, Op::Return { .. } | Op::Throw { .. } | Op::Loop { .. }) {
            return Ok(());
        }
        let after = after(self.module, pc, before);
        if may_suspend { self.stop_at(pc + 1, &after) } else { self.run_to(pc + 1, after) }
    }

    /// A running thread is never collected at a move or a jump, so only they may carry a value unlisted.
    fn run_to(&mut self, mut pc: Pc, mut good: Good) -> Result<(), (Pc, Reg)> {
        loop {
            match self.module.code[pc as usize] {
                Op::Move { dst, src } => (pc, good) = (pc + 1, with(&good, dst, good.contains(&src))),
                Op::Jump { to } => pc = to,
                _ => return self.stop_at(pc, &good),
            }
        }
    }

    fn stop_at(&mut self, pc: Pc, good: &Good) -> Result<(), (Pc, Reg)> {
        self.reach(pc);
        self.listed(pc).difference(good).next().map_or(Ok(()), |&reg| Err((pc, reg)))
    }
}

fn with(good: &Good, reg: Reg, is_good: bool) -> Good {
    good.iter().copied().filter(|&other| other != reg).chain(is_good.then_some(reg)).collect()
}

/// Whether the thread may stand still just after `op`, whatever comes next.
fn may_suspend(module: &Module, op: Op) -> bool {
    match op {
        Op::Intrinsic { index } => match module.intrinsics[index as usize].intrinsic {
            Intrinsic::Builtin(builtin) => builtin.may(Effect::Wait),
            other => matches!(other, Intrinsic::NewChannel | Intrinsic::Host(_)),
        },
        Op::Send { .. } | Op::SendFlat { .. } | Op::Spawn { .. } => true,
        Op::Receive { .. } | Op::NextMessage { .. } | Op::Join { .. } => true,
        _ => false,
    }
}

/// What is good once the instruction at `pc` has written its result.
fn after(module: &Module, pc: Pc, mut good: Good) -> Good {
    use Op::*;
    let gives_reference = is_reference(&module.expr_at(pc).ty);
    #[rustfmt::skip]
    let (dst, is_good) = match module.code[pc as usize] {
        Call { base, .. } | CallInterface { base, .. } => {
            good.retain(|&reg| reg < base);
            (base - 1, gives_reference)
        }
        Intrinsic { index } => (module.intrinsics[index as usize].dst, gives_reference),
        GetField { dst, .. } | GetElement { dst, .. } | Receive { dst, .. } | Join { dst, .. } => (dst, gives_reference),
        Spawn { index } if let Some(dst) = module.spawns[index as usize].dst => (dst, true),
        Constant { dst, bits } => (dst, bits == 0),
        Literal { dst, .. } | Unwrap { dst, .. } | New { dst, .. } | NextElement { dst, .. } | NextMessage { dst, .. }
        | Share { dst, .. } | MoveCapsule { dst, .. } | Open { dst, .. } | OpenFlat { dst, .. }
        | AssignOuter { dst, .. } | NewBox { dst, .. } | NewArray { dst, .. } => (dst, true),
        Take { dst, is_capsule, .. } => (dst, is_capsule),
        Add { dst, .. } | Subtract { dst, .. } | Multiply { dst, .. } | Divide { dst, .. } | Remainder { dst, .. }
        | And { dst, .. } | Or { dst, .. } | Xor { dst, .. } | Min { dst, .. } | Max { dst, .. }
        | ShiftLeft { dst, .. } | ShiftRight { dst, .. } | ShiftRightUnsigned { dst, .. }
        | AddK { dst, .. } | MultiplyK { dst, .. } | DivideK { dst, .. } | RemainderK { dst, .. }
        | AndK { dst, .. } | XorK { dst, .. } | Length { dst, .. } | ToFloat { dst, .. } | IsEmpty { dst, .. }
        | FloatAdd { dst, .. } | FloatSubtract { dst, .. } | FloatMultiply { dst, .. } | FloatDivide { dst, .. }
        | FloatRemainder { dst, .. } | FloatNegate { dst, .. } | FloatSqrt { dst, .. } => (dst, false),
        _ => return good,
    };
    with(&good, dst, is_good)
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
