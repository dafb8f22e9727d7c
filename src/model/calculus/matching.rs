//! The paper's matching relation, between a syntactic term and a conventional term with its memory.
//!
//! Both reducers number what they make in the same order, so ρ maps each identifier to the name
//! with its number.

use std::mem::discriminant;

use rustc_hash::FxHashSet;

use super::atom::{Atom, Name};
use super::conventional::Memory;
use super::state::State;
use super::store::Evaluated;
use super::term::{Binder, Declaration, Node, Op, Term};
use crate::front::typed::LocalId;

/// Why two configurations do not match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Difference {
    /// ρ would have to map one identifier to two declarations.
    DeclaredTwice(Name),
    /// The memory has no identifier for this evaluated declaration.
    Unmapped(Name),
    /// The memory does not hold what this evaluated declaration does.
    State(Name),
    /// With the evaluated declarations left out, the terms differ.
    Term,
    /// The step printed different lines.
    Output,
}

pub(super) fn matches(syntactic: &Term, conventional: &Term, memory: &Memory) -> Result<(), Difference> {
    let mut declared_names = FxHashSet::default();
    let declarations: Vec<&Evaluated> = syntactic.subterms().flat_map(Term::store).collect();
    if let Some(twice) = declarations.iter().find(|declared| !declared_names.insert(declared.name)) {
        return Err(Difference::DeclaredTwice(twice.name));
    }
    declarations.iter().try_for_each(|declared| ev_dec(declared, memory))?;
    let mut pending = vec![(syntactic, conventional)];
    let mut renamed = FxHashSet::default();
    while let Some((left, right)) = pending.pop() {
        match (Form::of(left), Form::of(right)) {
            (Form::Atom(left), Form::Atom(right)) if same_atom(&left, &right) => {}
            (Form::Other(Term::Var(left)), Form::Other(Term::Var(right))) if left == right => {}
            (Form::Other(Term::Var(var)), Form::Atom(Atom::Ref(name))) if renamed.contains(&(var.local, name)) => {}
            (Form::Other(Term::Node(left)), Form::Other(Term::Node(right))) if same_operation(left, right) => {
                pending.extend(left.operands.iter().zip(&right.operands));
            }
            (Form::Block(left, left_body), Form::Block(right, right_body))
                if left.len() == right.len()
                    && left
                        .iter()
                        .zip(&right)
                        .all(|(left, right)| same_binder(left.binder, right.binder, &mut renamed)) =>
            {
                pending.extend(left.iter().zip(right).map(|(left, right)| (&left.value, &right.value)));
                pending.push((left_body, right_body));
            }
            _ => return Err(Difference::Term),
        }
    }
    Ok(())
}

/// A term without its evaluated declarations and markers, up to congruence.
enum Form<'t> {
    Atom(Atom),
    Block(Vec<&'t Declaration>, &'t Term),
    Other(&'t Term),
}

impl<'t> Form<'t> {
    fn of(mut term: &'t Term) -> Self {
        loop {
            term = match term {
                Term::Atom(atom) => return Form::Atom(atom.clone()),
                Term::Capsule(capsule) => return Form::Atom(Atom::Ref(capsule.root)),
                Term::Node(node) if matches!(node.op, Op::Focus | Op::Scope | Op::Affine | Op::Activation(..)) => {
                    &node.operands[0]
                }
                Term::Node(node) if matches!(node.op, Op::Round) && is_void(&node.operands[0]) => &node.operands[1],
                Term::Block(block) => {
                    let declarations: Vec<_> =
                        block.declarations.iter().filter(|found| !is_empty_statement(found)).collect();
                    if !declarations.is_empty() {
                        return Form::Block(declarations, &block.body);
                    }
                    &block.body
                }
                Term::Node(_) | Term::Var(_) => return Form::Other(term),
            };
        }
    }
}

/// Compares binders up to (alpha). The conventional reducer makes no moves, so it may reach a recursive run and name
/// its variables some steps before the syntactic one does. `renamed` records those names.
fn same_binder(left: Binder, right: Binder, renamed: &mut FxHashSet<(LocalId, Name)>) -> bool {
    match (left, right) {
        (Binder::Recursive(var, _), Binder::Named(name, local)) if var.local == local => renamed.insert((local, name)),
        _ => left == right,
    }
}

fn is_empty_statement(declaration: &Declaration) -> bool {
    declaration.binder == Binder::Nothing && is_void(&declaration.value)
}

/// Whether the term is `{}`, up to congruence and evaluated declarations.
fn is_void(term: &Term) -> bool {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match term {
            Term::Atom(Atom::Void) => continue,
            Term::Node(node)
                if matches!(node.op, Op::Focus | Op::Scope | Op::Affine | Op::Activation(..) | Op::Round) => {}
            Term::Block(block) if block.declarations.iter().all(|found| found.binder == Binder::Nothing) => {}
            _ => return false,
        }
        pending.extend(term.children());
    }
    true
}

fn same_operation(left: &Node, right: &Node) -> bool {
    let same_progress = match (left.op, right.op) {
        (Op::ForEach(_, left), Op::ForEach(_, right)) => left == right,
        (left, right) => discriminant(&left) == discriminant(&right),
    };
    left.at == right.at && same_progress && left.operands.len() == right.operands.len()
}

/// Equality of atoms, which for references is the matching rule (oid). Unlike `==`, it takes a NaN to equal itself.
fn same_atom(left: &Atom, right: &Atom) -> bool {
    match (left, right) {
        (Atom::Float(left), Atom::Float(right)) => left.to_bits() == right.to_bits(),
        _ => left.equals(right),
    }
}

/// The matching rule (ev-dec): the memory holds the same state as the evaluated declaration.
fn ev_dec(declared: &Evaluated, memory: &Memory) -> Result<(), Difference> {
    let stored = memory.get(&declared.name).ok_or(Difference::Unmapped(declared.name))?;
    let same_shape = match (&declared.state, stored) {
        (State::Object(left, _), State::Object(right, _)) => left == right,
        (State::Map(_, left), State::Map(_, right)) => left.keys().eq(right.keys()),
        (left, right) => discriminant(left) == discriminant(right) && left.len() == right.len(),
    };
    let same_atoms = declared.state.atoms_and_root().zip(stored.atoms()).all(|(left, right)| same_atom(&left, right));
    if same_shape && same_atoms { Ok(()) } else { Err(Difference::State(declared.name)) }
}
