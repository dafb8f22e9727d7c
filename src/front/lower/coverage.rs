//! Whether each `switch` covers the instances of generic classes.
//!
//! The checker asks for one case for each class, but a generic class can implement an interface in several instances.
//! With `class W<T> implements S<T?>`, both `W<int>` and `W<int?>` are an `S<int?>`. Which of those a program has is
//! known only when all of it is lowered.

use super::Lowering;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::typed::{ClassId, ClassSwitch, ExprId, Type};

impl Lowering<'_> {
    /// Remembers the expression with its types lowered, if it stands for a [`ClassSwitch`].
    pub(super) fn note_switch(&mut self, id: ExprId) {
        let Some(ClassSwitch { subject, cases, head }) = self.templates.switches.get(&id) else { return };
        let cases = cases.iter().map(|case| self.ty(case).non_null().clone()).collect();
        let switch = ClassSwitch { subject: self.ty(subject).non_null().clone(), cases, head: *head };
        self.switches.push((switch, self.body.cause));
    }

    pub(super) fn require_coverage(&mut self) {
        for (ClassSwitch { subject, cases, head }, cause) in std::mem::take(&mut self.switches) {
            let is_missing = |&class: &ClassId| !cases.iter().any(|case| self.is_a(class, case));
            if let Some(class) = self.classes_of(&subject).into_iter().find(is_missing) {
                let name = &self.to[class].name;
                let error = Diagnostic::error(ErrorKind::Type, format!("this `switch` has no case for `{name}`"))
                    .with_hint(format!("add `case ({name} x) {{ ... }}`, or a `default`"));
                (self.body.at, self.body.cause) = (head, cause);
                return self.refuse(error);
            }
        }
    }

    fn is_a(&self, class: ClassId, ty: &Type) -> bool {
        *ty == Type::Class(class) || self.to[class].implements.iter().any(|&(own, _)| *ty == Type::Interface(own))
    }
}
