//! The typed tree: a program that passed every static check, with each name resolved.
//!
//! The checker builds one that may hold [`Surface`] forms, and `lower` makes from it one that holds none.
//! That is the last stage that the VM and the calculus have in common. Expressions live in one
//! arena, so a very long program is dropped without recursion; code that walks them recursively
//! goes through [`crate::front::syntax::stack::with_room`].

mod build;
pub(crate) mod builtin;
mod enumeration;
mod expr;
mod float;
mod generic;
mod holders;
mod reachable;
mod surface;
mod types;

use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use builtin::Builtin;
pub(crate) use enumeration::Enumeration;
pub(crate) use expr::*;
pub(crate) use float::{power, with_plain_nan, write_float};
pub(crate) use generic::{Application, ClassSwitch, FunctionType, Templates, TypeParameter};
pub(crate) use holders::Holders;
pub(crate) use reachable::reachable;
pub(crate) use surface::{Case, CaseTest, Closure, Sugar, Surface};
pub(crate) use types::Type;

use crate::front::source::Span;
pub(crate) use crate::front::syntax::symbol::{BinaryOp, OnError, Qualifier};

macro_rules! ids {
    ($($id:ident indexes $table:ident of $item:ty;)*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) struct $id(pub(crate) u32);

        impl Index<$id> for Program {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$table[id.0 as usize]
            }
        }
    )*};
}

ids! {
    ClassId indexes classes of Class;
    InterfaceId indexes interfaces of Interface;
    FunctionId indexes functions of Function;
    HostId indexes hosts of HostSignature;
    LocalId indexes locals of Local;
    ExprId indexes exprs of Expr;
}

#[derive(Debug, Default)]
pub(crate) struct Program {
    pub(crate) classes: Vec<Class>,
    pub(crate) interfaces: Vec<Interface>,
    /// Functions, methods and `main`.
    pub(crate) functions: Vec<Function>,
    /// The embedder's functions, in the order they were given to the checker.
    pub(crate) hosts: Vec<HostSignature>,
    /// The variables of all functions. Each has exactly one declaration.
    pub(crate) locals: Vec<Local>,
    /// Each expression has at most one parent.
    pub(crate) exprs: Vec<Expr>,
    /// The top-level statements. Its result type is that of the value printed at the end.
    pub(crate) main: FunctionId,
}

impl Program {
    /// What a call stack calls a function: its name as it was written, after its class if it has one.
    pub(crate) fn function_name(&self, function: &Function) -> String {
        match function.owner.map(|class| &self[class]).filter(|class| !class.is_function) {
            Some(class) => format!("{}.{}", class.name.split('<').next().unwrap_or_default(), function.name),
            None => function.name.to_string(),
        }
    }

    /// Whether an expression never gives a value, because it always jumps.
    pub(crate) fn diverges(&self, expr: ExprId) -> bool {
        self[expr].ty == Type::Never
    }

    /// Whether an expression diverges or is in error. What is in error may have been meant as a jump, so the checks
    /// that follow paths take it for one, and report nothing that would only follow from its going on.
    pub(crate) fn is_absent(&self, expr: ExprId) -> bool {
        self[expr].ty.is_absent()
    }

    /// The type of a form that evaluates all of `parts`, and then gives a `ty`.
    pub(crate) fn type_after(&self, parts: impl IntoIterator<Item = ExprId>, ty: Type) -> Type {
        let absent = parts.into_iter().map(|part| &self[part].ty).filter(|ty| ty.is_absent());
        absent.max_by_key(|ty| **ty == Type::Unknown).cloned().unwrap_or(ty)
    }

    /// The type of a form that runs one of `branches`, each of which gives a `ty` if it gives anything.
    pub(crate) fn type_of_choice(&self, branches: &[ExprId], ty: Type) -> Type {
        let are_absent = branches.iter().all(|&branch| self.is_absent(branch));
        if are_absent { self.type_after(branches.iter().copied(), ty) } else { ty }
    }

