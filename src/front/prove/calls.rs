//! The call graph: which routines are recursive together, and what each may write, directly or through others.

use super::facts::Facts;
use super::flow::{Action, Flow, FlowStep, Label, RoutineId, StoreKind};
use crate::front::syntax::stack::with_room;

/// Makes a call through an interface direct, where the receiver can be of only one class.
pub(super) fn devirtualise(flow: &mut Flow, facts: &Facts) {
    for step in &mut flow.steps {
        if let Action::Call { routine, arguments, .. } = &mut step.action
            && !flow.routines[*routine].params.is_empty()
            && let Some(class) = flow.arguments[*arguments as usize].and_then(|receiver| facts.of(receiver).class())
            && let Some(&method) = flow.methods.get(&(*routine, class))
        {
            *routine = method;
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Writes {
    /// It may store a reference in an object.
    pub(super) stores: bool,
    /// A bit for each label under which it may remove a link. Several labels share each bit, which is safe: the
    /// analysis then forgets more links than it must.
    overwritten: u128,
}

impl Writes {
    pub(super) fn may_overwrite(self, label: Label) -> bool {
        self.overwritten & bit(label) != 0
    }
}

fn bit(label: Label) -> u128 {
    1 << (label.0 % u128::BITS)
}

const UNVISITED: usize = usize::MAX;

pub(super) struct Calls {
    /// The strongly connected components.
    groups: Vec<(Vec<RoutineId>, Writes)>,
    group_of: Vec<usize>,
}

impl Calls {
    pub(super) fn new(flow: &Flow) -> Calls {
        let mut calls = Calls { groups: Vec::new(), group_of: vec![UNVISITED; flow.routines.len()] };
        let mut heights = vec![UNVISITED; flow.routines.len()];
        (0..flow.routines.len()).for_each(|routine| _ = calls.visit(flow, routine, &mut heights, &mut Vec::new()));
        calls
    }

    /// Tarjan's algorithm. Gives the lowest place on the stack that `routine` leads to.
    fn visit(&mut self, flow: &Flow, routine: RoutineId, heights: &mut [usize], stack: &mut Vec<RoutineId>) -> usize {
        if heights[routine] != UNVISITED {
            return if self.group_of[routine] == UNVISITED { heights[routine] } else { UNVISITED };
        }
        let height = stack.len();
        heights[routine] = height;
        stack.push(routine);
        let reached = flow.callees(routine).map(|callee| with_room(|| self.visit(flow, callee, heights, stack)));
        let lowest = reached.fold(height, usize::min);
        if lowest == height {
            let (members, group) = (stack.split_off(height), self.groups.len());
            members.iter().for_each(|&member| self.group_of[member] = group);
            self.groups.push((Vec::new(), Writes::default()));
            let writes = self.writes_of(members.iter().flat_map(|&member| flow.body(member)));
            self.groups[group] = (members, writes);
        }
        lowest
    }

    /// The routines that `routine` calls and that call it, itself included.
    pub(super) fn group(&self, routine: RoutineId) -> &[RoutineId] {
        &self.groups[self.group_of[routine]].0
    }

    pub(super) fn are_recursive_together(&self, one: RoutineId, other: RoutineId) -> bool {
        self.group_of[one] == self.group_of[other]
    }

    pub(super) fn writes(&self, routine: RoutineId) -> Writes {
        self.groups[self.group_of[routine]].1
    }

    pub(super) fn writes_of<'a>(&self, steps: impl IntoIterator<Item = &'a FlowStep>) -> Writes {
        steps.into_iter().fold(Writes::default(), |all, step| {
            let more = match step.action {
                Action::Store { label, kind, .. } => {
                    Writes { stores: true, overwritten: if kind == StoreKind::Overwrite { bit(label) } else { 0 } }
                }
                Action::Call { routine, is_spawned: false, .. } => self.writes(routine),
                Action::Call { is_spawned: true, .. } | Action::Jump(_) => return all,
                Action::Copy { .. } | Action::Either { .. } | Action::Make { .. } | Action::Load { .. } => return all,
                Action::Stow { .. } | Action::Open { .. } | Action::Freeze { .. } | Action::Share { .. } => return all,
            };
            Writes { stores: all.stores | more.stores, overwritten: all.overwritten | more.overwritten }
        })
    }
}
