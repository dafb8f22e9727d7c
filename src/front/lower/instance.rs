//! Instances: a class, an interface or a function for each list of type arguments that the program needs.
//!
//! Asking for an instance reserves its id and queues a [`Job`], so definitions that refer to each other need no
//! recursion. A method of a generic class is lowered only if something calls it, and a generic interface has a slot
//! only for the methods that are called.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Lowering;
use super::lifting::Operand;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::syntax::limits::{self, MAX_CLASSES, MAX_INSTANCE_NAME, MAX_INSTANCE_NODES, MAX_TYPE_DEPTH};
use crate::front::typed::{
    Callee, Class, ClassId, ExprId, ExprKind, Field, Function, FunctionId, Interface, InterfaceId, OnError, Type,
};

/// What one lowered function is made from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Recipe {
    pub(super) function: FunctionId,
    pub(super) types: Rc<[Type]>,
    /// The parameters that are known to be given one particular lambda, each with its class.
    pub(super) lambdas: Vec<(usize, ClassId)>,
}

pub(super) enum Job {
    Class(ClassId),
    Function(FunctionId, Recipe),
}

#[derive(Default)]
pub(super) struct Instances {
    /// The instance of each class, interface and function type. The key's arguments or parts are already lowered.
    types: FxHashMap<Type, Type>,
    pub(super) functions: FxHashMap<Recipe, FunctionId>,
    /// How deeply the arguments of an instance nest.
    depths: FxHashMap<Type, usize>,
    /// The checker's class and the type arguments that each class was made from. A lambda's class is not here.
    sources: FxHashMap<ClassId, (ClassId, Rc<[Type]>)>,
    /// The method table of each lowered interface, by its id.
    tables: Vec<Table>,
    /// The instances still to be filled in, each with its [`super::Body::cause`]. The newest is taken first, so that an
    /// endless chain of instances soon meets a limit.
    pub(super) jobs: Vec<(Job, Option<Span>)>,
}

#[derive(Default)]
struct Table {
    /// The interface that it was made from, unless that is a function type.
    source: InterfaceId,
    /// For each slot, the method and that method's own type arguments.
    slots: Vec<(u32, Vec<Type>)>,
    /// Each class that implements the interface, with the interface's index in the class's `implements`.
    classes: Vec<(ClassId, usize)>,
}

