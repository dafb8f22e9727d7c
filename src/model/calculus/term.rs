//! Terms: what both calculi rewrite.

use std::collections::VecDeque;
use std::mem::take;
use std::rc::Rc;

use super::atom::{Atom, Name, Names};
use super::state::State;
use super::store::Evaluated;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{BinaryOp, Builtin, Callee, ClassId, ExprId, FunctionId, HostId, LocalId, UnaryOp};

/// Each arm of a `select` has a guard, a subject and a message. One that it lacks is `true` or `{}`.
pub(crate) const ARM_OPERANDS: usize = 3;

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Atom(Atom),
    /// A variable whose declaration is not yet evaluated.
    Var(Var),
    /// A closed block value. Its `Rc` is shared only if a `^a` variable was substituted into several branches.
    Capsule(Rc<Capsule>),
    Node(Box<Node>),
    Block(Box<Block>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Var {
    pub(crate) local: LocalId,
    /// Whether the variable keeps its declaration, which joins the store. Any other variable is substituted away.
    pub(crate) assignable: bool,
}

/// A closed block value, `{dvs; root}`.
#[derive(Clone, Debug)]
pub(crate) struct Capsule {
    /// The declarations, sorted by name so that one can be found by binary search.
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
    /// A member of a *recursive run*: consecutive declarations that may name each other. The number says how many
    /// members remain, counting this one.
    Recursive(Var, usize),
    /// A member of a recursive run that evaluation has reached, and that (alpha) has therefore named.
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

/// The operation of a [`Node`]. Each variant's comment lists the node's operands in order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// The place's operands.
    Read(PlaceKind),
    /// The place's operands, the value.
    Write(PlaceKind),
    /// The place's operands, the right-hand side.
    Update(PlaceKind, BinaryOp),
    /// A `^a` variable whose declaration is in the store.
    AffineRead,
    /// The `^a` variable, the value.
    AffineWrite,
    /// The `^a` variable, the indexes on the path.
    Peek,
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
    /// The test or the value to bind, and the two branches.
    If(Option<Var>),
    /// The test or the value to bind, the body, and the step of a `for` if there is one.
    While(Option<Var>),
    /// The source, the body. The number is the next index of an array.
    ForEach(Var, usize),
    /// The body, the handler.
    Try(Var),
    /// The lender, the body, a read of the variable.
    With(Var),
    /// A `with` in progress: the lender, the affine position whose value goes back to it, and how the body ended.
    Loan,
    /// The running body of a loan, and a read of its variable. A jump or an error stops here to end the loan.
    LoanBody,
    /// Each arm's [`ARM_OPERANDS`], then each arm's body.
    Select,
    Return,
    Break,
    Continue,
    Throw,
    /// The body of a call in progress: where `return` goes. The number is the body's size in bytes.
    Activation(FunctionId, usize),
    /// A loop's body in progress, and the rest of the loop: where `break` and `continue` go.
    Round,
    /// The channel. The thread has offered a message on it, and waits for room.
    Sending,
    /// Only in a snapshot: marks the redex.
    Focus,
    /// Only in a snapshot: an affine position that is being evaluated.
    Scope,
}

/// What a read or a write applies to. Its operands say which variable, object, array or map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlaceKind {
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
    Box,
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

    pub(crate) fn as_node(&self) -> Option<&Node> {
        if let Term::Node(node) = self { Some(node) } else { None }
    }

    pub(crate) fn capsule(&self) -> Option<&Rc<Capsule>> {
        if let Term::Capsule(capsule) = self { Some(capsule) } else { None }
    }

    /// The atom that this closed value gives when it is opened: a capsule's root, or a shareable value itself.
    pub(super) fn root(&self) -> Atom {
        self.capsule().map_or_else(|| self.atom().clone(), |capsule| Atom::Ref(capsule.root))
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

    /// What the boxes and `^a` variables of this term's outermost block hold.
    pub(crate) fn held(&self) -> impl Iterator<Item = &Term> {
        self.store().iter().filter_map(|declared| declared.state.held()?.0.as_ref())
    }

    /// This term and all within it, those that boxes and variables hold too, in no particular order.
    pub(crate) fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            pending.extend(term.children().chain(term.held()));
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

impl Capsule {
    pub(super) fn new(mut store: Vec<Evaluated>, root: Name) -> Self {
        store.sort_unstable_by_key(|declared| declared.name);
        Self { store, root }
    }

    pub(super) fn state(&self, name: Name) -> Option<&State> {
        let index = self.store.binary_search_by_key(&name, |declared| declared.name).ok()?;
        Some(&self.store[index].state)
    }
}

impl Op {
    /// Whether this is a call or a loop round, in which turns and time are counted.
    pub(super) fn takes_time(self) -> bool {
        matches!(self, Op::Call(_) | Op::While(_) | Op::ForEach(..))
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
    /// How many leading operands are evaluated before the rule applies. For example, only the test of an `if` is.
    pub(super) fn strict(&self) -> usize {
        match self.op {
            Op::While(_) => 0,
            Op::And | Op::Or | Op::If(_) | Op::ForEach(..) | Op::Try(_) | Op::Round => 1,
            Op::With(_) | Op::LoanBody => 1,
            Op::Loan => 2,
            Op::Update(..) => self.operands.len() - 1,
            Op::Select => self.operands.len() / (ARM_OPERANDS + 1) * ARM_OPERANDS,
            _ => self.operands.len(),
        }
    }

    /// Whether evaluation passes over the operand: it is an atom, or a false guard has left its arm out.
    pub(super) fn passes_over(&self, index: usize) -> bool {
        let guard = || &self.operands[index - index % ARM_OPERANDS];
        matches!(self.operands[index], Term::Atom(_))
            || matches!(self.op, Op::Select) && matches!(guard(), Term::Atom(Atom::Bool(false)))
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
