//! A thread's term, split into an evaluation context and the subterm being evaluated: `E[focus]`.
//!
//! The split is kept between steps, as in a zipper, so no step searches or copies the whole term.

use std::mem::take;

use super::atom::Names;
use super::store::{Evaluated, Stores};
use super::term::{Binder, Block, Declaration, Node, Op, Term};
use crate::front::typed::ExprId;

/// One layer of an evaluation context. Its hole holds [`Term::VOID`].
pub(super) enum Frame {
    /// The hole is the first operand that is not evaluated. `since` is the number of the step that entered `node`.
    Operand { node: Box<Node>, since: u64 },
    /// The hole is the first declaration's value, or with none left the body. The block's
    /// evaluated declarations are in [`Context::stores`].
    Block { block: Box<Block>, annotated: bool },
}

impl Frame {
    pub(super) fn node(&self) -> Option<&Node> {
        if let Frame::Operand { node, .. } = self { Some(node) } else { None }
    }

    pub(super) fn op(&self) -> Option<Op> {
        self.node().map(|node| node.op)
    }

    pub(super) fn is_activation(&self) -> bool {
        matches!(self.op(), Some(Op::Activation(..)))
    }

    /// The declaration whose value is the hole.
    pub(super) fn declaration(&self) -> Option<&Declaration> {
        match self {
            Frame::Block { block, .. } => block.declarations.front(),
            Frame::Operand { .. } => None,
        }
    }

    pub(super) fn binder(&self) -> Option<Binder> {
        self.declaration().map(|declaration| declaration.binder)
    }

    /// Whether this is `{dvs; [ ]}`.
    pub(super) fn is_body(&self) -> bool {
        matches!(self, Frame::Block { block, .. } if block.declarations.is_empty())
    }
}

#[derive(Default)]
pub(super) struct Context {
    pub(super) focus: Term,
    /// Outermost first.
    frames: Vec<Frame>,
    /// One for each [`Frame::Block`].
    pub(super) stores: Stores,
    /// The calls in progress, and the bytes of their bodies.
    pub(super) calls: usize,
    pub(super) call_bytes: usize,
}

impl Context {
    pub(super) fn new(term: Term) -> Self {
        Self { focus: term, ..Self::default() }
    }

    pub(super) fn frames(&self) -> &[Frame] {
        &self.frames
    }

    pub(super) fn top(&self) -> Option<&Frame> {
        self.frames.last()
    }

    /// The frame around the top one.
    pub(super) fn parent(&self) -> Option<&Frame> {
        self.frames.iter().rev().nth(1)
    }

    /// The focus, when it is an operation.
    pub(super) fn node(&self) -> &Node {
        self.focus.as_node().expect("the redex is an operation")
    }

    pub(super) fn take_node(&mut self) -> Box<Node> {
        match take(&mut self.focus) {
            Term::Node(node) => node,
            _ => unreachable!("the redex is an operation"),
        }
    }

    /// The frame at `index`, when it is an operation.
    pub(super) fn operation_mut(&mut self, index: usize) -> &mut Node {
        let Frame::Operand { node, .. } = &mut self.frames[index] else { unreachable!("the frame is an operation") };
        node
    }

    /// The top frame, when it is a block.
    pub(super) fn block(&mut self) -> &mut Block {
        match self.frames.last_mut() {
            Some(Frame::Block { block, .. }) => block,
            _ => unreachable!("the redex is in a block"),
        }
    }

    /// Moves the focus to the first operand of `node` that is not yet a value, and returns `false`. If all are values,
    /// it moves the focus to `node` itself and returns `true`.
    pub(super) fn descend(&mut self, mut node: Box<Node>, since: u64) -> bool {
        let strict = node.strict();
        // A marker is never a redex, so the focus enters it even if its operand is a value. The search for the redex
        // then finds that value under the marker's frame, and decides there what happens.
        let is_marker = matches!(node.op, Op::Affine | Op::Try(_) | Op::Activation(..) | Op::Round);
        while !is_marker && node.evaluated < strict && node.passes_over(node.evaluated) {
            node.evaluated += 1;
        }
        if node.evaluated >= strict {
            self.focus = Term::Node(node);
            return true;
        }
        self.focus = node.take(node.evaluated);
        if let Op::Activation(_, bytes) = node.op {
            (self.calls, self.call_bytes) = (self.calls + 1, self.call_bytes + bytes);
        }
        self.frames.push(Frame::Operand { node, since });
        false
    }

    /// Moves the focus to the first declaration of `block`, or to its body.
    pub(super) fn enter_block(&mut self, block: Box<Block>, names: &mut Names) {
        self.push_block(block);
        self.next_declaration(names);
    }

    fn push_block(&mut self, mut block: Box<Block>) {
        self.stores.enter(take(&mut block.store));
        let annotated = block.declarations.iter().any(|declaration| declaration.pinned);
        self.frames.push(Frame::Block { block, annotated });
    }

    /// Drops the declaration that the focus belongs to, and moves on to what follows it.
    pub(super) fn finish_declaration(&mut self, names: &mut Names) {
        self.block().declarations.pop_front();
        self.next_declaration(names);
    }

