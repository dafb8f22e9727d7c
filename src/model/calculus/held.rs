//! What a box or a `^a` variable holds: a closed value, or nothing.
//!
//! A capsule is held as a term, inside the declaration of its holder. It has no free variables, so no
//! check and no move needs to look at it.

use std::rc::Rc;

use super::atom::{Atom, Name};
use super::state::{Lookup, State};
use super::term::{Capsule, Term};

/// A [`Term::Capsule`], a [`Term::Atom`] or nothing. The conventional calculus has no capsules, so it holds only atoms.
#[derive(Clone, Debug, Default)]
pub(crate) struct Held(pub(crate) Option<Term>);

impl Held {
    pub(crate) fn capsule(&self) -> Option<&Rc<Capsule>> {
        self.0.as_ref()?.capsule()
    }

    /// The atom that opening the held value would give.
    pub(crate) fn root(&self) -> Option<Atom> {
        self.0.as_ref().map(Term::root)
    }
}

/// Boxes can nest a million deep, so this uses a work list where the derived drop would overflow the stack.
impl Drop for Held {
    fn drop(&mut self) {
        let (mut next, mut pending) = (self.0.take(), Vec::new());
        while let Some(value) = next {
            if let Term::Capsule(capsule) = value
                && let Some(mut capsule) = Rc::into_inner(capsule)
            {
                pending.extend(capsule.store.iter_mut().filter_map(|declared| declared.state.held_mut()?.0.take()));
            }
            next = pending.pop();
        }
    }
}

/// The declarations in scope inside a capsule: its own, and the frozen ones around it.
pub(super) struct Inside<'a> {
    pub(super) capsule: Option<&'a Capsule>,
    pub(super) around: &'a dyn Lookup,
}

impl Lookup for Inside<'_> {
    fn state(&self, name: Name) -> &State {
        self.capsule.and_then(|capsule| capsule.state(name)).unwrap_or_else(|| self.around.state(name))
    }
}
