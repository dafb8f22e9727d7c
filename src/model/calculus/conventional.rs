//! The conventional calculus's reducer: a term, and a memory beside it.
//!
//! Here a [`Name`] is an object identifier. Blocks hold no store, qualifiers are erased, and
//! nothing moves or is checked. It covers the sequential core: see [`super::theorem::beyond_core`].

use std::collections::BTreeMap;
use std::mem::take;

use super::atom::{Atom, Name, Names};
use super::builtins::{MemoryLimit, show};
use super::code::Code;
use super::context::{Context, Frame};
use super::rules::Rule;
use super::rules::common::Common;
use super::state::{Lookup, State};
use super::term::{Binder, Node, Op, Shape, Term};
use crate::front::diagnostic::Fault;
use crate::front::typed::{Builtin, ExprId};

pub(crate) struct Conventional<'a> {
    code: &'a Code<'a>,
    context: Context,
    pub(crate) memory: Memory,
    identifiers: Names,
    limit: MemoryLimit,
    /// The bytes in the memory. This only grows, since the conventional calculus frees nothing.
    used: usize,
}

/// The paper's μ. An assignable variable is a cell in it.
pub(crate) type Memory = BTreeMap<Name, State>;

impl Lookup for Memory {
    fn state(&self, name: Name) -> &State {
        &self[&name]
    }
}

impl<'a> Conventional<'a> {
    pub(crate) fn start(code: &'a Code<'a>, max_memory: Option<usize>) -> Self {
        Self {
            code,
            context: Context::new(code.main()),
            memory: Memory::default(),
            identifiers: Names::default(),
            limit: MemoryLimit::new(max_memory),
            used: 0,
        }
    }

    /// The whole term, with the redex marked if there is one.
    pub(crate) fn term(&mut self) -> Term {
        let marked = self.next_rule().map(|_| 0);
        self.context.whole(marked)
    }

    /// The result as it is printed, or `None` if the term is `void` or not yet a value.
    pub(crate) fn result(&mut self) -> Result<Option<String>, Fault> {
        match (self.next_rule(), &self.context.focus) {
            (Some(_), _) | (_, Term::Atom(Atom::Void)) => Ok(None),
            (None, value) => show(value.atom(), &self.memory, self.code.program, self.limit).map(Some),
        }
    }

    /// Where in the source the redex is, if it is an operation.
    pub(crate) fn position(&self) -> Option<ExprId> {
        self.context.focus.as_node().map(|node| node.at)
    }

    /// Moves the focus to the redex, and gives the rule for it; `None` if the term is a value.
    pub(crate) fn next_rule(&mut self) -> Option<Rule> {
        let context = &mut self.context;
        loop {
            match take(&mut context.focus) {
                Term::Node(mut node) if matches!(node.op, Op::Affine) => context.focus = node.take(0),
                Term::Node(node) => {
                    if context.descend(node, 0) {
                        return Some(Rule::of(context.node().op));
                    }
                }
                Term::Block(block) => context.enter_block(block, &mut self.identifiers),
                value => {
                    context.focus = value;
                    let top = context.top()?;
                    match (top.op(), top.binder()) {
                        (Some(Op::Activation(..)), _) => drop(context.leave_operand()),
                        (Some(Op::Round), _) => context.focus = context.leave_operand().take(1),
                        (Some(_), _) => context.plug_operand(),
                        (None, None) => context.block_elim(),
                        (None, Some(Binder::Var(_))) => return Some(Rule::Dec),
                        (None, Some(_)) if matches!(context.focus, Term::Atom(Atom::Void)) => {
                            context.finish_declaration(&mut self.identifiers);
                        }
                        (None, Some(_)) => return Some(Rule::Garbage),
                    }
                }
            }
        }
    }

    /// Applies the rule that [`Self::next_rule`] gave, and gives the line that it prints, if any.
    pub(crate) fn contract(&mut self) -> Result<Option<String>, Fault> {
        self.limit.ensure_room(self.used, 1)?;
        if !matches!(self.context.focus, Term::Node(_)) {
            self.dec();
            return Ok(None);
        }
        if self.named_object().is_some() {
            self.new_run();
            return Ok(None);
        }
        let (mut node, mut printed) = (self.context.take_node(), None);
        let contractum = self.contractum(&mut node, &mut printed);
        let (focus, outcome) = match contractum {
            Ok(term) => (term, Ok(printed)),
            Err(fault) => (Term::Node(node), Err(fault)),
        };
        self.context.focus = focus;
        outcome
    }

    fn contractum(&mut self, node: &mut Node, printed: &mut Option<String>) -> Result<Term, Fault> {
        Ok(match node.op {
            op if op.moves_capsule() => self.state_mut(node).move_capsule(node)?,
            op if op.writes() => self.assign(node)?,
            Op::New(shape) => self.new_object(shape, node),
            Op::Return | Op::Break | Op::Continue => self.context.jump(node),
            Op::Throw => return Err(Fault::clone(&node.thrown())),
            Op::LoanBody => self.context.end_loan(node.take(0), node),
            Op::Builtin(Builtin::Print) => {
                *printed = Some(self.common().printed_line(node)?);
                Term::VOID
            }
            _ => self.common().contract(node)?,
        })
    }

    fn common(&self) -> Common<'_> {
        Common { code: self.code, lookup: &self.memory, limit: self.limit }
    }

    /// `new C(vs) | μ` becomes `ι | μ[new C(vs)/ι]`.
    fn new_object(&mut self, shape: Shape, node: &Node) -> Term {
        self.allocate(State::constructed(shape, node, self.code.program))
    }

    fn allocate(&mut self, state: State) -> Term {
        let identifier = self.identifiers.fresh();
        self.used += state.size();
        self.memory.insert(identifier, state);
        Atom::Ref(identifier).into()
    }

    /// If the redex is the constructor of a declaration in a recursive run, its identifier.
    fn named_object(&self) -> Option<(Name, Shape)> {
        match (self.context.top()?.binder()?, self.context.focus.as_node()?.op) {
            (Binder::Named(identifier, _), Op::New(shape)) => Some((identifier, shape)),
            _ => None,
        }
    }

    /// (new) for declarations that name each other, which are allocated at once.
    fn new_run(&mut self) {
        while let Some((identifier, shape)) = self.named_object() {
            let node = self.context.take_node();
            self.memory.insert(identifier, State::constructed(shape, &node, self.code.program));
            self.context.finish_declaration(&mut self.identifiers);
            self.next_rule();
        }
    }

    /// (field-assign), (var-assign) and (element-assign), which update the memory.
    fn assign(&mut self, node: &Node) -> Result<Term, Fault> {
        self.used += node.atom(node.operands.len() - 1).size();
        let program = self.code.program;
        Ok(self.state_mut(node).write(node, program)?.into())
    }

    /// The state of the first operand of `node`.
    fn state_mut(&mut self, node: &Node) -> &mut State {
        self.memory.get_mut(&node.atom(0).name()).expect("nothing leaves the memory")
    }

    /// `{C x=v; ds; e}` becomes `{ds; e}[v/x]`. With no `x`, the paper calls this (garbage).
    fn dec(&mut self) {
        let mut value = take(&mut self.context.focus);
        if let Some(Binder::Var(var)) = self.context.top().and_then(Frame::binder) {
            if var.assignable {
                value = self.allocate(State::of_variable(var, value, self.code.program));
            }
            self.context.block().substitute(var, &value);
        }
        self.context.finish_declaration(&mut self.identifiers);
    }
}
