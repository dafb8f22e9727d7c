//! Follows every path through a position that its may-graph does not prove, to see whether all end the same way.
//!
//! A path is a list of choices, and each is run from the start on a [`Heap`] of its own. Calls are followed into
//! their callees. A loop, a recursion, or a branch beyond the limits is *skimmed*: whatever it could change is
//! forgotten, and the path goes on from each way in which it could end.

mod skim;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::{Exhausted, Fuel};
use super::connect::Connections;
use super::flow::{Action, Flow, FlowStep, Jump, Position, RefSlot, RoutineId};
use super::graph::{Graph, Name};
use super::heap::{Heap, Outcome, Outside, Site, Value};
use super::{Cause, Finding, Model};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    BinaryOp, Block, Builtin, Condition, Declaration, ExprId, ExprKind, Lender, LocalId, Place, Program, Qualifier,
    Statement, Type, UnaryOp, plain_operation,
};

/// How far a path is followed before it skims.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    choices: usize,
    calls: usize,
}

impl Limits {
    /// From the most exact to the cheapest.
    pub(super) const ATTEMPTS: [Limits; 3] =
        [Limits { choices: 6, calls: 256 }, Limits { choices: 1, calls: 3 }, Limits { choices: 0, calls: 0 }];
}

/// An interface call with more targets than this is skimmed.
const MAX_TARGETS: usize = 8;

/// How an expression ends, other than with its value.
enum Exit {
    Jump(Jump),
    Error,
    /// No run takes this path.
    Impossible,
    Exhausted,
}

impl From<Exhausted> for Exit {
    fn from(_: Exhausted) -> Self {
        Exit::Exhausted
    }
}

type Ending = Result<(), Exit>;

/// When an operation can raise an error that a `catch` takes, once its operands are evaluated.
#[derive(PartialEq)]
enum Failure {
    Impossible,
    /// Only while it has changed no variable and no link to or from an older object.
    BeforeEffects,
    /// Also when it has done a part of its work, or all of it.
    Anywhere,
}

pub(super) struct Explorer<'a> {
    pub(super) program: &'a Program,
    pub(super) model: &'a Model,
    pub(super) connections: &'a mut Connections,
    /// The may-graphs of the functions that any path has entered.
    pub(super) graphs: &'a mut FxHashMap<RoutineId, Option<Graph>>,
    pub(super) position: &'a Position,
    pub(super) graph: Option<&'a Graph>,
}

impl Explorer<'_> {
    /// Gives `None` if the paths differ, or one is unsure.
    pub(super) fn explore(
        &mut self,
        id: ExprId,
        limits: Limits,
        fuel: &mut Fuel,
    ) -> Result<Option<Finding>, Exhausted> {
        let (mut choices, mut finding) = (Vec::<(usize, usize)>::new(), None);
        loop {
            let (program, model) = (self.program, self.model);
            let (heap, frame, calls) = Default::default();
            #[rustfmt::skip]
            let mut path = Path {
                explorer: self, program, model, fuel, limits, choices: &mut choices, chosen: 0, heap, frame, calls,
                handlers: 0, has_changed: false,
            };
            match (path.run(id)?, &finding) {
                (None, _) => {}
                (Some(found @ (Finding::Proved | Finding::Fails(_))), None) => finding = Some(found),
                (Some(Finding::Proved), Some(Finding::Proved)) | (Some(Finding::Fails(_)), Some(Finding::Fails(_))) => {
                }
                _ => return Ok(None),
            }
            while choices.pop_if(|(taken, options)| *taken + 1 == *options).is_some() {}
            match choices.last_mut() {
                Some((taken, _)) => *taken += 1,
                None => return Ok(finding),
            }
        }
    }
}

#[derive(Default)]
struct Frame {
    /// The routine and the index of its call, unless this is the position's own function.
    call: Option<(RoutineId, usize)>,
    arguments: SmallVec<[Value; 4]>,
    /// A slot that is not here holds an unknown value.
    values: FxHashMap<RefSlot, Value>,
}

