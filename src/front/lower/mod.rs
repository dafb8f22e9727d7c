//! Lowering, the one place where a form is rewritten into others. It turns the checker's tree, which follows what the
//! user wrote, into one that holds only the core forms that the VM and the calculus know. There are two passes:
//!
//! 1. [`expand`] writes out each [`Sugar`](crate::front::typed::Sugar) form in place.
//! 2. [`lower`] copies the tree, with one instance of a function for each list of type arguments, and rewrites the
//!    other [`Surface`] forms on the way.
//!
//! Every new node keeps a span of the form that it came from. The calculus cannot judge a rewrite that it shares with
//! the VM, so each one has cases in `tests/cases/lowering`.

mod closure;
mod copy;
mod coverage;
mod expand;
mod instance;
mod lifting;
mod nullable;
mod peek;
mod statement;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::expand::expand;
use self::instance::{Job, Recipe};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;
use crate::front::syntax::stack::with_room;
use crate::front::typed::{
    BinaryOp, ClassId, ClassSwitch, ExprId, ExprKind, Function, FunctionId, HostSignature, LocalId, Place, Program,
    Surface, Templates, Type, UnaryOp, plain_operation,
};

/// What the affinity check found out about the `^a` variables.
#[derive(Default)]
pub(crate) struct Capsules {
    /// The variables that must stay closed when they are peeked at. Any other is named only once on each path, so its
    /// one read can simply open it.
    pub(crate) held: FxHashSet<LocalId>,
    /// The parameters of closures that are used more than once, and so are opened on entry.
    pub(crate) opened: FxHashSet<LocalId>,
}

/// Lowers a program in which the checker found no error. An instance can still exceed a limit, have a bad map key,
/// or lack a case in a `switch`.
pub(crate) fn lower(from: &Program, templates: &Templates, capsules: &Capsules) -> Result<Program, Box<Diagnostic>> {
    let (to, instances, switches, body, error) = Default::default();
    let mut lowering = Lowering {
        from,
        templates,
        capsules,
        to,
        instances,
        lambdas: closure::Lambdas::of(from),
        switches,
        body,
        error,
    };
    lowering.reserve_plain_definitions();
    lowering.to.main =
        lowering.function_instance(Recipe { function: from.main, types: Rc::default(), lambdas: Vec::new() });
    for host in &from.hosts {
        let (params, result) =
            (host.params.iter().map(|param| lowering.ty(param)).collect(), lowering.ty(&host.result));
        lowering.to.hosts.push(HostSignature { name: host.name.clone(), params, result });
    }
    while let (None, Some((job, cause))) = (&lowering.error, lowering.instances.jobs.pop()) {
        lowering.body = Body { cause, ..Body::default() };
        match job {
            Job::Class(class) => lowering.fill_class(class),
            Job::Function(id, recipe) => lowering.fill_function(id, &recipe),
        }
    }
    if lowering.error.is_none() {
        lowering.require_coverage();
    }
    lowering.error.map_or(Ok(lowering.to), |error| Err(error.into()))
}

/// A method takes ids of `from` and gives ids of `to`, unless it says that an operand is already lowered.
struct Lowering<'a> {
    from: &'a Program,
    templates: &'a Templates,
    capsules: &'a Capsules,
    to: Program,
    instances: instance::Instances,
    lambdas: closure::Lambdas,
    /// The `switch`es met so far, with their types lowered, each with its [`Body::cause`].
    switches: Vec<(ClassSwitch, Option<Span>)>,
    body: Body,
    error: Option<Diagnostic>,
}

/// The definition that is being copied.
#[derive(Default)]
struct Body {
    /// The copy of each variable that has been met.
    locals: FxHashMap<LocalId, LocalId>,
    /// For each variable whose lambda has no object (see [`lifting`]): the lambda's class, and the variables that hold
    /// its captured values.
    in_parts: FxHashMap<LocalId, (ClassId, Vec<LocalId>)>,
    /// What its type parameters stand for, lowered.
    types: Rc<[Type]>,
    /// For an instance of a generic definition, the use in non-generic code that first asked for it. An error in the
    /// instance points there.
    cause: Option<Span>,
    /// The span of the part that is being lowered.
    at: Span,
    /// How many times a function was specialised for a lambda on the way to this body. `closure` limits that.
    generation: usize,
    is_main: bool,
    is_void: bool,
    has_return: bool,
}

