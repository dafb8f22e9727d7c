//! The values of a frame's registers, as a tree whose copies share all the nodes that they have not changed.
//!
//! Each branch copies the registers and each label joins them. With a plain array, a function with many variables and
//! many branches would take time in proportion to their product.

use std::rc::Rc;

use super::value::{Subtyping, Value};
use crate::engine::bytecode::Reg;

/// Most frames fit in one leaf of this width, which is still quick to copy.
const WIDTH: usize = 16;
const BITS: u32 = WIDTH.ilog2();

#[derive(Clone)]
#[expect(
    clippy::large_enum_variant,
    reason = "nearly every node is a leaf, and a box would cost it a second allocation"
)]
enum Node<'a> {
    Leaf([Value<'a>; WIDTH]),
    Inner([Rc<Node<'a>>; WIDTH]),
}

#[derive(Clone)]
pub(super) struct Registers<'a> {
    root: Rc<Node<'a>>,
    /// Each child of the root covers `1 << shift` registers.
    shift: u32,
    /// The registers from this one on are unset, whatever the tree says.
    length: Reg,
}

impl<'a> Registers<'a> {
    pub(super) fn new(frame_size: u32) -> Self {
        let (mut root, mut shift) = (Rc::new(Node::Leaf([Value::Unset; WIDTH])), 0);
        while frame_size as usize > WIDTH << shift {
            root = Rc::new(Node::Inner(std::array::from_fn(|_| root.clone())));
            shift += BITS;
        }
        Self { root, shift, length: 0 }
    }

    pub(super) fn get(&self, reg: Reg) -> Value<'a> {
        if reg >= self.length {
            return Value::Unset;
        }
        let (mut node, mut shift) = (&*self.root, self.shift);
        loop {
            match node {
                Node::Leaf(values) => return values[reg as usize % WIDTH],
                Node::Inner(children) => (node, shift) = (&children[(reg >> shift) as usize % WIDTH], shift - BITS),
            }
        }
    }

    /// Says whether the register's value has changed.
    pub(super) fn set(&mut self, reg: Reg, value: Value<'a>) -> bool {
        if self.get(reg) == value {
            return false;
        }
        (self.length..reg).for_each(|skipped| *self.slot(skipped) = Value::Unset);
        self.length = self.length.max(reg + 1);
        *self.slot(reg) = value;
        true
    }

    fn slot(&mut self, reg: Reg) -> &mut Value<'a> {
        let (mut node, mut shift) = (&mut self.root, self.shift);
        loop {
            match Rc::make_mut(node) {
                Node::Leaf(values) => return &mut values[reg as usize % WIDTH],
                Node::Inner(children) => (node, shift) = (&mut children[(reg >> shift) as usize % WIDTH], shift - BITS),
            }
        }
    }

    /// Unsets the registers from `first` on, and says whether there were any.
    pub(super) fn forget_from(&mut self, first: Reg) -> bool {
        let were_any = first < self.length;
        self.length = self.length.min(first);
        were_any
    }

    /// Keeps only what is also true of `other`, and says whether that is less than before.
    pub(super) fn join(&mut self, other: &Self, subtyping: &mut Subtyping<'a>) -> bool {
        self.forget_from(other.length) | join(&mut self.root, &other.root, self.shift, self.length as usize, subtyping)
    }
}

/// Joins the first `length` registers under two nodes. If the result equals `theirs`, it becomes that very node, so the
/// next path to the same label need not compare it again.
fn join<'a>(
    mine: &mut Rc<Node<'a>>,
    theirs: &Rc<Node<'a>>,
    shift: u32,
    length: usize,
    subtyping: &mut Subtyping<'a>,
) -> bool {
    if Rc::ptr_eq(mine, theirs) {
        return false;
    }
    let (mut has_changed, mut is_theirs) = (false, true);
    match (Rc::make_mut(mine), &**theirs) {
        (Node::Leaf(values), Node::Leaf(others)) => {
            for (value, &other) in values.iter_mut().zip(others).take(length).filter(|(value, other)| *value != *other)
            {
                let joined = subtyping.join(*value, other);
                has_changed |= std::mem::replace(value, joined) != joined;
                is_theirs &= joined == other;
            }
        }
        (Node::Inner(children), Node::Inner(others)) => {
            for (first, (child, other)) in (0..length).step_by(1 << shift).zip(children.iter_mut().zip(others)) {
                has_changed |= join(child, other, shift - BITS, length - first, subtyping);
                is_theirs &= Rc::ptr_eq(child, other);
            }
        }
        (Node::Leaf(_), Node::Inner(_)) | (Node::Inner(_), Node::Leaf(_)) => {
            unreachable!("the trees of one frame have the same height")
        }
    }
    if is_theirs {
        *mine = theirs.clone();
    }
    has_changed
}