struct Path<'a, 'b> {
    explorer: &'a mut Explorer<'b>,
    program: &'b Program,
    model: &'b Model,
    fuel: &'a mut Fuel,
    limits: Limits,
    /// For each choice so far, which option this path takes, of how many.
    choices: &'a mut Vec<(usize, usize)>,
    chosen: usize,
    heap: Heap,
    frame: Frame,
    /// Where each call that was followed stands, and what it calls.
    calls: Vec<(Site, RoutineId)>,
    /// The `try` blocks that are open within the position.
    handlers: usize,
    /// Whether a variable or a link has changed since the last point at which an error was tried. If not, an error here
    /// would reach the handler in the same state, and needs no path of its own.
    has_changed: bool,
}

impl Path<'_, '_> {
    /// Gives `None` if the path never comes to the check.
    fn run(&mut self, id: ExprId) -> Result<Option<Finding>, Exhausted> {
        let (ending, is_loan) = match self.program[id].kind {
            ExprKind::With { variable, body, .. } => (self.lend(variable, body), true),
            ExprKind::Affine(operand) => (self.eval(operand), false),
            ref other => unreachable!("{other:?} makes no check"),
        };
        match ending {
            Err(Exit::Exhausted) => return Err(Exhausted),
            Ok(()) => {}
            Err(Exit::Jump(_)) if is_loan => {}
            Err(_) => return Ok(None),
        }
        self.fuel.burn(self.heap.objects.len())?;
        let root = self.get(Some(self.explorer.position.value), id);
        Ok(Some(match self.heap.check(root) {
            // A loan's check also runs when its body fails, and those paths were not followed. So paths alone never
            // prove a loan.
            Outcome::Closed if !is_loan => Finding::Proved,
            Outcome::Closed | Outcome::Unsure => Finding::Unknown(None),
            Outcome::Breach(links, offender) => {
                let offender = &self.heap.objects[offender];
                let Outside { variable, leak } = offender.outside.expect("that is what makes it a breach");
                let stores = links.iter().filter_map(|link| link.stored);
                let sites: Vec<_> =
                    leak.map_or_else(|| [offender.met].into_iter().chain(stores).collect(), |leak| vec![leak]);
                let chains = sites.into_iter().map(|site| self.chain(site)).collect();
                let object = Some(offender.met.at);
                Finding::Fails(Cause { variable, is_leak: leak.is_some(), object, chains })
            }
        }))
    }

    /// The calls that lead to a site, and then the site.
    fn chain(&self, site: Site) -> Vec<ExprId> {
        let outward = std::iter::successors(Some(site), |site| Some(self.calls[site.call?].0));
        let mut chain: Vec<_> = outward.map(|site| site.at).collect();
        chain.reverse();
        chain
    }

    fn choose(&mut self, options: usize) -> usize {
        if options == 1 {
            return 0;
        }
        if self.chosen == self.choices.len() {
            self.choices.push((0, options));
        }
        self.chosen += 1;
        self.choices[self.chosen - 1].0
    }

    fn may_choose(&self) -> bool {
        self.chosen < self.limits.choices
    }

    /// An error could be raised here. That matters only if the position itself can catch it.
    fn may_fail(&mut self) -> Ending {
        let fails = self.handlers > 0 && std::mem::take(&mut self.has_changed) && self.choose(2) == 1;
        if fails { Err(Exit::Error) } else { Ok(()) }
    }

    fn site(&self, at: ExprId) -> Site {
        Site { at, call: self.frame.call.map(|(_, call)| call) }
    }

    fn slot(&self, expr: ExprId) -> Option<RefSlot> {
        Flow::of_expr(self.program, expr)
    }

    fn outer_variable(&self, slot: RefSlot) -> Option<LocalId> {
        self.model.flow.outer_variable(slot, self.explorer.position).filter(|_| self.frame.call.is_none())
    }

    fn get(&mut self, slot: Option<RefSlot>, at: ExprId) -> Value {
        let slot = slot.filter(|&slot| self.model.facts.of(slot).mutable)?;
        let (outside, site) =
            (self.outer_variable(slot).map(|variable| Outside { variable, leak: None }), self.site(at));
        *self.frame.values.entry(slot).or_insert_with(|| Some(self.heap.unknown(outside, site)))
    }

