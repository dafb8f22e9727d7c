//! Builds the may-graphs of positions, and the summaries of the functions that they call.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use super::budget::{Budget, Exhausted, Fuel};
use super::flow::{Action, FlowStep, Position, RefSlot, RoutineId};
use super::graph::{ANY, Constraint, Graph, Link, LinkSource, Name, Var};
use super::hole::{self, Hole};
use super::summary::{Effect, Summary};
use crate::front::syntax::stack::with_room;
use crate::front::typed::ExprId;

/// The code that a graph describes.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Position(&'a Position),
    Routine(RoutineId),
}

pub(super) struct Connections {
    /// Each is made when a position first needs it.
    summaries: Vec<Option<Summary>>,
    names: Names,
    budget: Budget,
}

/// Gives out the numbers in [`Name::Made`]. A number below `first` is that of the slot that gets the new object. The
/// others stand for an object as one call makes it, or for objects that a summary has merged.
struct Names {
    first: u32,
    numbers: FxHashMap<(u32, u32), u32>,
}

impl Names {
    fn of(&mut self, key: (u32, u32)) -> Name {
        let next = self.first + self.numbers.len() as u32;
        Name::Made(*self.numbers.entry(key).or_insert(next))
    }

    /// Each call has objects of its own, so that two calls of one function are told apart.
    fn through(&mut self, call: ExprId, made: u32) -> Name {
        self.of((call.0, made))
    }

    fn merged(&mut self, routine: RoutineId, role: u32) -> Name {
        self.of((routine as u32, u32::MAX - role))
    }
}

impl Connections {
    pub(super) fn new(model: &Model) -> Self {
        let names = Names { first: model.flow.slots, numbers: FxHashMap::default() };
        Self { summaries: vec![None; model.flow.routines.len()], names, budget: Budget::GRAPHS }
    }

    /// Builds a position's may-graph. Gives `None` if the position names no mutable object from outside: the language
    /// has no globals, so it then cannot reach one.
    pub(super) fn of_position(&mut self, model: &Model, position: &Position) -> Result<Option<Graph>, Exhausted> {
        let steps = &model.flow.steps[position.steps.clone()];
        let is_outer = |slot| model.flow.outer_variable(slot, position).is_some() && model.facts.of(slot).mutable;
        let names_outside = |step: &FlowStep| matches!(step.action, Action::Copy { to, from } if is_outer(to) || from.is_some_and(is_outer));
        if !steps.iter().any(names_outside) {
            return Ok(None);
        }
        callees(model, steps).for_each(|callee| self.summarise(model, callee));
        self.on_budget(position.own_steps, |this, fuel| this.graph(model, Subject::Position(position), fuel)).map(Some)
    }

    pub(super) fn of_routine(&mut self, model: &Model, routine: RoutineId) -> Result<Graph, Exhausted> {
        self.summarise(model, routine);
        let steps = model.flow.body(routine).len();
        self.on_budget(steps, |this, fuel| this.graph(model, Subject::Routine(routine), fuel))
    }

    fn on_budget<R>(&mut self, steps: usize, task: impl FnOnce(&mut Self, &mut Fuel) -> R) -> R {
        let mut fuel = self.budget.grant(steps);
        let result = task(self, &mut fuel);
        self.budget.settle(fuel);
        result
    }

    /// Makes the summaries of `routine` and of those that are recursive with it.
    fn summarise(&mut self, model: &Model, routine: RoutineId) {
        if self.summaries[routine].is_some() {
            return;
        }
        let members = model.calls.group(routine);
        members.iter().for_each(|&member| self.summaries[member] = Some(Summary::default()));
        let mut callers = FxHashMap::<_, Vec<_>>::default();
        for &member in members {
            for callee in callees(model, model.flow.body(member)) {
                with_room(|| self.summarise(model, callee));
                callers.entry(callee).or_default().push(member);
            }
        }
        // A recursive group is analysed several times before its summaries stop growing, so it gets a larger budget.
        let rounds = if callers.contains_key(&routine) { 4 } else { 1 };
        let steps: usize = members.iter().map(|&member| model.flow.body(member).len()).sum();
        if self.on_budget(rounds * steps, |this, fuel| this.iterate(model, members, &callers, fuel)).is_err() {
            for &member in members {
                let (params, made) = (model.flow.routines[member].params.len(), self.names.merged(member, 0));
                self.summaries[member] = Some(Summary::worst(params, made));
            }
        }
    }

