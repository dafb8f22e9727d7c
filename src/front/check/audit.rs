//! A second opinion on the typed tree, for tests and fuzzing: the promises that the VM relies on
//! without looking, stated apart from the code that keeps them. A broken one panics.

use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    ArmKind, BinaryOp, Callee, Condition, Declaration, ExprId, ExprKind, Lender, LocalId, Place, Program, Qualifier,
    Statement, Type, UnaryOp,
};

pub(super) fn audit(program: &Program) {
    let parts = program.types().flat_map(|ty| std::iter::successors(Some(ty), |ty| ty.argument()));
    parts.for_each(|ty| {
        assert!(!matches!(ty, Type::Parameter(_) | Type::Applied(_) | Type::Function(_) | Type::Unknown), "{ty:?}")
    });
    let mut has_parent = vec![false; program.exprs.len()];
    let mut is_declared = vec![false; program.locals.len()];
    for function in &program.functions {
        let (has_parent, is_declared) = (&mut has_parent[..], &mut is_declared[..]);
        let mut audit = Audit { program, result: &function.result, has_parent, is_declared };
        function.params.iter().for_each(|&param| audit.declare(param));
        assert!(matches!(program[function.body].kind, ExprKind::Block(_)));
        audit.yields(function.body, &function.result);
        audit.visit(function.body);
    }
}

struct Audit<'a> {
    program: &'a Program,
    result: &'a Type,
    has_parent: &'a mut [bool],
    is_declared: &'a mut [bool],
}

