//! Branches, loops and jumps.

use super::condition::Outcomes;
use super::conversion::UNWRAP;
use super::facts::Point;
use super::inferred::is_inferred;
use super::{Checker, UNKNOWN, Want, hinted, type_error};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Assigned, Name, NodeId, NodeKind, Variable};
use crate::front::typed::{Condition, ExprId, ExprKind, LocalId, Qualifier, Type};

/// The jumps seen so far in one loop.
#[derive(Default)]
pub(super) struct LoopExits {
    /// A jump in the condition or the step could mean this loop or the next one out, so there is none.
    is_in_body: bool,
    breaks: Vec<Point>,
    continues: Vec<Point>,
}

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

    pub(super) fn try_catch(
        &mut self,
        body: NodeId,
        assigned: &Assigned,
        error: &Name,
        handler: NodeId,
        want: Want,
        span: Span,
    ) -> ExprId {
        let entry = self.narrowed.here();
        let body = self.result(body, want);
        let mut paths = Vec::from_iter(self.after(body));
        self.narrowed.go_to(entry);
        self.forget(assigned);
        let (error, handler) = self
            .scoped(|checker| (checker.declare(error, Type::Error, Qualifier::Plain), checker.result(handler, want)));
        paths.extend(self.after(handler));
        self.join(&paths);
        let mut branches = [body, handler];
        let ty = self.branches_type(&mut branches, want);
        self.add(ExprKind::Try { body: branches[0], error, handler: branches[1] }, ty, span)
    }

    /// Checks a body with a variable that is given each `item`.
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

    pub(super) fn repeat(
        &mut self,
        condition: &tree::Condition,
        step: Option<NodeId>,
        body: NodeId,
        assigned: &Assigned,
        span: Span,
    ) -> ExprId {
        self.forget(assigned);
        self.function.loops.push(LoopExits::default());
        let (condition, fails, body, step, mut exits) = self.scoped(|checker| {
            let (condition, Outcomes { holds, fails }) = checker.condition(condition);
            checker.narrowed.go_to(holds);
            let (body, mut exits) = checker.loop_body(body);
            exits.continues.extend(checker.after(body));
            checker.join(&exits.continues);
            (condition, fails, body, step.map(|step| checker.expression(step, Want::Nothing)), exits.breaks)
        });
        self.function.loops.pop();
        if !matches!(condition, Condition::Test(test) if matches!(self.program[test].kind, ExprKind::Bool(true))) {
            exits.insert(0, fails);
        }
        self.join(&exits);
        self.add(
            ExprKind::Loop { condition, body, step },
            if exits.is_empty() { Type::Never } else { Type::Void },
            span,
        )
    }

    pub(super) fn loop_body(&mut self, body: NodeId) -> (ExprId, LoopExits) {
        self.function.loops.push(LoopExits { is_in_body: true, ..LoopExits::default() });
        let body = self.expression(body, Want::Nothing);
        (body, self.function.loops.pop().unwrap_or_default())
    }

    pub(super) fn for_each(
        &mut self,
        written: &Variable,
        source: NodeId,
        body: NodeId,
        assigned: &Assigned,
        span: Span,
    ) -> ExprId {
        let source = match self.tree[source].kind {
            NodeKind::Array(_) if !is_inferred(written) => {
                let array = self.resolve_value(&written.ty).map_or(Type::Never, |element| Type::Array(element.into()));
                self.expect(source, &array)
            }
            _ => self.value(source),
        };
        let item = self.item_type(written, source);
        // What is still narrowed now stays so in every round, and after any of them.
        self.forget(assigned);
        let entry = self.narrowed.here();
        let (variable, body) = self.receiving(written, &item, |checker| checker.loop_body(body).0);
        self.narrowed.go_to(entry);
        self.add(ExprKind::ForEach { variable, source, body }, Type::Void, span)
    }

    fn item_type(&mut self, variable: &Variable, source: ExprId) -> Type {
        let hint = match self.ty(source) {
            Type::Array(element) if variable.qualifier == Qualifier::Affine => {
                let (element, hint) = ((**element).clone(), "leave out `^a`: the array still holds each element");
                self.report.add(type_error(variable.name.span, "an array's elements are not capsules").with_hint(hint));
                return element;
            }
            Type::Array(item) | Type::Chan(item) => return (**item).clone(),
            Type::Never => return Type::Never,
            Type::Map(..) => Some("write `for (K key, V value : map)`, or go over its `.keys()`"),
            Type::Str => Some("`.split(\"\")` gives its characters, `.words()` its words and `.lines()` its lines"),
            Type::Int => Some("count with `for (int i = 0; i < n; i++)`"),
            Type::Nullable(_) => Some(UNWRAP),
            _ => None,
        };
        let message = format!("expected an array or a channel, found `{}`", self.spell(self.ty(source)));
        self.report.add(hinted(type_error(self.span(source), message), hint));
        Type::Never
    }

    pub(super) fn leave_loop(&mut self, jump: ExprKind, span: Span) -> ExprId {
        let is_break = matches!(jump, ExprKind::Break);
        let Some(exits) = self.function.loops.last_mut().filter(|exits| exits.is_in_body) else {
            let message = format!("`{}` belongs in the body of a loop", if is_break { "break" } else { "continue" });
            let error = Diagnostic::error(ErrorKind::Syntax, message).with_label(span, "");
            let hint = "no case of a `switch` or a `select` falls through, so none needs one";
            return self.reject(
                hinted(
                    error,
                    (is_break && self.function.loops.is_empty() && !self.closures.is_inside()).then_some(hint),
                ),
                [],
            );
        };
        if is_break { &mut exits.breaks } else { &mut exits.continues }.push(self.narrowed.here());
        self.add(jump, Type::Never, span)
    }

    pub(super) fn return_from(&mut self, value: Option<NodeId>, span: Span) -> ExprId {
        let value = match (self.function.result.clone(), value) {
            (None | Some((_, Type::Void | Type::Never)), None) => None,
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
        if ![&Type::Str, &Type::Error, UNKNOWN].contains(&self.ty(value)) {
            let message = format!("only a string or an `Error` can be thrown, not `{}`", self.spell(self.ty(value)));
            value = self.reject(type_error(self.span(value), message), [value]);
        }
        self.add(ExprKind::Throw(value), Type::Never, span)
    }
}
