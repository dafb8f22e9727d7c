//! What a box or a `^a` variable holds: a closed value, or nothing.
//!
//! A capsule is held as a term, inside the declaration of its holder. It has no free variables, so no
//! check and no move needs to look at it.

use std::rc::Rc;

use super::atom::{Atom, Name};
use super::state::{Lookup, State};
use super::term::{Capsule, Term};

/// A [`Term::Capsule`] or a [`Term::Atom`], if anything. The conventional calculus has only the latter.
#[derive(Clone, Debug, Default)]
pub(crate) struct Held(pub(crate) Option<Term>);

impl Held {
    pub(crate) fn capsule(&self) -> Option<&Rc<Capsule>> {
        if let Some(Term::Capsule(capsule)) = &self.0 { Some(capsule) } else { None }
    }

    /// The value that opening it would give.
    pub(crate) fn root(&self) -> Option<Atom> {
        self.0.as_ref().map(|value| match value {
            Term::Capsule(capsule) => Atom::Ref(capsule.root),
            shareable => shareable.atom().clone(),
        })
    }
}

/// Boxes can nest a million deep, so their capsules are taken apart one at a time.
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