impl Audit<'_> {
    fn visit(&mut self, id: ExprId) {
        assert!(!std::mem::replace(&mut self.has_parent[id.0 as usize], true), "two parents");
        self.node(id);
        assert!(!self.program.diverges(id) || self.jumps(id), "{:?} can give a value", self.program[id]);
        for child in self.program[id].kind.children() {
            with_room(|| self.visit(child));
        }
    }

    /// Whether the form itself or the types of its parts show that it never gives a value.
    fn jumps(&self, id: ExprId) -> bool {
        let (program, diverges) = (self.program, |part| self.program.diverges(part));
        match program[id].kind {
            ExprKind::Return(_) | ExprKind::Break | ExprKind::Continue | ExprKind::Throw(_) => true,
            ExprKind::Loop { condition, .. } => program.always_holds(condition),
            ExprKind::If(_, then, otherwise) => diverges(then) && otherwise.is_some_and(diverges),
            ExprKind::Try { body, handler, .. } => diverges(body) && diverges(handler),
            ExprKind::Select(ref arms) => arms.iter().all(|arm| diverges(arm.body)),
            ExprKind::And(..) | ExprKind::Or(..) | ExprKind::ForEach { .. } => false,
            ref kind => kind.children().into_iter().any(diverges),
        }
    }

    fn declare(&mut self, variable: LocalId) {
        assert!(!std::mem::replace(&mut self.is_declared[variable.0 as usize], true), "two declarations");
        assert!(!matches!(self.program[variable].ty, Type::Never | Type::Null | Type::Void));
    }

    fn is_a(&self, found: &Type, wanted: &Type) -> bool {
        match (found, wanted) {
            (Type::Never, _) | (Type::Null, Type::Nullable(_)) => true,
            (_, Type::Nullable(_)) if found.is_scalar() => false,
            (_, Type::Nullable(inner)) => self.is_a(found.non_null(), inner),
            (&Type::Class(class), Type::Interface(wanted)) => {
                self.program[class].implements.iter().any(|(id, _)| id == wanted)
            }
            _ => found == wanted,
        }
    }

    #[track_caller]
    fn fits(&self, value: ExprId, wanted: &Type) {
        assert!(self.is_a(&self.program[value].ty, wanted), "{:?} is no {wanted:?}", self.program[value]);
    }

    /// As [`Self::fits`], but `void` drops any value.
    #[track_caller]
    fn yields(&self, value: ExprId, wanted: &Type) {
        if *wanted != Type::Void {
            self.fits(value, wanted);
        }
    }

    #[track_caller]
    fn initializes(&self, value: ExprId, variable: LocalId, is_always_affine: bool) {
        let is_affine = is_always_affine || self.program[variable].qualifier != Qualifier::Plain;
        assert_eq!(matches!(self.program[value].kind, ExprKind::Affine(_)), is_affine);
        self.fits(value, &self.program[variable].ty);
    }

    fn place(&self, place: Place) -> &Type {
        let ty = |id: ExprId| &self.program[id].ty;
        let (operand, wanted, held) = match place {
            Place::Local(variable) => {
                assert!(self.is_declared[variable.0 as usize]);
                return &self.program[variable].ty;
            }
            Place::Field { object, class, index } => {
                (object, &Type::Class(class), &self.program[class].fields[index as usize].ty)
            }
            Place::Element { array, index } if let Type::Array(element) = ty(array) => (index, &Type::Int, &**element),
            Place::Entry { map, key } if let Type::Map(wanted, value) = ty(map) => (key, &**wanted, &**value),
            Place::Element { .. } | Place::Entry { .. } => panic!("{place:?} is in neither an array nor a map"),
        };
        self.fits(operand, wanted);
        held
    }

    fn condition(&mut self, condition: Condition) {
        match condition {
            Condition::Test(test) => self.fits(test, &Type::Bool),
            Condition::Bind(Declaration { variable, .. }) => self.declare(variable),
        }
    }

    fn receives(&mut self, variable: LocalId, source: ExprId) {
        self.declare(variable);
        match &self.program[source].ty {
            Type::Array(item) | Type::Chan(item) | Type::Thread(item) => {
                assert!(self.is_a(item, &self.program[variable].ty))
            }
            other => assert_eq!(*other, Type::Never),
        }
    }

    fn node(&mut self, id: ExprId) {
        let program = self.program;
        let ty = &program[id].ty;
        match program[id].kind {
            ExprKind::Read(place @ Place::Local(_)) if !ty.is_scalar() => {
                assert_eq!(ty.non_null(), self.place(place).non_null())
            }
            ExprKind::Read(place) => assert_eq!(ty, self.place(place)),
            ExprKind::Assign(Place::Local(variable), value) => self.initializes(value, variable, false),
            ExprKind::Assign(place, value) | ExprKind::Update(place, _, value) => self.fits(value, self.place(place)),
            ExprKind::Unary(UnaryOp::ToFloat, operand) => self.fits(operand, &Type::Int),
            ExprKind::Unary(UnaryOp::Wrap, operand) => {
                assert!(ty.is_wrapped() && *ty.non_null() == program[operand].ty)
            }
            ExprKind::Unary(UnaryOp::Unwrap | UnaryOp::Extract, operand) => {
                assert_eq!(program[operand].ty, Type::Nullable(ty.clone().into()))
            }
            ExprKind::Unary(_, operand) | ExprKind::Affine(operand) => self.fits(operand, ty),
            ExprKind::Binary(op, left, right) => {
                let is_reference =
                    |side: ExprId| !matches!(program[side].ty, Type::Int | Type::Float | Type::Bool | Type::Void);
                let may_differ =
                    matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) && is_reference(left) && is_reference(right);
                assert!(may_differ || program[left].ty == program[right].ty);
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                [left, right].into_iter().for_each(|side| self.fits(side, &Type::Bool))
            }
            ExprKind::New(class, ref args) => {
                assert_eq!(args.len(), program[class].fields.len());
                args.iter().zip(&program[class].fields).for_each(|(&arg, field)| self.fits(arg, &field.ty));
            }
            ExprKind::NewArray(ref elements) => {
                let Type::Array(element) = ty else { panic!("an array of type {ty:?}") };
                assert!(!matches!(**element, Type::Never | Type::Null | Type::Void));
                elements.iter().for_each(|&value| self.fits(value, element));
            }
            ExprKind::Call(Callee::Function(function), ref args)
            | ExprKind::Spawn(Callee::Function(function), ref args, _) => {
                let (params, is_spawn) = (&program[function].params, matches!(program[id].kind, ExprKind::Spawn(..)));
                assert_eq!(args.len(), params.len());
                args.iter().zip(params).for_each(|(&arg, &param)| self.initializes(arg, param, is_spawn));
            }
            ExprKind::Block(ref block) => {
                for declaration in block.statements.iter().flat_map(Statement::declarations) {
                    self.declare(declaration.variable);
                    self.initializes(declaration.value, declaration.variable, false);
                }
                match block.value {
                    Some(value) => self.yields(value, ty),
                    None => assert!(matches!(ty, Type::Void | Type::Never)),
                }
            }
            ExprKind::If(condition, then, otherwise) => {
                self.condition(condition);
                assert!(otherwise.is_some() || *ty == Type::Void);
                otherwise.into_iter().chain([then]).for_each(|branch| self.yields(branch, ty));
            }
            ExprKind::Loop { condition, .. } => self.condition(condition),
            ExprKind::ForEach { variable, source, .. } => self.receives(variable, source),
            ExprKind::Try { body, error, handler } => {
                self.declare(error);
                [body, handler].into_iter().for_each(|branch| self.yields(branch, ty));
            }
            ExprKind::Select(ref arms) => {
                for arm in arms {
                    self.yields(arm.body, ty);
                    arm.guard.inspect(|&guard| self.fits(guard, &Type::Bool));
                    arm.kind.variable().into_iter().for_each(|variable| self.receives(variable, arm.operand));
                    match arm.kind {
                        ArmKind::Send(message) => assert!(matches!(program[message].kind, ExprKind::Affine(_))),
                        ArmKind::Offer(offered) => {
                            assert!(program[offered].qualifier == Qualifier::Affine && program[offered].ty.is_mutable())
                        }
                        ArmKind::Case(_) | ArmKind::Join(_) | ArmKind::Closed | ArmKind::After => {}
                    }
                }
            }
            ExprKind::Peek { variable, ref steps } => {
                assert_eq!(program[variable].qualifier, Qualifier::Affine);
                assert_eq!(ty.non_null(), steps.last().map_or(&program[variable].ty, |step| &step.ty).non_null());
                assert!(!ty.is_mutable());
            }
            ExprKind::With { lender, variable, body } => {
                self.declare(variable);
                assert!(!ty.is_mutable());
                self.yields(body, ty);
                match lender {
                    Lender::Variable(lender) => assert_eq!(program[lender].ty, program[variable].ty),
                    Lender::Box(lender) => self.fits(lender, &Type::Box(program[variable].ty.clone().into())),
                }
            }
            ExprKind::Return(Some(value)) => self.fits(value, self.result),
            ExprKind::Return(None) => assert_eq!(*self.result, Type::Void),
            ExprKind::Surface(ref form) => panic!("{form:?} was not lowered"),
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Bool(_) | ExprKind::Str(_) | ExprKind::Null => {}
            ExprKind::NewMap | ExprKind::NewBox(_) | ExprKind::NewChan(_) => {}
            ExprKind::Call(Callee::Interface { .. }, _) | ExprKind::Spawn(Callee::Interface { .. }, ..) => {}
            ExprKind::CallHost(..)
            | ExprKind::Builtin(..)
            | ExprKind::Break
            | ExprKind::Continue
            | ExprKind::Throw(_) => {}
        }
    }
}
