//! Vector clocks that share structure, so that a hundred thousand threads can each have one.
//!
//! A clock is an immutable radix tree over thread numbers. Copying is O(1), and joining skips the
//! subtrees that both clocks got from the same place.

use std::sync::Arc;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A thread's logical time, from 1. It advances when the thread passes its clock on after touching memory.
pub(super) type Epoch = u64;

enum Node {
    Leaf([Epoch; WIDTH]),
    Branch([Tree; WIDTH]),
}

type Tree = Option<Arc<Node>>;

/// For each thread, the latest of its epochs that happened before this point, or 0 if none did.
#[derive(Clone, Default)]
pub(super) struct Clock {
    root: Tree,
    /// The levels of branches above the leaves.
    height: u32,
}

fn digit(thread: u64, level: u32) -> usize {
    (thread >> (BITS * level)) as usize % WIDTH
}

fn height_for(thread: u64) -> u32 {
    thread.checked_ilog2().unwrap_or(0) / BITS
}

fn only<T: Default>(index: usize, entry: T) -> [T; WIDTH] {
    let mut entries = <[T; WIDTH]>::default();
    entries[index] = entry;
    entries
}

impl Clock {
    pub(super) fn get(&self, thread: u64) -> Epoch {
        let (mut tree, mut level) = (&self.root, self.height);
        while let Some(node) = tree.as_deref().filter(|_| height_for(thread) <= self.height) {
            match node {
                Node::Leaf(epochs) => return epochs[digit(thread, 0)],
                Node::Branch(children) => (tree, level) = (&children[digit(thread, level)], level - 1),
            }
        }
        0
    }

    pub(super) fn advance(&mut self, thread: u64, epoch: Epoch) {
        let height = height_for(thread);
        let leaf = Node::Leaf(only(digit(thread, 0), epoch));
        let root = (1..=height).fold(leaf, |node, level| Node::Branch(only(digit(thread, level), Some(node.into()))));
        self.join(&Clock { root: Some(root.into()), height });
    }

    /// Takes the later epoch of each thread.
    pub(super) fn join(&mut self, other: &Clock) {
        let height = self.height.max(other.height);
        *self = Clock { root: join(&self.raised_to(height), &other.raised_to(height)), height };
    }

    fn raised_to(&self, height: u32) -> Tree {
        let raise = |node, _| Arc::new(Node::Branch(only(0, Some(node))));
        self.root.clone().map(|root| (self.height..height).fold(root, raise))
    }
}

fn is_same(one: &Tree, other: &Tree) -> bool {
    one.as_ref().map(Arc::as_ptr) == other.as_ref().map(Arc::as_ptr)
}

/// Joins two trees of the same height. A subtree that already equals the result is shared and not copied.
fn join(ours: &Tree, theirs: &Tree) -> Tree {
    let (Some(one), Some(other)) = (ours, theirs) else { return ours.clone().or_else(|| theirs.clone()) };
    let joined = match (&**one, &**other) {
        _ if Arc::ptr_eq(one, other) => return ours.clone(),
        (Node::Leaf(one), Node::Leaf(other)) => Node::Leaf(std::array::from_fn(|index| one[index].max(other[index]))),
        (Node::Branch(one), Node::Branch(other)) => {
            Node::Branch(std::array::from_fn(|index| join(&one[index], &other[index])))
        }
        _ => unreachable!("the trees have one height"),
    };
    let is_joined = |node: &&Arc<Node>| match (&***node, &joined) {
        (Node::Leaf(epochs), Node::Leaf(joined)) => epochs == joined,
        (Node::Branch(children), Node::Branch(joined)) => children.iter().zip(joined).all(|(a, b)| is_same(a, b)),
        _ => false,
    };
    Some([other, one].into_iter().find(is_joined).cloned().unwrap_or_else(|| joined.into()))
}

#[test]
fn clocks_agree_with_plain_vectors() {
    const THREADS: usize = 700;
    let mut random = crate::outside::random::Random::new(1);
    let mut clocks = vec![(Clock::default(), [0; THREADS]); 6];
    for _ in 0..600 {
        let (other, other_plain) = clocks[random.below(6) as usize].clone();
        let (clock, plain) = &mut clocks[random.below(6) as usize];
        if random.below(3) == 0 {
            clock.join(&other);
            *plain = std::array::from_fn(|thread| plain[thread].max(other_plain[thread]));
        } else {
            let (thread, epoch) = (random.below(THREADS as u64) >> random.below(10), random.below(50));
            clock.advance(thread, epoch);
            plain[thread as usize] = plain[thread as usize].max(epoch);
        }
        assert_eq!(std::array::from_fn(|thread| clock.get(thread as u64)), *plain);
        assert_eq!(clock.get(u64::MAX), 0);
    }
}
