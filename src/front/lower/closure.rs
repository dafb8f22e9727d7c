//! Function values. A function type is an interface with one method, and a lambda is a class that implements it, with
//! a field for each variable that it names.
//!
//! Two optimisations make a lambda as cheap as code written by hand. First, a variable or a parameter that can hold
//! only one lambda gets that lambda's class as its type, so calls through it are direct. For a parameter, this takes a
//! specialised copy of the function. Second, a lambda that is only ever called is not frozen, since no program could
//! tell, and often has [no object at all](super::lifting).

use std::mem;

use rustc_hash::{FxHashMap, FxHashSet};

use super::instance::Recipe;
use super::lifting::{Lifted, Operand};
use super::{Body, Lowering};
use crate::front::source::Span;
use crate::front::typed::{
    Callee, Class, ClassId, Closure, Declaration, ExprId, ExprKind, Field, Function, FunctionType, InterfaceId, Local,
    LocalId, OnError, Place, Program, Qualifier, Statement, Surface, Type, UnaryOp, plain_operation, reachable,
};

/// A specialised function can make new lambdas, which ask for more specialised functions, without end. Specialisation
/// stops at this depth.
const MOST_GENERATIONS: usize = 3;
/// The most source text, in bytes, that all specialised functions may have together. Beyond it, calls go through the
/// interface.
const MOST_COPIED: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Lambdas {
    /// The variables of function types that keep their first value.
    pub(super) constant: FxHashSet<LocalId>,
    /// The lambdas that are never stored, returned, compared or given to another thread.
    pub(super) confined: FxHashSet<ExprId>,
    /// For each lambda's class, the [`Body::generation`] of the function that makes it.
    generations: FxHashMap<ClassId, usize>,
    pub(super) lifted: FxHashMap<ClassId, Lifted>,
    copied: usize,
}

impl Lambdas {
    pub(super) fn of(program: &Program) -> Self {
        let is_lambda = |kind: &ExprKind| matches!(kind, ExprKind::Surface(Surface::Lambda(_)));
        if !program.exprs.iter().any(|expr| is_lambda(&expr.kind)) {
            return Self::default();
        }
        let holds_function = |variable: LocalId| {
            matches!(program[variable], Local { ty: Type::Function(_), qualifier: Qualifier::Plain, .. })
        };
        let destinations = destinations(program, holds_function);
        let (mut sources, mut escaping) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for (id, expr) in (0..).map(ExprId).zip(&program.exprs) {
            if let (&ExprKind::Read(Place::Local(variable)), Type::Function(_)) = (&expr.kind, &expr.ty) {
                match destinations.get(&id) {
                    None => escaping.push(variable),
                    Some(None) => {}
                    Some(Some(next)) => sources.entry(*next).or_default().push(variable),
                }
            }
        }
        let escaping = reachable(escaping, |variable| sources.get(&variable).into_iter().flatten().copied());
        let stays =
            |(&id, next): (&ExprId, &Option<LocalId>)| next.is_none_or(|next| !escaping.contains(&next)).then_some(id);
        let (variables, assigned) = ((0..program.locals.len() as u32).map(LocalId), program.assignments());
        Self {
            constant: variables
                .filter(|variable| holds_function(*variable) && !assigned.contains_key(variable))
                .collect(),
            confined: destinations.iter().filter_map(stays).collect(),
            ..Self::default()
        }
    }
}

/// Where each function value goes, if that is known: `None` if it is called at once, or else the variable or parameter
/// that it initialises.
fn destinations(program: &Program, holds_function: impl Fn(LocalId) -> bool) -> FxHashMap<ExprId, Option<LocalId>> {
    use ExprKind::*;
    let mut destinations = FxHashMap::default();
    for expr in &program.exprs {
        let given: Vec<_> = match &expr.kind {
            Surface(self::Surface::Apply { operands, spawning: None }) => {
                destinations.insert(operands[0], None);
                continue;
            }
            Call(Callee::Function(function), args) => {
                args.iter().copied().zip(program[*function].params.iter().copied()).collect()
            }
            Block(block) => {
                let declared = block.statements.iter().flat_map(Statement::declarations);
                declared.map(|declared| (declared.value, declared.variable)).collect()
            }
            // A function value that any other form uses has no destination here, and so counts as escaping.
            plain_operation!() | Surface(_) | Read(_) | Peek { .. } | Assign(..) | Update(..) | Affine(_) => continue,
            And(..) | Or(..) | If(..) | Loop { .. } | ForEach { .. } | Try { .. } | With { .. } | Select(_) => continue,
            Return(_) | Break | Continue | Throw(_) => continue,
        };
        let given = given.into_iter().filter(|&(_, variable)| holds_function(variable));
        destinations.extend(given.map(|(value, variable)| (value, Some(variable))));
    }
    destinations
}