impl Lowering<'_> {
    fn fill_function(&mut self, id: FunctionId, recipe: &Recipe) {
        let written = &self.from[recipe.function];
        (self.body.types, self.body.generation) = (recipe.types.clone(), self.generation(recipe));
        (self.body.is_main, self.body.is_void) = (recipe.function == self.from.main, written.result == Type::Void);
        self.body.at = written.span;
        let mut params = Vec::new();
        for (index, &param) in written.params.iter().enumerate() {
            match recipe.lambdas.iter().find(|&&(known, _)| known == index) {
                Some(&(_, class)) if self.lambdas.lifted.contains_key(&class) => {
                    params.extend(self.variables_for_parts(param, class))
                }
                Some(&(_, class)) => params.push(self.local_of_class(param, class)),
                None => params.push(self.local(param)),
            }
        }
        let owner = written.owner.map(|_| self.class_of(&self.to[params[0]].ty));
        let (result, body) = (self.ty(&written.result), self.expr(written.body));
        let function = Function { owner, params, result, body, ..self.to[id].clone() };
        self.to.functions[id.0 as usize] =
            if self.body.is_main && self.body.has_return { self.printing_its_value(function) } else { function };
    }

    /// The class of a lowered type that is known to be a class, or a nullable one.
    fn class_of(&self, ty: &Type) -> ClassId {
        if let Type::Class(class) = *ty.non_null() { class } else { unreachable!("{ty:?} is no class") }
    }

    fn expr(&mut self, id: ExprId) -> ExprId {
        use ExprKind::*;
        let (ty, span) = (&self.from[id].ty, self.from[id].span);
        let outer = std::mem::replace(&mut self.body.at, span);
        self.note_switch(id);
        let lowered = with_room(|| match self.from[id].kind {
            // No rewrite can work without the type, and lowering it records the error.
            _ if *ty == Type::Unknown => {
                let ty = self.ty(ty);
                self.to.add(Null, ty, span)
            }
            Surface(ref form) => self.surface(id, form),
            Return(value) => self.return_from(value, span),
            Read(Place::Local(variable)) if let Some(parts) = self.parts_of(variable, span) => self.whole(parts, span),
            Read(Place::Local(variable)) => self.read_variable(variable, ty, span),
            Unary(UnaryOp::Unwrap, operand) => self.unwrap(operand, ty, span),
            Unary(UnaryOp::Wrap, operand) => {
                let (operand, ty) = (self.expr(operand), self.ty(ty));
                self.converted(operand, &ty)
            }
            Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right) => self.equality(op, left, right, span),
            If(..) if let Some(choice) = self.bound_lookup(id) => choice,
            plain_operation!() | Read(_) | Assign(..) | Update(..) | Affine(_) | Block(_) => self.copy(id, &[]),
            And(..) | Or(..) | If(..) | Loop { .. } | ForEach { .. } | Try { .. } => self.copy(id, &[]),
            With { .. } | Select(_) | Break | Continue | Throw(_) => self.copy(id, &[]),
            Peek { .. } => unreachable!("only lowering makes the core form of a peek"),
        });
        self.body.at = outer;
        lowered
    }

    fn surface(&mut self, id: ExprId, form: &Surface) -> ExprId {
        let (ty, span) = (&self.from[id].ty, self.from[id].span);
        match *form {
            Surface::Sugar(ref sugar) => unreachable!("{sugar:?} has been expanded"),
            Surface::Peek { variable, path } => self.peek(variable, path),
            Surface::UpdateNarrowed { variable, old, op, value } => {
                self.update_narrowed(variable, old, op, value, span)
            }
            Surface::Lookup { map, key } => self.lookup(map, key, ty, span),
            Surface::Instantiate { ref types, call } => self.copy(call, types),
            Surface::Lambda(ref closure) => self.lambda(id, closure),
            Surface::Apply { ref operands, spawning } => self.apply(id, operands, spawning),
            Surface::SpawnBlock(ref closure, on_error) => self.spawn_block(id, closure, on_error),
        }
    }
}
