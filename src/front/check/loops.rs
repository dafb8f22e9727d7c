//! Loops, `break` and `continue`.

use super::condition::Outcomes;
use super::conversion::UNWRAP;
use super::facts::Jumps;
use super::inferred::is_inferred;
use super::{Checker, Want, hinted, type_error};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, Body, NodeId, NodeKind, Variable};
use crate::front::typed::{ExprId, ExprKind, Qualifier, Sugar, Type};

impl Checker<'_> {
    pub(super) fn for_loop(&mut self, first: &tree::Block, written: &tree::Loop, span: Span) -> ExprId {
        let (first, rounds) = self.scoped(|checker| (checker.open_block(first).1, checker.while_loop(written, span)));
        let ty = self.type_after(&first, self.ty(rounds).clone());
        self.add_sugar(Sugar::For { first, rounds }, ty, span)
    }

    pub(super) fn sequence(&mut self, parts: &[NodeId], span: Span) -> ExprId {
        let parts: Vec<_> = parts.iter().map(|&part| self.expression(part, Want::Nothing)).collect();
        let ty = self.program.type_after(parts.iter().copied(), Type::Void);
        self.add_sugar(Sugar::Sequence(parts), ty, span)
    }

    /// Checks a `while`, or the part of a `for` that repeats. Its type is `Never` if nothing ends it.
    pub(super) fn while_loop(&mut self, written: &tree::Loop, span: Span) -> ExprId {
        self.forget(&written.body);
        self.function.loops.push(None);
        let (condition, fails, body, step, mut exits) = self.scoped(|checker| {
            let (condition, Outcomes { holds, fails }) = checker.condition(&written.condition);
            checker.narrowed.go_to(holds);
            let (body, mut jumps) = checker.loop_body(&written.body);
            jumps.continues.extend(checker.after(body));
            checker.join(&jumps.continues);
            (condition, fails, body, written.step.map(|step| checker.expression(step, Want::Nothing)), jumps.breaks)
        });
        self.function.loops.pop();
        if !self.program.always_holds(condition) {
            exits.insert(0, fails);
        }
        self.join(&exits);
        let ty = if exits.is_empty() { Type::Never } else { Type::Void };
        self.add(ExprKind::Loop { condition, body, step }, ty, span)
    }

    fn loop_body(&mut self, body: &Body) -> (ExprId, Jumps) {
        self.function.loops.push(Some(Jumps::default()));
        let body = self.expression(body.node, Want::Nothing);
        (body, self.function.loops.pop().flatten().unwrap_or_default())
    }

    pub(super) fn for_each(&mut self, written: &Variable, source: NodeId, body: &Body, span: Span) -> ExprId {
        let source = match self.tree[source].kind {
            NodeKind::Array(_) if !is_inferred(written) => {
                let array =
                    self.resolve_value(&written.ty).map_or(Type::Unknown, |element| Type::Array(element.into()));
                self.expect(source, &array)
            }
            _ => self.value(source),
        };
        let item = self.item_type(written, source);
        // A variable that the body does not assign keeps its narrowing in every round, and after the loop.
        self.forget(body);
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
            absent @ (Type::Never | Type::Unknown) => return absent.clone(),
            Type::Map(..) => Some("write `for (K key, V value : map)`, or go over its `.keys()`"),
            Type::Str => Some("`.split(\"\")` gives its characters, `.words()` its words and `.lines()` its lines"),
            Type::Int => Some("count with `for (int i = 0; i < n; i++)`"),
            Type::Nullable(_) => Some(UNWRAP),
            _ => None,
        };
        let message = format!("expected an array or a channel, found `{}`", self.spell(self.ty(source)));
        self.reject_type(hinted(type_error(self.span(source), message), hint))
    }

    pub(super) fn for_entries(&mut self, [key, value]: &[Variable; 2], map: NodeId, body: &Body, span: Span) -> ExprId {
        let (mut map, ty) = self.receiver(map);
        let (keys, values) = match &ty {
            Type::Map(keys, values) => (Type::clone(keys), Type::clone(values)),
            Type::Never | Type::Unknown => (ty.clone(), ty.clone()),
            other => {
                let error = type_error(self.span(map), format!("expected a map, found `{}`", self.spell(other)));
                let hint = "write `for (T item : items)`, or count with `for (int i = 0; i < items.length; i++)`";
                map = self.reject(hinted(error, matches!(other, Type::Array(_)).then_some(hint)), [map]);
                (Type::Unknown, Type::Unknown)
            }
        };
        self.forget(body);
        let entry = self.narrowed.here();
        let (key, value, body) = self.scoped(|checker| {
            (checker.declare_for(key, &keys), checker.declare_for(value, &values), checker.loop_body(body).0)
        });
        self.narrowed.go_to(entry);
        if self.is_absent(map) {
            // In a program with errors the body stays in the tree, so that the affinity check sees it in a loop.
            let rounds = self.add(ExprKind::ForEach { variable: key, source: map, body }, Type::Void, span);
            return if self.report.has_errors() { rounds } else { map };
        }
        for (given, declared) in [(&keys, &self.program[key]), (&values, &self.program[value])] {
            if !self.converts(given, &declared.ty) {
                self.report.add(self.mismatch(given, &declared.ty, declared.span));
            }
        }
        self.add_sugar(Sugar::ForEntries { key, value, map, body }, Type::Void, span)
    }

    pub(super) fn leave_loop(&mut self, jump: ExprKind, span: Span) -> ExprId {
        let is_break = matches!(jump, ExprKind::Break);
        let Some(Some(jumps)) = self.function.loops.last_mut() else {
            let message = format!("`{}` belongs in the body of a loop", if is_break { "break" } else { "continue" });
            let error = Diagnostic::error(ErrorKind::Syntax, message).with_label(span, "");
            let hint = "no case of a `switch` or a `select` falls through, so none needs one";
            let may_end_case = is_break && self.function.loops.is_empty() && !self.closures.is_inside();
            return self.reject(hinted(error, may_end_case.then_some(hint)), []);
        };
        if is_break { &mut jumps.breaks } else { &mut jumps.continues }.push(self.narrowed.here());
        self.add(jump, Type::Never, span)
    }
}
