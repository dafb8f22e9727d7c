//! Terms: what both calculi rewrite.

use std::collections::VecDeque;
use std::mem::take;
use std::rc::Rc;

use super::atom::{Atom, Name, Names};
use super::store::Evaluated;
use crate::syntax::stack::with_room;
use crate::typed::{BinaryOp, Builtin, Callee, ClassId, ExprId, FunctionId, HostId, LocalId, UnaryOp};

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Atom(Atom),
    /// A variable whose declaration is not yet evaluated.
    Var(Var),
    /// Shared only between the branches that a `^a` variable was substituted into.
    Capsule(Rc<Capsule>),
    Node(Box<Node>),
    Block(Box<Block>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Var {
    pub(crate) local: LocalId,
    /// Such a variable is never substituted away: its declaration joins the store.
    pub(crate) assignable: bool,
}

/// A closed block value, `{dvs; root}`.
#[derive(Clone, Debug)]
pub(crate) struct Capsule {
    pub(crate) store: Vec<Evaluated>,
    pub(crate) root: Name,
}

/// `{dvs ds; body}`. A statement `e;` is a declaration that binds nothing.
#[derive(Debug, Default)]
pub(crate) struct Block {
    pub(crate) store: Vec<Evaluated>,
    pub(crate) declarations: VecDeque<Declaration>,
    pub(crate) body: Term,
}

#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub(crate) binder: Binder,
    pub(crate) value: Term,
    /// Whether the variable is in its block's annotation.
    pub(crate) pinned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binder {
    Nothing,
    Var(Var),
    /// In a run of declarations that name each other, with the number of them from this one on.
    Recursive(Var, usize),
    /// In such a run, once evaluation has reached it.
    Named(Name, LocalId),
}

/// Every form but a variable or a block.
#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) op: Op,
    pub(crate) operands: Vec<Term>,
    /// How many operands are known to be values.
    pub(super) evaluated: usize,
    /// The source expression that this stems from.
    pub(crate) at: ExprId,
}

/// The comments give the operands.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// The place's operands.
    Read(Slot),
    /// The place's operands, the value.
    Write(Slot),
    /// The place's operands, the right-hand side.
    Update(Slot, BinaryOp),
    Unary(UnaryOp),
    Binary(BinaryOp),
    And,
    Or,
    New(Shape),
    NewChan,
    Call(Callee),
    Spawn(Callee),
    Host(HostId),
    Builtin(Builtin),
    /// Marks an affine position.
    Affine,
    /// The test, or the value to bind; the two branches.
    If(Option<Var>),
    /// As for `If`; the body; maybe a step.
    While(Option<Var>),
    /// The source, the body. The number is the next index of an array.
    ForEach(Var, usize),
    /// The body, the handler.
    Try(Var),
    /// Each arm's operand, then each arm's body.
    Select,
    Return,
    Break,
    Continue,
    Throw,
    /// The body of a call in progress: where `return` goes. The number is the body's size in bytes.
    Activation(FunctionId, usize),
    /// A loop's body in progress, and the rest of the loop: where `break` and `continue` go.
    Round,
    /// The channel, to which a message was offered that has no room yet.
    Sending,
    /// Only in a snapshot: marks the redex.
    Focus,
    /// Only in a snapshot: an affine position that is being evaluated.
    Scope,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    Variable,
    Field(ClassId, usize),
    Element,
    Entry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Object(ClassId),
    Array,
    Map,
}

impl Term {
    pub(super) const VOID: Term = Term::Atom(Atom::Void);

    pub(super) fn node(op: Op, operands: Vec<Term>, at: ExprId) -> Term {
        Term::Node(Box::new(Node { op, operands, evaluated: 0, at }))
    }

    /// A block, up to (block-elim).
    pub(super) fn block(declarations: impl IntoIterator<Item = Declaration>, body: Term) -> Term {
        let declarations: VecDeque<_> = declarations.into_iter().collect();
        if declarations.is_empty() {
            return body;
        }
        Term::Block(Box::new(Block { store: Vec::new(), declarations, body }))
    }

    /// `{dvs; body}`, up to (block-elim).
    pub(super) fn with_store(store: Vec<Evaluated>, body: Term) -> Term {
        if store.is_empty() {
            return body;
        }
        Term::Block(Box::new(Block { store, declarations: VecDeque::new(), body }))
    }

