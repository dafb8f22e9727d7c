//! The dispatch over expressions, and those that make values: literals and arrays.

use super::{Checker, Want, type_error};
use crate::front::source::Span;
use crate::front::syntax::limits::{self, MAX_CHAIN};
use crate::front::syntax::stack::with_room;
use crate::front::syntax::tree::{Literal, NodeId, NodeKind, Prefix};
use crate::front::typed::{ExprId, ExprKind, Type};

impl Checker<'_> {
    /// Checks an expression. A wanted type only guides inference here, and [`Self::expect`] enforces it.
    pub(super) fn expression(&mut self, node: NodeId, want: Want) -> ExprId {
        let span = self.tree[node].span;
        self.descend(span, |checker| checker.dispatch(node, want)).unwrap_or_else(|| self.unreached([], span))
    }

    /// Runs one level of the recursion, unless a limit forbids it.
    pub(super) fn descend<T>(&mut self, span: Span, level: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.depth == MAX_CHAIN {
            self.report.give_up(limits::chain_too_long(span));
        }
        if self.report.is_full() {
            return None;
        }
        self.depth += 1;
        let checked = with_room(|| level(self));
        self.depth -= 1;
        Some(checked)
    }

    fn dispatch(&mut self, node: NodeId, want: Want) -> ExprId {
        let span = self.tree[node].span;
        if self.completing.is_some() {
            self.complete(node);
        }
        match &self.tree[node].kind {
            NodeKind::Error => self.unreached([], span),
            NodeKind::Literal(literal) => self.literal(literal, span),
            NodeKind::Variable(_) if let Some(argument) = self.closures.next_forwarded(node) => argument,
            NodeKind::Variable(_) | NodeKind::Field(..) if self.is_function_for(node, want) => {
                self.function_value(node, want)
            }
            NodeKind::Variable(_) | NodeKind::Field(..) | NodeKind::Index(..) => self.read(node),
            NodeKind::Call(call) => self.call(call, want, span),
            NodeKind::Spawn(call, on_error) => self.spawn(call, *on_error, span),
            NodeKind::With { lender, body } => self.lend(lender, *body, want, span),
            NodeKind::New(ty, args) => self.creation(ty, args, want, span),
            NodeKind::Array(elements) => self.array(elements, want, span),
            NodeKind::And(..) | NodeKind::Or(..) | NodeKind::Prefix(Prefix::Not, _) => self.logical(node),
            &NodeKind::Prefix(prefix, operand) => self.arithmetic_prefix(prefix, operand, span),
            &NodeKind::Unwrap(operand) => self.unwrap(operand, span),
            &NodeKind::Binary(operator, left, right) => self.binary(operator, left, right, span),
            &NodeKind::Assign(target, value) => self.assign(target, value, span),
            &NodeKind::Update(operator, target, value) => self.update(operator, target, value, span),
            &NodeKind::Increment { operator, target, is_prefix } => self.increment(operator, target, is_prefix, span),
            NodeKind::Block(block) => self.block(block, want, span),
            NodeKind::If(condition, then, otherwise) => self.if_else(condition, *then, *otherwise, want, span),
            NodeKind::While(repeated) => self.while_loop(repeated, span),
            NodeKind::For(first, repeated) => self.for_loop(first, repeated, span),
            NodeKind::Sequence(parts) => self.sequence(parts, span),
            NodeKind::ForEach(variable, source, body) => self.for_each(variable, *source, body, span),
            NodeKind::ForEntries(variables, map, body) => self.for_entries(variables, *map, body, span),
            NodeKind::Try(body, error, handler) => self.try_catch(body, error, *handler, want, span),
            NodeKind::Lambda { .. } => self.function_value(node, want),
            NodeKind::Apply(function, args) => {
                let function = self.value(*function);
                self.apply(function, args, None, span)
            }
            &NodeKind::SpawnBlock(body, on_error) => self.spawn_block(body, on_error, want, span),
            NodeKind::Switch(subject, cases) => self.switch(*subject, cases, want, span),
            NodeKind::Select(arms) => self.select(arms, want, span),
            &NodeKind::Return(value) => self.return_from(value, span),
            NodeKind::Break => self.leave_loop(ExprKind::Break, span),
            NodeKind::Continue => self.leave_loop(ExprKind::Continue, span),
            &NodeKind::Throw(value) => self.throw(value, span),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal, span: Span) -> ExprId {
        let (kind, ty) = match literal {
            &Literal::Int(value) => (ExprKind::Int(value), Type::Int),
            &Literal::Float(value) => (ExprKind::Float(value), Type::Float),
            &Literal::Bool(value) => (ExprKind::Bool(value), Type::Bool),
            Literal::Str(value) => (ExprKind::Str(value.clone()), Type::Str),
            Literal::Null => (ExprKind::Null, Type::Null),
        };
        self.add(kind, ty, span)
    }

    fn array(&mut self, elements: &[NodeId], want: Want, span: Span) -> ExprId {
        let (elements, ty) = self.elements(elements, want, span);
        if ty.is_absent() { self.unreached(elements, span) } else { self.add(ExprKind::NewArray(elements), ty, span) }
    }

    /// Checks the elements of a new array, and gives the array's type.
    pub(super) fn elements(&mut self, nodes: &[NodeId], want: Want, span: Span) -> (Vec<ExprId>, Type) {
        if let Want::Type(wanted) = want {
            match wanted.non_null() {
                Type::Unknown => return (self.unchecked(nodes), Type::Unknown),
                array @ Type::Array(element) => {
                    return (nodes.iter().map(|&node| self.expect(node, element)).collect(), array.clone());
                }
                _ if nodes.is_empty() => {
                    self.report.add(type_error(span, format!("expected `{}`, found an array", self.spell(wanted))));
                    return (Vec::new(), Type::Unknown);
                }
                _ => {}
            }
        }
        let mut elements: Vec<ExprId> = Vec::new();
        for &node in nodes {
            // In `[[1], []]`, the first row gives the second its type.
            let is_empty_array = matches!(&self.tree[node].kind, NodeKind::Array(inner) if inner.is_empty());
            elements.push(match elements.first().filter(|&&first| is_empty_array && !self.is_absent(first)) {
                Some(&first) => self.expect(node, &self.ty(first).clone()),
                None => self.value(node),
            });
        }
        let element = self.unify(&mut elements, "elements");
        if elements.is_empty() || element == Type::Null {
            let hint = "declare a variable for it, as in `Node?[] nodes = ...;`";
            self.report.add(type_error(span, "nothing here says what this array holds").with_hint(hint));
            return (elements, Type::Unknown);
        }
        (elements, self.inferred(Type::Array, element, span))
    }

    /// Checks operands only for errors of their own.
    pub(super) fn unchecked(&mut self, nodes: &[NodeId]) -> Vec<ExprId> {
        nodes.iter().map(|&node| self.expression(node, Want::Type(&Type::Unknown))).collect()
    }

    /// Stands for an operation that is in error or is never reached, of which only the `first` operand may have been
    /// checked.
    pub(super) fn abandon(&mut self, first: Option<ExprId>, others: &[NodeId], span: Span) -> ExprId {
        let others = self.unchecked(others);
        self.unreached(first.into_iter().chain(others), span)
    }

    /// Checks an affine position.
    pub(super) fn affine(&mut self, node: NodeId, wanted: &Type) -> ExprId {
        let operand = self.expect(node, wanted);
        self.program.add_affine(operand, wanted)
    }
}
