//! Whether a class has the methods of the interfaces that it says it implements.

use super::definition::{Parameter, Signature};
use super::{Checker, name_error, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree;
use crate::front::typed::{Callee, ClassId, FunctionId, InterfaceId, Type};

impl Checker<'_> {
    /// The interfaces that a class says it implements.
    pub(super) fn claims(&mut self, class: ClassId, written: &tree::Class) -> Vec<(ClassId, Type, Span)> {
        let mut claims: Vec<(ClassId, Type, Span)> = Vec::new();
        self.enter_definition(Some(Type::Class(class)));
        for claimed in &written.implements {
            let (ty, span) = (self.result_type(claimed), claimed.span);
            match ty.definition() {
                _ if self.report.is_full() => break,
                Type::Unknown => {}
                same if claims.iter().any(|(_, earlier, _)| earlier.definition() == same) => {
                    self.report.add(name_error(span, format!("`{}` is listed twice", self.spell(same))))
                }
                Type::Interface(_) => claims.push((class, ty, span)),
                _ => self.report.add(type_error(span, format!("`{}` is not an interface", self.spell(&ty)))),
            }
        }
        self.generics.templates.supertypes.push(claims.iter().map(|(_, ty, _)| ty.clone()).collect());
        claims
    }

    /// The class's methods in the interface's order.
    pub(super) fn implementation(
        &mut self,
        class: ClassId,
        interface: InterfaceId,
        claimed: &Type,
        claim: Span,
    ) -> Vec<FunctionId> {
        let mut methods = Vec::new();
        for name in &self.program[interface].methods {
            let Some((wanted, declared)) =
                self.names.method(&Type::Interface(interface), name).filter(|_| !self.report.is_full())
            else {
                break;
            };
            let (class_name, interface_name) = (&self.program[class].name, self.spell(claimed));
            let found = self.names.method(&Type::Class(class), name);
            found.inspect(|(_, defined)| self.note_implementation(*defined, *declared));
            let own = found.map(|(found, _)| &found.type_params).filter(|own| own.len() == wanted.type_params.len());
            let types = [claimed.type_arguments(), own.unwrap_or(&wanted.type_params)].concat();
            let error = match found {
                Some((found, _)) if self.conforms(found, wanted, &types) => {
                    if let Callee::Function(method) = found.callee {
                        methods.push(method);
                    }
                    continue;
                }
                Some(&(_, span)) => {
                    type_error(span, format!("`{name}` does not match its declaration in `{interface_name}`"))
                }
                None => type_error(claim, format!("`{class_name}` lacks the method `{name}` of `{interface_name}`")),
            };
            let mut shown = Signature { result: wanted.result.substituted(&types), ..Signature::clone(wanted) };
            shown.params.iter_mut().for_each(|param| param.ty = param.ty.substituted(&types));
            let hint = format!("define it as `{}`", self.spell_signature(name, &shown));
            self.report.add(error.with_label(*declared, "declared here").with_hint(hint));
        }
        methods
    }

    /// `types` are what the declaration's type parameters stand for in the method.
    fn conforms(&self, method: &Signature, declared: &Signature, types: &[Type]) -> bool {
        let same = |(ours, theirs): (&Parameter, &Parameter)| {
            ours.qualifier == theirs.qualifier
                && (ours.ty == theirs.ty.substituted(types) || ours.ty == Type::Unknown || theirs.ty == Type::Unknown)
        };
        let asks_no_more = |(ours, theirs): (&Type, &Type)| {
            let promised =
                |bound: &Type| self.generics.bounds(theirs).iter().any(|theirs| theirs.substituted(types) == *bound);
            self.generics.bounds(ours).iter().all(promised)
        };
        (method.params.len(), method.type_params.len()) == (declared.params.len(), declared.type_params.len())
            && method.params.iter().zip(&declared.params).all(same)
            && method.type_params.iter().zip(&declared.type_params).all(asks_no_more)
            && self.is_subtype(&method.result, &declared.result.substituted(types))
    }
}
