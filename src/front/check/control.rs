//! `if`, `try`, `return` and `throw`.

use super::condition::Outcomes;
use super::{Checker, Want, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Body, Name, NodeId, Variable};
use crate::front::typed::{ExprId, ExprKind, LocalId, Qualifier, Type};

impl Checker<'_> {
    pub(super) fn if_else(
        &mut self,
        condition: &tree::Condition,
        then: NodeId,
        otherwise: Option<NodeId>,
        want: Want,
        span: Span,
    ) -> ExprId {
        let (condition, fails, then) = self.scoped(|checker| {
            let (condition, Outcomes { holds, fails }) = checker.condition(condition);
            checker.narrowed.go_to(holds);
            (condition, fails, checker.result(then, if otherwise.is_some() { want } else { Want::Nothing }))
        });
        let mut paths = Vec::from_iter(self.after(then));
        self.narrowed.go_to(fails);
        let Some(otherwise) = otherwise else {
            paths.push(fails);
            self.join(&paths);
            return self.add(ExprKind::If(condition, then, None), Type::Void, span);
        };
        // One branch without a value leaves the whole without one, so the rest of a chain need not agree.
        let want = if *self.ty(then) == Type::Void { Want::Nothing } else { want };
        let mut branches = [then, self.result(otherwise, want)];
        paths.extend(self.after(branches[1]));
        self.join(&paths);
        let ty = self.branches_type(&mut branches, want);
        self.add(ExprKind::If(condition, branches[0], Some(branches[1])), ty, span)
    }

    pub(super) fn try_catch(&mut self, tried: &Body, error: &Name, handler: NodeId, want: Want, span: Span) -> ExprId {
        let entry = self.narrowed.here();
        let body = self.result(tried.node, want);
        let mut paths = Vec::from_iter(self.after(body));
        self.narrowed.go_to(entry);
        self.forget(tried);
        let (error, handler) = self
            .scoped(|checker| (checker.declare(error, Type::Error, Qualifier::Plain), checker.result(handler, want)));
        paths.extend(self.after(handler));
        self.join(&paths);
        let mut branches = [body, handler];
        let ty = self.branches_type(&mut branches, want);
        self.add(ExprKind::Try { body: branches[0], error, handler: branches[1] }, ty, span)
    }

    /// Checks the body of a loop or an arm, with its variable in scope. The variable receives values of type `item`.
    pub(super) fn receiving(
        &mut self,
        written: &Variable,
        item: &Type,
        body: impl FnOnce(&mut Self) -> ExprId,
    ) -> (LocalId, ExprId) {
        let (variable, body) = self.scoped(|checker| (checker.declare_for(written, item), body(checker)));
        let declared = &self.program[variable].ty;
        if !self.converts(item, declared) {
            let message = format!("the items have type `{}`, not `{}`", self.spell(item), self.spell(declared));
            self.report.add(type_error(written.ty.span, message));
        }
        (variable, body)
    }

    pub(super) fn return_from(&mut self, value: Option<NodeId>, span: Span) -> ExprId {
        let value = match (self.function.result.clone(), value) {
            (None | Some((_, Type::Void | Type::Unknown)), None) => None,
            (Some((name, result)), None) => {
                return self.reject(type_error(span, format!("`{name}` must return `{}`", self.spell(&result))), []);
            }
            (_, Some(value)) if self.function.returns.is_some() => Some(self.expression(value, Want::Anything)),
            (None, Some(value)) => Some(self.expression(value, Want::Anything)),
            (Some((name, Type::Void)), Some(value)) => {
                let value = self.expression(value, Want::Anything);
                if !self.is_subtype(self.ty(value), &Type::Void) {
                    let hint = format!("to return this, declare `{name}` as `{}`", self.spell(self.ty(value)));
                    self.report.add(
                        type_error(self.span(value), format!("`{name}` is `void`, and returns no value"))
                            .with_hint(hint),
                    );
                }
                Some(value)
            }
            (Some((_, result)), Some(value)) => Some(self.expect(value, &result)),
        };
        value.inspect(|&value| self.refuse_escape(value, "what is returned from inside a `with`"));
        let jump = self.add(ExprKind::Return(value), Type::Never, span);
        self.function.returns.iter_mut().for_each(|returns| returns.push(jump));
        jump
    }

    pub(super) fn throw(&mut self, value: NodeId, span: Span) -> ExprId {
        let mut value = self.value(value);
        if !matches!(self.ty(value), Type::Str | Type::Error | Type::Never | Type::Unknown) {
            let message = format!("only a string or an `Error` can be thrown, not `{}`", self.spell(self.ty(value)));
            value = self.reject(type_error(self.span(value), message), [value]);
        }
        self.add(ExprKind::Throw(value), Type::Never, span)
    }
}
