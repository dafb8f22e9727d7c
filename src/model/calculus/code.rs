//! The class table: each function's body, turned from the typed tree into a term.

use rustc_hash::FxHashSet;

use super::annotate::{self, Annotate};
use super::atom::Atom;
use super::term::{ARM_OPERANDS, Binder, Declaration, Node, Op, PlaceKind, Shape, Term, Var};
use super::variables;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    self, Arm, ArmKind, Condition, ExprId, ExprKind, FunctionId, Lender, LocalId, PeekStep, Place, Program, Qualifier,
    Statement, Type, UnaryOp,
};

pub(crate) struct Code<'p> {
    pub(crate) program: &'p Program,
    annotate: Annotate,
    /// The variables that are not substituted away; see [`variables::stored`].
    stored: FxHashSet<LocalId>,
    /// The body of each function, with its size in bytes.
    bodies: Vec<(Term, usize)>,
}

impl<'p> Code<'p> {
    pub(crate) fn new(program: &'p Program, annotate: Annotate) -> Self {
        let mut code = Self { program, annotate, stored: variables::stored(program), bodies: Vec::new() };
        for function in &program.functions {
            let body = code.branch(function.body, &function.result);
            let size = body.subterms().count() * size_of::<Node>();
            code.bodies.push((body, size));
        }
        code
    }

    /// `{parameters; body}`, marked as a call of `function` that was made at `at`.
    pub(super) fn activation(
        &self,
        function: FunctionId,
        parameters: impl IntoIterator<Item = Declaration>,
        at: ExprId,
    ) -> Term {
        let (body, size) = &self.bodies[function.0 as usize];
        Term::node(Op::Activation(function, *size), vec![Term::block(parameters, body.clone())], at)
    }

    /// The main thread's first term.
    pub(super) fn main(&self) -> Term {
        self.activation(self.program.main, [], self.program[self.program.main].body)
    }

    pub(crate) fn var(&self, local: LocalId) -> Var {
        Var { local, assignable: self.stored.contains(&local) }
    }

    fn term(&self, id: ExprId) -> Term {
        with_room(|| self.translate(id))
    }

    fn terms(&self, ids: &[ExprId]) -> Vec<Term> {
        ids.iter().map(|&id| self.term(id)).collect()
    }

    /// The term for `id` in a place that wants the type `wanted`. If that is `void`, the term discards its value.
    fn branch(&self, id: ExprId, wanted: &Type) -> Term {
        if !self.is_dropped(id, wanted) {
            return self.term(id);
        }
        match &self.program[id].kind {
            ExprKind::Block(block) => with_room(|| self.block(block, wanted, &FxHashSet::default())),
            _ => Term::block([Declaration::statement(self.term(id))], Term::VOID),
        }
    }

    fn is_dropped(&self, id: ExprId, wanted: &Type) -> bool {
        *wanted == Type::Void && self.program[id].ty != Type::Void
    }

