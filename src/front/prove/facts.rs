//! What each slot can ever hold, in any run: a mutable object, a frozen one, and of which class.
//!
//! The facts only grow, and a slot changes at most five times, so the work is linear in the program.

use rustc_hash::FxHashSet;

use super::Entry;
use super::flow::{Action, Flow, RefSlot};
use crate::front::typed::{ClassId, ExprKind, Program, Qualifier, Type, reachable};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Fact {
    pub(super) mutable: bool,
    pub(super) frozen: bool,
    /// It can be mutable even if every argument of its function is frozen.
    mutable_anyway: bool,
    class: Classes,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Classes {
    #[default]
    None,
    One(ClassId),
    Several,
    /// The slot's declared type is this class, so what flows into it does not matter.
    Declared(ClassId),
}

const NEW: Fact = Fact { mutable: true, frozen: false, mutable_anyway: true, class: Classes::None };

impl Fact {
    pub(super) fn class(self) -> Option<ClassId> {
        match self.class {
            Classes::One(class) | Classes::Declared(class) => Some(class),
            _ => None,
        }
    }

    fn join(self, other: Fact) -> Fact {
        let class = match (self.class, other.class) {
            (class @ Classes::Declared(_), _) | (class, Classes::None) => class,
            (Classes::None, _) => other.class().map_or(Classes::Several, Classes::One),
            (Classes::One(class), _) if other.class() == Some(class) => self.class,
            _ => Classes::Several,
        };
        Fact {
            mutable: self.mutable | other.mutable,
            frozen: self.frozen | other.frozen,
            mutable_anyway: self.mutable_anyway | other.mutable_anyway,
            class,
        }
    }
}

/// Whatever `from` can hold, `to` can hold too, changed as `transfer` says.
struct Rule {
    to: RefSlot,
    from: RefSlot,
    transfer: Transfer,
}

#[derive(Clone, Copy)]
enum Transfer {
    Same,
    /// Into an object or a channel, or out of a capsule.
    Stored,
    Frozen,
    Parameter,
    /// What a frozen holder holds is frozen.
    Loaded {
        holder: RefSlot,
    },
    /// A function value is mutable or frozen if the value that it holds is.
    Holding {
        held: RefSlot,
    },
    /// The part of a call's result that does not depend on the arguments.
    Result,
    /// A call's result, which can be mutable if this argument can.
    Passed {
        argument: RefSlot,
    },
}

impl Rule {
    fn inputs(&self) -> impl Iterator<Item = RefSlot> {
        let other = match self.transfer {
            Transfer::Loaded { holder: other }
            | Transfer::Holding { held: other }
            | Transfer::Passed { argument: other } => Some(other),
            _ => None,
        };
        [self.from].into_iter().chain(other)
    }

    fn apply(&self, facts: &Facts) -> Fact {
        let from = facts.of(self.from);
        let limited_by = |other: Fact| Fact {
            mutable: from.mutable & other.mutable,
            mutable_anyway: from.mutable & other.mutable_anyway,
            ..from
        };
        match self.transfer {
            Transfer::Same => from,
            Transfer::Stored => Fact { mutable_anyway: from.mutable, ..from },
            Transfer::Frozen => Fact { frozen: true, class: from.class, ..Fact::default() },
            Transfer::Parameter => Fact { mutable_anyway: false, ..from },
            Transfer::Loaded { holder } => {
                Fact { frozen: from.frozen | facts.of(holder).frozen, ..limited_by(facts.of(holder)) }
            }
            Transfer::Holding { held } => Fact { class: from.class, ..facts.of(held) },
            Transfer::Result => Fact { mutable: from.mutable_anyway, ..from },
            Transfer::Passed { argument } => limited_by(facts.of(argument)),
        }
    }
}

pub(super) struct Facts(Vec<Fact>);

impl Facts {
    pub(super) fn of(&self, slot: RefSlot) -> Fact {
        self.0[slot.0 as usize]
    }

    pub(super) fn new(program: &Program, flow: &Flow, entry: Entry) -> Facts {
        let can_freeze = !program.hosts.is_empty()
            || program.locals.iter().any(|local| local.qualifier == Qualifier::Frozen)
            || program.classes.iter().any(|class| class.is_function)
            || !flow.foreign.is_empty();
        let anything = Fact { frozen: can_freeze, class: Classes::Several, ..NEW };
        let mut solver = Solver::new(program, flow);
        for (slot, ty) in &flow.copied {
            solver.raise(*slot, Fact { class: Classes::Several, ..NEW });
            // A copy thaws all that it holds but function values, which stay frozen if their old holder froze them.
            solver.within(ty, false, |solver, label, held| {
                let is_function = flow.is_function(program, held);
                solver.raise(label, if is_function { Fact { frozen: true, ..Fact::default() } } else { NEW })
            });
        }
        solver.visited.clear();
        for (slot, ty) in &flow.foreign {
            solver.raise(*slot, anything);
            solver.within(ty, true, |solver, label, _| solver.raise(label, anything));
        }
        solver.visited.clear();
        let is_open = entry == Entry::AnyFunction || is_library(program);
        if is_open {
            let labels = flow.fields.clone().map(RefSlot).chain(flow.contents.values().copied());
            labels.for_each(|label| solver.raise(label, anything));
        }
        solver.solve();

        // A function that the program never calls is judged for any arguments.
        let called = reachable((!is_open).then_some(program.main.0 as usize), |routine| flow.callees(routine));
        let uncalled = program.functions.iter().enumerate().filter(|(routine, _)| !called.contains(routine));
        for &param in uncalled.flat_map(|(_, function)| &function.params) {
            if let Some(slot) = flow.of_local(program, param) {
                solver.raise(slot, Fact { mutable_anyway: false, ..anything });
            }
            solver.within(&program[param].ty, true, |solver, label, _| {
                if solver.facts.of(label) == Fact::default() {
                    solver.raise(label, anything);
                }
            });
        }
        solver.solve();
        solver.facts
    }
}

/// With no statements of its own, a program is there to be called from elsewhere.
fn is_library(program: &Program) -> bool {
    let body = &program[program[program.main].body].kind;
    matches!(body, ExprKind::Block(block) if block.statements.is_empty() && block.value.is_none())
}

struct Solver<'a> {
    program: &'a Program,
    flow: &'a Flow,
    facts: Facts,
    rules: Vec<Rule>,
    /// For each slot, the head of a linked list of the rules that read it: an index in `readers` plus one, or 0 for an
    /// empty list.
    first_reader: Vec<u32>,
    readers: Vec<(u32, u32)>,
    changed: Vec<RefSlot>,
    /// The types that [`Solver::within`] has been through.
    visited: FxHashSet<Type>,
}

