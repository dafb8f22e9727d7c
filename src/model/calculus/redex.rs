//! Finding the redex: the reduction strategy.
//!
//! Evaluation goes left to right, and declarations move only when a rule needs them to. Nothing
//! here is a step: the focus moves, and the congruences (alpha), (reorder) and (block-elim) apply.

use std::mem::take;
use std::rc::Rc;

use super::atom::{Atom, Name};
use super::context::Frame;
use super::failure::Cause;
use super::machine::Machine;
use super::rules::reach;
use super::state::State;
use super::store::Evaluated;
use super::sweep::Unused;
use super::term::{Binder, Capsule, Node, Op, Shape, Term, Var};
use crate::front::typed::Qualifier;

/// What the next step rewrites.
pub(crate) enum Redex {
    /// The focus, whose operands are values.
    Operation,
    /// The declaration of this variable, whose value is the focus.
    Declaration(Var),
    /// A statement that is a value.
    Statement,
    /// A block value whose body uses none of its declarations.
    UnusedBlock,
    /// Declarations that the body of a block value does not use.
    UnusedDeclarations(Vec<Name>),
    /// Declarations, in any block of any thread, that nothing uses.
    Unused(Box<Unused>),
    /// A block whose declarations are all evaluated, and have to leave it.
    Move,
    /// A `try` whose body is a value.
    Try,
    /// A value in an affine position that has a free variable.
    NotClosed(Cause),
    /// The focus is a wait, a call or a loop round of a cancelled thread, which ends here.
    Cancelled,
}

pub(super) enum Search {
    Found(Redex),
    /// The focus has moved.
    Moved,
    /// The thread's whole term is a value, which is now the focus.
    Value,
}

