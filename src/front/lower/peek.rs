//! Peeks, whose paths become lists of steps.

use super::Lowering;
use crate::front::source::Span;
use crate::front::typed::{
    ArmKind, ExprId, ExprKind, LocalId, PeekStep, PeekStepKind, Place, Qualifier, Statement, Type,
};

impl Lowering<'_> {
    /// The core form evaluates all its indexes before it takes any step, but errors must come from left to right, as in
    /// any read. So an index that could fail or have an effect goes into a variable first, after a peek that shows that
    /// the path up to it does not fail. For `job.rows[i][next()]`, that peeks at `job.rows[i].length` before it calls
    /// `next`.
    pub(super) fn peek(&mut self, variable: LocalId, path: ExprId) -> ExprId {
        if !self.capsules.held.contains(&variable) {
            return self.expr(path);
        }
        let (variable, written) = (self.local(variable), self.from.path(path).1);
        let is_simple = |index: ExprId| {
            matches!(self.from[index].kind, ExprKind::Int(_) | ExprKind::Str(_) | ExprKind::Read(Place::Local(_)))
                && self.from.capsule_variable(index).is_none()
        };
        let last_computed = written.iter().rposition(|step| step.operand().is_some_and(|index| !is_simple(index)));
        let (mut statements, mut steps) = (Vec::new(), Vec::<PeekStep>::new());
        for (position, mut step) in written.into_iter().enumerate() {
            let holder = steps.last().map_or(&self.to[variable].ty, |last| &last.ty).clone();
            let mut index = step.operand().map(|index| self.expr(index));
            if let Some(value) = index.filter(|_| Some(position) <= last_computed) {
                if steps.iter().any(|step| !matches!(step.kind, PeekStepKind::Field { .. })) {
                    statements.push(Statement::Evaluate(self.length_at(variable, &steps, step.span)));
                }
                let ty = if let Type::Map(key, _) = &holder { Type::clone(key) } else { Type::Int };
                let kept = self.to.add_temporary("index", ty, value, &mut statements);
                index = Some(self.to.add_read(kept, self.to[value].span));
            }
            if let PeekStepKind::Field { class, .. } = &mut step.kind {
                *class = self.class_of(&holder);
            }
            steps.push(PeekStep { ty: self.ty(&step.ty), ..with_index(step, index) });
        }
        let ty = self.ty(&self.from[path].ty);
        let peek = self.to.add(ExprKind::Peek { variable, steps }, ty, self.from[path].span);
        if statements.is_empty() { peek } else { self.to.add_sequence(statements, peek) }
    }

    /// A peek at the length of what these steps lead to. Each of their indexes is a variable.
    fn length_at(&mut self, variable: LocalId, steps: &[PeekStep], span: Span) -> ExprId {
        let mut again = Vec::new();
        for step in steps {
            let index = step.operand().map(|index| self.to[index].clone());
            again.push(with_index(step.clone(), index.map(|index| self.to.add(index.kind, index.ty, index.span))));
        }
        again.push(PeekStep { kind: PeekStepKind::Length, ty: Type::Int, span });
        self.to.add(ExprKind::Peek { variable, steps: again }, Type::Int, span)
    }

    /// Lowers a `select` arm that sends a `^a` variable. Only a mutable value needs the core's `Offer`. A shareable one
    /// can be both sent and kept, so the arm sends a peek at it.
    pub(super) fn offer(&mut self, variable: LocalId, span: Span) -> ArmKind {
        let variable = self.local(variable);
        let ty = self.to[variable].ty.clone();
        let value = match self.to[variable].qualifier {
            Qualifier::Affine if ty.is_mutable() => return ArmKind::Offer(variable),
            Qualifier::Affine => self.to.add(ExprKind::Peek { variable, steps: Vec::new() }, ty.clone(), span),
            Qualifier::Plain | Qualifier::Frozen => self.to.add_read(variable, span),
        };
        ArmKind::Send(self.to.add(ExprKind::Affine(value), ty, span))
    }
}

fn with_index(step: PeekStep, index: Option<ExprId>) -> PeekStep {
    let kind = match step.kind {
        PeekStepKind::Element(old) => PeekStepKind::Element(index.unwrap_or(old)),
        PeekStepKind::Entry(old) => PeekStepKind::Entry(index.unwrap_or(old)),
        PeekStepKind::Field { .. } | PeekStepKind::Unwrap | PeekStepKind::Length => step.kind,
    };
    PeekStep { kind, ..step }
}
