//! What the translation must know of a stretch of bytecode beforehand: its loops, which registers
//! are live before each instruction, and which of them are about to be used as floats.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use crate::engine::bytecode::{Intrinsic, Item, Module, Op, Pc, Reg};
use crate::engine::memory::Layout;
use crate::front::typed::{FunctionId, InterfaceId, Type};

pub(super) type Registers = SmallVec<[Reg; 4]>;

/// The registers that an instruction uses.
pub(crate) struct Operands {
    pub(crate) reads: Registers,
    pub(super) writes: Registers,
}

/// The functions that a call may reach. They have the same parameters.
pub(super) fn callees(module: &Module, op: Op) -> impl Iterator<Item = FunctionId> {
    let (direct, classes, wanted) = match op {
        Op::Call { entry, .. } => (Some(module.function_at(entry)), &[][..], None),
        Op::CallInterface { interface, method, .. } => (None, &module.program.classes[..], Some((interface, method))),
        _ => (None, &[][..], None),
    };
    let implementations =
        classes.iter().flat_map(|class| &class.implements).filter_map(move |(implemented, methods)| {
            wanted
                .filter(|&(interface, _)| *implemented == InterfaceId(interface))
                .map(|(_, method)| methods[method as usize])
        });
    direct.into_iter().chain(implementations)
}

/// The operands of the instruction at `pc`. It gives `None` for one that native code does not know,
/// and therefore leaves to the interpreter; that is always correct, so a new instruction needs no arm.
pub(crate) fn operands(module: &Module, pc: Pc) -> Option<Operands> {
    use Op::*;
    let op = module.code[pc as usize];
    let run = |first: Reg, count: usize| (first..first + count as Reg).collect::<Registers>();
    #[rustfmt::skip]
    let (reads, writes): (Registers, Registers) = match op {
        Jump { to: _ } | Loop { to: _ } | Enter { is_building: _ } | Abandon => (smallvec![], smallvec![]),
        Constant { dst, bits: _ } | Literal { dst, index: _ } => (smallvec![], smallvec![dst]),
        Add { dst, a, b } | Subtract { dst, a, b } | Multiply { dst, a, b } | Divide { dst, a, b }
        | Remainder { dst, a, b } | And { dst, a, b } | Or { dst, a, b } | Xor { dst, a, b }
        | ShiftLeft { dst, a, b } | ShiftRight { dst, a, b } | ShiftRightUnsigned { dst, a, b }
        | Min { dst, a, b } | Max { dst, a, b } | FloatAdd { dst, a, b } | FloatSubtract { dst, a, b }
        | FloatMultiply { dst, a, b } | FloatDivide { dst, a, b } | FloatRemainder { dst, a, b }
        | GetElement { is_bool: _, dst, array: a, index: b } => (smallvec![a, b], smallvec![dst]),
        AddK { dst, a, k: _ } | MultiplyK { dst, a, k: _ } | DivideK { dst, a, k: _ } | RemainderK { dst, a, k: _ }
        | AndK { dst, a, k: _ } | XorK { dst, a, k: _ } | Move { dst, src: a } | FloatNegate { dst, src: a }
        | FloatSqrt { dst, src: a } | ToFloat { dst, src: a } | Unwrap { dst, src: a }
        | GetField { dst, object: a, index: _ } | Length { dst, array: a } | Share { dst, src: a }
        | AssignOuter { dst, src: a, levels: _ } => (smallvec![a], smallvec![dst]),
        JumpIfLess { a, b, to: _ } | JumpIfLessOrEqual { a, b, to: _ } | JumpIfEqual { a, b, to: _ }
        | JumpIfNotEqual { a, b, to: _ } | JumpIfFloatLess { a, b, .. } | JumpIfFloatLessOrEqual { a, b, .. }
        | JumpIfFloatEqual { a, b, .. } | LoopIfLess { a, b, to: _ } | SetField { object: a, index: _, src: b }
        | SetFieldReference { object: a, index: _, src: b } | Push { array: a, src: b, .. }
        | Send { is_capsule: false, is_new: _, channel: a, src: b } => (smallvec![a, b], smallvec![]),
        JumpIfLessK { a, .. } | JumpIfGreaterK { a, .. } | JumpIfEqualK { a, .. } | JumpIfNotEqualK { a, .. }
        | LoopIfLessK { a, .. } | JumpUnlessClass { object: a, .. } | JumpUnlessInterface { object: a, .. }
        | Pin { object: a } => (smallvec![a], smallvec![]),
        SetElement { is_bool: _, array, index, src } | SetElementReference { array, index, src } => {
            (smallvec![array, index, src], smallvec![])
        }
        NextElement { is_bool: _, dst, array, to: _ } => (smallvec![array, array + 1], smallvec![dst, array + 1]),
        Return { src } => {
            let has_value = !matches!(module.program[module.function_at(pc)].result, Type::Void | Type::Never);
            (has_value.then_some(src).into_iter().collect(), smallvec![])
        }
        Call { base, .. } | CallInterface { base, .. } => {
            (run(base, module.program[callees(module, op).next()?].params.len()), smallvec![base - 1])
        }
        New { count: _, shape, dst, first, references: _ } => match &module.schema[shape].layout {
            Layout::Instance { fields, .. } => (run(first, fields.len()), smallvec![dst]),
            _ => return None,
        },
        Op::Intrinsic { index } => {
            let call = &module.intrinsics[index as usize];
            if matches!(call.intrinsic, self::Intrinsic::NewChannel | self::Intrinsic::Host(_)) {
                return None;
            }
            (call.args.iter().copied().collect(), smallvec![call.dst])
        }

        // An instruction that moves a capsule also writes null to its register.
        Check { value } | Freeze { value } | DropCapsule { src: value } => (smallvec![value], smallvec![value]),
        MoveCapsule { dst, src } | Open { dst, src } => (smallvec![src], smallvec![dst, src]),
        NewArray { count, is_reference: _, shape: _, dst, first } => (run(first, count.into()), smallvec![dst]),
        NewBox { shape: _, dst } => (smallvec![], smallvec![dst]),
        Put { is_capsule: _, is_loan: _, object, src } => (smallvec![object, src], smallvec![src]),
        Take { is_capsule: _, is_loan: _, dst, object } | IsEmpty { dst, object } => (smallvec![object], smallvec![dst]),
        Send { is_capsule: true, is_new: _, channel, src } => (smallvec![channel, src], smallvec![src]),
        SendFlat { count, shape: _, channel, first } => {
            (run(first, count.into()).into_iter().chain([channel]).collect(), smallvec![])
        }
        OpenFlat { count, shape: _, dst, src } => (run(src, 1 + usize::from(count)), smallvec![dst, src]),
        Receive { room, dst, channel } | NextMessage { room, dst, channel, to: _ } => {
            (smallvec![channel], run(dst, 1 + usize::from(room)))
        }
        _ => return None,
    };
    Some(Operands { reads, writes })
}

