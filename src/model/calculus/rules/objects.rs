//! The rules that make and change evaluated declarations.

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Rule;
use crate::front::diagnostic::Fault;
use crate::front::typed::Builtin;
use crate::model::calculus::atom::{Atom, Name};
use crate::model::calculus::builtins::insertion_point;
use crate::model::calculus::failure::{Cause, Failure};
use crate::model::calculus::held::{Held, Inside};
use crate::model::calculus::machine::Machine;
use crate::model::calculus::state::{Lookup, State, checked_index};
use crate::model::calculus::store::{Evaluated, alpha};
use crate::model::calculus::term::{Capsule, Node, Op, PlaceKind, Shape, Term};

impl Machine<'_> {
    /// `new C(xs)` becomes `{C x=new C(xs); x}`.
    pub(crate) fn new_object(&mut self, shape: Shape, node: &Node) -> Term {
        let name = self.names.fresh();
        Term::with_store(vec![self.evaluated(name, shape, node)], Atom::Ref(name).into())
    }

    /// `C name=new C(xs)`
    pub(crate) fn evaluated(&mut self, name: Name, shape: Shape, node: &Node) -> Evaluated {
        let declared = Evaluated::new(name, State::constructed(shape, node, self.code.program), Some(node.at));
        self.allocated += declared.size();
        declared
    }

    /// `copy(x)` becomes a block value that declares all that `x` reaches, under fresh names.
    ///
    /// What a box holds is copied as a block of its own, so that it is closed even if it was frozen.
    pub(crate) fn copy(&mut self, node: &Node) -> Result<Term, Fault> {
        let Some(root) = node.atom(0).reference().filter(|&root| !self.is_shared_function(root)) else {
            return Ok(node.operands[0].clone());
        };
        let (mut copies, mut bytes) = (vec![self.copy_block(root, None, node)], 0);
        // `boxes[i]` says where `copies[i + 1]` belongs: the index of the copy that declares its box, and of the box.
        let mut boxes = Vec::new();
        let mut next = 0;
        while let Some(copy) = copies.get(next) {
            bytes += copy.store.iter().map(Evaluated::size).sum::<usize>();
            self.limit.ensure_room(bytes, 1)?;
            let mut inner = Vec::new();
            for (index, declared) in copy.store.iter().enumerate() {
                let Some(held) = declared.state.held() else { continue };
                let Some(Atom::Ref(root)) = held.root() else { continue };
                if self.is_shared_function(root) {
                    continue;
                }
                inner.push(self.copy_block(root, held.capsule().map(|capsule| &**capsule), node));
                boxes.push((next, index));
            }
            copies.extend(inner);
            next += 1;
        }
        self.allocated += bytes;
        for copy in &mut copies {
            copy.root = alpha(&mut copy.store, copy.root, &mut self.names);
        }
        loop {
            let copy = Term::Capsule(Rc::new(copies.pop().expect("the first copy is in no box")));
            let Some((outer, index)) = boxes.pop() else { return Ok(copy) };
            *copies[outer].store[index].state.held_mut().expect("it is a box") = Held(Some(copy));
        }
    }

    /// Whether `name` is a frozen function value. `copy` does not duplicate one, since the copy would not be shareable.
    fn is_shared_function(&self, name: Name) -> bool {
        let class = self.frozen.get(&name).and_then(|declared| declared.state.class());
        class.is_some_and(|class| self.code.program[class].is_function)
    }

    /// What `root` reaches outside boxes, still under its old names.
    fn copy_block(&self, root: Name, capsule: Option<&Capsule>, node: &Node) -> Capsule {
        let scope = Inside { capsule, around: self };
        let copied = reach(root, |name| (!self.is_shared_function(name)).then(|| scope.state(name)));
        let store = copied.iter().map(|&name| Evaluated::new(name, scope.state(name).clone(), Some(node.at)));
        Capsule { store: store.collect(), root }
    }

    /// (field-assign), (var-assign) and (element-assign), which rewrite the target's declaration.
    ///
    /// Their side condition is that the stored object is not declared in a block inside the target's. While it is, the
    /// step extrudes the object instead and returns `None`, so the assignment is tried again.
    pub(crate) fn assign(&mut self, node: &Node) -> Result<Option<Term>, Failure> {
        let (target, stored) = (node.atom(0).name(), node.atom(node.operands.len() - 1).reference());
        let stores = &self.thread.context.stores;
        let depth = stores.depth(target).ok_or_else(Fault::frozen)?;
        if let Some(stored) = stored.filter(|&stored| stores.depth(stored) > Some(depth)) {
            // A write that is going to fail moves nothing.
            if let Op::Write(PlaceKind::Element) = node.op {
                checked_index(node.atom(1).int(), self.state(target).len())?;
            }
            if let Op::Builtin(Builtin::Insert) = node.op {
                insertion_point(node, self.state(target).len())?;
            }
            self.extrude(stored, depth, node)?;
            return Ok(None);
        }
        self.allocated += 4 * size_of::<Atom>();
        let declared = self.thread.context.stores.get_mut(target).ok_or_else(Fault::frozen)?;
        Ok(Some(declared.state.write(node, self.code.program)?.into()))
    }

    /// Moves `stored`, with all that it reaches in blocks deeper than `target`, towards that block.
    ///
    /// When steps are shown, each crosses one block, as in the paper. Otherwise one step makes all the moves.
    fn extrude(&mut self, stored: Name, target: usize, write: &Node) -> Result<(), Failure> {
        let stores = &self.thread.context.stores;
        let deeper = |name| stores.get(name).filter(|_| stores.depth(name) > Some(target));
        let mut leaving = Vec::from_iter(reach(stored, |name| deeper(name).map(|declared| &declared.state)));
        if let Some(&pinned) = leaving.iter().find(|&&name| deeper(name).is_some_and(|declared| declared.pinned)) {
            return Err(Failure::because(Fault::pinned(), Cause::Pinned(pinned)));
        }
        let mut destination = target;
        self.step.rule = Rule::MoveBody;
        if self.shows_steps {
            let deepest = leaving.iter().filter_map(|&name| stores.depth(name)).max().unwrap_or(target + 1);
            leaving.retain(|&name| stores.depth(name) == Some(deepest));
            destination = deepest - 1;
            self.step.rule = self.move_rule(deepest);
            self.step.declarations.clone_from(&leaving);
        }
        let stores = &mut self.thread.context.stores;
        for name in leaving {
            if let Some(declared) = stores.remove(name) {
                stores.declare(destination, Evaluated { extruded: Some((write.at, self.steps)), ..declared });
            }
        }
        Ok(())
    }

    /// The name of the rule that takes declarations out of the block at `depth`.
    fn move_rule(&self, depth: usize) -> Rule {
        let frames = self.thread.context.frames();
        let block = frames.iter().enumerate().filter(|(_, frame)| frame.op().is_none()).nth(depth);
        let around = &frames[..block.map_or(0, |(index, _)| index)];
        match around.iter().rfind(|frame| !matches!(frame.op(), Some(Op::Affine | Op::Activation(..)))) {
            Some(frame) if frame.is_body() => Rule::MoveBody,
            Some(frame) if frame.declaration().is_some() || matches!(frame.op(), Some(Op::Round)) => Rule::MoveDec,
            _ => Rule::MoveSubterm,
        }
    }
}

/// The names that `root` reaches, itself included. The search stops at boxes, and where `state` returns `None`.
pub(crate) fn reach<'a>(root: Name, state: impl Fn(Name) -> Option<&'a State>) -> IndexSet<Name, FxBuildHasher> {
    let mut reached = IndexSet::from_iter(state(root).map(|_| root));
    let mut next = 0;
    while let Some(found) = reached.get_index(next).and_then(|&name| state(name)) {
        if found.held().is_none() {
            reached.extend(found.references().filter(|&name| state(name).is_some()));
        }
        next += 1;
    }
    reached
}