    fn translate(&self, id: ExprId) -> Term {
        let typed::Expr { kind, ty, .. } = &self.program[id];
        let (op, operands) = match kind {
            ExprKind::Int(number) if let Type::Enum(owner) = ty => {
                return Atom::Member(owner.clone(), *number as u32).into();
            }
            ExprKind::Int(value) => return Atom::Int(*value).into(),
            ExprKind::Float(value) => return Atom::Float(*value).into(),
            ExprKind::Bool(value) => return Atom::Bool(*value).into(),
            ExprKind::Str(value) => return Atom::string(&**value).into(),
            ExprKind::Null => return Atom::Null.into(),
            ExprKind::Block(block) => return self.block(block, ty, &FxHashSet::default()),
            ExprKind::Read(Place::Local(local)) => return self.read(*local, id),
            ExprKind::Assign(Place::Local(local), value) if self.program[*local].qualifier == Qualifier::Affine => {
                (Op::AffineWrite, vec![Term::Var(self.var(*local)), self.term(*value)])
            }
            ExprKind::Peek { variable, steps } => {
                let indexes = steps.iter().filter_map(PeekStep::operand).map(|index| self.term(index));
                (Op::Peek, [Term::Var(self.var(*variable))].into_iter().chain(indexes).collect())
            }
            ExprKind::Read(place) => self.place(*place, None, Op::Read),
            ExprKind::Assign(place, value) => self.place(*place, Some(*value), Op::Write),
            ExprKind::Update(place, op, value) => self.place(*place, Some(*value), |kind| Op::Update(kind, *op)),
            // An atom carries its own tag, so an `int?` is represented just as an `int` is.
            ExprKind::Unary(UnaryOp::Wrap | UnaryOp::Extract, operand) => return self.term(*operand),
            ExprKind::Unary(op, operand) => (Op::Unary(*op), self.terms(&[*operand])),
            ExprKind::Binary(op, left, right) => (Op::Binary(*op), self.terms(&[*left, *right])),
            ExprKind::And(left, right) => (Op::And, self.terms(&[*left, *right])),
            ExprKind::Or(left, right) => (Op::Or, self.terms(&[*left, *right])),
            ExprKind::New(class, arguments) => (Op::New(Shape::Object(*class)), self.terms(arguments)),
            ExprKind::NewArray(items) => (Op::New(Shape::Array), self.terms(items)),
            ExprKind::NewMap => (Op::New(Shape::Map), Vec::new()),
            ExprKind::NewBox(contents) => (Op::New(Shape::Box), self.terms(contents.as_slice())),
            ExprKind::NewChan(capacity) => (Op::NewChan, self.terms(capacity.as_slice())),
            ExprKind::Call(callee, arguments) => (Op::Call(*callee), self.terms(arguments)),
            ExprKind::Spawn(callee, arguments, _) => (Op::Spawn(*callee), self.terms(arguments)),
            ExprKind::CallHost(host, arguments) => (Op::Host(*host), self.terms(arguments)),
            ExprKind::Builtin(builtin, arguments) => (Op::Builtin(*builtin), self.terms(arguments)),
            ExprKind::Affine(operand) => (Op::Affine, vec![self.affine_operand(*operand)]),
            ExprKind::If(condition, then, otherwise) => {
                let otherwise = otherwise.map_or(Term::VOID, |otherwise| self.branch(otherwise, ty));
                (
                    Op::If(self.bound(*condition)),
                    vec![self.term(condition.operand()), self.branch(*then, ty), otherwise],
                )
            }
            ExprKind::Loop { condition, body, step } => {
                let mut operands = vec![self.term(condition.operand()), self.branch(*body, &Type::Void)];
                operands.extend(self.terms(step.as_slice()));
                (Op::While(self.bound(*condition)), operands)
            }
            ExprKind::ForEach { variable, source, body } => {
                (Op::ForEach(self.var(*variable), 0), vec![self.term(*source), self.branch(*body, &Type::Void)])
            }
            ExprKind::Try { body, error, handler } => {
                (Op::Try(self.var(*error)), vec![self.branch(*body, ty), self.branch(*handler, ty)])
            }
            ExprKind::With { lender, variable, body } => {
                let lender = match *lender {
                    Lender::Variable(local) => Term::Var(self.var(local)),
                    Lender::Box(lender) => self.term(lender),
                };
                (Op::With(self.var(*variable)), vec![lender, self.branch(*body, ty), self.read(*variable, id)])
            }
            ExprKind::Select(arms) => {
                let operands = arms.iter().flat_map(|arm| self.arm_operands(arm));
                (Op::Select, operands.chain(arms.iter().map(|arm| self.branch(arm.body, ty))).collect())
            }
            ExprKind::Return(value) => (Op::Return, vec![value.map_or(Term::VOID, |value| self.term(value))]),
            ExprKind::Break => (Op::Break, Vec::new()),
            ExprKind::Continue => (Op::Continue, Vec::new()),
            ExprKind::Throw(error) => (Op::Throw, self.terms(&[*error])),
            ExprKind::Surface(form) => unreachable!("{form:?} has been lowered"),
        };
        Term::node(op, operands, id)
    }

