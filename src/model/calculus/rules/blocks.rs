//! The rules that eliminate a block's declarations, or move them out of it.

use std::mem::take;
use std::rc::Rc;

use crate::model::calculus::atom::{Atom, Name};
use crate::model::calculus::context::Frame;
use crate::model::calculus::machine::Machine;
use crate::model::calculus::store::{Evaluated, alpha};
use crate::model::calculus::term::{Capsule, Term, Var};

impl Machine<'_> {
    /// `{dvs C x=y; ds; e}` becomes `{dvs ds; e}[y/x]`.
    pub(crate) fn alias_elim(&mut self, var: Var) {
        let value = take(&mut self.thread.context.focus);
        self.name_channel(&value, var);
        self.eliminate(var, &value);
    }

    /// `{dvs C^a x=v; ds; e}` becomes `{dvs ds; e}[v/x]`. The side condition `caps(v)` was checked
    /// as soon as the affine position had its value.
    pub(crate) fn affine_elim(&mut self, var: Var) {
        let capsule = take(&mut self.thread.context.focus);
        self.eliminate(var, &capsule);
    }

    /// `{dvs C^i x={dvs'; y}; ds; e}` becomes `{dvs ds; e}[y/x]`, with `dvs'` around all threads.
    pub(crate) fn freeze(&mut self, var: Var) {
        let mut value = take(&mut self.thread.context.focus);
        if let Term::Capsule(capsule) = value {
            let root = self.share(capsule);
            self.frozen.entry(root).and_modify(|declared| declared.local = Some(var.local));
            value = Atom::Ref(root).into();
        }
        self.eliminate(var, &value);
    }

    /// `share f` becomes `f`, whose declaration moves to the block around all threads if it names only what is there.
    pub(crate) fn share_function(&mut self, function: Name) -> Term {
        let stores = &mut self.thread.context.stores;
        let is_shareable =
            stores.get(function).is_some_and(|made| made.state.references().all(|held| stores.get(held).is_none()));
        if is_shareable && let Some(declared) = stores.remove(function) {
            self.frozen.insert(function, declared);
        }
        Atom::Ref(function).into()
    }

    /// Moves a capsule's declarations to the block around all threads, with those that its boxes hold.
    pub(super) fn share(&mut self, capsule: Rc<Capsule>) -> Name {
        let Capsule { store: mut pending, root } = self.unshared(capsule);
        while let Some(mut declared) = pending.pop() {
            if let Some(held) = declared.state.held_mut()
                && let Some(Term::Capsule(inner)) = held.0.take_if(|value| matches!(value, Term::Capsule(_)))
            {
                let inner = self.unshared(inner);
                held.0 = Some(Atom::Ref(inner.root).into());
                pending.extend(inner.store);
            }
            self.frozen.insert(declared.name, declared);
        }
        root
    }

    fn eliminate(&mut self, var: Var, value: &Term) {
        self.thread.context.block().substitute(var, value);
        self.finish_declaration();
    }

    /// (garbage) for `v; e`, which abbreviates a declaration that nothing uses.
    pub(crate) fn garbage_statement(&mut self) {
        if self.thread.context.top().is_some_and(Frame::is_body) {
            self.garbage_block();
        }
        self.finish_declaration();
    }

    /// (garbage) for all the declarations of a block value.
    pub(crate) fn garbage_block(&mut self) {
        self.note_innermost();
        self.thread.context.leave_block();
    }

    /// Removes evaluated declarations that the rest of their block does not use.
    pub(crate) fn garbage(&mut self, unused: Vec<Name>) {
        for &name in &unused {
            self.thread.context.stores.remove(name);
        }
        self.step.declarations = unused;
    }

    /// `{dvs C x={dvs'; e}; ds; e'}` becomes `{dvs dvs' C x=e; ds; e'}`.
    pub(crate) fn move_dec(&mut self) {
        self.note_innermost();
        self.thread.context.merge_block();
    }

    /// `{dvs {dvs'; e}}` becomes `{dvs dvs'; e}`.
    pub(crate) fn move_body(&mut self) {
        self.note_innermost();
        self.thread.context.merge_block();
    }

    /// `Ev[{dvs; x}]` becomes `{dvs; Ev[x]}`.
    pub(crate) fn move_subterm(&mut self) {
        self.note_innermost();
        self.thread.context.swap_with_parent();
    }

    fn note_innermost(&mut self) {
        if self.watched {
            let stores = &self.thread.context.stores;
            self.step.declarations = stores.at(stores.innermost()).iter().map(|declared| declared.name).collect();
        }
    }

    /// A capsule to open. One that also stands elsewhere in the term gets names of its own.
    pub(crate) fn unshared(&mut self, capsule: Rc<Capsule>) -> Capsule {
        Rc::try_unwrap(capsule).unwrap_or_else(|shared| {
            let mut copy = Capsule::clone(&shared);
            copy.root = alpha(&mut copy.store, copy.root, &mut self.names);
            self.allocated += copy.store.iter().map(Evaluated::size).sum::<usize>();
            copy
        })
    }
}