impl<'a> Solver<'a> {
    fn new(program: &'a Program, flow: &'a Flow) -> Self {
        let (facts, first_reader) = (Facts(vec![Fact::default(); flow.slots as usize]), vec![0; flow.slots as usize]);
        let (rules, readers, changed, visited) = Default::default();
        let mut solver = Solver { program, flow, facts, rules, first_reader, readers, changed, visited };
        for (slot, local) in flow.locals.clone().zip(&program.locals) {
            if let Type::Class(class) = *local.ty.non_null() {
                solver.facts.0[slot as usize].class = Classes::Declared(class);
                solver.changed.push(RefSlot(slot));
            }
        }
        flow.steps.iter().for_each(|step| solver.add_rules(step.action));
        solver
    }

    fn add_rules(&mut self, action: Action) {
        match action {
            Action::Copy { to, from: Some(from) } => self.add(to, from, Transfer::Same),
            Action::Either { to, first, second } => {
                [first, second].into_iter().for_each(|from| self.add(to, from, Transfer::Same))
            }
            Action::Make { to, class } => {
                self.raise(to, Fact { class: class.map_or(Classes::None, Classes::One), ..NEW })
            }
            Action::Load { to, holder, label: from } | Action::Open { to, from, holder: Some(holder) } => {
                self.add(to, from, Transfer::Loaded { holder })
            }
            Action::Store { label: to, value: Some(from), .. }
            | Action::Stow { to, from }
            | Action::Open { to, from, holder: None } => self.add(to, from, Transfer::Stored),
            Action::Share { to, made, held } => self.add(to, made, Transfer::Holding { held }),
            Action::Freeze { to, from } => {
                self.raise(to, Fact { frozen: true, ..Fact::default() });
                self.add(to, from, Transfer::Frozen);
            }
            Action::Call { to, routine, arguments, is_spawned } => {
                let (callee, arguments) = (&self.flow.routines[routine], self.flow.arguments(routine, arguments));
                for (&param, &argument) in callee.params.iter().zip(arguments) {
                    let (Some(param), Some(argument)) = (param, argument) else { continue };
                    self.add(param, argument, Transfer::Parameter);
                    to.into_iter().for_each(|to| self.add(to, callee.result, Transfer::Passed { argument }));
                }
                let transfer = if is_spawned { Transfer::Stored } else { Transfer::Result };
                to.into_iter().for_each(|to| self.add(to, callee.result, transfer));
            }
            Action::Copy { from: None, .. } | Action::Store { value: None, .. } | Action::Jump(_) => {}
        }
    }

    fn add(&mut self, to: RefSlot, from: RefSlot, transfer: Transfer) {
        let rule = Rule { to, from, transfer };
        for input in rule.inputs() {
            let first = &mut self.first_reader[input.0 as usize];
            self.readers.push((self.rules.len() as u32, *first));
            *first = self.readers.len() as u32;
        }
        self.rules.push(rule);
    }

    fn raise(&mut self, slot: RefSlot, fact: Fact) {
        let known = &mut self.facts.0[slot.0 as usize];
        let joined = known.join(fact);
        if std::mem::replace(known, joined) != joined {
            self.changed.push(slot);
        }
    }

    fn solve(&mut self) {
        while let Some(slot) = self.changed.pop() {
            let mut next = self.first_reader[slot.0 as usize];
            while next > 0 {
                let (rule, later) = self.readers[next as usize - 1];
                let rule = &self.rules[rule as usize];
                self.raise(rule.to, rule.apply(&self.facts));
                next = later;
            }
        }
    }

    /// Shows `visit` the label and the type of each link that a value of type `ty` can reach, unless an earlier call
    /// has.
    fn within(&mut self, ty: &Type, enters_handles: bool, visit: impl Fn(&mut Self, RefSlot, &Type)) {
        let (program, flow, mut pending) = (self.program, self.flow, vec![ty.non_null().clone()]);
        while let Some(ty) = pending.pop() {
            if !(ty.is_mutable() || enters_handles) || !self.visited.insert(ty.clone()) {
                continue;
            }
            match ty {
                Type::Class(class) => {
                    for (index, field) in (0..).zip(&program[class].fields) {
                        visit(self, flow.of_field(class, index), &field.ty);
                        pending.push(field.ty.non_null().clone());
                    }
                }
                Type::Interface(id) => {
                    pending.extend(flow.implementers[id.0 as usize].iter().copied().map(Type::Class))
                }
                _ => {
                    if let (Some(&label), Some(item)) = (flow.contents.get(&ty), ty.argument()) {
                        visit(self, label, item);
                    }
                    pending.extend(ty.argument().map(|item| item.non_null().clone()));
                }
            }
        }
    }
}
