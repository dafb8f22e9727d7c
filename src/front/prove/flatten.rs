//! From the typed tree to its [`Flow`].

use rustc_hash::FxHashMap;

use super::flow::{Action, Flow, FlowStep, Jump, Label, Position, RefSlot, Routine, RoutineId, StoreKind};
use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    Arm, ArmKind, Block, Callee, ClassId, Condition, Declaration, ExprId, ExprKind, InterfaceId, Lender, LocalId,
    Place, Program, Qualifier, Statement, Type, UnaryOp, plain_operation,
};

pub(super) fn flatten(program: &Program) -> Flow {
    let first_local = program.exprs.len() as u32;
    let first_field = first_local + program.locals.len() as u32;
    let mut flow = Flow {
        ranges: vec![0..0; program.exprs.len()],
        rank: vec![0; program.locals.len()],
        locals: first_local..first_field,
        slots: first_field,
        implementers: vec![Vec::new(); program.interfaces.len()],
        ..Flow::default()
    };
    for (id, class) in (0..).map(ClassId).zip(&program.classes) {
        flow.first_fields.push(flow.slots);
        flow.slots += class.fields.len() as u32;
        class.implements.iter().for_each(|(interface, _)| flow.implementers[interface.0 as usize].push(id));
    }
    flow.fields = first_field..flow.slots;
    let (dispatches, loops) = Default::default();
    let mut flattener = Flattener { program, flow, dispatches, loops, result: None, declared: 0, nested_steps: 0 };
    flattener.routines();
    flattener.flow
}

pub(super) struct Flattener<'a> {
    pub(super) program: &'a Program,
    pub(super) flow: Flow,
    dispatches: FxHashMap<(InterfaceId, u32), RoutineId>,
    /// The bodies of the loops around the current expression.
    loops: Vec<ExprId>,
    /// The slot for the current function's result, if that has a mutable type.
    result: Option<RefSlot>,
    declared: u32,
    /// How many steps so far belong to a finished position. [`Position::own_steps`] is worked out from it.
    nested_steps: usize,
}

