//! Type parameters, their bounds, and the members of types that have arguments.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::definition::Signature;
use super::index::SymbolKind;
use super::scope::defined_twice;
use super::{Checker, hinted, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{Name, TypeName, TypeParam};
use crate::front::typed::{Templates, Type, TypeParameter};

#[derive(Default)]
pub(super) struct Generics {
    /// The type parameters that can be named here, each at its position.
    pub(super) in_scope: Vec<Type>,
    bounds: FxHashMap<Type, Vec<Type>>,
    /// The written types whose bounds are still to be checked. It is in a cell so that resolving a type can take
    /// `&self`.
    unchecked: RefCell<Vec<(Type, Span)>>,
    pub(super) templates: Templates,
}

impl Generics {
    pub(super) fn parameters(&self, definition: &Type) -> &[Type] {
        self.templates.types.get(definition).map_or(&[], Vec::as_slice)
    }

    /// The type that a class or an interface has inside its own definition.
    pub(super) fn own_type(&self, definition: Type) -> Type {
        let parameters = self.parameters(&definition).to_vec();
        definition.applied(parameters)
    }

    pub(super) fn bounds(&self, parameter: &Type) -> &[Type] {
        self.bounds.get(parameter).map_or(&[], Vec::as_slice)
    }

    pub(super) fn check_later(&self, written: &Type, span: Span) {
        self.unchecked.borrow_mut().push((written.clone(), span));
    }
}

impl Checker<'_> {
    /// Makes a definition's type parameters, and puts them in scope after those that are.
    pub(super) fn introduce(&mut self, written: &[TypeParam]) -> Vec<Type> {
        let first = self.generics.in_scope.len();
        for TypeParam { name, .. } in written {
            if let Some(Type::Parameter(other)) = self.type_parameter(name) {
                self.report.add(defined_twice("type parameter", name, other.defined));
            } else {
                self.refuse_built_in_name(name, "a type parameter needs a name of its own, such as `T`");
            }
            let position = self.generics.in_scope.len();
            let parameter = TypeParameter { name: name.text.clone(), position, defined: name.span };
            self.generics.in_scope.push(Type::Parameter(Arc::new(parameter)));
            self.mention(name.span, SymbolKind::TypeParameter, Some(name.span), || name.text.to_string());
        }
        self.generics.in_scope[first..].to_vec()
    }

    /// Puts the type parameters of a class or an interface in scope, and no others.
    pub(super) fn enter_definition(&mut self, definition: Option<Type>) {
        self.generics.in_scope = definition.map_or(Vec::new(), |owner| self.generics.parameters(&owner).to_vec());
    }

    /// Resolves the bounds of the type parameters that came into scope last.
    pub(super) fn define_bounds(&mut self, written: &[TypeParam]) {
        let first = self.generics.in_scope.len() - written.len();
        for (position, parameter) in (first..).zip(written) {
            let bound = |written: &TypeName| match self.value_type(written) {
                ty if matches!(ty.definition(), Type::Interface(_) | Type::Unknown) => ty,
                ty => self.reject_type(type_error(written.span, format!("`{}` is not an interface", self.spell(&ty)))),
            };
            let bounds = parameter.bounds.iter().map(bound).collect();
            self.generics.bounds.insert(self.generics.in_scope[position].clone(), bounds);
        }
    }

    pub(super) fn type_parameter(&self, name: &Name) -> Option<&Type> {
        let found = self.generics.in_scope.iter().rev().find_map(|ty| match ty {
            Type::Parameter(parameter) if parameter.name == name.text => Some((ty, parameter.defined)),
            _ => None,
        });
        found.inspect(|(_, defined)| {
            self.mention(name.span, SymbolKind::TypeParameter, Some(*defined), || name.text.to_string())
        });
        found.map(|(ty, _)| ty)
    }

    /// The interfaces that every value of this type implements.
    pub(super) fn supertypes(&self, ty: &Type) -> Vec<Type> {
        match *ty.definition() {
            Type::Class(class) => {
                let declared = self.generics.templates.supertypes.get(class.0 as usize).into_iter().flatten();
                declared.map(|interface| interface.substituted(ty.type_arguments())).collect()
            }
            Type::Parameter(_) => self.generics.bounds(ty).to_vec(),
            _ => Vec::new(),
        }
    }

    /// A method, with the type that defines it: the receiver's own, or for a type parameter one of its bounds.
    pub(super) fn method(&self, receiver: &Type, name: &str) -> Option<(Type, Rc<Signature>, Span)> {
        let mut owners = [receiver].into_iter().chain(self.generics.bounds(receiver));
        owners.find_map(|owner| {
            let (signature, defined) = self.names.method(owner.definition(), name)?;
            Some((owner.clone(), signature.clone(), *defined))
        })
    }

    /// Says whether these types meet the bounds of the `parameters` that they stand for, and reports any that does not.
    pub(super) fn meet_bounds(&mut self, parameters: &[Type], types: &[Type], span: Span) -> bool {
        for parameter in parameters {
            let (given, Type::Parameter(declared)) = (parameter.substituted(types), parameter) else { continue };
            let mut bounds = self.generics.bounds(parameter).iter().map(|bound| bound.substituted(types));
            if let Some(unmet) = bounds.find(|bound| !self.is_subtype(&given, bound)) {
                let (name, spelt, unmet) = (&declared.name, self.spell(&given), self.spell(&unmet));
                let hint = match given.definition() {
                    Type::Class(_) => Some(format!("`{spelt}` does not say `implements {unmet}`")),
                    Type::Parameter(_) => Some(format!("declare it as `{spelt} implements {unmet}`")),
                    Type::Interface(_) | Type::Nullable(_) => None,
                    _ => Some("only a class implements interfaces: take a function that does the work instead".into()),
                };
                let error = type_error(span, format!("`{name}` must implement `{unmet}`, but here it is `{spelt}`"));
                self.report.add(hinted(error.with_label(declared.defined, "declared here"), hint));
                return false;
            }
        }
        true
    }

    /// Checks the bounds in written types such as `Sorted<Job>`. This comes last, because a signature is resolved
    /// before the checker knows which interfaces each class implements.
    pub(super) fn check_written_bounds(&mut self) {
        let mut written = self.generics.unchecked.take();
        written.sort_by_key(|&(_, span)| span);
        written.dedup_by_key(|&mut (_, span)| span);
        for (ty, span) in written {
            let parameters = self.generics.parameters(ty.definition()).to_vec();
            self.meet_bounds(&parameters, ty.type_arguments(), span);
        }
    }
}