impl<'a> Lowering<'a> {
    /// The lambda's class, if this lowered expression is known to give one particular lambda.
    fn lambda_class(&self, value: ExprId) -> Option<ClassId> {
        if let Type::Class(class) = self.to[value].ty { self.to[class].is_function.then_some(class) } else { None }
    }

    /// Lowers a variable whose first value is `value`, which is already lowered.
    pub(super) fn local_for(&mut self, variable: LocalId, value: ExprId) -> LocalId {
        match self.lambda_class(value).filter(|_| self.lambdas.constant.contains(&variable)) {
            Some(class) => self.local_of_class(variable, class),
            None => self.local(variable),
        }
    }

    pub(super) fn local_of_class(&mut self, variable: LocalId, class: ClassId) -> LocalId {
        let lowered = self.local(variable);
        self.to.locals[lowered.0 as usize].ty = Type::Class(class);
        lowered
    }

    /// The recipe of the copy of a function that suits these lowered arguments.
    pub(super) fn specialised(&mut self, plain: Recipe, args: &[Operand]) -> Recipe {
        let function = &self.from[plain.function];
        let known = function.params.iter().zip(args).enumerate().filter_map(|(index, (param, arg))| {
            let class = match *arg {
                Operand::Whole(value) => self.lambda_class(value)?,
                Operand::Parts(class, _) => class,
            };
            (self.lambdas.constant.contains(param) && self.lambdas.generations[&class] < MOST_GENERATIONS)
                .then_some((index, class))
        });
        let recipe = Recipe { lambdas: known.collect(), ..plain.clone() };
        if !recipe.lambdas.is_empty() && !self.instances.functions.contains_key(&recipe) {
            self.lambdas.copied += self.from[function.body].span.range().len();
            if self.lambdas.copied > MOST_COPIED {
                return plain;
            }
        }
        recipe
    }

    pub(super) fn generation(&self, recipe: &Recipe) -> usize {
        recipe.lambdas.iter().map(|(_, class)| self.lambdas.generations[class] + 1).max().unwrap_or(0)
    }

    /// Makes the class for a lambda, with no method yet. Gives the lambda's type, that type's interface, the class, and
    /// the values of its fields.
    pub(super) fn class_for(
        &mut self,
        id: ExprId,
        closure: &Closure,
    ) -> (&'a FunctionType, InterfaceId, ClassId, Vec<ExprId>) {
        let ty = &self.from[id].ty;
        let (Type::Function(function), Type::Interface(interface)) = (ty, self.ty(ty)) else {
            unreachable!("a lambda has a function type")
        };
        let values: Vec<_> = closure.captures.iter().map(|capture| self.expr(capture.value)).collect();
        let field = |(capture, &value): (&Declaration, &ExprId)| Field {
            name: self.from[capture.variable].name.clone(),
            ty: self.to[value].ty.clone(),
            type_span: None,
        };
        let (name, fields) =
            (self.to[interface].name.clone(), closure.captures.iter().zip(&values).map(field).collect());
        let class = self.add_class(Class { name, fields, implements: Vec::new(), is_function: true });
        self.lambdas.generations.insert(class, self.body.generation);
        (function, interface, class, values)
    }

    pub(super) fn read_field(&mut self, this: LocalId, class: ClassId, index: u32) -> ExprId {
        let (span, ty) = (self.to[this].span, self.to[class].fields[index as usize].ty.clone());
        let object = self.to.add_read(this, span);
        self.to.add(ExprKind::Read(Place::Field { object, class, index }), ty, span)
    }

