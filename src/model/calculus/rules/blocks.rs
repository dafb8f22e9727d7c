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
            let root = self.freeze_capsule(capsule);
            self.frozen.entry(root).and_modify(|declared| declared.local = Some(var.local));
            value = Atom::Ref(root).into();
        }
        self.eliminate(var, &value);
    }

    /// (freeze) for a function value: `share f` becomes `f`. If all that `f` captured is shareable, its declaration
    /// also moves to the block around all threads.
    pub(crate) fn freeze_function(&mut self, function: Name) -> Term {
        let stores = &mut self.thread.context.stores;
        let is_shareable =
            stores.get(function).is_some_and(|made| made.state.references().all(|held| stores.get(held).is_none()));
        if is_shareable && let Some(declared) = stores.remove(function) {
            self.frozen.insert(function, declared);
        }
        Atom::Ref(function).into()
    }

    /// Moves a capsule's declarations to the block around all threads, with those that its boxes hold.
    pub(super) fn freeze_capsule(&mut self, capsule: Rc<Capsule>) -> Name {
        let Capsule { store: mut pending, root } = self.open_capsule(capsule);
        while let Some(mut declared) = pending.pop() {
            if let Some(held) = declared.state.held_mut()
                && let Some(Term::Capsule(inner)) = held.0.take_if(|value| matches!(value, Term::Capsule(_)))
            {
                let inner = self.open_capsule(inner);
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
        self.touch_innermost();
        self.thread.context.leave_block();
    }

    /// (garbage) for some evaluated declarations, which the rest of their block does not use.
    pub(crate) fn garbage(&mut self, unused: Vec<Name>) {
        for &name in &unused {
            self.thread.context.stores.remove(name);
        }
        self.step.declarations = unused;
    }

    /// `{dvs C x={dvs'; e}; ds; e'}` becomes `{dvs dvs' C x=e; ds; e'}`.
    pub(crate) fn move_dec(&mut self) {
        self.touch_innermost();
        self.thread.context.merge_block();
    }

    /// `{dvs {dvs'; e}}` becomes `{dvs dvs'; e}`.
    pub(crate) fn move_body(&mut self) {
        self.touch_innermost();
        self.thread.context.merge_block();
    }

    /// `Ev[{dvs; x}]` becomes `{dvs; Ev[x]}`.
    pub(crate) fn move_subterm(&mut self) {
        self.touch_innermost();
        self.thread.context.swap_with_parent();
    }

    /// Records that this step concerns all the declarations of the innermost block, so that they can be highlighted.
    fn touch_innermost(&mut self) {
        if self.shows_steps {
            let stores = &self.thread.context.stores;
            self.step.declarations = stores.at(stores.innermost()).iter().map(|declared| declared.name).collect();
        }
    }

    /// Takes a capsule's declarations, to open it. If (affine-elim) put the capsule in several places, this occurrence
    /// is renamed by (alpha), so that no name is declared twice.
    pub(crate) fn open_capsule(&mut self, capsule: Rc<Capsule>) -> Capsule {
        Rc::try_unwrap(capsule).unwrap_or_else(|shared| {
            let mut copy = Capsule::clone(&shared);
            copy.root = alpha(&mut copy.store, copy.root, &mut self.names);
            self.allocated += copy.store.iter().map(Evaluated::size).sum::<usize>();
            copy
        })
    }
}