    fn value_of(&mut self, expr: ExprId) -> Value {
        self.get(self.slot(expr), expr)
    }

    fn set(&mut self, slot: Option<RefSlot>, value: Value, at: ExprId) {
        let Some(slot) = slot else { return };
        if let Some(variable) = self.outer_variable(slot) {
            self.heap.extrude(value, Outside { variable, leak: Some(self.site(at)) });
        }
        self.has_changed |= self.model.flow.variable(slot).is_some();
        self.frame.values.insert(slot, value);
    }

    fn set_unknown(&mut self, slot: Option<RefSlot>) {
        slot.and_then(|slot| self.frame.values.remove(&slot));
    }

    fn eval(&mut self, id: ExprId) -> Ending {
        self.fuel.burn(1)?;
        if self.slot(id).is_none() && self.is_inert(id)? {
            let kind = &self.program[id].kind;
            if !is_literal(kind) && !matches!(kind, ExprKind::Read(Place::Local(_))) {
                self.may_fail()?;
            }
            return if self.program[id].ty == Type::Never { Err(Exit::Error) } else { Ok(()) };
        }
        with_room(|| self.form(id))?;
        self.learn(id)
    }

    /// Whether it can change no variable and no link, and cannot jump.
    fn is_inert(&mut self, id: ExprId) -> Result<bool, Exhausted> {
        let Model { flow, calls, .. } = self.model;
        let steps = flow.steps_of(id);
        let first_change = steps.iter().position(|step| match step.action {
            Action::Store { .. } | Action::Jump(_) => true,
            Action::Call { routine, is_spawned, .. } => !is_spawned && calls.writes(routine).stores,
            Action::Copy { to, .. }
            | Action::Either { to, .. }
            | Action::Make { to, .. }
            | Action::Load { to, .. }
            | Action::Open { to, .. }
            | Action::Freeze { to, .. }
            | Action::Share { to, .. } => flow.variable(to).is_some(),
            Action::Stow { .. } => false,
        });
        self.fuel.burn(first_change.unwrap_or(steps.len()) / 8)?;
        Ok(first_change.is_none())
    }

    /// Adds what the other analyses know of any value of this expression.
    fn learn(&mut self, id: ExprId) -> Ending {
        let Some(slot) = self.slot(id) else { return Ok(()) };
        let is_mutable = !self.model.facts.of(slot).frozen && !matches!(self.program[id].ty, Type::Nullable(_));
        let Some(object) = self.value_of(id) else { return if is_mutable { Err(Exit::Impossible) } else { Ok(()) } };
        self.heap.objects[object].is_mutable |= is_mutable;
        if self.heap.objects[object].outside.is_none()
            && self.heap.objects[object].class.is_none()
            && let Some(outside) = self.origin(slot)
        {
            self.heap.extrude(Some(object), outside);
        }
        Ok(())
    }

    /// Says why a slot's value belongs outside, if the may-graph shows that it can only come from there. This still
    /// works when the path has skimmed the loop or the call that read it.
    fn origin(&mut self, slot: RefSlot) -> Option<Outside> {
        let Explorer { connections, graphs, graph, .. } = &mut *self.explorer;
        let graph = match self.frame.call {
            None => (*graph)?,
            Some((routine, _)) => {
                graphs.entry(routine).or_insert_with(|| connections.of_routine(self.model, routine).ok()).as_ref()?
            }
        };
        let mut origins = graph.nodes_of(slot).iter().map(|&node| match graph.nodes[node].name {
            Name::Outer(variable) => Some(Outside { variable, leak: None }),
            Name::Parameter(index) | Name::Loaded { parameter: Some(index), .. } => {
                self.heap.objects[self.frame.arguments[index as usize]?].outside
            }
            _ => None,
        });
        origins.next()?.filter(|_| origins.all(|origin| origin.is_some()))
    }