    pub(super) fn lambda(&mut self, id: ExprId, closure: &Closure) -> ExprId {
        let ((function, interface, class, values), span) = (self.class_for(id, closure), self.from[id].span);
        let lowered = self.closure_function("lambda", closure, function, span, |lowering, statements| {
            let this = lowering.to.add_local(Local::hidden("function", Type::Class(class), span));
            for (index, capture) in (0..).zip(&closure.captures) {
                let value = lowering.read_field(this, class, index);
                let variable = lowering.local_for(capture.variable, value);
                statements.push(lowering.to.declare(variable, value));
            }
            vec![this]
        });
        let method = self.add_function(Function { owner: Some(class), ..lowered });
        self.to.classes[class.0 as usize].implements.push((interface, vec![method]));

        let made = self.to.add(ExprKind::New(class, values), Type::Class(class), span);
        if self.lambdas.confined.contains(&id) {
            return made;
        }
        self.to.add(ExprKind::Unary(UnaryOp::Share, made), Type::Class(class), span)
    }

    pub(super) fn spawn_block(&mut self, id: ExprId, closure: &Closure, on_error: OnError) -> ExprId {
        let (ty, span) = (&self.from[id].ty, self.from[id].span);
        let function = FunctionType { params: Vec::new(), result: ty.argument().cloned().unwrap_or(Type::Void) };
        let args: Vec<_> = closure.captures.iter().map(|capture| self.expr(capture.value)).collect();
        let lowered = self.closure_function("block", closure, &function, span, |lowering, statements| {
            let captured = closure.captures.iter().map(|capture| capture.variable);
            captured.map(|param| lowering.parameter(param, lowering.from[param].qualifier, statements)).collect()
        });
        let (function, ty) = (self.add_function(lowered), self.ty(ty));
        self.to.add(ExprKind::Spawn(Callee::Function(function), args, on_error), ty, span)
    }

    /// Lowers a closure's body to a function. `take_captures` gives the parameters through which the captured values
    /// come, before the closure's own, and adds any statements that must unpack them.
    pub(super) fn closure_function(
        &mut self,
        name: &str,
        closure: &Closure,
        ty: &FunctionType,
        span: Span,
        take_captures: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Vec<LocalId>,
    ) -> Function {
        let Body { ref types, cause, generation, at, .. } = self.body;
        let inner =
            Body { types: types.clone(), cause, generation, at, is_void: ty.result == Type::Void, ..Body::default() };
        let (outer, mut statements) = (mem::replace(&mut self.body, inner), Vec::new());
        let mut params = take_captures(self, &mut statements);
        for (&param, &(_, qualifier)) in closure.params.iter().zip(&ty.params) {
            params.push(self.parameter(param, qualifier, &mut statements));
        }
        let (value, result) = (self.expr(closure.body), self.ty(&ty.result));
        let body = self.to.add_sequence(statements, value);
        self.body = outer;
        Function { name: name.into(), owner: None, params, result, body, span, is_generated: true }
    }

    /// Makes the parameter for an argument that is passed with `qualifier`. If the body needs that capsule open, adds a
    /// statement that opens it.
    fn parameter(&mut self, param: LocalId, qualifier: Qualifier, statements: &mut Vec<Statement>) -> LocalId {
        let variable = self.local(param);
        if self.to[variable].qualifier == qualifier {
            return variable;
        }
        let closed = self.to.add_local(Local { qualifier, ..self.to[variable].clone() });
        let value = self.to.add_read(closed, self.to[closed].span);
        statements.push(self.to.declare(variable, value));
        closed
    }

    /// The first operand is the function.
    pub(super) fn apply(&mut self, id: ExprId, operands: &[ExprId], spawning: Option<OnError>) -> ExprId {
        let (callee, mut args) = match self.operand(operands[0]) {
            Operand::Parts(class, parts) => (Callee::Function(self.lambdas.lifted[&class].function), parts),
            Operand::Whole(function) => match self.to[function].ty {
                Type::Class(class) => (Callee::Function(self.to[class].implements[0].1[0]), vec![function]),
                Type::Interface(interface) => (Callee::Interface { interface, method: 0 }, vec![function]),
                ref other => unreachable!("{other:?} is no function"),
            },
        };
        args.extend(self.exprs(&operands[1..]));
        let ty = self.ty(&self.from[id].ty);
        self.to.add(ExprKind::call(callee, args, spawning), ty, self.from[id].span)
    }
}
