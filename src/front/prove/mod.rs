//! Proves before the run that a closed-block check will pass, or that it will fail. docs/internals/front-end.md says
//! why the analysis is sound.
//!
//! [`flatten`] reduces the program to what it does with references, and [`facts`] finds which of them can be mutable.
//! A check is proved if its may-[`graph`], built with a [`summary`] of each function, shows no way to the outside.
//! Otherwise [`paths`] follows it exactly, which alone can show that it must fail.

mod budget;
mod builtins;
mod calls;
mod connect;
mod facts;
mod flatten;
mod flow;
mod graph;
mod heap;
pub(crate) mod hole;
mod oracle;
mod paths;
mod report;
mod summary;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;

use self::budget::Budget;
use self::calls::Calls;
use self::connect::Connections;
use self::facts::Facts;
use self::flow::{Flow, Position, RoutineId};
use self::graph::{Graph, LinkSource, Name};
pub(crate) use self::oracle::Oracle;
use self::paths::{Explorer, Limits};
pub(crate) use self::report::{Check, add_warnings, checks};
use crate::front::typed::{Expr, ExprId, ExprKind, LocalId, Program, Type, plain_operation};

/// What is known of a closed-block check before the program runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// It passes in every run.
    Proved,
    /// It fails whenever it is reached.
    Fails,
    /// It is left to the run, where it may well pass.
    NotProved,
}

/// Where a run can start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Entry {
    /// At the top-level statements.
    Main,
    /// Also at any function, with any arguments, as when Rust code calls it.
    #[default]
    AnyFunction,
}

/// A verdict with its reason.
#[derive(Clone, Debug)]
enum Finding {
    Proved,
    Fails(Cause),
    /// The check is not proved. There is no cause if the analysis ran out of budget.
    Unknown(Option<Cause>),
}

/// How a value is, or may be, connected to the outside.
#[derive(Clone, Debug)]
struct Cause {
    /// A variable from outside the position that reaches part of the value.
    variable: LocalId,
    /// Whether that part was made in the position, and stored outside.
    is_leak: bool,
    /// An expression whose value is that part, if it is known.
    object: Option<ExprId>,
    /// The reads and stores that make the connection, each after the calls that lead to it.
    chains: Vec<Vec<ExprId>>,
}

impl Finding {
    fn verdict(&self) -> Verdict {
        match self {
            Finding::Proved => Verdict::Proved,
            Finding::Fails(_) => Verdict::Fails,
            Finding::Unknown(_) => Verdict::NotProved,
        }
    }
}

/// What is worked out once for the whole program.
struct Model {
    flow: Flow,
    facts: Facts,
    calls: Calls,
    /// Whether a store can be refused for moving a pinned object.
    has_pins: bool,
}

/// Judges the checks of one program, in any order, and keeps what it learns of the functions.
pub(crate) struct Prover {
    model: Model,
    connections: Connections,
    graphs: FxHashMap<RoutineId, Option<Graph>>,
    budget: Budget,
}

impl Prover {
    pub(crate) fn new(program: &Program, entry: Entry) -> Self {
        let mut flow = flatten::flatten(program);
        let facts = Facts::new(program, &flow, entry);
        calls::devirtualise(&mut flow, &facts);
        let has_pins = program.exprs.iter().any(has_pins);
        let model = Model { calls: Calls::new(&flow), flow, facts, has_pins };
        Self { connections: Connections::new(&model), model, graphs: FxHashMap::default(), budget: Budget::PATHS }
    }

    /// `check` is an [`ExprKind::Affine`] or an [`ExprKind::With`] of the program that the prover was made for.
    pub(crate) fn verdict(&mut self, program: &Program, check: ExprId) -> Verdict {
        self.judge(program, check).verdict()
    }

    fn judge(&mut self, program: &Program, check: ExprId) -> Finding {
        let Prover { model, connections, graphs, budget } = self;
        let position = match model.flow.positions.get(&check) {
            Some(position) if model.facts.of(position.value).mutable => position,
            None if !is_trivial(program, check) => return Finding::Unknown(None),
            Some(_) | None => return Finding::Proved,
        };
        let (graph, possible_cause) = match connections.of_position(model, position) {
            Ok(graph) => match graph.as_ref().and_then(|graph| possible_cause(graph, position)) {
                None => return Finding::Proved,
                possible_cause => (graph, possible_cause),
            },
            Err(budget::Exhausted) => (None, None),
        };
        let mut explorer = Explorer { program, model, connections, graphs, position, graph: graph.as_ref() };
        let found = Limits::ATTEMPTS.into_iter().find_map(|limits| {
            let mut fuel = budget.grant(position.own_steps);
            let found = explorer.explore(check, limits, &mut fuel);
            budget.settle(fuel);
            found.ok()
        });
        let is_pinning = matches!(program[check].kind, ExprKind::Affine(operand) if has_pins(&program[operand]));
        match found.flatten() {
            // In a block that pins objects, the leaking store may fail with `pinned`, and then the check is never
            // reached.
            Some(Finding::Fails(cause)) if cause.is_leak && is_pinning => Finding::Unknown(Some(cause)),
            found => found.unwrap_or(Finding::Unknown(possible_cause)),
        }
    }
}

fn has_pins(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Block(block) if block.annotation.is_some())
}

/// The nearest way in which the position's value may be connected to the outside.
fn possible_cause(graph: &Graph, position: &Position) -> Option<Cause> {
    graph.reach(graph.nodes_of(position.value).iter().copied()).into_iter().find_map(|(node, link)| {
        let escape = graph.nodes[node].escape;
        let (outside, source) = escape.map_or((node, link), |(outside, source)| (outside, Some(source)));
        let Name::Outer(variable) = graph.nodes[outside].name else { return None };
        let chains = source.iter().map(|&LinkSource { call, store }| call.into_iter().chain(store).collect()).collect();
        Some(Cause { variable, is_leak: escape.is_some(), object: None, chains })
    })
}

/// The type of what a closed-block check looks at: the value of an affine position, or the variable of a `with` once
/// its body has ended. Gives nothing for an expression that makes no check.
fn checked_type(program: &Program, expr: ExprId) -> Option<&Type> {
    use ExprKind::*;
    match program[expr].kind {
        Affine(operand) => Some(&program[operand].ty),
        With { variable, .. } => Some(&program[variable].ty),
        plain_operation!() | Read(_) | Peek { .. } | Assign(..) | Update(..) | And(..) | Or(..) | Block(_) => None,
        If(..) | Loop { .. } | ForEach { .. } | Try { .. } | Select(_) => None,
        Return(_) | Break | Continue | Throw(_) | Surface(_) => None,
    }
}

/// Whether a check is proved by its type alone, as that of a number or a string is.
pub(crate) fn is_trivial(program: &Program, check: ExprId) -> bool {
    checked_type(program, check).is_some_and(|ty| !ty.is_mutable())
}

/// The program's affine positions and loans.
pub(crate) fn positions(program: &Program) -> impl Iterator<Item = ExprId> {
    (0..program.exprs.len() as u32).map(ExprId).filter(|&expr| checked_type(program, expr).is_some())
}