impl Machine<'_> {
    /// The running thread's redex, unless its term is a value.
    pub(super) fn find_redex(&mut self) -> Option<Redex> {
        loop {
            let search = match take(&mut self.thread.context.focus) {
                Term::Node(node) => self.at_node(node),
                Term::Block(block) => {
                    self.thread.context.enter_block(block, &mut self.names);
                    Search::Moved
                }
                Term::Capsule(capsule) => self.at_capsule(capsule),
                Term::Atom(atom) => {
                    let name = atom.reference();
                    self.thread.context.focus = atom.into();
                    self.at_atom(name)
                }
                Term::Var(_) => unreachable!("a variable is substituted before evaluation reaches it"),
            };
            match search {
                Search::Found(redex) => return Some(redex),
                Search::Moved => {}
                Search::Value => return None,
            }
        }
    }

    pub(super) fn finish_declaration(&mut self) {
        self.thread.context.finish_declaration(&mut self.names);
    }

    fn at_node(&mut self, node: Box<Node>) -> Search {
        let op = node.op;
        if !self.thread.context.descend(node, self.steps) {
            return Search::Moved;
        }
        self.thread.context.block_elim();
        let context = &self.thread.context;
        match op {
            Op::New(shape) => self.at_constructor(shape),
            // Flatten `{dvs {dvs' while ...}}` first. Otherwise each round could nest the rest of the loop one block
            // deeper.
            Op::While(_)
                if context.top().is_some_and(Frame::is_body) && context.parent().is_some_and(Frame::is_body) =>
            {
                Search::Found(Redex::Move)
            }
            _ => Search::Found(Redex::Operation),
        }
    }

    /// The focus is a constructor whose arguments are values. If it initialises a variable, as in `C x=new C(xs)`, the
    /// declaration is already evaluated and needs no step. `C x={dvs; new C(xs)}` is brought to that form by moves, so
    /// that the object keeps the name `x`. Anywhere else, (new) applies.
    fn at_constructor(&mut self, shape: Shape) -> Search {
        let context = &mut self.thread.context;
        let mut calls = 0;
        let around = context.frames().iter().rfind(|frame| {
            calls += usize::from(frame.is_activation());
            !(frame.is_body() || frame.is_activation() && calls == 1)
        });
        let (name, var, pinned) = match around.and_then(Frame::declaration).map(|found| (found.binder, found.pinned)) {
            Some((Binder::Var(var), pinned)) if !var.assignable => (None, var, pinned),
            Some((Binder::Named(name, local), pinned)) => (Some(name), Var { local, assignable: false }, pinned),
            _ => return Search::Found(Redex::Operation),
        };
        if context.top().is_some_and(Frame::is_activation) {
            context.leave_operand();
        } else if context.top().is_some_and(Frame::is_body) {
            if !context.parent().is_some_and(Frame::is_activation) {
                return Search::Found(Redex::Move);
            }
            context.remove_parent();
        } else {
            let node = context.take_node();
            let name = name.unwrap_or_else(|| self.names.fresh());
            let declared = self.evaluated(name, shape, &node);
            self.reorder(var, Evaluated { pinned, ..declared });
        }
        Search::Moved
    }

    /// (reorder): the declaration of `var` is now evaluated, so it joins its block's store under its unique name.
    fn reorder(&mut self, var: Var, declared: Evaluated) {
        let context = &mut self.thread.context;
        context.block().substitute(var, &Atom::Ref(declared.name).into());
        context.stores.declare(context.stores.innermost(), Evaluated { local: Some(var.local), ..declared });
        self.finish_declaration();
    }

    /// A capsule stays closed in an affine position. Anywhere else it is opened, and becomes an ordinary block value.
    fn at_capsule(&mut self, capsule: Rc<Capsule>) -> Search {
        let top = self.thread.context.top();
        let search = match (top, top.and_then(Frame::binder)) {
            (None, _) => Search::Value,
            (Some(frame), _) if matches!(frame.op(), Some(Op::Affine)) => {
                self.thread.context.focus = Term::Capsule(capsule);
                return self.leave_affine();
            }
            (_, Some(Binder::Var(var))) if self.code.program[var.local].qualifier != Qualifier::Plain => {
                if var.assignable {
                    self.thread.context.focus = Term::Capsule(capsule);
                    self.declare_variable(var, false);
                    return Search::Moved;
                }
                Search::Found(Redex::Declaration(var))
            }
            _ => {
                let Capsule { store, root } = self.open_capsule(capsule);
                self.thread.context.focus = Term::with_store(store, Atom::Ref(root).into());
                return Search::Moved;
            }
        };
        self.thread.context.focus = Term::Capsule(capsule);
        search
    }

    /// The focus has passed the closed-block check, so this removes the affine position around it.
    fn leave_affine(&mut self) -> Search {
        let context = &mut self.thread.context;
        context.leave_operand();
        if context.top().is_some_and(|frame| frame.op().is_some()) {
            context.plug_operand();
        }
        Search::Moved
    }

    /// The focus is an atom. `name` is the declaration that it refers to, if any.
    fn at_atom(&mut self, name: Option<Name>) -> Search {
        let context = &mut self.thread.context;
        context.block_elim();
        let Some(top) = context.top() else { return Search::Value };
        match (top.op(), top.declaration().map(|declaration| (declaration.binder, declaration.pinned))) {
            (Some(Op::Affine), _) => {
                return match name.filter(|&name| context.stores.depth(name).is_some()) {
                    Some(free) => Search::Found(Redex::NotClosed(Cause::Free { path: Vec::new(), free })),
                    None => self.leave_affine(),
                };
            }
            (Some(Op::Try(_)), _) => return Search::Found(Redex::Try),
            (Some(Op::Activation(..)), _) => drop(context.leave_operand()),
            (Some(Op::Round), _) => context.focus = context.leave_operand().take(1),
            (Some(_), _) => context.plug_operand(),
            (None, None) => return self.at_block_value(name),
            (None, Some((Binder::Var(var), pinned))) if var.assignable => self.declare_variable(var, pinned),
            (None, Some((Binder::Var(var), _))) => return Search::Found(Redex::Declaration(var)),
            (None, Some(_)) if matches!(context.focus, Term::Atom(Atom::Void)) => self.finish_declaration(),
            (None, Some(_)) => return Search::Found(Redex::Statement),
        }
        Search::Moved
    }

    /// Adds an assignable variable to the store, since its declaration `T x=y` counts as evaluated. If the block's
    /// annotation lists `x`, the pin goes to the object `y`, because only objects are extruded.
    fn declare_variable(&mut self, var: Var, pinned: bool) {
        let value = take(&mut self.thread.context.focus);
        self.name_channel(&value, var);
        if pinned && let Some(object) = self.thread.context.stores.get_mut(value.atom().name()) {
            object.pinned = true;
        }
        let declared = Evaluated::new(self.names.fresh(), State::of_variable(var, value, self.code.program), None);
        self.allocated += declared.size();
        self.reorder(var, declared);
    }

    /// The top frame and the focus are `{dvs; atom}`.
    fn at_block_value(&mut self, name: Option<Name>) -> Search {
        let context = &mut self.thread.context;
        let depth = context.stores.innermost();
        let Some(root) = name.filter(|&name| context.stores.depth(name) == Some(depth)) else {
            return Search::Found(Redex::UnusedBlock);
        };
        while context.parent().is_some_and(Frame::is_activation) {
            context.remove_parent();
        }
        let (parent, stores) = (context.parent(), &context.stores);
        if parent.and_then(Frame::binder) == Some(Binder::Nothing) {
            return Search::Found(Redex::Statement);
        }
        let must_close = parent.is_none_or(|frame| matches!(frame.op(), Some(Op::Affine)));
        // The closed-block check must ignore unused declarations, so they go first. Where no check follows and no steps
        // are shown, they are left for the next sweep, which is cheaper.
        if must_close || self.shows_steps {
            let own = |name| stores.get(name).filter(|_| stores.depth(name) == Some(depth));
            let used = reach(root, |name| own(name).map(|declared| &declared.state));
            if used.len() < stores.at(depth).len() {
                let unused = stores.at(depth).iter().map(|declared| declared.name).filter(|name| !used.contains(name));
                return Search::Found(Redex::UnusedDeclarations(unused.collect()));
            }
        }
        if must_close {
            return self.caps(root);
        }
        Search::Found(if let Some(Op::Try(_)) = parent.and_then(Frame::op) { Redex::Try } else { Redex::Move })
    }

    /// The closed-block check, `caps({dvs; root})`: the block value has no free variables, but for frozen ones.
    fn caps(&mut self, root: Name) -> Search {
        let context = &mut self.thread.context;
        let (stores, depth) = (&context.stores, context.stores.innermost());
        let is_free = |name| stores.depth(name).is_some_and(|declared_at| declared_at < depth);
        if stores.at(depth).iter().any(|declared| declared.state.references().any(is_free)) {
            return Search::Found(Redex::NotClosed(Cause::nearest_free(root, stores)));
        }
        context.focus = Term::Capsule(Rc::new(Capsule::new(context.leave_block(), root)));
        Search::Moved
    }
}
