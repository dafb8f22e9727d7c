//! Operators and the built-in functions that change nothing.

mod numbers;
mod show;
mod strings;

pub(super) use numbers::{binary, unary};
pub(crate) use show::literal;
pub(crate) use show::quote;
pub(super) use show::show;

use super::atom::Atom;
use super::state::{Key, Lookup, State};
use super::term::{Node, Op, Shape, Term};
use crate::diagnostic::{ErrorKind, Fault};
use crate::typed::{Builtin, Program};

/// The most bytes that a run may use.
#[derive(Clone, Copy)]
pub(crate) struct MemoryLimit(pub(super) usize);

impl MemoryLimit {
    pub(super) const DEFAULT: Self = Self(1 << 30);

    /// Fails if `count` items of `size` bytes would be too many.
    pub(super) fn admit(self, count: usize, size: usize) -> Result<(), Fault> {
        if count.saturating_mul(size) <= self.0 {
            return Ok(());
        }
        Err(Fault::new(ErrorKind::OutOfMemory, format_args!("the program needs more than its {} bytes", self.0)))
    }
}

fn checked_size(size: i64) -> Result<usize, Fault> {
    usize::try_from(size).map_err(|_| Fault::negative_size(size))
}

/// A built-in that makes an array rewrites to the array's literal, and leaves the rest to (new).
fn array_literal(node: &Node, items: impl IntoIterator<Item = Atom>) -> Term {
    Term::node(Op::New(Shape::Array), items.into_iter().map(Term::Atom).collect(), node.at)
}

pub(super) fn string_array<'a>(node: &Node, items: impl IntoIterator<Item = &'a str>) -> Term {
    array_literal(node, items.into_iter().map(Atom::string))
}

pub(super) fn channel_capacity(node: &Node) -> Result<Option<usize>, Fault> {
    node.operands.first().map(|capacity| checked_size(capacity.atom().int())).transpose()
}

/// What `node`, a call of `builtin` on values, rewrites to.
pub(super) fn apply(
    builtin: Builtin,
    node: &Node,
    lookup: &dyn Lookup,
    program: &Program,
    limit: MemoryLimit,
) -> Result<Term, Fault> {
    use Builtin::*;
    let first = node.atom(0);
    let entries = || match lookup.state(first.name()) {
        State::Map(_, entries) => entries,
        _ => unreachable!("the receiver is a map"),
    };
    Ok(Term::Atom(match builtin {
        ToString => Atom::string(show(first, lookup, program, limit)?),
        Assert if first.bool() => Atom::Void,
        Assert => return Err(Fault::assertion(node.operands.get(1).map(|message| message.atom().text().as_str()))),
        ErrorKind => Atom::string(first.error().kind.name()),
        ErrorMessage => Atom::string(&first.error().message),
        FilledArray => {
            let length = checked_size(first.int())?;
            limit.admit(length, 2 * size_of::<Term>())?;
            return Ok(array_literal(node, std::iter::repeat_n(node.atom(1).clone(), length)));
        }
        ArrayLength | MapLength => Atom::count(lookup.state(first.name()).len()),
        JoinStrings => {
            let pieces: Vec<&str> = lookup.state(first.name()).atoms().map(|piece| piece.text().as_str()).collect();
            let separator = node.atom(1).text().as_str();
            limit.admit(pieces.iter().map(|piece| piece.len() + separator.len()).sum(), 1)?;
            Atom::string(pieces.join(separator))
        }
        Has => Atom::Bool(entries().contains_key(&Key::of(node.atom(1)))),
        GetOrDefault => entries().get(&Key::of(node.atom(1))).unwrap_or(node.atom(2)).clone(),
        Keys => return Ok(array_literal(node, entries().keys().map(Key::atom))),
        _ => match first {
            Atom::Str(text) => return strings::apply(builtin, text, node, limit),
            _ => numbers::apply(builtin, node)?,
        },
    }))
}