    fn next_declaration(&mut self, names: &mut Names) {
        let block = self.block();
        block.name_run(names);
        self.focus = take(block.declarations.front_mut().map_or(&mut block.body, |declaration| &mut declaration.value));
        self.block_elim();
    }

    /// (block-elim): `{e}` is congruent to `e`.
    pub(super) fn block_elim(&mut self) {
        while self.top().is_some_and(Frame::is_body) && self.stores.at(self.stores.innermost()).is_empty() {
            self.leave_block();
        }
    }

    /// Removes the top frame, which is an operation.
    pub(super) fn leave_operand(&mut self) -> Box<Node> {
        self.remove_operand(self.frames.len() - 1)
    }

    /// Removes the operation around the top frame, which takes its place.
    pub(super) fn remove_parent(&mut self) -> Box<Node> {
        self.remove_operand(self.frames.len() - 2)
    }

    fn remove_operand(&mut self, index: usize) -> Box<Node> {
        let Frame::Operand { node, .. } = self.frames.remove(index) else { unreachable!("the frame is an operation") };
        if let Op::Activation(_, bytes) = node.op {
            (self.calls, self.call_bytes) = (self.calls - 1, self.call_bytes - bytes);
        }
        node
    }

    /// Fills the hole of the top frame, which is an operation, with the focus, and moves the focus to that operation.
    pub(super) fn plug_operand(&mut self) {
        let mut node = self.leave_operand();
        node.operands[node.evaluated] = take(&mut self.focus);
        node.evaluated += 1;
        self.focus = Term::Node(node);
    }

    /// Removes the top frame, which is a block, and gives its evaluated declarations.
    pub(super) fn leave_block(&mut self) -> Vec<Evaluated> {
        self.unpin();
        self.frames.pop();
        self.stores.leave()
    }

    /// Removes the top frame, which is a block. Its evaluated declarations join the next block out.
    pub(super) fn merge_block(&mut self) {
        self.unpin();
        self.frames.pop();
        self.stores.merge_outward();
    }

    fn unpin(&mut self) {
        if let Some(Frame::Block { annotated: true, .. }) = self.top() {
            self.stores.unpin();
        }
    }

    /// `op({dvs; [ ]})` becomes `{dvs; op([ ])}`.
    pub(super) fn swap_with_parent(&mut self) {
        let top = self.frames.len() - 1;
        self.frames.swap(top - 1, top);
    }

    /// The index of the innermost frame whose operation is `wanted`.
    pub(super) fn innermost(&self, wanted: impl Fn(Op) -> bool) -> Option<usize> {
        self.frames.iter().rposition(|frame| frame.op().is_some_and(&wanted))
    }

    /// Drops every frame inside the one at `index`. Their declarations can go too, because a block never names what a
    /// block inside it declares.
    pub(super) fn unwind_to(&mut self, index: usize) {
        while self.frames.len() > index + 1 {
            match self.top() {
                Some(Frame::Block { .. }) => drop(self.leave_block()),
                _ => drop(self.leave_operand()),
            }
        }
    }

    /// Replaces every frame inside the one at `index` by one block with all their evaluated declarations.
    pub(super) fn collapse_to(&mut self, index: usize) {
        self.push_block(Box::default());
        while self.frames.len() > index + 2 {
            if let Some(Frame::Operand { .. }) = self.parent() {
                self.remove_parent();
                continue;
            }
            self.merge_block();
            *self.block() = Block::default();
        }
        self.unpin();
    }

    /// Rebuilds the whole term. With `marked`, an [`Op::Focus`] wraps the focus and that many frames around it.
    pub(super) fn whole(&self, marked: Option<usize>) -> Term {
        let mark =
            |term, frames| if marked == Some(frames) { Term::node(Op::Focus, vec![term], ExprId(0)) } else { term };
        let mut term = mark(self.focus.clone(), 0);
        let mut depth = self.frames.iter().filter(|frame| frame.op().is_none()).count();
        for (inside, frame) in self.frames.iter().rev().enumerate() {
            term = match frame {
                Frame::Operand { node, .. } => {
                    let mut node = node.clone();
                    node.operands[node.evaluated] = term;
                    if let Op::Affine = node.op {
                        node.op = Op::Scope;
                    }
                    Term::Node(node)
                }
                Frame::Block { block, .. } => {
                    let mut block = block.clone();
                    depth -= 1;
                    block.store = self.stores.at(depth).to_vec();
                    match block.declarations.front_mut() {
                        Some(declaration) => declaration.value = term,
                        None => block.body = term,
                    }
                    Term::Block(block)
                }
            };
            term = mark(term, inside + 1);
        }
        term
    }

    /// The focus and the subterms of every frame: all of the term except its evaluated declarations.
    pub(super) fn parts(&self) -> Vec<&Term> {
        let mut parts = vec![&self.focus];
        for frame in &self.frames {
            match frame {
                Frame::Operand { node, .. } => parts.extend(&node.operands),
                Frame::Block { block, .. } => parts.extend(block.children()),
            }
        }
        parts
    }
}
