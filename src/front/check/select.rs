//! `select` and its arms.

use super::{Checker, Want, type_error};
use crate::front::source::Span;
use crate::front::syntax::tree::{self, NodeId};
use crate::front::typed::{Arm, ArmKind, ExprId, ExprKind, LocalId, Type};

/// What an arm evaluates before the wait.
struct Head {
    guard: Option<ExprId>,
    operand: ExprId,
    /// The type of the message or of the thread's result.
    item: Type,
    /// For an arm that sends: [`ArmKind::Send`] or [`ArmKind::Offer`].
    sending: Option<ArmKind>,
    /// The variables that the guard proves not to be null.
    proved: Vec<LocalId>,
    /// The size of the expression arena once this head was checked. An assignment beyond that is in a later head, and
    /// undoes what the guard proved.
    end: usize,
}

impl Checker<'_> {
    pub(super) fn select(&mut self, written: &[tree::Arm], want: Want, span: Span) -> ExprId {
        let mut heads: Vec<_> = written.iter().map(|arm| self.head(arm)).collect();
        for head in &mut heads {
            head.proved.retain(|&variable| !self.is_assigned_since(head.end, variable));
        }
        let entry = self.narrowed.here();
        let (mut kinds, mut bodies, mut paths) = (Vec::new(), Vec::new(), Vec::new());
        for (arm, head) in written.iter().zip(&heads) {
            self.narrowed.go_to(entry);
            head.proved.iter().for_each(|&variable| self.narrowed.set(variable, Some(())));
            let (kind, body) = self.arm_body(arm, head, want);
            paths.extend(self.after(body));
            kinds.push(kind);
            bodies.push(body);
        }
        self.join(&paths);
        let ty = self.branches_type(&mut bodies, want);
        let arms = kinds.into_iter().zip(heads).zip(bodies);
        let arms = arms.map(|((kind, Head { guard, operand, .. }), body)| Arm { kind, guard, operand, body });
        self.add(ExprKind::Select(arms.collect()), ty, span)
    }

    fn head(&mut self, arm: &tree::Arm) -> Head {
        let guard = arm.guard.map(|guard| self.test(guard));
        guard.inspect(|(_, outcomes)| self.narrowed.go_to(outcomes.holds));
        let (mut operand, item) = self.arm_operand(arm);
        let sending = match arm.kind {
            // There is no channel to give the message a type, and it is never evaluated.
            tree::ArmKind::Send(message) if item == Type::Never => {
                operand = self.abandon(Some(operand), &[message], self.span(operand));
                None
            }
            tree::ArmKind::Send(message) => Some(self.sending(message, &item)),
            _ => None,
        };
        let mut proved = Vec::new();
        if let Some((_, outcomes)) = guard {
            let included = self.narrowed.here();
            self.join(&[included, outcomes.fails]);
            proved = self.narrowed.only_at(included);
        }
        Head { guard: guard.map(|(guard, _)| guard), operand, item, sending, proved, end: self.program.exprs.len() }
    }

    /// The operand, and the type of what it gives or takes.
    fn arm_operand(&mut self, arm: &tree::Arm) -> (ExprId, Type) {
        if matches!(arm.kind, tree::ArmKind::After) {
            return (self.expect(arm.operand, &Type::Int), Type::Void);
        }
        let (operand, ty) = self.receiver(arm.operand);
        match (&ty, matches!(arm.kind, tree::ArmKind::Join(_))) {
            (Type::Chan(item), false) | (Type::Thread(item), true) => (operand, (**item).clone()),
            (Type::Never | Type::Unknown, _) => (operand, ty),
            (other, is_join) => {
                let wanted = if is_join { "a thread" } else { "a channel" };
                let error = type_error(self.span(operand), format!("expected {wanted}, found `{}`", self.spell(other)));
                (self.reject(error, [operand]), Type::Unknown)
            }
        }
    }

    fn sending(&mut self, message: NodeId, item: &Type) -> ArmKind {
        let message = self.expect(message, item);
        match self.program.capsule_variable(message) {
            Some(variable) => ArmKind::Offer(variable),
            None => ArmKind::Send(self.program.add_affine(message, item)),
        }
    }

    fn arm_body(&mut self, arm: &tree::Arm, head: &Head, want: Want) -> (ArmKind, ExprId) {
        let kind = match &arm.kind {
            tree::ArmKind::Case(written) | tree::ArmKind::Join(Some(written)) => {
                let (variable, body) = self.receiving(written, &head.item, |checker| checker.result(arm.body, want));
                let is_join = matches!(arm.kind, tree::ArmKind::Join(_));
                return (if is_join { ArmKind::Join(Some(variable)) } else { ArmKind::Case(variable) }, body);
            }
            tree::ArmKind::Join(None) => ArmKind::Join(None),
            tree::ArmKind::After => ArmKind::After,
            tree::ArmKind::Send(_) | tree::ArmKind::Closed => head.sending.unwrap_or(ArmKind::Closed),
        };
        (kind, self.result(arm.body, want))
    }

    /// Whether any expression after the first `count` of the program assigns the variable.
    fn is_assigned_since(&self, count: usize, variable: LocalId) -> bool {
        self.program.exprs[count..].iter().any(|expr| expr.kind.assigned_variable() == Some(variable))
    }
}