    /// The variable, if this expression does nothing but read a `^a` one.
    pub(crate) fn capsule_variable(&self, expr: ExprId) -> Option<LocalId> {
        let ExprKind::Read(Place::Local(variable)) = self[expr].kind else { return None };
        (self[variable].qualifier == Qualifier::Affine).then_some(variable)
    }

    /// Whether a condition is the literal `true`, so that only a jump ends a loop that has it.
    pub(crate) fn always_holds(&self, condition: Condition) -> bool {
        matches!(condition, Condition::Test(test) if matches!(self[test].kind, ExprKind::Bool(true)))
    }

    /// Each variable that is assigned, with one place where it is.
    pub(crate) fn assignments(&self) -> FxHashMap<LocalId, Span> {
        self.exprs.iter().rev().filter_map(|expr| Some((expr.kind.assigned_variable()?, expr.span))).collect()
    }

    /// Splits an expression into where it starts, and the fields, indexes, `!` and lengths that it then follows.
    pub(crate) fn path(&self, mut end: ExprId) -> (ExprId, Vec<PeekStep>) {
        let mut steps = Vec::new();
        while let Some((start, kind)) = self[end].kind.last_step() {
            steps.push(PeekStep { kind, ty: self[end].ty.clone(), span: self[end].span });
            end = start;
        }
        steps.reverse();
        (end, steps)
    }

    /// The type of each field, parameter, variable, result and expression.
    pub(crate) fn types(&self) -> impl Iterator<Item = &Type> {
        let fields = self.classes.iter().flat_map(|class| &class.fields).map(|field| &field.ty);
        let hosts = self.hosts.iter().flat_map(|host| host.params.iter().chain([&host.result]));
        let variables = self.locals.iter().map(|local| &local.ty);
        let results = self.functions.iter().map(|function| &function.result);
        fields.chain(hosts).chain(variables).chain(results).chain(self.exprs.iter().map(|expr| &expr.ty))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Class {
    pub(crate) name: Arc<str>,
    pub(crate) fields: Vec<Field>,
    /// For each interface, this class's methods in the order of [`Interface::methods`].
    pub(crate) implements: Vec<(InterfaceId, Vec<FunctionId>)>,
    /// Whether it was made from a lambda. It then has the name of its function type, and never changes.
    pub(crate) is_function: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) name: Arc<str>,
    pub(crate) ty: Type,
    /// The type in the declaration, if a hint may rewrite that.
    pub(crate) type_span: Option<Span>,
}

#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub(crate) name: Arc<str>,
    pub(crate) methods: Vec<Arc<str>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    /// A method's name does not include its class.
    pub(crate) name: Arc<str>,
    pub(crate) owner: Option<ClassId>,
    /// A method's first parameter is `this`.
    pub(crate) params: Vec<LocalId>,
    pub(crate) result: Type,
    /// A block. When `result` is `void` its value is dropped.
    pub(crate) body: ExprId,
    /// The name in the definition.
    pub(crate) span: Span,
    /// Whether lowering made it, from a generic function, a lambda or a spawned block. An embedder cannot look such a
    /// function up by name.
    pub(crate) is_generated: bool,
}

/// A Rust function that scripts may call. An argument of a mutable type is an affine position.
#[derive(Clone, Debug)]
pub(crate) struct HostSignature {
    pub(crate) name: Arc<str>,
    pub(crate) params: Vec<Type>,
    pub(crate) result: Type,
}

#[derive(Clone, Debug)]
pub(crate) struct Local {
    pub(crate) name: Arc<str>,
    pub(crate) ty: Type,
    pub(crate) qualifier: Qualifier,
    /// The name in the declaration.
    pub(crate) span: Span,
    /// The type in the declaration, if a hint may rewrite that.
    pub(crate) type_span: Option<Span>,
}
