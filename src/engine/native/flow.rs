//! What the translation must know of a stretch of bytecode beforehand: its loops, which registers
//! are live before each instruction, and which of them are about to be used as floats.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use crate::engine::bytecode::{Control, Effect, Item, Kind, Module, Op, Operand, Pc, Reg};
use crate::front::typed::{FunctionId, Type};

/// The registers whose values an instruction uses, and those that it writes.
#[derive(Default)]
pub(crate) struct Operands {
    pub(crate) reads: SmallVec<[Reg; 4]>,
    pub(super) writes: SmallVec<[Reg; 4]>,
}

/// The operands of the instruction at `pc`, or `None` if native code must deoptimise there.
pub(crate) fn operands(module: &Module, pc: Pc) -> Option<Operands> {
    let calls_nothing = module.code[pc as usize].control() == Control::Call && module.callees(pc).next().is_none();
    if module.may(pc, Effect::Deoptimise) || calls_nothing {
        return None;
    }
    let mut operands = Operands::default();
    module.each_read(pc, &mut |Operand { reg, kind }| operands.reads.extend((kind != Kind::Ignored).then_some(reg)));
    module.each_write(pc, &mut |operand| operands.writes.push(operand.reg));
    Some(operands)
}

/// The innermost loop around `pc`. Loops that begin at the same instruction count as one. The search
/// ends after `reach` instructions.
pub(super) fn loop_around(module: &Module, pc: Pc, reach: usize) -> Option<Range<Pc>> {
    let after = (pc..module.body(module.function_at(pc)).end).take(reach);
    let mut back_edges =
        after.filter_map(|at| Some((at, module.code[at as usize].back_edge().filter(|&to| to <= pc)?)));
    let (first, header) = back_edges.next()?;
    let last = back_edges.take_while(|&(_, to)| to == header).last().map_or(first, |(at, _)| at);
    Some(header..last + 1)
}

/// The facts about a whole function, or about one of its loops.
pub(super) struct Flow {
    pub(super) function: FunctionId,
    pub(super) range: Range<Pc>,
    /// The end of each loop, by its first instruction.
    pub(super) loops: BTreeMap<Pc, Pc>,
    pub(super) read: FixedBitSet,
    pub(super) written: FixedBitSet,
    operands: Vec<Option<Operands>>,
    /// The registers that are live before each instruction: those whose value may be used, and those that the frame map
    /// lists. Registers that the range never names are left out.
    live: Vec<FixedBitSet>,
    /// The registers that count as live wherever control leaves the range.
    live_outside: FixedBitSet,
    /// The live registers without those that are only listed by the map.
    used: Vec<FixedBitSet>,
    floats: Vec<FixedBitSet>,
    no_floats: FixedBitSet,
}

impl Flow {
    pub(super) fn new(module: &Module, range: Range<Pc>) -> Self {
        let function = module.function_at(range.start);
        let none = FixedBitSet::with_capacity(module.function(function).frame_size as usize + 1);
        let operands: Vec<_> = range.clone().map(|pc| operands(module, pc)).collect();
        let (mut read, mut written) = (none.clone(), none.clone());
        for Operands { reads, writes } in operands.iter().flatten() {
            read.extend(reads.iter().map(|&reg| reg as usize));
            written.extend(writes.iter().map(|&reg| reg as usize));
        }
        let mut named = &read | &written;
        let mut live_outside = none.clone();
        if range == module.body(function) {
            named.insert_range(..module.program[function].params.len());
        } else {
            live_outside.insert_range(..module.first_free_register(range.end - 1) as usize);
            live_outside &= &named;
        }
        let loops = range.clone().filter_map(|pc| Some((module.code[pc as usize].back_edge()?, pc + 1))).collect();
        let [live, used, floats] = [(); 3].map(|()| vec![none.clone(); range.len()]);
        let mut flow =
            Self { function, range, loops, read, written, operands, live, live_outside, used, floats, no_floats: none };
        while flow.propagate(module, &named) && !flow.loops.is_empty() {}
        flow
    }

    pub(super) fn operands(&self, pc: Pc) -> Option<&Operands> {
        self.operands[(pc - self.range.start) as usize].as_ref()
    }

