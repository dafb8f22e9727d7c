//! Operators and built-ins. They share no code with those of the VM, so that each judges the other.

mod bytes;
mod collections;
mod numbers;
mod show;
mod strings;

pub(super) use collections::{insertion_point, write};
pub(super) use numbers::{binary, unary};
pub(super) use show::show;
pub(crate) use show::{literal, quote};

use super::atom::Atom;
use super::state::Lookup;
use super::term::{Node, Op, Shape, Term};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::typed::builtin::{BoxBuiltin, Group, ValueBuiltin};
use crate::front::typed::{Builtin, Program};

/// The most bytes that a run may use.
#[derive(Clone, Copy)]
pub(crate) struct MemoryLimit(pub(super) usize);

impl MemoryLimit {
    pub(super) fn new(bytes: Option<usize>) -> Self {
        Self(bytes.unwrap_or(1 << 30))
    }

    /// Fails with `out-of-memory` if `count` items of `size` bytes would exceed the limit by themselves.
    pub(super) fn ensure_room(self, count: usize, size: usize) -> Result<(), Fault> {
        if count.saturating_mul(size) <= self.0 {
            return Ok(());
        }
        Err(Fault::new(ErrorKind::OutOfMemory, format_args!("the program needs more than its {} bytes", self.0)))
    }
}

fn checked_size(size: i64) -> Result<usize, Fault> {
    usize::try_from(size).map_err(|_| Fault::negative_size(size))
}

/// The part of `whole` between the indexes of `node`, which is a call of `slice`.
fn between<'a, T>(whole: &'a [T], node: &Node) -> Result<&'a [T], Fault> {
    let (from, to) = (node.atom(1).int(), node.operands.get(2).map_or(whole.len() as i64, |to| to.atom().int()));
    whole.get(from as usize..to as usize).ok_or_else(|| Fault::range(from, to, whole.len()))
}

/// The literal `[items]`. A built-in that makes an array rewrites to this, and (new) then declares the array.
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
    match builtin.group() {
        Group::Values(builtin) => on_value(builtin, node, lookup, program, limit).map(Term::Atom),
        Group::Arrays(builtin) => collections::on_array(builtin, node, lookup, limit),
        Group::Maps(builtin) => Ok(collections::on_map(builtin, node, lookup)),
        Group::Strings(builtin) => strings::apply(builtin, node, limit),
        Group::Bytes(builtin) => bytes::apply(builtin, node, lookup).map(Term::Atom),
        Group::Numbers(builtin) => numbers::apply(builtin, node).map(Term::Atom),
        Group::Sockets(_) => Err(Fault::new(ErrorKind::Io, "the calculus has no sockets")),
        Group::Boxes(BoxBuiltin::BoxIsEmpty) => Ok(Atom::Bool(lookup.state(node.atom(0).name()).len() == 0).into()),
        Group::Boxes(BoxBuiltin::Put | BoxBuiltin::Take) | Group::Outside(_) | Group::Threads(_) => {
            unreachable!("{builtin:?} has a rule of its own")
        }
    }
}

fn on_value(
    builtin: ValueBuiltin,
    node: &Node,
    lookup: &dyn Lookup,
    program: &Program,
    limit: MemoryLimit,
) -> Result<Atom, Fault> {
    use ValueBuiltin::*;
    let first = node.atom(0);
    Ok(match builtin {
        ToString => Atom::string(show(first, lookup, program, limit)?),
        Assert if first.bool() => Atom::Void,
        Assert => return Err(Fault::assertion(node.operands.get(1).map(|message| message.atom().text().as_str()))),
        NewError => Atom::Error(Fault::of_kind(first.text().as_str(), node.atom(1).text().as_str())?.into()),
        ErrorKind => Atom::string(first.error().kind.name()),
        ErrorMessage => Atom::string(&first.error().message),
        Print | Copy | Encode | Decode => unreachable!("{builtin:?} has a rule of its own"),
    })
}