    fn iterate(
        &mut self,
        model: &Model,
        members: &[RoutineId],
        callers: &FxHashMap<RoutineId, Vec<RoutineId>>,
        fuel: &mut Fuel,
    ) -> Result<(), Exhausted> {
        let mut pending: VecDeque<_> = members.iter().rev().copied().collect();
        let mut is_pending: FxHashSet<_> = members.iter().copied().collect();
        while let Some(member) = pending.pop_front() {
            is_pending.remove(&member);
            let graph = self.graph(model, Subject::Routine(member), fuel)?;
            let found = Summary::of(&graph, model.flow.routines[member].result);
            let summary = self.summaries[member].get_or_insert_default();
            let has_grown = summary.absorb(found, &mut |role| self.names.merged(member, role));
            if has_grown && !hole::is_open(Hole::OneRound) {
                let callers = callers.get(&member).map_or(&[][..], Vec::as_slice);
                fuel.burn(callers.len())?;
                pending.extend(callers.iter().filter(|&&caller| is_pending.insert(caller)));
            }
        }
        Ok(())
    }

    fn graph(&mut self, model: &Model, subject: Subject, fuel: &mut Fuel) -> Result<Graph, Exhausted> {
        let mut builder = Builder { model, subject, graph: Graph::default(), names: &mut self.names };
        let steps = match subject {
            Subject::Position(position) => &model.flow.steps[position.steps.clone()],
            Subject::Routine(routine) => {
                for (index, &param) in (0..).zip(&model.flow.routines[routine].params) {
                    builder.hold(param, Name::Parameter(index));
                }
                model.flow.body(routine)
            }
        };
        for step in steps {
            let known = builder.graph.constraints.len();
            builder.step(*step, &self.summaries);
            // Adding a constraint costs about as much as applying it a few times.
            fuel.burn(4 * (1 + builder.graph.constraints.len() - known))?;
        }
        builder.graph.solve(fuel)?;
        Ok(builder.graph)
    }
}

/// A call can link nothing if it takes and gives no mutable object.
fn callee_that_links(model: &Model, action: Action) -> Option<RoutineId> {
    let Action::Call { to, routine, arguments, is_spawned: false } = action else { return None };
    let mut slots = model.flow.arguments(routine, arguments).iter().chain([&to]).flatten();
    slots.any(|&slot| model.facts.of(slot).mutable).then_some(routine)
}

fn callees(model: &Model, steps: &[FlowStep]) -> impl Iterator<Item = RoutineId> {
    steps.iter().filter_map(|step| callee_that_links(model, step.action))
}

struct Builder<'a> {
    model: &'a Model,
    subject: Subject<'a>,
    graph: Graph,
    names: &'a mut Names,
}

