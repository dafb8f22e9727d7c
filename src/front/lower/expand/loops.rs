//! Loops that are written out as other loops.

use super::sequence;
use crate::front::source::Span;
use crate::front::typed::{Builtin, Condition, ExprId, ExprKind, Local, LocalId, Place, Program, Type};

/// `for (K k, V v : map) body` goes over the keys that the map has at the start, and skips any that is then removed:
///
/// ```text
/// { var entries = map; for (var key : entries.keys()) if (entries.has(key)) { K k = key; V v = entries[key]; body } }
/// ```
pub(super) fn for_entries(
    program: &mut Program,
    variables: [LocalId; 2],
    map: ExprId,
    body: ExprId,
    span: Span,
) -> ExprKind {
    let (ty, map_at, body_at) = (program[map].ty.clone(), program[map].span, program[body].span);
    let Type::Map(keys, values) = ty.non_null().clone() else { unreachable!("{ty:?} is no map") };
    let [key_at, value_at] = variables.map(|variable| program[variable].span);
    let mut statements = Vec::new();
    let entries = program.add_temporary("entries", ty, map, &mut statements);
    let key = program.add_local(Local::hidden("key", Type::clone(&keys), map_at));

    let entry = Place::Entry { map: program.add_read(entries, value_at), key: program.add_read(key, value_at) };
    let given = [program.add_read(key, key_at), program.add(ExprKind::Read(entry), Type::clone(&values), value_at)];
    let declarations = [0, 1].map(|part| program.declare(variables[part], given[part]));
    let visit = sequence(program, declarations.into(), body, &Type::Void, body_at);

    let operands = vec![program.add_read(entries, key_at), program.add_read(key, key_at)];
    let is_there = program.add(ExprKind::Builtin(Builtin::Has, operands), Type::Bool, key_at);
    let round = program.add(ExprKind::If(Condition::Test(is_there), visit, None), Type::Void, body_at);
    let round = program.add_sequence(Vec::new(), round);

    let map = program.add_read(entries, map_at);
    let source = program.add(ExprKind::Builtin(Builtin::Keys, vec![map]), Type::Array(keys), map_at);
    let rounds = program.add(ExprKind::ForEach { variable: key, source, body: round }, Type::Void, span);
    ExprKind::block(statements, Some(rounds))
}
