//! The right-hand side of an evaluated declaration, and the reads and writes that both calculi make on it.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::atom::{Atom, Name, Text};
use super::builtins::{self, literal};
use super::held::Held;
use super::term::{Node, Op, PlaceKind, Shape, Term, Var};
use crate::front::diagnostic::Fault;
use crate::front::typed::builtin::Effect;
use crate::front::typed::{Builtin, ClassId, Enumeration, Program, Qualifier, Type};

#[derive(Clone, Debug)]
pub(crate) enum State {
    Object(ClassId, Vec<Atom>),
    Array(Type, Vec<Atom>),
    Map(Type, Box<IndexMap<Key, Atom, FxBuildHasher>>),
    /// The current value of an assignable variable.
    Variable(Atom),
    Box(Type, Held),
    /// A `^a` variable that is not substituted away.
    Affine(Held),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Int(i64),
    Member(Arc<Enumeration>, u32),
    Str(Text),
}

/// Where a rule finds the state of a name: the enclosing blocks, or the conventional memory.
pub(crate) trait Lookup {
    fn state(&self, name: Name) -> &State;
}

impl Key {
    pub(super) fn of(atom: &Atom) -> Self {
        match atom {
            Atom::Str(text) => Key::Str(text.clone()),
            Atom::Member(owner, number) => Key::Member(owner.clone(), *number),
            other => Key::Int(other.int()),
        }
    }

    pub(crate) fn atom(&self) -> Atom {
        match self {
            Key::Int(value) => Atom::Int(*value),
            Key::Member(owner, number) => Atom::Member(owner.clone(), *number),
            Key::Str(text) => Atom::Str(text.clone()),
        }
    }
}

pub(super) fn checked_index(index: i64, length: usize) -> Result<usize, Fault> {
    usize::try_from(index).ok().filter(|&index| index < length).ok_or_else(|| Fault::index(index, length))
}

impl State {
    /// The state that a constructor with evaluated arguments stands for.
    pub(super) fn constructed(shape: Shape, node: &Node, program: &Program) -> Self {
        let atoms = || node.operands.iter().map(|operand| operand.atom().clone()).collect();
        let ty = || program[node.at].ty.non_null().clone();
        match shape {
            Shape::Object(class) => State::Object(class, atoms()),
            Shape::Array => State::Array(ty(), atoms()),
            Shape::Map => State::Map(ty(), Box::default()),
            Shape::Box => State::Box(ty(), Held(node.operands.first().cloned())),
        }
    }

    /// The state of an assignable variable that starts as `value`.
    pub(super) fn of_variable(var: Var, value: Term, program: &Program) -> Self {
        match program[var.local].qualifier {
            Qualifier::Affine => State::Affine(Held(Some(value))),
            _ => State::Variable(value.atom().clone()),
        }
    }

    pub(crate) fn held(&self) -> Option<&Held> {
        if let State::Box(_, held) | State::Affine(held) = self { Some(held) } else { None }
    }

    pub(super) fn held_mut(&mut self) -> Option<&mut Held> {
        if let State::Box(_, held) | State::Affine(held) = self { Some(held) } else { None }
    }

    /// The [atoms](Self::atoms), with the root of a capsule that is held.
    pub(crate) fn atoms_and_root(&self) -> impl DoubleEndedIterator<Item = Atom> {
        self.atoms().cloned().chain(self.held().and_then(Held::capsule).map(|capsule| Atom::Ref(capsule.root)))
    }

    /// The fields, elements or entries' values, in order. A capsule that is held is none of these.
    pub(crate) fn atoms(&self) -> impl DoubleEndedIterator<Item = &Atom> {
        let (items, entries) = match self {
            State::Object(_, items) | State::Array(_, items) => (&items[..], None),
            State::Variable(value) => (std::slice::from_ref(value), None),
            State::Map(_, entries) => (&[][..], Some(entries.values())),
            State::Box(_, held) | State::Affine(held) => match &held.0 {
                Some(Term::Atom(value)) => (std::slice::from_ref(value), None),
                _ => (&[][..], None),
            },
        };
        items.iter().chain(entries.into_iter().flatten())
    }

    pub(crate) fn references(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.atoms().filter_map(Atom::reference)
    }

