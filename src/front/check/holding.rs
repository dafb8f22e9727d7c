//! Holding a capsule without using it up: peeks and `with`.

use super::{Checker, Want, hinted, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Name, NodeId, Variable};
use crate::front::typed::{ExprId, ExprKind, Lender, LocalId, Qualifier, Surface, Type};

impl Checker<'_> {
    /// Marks `path` as a peek if it leads from a `^a` variable to a shareable value.
    pub(super) fn maybe_peek(&mut self, path: ExprId) -> ExprId {
        let ty = self.ty(path).clone();
        if ty.is_mutable() || ty.is_absent() {
            return path;
        }
        match self.program.capsule_variable(self.program.path(path).0) {
            Some(variable) => self.add(ExprKind::Surface(Surface::Peek { variable, path }), ty, self.span(path)),
            None => path,
        }
    }

    pub(super) fn lend(&mut self, lender: &tree::Lender, body: NodeId, want: Want, span: Span) -> ExprId {
        let (lender, variable, body) = self.scoped(|checker| {
            let (lender, variable) = match lender {
                tree::Lender::Variable(name) => checker.lent_variable(name),
                tree::Lender::Box(written, lender) => checker.lent_contents(written, *lender),
            };
            let outer = checker.function.loan.replace(variable);
            let body = checker.result(body, want);
            checker.refuse_escape(body, "the value of a `with`");
            checker.function.loan = outer;
            (lender, variable, body)
        });
        let ty = self.ty(body).clone();
        match lender {
            Err(operand) => self.unreached([operand, body], span),
            Ok(lender) => self.add(ExprKind::With { lender, variable, body }, ty, span),
        }
    }

    /// The lender, or what stands for one that is in error, and the variable that the body sees.
    fn lent_variable(&mut self, name: &Name) -> (Result<Lender, ExprId>, LocalId) {
        let outer = match self.variable(name) {
            Ok(outer) => outer,
            Err(rejected) => return (Err(rejected), self.declare(name, Type::Unknown, Qualifier::Plain)),
        };
        let (local, text) = (self.program[outer].clone(), &name.text);
        // The lent variable gets the span of the outer one's declaration, so that an editor renames them together.
        let inner = Name { text: text.clone(), span: local.span };
        if local.qualifier == Qualifier::Affine {
            return (Ok(Lender::Variable(outer)), self.declare(&inner, local.ty, Qualifier::Plain));
        }
        let hint = match &local.ty {
            Type::Box(held) => format!("name the box's contents: `with ({} contents = {text})`", self.spell(held)),
            _ if self.function.loan == Some(outer) => format!("`{text}` is already lent here, so use it as it is"),
            _ if outer != self.scopes.find(text).unwrap_or(outer) => {
                "a lambda opens the capsules that it names, so use it as it is".into()
            }
            ty => format!("use `{text}` as it is, or declare it `{}^a {text}` to keep it a capsule", self.spell(ty)),
        };
        let error = type_error(name.span, format!("`{text}` is not a `^a` variable, so it has no capsule to lend"));
        (Err(self.reject(error.with_hint(hint), [])), self.declare(&inner, Type::Unknown, Qualifier::Plain))
    }

    fn lent_contents(&mut self, written: &Variable, lender: NodeId) -> (Result<Lender, ExprId>, LocalId) {
        let (lender, ty) = self.receiver(lender);
        let variable = self.declare_for(written, if let Type::Box(held) = &ty { held } else { &ty });
        let declared = &self.program[variable].ty;
        let error = match &ty {
            Type::Never | Type::Unknown => return (Err(lender), variable),
            _ if written.qualifier != Qualifier::Plain => {
                type_error(written.name.span, "what a box lends is open, so its variable takes no qualifier")
                    .with_hint("`.take()` gives the capsule itself")
            }
            Type::Box(held) if **held == *declared || *declared == Type::Unknown => {
                return (Ok(Lender::Box(lender)), variable);
            }
            Type::Box(held) => {
                let (held, declared) = (self.spell(held), self.spell(declared));
                type_error(written.ty.span, format!("the box holds `{held}`, not `{declared}`"))
                    .with_hint(format!("declare it as `{held} {}`", written.name.text))
            }
            other => {
                let name = self.program.capsule_variable(lender).map(|variable| &self.program[variable].name);
                let error = type_error(self.span(lender), format!("expected a box, found `{}`", self.spell(other)));
                hinted(error, name.map(|name| format!("to lend a `^a` variable, write `with ({name})`")))
            }
        };
        (Err(self.reject(error, [lender])), variable)
    }

    /// A value that leaves a `with` could be part of what goes back, unless it is shareable.
    pub(super) fn refuse_escape(&mut self, value: ExprId, what: &str) {
        if let Some(lent) = self.function.loan
            && self.ty(value).is_mutable()
        {
            let (name, ty) = (&self.program[lent].name, self.spell(self.ty(value)));
            let error = type_error(self.span(value), format!("{what} must be shareable, but this is `{ty}`"))
                .with_note(format!("it could be a part of `{name}`, which must go back whole"))
                .with_hint("work on it inside the `with`, or assign a `copy(...)` of it to a variable from outside");
            self.report.add(error);
        }
    }
}
