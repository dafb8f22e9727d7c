//! Affinity: on no path is a `^a` variable named after its capsule has gone, unless it was assigned in between.
//!
//! One walk follows the paths of each function. Which capsules a round of a loop gives away is known only at the end of
//! the round, so such a loop is walked a second time, with that knowledge at its head.
//!
//! The walk also finds the peeks that must leave their capsule closed. A variable that is named only once on each path
//! is simply opened there, as in the paper.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Facts, Jumps, Point};
use super::reuse::{self, Naming};
use crate::front::lower::Capsules;
use crate::front::source::Span;
use crate::front::syntax::Report;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    Arm, ArmKind, ExprId, ExprKind, Lender, LocalId, Place, Program, Qualifier, Statement, Surface, plain_operation,
};

/// Reports each variable that is named after its capsule may have gone. One in `opened_if_reused` gets no error, and is
/// opened on entry instead, unless it is lent, assigned or handed over whole. Without a `report`, any variable may be
/// used twice, and is opened wherever it is named.
pub(super) fn check(
    program: &Program,
    opened_if_reused: &FxHashSet<LocalId>,
    mut report: Option<&mut Report>,
) -> Capsules {
    if program.locals.iter().all(|local| local.qualifier != Qualifier::Affine) {
        return Capsules::default();
    }
    let (states, history, loops, loops_around, carried, held, closed, handed, reused) = Default::default();
    let mut walk = Walk { program, states, history, loops, loops_around, carried, held, closed, handed, reused };
    for function in &program.functions {
        walk.visit(function.body);
    }
    let mut capsules = Capsules { held: &walk.held | &walk.closed, ..Capsules::default() };
    for (variable, (first, again)) in walk.reused {
        capsules.held.remove(&variable);
        if opened_if_reused.contains(&variable) && !walk.closed.contains(&variable) && !walk.handed.contains(&variable)
        {
            capsules.opened.insert(variable);
        } else if let Some(report) = report.as_mut().filter(|report| !report.is_full()) {
            report.add(reuse::error(program, variable, first, again));
        }
    }
    capsules
}

/// The worst that may have happened to a variable, on any path, since it was given its capsule. A variable with no
/// state has not been named since then.
#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Peeked,
    Gone(Naming),
}

fn worse(first: Option<State>, second: Option<State>) -> Option<State> {
    match first {
        Some(State::Gone(_)) => first,
        _ => second.or(first),
    }
}

struct Walk<'a> {
    program: &'a Program,
    states: Facts<State>,
    /// Every state that a variable has entered so far, on any path. A `catch` needs them all, since an error can leave
    /// its body at any point.
    history: Vec<(LocalId, State)>,
    /// The loops around here, innermost last.
    loops: Vec<Jumps>,
    /// How many loops are around a variable's declaration. There are none around a parameter.
    loops_around: FxHashMap<LocalId, usize>,
    /// For each loop, the states that one round hands to the next. They are remembered so that an inner loop is not
    /// walked twice in each walk of an outer one, which would take exponential time.
    carried: FxHashMap<ExprId, Vec<(LocalId, State)>>,
    /// The variables that are named again after a peek, or are offered in a `select`.
    held: FxHashSet<LocalId>,
    /// The variables that are lent or assigned, which only a `^a` variable can be.
    closed: FxHashSet<LocalId>,
    /// The variables of mutable types that are the whole of an affine position. That check would fail if the variable
    /// were already open.
    handed: FxHashSet<LocalId>,
    /// Each variable that is named after its capsule may have gone, with the first two such places.
    reused: BTreeMap<LocalId, (Naming, Naming)>,
}