impl Builder<'_> {
    /// The set of nodes that a slot can hold. A slot that never holds a mutable object needs none.
    fn var(&mut self, slot: Option<RefSlot>) -> Option<Var> {
        let slot = slot.filter(|&slot| self.model.facts.of(slot).mutable)?;
        if let Some(&var) = self.graph.vars.get(&slot) {
            return Some(var);
        }
        let var = self.graph.new_var();
        self.graph.vars.insert(slot, var);
        if let Some(name) = self.outer(slot) {
            self.hold(Some(slot), name);
        }
        Some(var)
    }

    fn outer(&self, slot: RefSlot) -> Option<Name> {
        let Subject::Position(position) = self.subject else { return None };
        self.model.flow.outer_variable(slot, position).map(Name::Outer)
    }

    fn hold(&mut self, slot: Option<RefSlot>, name: Name) {
        if let Some(var) = self.var(slot) {
            let node = self.graph.node(name);
            self.graph.include(var, node);
        }
    }

    fn copy(&mut self, slot: RefSlot, from: Option<RefSlot>, source: LinkSource) -> Option<()> {
        let (from, to) = (self.var(from)?, self.var(Some(slot))?);
        self.graph.constraints.push(match self.outer(slot) {
            // Assigning an outer variable extrudes the value, as a store in an outer object does.
            Some(_) => Constraint::Store { holder: to, label: ANY, value: from, source },
            None => Constraint::Copy { to, from },
        });
        Some(())
    }

    fn step(&mut self, FlowStep { action, at }: FlowStep, summaries: &[Option<Summary>]) -> Option<()> {
        let source = LinkSource { call: None, store: Some(at) };
        match action {
            Action::Copy { to, from } => self.copy(to, from, source)?,
            Action::Either { to, first, second } => {
                [first, second].into_iter().for_each(|from| _ = self.copy(to, Some(from), source))
            }
            Action::Share { to, made, .. } => self.copy(to, Some(made), source)?,
            Action::Make { to, .. } => self.hold(Some(to), Name::Made(to.0)),
            Action::Open { to, .. } => {
                // One node stands for all of the capsule, so each of its links leads back to it.
                self.var(Some(to))?;
                self.hold(Some(to), Name::Made(to.0));
                let node = self.graph.node(Name::Made(to.0));
                self.graph.link(node, Link { label: ANY, to: node, source });
            }
            Action::Load { to, holder, label } => {
                let (to, holder) = (self.var(Some(to))?, self.var(Some(holder))?);
                self.graph.constraints.push(Constraint::Load { to, holder, label });
            }
            Action::Store { holder, label, value, .. } => {
                let (value, holder) = (self.var(value)?, self.var(Some(holder))?);
                self.graph.constraints.push(Constraint::Store { holder, label, value, source });
            }
            Action::Call { to, routine, arguments, .. } => {
                let summary = summaries[callee_that_links(self.model, action)?].as_ref();
                self.call(summary.expect("callees are summarised first"), routine, arguments, to, at);
            }
            Action::Stow { .. } | Action::Freeze { .. } | Action::Jump(_) => {}
        }
        Some(())
    }

    fn call(&mut self, summary: &Summary, routine: RoutineId, arguments: u32, result: Option<RefSlot>, at: ExprId) {
        let arguments = self.model.flow.arguments(routine, arguments);
        // Within a recursion a call does not rename the objects that it makes. Otherwise every round would add new
        // names, and the iteration would never end.
        let is_recursive = matches!(self.subject, Subject::Routine(caller) if self.model.calls.are_recursive_together(caller, routine));
        let mut vars = FxHashMap::default();
        let mut var_of = |this: &mut Self, name: Name| {
            *vars.entry(name).or_insert_with(|| match name {
                Name::Parameter(index) => this.var(arguments[index as usize]).unwrap_or_else(|| this.graph.new_var()),
                Name::Made(made) => {
                    let name = if is_recursive { name } else { this.names.through(at, made) };
                    let (var, node) = (this.graph.new_var(), this.graph.node(name));
                    this.graph.include(var, node);
                    var
                }
                Name::Loaded { .. } | Name::Outer(_) => this.graph.new_var(),
            })
        };
        for &(effect, store) in &summary.effects {
            let constraint = match effect {
                Effect::Load { holder, label, to } => {
                    Constraint::Load { holder: var_of(self, holder), label, to: var_of(self, to) }
                }
                Effect::Store { holder, label, value } => {
                    let source = LinkSource { call: Some(at), store };
                    Constraint::Store { holder: var_of(self, holder), label, value: var_of(self, value), source }
                }
                Effect::Result(name) => {
                    let Some(to) = self.var(result) else { continue };
                    Constraint::Copy { to, from: var_of(self, name) }
                }
            };
            self.graph.constraints.push(constraint);
        }
    }
}
