//! Which types can lead to which, through fields, elements, contents, messages and results.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{ClassId, Program, Type, reachable};

/// For each type that a program mentions, the types whose values can hold one of it directly.
pub(crate) struct Holders(FxHashMap<Type, Vec<Type>>);

impl Holders {
    pub(crate) fn new(program: &Program) -> Self {
        let mut holders: FxHashMap<Type, Vec<Type>> = FxHashMap::default();
        let mut mentioned = FxHashSet::default();
        for ty in program.types().flat_map(|ty| std::iter::successors(Some(ty), |ty| ty.argument())) {
            if mentioned.insert(ty) {
                holders.entry(ty.clone()).or_default();
                ty.argument().into_iter().for_each(|held| holders.entry(held.clone()).or_default().push(ty.clone()));
            }
        }
        for (ty, class) in (0..).map(|id| Type::Class(ClassId(id))).zip(&program.classes) {
            class.fields.iter().for_each(|field| holders.entry(field.ty.clone()).or_default().push(ty.clone()));
            let interfaces = class.implements.iter().map(|(interface, _)| Type::Interface(*interface));
            holders.entry(ty).or_default().extend(interfaces);
        }
        Self(holders)
    }

    /// The program's channel and thread types.
    pub(crate) fn handle_types(&self) -> impl Iterator<Item = &Type> {
        self.0.keys().filter(|ty| matches!(ty, Type::Chan(_) | Type::Thread(_)))
    }

    /// The `targets`, and the types whose values can lead to one of them.
    pub(crate) fn leading_to<'a>(&'a self, targets: impl IntoIterator<Item = &'a Type>) -> FxHashSet<Type> {
        reachable(targets, |ty| self.0.get(ty).into_iter().flatten()).into_iter().cloned().collect()
    }

    pub(crate) fn can_hold_itself(&self, ty: &Type) -> bool {
        self.leading_to(self.0.get(ty).into_iter().flatten()).contains(ty)
    }
}
