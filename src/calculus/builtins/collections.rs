//! The built-ins on arrays and maps.

use super::{MemoryLimit, array_literal, checked_size};
use crate::calculus::atom::Atom;
use crate::calculus::state::{Key, Lookup, State};
use crate::calculus::term::{Node, Term};
use crate::diagnostic::Fault;
use crate::typed::Builtin;
use crate::typed::builtin::{ArrayBuiltin, MapBuiltin};

pub(super) fn on_array(
    builtin: ArrayBuiltin,
    node: &Node,
    lookup: &dyn Lookup,
    limit: MemoryLimit,
) -> Result<Term, Fault> {
    use ArrayBuiltin::*;
    let array = || lookup.state(node.atom(0).name());
    Ok(match builtin {
        FilledArray => {
            let length = checked_size(node.atom(0).int())?;
            limit.admit(length, 2 * size_of::<Term>())?;
            array_literal(node, std::iter::repeat_n(node.atom(1).clone(), length))
        }
        ArrayLength => Atom::count(array().len()).into(),
        JoinStrings => {
            let pieces: Vec<&str> = array().atoms().map(|piece| piece.text().as_str()).collect();
            let separator = node.atom(1).text().as_str();
            limit.admit(pieces.iter().map(|piece| piece.len() + separator.len()).sum(), 1)?;
            Atom::string(pieces.join(separator)).into()
        }
        Push | Pop | Sort => unreachable!("{builtin:?} is done by `write`"),
    })
}

pub(super) fn on_map(builtin: MapBuiltin, node: &Node, lookup: &dyn Lookup) -> Term {
    use MapBuiltin::*;
    let State::Map(_, entries) = lookup.state(node.atom(0).name()) else { unreachable!("the receiver is a map") };
    let found = || entries.get(&Key::of(node.atom(1)));
    match builtin {
        MapLength => Atom::count(entries.len()).into(),
        Has => Atom::Bool(found().is_some()).into(),
        GetOrDefault => found().unwrap_or(node.atom(2)).clone().into(),
        Keys => array_literal(node, entries.keys().map(Key::atom)),
        Remove => unreachable!("{builtin:?} is done by `write`"),
    }
}

/// Applies a built-in that changes its receiver, whose state is `state`, and gives its value.
pub(crate) fn write(builtin: Builtin, node: &Node, state: &mut State) -> Result<Atom, Fault> {
    match (builtin, state) {
        (Builtin::Push, State::Array(_, items)) => items.push(node.atom(1).clone()),
        (Builtin::Pop, State::Array(_, items)) => return items.pop().ok_or_else(Fault::empty_pop),
        (Builtin::Sort, State::Array(_, items)) => items.sort_by(sorting_order),
        (Builtin::Remove, State::Map(_, entries)) => {
            return Ok(Atom::Bool(entries.shift_remove(&Key::of(node.atom(1))).is_some()));
        }
        _ => unreachable!("{builtin:?} changes nothing"),
    }
    Ok(Atom::Void)
}

fn sorting_order(left: &Atom, right: &Atom) -> std::cmp::Ordering {
    match (left, right) {
        (Atom::Float(a), Atom::Float(b)) => a.is_nan().cmp(&b.is_nan()).then(a.total_cmp(b)),
        (Atom::Str(a), Atom::Str(b)) => a.cmp(b),
        _ => left.int().cmp(&right.int()),
    }
}
