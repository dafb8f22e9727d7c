//! A program's types and functions, by the names that an embedder gives them.

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::engine::bytecode::Module;
use crate::engine::memory::ShapeId;
use crate::front::typed::{self, ClassId, FunctionId, Holders, InterfaceId, Type};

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
        let (types, holders) = (mentioned_types(program), Holders::new(program));
        let shape = |ty: &Type| match ty {
            Type::Class(class) => Some(ShapeId::of_class(*class)),
            Type::Nullable(_) => None,
            _ => module.schema.collection(ty),
        };
        // Several files may define one name. The main file's definitions come first, so they are entered last.
        let functions = (0..program.functions.len() as u32).map(FunctionId).zip(&program.functions).rev();
        let mut named: Vec<_> = types.iter().cloned().collect();
        named.sort_by_key(|ty| Reverse(definition_order(ty)));
        Self {
            shapes: types.iter().filter_map(|ty| Some((shape(ty)?, ty.clone()))).collect(),
            functions: functions
                .filter(|(id, function)| function.owner.is_none() && !function.is_generated && *id != program.main)
                .map(|(id, function)| (function.name.clone(), id))
                .collect(),
            classes: classes_by_type(program),
            reach_handles: holders.leading_to(holders.handle_types()),
            types: named.into_iter().map(|ty| (ty.spelling(program), ty)).collect(),
        }
    }
}

/// Orders types by where their innermost class, interface or enum is defined, so that the main file's come first.
fn definition_order(ty: &Type) -> u32 {
    match ty {
        &(Type::Class(ClassId(index)) | Type::Interface(InterfaceId(index))) => index,
        Type::Enum(enumeration) => enumeration.defined.start,
        _ => ty.argument().map_or(0, definition_order),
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

fn mentioned_types(program: &typed::Program) -> FxHashSet<Type> {
    let mut types = FxHashSet::from_iter([Type::Int, Type::Float, Type::Bool, Type::Str, Type::Bytes]);
    types.extend((0..program.classes.len() as u32).map(|id| Type::Class(ClassId(id))));
    types.extend((0..program.interfaces.len() as u32).map(|id| Type::Interface(InterfaceId(id))));
    for ty in program.types().flat_map(|ty| std::iter::successors(Some(ty), |ty| ty.argument())) {
        if !matches!(ty, Type::Void | Type::Never | Type::Null) && !types.contains(ty) {
            types.insert(ty.clone());
        }
    }
    types
}