/// Where the instruction jumps back to, if it ends a round of a loop.
pub(super) fn back_edge(op: Op) -> Option<Pc> {
    match op {
        Op::Loop { to } | Op::LoopIfLess { to, .. } | Op::LoopIfLessK { to, .. } => Some(to),
        _ => None,
    }
}

/// The innermost loop around `pc`. Loops that begin at the same instruction count as one. The search
/// ends after `reach` instructions.
pub(super) fn loop_around(module: &Module, pc: Pc, reach: usize) -> Option<Range<Pc>> {
    let after = (pc..module.body(module.function_at(pc)).end).take(reach);
    let mut back_edges = after.filter_map(|at| Some((at, back_edge(module.code[at as usize]).filter(|&to| to <= pc)?)));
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
    /// A register is live if its value may be used, or if the frame map lists it. Those that the range
    /// never names are left out.
    live: Vec<FixedBitSet>,
    live_outside: FixedBitSet,
    /// The same without those that are only listed.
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
        let loops = range.clone().filter_map(|pc| Some((back_edge(module.code[pc as usize])?, pc + 1))).collect();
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

    /// One backward pass. It says whether anything changed.
    fn propagate(&mut self, module: &Module, named: &FixedBitSet) -> bool {
        let (mut has_changed, mut sets) = (false, [(); 3].map(|()| named.clone()));
        for pc in self.range.clone().rev() {
            let [live, used, floats] = &mut sets;
            self.transfer(module, pc, Self::live, live);
            self.transfer(module, pc, Self::used, used);
            self.find_floats(module, pc, floats);
            for item in module.maps.items(module.map_at(pc)) {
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
        let (mut op, Some(operands)) = (module.code[pc as usize], self.operands(pc)) else { return };
        if !matches!(op, Op::Jump { .. } | Op::Loop { .. } | Op::Return { .. }) {
            *set |= after(self, pc + 1);
        }
        operands.writes.iter().for_each(|&reg| set.remove(reg as usize));
        // An instruction that jumps has written nothing.
        if let Some(&mut to) = op.target_mut() {
            *set |= after(self, to);
        }
    }

    fn find_floats(&self, module: &Module, pc: Pc, floats: &mut FixedBitSet) {
        use Op::*;
        self.flow_back(module, pc, Self::floats, floats);
        let op = module.code[pc as usize];
        let reads_floats = match op {
            Move { dst, .. } => self.wants_float(pc + 1, dst),
            FloatAdd { .. } | FloatSubtract { .. } | FloatMultiply { .. } | FloatDivide { .. } => true,
            FloatNegate { .. } | FloatSqrt { .. } => true,
            JumpIfFloatLess { .. } | JumpIfFloatLessOrEqual { .. } | JumpIfFloatEqual { .. } => true,
            Return { .. } => module.program[self.function].result == Type::Float,
            Op::Intrinsic { index } => module.intrinsics[index as usize].subject == Type::Float,
            _ => false,
        };
        let params = callees(module, op).next().map_or(&[][..], |callee| &module.program[callee].params);
        let fields = match op {
            New { shape, .. } if let Layout::Instance { fields, .. } = &module.schema[shape].layout => &fields[..],
            _ => &[],
        };
        for (index, &reg) in self.operands(pc).into_iter().flat_map(|operands| &operands.reads).enumerate() {
            let declared =
                params.get(index).map(|&param| &module.program[param].ty).or(fields.get(index).map(|field| &field.ty));
            if reads_floats || declared == Some(&Type::Float) {
                floats.insert(reg as usize);
            }
        }
    }

    fn transfer(&self, module: &Module, pc: Pc, after: fn(&Self, Pc) -> &FixedBitSet, set: &mut FixedBitSet) {
        self.flow_back(module, pc, after, set);
        match self.operands(pc) {
            Some(operands) => set.extend(operands.reads.iter().map(|&reg| reg as usize)),
            None => set.insert_range(..(module.highest_register(pc) as usize + 1).min(set.len())),
        }
    }
}