    pub(super) fn rename(&mut self, renamed: impl Fn(Name) -> Name) {
        let rename = |atom: &mut Atom| {
            if let Atom::Ref(name) = atom {
                *name = renamed(*name);
            }
        };
        match self {
            State::Object(_, items) | State::Array(_, items) => items.iter_mut().for_each(rename),
            State::Map(_, entries) => entries.values_mut().for_each(rename),
            State::Variable(value) => rename(value),
            // What is held is closed, and so names nothing in its holder's block.
            State::Box(..) | State::Affine(_) => {}
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            State::Object(_, items) | State::Array(_, items) => items.len(),
            State::Map(_, entries) => entries.len(),
            State::Variable(_) => 1,
            State::Box(_, held) | State::Affine(held) => usize::from(held.0.is_some()),
        }
    }

    pub(super) fn class(&self) -> Option<ClassId> {
        match self {
            State::Object(class, _) => Some(*class),
            _ => None,
        }
    }

    /// The type of an object, array, map or box, as a program spells it.
    pub(crate) fn type_name(&self, program: &Program) -> String {
        match self {
            State::Object(class, _) => program[*class].name.to_string(),
            State::Array(ty, _) | State::Map(ty, _) | State::Box(ty, _) => ty.spelling(program),
            State::Variable(_) | State::Affine(_) => String::new(),
        }
    }

    /// The key of a map's entry at `index`.
    pub(crate) fn key(&self, index: usize) -> Option<Atom> {
        let State::Map(_, entries) = self else { return None };
        entries.get_index(index).map(|(key, _)| key.atom())
    }

    /// How a program selects the atom at `index`: `.f`, `[2]` or `["key"]`.
    pub(crate) fn selector(&self, index: usize, program: &Program) -> String {
        match self {
            State::Object(class, _) => format!(".{}", program[*class].fields[index].name),
            State::Array(..) => format!("[{index}]"),
            State::Map(..) => format!("[{}]", literal(&self.key(index).unwrap_or_default())),
            State::Box(..) => ".contents".into(),
            State::Variable(_) | State::Affine(_) => String::new(),
        }
    }

    /// The bytes that this counts towards the memory limit.
    pub(super) fn size(&self) -> usize {
        let keys = match self {
            State::Map(_, entries) => entries.keys().map(|key| key.atom().size() + 2 * size_of::<usize>()).sum(),
            _ => 0,
        };
        keys + self.atoms().map(Atom::size).sum::<usize>()
    }

    /// Reads a place. An element or an entry has a `key`.
    pub(super) fn read(&self, place: PlaceKind, key: Option<&Atom>) -> Result<&Atom, Fault> {
        match (self, place, key) {
            (State::Variable(value), ..) => Ok(value),
            (State::Object(_, fields), PlaceKind::Field(_, index), _) => Ok(&fields[index]),
            (State::Array(_, items), _, Some(index)) => Ok(&items[checked_index(index.int(), items.len())?]),
            (State::Map(_, entries), _, Some(key)) => entries.get(&Key::of(key)).ok_or_else(|| match key {
                Atom::Str(key) => Fault::missing_string_key(key.as_str()),
                Atom::Member(owner, number) => Fault::missing_key(owner.member((*number).into())),
                key => Fault::missing_key(key.int()),
            }),
            _ => unreachable!("the checker let {place:?} be read from the wrong kind of value"),
        }
    }

    /// Applies an operation for which [`Op::writes`] holds, and gives its value.
    pub(super) fn write(&mut self, node: &Node, program: &Program) -> Result<Atom, Fault> {
        let last = node.atom(node.operands.len() - 1);
        match (self, node.op) {
            (state, Op::Builtin(builtin)) => return builtins::write(builtin, node, state),
            (State::Array(_, items), _) => {
                let index = checked_index(node.atom(1).int(), items.len())?;
                items[index] = last.clone();
            }
            (State::Map(_, entries), _) => drop(entries.insert(Key::of(node.atom(1)), last.clone())),
            (State::Object(_, fields), Op::Write(PlaceKind::Field(_, index))) => fields[index] = last.clone(),
            (State::Variable(value), _) => *value = last.clone(),
            (_, op) => unreachable!("the checker let {op:?} apply to the wrong kind of value"),
        }
        Ok(if program[node.at].ty == Type::Void { Atom::Void } else { last.clone() })
    }
}

impl Op {
    /// Whether this changes the state of its first operand.
    pub(super) fn writes(self) -> bool {
        match self {
            // `setRange` rewrites to one assignment for each element, and those make the writes.
            Op::Builtin(Builtin::SetRange) => false,
            Op::Builtin(builtin) => builtin.may(Effect::Write),
            other => matches!(other, Op::Write(_)),
        }
    }
}