impl Walk<'_> {
    fn visit(&mut self, id: ExprId) {
        with_room(|| self.visit_parts(id));
    }

    fn visit_parts(&mut self, id: ExprId) {
        let expr = &self.program[id];
        match &expr.kind {
            &ExprKind::Read(Place::Local(variable)) if self.is_affine(variable) => {
                let naming = Naming::Use(expr.span);
                self.require(variable, naming);
                self.enter(variable, State::Gone(naming));
            }
            ExprKind::Surface(form) => self.surface(form),
            &ExprKind::Assign(Place::Local(variable), value) if self.is_affine(variable) => {
                self.visit(value);
                self.closed.insert(variable);
                self.states.set(variable, None);
            }
            &ExprKind::With { lender: Lender::Variable(variable), body, .. } => {
                let head = Span { end: self.program[body].span.start, ..expr.span };
                self.require(variable, Naming::Loan(head));
                self.closed.insert(variable);
                // A loan gives the capsule back unless its check fails. So the variable counts as gone only in a
                // `catch`, which reads the history.
                self.history.push((variable, State::Gone(Naming::Loan(head))));
                self.visit(body);
            }
            &ExprKind::Affine(operand) => {
                if let ExprKind::Read(Place::Local(variable)) = self.program[operand].kind {
                    self.hand_over(variable);
                }
                self.visit(operand);
            }
            ExprKind::Block(block) => {
                for declaration in block.statements.iter().flat_map(Statement::declarations) {
                    self.declare(declaration.variable);
                }
                self.visit_all(expr.kind.children());
            }
            &(ExprKind::And(left, right) | ExprKind::Or(left, right)) => {
                self.visit(left);
                self.one_of([Some(right), None]);
            }
            &ExprKind::If(condition, then, otherwise) => {
                self.visit(condition.operand());
                self.one_of([Some(then), otherwise]);
            }
            ExprKind::Select(arms) => self.select(arms),
            &ExprKind::Try { body, handler, .. } => self.try_catch(body, handler),
            &ExprKind::Loop { condition, body, step } => self.repeat(id, body, step, |walk| {
                walk.visit(condition.operand());
                !walk.program.always_holds(condition)
            }),
            &ExprKind::ForEach { variable, source, body } => {
                self.visit(source);
                self.repeat(id, body, None, |walk| {
                    walk.declare(variable);
                    true
                });
            }
            jump @ (ExprKind::Break | ExprKind::Continue) => {
                if let Some(Jumps { breaks, continues }) = self.loops.last_mut() {
                    if matches!(jump, ExprKind::Break) { breaks } else { continues }.push(self.states.here());
                }
            }
            plain_operation!()
            | ExprKind::Read(_)
            | ExprKind::Assign(..)
            | ExprKind::Update(..)
            | ExprKind::With { lender: Lender::Box(_), .. }
            | ExprKind::Return(_)
            | ExprKind::Throw(_) => self.visit_all(expr.kind.children()),
            ExprKind::Peek { .. } => unreachable!("only lowering makes the core form of a peek"),
        }
    }

    fn surface(&mut self, form: &Surface) {
        match form {
            &Surface::Peek { variable, path } => self.peek(variable, path),
            Surface::Lambda(closure) | Surface::SpawnBlock(closure, _) => {
                closure.captures.iter().for_each(|capture| self.visit(capture.value));
                let (entry, earlier) = (self.states.here(), self.history.len());
                let own = closure.captures.iter().map(|capture| &capture.variable).chain(&closure.params);
                own.for_each(|&variable| self.declare(variable));
                self.visit(closure.body);
                self.states.go_to(entry);
                self.history.truncate(earlier);
            }
            Surface::UpdateNarrowed { .. }
            | Surface::Lookup { .. }
            | Surface::Instantiate { .. }
            | Surface::Apply { .. } => self.visit_all(form.children()),
            Surface::Sugar(sugar) => unreachable!("{sugar:?} has been expanded"),
        }
    }

    fn visit_all(&mut self, exprs: Vec<ExprId>) {
        exprs.into_iter().for_each(|expr| self.visit(expr));
    }

    fn is_affine(&self, variable: LocalId) -> bool {
        self.program[variable].qualifier == Qualifier::Affine
    }

    fn hand_over(&mut self, variable: LocalId) {
        if self.is_affine(variable) && self.program[variable].ty.is_mutable() {
            self.handed.insert(variable);
        }
    }

    fn declare(&mut self, variable: LocalId) {
        if self.is_affine(variable) {
            self.loops_around.insert(variable, self.loops.len());
            self.states.set(variable, None);
        }
    }

    /// The variable is named here, so it must still have its capsule.
    fn require(&mut self, variable: LocalId, naming: Naming) {
        match self.states.get(variable) {
            None => {}
            Some(State::Peeked) => _ = self.held.insert(variable),
            Some(State::Gone(first)) => _ = self.reused.entry(variable).or_insert((first, naming)),
        }
    }

    fn enter(&mut self, variable: LocalId, state: State) {
        self.worsen(variable, state);
        self.history.push((variable, state));
    }

    fn worsen(&mut self, variable: LocalId, state: State) {
        self.states.set(variable, worse(self.states.get(variable), Some(state)));
    }

    fn peek(&mut self, variable: LocalId, path: ExprId) {
        let (root, steps) = self.program.path(path);
        let naming = Naming::Peek(self.program[root].span);
        self.require(variable, naming);
        for index in steps.iter().filter_map(|step| step.operand()) {
            self.visit(index);
            self.require(variable, naming);
        }
        self.enter(variable, State::Peeked);
    }

    /// Visits a branch, and gives the point after it if it ever gets there.
    fn path(&mut self, branch: ExprId) -> Option<Point> {
        self.visit(branch);
        (!self.program.is_absent(branch)).then(|| self.states.here())
    }

    /// Visits branches of which exactly one runs. `None` is one that does nothing.
    fn one_of(&mut self, branches: impl IntoIterator<Item = Option<ExprId>>) {
        let entry = self.states.here();
        let mut paths = Vec::new();
        for branch in branches {
            self.states.go_to(entry);
            paths.extend(branch.map_or(Some(entry), |branch| self.path(branch)));
        }
        self.states.join(&paths, worse);
    }

    fn select(&mut self, arms: &[Arm]) {
        for arm in arms {
            arm.guard.into_iter().for_each(|guard| self.visit(guard));
            let left_out = arm.guard.map(|_| self.states.here());
            arm.operands().skip(usize::from(arm.guard.is_some())).for_each(|operand| self.visit(operand));
            if let Some(left_out) = left_out {
                self.states.join(&[left_out, self.states.here()], worse);
            }
        }
        let (entry, mut paths) = (self.states.here(), Vec::new());
        for arm in arms {
            self.states.go_to(entry);
            match arm.kind {
                ArmKind::Case(variable) | ArmKind::Join(Some(variable)) => self.declare(variable),
                ArmKind::Send(_) | ArmKind::Join(None) | ArmKind::Closed | ArmKind::After => {}
                ArmKind::Offer(variable) => {
                    let naming = Naming::Use(self.program[arm.operand].span);
                    self.require(variable, naming);
                    self.held.insert(variable);
                    self.hand_over(variable);
                    self.enter(variable, State::Gone(naming));
                }
            }
            paths.extend(self.path(arm.body));
        }
        self.states.join(&paths, worse);
    }

    /// The handler may start after any use in the body, even one on a path that would then jump away.
    fn try_catch(&mut self, body: ExprId, handler: ExprId) {
        let (entry, earlier) = (self.states.here(), self.history.len());
        let mut paths = Vec::from_iter(self.path(body));
        self.states.go_to(entry);
        for index in earlier..self.history.len() {
            let (variable, state) = self.history[index];
            self.worsen(variable, state);
        }
        paths.extend(self.path(handler));
        self.states.join(&paths, worse);
    }

    /// `head` visits what begins each round, and says whether the loop can end there.
    fn repeat(&mut self, id: ExprId, body: ExprId, step: Option<ExprId>, head: impl Fn(&mut Self) -> bool) {
        let (entry, earlier) = (self.states.here(), self.history.len());
        loop {
            let known = self.carried.get(&id).cloned();
            known.iter().flatten().for_each(|&(variable, state)| self.worsen(variable, state));
            self.loops.push(Jumps::default());
            let ends_at_head = head(self).then(|| self.states.here());
            let end_of_body = self.path(body);
            let Jumps { mut breaks, mut continues } = self.loops.pop().unwrap_or_default();
            continues.extend(end_of_body);
            self.states.join(&continues, worse);
            self.loops.push(Jumps::default());
            let goes_round = step.is_none_or(|step| self.path(step).is_some()) && !continues.is_empty();
            self.loops.pop();
            let carried = if known.is_none() && goes_round { self.left_for_next_round(earlier) } else { Vec::new() };
            if carried.is_empty() {
                breaks.extend(ends_at_head);
                return self.states.join(&breaks, worse);
            }
            self.carried.insert(id, carried);
            self.history.truncate(earlier);
            self.states.go_to(entry);
        }
    }

    /// The states of the variables from outside the loop that the round just ended has named.
    fn left_for_next_round(&self, earlier: usize) -> Vec<(LocalId, State)> {
        let is_outer = |variable| self.loops_around.get(&variable).is_none_or(|&around| around <= self.loops.len());
        let mut seen = FxHashSet::default();
        let named = self.history[earlier..].iter().map(|&(variable, _)| variable);
        named
            .filter(|&variable| is_outer(variable) && seen.insert(variable))
            .filter_map(|variable| match self.states.get(variable)? {
                State::Gone(Naming::Use(span)) => Some((variable, State::Gone(Naming::EarlierRound(span)))),
                state => Some((variable, state)),
            })
            .collect()
    }
}
