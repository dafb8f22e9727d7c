//! Checks once what the interpreter then takes on trust: that no instruction names a register
//! outside its frame, and that control never leaves a function but by a call or a return.

use std::ops::Range;

use super::{Module, Op, Pc, Reg};
use crate::engine::memory::{Layout, flat_room};

/// The first instruction that breaks a rule. That would be a fault of the compiler.
pub(super) fn first_violation(module: &Module) -> Option<Pc> {
    let ends = module.functions.iter().skip(1).map(|next| next.entry).chain([module.main_start]);
    module.functions.iter().zip(ends).find_map(|(function, end)| {
        let body = function.entry..end;
        body.clone().find(|&pc| {
            let op = module.code[pc as usize];
            highest_register(module, op) >= function.frame_size || !stays_within(module, op, pc, &body)
        })
    })
}

fn stays_within(module: &Module, mut op: Op, pc: Pc, body: &Range<Pc>) -> bool {
    let may_go_on = !matches!(op, Op::Return { .. } | Op::Throw { .. });
    let burns_fuel = matches!(op, Op::Loop { .. } | Op::LoopIfLess { .. } | Op::LoopIfLessK { .. });
    let allowed = if burns_fuel { body.start..pc + 1 } else { pc + 1..body.end };
    let targets_are_allowed = match op {
        Op::Select { index } => module.selects[index as usize].arms.iter().all(|arm| allowed.contains(&arm.body)),
        Op::Call { base, entry, frame_size } => {
            let callee = module.functions.binary_search_by_key(&entry, |function| function.entry);
            base > 0 && callee.is_ok_and(|callee| module.functions[callee].frame_size == frame_size)
        }
        _ => op.target_mut().is_none_or(|to| allowed.contains(to)),
    };
    targets_are_allowed && (!may_go_on || pc + 1 < body.end)
}

pub(super) fn highest_register(module: &Module, op: Op) -> Reg {
    use Op::*;
    match op {
        Jump { .. } | Loop { .. } | Enter { .. } | Abandon | Start | Exit { .. } => 0,
        Constant { dst: a, .. }
        | Literal { dst: a, .. }
        | JumpIfLessK { a, .. }
        | JumpIfGreaterK { a, .. }
        | JumpIfEqualK { a, .. }
        | JumpIfNotEqualK { a, .. }
        | JumpUnlessClass { object: a, .. }
        | JumpUnlessInterface { object: a, .. }
        | LoopIfLessK { a, .. }
        | CallInterface { base: a, .. }
        | Return { src: a }
        | Throw { src: a, .. }
        | Pin { object: a }
        | NewBox { dst: a, .. }
        | Check { value: a }
        | Freeze { value: a }
        | DropCapsule { src: a } => a,
        Receive { room, dst, channel } | NextMessage { room, dst, channel, .. } => channel.max(dst + Reg::from(room)),
        Move { dst: a, src: b }
        | AddK { dst: a, a: b, .. }
        | MultiplyK { dst: a, a: b, .. }
        | DivideK { dst: a, a: b, .. }
        | RemainderK { dst: a, a: b, .. }
        | AndK { dst: a, a: b, .. }
        | XorK { dst: a, a: b, .. }
        | FloatNegate { dst: a, src: b }
        | FloatSqrt { dst: a, src: b }
        | ToFloat { dst: a, src: b }
        | JumpIfLess { a, b, .. }
        | JumpIfLessOrEqual { a, b, .. }
        | JumpIfEqual { a, b, .. }
        | JumpIfNotEqual { a, b, .. }
        | JumpIfFloatLess { a, b, .. }
        | JumpIfFloatLessOrEqual { a, b, .. }
        | JumpIfFloatEqual { a, b, .. }
        | LoopIfLess { a, b, .. }
        | Unwrap { dst: a, src: b }
        | GetField { dst: a, object: b, .. }
        | SetField { object: a, src: b, .. }
        | SetFieldReference { object: a, src: b, .. }
        | Length { dst: a, array: b }
        | Push { array: a, src: b, .. }
        | Share { dst: a, src: b }
        | Put { object: a, src: b, .. }
        | Take { dst: a, object: b, .. }
        | IsEmpty { dst: a, object: b }
        | MoveCapsule { dst: a, src: b }
        | Open { dst: a, src: b }
        | AssignOuter { dst: a, src: b, .. }
        | Send { channel: a, src: b, .. }
        | Join { dst: a, thread: b } => a.max(b),
        Add { dst, a, b }
        | Subtract { dst, a, b }
        | Multiply { dst, a, b }
        | Divide { dst, a, b }
        | Remainder { dst, a, b }
        | Min { dst, a, b }
        | Max { dst, a, b }
        | And { dst, a, b }
        | Or { dst, a, b }
        | Xor { dst, a, b }
        | ShiftLeft { dst, a, b }
        | ShiftRight { dst, a, b }
        | ShiftRightUnsigned { dst, a, b }
        | FloatAdd { dst, a, b }
        | FloatSubtract { dst, a, b }
        | FloatMultiply { dst, a, b }
        | FloatDivide { dst, a, b }
        | FloatRemainder { dst, a, b }
        | GetElement { dst, array: a, index: b, .. }
        | SetElement { src: dst, array: a, index: b, .. }
        | SetElementReference { src: dst, array: a, index: b } => dst.max(a).max(b),
        Call { base, .. } => base.saturating_sub(1),
        SendFlat { count, channel, first, .. } => channel.max(first + Reg::from(flat_room(count)) - 1),
        OpenFlat { count, dst, src, .. } => dst.max(src + Reg::from(count)),
        NewArray { count, dst, first, .. } => dst.max((first + Reg::from(count)).saturating_sub(1)),
        NextElement { dst, array, .. } => dst.max(array + 1),
        New { shape, dst, first, .. } => match &module.schema[shape].layout {
            Layout::Instance { fields, .. } => dst.max((first + fields.len() as Reg).saturating_sub(1)),
            _ => Reg::MAX,
        },
        // These reach their registers through checked indexing.
        Intrinsic { .. } | Select { .. } | Spawn { .. } => 0,
    }
}
