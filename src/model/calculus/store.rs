//! The store: the evaluated declarations of the blocks around a thread's redex.

use rustc_hash::FxHashMap;

use super::atom::{Name, Names};
use super::state::State;
use crate::front::typed::{ExprId, LocalId};

/// An evaluated declaration, the paper's `dv`, such as `C x=new C(y, z)`.
#[derive(Clone, Debug)]
pub(crate) struct Evaluated {
    pub(crate) name: Name,
    pub(crate) state: State,
    /// The variable that the program declared it as, if any.
    pub(crate) local: Option<LocalId>,
    /// Whether the name is in its block's annotation.
    pub(crate) pinned: bool,
    /// For error messages: the expression that made an object.
    pub(super) made_at: Option<ExprId>,
    /// For error messages: the last write that moved it out of a block, and the step when it did.
    pub(super) extruded: Option<(ExprId, u64)>,
}

impl Evaluated {
    pub(super) fn new(name: Name, state: State, made_at: Option<ExprId>) -> Self {
        Self { name, state, local: None, pinned: false, made_at, extruded: None }
    }

    /// The bytes that this counts towards the memory limit, including its entry in `Stores::binders`.
    pub(super) fn size(&self) -> usize {
        size_of::<Self>() + size_of::<(Name, Position)>() + self.state.size()
    }
}

/// (alpha) on a block value: gives each declaration a fresh name, and returns that of `root`.
pub(super) fn alpha(store: &mut [Evaluated], root: Name, names: &mut Names) -> Name {
    let fresh: FxHashMap<Name, Name> = store.iter().map(|declared| (declared.name, names.fresh())).collect();
    let renamed = |name| fresh.get(&name).copied().unwrap_or(name);
    for declared in store {
        declared.name = renamed(declared.name);
        declared.state.rename(renamed);
    }
    renamed(root)
}

/// The `dvs` of each enclosing block, outermost first. A block's *depth* is its place here.
///
/// `binders` is an index from a name to its declaration. It refers to a block by a tag and not by its depth, so that
/// when all of a block's `dvs` move outward, only `depth_of_tag` has to change.
#[derive(Default)]
pub(super) struct Stores {
    /// Only the first `open` are in use. The rest are empty, and are kept so that their tags can be reused.
    blocks: Vec<Store>,
    open: usize,
    depth_of_tag: Vec<usize>,
    binders: FxHashMap<Name, Position>,
}

struct Store {
    tag: usize,
    declarations: Vec<Evaluated>,
}

#[derive(Clone, Copy)]
struct Position {
    tag: usize,
    index: usize,
}

impl Stores {
    /// The depth of the innermost block.
    pub(super) fn innermost(&self) -> usize {
        self.open - 1
    }

    pub(super) fn at(&self, depth: usize) -> &[Evaluated] {
        &self.blocks[depth].declarations
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Evaluated> {
        self.blocks[..self.open].iter().flat_map(|block| &block.declarations)
    }

    /// The depth of the block that declares `name`.
    pub(super) fn depth(&self, name: Name) -> Option<usize> {
        self.binders.get(&name).map(|position| self.depth_of_tag[position.tag])
    }

    /// The paper's `get`: the evaluated declaration of `name`.
    pub(super) fn get(&self, name: Name) -> Option<&Evaluated> {
        let position = self.binders.get(&name)?;
        Some(&self.blocks[self.depth_of_tag[position.tag]].declarations[position.index])
    }

    pub(super) fn get_mut(&mut self, name: Name) -> Option<&mut Evaluated> {
        let position = self.binders.get(&name)?;
        Some(&mut self.blocks[self.depth_of_tag[position.tag]].declarations[position.index])
    }

    pub(super) fn enter(&mut self, declarations: Vec<Evaluated>) {
        if self.open == self.blocks.len() {
            self.blocks.push(Store { tag: self.open, declarations: Vec::new() });
            self.depth_of_tag.push(self.open);
        }
        self.open += 1;
        for declared in declarations {
            self.declare(self.innermost(), declared);
        }
    }

    /// Takes away the innermost block, and gives its declarations.
    pub(super) fn leave(&mut self) -> Vec<Evaluated> {
        self.open -= 1;
        let declarations = std::mem::take(&mut self.blocks[self.open].declarations);
        for declared in &declarations {
            self.binders.remove(&declared.name);
        }
        declarations
    }

    pub(super) fn declare(&mut self, depth: usize, declared: Evaluated) {
        let block = &mut self.blocks[depth];
        self.binders.insert(declared.name, Position { tag: block.tag, index: block.declarations.len() });
        block.declarations.push(declared);
    }

    pub(super) fn remove(&mut self, name: Name) -> Option<Evaluated> {
        let position = self.binders.remove(&name)?;
        let declarations = &mut self.blocks[self.depth_of_tag[position.tag]].declarations;
        let removed = declarations.swap_remove(position.index);
        if let Some(moved) = declarations.get(position.index) {
            self.binders.insert(moved.name, position);
        }
        Some(removed)
    }

    /// Removes the innermost block, and moves its declarations to the one around it. The smaller set joins the larger,
    /// so a large structure that is returned through many calls is not moved again at each.
    pub(super) fn merge_outward(&mut self) {
        self.open -= 1;
        let (outer, inner) = (self.open - 1, self.open);
        if self.at(inner).len() > self.at(outer).len() {
            self.blocks.swap(outer, inner);
            self.depth_of_tag.swap(self.blocks[outer].tag, self.blocks[inner].tag);
        }
        for declared in std::mem::take(&mut self.blocks[inner].declarations) {
            self.declare(outer, declared);
        }
    }

    /// Empties the innermost block's annotation.
    pub(super) fn unpin(&mut self) {
        self.blocks[self.open - 1].declarations.iter_mut().for_each(|declared| declared.pinned = false);
    }
}