    fn branch(&mut self, branch: ExprId, whole: ExprId) -> Ending {
        self.eval(branch)?;
        let value = self.value_of(branch);
        self.set(self.slot(whole), value, whole);
        Ok(())
    }

    fn form(&mut self, id: ExprId) -> Ending {
        match self.program[id].kind {
            ExprKind::Block(ref block) => self.block(block, id),
            ExprKind::If(condition, then, otherwise) if self.may_choose() => {
                let holds = self.condition(condition)?.unwrap_or_else(|| self.choose(2) == 0);
                (if holds { Some(then) } else { otherwise }).map_or(Ok(()), |branch| self.branch(branch, id))
            }
            ExprKind::Try { body, handler, .. } if self.may_choose() => {
                (self.handlers, self.has_changed) = (self.handlers + 1, true);
                let ending = self.branch(body, id);
                (self.handlers, self.has_changed) = (self.handlers - 1, true);
                if let Err(Exit::Error) = ending { self.branch(handler, id) } else { ending }
            }
            ExprKind::Loop { condition, body, .. } if self.program.always_holds(condition) => {
                self.at_least_once(id, body)
            }
            ExprKind::ForEach { variable, source, body } if matches!(&self.program[source].kind, ExprKind::NewArray(elements) if !elements.is_empty()) =>
            {
                self.eval(source)?;
                let elements = self.value_of(source);
                self.heap.expose(elements);
                self.set_unknown(self.model.flow.of_local(self.program, variable));
                self.at_least_once(id, body)
            }
            ExprKind::With { lender, variable, body } => {
                if let Lender::Box(lender) = lender {
                    self.eval(lender)?;
                    self.may_fail()?;
                }
                let ending = self.lend(variable, body);
                if let Ok(()) | Err(Exit::Jump(_)) = ending {
                    self.may_fail()?;
                }
                ending
            }
            ExprKind::Loop { body, .. } | ExprKind::ForEach { body, .. } => self.skim(id, Some(body)),
            ExprKind::If(..) | ExprKind::Try { .. } | ExprKind::And(..) | ExprKind::Or(..) | ExprKind::Select(_) => {
                self.skim(id, None)
            }
            plain_operation!()
            | ExprKind::Read(_)
            | ExprKind::Assign(..)
            | ExprKind::Update(..)
            | ExprKind::Peek { .. }
            | ExprKind::Affine(_)
            | ExprKind::Return(_)
            | ExprKind::Break
            | ExprKind::Continue => self.operation(id),
            ExprKind::Throw(_) => self.operation(id).and(Err(Exit::Error)),
            ExprKind::Surface(ref form) => unreachable!("{form:?} has been lowered"),
        }
    }

    /// Evaluates each operand of a form that has no branches, and then takes the form's own steps.
    fn operation(&mut self, id: ExprId) -> Ending {
        let kind = &self.program[id].kind;
        kind.children().into_iter().try_for_each(|operand| self.eval(operand))?;
        let failure = self.failure(kind);
        if failure != Failure::Impossible {
            self.may_fail()?;
        }
        let steps = self.model.flow.steps_of(id);
        let own = steps.iter().rev().take_while(|step| step.at == id).count();
        steps[steps.len() - own..].iter().try_for_each(|&step| {
            self.step(step)?;
            if failure == Failure::Anywhere { self.may_fail() } else { Ok(()) }
        })
    }

