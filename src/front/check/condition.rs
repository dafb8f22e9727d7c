//! Conditions, and what they prove about null.
//!
//! The VM trusts a narrowed type without looking, so a variable counts as narrowed only while every
//! path that reaches this point has compared it with null and has not assigned it since.

use super::facts::Point;
use super::type_name::can_be_null;
use super::{Checker, type_error};
use crate::front::syntax::tree::{self, NodeId, NodeKind, Prefix, Variable};
use crate::front::typed::{BinaryOp, Condition, Declaration, ExprId, ExprKind, LocalId, Place, Type, UnaryOp};

/// Where each outcome of a condition leads.
#[derive(Clone, Copy)]
pub(super) struct Outcomes {
    pub(super) holds: Point,
    pub(super) fails: Point,
}

impl Outcomes {
    fn negated(self) -> Self {
        Self { holds: self.fails, fails: self.holds }
    }
}

impl Checker<'_> {
    /// Continues from where these paths meet.
    pub(super) fn join(&mut self, paths: &[Point]) -> Point {
        self.narrowed.join(paths, Option::and);
        self.narrowed.here()
    }

    /// The current point, or nothing if the branch `last` always jumps and so never gets here.
    pub(super) fn after(&self, last: ExprId) -> Option<Point> {
        (!self.is_absent(last)).then(|| self.narrowed.here())
    }

    /// Ends the narrowing of the variables that a loop or a `try` body assigns, and of any closure's copies of them.
    pub(super) fn forget(&mut self, body: &tree::Body) {
        for name in &body.assigned {
            if let Some(variable) = self.scopes.find(name) {
                self.copies(variable)
                    .into_iter()
                    .chain([variable])
                    .for_each(|variable| self.narrowed.set(variable, None));
            }
        }
    }

    /// A binding condition declares its variable in the innermost scope.
    pub(super) fn condition(&mut self, condition: &tree::Condition) -> (Condition, Outcomes) {
        match condition {
            &tree::Condition::Test(node) => {
                let (test, outcomes) = self.test(node);
                (Condition::Test(test), outcomes)
            }
            &tree::Condition::Omitted(span) => {
                (Condition::Test(self.add(ExprKind::Bool(true), Type::Bool, span)), self.undecided())
            }
            tree::Condition::Bind(variable, value) => (Condition::Bind(self.bind(variable, *value)), self.undecided()),
        }
    }

    /// Whether a value is nullable, or is that of a variable that would be if it were not narrowed.
    pub(super) fn is_declared_nullable(&self, value: ExprId) -> bool {
        match self.program[value].kind {
            ExprKind::Read(Place::Local(variable)) => matches!(self.program[variable].ty, Type::Nullable(_)),
            _ => matches!(self.ty(value), Type::Nullable(_) | Type::Null),
        }
    }

    fn undecided(&self) -> Outcomes {
        Outcomes { holds: self.narrowed.here(), fails: self.narrowed.here() }
    }

    fn bind(&mut self, written: &Variable, value: NodeId) -> Declaration {
        let value = self.value(value);
        let variable = self.declare_for(written, &self.ty(value).non_null().clone());
        let (wanted, found) = (&self.program[variable].ty, self.ty(value));
        let spelt = self.spell(wanted.non_null());
        let error = match wanted {
            Type::Unknown => None,
            Type::Nullable(_) => Some(
                type_error(written.ty.span, "the variable of a condition is never null")
                    .with_hint(format!("declare it as `{spelt}`")),
            ),
            _ if !can_be_null(wanted) && !self.is_declared_nullable(value) && !found.is_absent() => Some(
                type_error(written.ty.span, format!("a condition cannot bind `{spelt}`, which is never null"))
                    .with_hint("declare it beforehand; to receive until a channel closes, write `for (T x : channel)`"),
            ),
            _ if *found == Type::Null || self.overlap(found, wanted) => None,
            _ => Some(type_error(self.span(value), format!("no `{}` is also of type `{spelt}`", self.spell(found)))),
        };
        if let Some(error) = error {
            self.report.add(error);
        }
        Declaration { variable, value }
    }

    /// `&&`, `||` or `!` as a value.
    pub(super) fn logical(&mut self, node: NodeId) -> ExprId {
        let (value, Outcomes { holds, fails }) = self.split(node);
        self.join(&[holds, fails]);
        value
    }

    /// Checks a `bool`. The caller goes on from one of the outcomes.
    pub(super) fn test(&mut self, node: NodeId) -> (ExprId, Outcomes) {
        let span = self.tree[node].span;
        self.descend(span, |checker| checker.split(node))
            .unwrap_or_else(|| (self.unreached([], span), self.undecided()))
    }

    fn split(&mut self, node: NodeId) -> (ExprId, Outcomes) {
        let (kind, outcomes) = match self.tree[node].kind {
            NodeKind::Prefix(Prefix::Not, operand) => {
                let (operand, outcomes) = self.test(operand);
                (ExprKind::Unary(UnaryOp::Not, operand), outcomes.negated())
            }
            NodeKind::And(left, right) => {
                let (left, first) = self.test(left);
                self.narrowed.go_to(first.holds);
                let (right, second) = self.test(right);
                (
                    ExprKind::And(left, right),
                    Outcomes { holds: second.holds, fails: self.join(&[first.fails, second.fails]) },
                )
            }
            NodeKind::Or(left, right) => {
                let (left, first) = self.test(left);
                self.narrowed.go_to(first.fails);
                let (right, second) = self.test(right);
                (
                    ExprKind::Or(left, right),
                    Outcomes { holds: self.join(&[first.holds, second.holds]), fails: second.fails },
                )
            }
            _ => {
                let test = self.expect(node, &Type::Bool);
                return (test, self.null_comparison(test).unwrap_or_else(|| self.undecided()));
            }
        };
        (self.add(kind, Type::Bool, self.tree[node].span), outcomes)
    }

    fn null_comparison(&mut self, test: ExprId) -> Option<Outcomes> {
        let ExprKind::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right) = self.program[test].kind else {
            return None;
        };
        let variable = self.compared_with_null(left, right).or_else(|| self.compared_with_null(right, left))?;
        let when_null = self.narrowed.here();
        self.narrowed.set(variable, Some(()));
        let differs = Outcomes { holds: self.narrowed.here(), fails: when_null };
        Some(if op == BinaryOp::NotEqual { differs } else { differs.negated() })
    }

    /// The variable in `x != null`, or in `(x = next()) != null`.
    fn compared_with_null(&self, value: ExprId, other: ExprId) -> Option<LocalId> {
        match (&self.program[value].kind, &self.program[other].kind) {
            (
                &(ExprKind::Read(Place::Local(variable)) | ExprKind::Assign(Place::Local(variable), _)),
                ExprKind::Null,
            ) => Some(variable),
            _ => None,
        }
    }
}