    pub(super) fn live(&self, pc: Pc) -> &FixedBitSet {
        self.live.get(pc.wrapping_sub(self.range.start) as usize).unwrap_or(&self.live_outside)
    }

    pub(super) fn used(&self, pc: Pc) -> &FixedBitSet {
        self.used.get(pc.wrapping_sub(self.range.start) as usize).unwrap_or(&self.live_outside)
    }

    fn floats(&self, pc: Pc) -> &FixedBitSet {
        self.floats.get(pc.wrapping_sub(self.range.start) as usize).unwrap_or(&self.no_floats)
    }

    /// Whether `reg` is best kept in a float register before `pc`. Either answer is correct.
    pub(super) fn wants_float(&self, pc: Pc, reg: Reg) -> bool {
        self.floats(pc).contains(reg as usize)
    }

    /// Makes one backward pass of the data-flow analysis, and says whether anything changed.
    fn propagate(&mut self, module: &Module, named: &FixedBitSet) -> bool {
        let (mut has_changed, mut sets) = (false, [(); 3].map(|()| named.clone()));
        for pc in self.range.clone().rev() {
            let [live, used, floats] = &mut sets;
            self.transfer(module, pc, Self::live, live);
            self.transfer(module, pc, Self::used, used);
            self.find_floats(module, pc, floats);
            for item in module.items_at(pc) {
                match item {
                    Item::Reference(reg, _) | Item::Capsule(reg) | Item::Peeked(reg) => live.insert(reg as usize),
                    Item::Catch { error, handler } => {
                        live.extend(self.live(handler).ones().filter(|&reg| reg != error as usize));
                        used.extend(self.used(handler).ones().filter(|&reg| reg != error as usize));
                    }
                    Item::Loan(loan) => used.extend([loan.value as usize, loan.home as usize]),
                    Item::Scope => {}
                }
            }
            *used &= named;
            *live &= named;
            *live |= &*used;
            let index = (pc - self.range.start) as usize;
            for (found, kept) in sets.iter_mut().zip([&mut self.live, &mut self.used, &mut self.floats]) {
                has_changed |= *found != kept[index];
                std::mem::swap(found, &mut kept[index]);
            }
        }
        has_changed
    }

    /// Sets `set` to what `after` gives for the instructions that follow `pc`, less what that writes.
    fn flow_back(&self, module: &Module, pc: Pc, after: fn(&Self, Pc) -> &FixedBitSet, set: &mut FixedBitSet) {
        set.clear();
        let (op, Some(operands)) = (module.code[pc as usize], self.operands(pc)) else { return };
        if op.falls_through() {
            *set |= after(self, pc + 1);
        }
        module.arms(pc).iter().for_each(|arm| *set |= after(self, arm.body));
        operands.writes.iter().for_each(|&reg| set.remove(reg as usize));
        // An instruction that jumps has written nothing.
        if let Some(to) = op.target() {
            *set |= after(self, to);
        }
    }

    fn find_floats(&self, module: &Module, pc: Pc, floats: &mut FixedBitSet) {
        self.flow_back(module, pc, Self::floats, floats);
        // The table does not type the operands of these two, so this is a guess, which affects only the speed.
        let reads_floats = matches!(module.code[pc as usize], Op::Move { dst, .. } if self.wants_float(pc + 1, dst))
            || module.intrinsic_at(pc).is_some_and(|call| call.subject == Type::Float);
        module.each_read(pc, &mut |Operand { reg, kind }| {
            floats.extend((reads_floats || kind == Kind::Float).then_some(reg as usize))
        });
    }

    fn transfer(&self, module: &Module, pc: Pc, after: fn(&Self, Pc) -> &FixedBitSet, set: &mut FixedBitSet) {
        self.flow_back(module, pc, after, set);
        match self.operands(pc) {
            Some(operands) => set.extend(operands.reads.iter().map(|&reg| reg as usize)),
            // The interpreter takes over here, and may need any register that is in use.
            None => set.insert_range(..module.highest_operand(pc).max(module.first_free_register(pc)) as usize + 1),
        }
    }
}
