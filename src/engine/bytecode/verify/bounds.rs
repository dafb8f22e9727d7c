//! Checks that no instruction names a register outside its frame or an entry outside its table, and that control never
//! leaves a function but by a call or a return. This holds of unreachable code too, which native code may translate.

use std::ops::Range;

use crate::engine::bytecode::{Control, Effect, Entry, Module, Pc};
use crate::engine::memory::Layout;

pub(super) fn first_violation(module: &Module) -> Option<Pc> {
    let ends = module.functions.iter().skip(1).map(|next| next.entry).chain([module.main_start]);
    module.functions.iter().zip(ends).find_map(|(function, end)| {
        let body = function.entry..end;
        // The entry comes first, since it may hold the instruction's operands and targets.
        body.clone().find(|&pc| {
            !(module.code[pc as usize].entry().is_none_or(|entry| exists(module, entry))
                && module.highest_operand(pc) < function.frame_size
                && stays_within(module, pc, &body))
        })
    })
}

fn exists(module: &Module, entry: Entry) -> bool {
    let (schema, interfaces) = (&module.schema, &module.program.interfaces);
    match entry {
        Entry::Literal(index) => (index as usize) < schema.literals().len(),
        Entry::Shape(shape) => usize::from(shape.number()) < schema.len(),
        Entry::Class(shape) => {
            exists(module, Entry::Shape(shape)) && matches!(schema[shape].layout, Layout::Instance { .. })
        }
        // Only the object's class can tell, so the pass that follows types checks this.
        Entry::Field(_) => true,
        Entry::Interface(index) => (index as usize) < interfaces.len(),
        Entry::Method(index, method) => {
            interfaces.get(index as usize).is_some_and(|interface| (method as usize) < interface.methods.len())
        }
        Entry::Function(entry, frame_size) => {
            let callee = module.functions.binary_search_by_key(&entry, |function| function.entry);
            callee.is_ok_and(|callee| module.functions[callee].frame_size == frame_size)
        }
        Entry::Intrinsic(index) => (index as usize) < module.intrinsics.len(),
        Entry::Select(index) => (index as usize) < module.selects.len(),
        Entry::Spawn(index) => (index as usize) < module.spawns.len(),
    }
}

fn stays_within(module: &Module, pc: Pc, body: &Range<Pc>) -> bool {
    let (op, ahead) = (module.code[pc as usize], pc + 1..body.end);
    let targets_are_allowed = match op.control() {
        Control::Next | Control::Call | Control::Leave => op.target().is_none(),
        Control::Jump | Control::Branch => op.target().is_some_and(|to| ahead.contains(&to)),
        Control::JumpBack | Control::BranchBack => {
            module.may(pc, Effect::BurnFuel) && op.target().is_some_and(|to| (body.start..=pc).contains(&to))
        }
        Control::Arms => module.arms(pc).iter().all(|arm| ahead.contains(&arm.body)),
    };
    targets_are_allowed && !(op.falls_through() && ahead.is_empty())
}