    fn failure(&mut self, kind: &ExprKind) -> Failure {
        use Builtin::*;
        // A single store fails if it would move a pinned object or if its holder is frozen, and then moves nothing.
        let store = |can_fail: bool| if can_fail { Failure::BeforeEffects } else { Failure::Impossible };
        match *kind {
            ExprKind::Read(Place::Local(_) | Place::Field { .. }) | ExprKind::Return(_) => Failure::Impossible,
            ExprKind::New(..) | ExprKind::NewArray(_) | ExprKind::NewMap => Failure::Impossible,
            ExprKind::Assign(Place::Local(_), _) => store(self.model.has_pins),
            ExprKind::Assign(Place::Field { object: holder, .. } | Place::Entry { map: holder, .. }, _) => {
                store(self.model.has_pins || !self.is_object(holder))
            }
            ExprKind::Builtin(Push, ref args) => store(self.model.has_pins || !self.is_object(args[0])),
            // Each of these checks its bounds first, and then makes at most one store that can fail.
            ExprKind::Assign(Place::Element { .. }, _)
            | ExprKind::Builtin(Insert | Pop | RemoveAt | Clear | Reverse | Remove, _) => Failure::BeforeEffects,
            // These store only into the array that they make, which an error drops.
            ExprKind::Builtin(FilledArray | SliceArray | MapValues, _) => Failure::BeforeEffects,
            // The errors of the callee are tried as its body is followed or skimmed.
            ExprKind::Call(..) => Failure::BeforeEffects,
            // Assuming an error only adds a path, so this is safe for any form. `setRange` needs it, since it may move
            // one element out and then meet a pinned one.
            _ => Failure::Anywhere,
        }
    }

    fn lend(&mut self, variable: LocalId, body: ExprId) -> Ending {
        self.set_unknown(self.model.flow.of_local(self.program, variable));
        self.eval(body)
    }

    fn declare(&mut self, Declaration { variable, value }: Declaration) -> Ending {
        self.eval(value)?;
        let held = self.value_of(value).filter(|_| self.program[variable].qualifier == Qualifier::Plain);
        self.set(self.model.flow.of_local(self.program, variable), held, value);
        Ok(())
    }

    fn block(&mut self, block: &Block, id: ExprId) -> Ending {
        if let Some((repeat, body)) = skim::counting_loop(self.program, block) {
            return self.at_least_once(repeat, body);
        }
        for statement in &block.statements {
            match statement {
                &Statement::Declare(declaration) => self.declare(declaration)?,
                &Statement::Evaluate(expr) => self.eval(expr)?,
                // An unknown value stands for each object that is named before it is made.
                Statement::Cycle(run) => {
                    run.iter().for_each(|each| self.set_unknown(self.model.flow.of_local(self.program, each.variable)));
                    for &declaration in run {
                        self.declare(declaration)?;
                        let object = self.value_of(declaration.value);
                        self.heap.expose(object);
                    }
                }
            }
        }
        block.value.map_or(Ok(()), |value| self.branch(value, id))
    }