    pub(super) fn atom(&self) -> &Atom {
        match self {
            Term::Atom(atom) => atom,
            _ => unreachable!("a rule was applied before its operand was a value"),
        }
    }

    /// `self[value/var]`. The value has no [`Term::Var`] in it, so nothing is captured.
    pub(super) fn substitute(&mut self, var: Var, value: &Term) {
        match self {
            Term::Var(found) if *found == var => *self = value.clone(),
            // The next round of `while (T x = e)` stands inside this round's `x`, and shadows it.
            Term::Node(node) if matches!(node.op, Op::While(Some(bound)) if bound == var) => {}
            Term::Node(node) => with_room(|| node.operands.iter_mut().for_each(|term| term.substitute(var, value))),
            Term::Block(block) => with_room(|| block.substitute(var, value)),
            Term::Atom(_) | Term::Var(_) | Term::Capsule(_) => {}
        }
    }

    /// The direct subterms.
    pub(crate) fn children(&self) -> impl Iterator<Item = &Term> {
        let (operands, block) = match self {
            Term::Node(node) => (&node.operands[..], None),
            Term::Block(block) => (&[][..], Some(block)),
            Term::Atom(_) | Term::Var(_) | Term::Capsule(_) => (&[][..], None),
        };
        operands.iter().chain(block.into_iter().flat_map(|block| block.children()))
    }

    /// The evaluated declarations of this term's outermost block.
    pub(crate) fn store(&self) -> &[Evaluated] {
        match self {
            Term::Block(block) => &block.store,
            Term::Capsule(capsule) => &capsule.store,
            Term::Atom(_) | Term::Var(_) | Term::Node(_) => &[],
        }
    }

    /// This term and all within it, in no particular order.
    pub(crate) fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            pending.extend(term.children());
            Some(term)
        })
    }
}

impl Default for Term {
    fn default() -> Self {
        Term::VOID
    }
}

impl From<Atom> for Term {
    fn from(atom: Atom) -> Self {
        Term::Atom(atom)
    }
}

impl Declaration {
    pub(super) fn of(var: Var, value: Term) -> Self {
        Self { binder: Binder::Var(var), value, pinned: false }
    }

    pub(super) fn statement(value: Term) -> Self {
        Self { binder: Binder::Nothing, value, pinned: false }
    }
}

impl Block {
    pub(super) fn children(&self) -> impl Iterator<Item = &Term> {
        self.declarations.iter().map(|declaration| &declaration.value).chain([&self.body])
    }

    pub(super) fn substitute(&mut self, var: Var, value: &Term) {
        for declaration in &mut self.declarations {
            declaration.value.substitute(var, value);
        }
        self.body.substitute(var, value);
    }

    /// If a recursive run comes next, applies (alpha) to all of it, so that its members can name each other.
    pub(super) fn name_run(&mut self, names: &mut Names) {
        let Some(&Declaration { binder: Binder::Recursive(_, length), .. }) = self.declarations.front() else { return };
        for index in 0..length {
            if let Binder::Recursive(var, _) = self.declarations[index].binder {
                let name = names.fresh();
                self.declarations[index].binder = Binder::Named(name, var.local);
                self.substitute(var, &Atom::Ref(name).into());
            }
        }
    }
}

impl Node {
    /// How many leading operands are evaluation contexts.
    pub(super) fn strict(&self) -> usize {
        match self.op {
            Op::While(_) => 0,
            Op::And | Op::Or | Op::If(_) | Op::ForEach(..) | Op::Try(_) | Op::Round => 1,
            Op::Update(..) => self.operands.len() - 1,
            Op::Select => self.operands.len() / 2,
            _ => self.operands.len(),
        }
    }

    pub(super) fn atom(&self, index: usize) -> &Atom {
        self.operands[index].atom()
    }

    pub(super) fn take(&mut self, index: usize) -> Term {
        take(&mut self.operands[index])
    }
}

// A term nests as deeply as its source, and a snapshot as deeply as the calls in progress, so
// copying and dropping ask for stack room at each level.

impl Clone for Node {
    fn clone(&self) -> Self {
        Self { operands: with_room(|| self.operands.clone()), ..*self }
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        with_room(|| Self {
            store: self.store.clone(),
            declarations: self.declarations.clone(),
            body: self.body.clone(),
        })
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        with_room(|| self.operands.clear());
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        with_room(|| {
            self.declarations.clear();
            self.body = Term::VOID;
        });
    }
}