    fn read(&self, local: LocalId, at: ExprId) -> Term {
        let var = self.var(local);
        match (var.assignable, self.program[local].qualifier) {
            (false, _) => Term::Var(var),
            (true, Qualifier::Affine) => Term::node(Op::AffineRead, vec![Term::Var(var)], at),
            (true, _) => Term::node(Op::Read(PlaceKind::Variable), vec![Term::Var(var)], at),
        }
    }

    fn arm_operands(&self, arm: &Arm) -> [Term; ARM_OPERANDS] {
        let message = match arm.kind {
            ArmKind::Send(message) => self.term(message),
            ArmKind::Offer(variable) => Term::Var(self.var(variable)),
            _ => Term::VOID,
        };
        [arm.guard.map_or(Atom::Bool(true).into(), |guard| self.term(guard)), self.term(arm.operand), message]
    }

    fn bound(&self, condition: Condition) -> Option<Var> {
        match condition {
            Condition::Test(_) => None,
            Condition::Bind(declaration) => Some(self.var(declaration.variable)),
        }
    }

    fn place(&self, place: Place, value: Option<ExprId>, op: impl Fn(PlaceKind) -> Op) -> (Op, Vec<Term>) {
        let (kind, variable) = match place {
            Place::Local(local) => (PlaceKind::Variable, Some(Term::Var(self.var(local)))),
            Place::Field { class, index, .. } => (PlaceKind::Field(class, index as usize), None),
            Place::Element { .. } => (PlaceKind::Element, None),
            Place::Entry { .. } => (PlaceKind::Entry, None),
        };
        (op(kind), variable.into_iter().chain(place.operands().chain(value).map(|id| self.term(id))).collect())
    }

    fn affine_operand(&self, id: ExprId) -> Term {
        match &self.program[id].kind {
            ExprKind::Block(block) => {
                self.block(block, &self.program[id].ty, &annotate::pinned(self.program, block, self.annotate))
            }
            _ => self.term(id),
        }
    }

    fn block(&self, block: &typed::Block, ty: &Type, pinned: &FxHashSet<LocalId>) -> Term {
        let mut declarations = Vec::new();
        for statement in &block.statements {
            match statement {
                Statement::Evaluate(value) => declarations.push(Declaration::statement(self.term(*value))),
                Statement::Declare(typed::Declaration { variable, value }) => declarations.push(Declaration {
                    pinned: pinned.contains(variable),
                    ..Declaration::of(self.var(*variable), self.term(*value))
                }),
                Statement::Cycle(run) => declarations.extend(self.recursive_run(run, pinned)),
            }
        }
        let body = match block.value {
            Some(value) if self.is_dropped(value, ty) => {
                declarations.push(Declaration::statement(self.term(value)));
                Term::VOID
            }
            Some(value) => self.term(value),
            None => Term::VOID,
        };
        Term::block(declarations, body)
    }

    /// Translates declarations that may name each other, as in `C a=new C(b); C b=new C(a);`. Their arguments refer to
    /// the objects directly. If `a` is also assigned later, it is declared a second time after the run, as an
    /// assignable variable that starts as that object.
    fn recursive_run(&self, run: &[typed::Declaration], pinned: &FxHashSet<LocalId>) -> Vec<Declaration> {
        let object = |local| Var { local, assignable: false };
        let argument = |&id: &ExprId| match self.program[id].kind {
            ExprKind::Read(Place::Local(local)) if run.iter().any(|member| member.variable == local) => {
                Term::Var(object(local))
            }
            _ => self.term(id),
        };
        let objects = run.iter().enumerate().map(|(index, member)| {
            let ExprKind::New(class, arguments) = &self.program[member.value].kind else {
                unreachable!("a recursive run holds only constructor calls")
            };
            Declaration {
                binder: Binder::Recursive(object(member.variable), run.len() - index),
                value: Term::node(
                    Op::New(Shape::Object(*class)),
                    arguments.iter().map(argument).collect(),
                    member.value,
                ),
                pinned: pinned.contains(&member.variable),
            }
        });
        let variables = run.iter().map(|member| self.var(member.variable)).filter(|var| var.assignable);
        objects.chain(variables.map(|var| Declaration::of(var, Term::Var(object(var.local))))).collect()
    }
}