    /// Evaluates a condition, and says whether it holds if that is certain.
    fn condition(&mut self, condition: Condition) -> Result<Option<bool>, Exit> {
        let tested = condition.operand();
        match (condition, &self.program[tested].kind) {
            (Condition::Bind(declaration), _) => {
                self.declare(declaration)?;
                let is_cast = self.program[declaration.variable].ty.non_null() != self.program[tested].ty.non_null();
                Ok((!is_cast && self.is_object(tested)).then_some(true))
            }
            (Condition::Test(_), &ExprKind::Bool(holds)) => Ok(Some(holds)),
            (Condition::Test(_), &ExprKind::Unary(UnaryOp::Not, inner)) => {
                Ok(with_room(|| self.condition(Condition::Test(inner)))?.map(|holds| !holds))
            }
            (Condition::Test(_), &ExprKind::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right))
                if matches!(self.program[right].kind, ExprKind::Null) =>
            {
                self.eval(left)?;
                Ok(self.is_object(left).then_some(op == BinaryOp::NotEqual))
            }
            (Condition::Test(_), _) => self.eval(tested).map(|()| None),
        }
    }

    fn is_object(&mut self, expr: ExprId) -> bool {
        self.value_of(expr).is_some_and(|object| self.heap.objects[object].is_mutable)
    }

    fn step(&mut self, FlowStep { action, at }: FlowStep) -> Ending {
        let (flow, site) = (&self.model.flow, self.site(at));
        let value = match action {
            Action::Copy { from, .. } => self.get(from, at),
            Action::Either { first, second, .. } => {
                let from = [first, second][self.choose(2)];
                self.get(Some(from), at)
            }
            Action::Share { made, .. } => {
                let made = self.get(Some(made), at);
                made.filter(|&made| self.heap.holds_mutable(made) || self.choose(2) == 0)
            }
            Action::Make { class, .. } => Some(self.heap.make(class, site)),
            Action::Load { holder, label, .. } => {
                self.get(Some(holder), at).and_then(|holder| self.heap.load(holder, label, flow.is_field(label), site))
            }
            Action::Store { holder, label, value, kind } => {
                // A holder that is not mutable is frozen, so the store fails.
                let (holder, value) = (self.get(Some(holder), at).ok_or(Exit::Error)?, self.get(value, at));
                self.fuel.burn(self.heap.objects.len() / 8)?;
                self.heap.store(holder, label, value, kind, flow.is_field(label), site);
                self.has_changed = true;
                None
            }
            Action::Open { .. } => Some(self.heap.unknown(None, site)),
            Action::Call { routine, arguments, is_spawned: false, .. } => {
                let arguments = flow.arguments(routine, arguments).iter().map(|&slot| self.get(slot, at)).collect();
                self.call(routine, arguments, site)?
            }
            Action::Jump(jump) => return Err(Exit::Jump(jump)),
            Action::Call { .. } | Action::Stow { .. } | Action::Freeze { .. } => None,
        };
        self.set(action.target(), value, at);
        Ok(())
    }

    /// The function that a call runs on this path, unless there could be too many.
    fn target(&mut self, routine: RoutineId, arguments: &[Value]) -> Option<RoutineId> {
        if routine < self.program.functions.len() {
            return Some(routine);
        }
        let flow = &self.model.flow;
        if let Some(class) = arguments[0].and_then(|receiver| self.heap.objects[receiver].class) {
            return flow.methods.get(&(routine, class)).copied();
        }
        let targets =
            Some(flow.body(routine).len()).filter(|count| (1..=MAX_TARGETS).contains(count) && self.may_choose())?;
        flow.callees(routine).nth(self.choose(targets))
    }

    fn call(&mut self, routine: RoutineId, arguments: SmallVec<[Value; 4]>, site: Site) -> Result<Value, Exit> {
        let target = self.target(routine, &arguments);
        let callers = std::iter::successors(site.call, |&call| self.calls[call].0.call);
        let depth = callers.clone().count();
        let is_recursive = callers.into_iter().any(|call| Some(self.calls[call].1) == target);
        self.fuel.burn(4 + depth / 8)?;
        let Some(routine) = target.filter(|_| depth < self.limits.calls && !is_recursive) else {
            self.fuel.burn(self.heap.objects.len())?;
            arguments.into_iter().for_each(|argument| self.heap.expose(argument));
            self.heap.forget_overwritten(self.model.calls.writes(routine));
            self.has_changed = true;
            self.may_fail()?;
            return Ok(Some(self.heap.unknown(None, site)));
        };
        let (callee, body) = (&self.model.flow.routines[routine], self.program.functions[routine].body);
        let values =
            callee.params.iter().zip(&arguments).filter_map(|(&param, &value)| Some((param?, value))).collect();
        let caller =
            std::mem::replace(&mut self.frame, Frame { call: Some((routine, self.calls.len())), arguments, values });
        self.calls.push((site, routine));
        let result = match self.eval(body) {
            Ok(()) => Ok(self.value_of(body)),
            Err(Exit::Jump(Jump::Return)) => Ok(self.result(callee.result, body)),
            Err(Exit::Jump(_)) => Err(Exit::Impossible),
            Err(exit) => Err(exit),
        };
        self.frame = caller;
        result
    }

    fn result(&mut self, slot: RefSlot, body: ExprId) -> Value {
        let was_skimmed = !self.frame.values.contains_key(&slot);
        let value = self.get(Some(slot), body);
        if was_skimmed && let Some(outside) = self.origin(slot) {
            self.heap.extrude(value, outside);
        }
        value
    }
}

fn is_literal(kind: &ExprKind) -> bool {
    matches!(kind, ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Bool(_) | ExprKind::Str(_) | ExprKind::Null)
}
