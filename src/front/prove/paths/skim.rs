//! Loops, and the other code that a path passes over without following it.

use smallvec::SmallVec;

use super::{Ending, Exit, Path};
use crate::front::prove::flow::{Action, Jump, RefSlot};
use crate::front::typed::{BinaryOp, Block, Condition, ExprId, ExprKind, Place, Program, Statement, Type};

impl Path<'_, '_> {
    /// Follows the first round of a loop, and skims the rest.
    pub(super) fn at_least_once(&mut self, id: ExprId, body: ExprId) -> Ending {
        match self.eval(body) {
            Err(Exit::Jump(Jump::Break(_))) => Ok(()),
            Ok(()) | Err(Exit::Jump(Jump::Continue(_))) => self.skim(id, Some(body)),
            ending => ending,
        }
    }

    /// Passes over an expression without following it. If it is a loop, `own_body` is its body, whose `break`s and
    /// `continue`s do not leave the expression.
    pub(super) fn skim(&mut self, id: ExprId, own_body: Option<ExprId>) -> Ending {
        let flow = &self.model.flow;
        let (steps, range) = (flow.steps_of(id), &flow.ranges[id.0 as usize]);
        self.fuel.burn(steps.len() + self.heap.objects.len())?;
        let leaves = |body: ExprId| {
            let around = &flow.ranges[body.0 as usize];
            Some(body) != own_body && around.start <= range.start && range.end <= around.end
        };
        let mut endings: SmallVec<[_; 4]> = (self.program[id].ty != Type::Never).then_some(None).into_iter().collect();
        // The skipped code can reach objects only through the variables that it names.
        let mut name = |slot: Option<RefSlot>, is_assigned: bool| {
            let Some(slot) = slot.filter(|&slot| flow.variable(slot).is_some()) else { return };
            let values = &mut self.frame.values;
            self.heap.expose(if is_assigned { values.remove(&slot) } else { values.get(&slot).copied() }.flatten());
        };
        for step in steps {
            name(step.action.target(), true);
            match step.action {
                Action::Copy { from, .. } => name(from, false),
                Action::Jump(Jump::Break(body) | Jump::Continue(body)) if !leaves(body) => {}
                Action::Jump(jump) => endings.extend((!endings.contains(&Some(jump))).then_some(Some(jump))),
                // Only a copy reads an object from a variable. These read the slots of expressions, or closed capsules.
                Action::Either { .. } | Action::Make { .. } | Action::Load { .. } | Action::Store { .. } => {}
                Action::Stow { .. } | Action::Open { .. } | Action::Freeze { .. } => {}
                Action::Share { .. } | Action::Call { .. } => {}
            }
        }
        self.heap.forget_overwritten(self.model.calls.writes_of(steps));
        self.set_unknown(self.slot(id));
        self.set_unknown(self.frame.call.map(|(routine, _)| flow.routines[routine].result));
        self.has_changed = true;
        self.may_fail()?;
        if endings.is_empty() {
            return Err(Exit::Error);
        }
        endings[self.choose(endings.len())].map_or(Ok(()), |jump| Err(Exit::Jump(jump)))
    }
}

/// The loop and its body, if the block is a `for (int i = 0; i < 3; ...)` whose literals make it run at least once.
pub(super) fn counting_loop(program: &Program, block: &Block) -> Option<(ExprId, ExprId)> {
    let ((&[Statement::Declare(counter), Statement::Evaluate(repeat)], None)
    | (&[Statement::Declare(counter)], Some(repeat))) = (&block.statements[..], block.value)
    else {
        return None;
    };
    let ExprKind::Loop { condition: Condition::Test(test), body, .. } = program[repeat].kind else { return None };
    let ExprKind::Binary(op, left, right) = program[test].kind else { return None };
    let ExprKind::Read(Place::Local(read)) = program[left].kind else { return None };
    let (ExprKind::Int(first), ExprKind::Int(bound)) = (&program[counter.value].kind, &program[right].kind) else {
        return None;
    };
    let runs = op == BinaryOp::Less && first < bound || op == BinaryOp::LessOrEqual && first <= bound;
    (read == counter.variable && runs).then_some((repeat, body))
}
