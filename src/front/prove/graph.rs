//! The may-graph of a position or a function: every link between objects that any run of it can make.
//!
//! The order of the steps is ignored and no link is ever removed, so loops, jumps and errors need no care. A node
//! stands for any number of objects.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::budget::{Exhausted, Fuel};
use super::flow::{Label, RefSlot};
use super::hole::{self, Hole};
use crate::front::typed::{ExprId, LocalId};

/// As a label: any field or element.
pub(super) const ANY: Label = RefSlot(u32::MAX);

/// What a node stands for. All but the last are *outside*: objects that this code did not make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Name {
    /// In a position: all that a variable from outside it reaches.
    Outer(LocalId),
    /// In a function: the object that a parameter had on entry.
    Parameter(u32),
    /// In a function: whatever it reads under `label` from an object that its caller can reach. `parameter` is where
    /// that chain of reads began, or `None` if it began at an object that the function made and stored outside.
    Loaded { parameter: Option<u32>, label: Label },
    /// What one place makes or opens, as reached through one chain of calls.
    Made(u32),
}

/// Where a link is made: the store, and the call in this code that leads to it, if it is elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LinkSource {
    pub(super) call: Option<ExprId>,
    /// `None` if the store is in a function that was too intricate to summarise.
    pub(super) store: Option<ExprId>,
}

pub(super) type NodeId = usize;
/// The index of a set of nodes.
pub(super) type Var = usize;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) label: Label,
    pub(super) to: NodeId,
    pub(super) source: LinkSource,
}

pub(super) struct Node {
    pub(super) name: Name,
    pub(super) links: SmallVec<[Link; 2]>,
    /// For a made node that an outside one can reach: that one, and the store that let it out.
    pub(super) escape: Option<(NodeId, LinkSource)>,
}

impl Node {
    pub(super) fn is_outside(&self) -> bool {
        !matches!(self.name, Name::Made(_))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Constraint {
    Copy { to: Var, from: Var },
    Load { to: Var, holder: Var, label: Label },
    Store { holder: Var, label: Label, value: Var, source: LinkSource },
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    named: FxHashMap<Name, NodeId>,
    linked: FxHashSet<(NodeId, Label, NodeId)>,
    /// Each read of an outside object, as its holder, its label and the [`Name::Loaded`] node that it gave.
    pub(super) loads: FxHashSet<(NodeId, Label, NodeId)>,
    /// The nodes of each [`Var`], sorted.
    sets: Vec<SmallVec<[NodeId; 2]>>,
    pub(super) vars: FxHashMap<RefSlot, Var>,
    pub(super) constraints: Vec<Constraint>,
    has_changed: bool,
}

impl Graph {
    pub(super) fn node(&mut self, name: Name) -> NodeId {
        *self.named.entry(name).or_insert_with(|| {
            self.nodes.push(Node { name, links: SmallVec::new(), escape: None });
            self.nodes.len() - 1
        })
    }

    pub(super) fn new_var(&mut self) -> Var {
        self.sets.push(SmallVec::new());
        self.sets.len() - 1
    }

    pub(super) fn nodes_of(&self, slot: RefSlot) -> &[NodeId] {
        self.vars.get(&slot).map_or(&[], |&var| &self.sets[var])
    }

    pub(super) fn include(&mut self, var: Var, node: NodeId) {
        if let Err(place) = self.sets[var].binary_search(&node) {
            self.sets[var].insert(place, node);
            self.has_changed = true;
        }
    }

    pub(super) fn link(&mut self, from: NodeId, link: Link) {
        if !self.linked.insert((from, link.label, link.to)) {
            return;
        }
        self.nodes[from].links.push(link);
        self.has_changed = true;
        let holder = &self.nodes[from];
        let outside = if holder.is_outside() { Some(from) } else { holder.escape.map(|(outside, _)| outside) };
        let Some(outside) = outside else { return };
        let mut pending = vec![link.to];
        while let Some(node) = pending.pop() {
            let node = &mut self.nodes[node];
            if !node.is_outside() && node.escape.is_none() {
                node.escape = Some((outside, link.source));
                pending.extend(node.links.iter().map(|link| link.to).filter(|_| !hole::is_open(Hole::ShallowEscape)));
            }
        }
    }

    /// Applies the constraints until they add nothing.
    pub(super) fn solve(&mut self, fuel: &mut Fuel) -> Result<(), Exhausted> {
        self.has_changed = true;
        while std::mem::take(&mut self.has_changed) {
            for index in 0..self.constraints.len() {
                self.apply(self.constraints[index], fuel)?;
            }
        }
        Ok(())
    }

    fn apply(&mut self, constraint: Constraint, fuel: &mut Fuel) -> Result<(), Exhausted> {
        match constraint {
            Constraint::Copy { to, from } => {
                fuel.burn(1 + self.sets[from].len())?;
                self.sets[from].clone().into_iter().for_each(|node| self.include(to, node));
            }
            Constraint::Load { to, holder, label } => {
                fuel.burn(1)?;
                for holder in self.sets[holder].clone() {
                    fuel.burn(1 + self.nodes[holder].links.len())?;
                    self.load(to, holder, label);
                }
            }
            Constraint::Store { holder, label, value, source } => {
                let (holders, values) = (self.sets[holder].clone(), self.sets[value].clone());
                fuel.burn(1 + holders.len() + values.len() + holders.len() * values.len())?;
                for holder in holders {
                    values.iter().for_each(|&to| self.link(holder, Link { label, to, source }));
                }
            }
        }
        Ok(())
    }

    fn load(&mut self, to: Var, holder: NodeId, label: Label) {
        let mut outside = holder;
        if !self.nodes[holder].is_outside() {
            for index in 0..self.nodes[holder].links.len() {
                let link = self.nodes[holder].links[index];
                if link.label == label || link.label == ANY || label == ANY {
                    self.include(to, link.to);
                }
            }
            // Once the outside can reach an object, a store through another name may have changed it.
            match self.nodes[holder].escape {
                Some((reaching, _)) if !hole::is_open(Hole::NoAliases) => outside = reaching,
                _ => return,
            }
        }
        let parameter = match self.nodes[outside].name {
            Name::Outer(_) => return self.include(to, outside),
            Name::Parameter(index) if outside == holder => Some(index),
            Name::Loaded { parameter, .. } if outside == holder => parameter,
            _ => None,
        };
        let loaded = self.node(Name::Loaded { parameter, label });
        self.loads.insert((holder, label, loaded));
        self.include(to, loaded);
    }

    /// The nodes that `roots` reach through made nodes, nearest first, each with the link that leads to it.
    pub(super) fn reach(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<(NodeId, Option<LinkSource>)> {
        let mut is_seen = vec![false; self.nodes.len()];
        let mut is_new = |node: NodeId| !std::mem::replace(&mut is_seen[node], true);
        let mut reached: Vec<_> = roots.into_iter().filter(|&root| is_new(root)).map(|root| (root, None)).collect();
        let mut scanned = 0;
        while let Some(&(node, _)) = reached.get(scanned) {
            let links = self.nodes[node].links.iter().filter(|_| !self.nodes[node].is_outside());
            reached.extend(links.filter(|link| is_new(link.to)).map(|link| (link.to, Some(link.source))));
            scanned += 1;
        }
        reached
    }
}
