//! Which variables keep their declaration, and are not substituted away.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::front::typed::{ArmKind, ExprId, ExprKind, Lender, LocalId, Place, Program, Qualifier, Statement};

/// The variables that are assigned, and the `^a` variables for which substitution would duplicate the capsule: those
/// that are peeked at, lent, offered by a send arm, or used inside a loop that they were declared outside.
pub(super) fn stored(program: &Program) -> FxHashSet<LocalId> {
    let mut stored = FxHashSet::default();
    // The innermost loop around each declaration. A parameter is missing here, and has none.
    let mut declared_in: FxHashMap<LocalId, Option<ExprId>> = FxHashMap::default();
    let mut pending: Vec<_> = program.functions.iter().map(|function| (function.body, None)).collect();
    while let Some((id, mut around)) = pending.pop() {
        let kind = &program[id].kind;
        match kind {
            ExprKind::Assign(Place::Local(variable), _)
            | ExprKind::Update(Place::Local(variable), ..)
            | ExprKind::Peek { variable, .. }
            | ExprKind::With { lender: Lender::Variable(variable), .. } => _ = stored.insert(*variable),
            ExprKind::Read(Place::Local(variable)) if program[*variable].qualifier == Qualifier::Affine => {
                stored.extend((declared_in.get(variable).copied().flatten() != around).then_some(variable));
            }
            ExprKind::Block(block) => {
                let declarations = block.statements.iter().flat_map(Statement::declarations);
                declared_in.extend(declarations.map(|declaration| (declaration.variable, around)));
            }
            ExprKind::Select(arms) => {
                declared_in.extend(arms.iter().filter_map(|arm| Some((arm.kind.variable()?, around))));
                stored.extend(arms.iter().filter_map(|arm| match arm.kind {
                    ArmKind::Offer(variable) => Some(variable),
                    _ => None,
                }));
            }
            ExprKind::Loop { .. } => around = Some(id),
            &ExprKind::ForEach { variable, source, body } => {
                declared_in.insert(variable, Some(id));
                pending.extend([(source, around), (body, Some(id))]);
                continue;
            }
            _ => {}
        }
        pending.extend(kind.children().into_iter().map(|child| (child, around)));
    }
    stored
}
