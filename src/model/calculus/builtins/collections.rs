//! The built-ins on arrays and maps.

use super::{MemoryLimit, array_literal, between, checked_size};
use crate::front::diagnostic::Fault;
use crate::front::typed::Builtin;
use crate::front::typed::builtin::{ArrayBuiltin, MapBuiltin};
use crate::model::calculus::atom::Atom;
use crate::model::calculus::state::{Key, Lookup, State, checked_index};
use crate::model::calculus::term::{Declaration, Node, Op, PlaceKind, Term};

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
            limit.ensure_room(length, 2 * size_of::<Term>())?;
            array_literal(node, std::iter::repeat_n(node.atom(1).clone(), length))
        }
        ArrayLength => Atom::count(array().len()).into(),
        JoinStrings => {
            let pieces: Vec<&str> = array().atoms().map(|piece| piece.text().as_str()).collect();
            let separator = node.atom(1).text().as_str();
            limit.ensure_room(pieces.iter().map(|piece| piece.len() + separator.len()).sum(), 1)?;
            Atom::string(pieces.join(separator)).into()
        }
        SliceArray => array_literal(node, between(items(array()), node)?.iter().cloned()),
        SetRange => set_range(node, array().len(), items(lookup.state(node.atom(2).name())))?,
        Push | Pop | Insert | RemoveAt | Clear | Reverse | Sort => unreachable!("{builtin:?} is done by `write`"),
    })
}

fn items(array: &State) -> &[Atom] {
    let State::Array(_, items) = array else { unreachable!("the operand is an array") };
    items
}

/// `a.setRange(at, [x, y])` becomes `{a[at]=x; a[at+1]=y;}`, so that each store extrudes as any other does.
fn set_range(node: &Node, length: usize, values: &[Atom]) -> Result<Term, Fault> {
    let at = node.atom(1).int();
    if at < 0 || at as usize + values.len() > length {
        return Err(Fault::range(at, at.saturating_add(values.len() as i64), length));
    }
    let stores = (at..).zip(values).map(|(index, value)| {
        let operands = [node.atom(0).clone(), Atom::Int(index), value.clone()].map(Term::Atom);
        Declaration::statement(Term::node(Op::Write(PlaceKind::Element), operands.into(), node.at))
    });
    Ok(Term::block(stores, Term::VOID))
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
        MapValues => array_literal(node, entries.values().cloned()),
        Remove => unreachable!("{builtin:?} is done by `write`"),
    }
}

/// Applies a built-in that changes its receiver, whose state is `state`. Returns the call's value.
pub(crate) fn write(builtin: Builtin, node: &Node, state: &mut State) -> Result<Atom, Fault> {
    match (builtin, state) {
        (Builtin::Push, State::Array(_, items)) => items.push(node.atom(1).clone()),
        (Builtin::Pop, State::Array(_, items)) => return items.pop().ok_or_else(Fault::empty_pop),
        (Builtin::Insert, State::Array(_, items)) => {
            items.insert(insertion_point(node, items.len())?, node.atom(2).clone())
        }
        (Builtin::RemoveAt, State::Array(_, items)) => {
            return Ok(items.remove(checked_index(node.atom(1).int(), items.len())?));
        }
        (Builtin::Clear, State::Array(_, items)) => items.clear(),
        (Builtin::Reverse, State::Array(_, items)) => items.reverse(),
        (Builtin::Sort, State::Array(_, items)) => items.sort_by(sorting_order),
        (Builtin::Remove, State::Map(_, entries)) => {
            return Ok(Atom::Bool(entries.shift_remove(&Key::of(node.atom(1))).is_some()));
        }
        _ => unreachable!("{builtin:?} changes nothing"),
    }
    Ok(Atom::Void)
}

/// Where `node`, a call of `insert`, puts its element in an array of that length.
pub(crate) fn insertion_point(node: &Node, length: usize) -> Result<usize, Fault> {
    checked_index(node.atom(1).int(), length + 1).map_err(|_| Fault::index(node.atom(1).int(), length))
}

fn sorting_order(left: &Atom, right: &Atom) -> std::cmp::Ordering {
    match (left, right) {
        (Atom::Float(a), Atom::Float(b)) => a.is_nan().cmp(&b.is_nan()).then(a.total_cmp(b)),
        (Atom::Str(a), Atom::Str(b)) => a.cmp(b),
        _ => left.int().cmp(&right.int()),
    }
}
