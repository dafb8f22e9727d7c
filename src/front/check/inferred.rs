//! Variables that take their type from a value: `var`.

use super::{Checker, type_error};
use crate::front::syntax::tree::{NodeId, NodeKind, TypeKind, Variable};
use crate::front::typed::{Declaration, LocalId, Qualifier, Type};

pub(super) fn is_inferred(variable: &Variable) -> bool {
    matches!(variable.ty.kind, TypeKind::Inferred)
}

impl Checker<'_> {
    /// The type that a block's variable has before its declaration is reached. For `var x = new C(...)` that is `C`,
    /// because a cycle may name `x` early. Any other `var` has no type yet.
    pub(super) fn announced_type(&mut self, variable: &Variable, value: NodeId) -> Type {
        match &self.tree[value].kind {
            _ if !is_inferred(variable) => self.value_type(&variable.ty),
            NodeKind::New(class, _) => self.resolve_value(class).unwrap_or(Type::Unknown),
            _ => Type::Unknown,
        }
    }

    pub(super) fn inferred_declaration(&mut self, variable: LocalId, value: NodeId) -> Declaration {
        let mut value = self.value(value);
        let (ty, local) = (self.ty(value).clone(), &self.program[variable]);
        let why = match ty {
            Type::Null => {
                Some(("`null` does not say what", format!("declare it as in `Node? {} = null;`", local.name)))
            }
            Type::Never => Some(("no value says what", "write its type".into())),
            _ => None,
        };
        if let Some((why, hint)) = why {
            let error = type_error(self.span(value), format!("{why} the type of `{}` is", local.name));
            value = self.reject(error.with_hint(hint), [value]);
        }
        let ty = self.ty(value).clone();
        if self.program[variable].qualifier != Qualifier::Plain {
            value = self.program.add_affine(value, &ty);
        }
        self.program.locals[variable.0 as usize].ty = ty;
        self.mention_variable(self.program[variable].span, variable);
        self.reach_declaration(variable);
        Declaration { variable, value }
    }

    /// Declares a variable that is given values of type `given`, which is its own if it says `var`.
    pub(super) fn declare_for(&mut self, variable: &Variable, given: &Type) -> LocalId {
        let ty = match given {
            _ if !is_inferred(variable) => self.value_type(&variable.ty),
            Type::Void | Type::Null => {
                let message = format!("there is no value for `{}` to take its type from", variable.name.text);
                self.reject_type(type_error(variable.ty.span, message))
            }
            Type::Never => {
                let message = format!("no value says what the type of `{}` is", variable.name.text);
                self.reject_type(type_error(variable.ty.span, message).with_hint("write its type"))
            }
            _ => given.clone(),
        };
        let declared = self.declare(&variable.name, ty, variable.qualifier);
        self.written_as(declared, &variable.ty)
    }
}