impl Lowering<'_> {
    /// Reserves every definition that is not generic, in source order. All are kept, since an embedder may use any of
    /// them.
    pub(super) fn reserve_plain_definitions(&mut self) {
        let classes = (0..self.from.classes.len() as u32).map(|id| Type::Class(ClassId(id)));
        let interfaces = (0..self.from.interfaces.len() as u32).map(|id| Type::Interface(InterfaceId(id)));
        for ty in classes.chain(interfaces).filter(|ty| self.templates.arity(ty) == 0) {
            self.ty(&ty);
        }
        let functions = (0..self.from.functions.len() as u32).map(FunctionId);
        for function in functions.filter(|function| !self.templates.functions.contains(function)) {
            self.function_instance(Recipe { function, types: Rc::default(), lambdas: Vec::new() });
        }
        self.instances.jobs.reverse();
    }

    pub(super) fn ty(&mut self, ty: &Type) -> Type {
        if let Type::Parameter(parameter) = ty {
            return self.body.types[parameter.position].clone();
        }
        let lowered = ty.with_parts(|part| self.ty(part));
        match &lowered {
            Type::Class(_) | Type::Interface(_) | Type::Applied(_) | Type::Function(_) => {
                self.instances.types.get(&lowered).cloned().unwrap_or_else(|| self.add_instance(lowered))
            }
            Type::Map(key, _) if !key.can_be_key() => {
                let key = key.spelling(&self.to);
                let error = Diagnostic::error(ErrorKind::Type, format!("a map cannot have keys of type `{key}`"));
                self.refuse(error.with_hint("a map's keys are `int`, `string` or an enum"));
                lowered
            }
            // The checker reports or drops all that has this type. If it ever misses one, the program must not run.
            Type::Unknown => {
                self.refuse(Diagnostic::error(ErrorKind::Type, "nothing here says what the type of this is"));
                lowered
            }
            _ => lowered,
        }
    }

    /// Reserves the instance for `ty`, whose arguments are lowered but whose class or interface still has the checker's
    /// id.
    fn add_instance(&mut self, ty: Type) -> Type {
        let depth = 1 + ty.parts().into_iter().map(|part| self.depth(part)).max().unwrap_or(0);
        let spelt: Vec<_> = ty.type_arguments().iter().map(|argument| argument.spelling(&self.to)).collect();
        let mut name = match ty.definition() {
            Type::Function(_) => ty.spelling(&self.to),
            plain if spelt.is_empty() => plain.spelling(self.from),
            generic => format!("{}<{}>", generic.spelling(self.from), spelt.join(",")),
        };
        if depth > 1 && (depth > 2 * MAX_TYPE_DEPTH || name.len() > MAX_INSTANCE_NAME) {
            self.refuse(limits::endless_instances());
            name.clear();
        }
        let instance = match *ty.definition() {
            Type::Class(source) => {
                let class = self.add_class(Class { name: name.into(), ..Class::default() });
                self.instances.sources.insert(class, (source, ty.type_arguments().into()));
                self.instances.jobs.push((Job::Class(class), self.cause()));
                Type::Class(class)
            }
            Type::Interface(source) => {
                let interface = self.add_interface(name, Vec::new(), source);
                let is_plain = |&method: &u32| spelt.is_empty() && !self.templates.methods.contains(&(source, method));
                for method in (0..self.from[source].methods.len() as u32).filter(is_plain).collect::<Vec<_>>() {
                    self.add_slot(interface, method, Vec::new());
                }
                Type::Interface(interface)
            }
            _ => Type::Interface(self.add_interface(name, vec!["call".into()], InterfaceId::default())),
        };
        self.instances.depths.extend((depth > 1).then(|| (instance.clone(), depth)));
        self.instances.types.insert(ty, instance.clone());
        instance
    }

    fn depth(&self, ty: &Type) -> usize {
        let inner = ty.parts().into_iter().map(|part| self.depth(part)).max();
        inner.map_or_else(|| self.instances.depths.get(ty).copied().unwrap_or(1), |inner| inner + 1)
    }

    pub(super) fn add_class(&mut self, class: Class) -> ClassId {
        if self.to.classes.len() == MAX_CLASSES {
            let error = Diagnostic { labels: Vec::new(), ..limits::too_many_classes(Span::default()) };
            self.refuse(error.with_note("each instance of a generic class counts as one, and so does each lambda"));
        }
        self.to.classes.push(class);
        ClassId(self.to.classes.len() as u32 - 1)
    }

    fn add_interface(&mut self, name: String, methods: Vec<Arc<str>>, source: InterfaceId) -> InterfaceId {
        self.to.interfaces.push(Interface { name: name.into(), methods });
        self.instances.tables.push(Table { source, ..Table::default() });
        InterfaceId(self.to.interfaces.len() as u32 - 1)
    }

    pub(super) fn fill_class(&mut self, class: ClassId) {
        let source = self.instances.sources[&class].0;
        self.body.types = self.instances.sources[&class].1.clone();
        for field in &self.from[source].fields {
            self.body.at = field.type_span.unwrap_or_default();
            let field = Field { ty: self.ty(&field.ty), type_span: self.rewritable(field.type_span), ..field.clone() };
            self.to.classes[class.0 as usize].fields.push(field);
        }
        for (place, supertype) in self.templates.supertypes[source.0 as usize].iter().enumerate() {
            let Type::Interface(interface) = self.ty(supertype) else { unreachable!("a class implements interfaces") };
            let slots = self.instances.tables[interface.0 as usize].slots.clone();
            let methods = slots.iter().map(|(method, own)| self.implementation(class, place, *method, own)).collect();
            self.to.classes[class.0 as usize].implements.push((interface, methods));
            self.instances.tables[interface.0 as usize].classes.push((class, place));
        }
    }

    /// The classes so far whose objects have this lowered type.
    pub(super) fn classes_of(&self, ty: &Type) -> Vec<ClassId> {
        match *ty {
            Type::Interface(id) => {
                self.instances.tables[id.0 as usize].classes.iter().map(|&(class, _)| class).collect()
            }
            _ => vec![self.class_of(ty)],
        }
    }

    /// A type in a generic definition is written with parameters, so a hint cannot rewrite it from an instance.
    pub(super) fn rewritable(&self, type_span: Option<Span>) -> Option<Span> {
        type_span.filter(|_| self.body.types.is_empty())
    }

    /// The function by which a class implements a method of the interface at `place` in its `implements`.
    fn implementation(&mut self, class: ClassId, place: usize, method: u32, own: &[Type]) -> FunctionId {
        let recipe = self.method_recipe(class, place, method, own);
        self.function_instance(recipe)
    }

    fn method_recipe(&self, class: ClassId, place: usize, method: u32, own: &[Type]) -> Recipe {
        let (source, types) = &self.instances.sources[&class];
        let function = self.from[*source].implements[place].1[method as usize];
        Recipe { function, types: types.iter().chain(own).cloned().collect(), lambdas: Vec::new() }
    }

    fn add_slot(&mut self, interface: InterfaceId, method: u32, own: Vec<Type>) -> usize {
        let table = interface.0 as usize;
        for (class, place) in self.instances.tables[table].classes.clone() {
            let function = self.implementation(class, place, method, &own);
            self.to.classes[class.0 as usize].implements[place].1.push(function);
        }
        let name = self.from[self.instances.tables[table].source].methods[method as usize].clone();
        self.to.interfaces[table].methods.push(name);
        self.instances.tables[table].slots.push((method, own));
        self.instances.tables[table].slots.len() - 1
    }

    /// Lowers a call or a `spawn`. `types` are those of the callee's owner and then its own.
    pub(super) fn call(&mut self, to: Callee, types: &[Type], given: &[ExprId], spawning: Option<OnError>) -> ExprKind {
        let operands: Vec<_> = given.iter().map(|&arg| self.operand(arg)).collect();
        let (callee, lambdas) = self.callee(to, types, &operands);
        let mut args = Vec::new();
        for (index, operand) in operands.into_iter().enumerate() {
            match operand {
                Operand::Parts(class, parts) if lambdas.contains(&(index, class)) => args.extend(parts),
                operand => args.push(self.whole(operand, self.from[given[index]].span)),
            }
        }
        ExprKind::call(callee, args, spawning)
    }

    /// The function or interface slot that a call runs, and the lambda arguments for which that function is
    /// specialised.
    fn callee(&mut self, callee: Callee, types: &[Type], args: &[Operand]) -> (Callee, Vec<(usize, ClassId)>) {
        let types: Rc<[Type]> = types.iter().map(|ty| self.ty(ty)).collect();
        let recipe = match callee {
            Callee::Function(function) => Recipe { function, types, lambdas: Vec::new() },
            Callee::Interface { interface: source, method } => {
                let (owners, own) = types.split_at(self.templates.arity(&Type::Interface(source)));
                match args[0] {
                    // The receiver's type was a type parameter and is a class in this instance, so the call can be
                    // direct.
                    Operand::Whole(receiver) if let Type::Class(class) = self.to[receiver].ty => {
                        let implements = &self.from[self.instances.sources[&class].0].implements;
                        let place = implements.iter().position(|&(implemented, _)| implemented == source);
                        self.method_recipe(class, place.expect("a type argument meets its bounds"), method, own)
                    }
                    _ => return (self.slot(source, owners, method, own), Vec::new()),
                }
            }
        };
        let recipe = self.specialised(recipe, args);
        (Callee::Function(self.function_instance(recipe.clone())), recipe.lambdas)
    }

    fn slot(&mut self, source: InterfaceId, owners: &[Type], method: u32, own: &[Type]) -> Callee {
        let ty = Type::Interface(source).applied(owners.to_vec());
        let instance = self.instances.types.get(&ty).cloned().unwrap_or_else(|| self.add_instance(ty));
        let Type::Interface(interface) = instance else { unreachable!("an interface's instance is an interface") };
        let slots = &self.instances.tables[interface.0 as usize].slots;
        let known = slots.iter().position(|slot| slot.0 == method && slot.1 == own);
        Callee::Interface {
            interface,
            method: known.unwrap_or_else(|| self.add_slot(interface, method, own.to_vec())) as u32,
        }
    }

    pub(super) fn function_instance(&mut self, recipe: Recipe) -> FunctionId {
        if let Some(&known) = self.instances.functions.get(&recipe) {
            return known;
        }
        let is_endless = recipe.types.iter().any(|ty| self.depth(ty) > 2 * MAX_TYPE_DEPTH)
            || self.to.exprs.len() > 2 * self.from.exprs.len() + MAX_INSTANCE_NODES;
        if is_endless && !recipe.types.is_empty() {
            self.refuse(limits::endless_instances());
        }
        let id = self.add_function(Function {
            is_generated: !recipe.types.is_empty() || !recipe.lambdas.is_empty(),
            ..self.from[recipe.function].clone()
        });
        self.instances.functions.insert(recipe.clone(), id);
        let cause = self.cause().filter(|_| !recipe.types.is_empty());
        self.instances.jobs.push((Job::Function(id, recipe), cause));
        id
    }

    pub(super) fn add_function(&mut self, function: Function) -> FunctionId {
        self.to.functions.push(function);
        FunctionId(self.to.functions.len() as u32 - 1)
    }

    fn cause(&self) -> Option<Span> {
        self.body.cause.or((self.body.at != Span::default()).then_some(self.body.at))
    }

    /// Records an error, unless there is one already. It points at the use in non-generic code that led here.
    pub(super) fn refuse(&mut self, mut error: Diagnostic) {
        let at = self.body.at;
        error = match self.body.cause.filter(|&cause| cause != at) {
            Some(cause) if at == Span::default() => error.with_label(cause, ""),
            Some(cause) => {
                error.with_label(cause, "the type arguments come from here").with_label(at, "and are used here")
            }
            None => error.with_label(at, ""),
        };
        self.error.get_or_insert(error);
    }
}