impl Flattener<'_> {
    fn routines(&mut self) {
        let program = self.program;
        for function in &program.functions {
            let (params, result) = (function.params.iter().map(|&param| self.local(param)).collect(), self.new_slot());
            self.flow.routines.push(Routine { params, result, steps: 0..0 });
        }
        for (routine, function) in program.functions.iter().enumerate() {
            let start = self.flow.steps.len();
            self.result = function.result.is_mutable().then_some(self.flow.routines[routine].result);
            function.params.iter().for_each(|&param| self.note_declared(param));
            self.expr(function.body);
            self.copy(self.result, self.slot(function.body), function.body);
            self.flow.routines[routine].steps = start..self.flow.steps.len();
        }
        for ((interface, method), routine) in std::mem::take(&mut self.dispatches) {
            self.dispatch(routine, interface, method);
        }
    }

    /// The routine of an interface's method calls that method of every class.
    fn dispatch(&mut self, routine: RoutineId, interface: InterfaceId, method: u32) {
        let (start, arguments) = (self.flow.steps.len(), self.flow.arguments.len() as u32);
        self.flow.arguments.extend(&self.flow.routines[routine].params);
        for class in self.flow.implementers[interface.0 as usize].clone() {
            for (_, methods) in self.program[class].implements.iter().filter(|(own, _)| *own == interface) {
                let function = methods[method as usize];
                let to = self.program[function].result.is_mutable().then_some(self.flow.routines[routine].result);
                let call = Action::Call { to, routine: function.0 as usize, arguments, is_spawned: false };
                self.emit(call, self.program[function].body);
                self.flow.methods.insert((routine, class), function.0 as usize);
            }
        }
        self.flow.routines[routine].steps = start..self.flow.steps.len();
    }

    pub(super) fn slot(&self, expr: ExprId) -> Option<RefSlot> {
        Flow::of_expr(self.program, expr)
    }

    fn local(&self, variable: LocalId) -> Option<RefSlot> {
        self.flow.of_local(self.program, variable)
    }

    pub(super) fn new_slot(&mut self) -> RefSlot {
        self.flow.slots += 1;
        RefSlot(self.flow.slots - 1)
    }

    /// The slot for what a value of this type holds, unless that is never a mutable object.
    pub(super) fn contents(&mut self, ty: &Type) -> Option<Label> {
        let ty = ty.non_null();
        ty.argument().filter(|item| item.is_mutable())?;
        self.flow.contents.get(ty).copied().or_else(|| {
            let slot = self.new_slot();
            self.flow.contents.insert(ty.clone(), slot);
            Some(slot)
        })
    }

    pub(super) fn contents_of_expr(&mut self, expr: ExprId) -> Option<Label> {
        self.contents(&self.program[expr].ty)
    }

    pub(super) fn emit(&mut self, action: Action, at: ExprId) {
        self.flow.steps.push(FlowStep { action, at });
    }

    fn copy(&mut self, to: Option<RefSlot>, from: Option<RefSlot>, at: ExprId) {
        if let Some(to) = to {
            self.emit(Action::Copy { to, from }, at);
        }
    }

    pub(super) fn stow(&mut self, to: Option<RefSlot>, from: Option<RefSlot>, at: ExprId) {
        if let (Some(to), Some(from)) = (to, from) {
            self.emit(Action::Stow { to, from }, at);
        }
    }

    pub(super) fn open(&mut self, to: Option<RefSlot>, from: Option<RefSlot>, at: ExprId) {
        if let (Some(to), Some(from)) = (to, from) {
            self.emit(Action::Open { to, from, holder: None }, at);
        }
    }

    /// Emits the steps for an expression that gives objects of which only the type is known.
    pub(super) fn open_foreign(&mut self, at: ExprId) {
        if let Some(to) = self.slot(at) {
            let from = self.new_slot();
            self.flow.foreign.push((from, self.program[at].ty.clone()));
            self.open(Some(to), Some(from), at);
        }
    }

    fn note_declared(&mut self, variable: LocalId) {
        self.flow.rank[variable.0 as usize] = self.declared;
        self.declared += 1;
    }

    fn expr(&mut self, id: ExprId) {
        let start = self.flow.steps.len() as u32;
        with_room(|| self.form(id));
        self.flow.ranges[id.0 as usize] = start..self.flow.steps.len() as u32;
    }

    /// A branch whose value is that of the whole.
    fn branch(&mut self, branch: ExprId, whole: ExprId) {
        self.expr(branch);
        self.copy(self.slot(whole), self.slot(branch), whole);
    }

    fn form(&mut self, id: ExprId) {
        match &self.program[id].kind {
            &ExprKind::Affine(operand) => {
                self.position(id, self.slot(operand), |flattener| flattener.expr(operand));
                self.open(self.slot(id), self.slot(operand), id);
            }
            &ExprKind::With { lender, variable, body } => self.lend(id, lender, variable, body),
            ExprKind::Block(block) => self.block(block, id),
            &ExprKind::If(condition, then, otherwise) => {
                self.condition(condition, id);
                [then].into_iter().chain(otherwise).for_each(|branch| self.branch(branch, id));
            }
            &ExprKind::Loop { condition, body, step } => {
                self.condition(condition, id);
                self.loop_body(body);
                step.into_iter().for_each(|step| self.expr(step));
            }
            &ExprKind::ForEach { variable, source, body } => {
                self.expr(source);
                match (self.slot(source), self.contents_of_expr(source), self.local(variable)) {
                    (Some(holder), Some(label), Some(to)) => {
                        self.note_declared(variable);
                        self.emit(Action::Load { to, holder, label }, id);
                    }
                    (_, messages, _) => self.receive(variable, messages, id),
                }
                self.loop_body(body);
            }
            &ExprKind::Try { body, handler, .. } => [body, handler].into_iter().for_each(|part| self.branch(part, id)),
            ExprKind::Select(arms) => self.select(arms, id),
            kind @ (plain_operation!()
            | ExprKind::Read(_)
            | ExprKind::Peek { .. }
            | ExprKind::Assign(..)
            | ExprKind::Update(..)
            // The steps cover whatever could run, so it does not matter that the right side may be skipped.
            | ExprKind::And(..)
            | ExprKind::Or(..)
            | ExprKind::Return(_)
            | ExprKind::Break
            | ExprKind::Continue
            | ExprKind::Throw(_)) => {
                kind.children().into_iter().for_each(|operand| self.expr(operand));
                self.operation(id);
            }
            ExprKind::Surface(form) => unreachable!("{form:?} has been lowered"),
        }
    }

    /// What an expression does once all its operands are evaluated.
    fn operation(&mut self, id: ExprId) {
        let to = self.slot(id);
        match &self.program[id].kind {
            &ExprKind::Read(Place::Local(variable)) if self.program[variable].qualifier == Qualifier::Affine => {
                self.open(to, self.local(variable), id)
            }
            &ExprKind::Read(Place::Local(variable)) => self.copy(to, self.local(variable), id),
            &ExprKind::Read(place) => {
                if let (Some(to), Some((holder, label))) = (to, self.link(place)) {
                    self.emit(Action::Load { to, holder, label }, id);
                }
            }
            &ExprKind::Assign(place, value) => {
                if let Some(variable) = place.variable() {
                    self.set(variable, value, id);
                } else if let Some((holder, label)) = self.link(place) {
                    self.emit(Action::Store { holder, label, value: self.slot(value), kind: StoreKind::Overwrite }, id);
                }
                self.copy(to, self.slot(value), id);
            }
            &ExprKind::Unary(UnaryOp::Unwrap, operand) => self.copy(to, self.slot(operand), id),
            &ExprKind::Unary(UnaryOp::Share, made) => self.share(id, made),
            &ExprKind::New(class, ref fields) => {
                self.make(id, Some(class));
                (0..)
                    .zip(fields)
                    .for_each(|(index, &field)| self.add(id, Some(self.flow.of_field(class, index)), field));
            }
            ExprKind::NewArray(elements) => {
                self.make(id, None);
                let label = self.contents_of_expr(id);
                elements.iter().for_each(|&element| self.add(id, label, element));
            }
            ExprKind::NewMap => self.make(id, None),
            &ExprKind::NewBox(contents) => {
                self.make(id, None);
                let inside = self.contents_of_expr(id);
                self.stow(inside, contents.and_then(|contents| self.slot(contents)), id);
            }
            ExprKind::Call(callee, args) => self.call(*callee, args, to, false, id),
            ExprKind::Spawn(callee, args, _) => {
                let result = self.contents_of_expr(id);
                self.call(*callee, args, result, true, id);
            }
            ExprKind::CallHost(..) => {
                // A host function can keep a channel that it is given, and send on it later.
                let operands = self.program[id].kind.children().into_iter().chain([id]);
                for ty in operands.map(|operand| &self.program[operand].ty) {
                    self.note_foreign(ty);
                }
                self.open_foreign(id);
            }
            ExprKind::Builtin(builtin, args) => self.builtin(*builtin, args, id),
            &ExprKind::Return(value) => {
                self.copy(self.result, value.and_then(|value| self.slot(value)), id);
                self.emit(Action::Jump(Jump::Return), id);
            }
            kind @ (ExprKind::Break | ExprKind::Continue) => {
                let body = *self.loops.last().expect("the checker allows these only in a loop");
                let jump = if matches!(kind, ExprKind::Break) { Jump::Break(body) } else { Jump::Continue(body) };
                self.emit(Action::Jump(jump), id);
            }
            // These link no objects, and what they give is shareable.
            ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::Bool(_)
            | ExprKind::Str(_)
            | ExprKind::Null
            | ExprKind::Unary(UnaryOp::Negate | UnaryOp::Not | UnaryOp::BitNot, _)
            | ExprKind::Unary(UnaryOp::ToFloat | UnaryOp::Wrap | UnaryOp::Extract, _)
            | ExprKind::Binary(..)
            | ExprKind::And(..)
            | ExprKind::Or(..)
            | ExprKind::Update(..)
            | ExprKind::Peek { .. }
            | ExprKind::NewChan(_)
            | ExprKind::Throw(_) => {
                debug_assert!(to.is_none(), "no steps give the object of {:?}", self.program[id]);
                self.open_foreign(id);
            }
            ExprKind::Affine(_)
            | ExprKind::With { .. }
            | ExprKind::Block(_)
            | ExprKind::If(..)
            | ExprKind::Loop { .. }
            | ExprKind::ForEach { .. }
            | ExprKind::Try { .. }
            | ExprKind::Select(_)
            | ExprKind::Surface(_) => {
                unreachable!("`form` flattens {:?}", self.program[id])
            }
        }
    }

    /// A new function value is frozen if it holds no mutable object.
    fn share(&mut self, id: ExprId, function: ExprId) {
        let (program, Some(to), Some(made)) = (self.program, self.slot(id), self.slot(function)) else { return };
        let mut held = program[function].kind.children();
        held.retain(|&part| program[part].ty.is_mutable());
        if held.iter().all(|&part| matches!(program[part].ty, Type::Nullable(_))) {
            self.emit(Action::Freeze { to, from: made }, id);
        }
        held.into_iter().for_each(|part| self.emit(Action::Share { to, made, held: RefSlot(part.0) }, id));
    }

    /// Notes that code outside the program, such as a host function, may make values of this type.
    pub(super) fn note_foreign(&mut self, ty: &Type) {
        let slot = self.new_slot();
        self.flow.foreign.push((slot, ty.clone()));
    }

    /// The holder and the label of a field, element or entry that can hold an object.
    fn link(&mut self, place: Place) -> Option<(RefSlot, Label)> {
        match place {
            Place::Local(_) => None,
            Place::Field { object, class, index } => {
                let holds_objects = self.program[class].fields[index as usize].ty.is_mutable();
                Some((self.slot(object).filter(|_| holds_objects)?, self.flow.of_field(class, index)))
            }
            Place::Element { array: holder, .. } | Place::Entry { map: holder, .. } => {
                Some((self.slot(holder)?, self.contents_of_expr(holder)?))
            }
        }
    }

    pub(super) fn make(&mut self, id: ExprId, class: Option<ClassId>) {
        if let Some(to) = self.slot(id) {
            self.emit(Action::Make { to, class }, id);
        }
    }

    /// Gives the new object of `id` one of its first fields or elements.
    fn add(&mut self, id: ExprId, label: Option<Label>, part: ExprId) {
        if let (Some(holder), Some(label), value @ Some(_)) = (self.slot(id), label, self.slot(part)) {
            self.emit(Action::Store { holder, label, value, kind: StoreKind::Add }, id);
        }
    }

    fn call(&mut self, callee: Callee, args: &[ExprId], to: Option<RefSlot>, is_spawned: bool, at: ExprId) {
        let routine = match callee {
            Callee::Function(function) => function.0 as usize,
            Callee::Interface { interface, method } => {
                let routine = *self.dispatches.entry((interface, method)).or_insert(self.flow.routines.len());
                if routine == self.flow.routines.len() {
                    let (params, result) = (args.iter().map(|_| Some(self.new_slot())).collect(), self.new_slot());
                    self.flow.routines.push(Routine { params, result, steps: 0..0 });
                }
                routine
            }
        };
        let arguments = self.flow.arguments.len() as u32;
        self.flow.arguments.extend(args.iter().map(|&arg| Flow::of_expr(self.program, arg)));
        self.emit(Action::Call { to, routine, arguments, is_spawned }, at);
    }

    fn set(&mut self, variable: LocalId, value: ExprId, at: ExprId) {
        match (self.program[variable].qualifier, self.local(variable), self.slot(value)) {
            (Qualifier::Plain, to, from) => self.copy(to, from, at),
            (Qualifier::Frozen, Some(to), Some(from)) => self.emit(Action::Freeze { to, from }, at),
            (Qualifier::Affine | Qualifier::Frozen, to, from) => self.stow(to, from, at),
        }
    }

    fn declare(&mut self, Declaration { variable, value }: Declaration, at: ExprId) {
        self.note_declared(variable);
        self.expr(value);
        self.set(variable, value, at);
    }

    /// Declares a variable for a message or for a thread's result.
    fn receive(&mut self, variable: LocalId, from: Option<RefSlot>, at: ExprId) {
        self.note_declared(variable);
        match self.program[variable].qualifier {
            Qualifier::Affine => self.stow(self.local(variable), from, at),
            Qualifier::Plain | Qualifier::Frozen => self.open(self.local(variable), from, at),
        }
    }

    fn block(&mut self, block: &Block, id: ExprId) {
        for statement in &block.statements {
            match *statement {
                Statement::Declare(declaration) => self.declare(declaration, id),
                Statement::Cycle(ref run) => run.iter().for_each(|&declaration| self.declare(declaration, id)),
                Statement::Evaluate(expr) => self.expr(expr),
            }
        }
        block.value.into_iter().for_each(|value| self.branch(value, id));
    }

    fn condition(&mut self, condition: Condition, at: ExprId) {
        match condition {
            Condition::Test(test) => self.expr(test),
            Condition::Bind(declaration) => self.declare(declaration, at),
        }
    }

    fn loop_body(&mut self, body: ExprId) {
        self.loops.push(body);
        self.expr(body);
        self.loops.pop();
    }

    fn select(&mut self, arms: &[Arm], id: ExprId) {
        arms.iter().flat_map(Arm::operands).for_each(|operand| self.expr(operand));
        for arm in arms {
            let messages = self.contents_of_expr(arm.operand);
            match arm.kind {
                ArmKind::Case(variable) | ArmKind::Join(Some(variable)) => self.receive(variable, messages, id),
                ArmKind::Send(message) => self.stow(messages, self.slot(message), id),
                ArmKind::Offer(variable) => self.stow(messages, self.local(variable), id),
                ArmKind::Join(None) | ArmKind::Closed | ArmKind::After => {}
            }
            self.branch(arm.body, id);
        }
    }

    fn lend(&mut self, id: ExprId, lender: Lender, variable: LocalId, body: ExprId) {
        let (capsule, holder) = match lender {
            Lender::Variable(lender) => (self.local(lender), None),
            Lender::Box(lender) => {
                self.expr(lender);
                (self.contents_of_expr(lender), self.slot(lender))
            }
        };
        let lent = self.local(variable);
        self.position(id, lent, |flattener| {
            flattener.note_declared(variable);
            if let (Some(to), Some(from)) = (lent, capsule) {
                flattener.emit(Action::Open { to, from, holder }, id);
            }
            flattener.expr(body);
        });
        self.stow(capsule, lent, id);
    }

    fn position(&mut self, id: ExprId, value: Option<RefSlot>, inside: impl FnOnce(&mut Self)) {
        let Some(value) = value else { return inside(self) };
        let (start, first_rank, nested_before) = (self.flow.steps.len(), self.declared, self.nested_steps);
        inside(self);
        let steps = start..self.flow.steps.len();
        let own_steps = steps.len() - (self.nested_steps - nested_before);
        self.nested_steps += own_steps;
        self.flow.positions.insert(id, Position { value, steps, own_steps, first_rank });
    }
}
