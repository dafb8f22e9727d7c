//! A program's types and functions, by the names that an embedder gives them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bytecode::Module;
use crate::memory::ShapeId;
use crate::typed::{self, ClassId, FunctionId, InterfaceId, Type};

pub(super) struct Catalog {
    /// Each type that the program mentions, by its spelling.
    pub(super) types: FxHashMap<String, Type>,
    /// The class, array or map type of each shape.
    pub(super) shapes: FxHashMap<ShapeId, Type>,
    /// The classes of each interface, with their names. A class is the only class of its own type.
    pub(super) classes: FxHashMap<Type, Vec<(Arc<str>, Type)>>,
    /// The top-level functions. Methods cannot be called from Rust.
    pub(super) functions: FxHashMap<Arc<str>, FunctionId>,
    /// The types from which a channel or a thread can be reached.
    pub(super) reach_handles: FxHashSet<Type>,
}

impl Catalog {
    pub(super) fn new(module: &Module) -> Self {
        let program = &module.program;
        let types = mentioned_types(program);
        let shape = |ty: &Type| match ty {
            Type::Class(class) => Some(ShapeId::of_class(*class)),
            Type::Nullable(_) => None,
            _ => module.schema.collection(ty),
        };
        let functions = (0..).map(FunctionId).zip(&program.functions);
        Self {
            shapes: types.iter().filter_map(|ty| Some((shape(ty)?, ty.clone()))).collect(),
            functions: functions
                .filter(|(id, function)| function.owner.is_none() && *id != program.main)
                .map(|(id, function)| (function.name.clone(), id))
                .collect(),
            classes: classes_by_type(program),
            reach_handles: reach_handles(program, &types),
            types: types.into_iter().map(|ty| (ty.spelling(program), ty)).collect(),
        }
    }
}

fn classes_by_type(program: &typed::Program) -> FxHashMap<Type, Vec<(Arc<str>, Type)>> {
    let mut classes: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (ty, class) in (0..).map(|id| Type::Class(ClassId(id))).zip(&program.classes) {
        for holder in class.implements.iter().map(|(interface, _)| Type::Interface(*interface)).chain([ty.clone()]) {
            classes.entry(holder).or_default().push((class.name.clone(), ty.clone()));
        }
    }
    classes
}

fn argument(ty: &Type) -> Option<&Type> {
    match ty {
        Type::Nullable(inner)
        | Type::Array(inner)
        | Type::Map(_, inner)
        | Type::Box(inner)
        | Type::Chan(inner)
        | Type::Thread(inner) => Some(inner),
        _ => None,
    }
}

fn mentioned_types(program: &typed::Program) -> FxHashSet<Type> {
    let mut types = FxHashSet::from_iter([Type::Int, Type::Float, Type::Bool, Type::Str]);
    types.extend((0..program.classes.len() as u32).map(|id| Type::Class(ClassId(id))));
    types.extend((0..program.interfaces.len() as u32).map(|id| Type::Interface(InterfaceId(id))));
    for ty in program.types().flat_map(|ty| std::iter::successors(Some(ty), |ty| argument(ty))) {
        if !matches!(ty, Type::Void | Type::Never | Type::Null) && !types.contains(ty) {
            types.insert(ty.clone());
        }
    }
    types
}

/// Starts from the channel and thread types, and adds every type that can contain one already found.
fn reach_handles(program: &typed::Program, types: &FxHashSet<Type>) -> FxHashSet<Type> {
    let mut holders: FxHashMap<Type, Vec<Type>> = FxHashMap::default();
    let mut note = |held: &Type, holder: Type| holders.entry(held.clone()).or_default().push(holder);
    types.iter().for_each(|ty| argument(ty).into_iter().for_each(|inner| note(inner, ty.clone())));
    for (ty, class) in (0..).map(|id| Type::Class(ClassId(id))).zip(&program.classes) {
        class.fields.iter().for_each(|field| note(&field.ty, ty.clone()));
        class.implements.iter().for_each(|(interface, _)| note(&ty, Type::Interface(*interface)));
    }
    let mut pending: Vec<_> =
        types.iter().filter(|ty| matches!(ty, Type::Chan(_) | Type::Thread(_))).cloned().collect();
    let mut reach = FxHashSet::default();
    while let Some(ty) = pending.pop() {
        pending.extend(holders.remove(&ty).unwrap_or_default());
        reach.insert(ty);
    }
    reach
}
