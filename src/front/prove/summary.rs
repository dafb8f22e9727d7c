//! What a call can do to its caller's objects: the part of a function's may-graph that outlives the call.
//!
//! A summary is a list of loads and stores, which the caller solves together with its own. So it holds however the
//! arguments alias each other.

use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Label, RefSlot};
use super::graph::{ANY, Graph, Name};
use crate::front::typed::{ExprId, reachable};

/// A summary with more effects than this forgets its labels, which bounds the cost of a call.
const MAX_EFFECTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effect {
    Load { holder: Name, label: Label, to: Name },
    Store { holder: Name, label: Label, value: Name },
    Result(Name),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Summary {
    /// The effects, sorted. A store comes with the expression that makes it, for explanations.
    pub(super) effects: Vec<(Effect, Option<ExprId>)>,
    is_coarse: bool,
}

impl Summary {
    pub(super) fn of(graph: &Graph, result: RefSlot) -> Summary {
        let name = |node: usize| graph.nodes[node].name;
        let results = graph.nodes_of(result);
        let mut effects: Vec<_> = results.iter().map(|&node| (Effect::Result(name(node)), None)).collect();
        let outside = (0..graph.nodes.len()).filter(|&node| graph.nodes[node].is_outside());
        let stored_outside = outside.clone().flat_map(|node| &graph.nodes[node].links).map(|link| link.to);
        let lasting = graph.reach(results.iter().copied().chain(stored_outside)).into_iter().map(|(node, _)| node);
        let mut needed = results.to_vec();
        for holder in lasting.filter(|&node| !graph.nodes[node].is_outside()).chain(outside) {
            for link in &graph.nodes[holder].links {
                let store = Effect::Store { holder: name(holder), label: link.label, value: name(link.to) };
                effects.push((store, link.source.store));
                needed.extend([holder, link.to]);
            }
        }
        // A load matters only if it leads to something that is stored, stored in, or returned.
        let mut sources = vec![Vec::new(); graph.nodes.len()];
        graph.loads.iter().for_each(|&(holder, label, to)| sources[to].push((holder, label)));
        while let Some(to) = needed.pop() {
            for (holder, label) in std::mem::take(&mut sources[to]) {
                effects.push((Effect::Load { holder: name(holder), label, to: name(to) }, None));
                needed.push(holder);
            }
        }
        Summary::new(effects, false)
    }

    /// What any function could do: link its arguments, all they reach and new objects in every way.
    pub(super) fn worst(params: usize, made: Name) -> Summary {
        let all = Name::Loaded { parameter: None, label: ANY };
        let held = (0..params as u32).map(Name::Parameter).chain([made]);
        let effects = held.map(|value| Effect::Store { holder: made, label: ANY, value }).chain([
            Effect::Load { holder: made, label: ANY, to: all },
            Effect::Load { holder: all, label: ANY, to: all },
            Effect::Store { holder: all, label: ANY, value: all },
            Effect::Result(all),
        ]);
        Summary::new(effects.map(|effect| (effect, None)).collect(), true)
    }

    fn new(mut effects: Vec<(Effect, Option<ExprId>)>, is_coarse: bool) -> Summary {
        effects.sort_by_key(|(effect, _)| *effect);
        effects.dedup_by_key(|(effect, _)| *effect);
        Summary { effects, is_coarse }
    }

    /// Takes in the effects of `more`, and says whether any was new. `merged` names the made objects of one role.
    pub(super) fn absorb(&mut self, more: Summary, merged: &mut impl FnMut(u32) -> Name) -> bool {
        let more = if self.is_coarse { more.coarsened(merged) } else { more };
        let known = self.effects.len();
        *self = Summary::new([std::mem::take(&mut self.effects), more.effects].concat(), self.is_coarse);
        let has_grown = self.effects.len() > known;
        if self.effects.len() > MAX_EFFECTS && !self.is_coarse {
            *self = self.coarsened(merged);
        }
        has_grown
    }

    /// Shrinks the summary by forgetting its labels and merging the made objects that have the same role. A role says
    /// whether an object is returned, is reached from outside, and reaches outside. Merging only adds links, so it is
    /// sound.
    fn coarsened(&self, merged: &mut impl FnMut(u32) -> Name) -> Summary {
        let (mut forward, mut backward) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
        let mut results = FxHashSet::default();
        for &(effect, _) in &self.effects {
            match effect {
                Effect::Store { holder, value, .. } => {
                    forward.entry(holder).or_default().push(value);
                    backward.entry(value).or_default().push(holder);
                }
                Effect::Result(name) => _ = results.insert(name),
                Effect::Load { .. } => {}
            }
        }
        let from_outside = |links: &FxHashMap<Name, Vec<Name>>| {
            closure(links.keys().copied().filter(|name| !matches!(name, Name::Made(_))), links)
        };
        let roles = [closure(results, &forward), from_outside(&forward), from_outside(&backward)];
        let mut rename = |name: Name| match name {
            Name::Loaded { parameter, .. } => Name::Loaded { parameter, label: ANY },
            Name::Made(_) => merged(roles.iter().fold(0, |role, set| 2 * role + u32::from(set.contains(&name)))),
            other => other,
        };
        let mut coarse = |effect| match effect {
            Effect::Load { holder, to, .. } => Effect::Load { holder: rename(holder), label: ANY, to: rename(to) },
            Effect::Store { holder, value, .. } => {
                Effect::Store { holder: rename(holder), label: ANY, value: rename(value) }
            }
            Effect::Result(name) => Effect::Result(rename(name)),
        };
        Summary::new(self.effects.iter().map(|&(effect, at)| (coarse(effect), at)).collect(), true)
    }
}

fn closure(starts: impl IntoIterator<Item = Name>, links: &FxHashMap<Name, Vec<Name>>) -> FxHashSet<Name> {
    reachable(starts, |name| links.get(&name).into_iter().flatten().copied())
}
