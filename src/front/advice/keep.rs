//! Keeping a variable a capsule: `^a`, `with` around what changes it, and peeks before it goes.

use super::Plan;
use super::outline::{Origin, Outline};
use crate::front::diagnostic::{Advice, Change};
use crate::front::source::Span;
use crate::front::typed::{ExprId, ExprKind, Lender, LocalId, Place, Program, Qualifier, Type};

/// The advice for a `^a` variable whose capsule may go at the read `first`, and that is then named at `again`.
pub(crate) fn for_reuse(program: &Program, variable: LocalId, first: Span, again: Span) -> Advice {
    let outline = Outline::new(program);
    let mut plan = Plan::new(&outline);
    let local = &program[variable];
    let (name, ty) = (&local.name, local.ty.spelling(program));
    let reads = outline.reads(variable);
    let [first, again] = [first, again].map(|span| reads.iter().copied().find(|&read| outline.span(read) == span));
    let repeats = first.is_some_and(|first| outline.repeating_loop(first, variable).is_some());
    let hint = match (first, again) {
        _ if !local.ty.is_mutable() => {
            plan.qualify(variable, "");
            format!("a value of type `{ty}` is shareable, and needs no `^a`: declare it `{ty} {name}`")
        }
        (Some(first), _) if outline.is_captured(first) && outline.handed_over_at(first, &[]).is_none() => {
            plan.is_complete = plan.can_freeze_in_place(variable);
            plan.qualify(variable, "^i");
            format!(
                "a lambda takes the capsule for good: name only what you have read from it, or freeze it, as `{ty}^i {name}`"
            )
        }
        (Some(first), _) if outline.handed_over_at(first, &[]).is_none() => {
            plan.lend_where_used(variable);
            format!("to work on it and keep it a capsule, do that inside `with ({name}) {{ ... }}`")
        }
        (Some(first), Some(again)) if outline.is_peek(again) && outline.follows(first, again) => {
            let peeks = plan.peek_beforehand(variable, first);
            format!("peek at it before it goes{peeks}")
        }
        (Some(_), _) if repeats && !outline.assigned_values(variable).is_empty() => {
            format!("give it a new capsule on every way round, also before each `continue`, with `{name} = ...;`")
        }
        (Some(_), _) if plan.can_freeze_in_place(variable) => {
            plan.qualify(variable, "^i");
            let other = if repeats { "make a new one on each round" } else { "hand it over only once" };
            format!("to share it, freeze it, as `{ty}^i {name}`; or else {other}")
        }
        (Some(first), _) => {
            plan.is_complete = !outline.is_captured(first);
            plan.wrap(first, "copy(", ")");
            let statement =
                outline.upwards(first).find(|&around| outline.is_statement(around) || !outline.ty(around).is_mutable());
            plan.lend(statement.map(|statement| (statement, name.to_string())).into_iter().collect());
            format!("to hand it over and keep it too, hand over `copy({name})` inside `with ({name}) {{ ... }}`")
        }
        (None, _) => format!("give it a new capsule first, with `{name} = ...;`, or leave once it has been sent"),
    };
    plan.finish(hint)
}

impl Plan<'_> {
    /// Gives a variable's declaration this qualifier, in place of any that it has.
    pub(super) fn qualify(&mut self, variable: LocalId, qualifier: &str) {
        let local = &self.outline.program[variable];
        match local.type_span {
            Some(ty) => self
                .changes
                .push(Change::Replace(Span { start: ty.end, end: local.span.start }, format!("{qualifier} "))),
            None => self.is_complete = false,
        }
    }

    pub(super) fn keep(&mut self, variable: LocalId) -> String {
        let (outline, program) = (self.outline, self.outline.program);
        let (name, ty) = (&program[variable].name, program[variable].ty.spelling(program));
        let mut hint = format!("keep it a capsule until here: declare it `{ty}^a {name}`");
        if !self.changed.insert(variable) {
            return hint;
        }
        self.qualify(variable, "^a");
        let mut values = outline.assigned_values(variable);
        match outline.origin(variable) {
            Origin::Declared(value) => values.push(value),
            Origin::Received => {}
            Origin::Parameter(function, index) => {
                values.extend(outline.arguments(function, index));
                // The interface and its other classes would have to change too.
                self.is_complete &= program[function].owner.is_none_or(|class| program[class].implements.is_empty());
            }
            Origin::Bound(_) | Origin::Element(_) | Origin::Other => self.is_complete = false,
        }
        let (reads, before) = (outline.reads(variable), self.changes.len());
        self.lend_where_used(variable);
        hint += &match self.changes.len() == before && self.is_complete {
            true => {
                format!("; you can still read its numbers and strings, and change it inside `with ({name}) {{ ... }}`")
            }
            false => format!(", and work on it inside `with ({name}) {{ ... }}`"),
        };
        if outline.assigned_values(variable).is_empty()
            && let Some(&handover) = reads.iter().find(|&&read| self.is_handover(read))
        {
            self.peek_beforehand(variable, handover);
        }
        values.into_iter().for_each(|value| self.close(value));
        hint
    }

    pub(super) fn is_handover(&self, read: ExprId) -> bool {
        self.outline.handed_over_at(read, &self.positions).is_some()
    }

    /// Puts a `with` around each use of the variable that neither peeks at it nor hands it over.
    fn lend_where_used(&mut self, variable: LocalId) {
        let outline = self.outline;
        let local = &outline.program[variable];
        let (handovers, others): (Vec<_>, Vec<_>) =
            outline.reads(variable).into_iter().partition(|&read| self.is_handover(read));
        let is_clear = |&around: &ExprId| handovers.iter().all(|&handover| !outline.is_inside(handover, around));
        let (mut loans, mut stored) = (Vec::new(), Vec::new());
        for read in others.into_iter().filter(|&read| !outline.is_peek(read)) {
            stored.extend(
                outline.store_into(outline.whole_path(read)).and_then(|store| outline.kind(store).children().pop()),
            );
            // A comparison with null inside a `with` would prove nothing outside it.
            match self.loan_around(read).filter(is_clear).filter(|_| !matches!(local.ty, Type::Nullable(_))) {
                Some(smallest) => {
                    let statement = outline.upwards(smallest).find(|&around| outline.is_statement(around));
                    let is_simple =
                        |&around: &ExprId| matches!(outline.kind(around), ExprKind::Call(..) | ExprKind::Builtin(..));
                    loans.push((
                        statement.filter(is_simple).filter(is_clear).unwrap_or(smallest),
                        local.name.to_string(),
                    ));
                }
                None => self.is_complete = false,
            }
        }
        self.lend(loans);
        // What is stored in the capsule must be able to leave with it.
        stored.into_iter().for_each(|value| self.close(value));
    }

    /// The smallest expression around `value` that could be the body of a `with`.
    pub(super) fn loan_around(&self, value: ExprId) -> Option<ExprId> {
        let outline = self.outline;
        for around in outline.upwards(value) {
            if !outline.ty(around).is_mutable() || outline.is_statement(around) {
                // `x.isEmpty()` expands to two nodes with one span, so take the outer one.
                return outline.upwards(around).take_while(|&same| outline.span(same) == outline.span(around)).last();
            }
            let leaves = match outline.kind(outline.parent(around)?) {
                ExprKind::Call(..) => false,
                ExprKind::Return(_) | ExprKind::Block(_) => true,
                ExprKind::Assign(_, stored) => *stored == around,
                ExprKind::Builtin(builtin, args) => builtin.may(super::Effect::Keep) && args[0] != around,
                _ => outline.receiving_variable(around).is_some(),
            };
            if leaves {
                return None;
            }
        }
        None
    }

    /// Wraps each body in a `with` that has the given head, unless it lies inside another body with the same head.
    pub(super) fn lend(&mut self, mut loans: Vec<(ExprId, String)>) {
        let outline = self.outline;
        loans.sort();
        loans.dedup();
        for (body, head) in &loans {
            if loans.iter().any(|(other, same)| other != body && same == head && outline.is_inside(*body, *other)) {
                continue;
            }
            let wrap = if outline.is_statement(*body) { Change::WrapStatement } else { Change::Wrap };
            self.changes.push(wrap(outline.span(*body), format!("with ({head}) {{ "), " }".into()));
        }
    }

    /// Moves each peek that follows a handover to a new variable before it. Gives the end of a sentence that shows that.
    fn peek_beforehand(&mut self, variable: LocalId, handover: ExprId) -> String {
        let (outline, program) = (self.outline, self.outline.program);
        let mut moved: Vec<(String, String)> = Vec::new();
        let mut declarations = String::new();
        let late = outline.reads(variable).into_iter().filter(|&read| outline.follows(handover, read));
        let late: Vec<_> = late.map(|read| outline.whole_path(read)).collect();
        let encloses_all = |block: ExprId| {
            matches!(outline.kind(block), ExprKind::Block(_)) && late.iter().all(|&path| outline.is_inside(path, block))
        };
        let statement = outline.upwards(handover).find(|&around| outline.parent(around).is_some_and(encloses_all));
        let Some((statement, span)) =
            statement.and_then(|statement| Some((statement, outline.statement_span(statement)?)))
        else {
            self.is_complete &= late.is_empty();
            return String::new();
        };
        for path in late {
            let indexes = program.path(path).1.into_iter().filter_map(|step| step.operand());
            let is_known = |index| match *outline.kind(index) {
                ExprKind::Read(Place::Local(index)) => program[index].span.start < span.start,
                ref other => matches!(other, ExprKind::Int(_) | ExprKind::Str(_)),
            };
            let can_move = !outline.ty(path).is_mutable() && indexes.into_iter().all(is_known);
            let Some(spelt) = outline.spelling(path).filter(|_| can_move) else {
                self.is_complete = false;
                continue;
            };
            let name =
                moved.iter().find(|(known, _)| *known == spelt).map(|(_, name)| name.clone()).unwrap_or_else(|| {
                    let name = self.name_for(path, &spelt, &moved);
                    declarations += &format!("{} {name} = {spelt}; ", outline.ty(path).spelling(program));
                    moved.push((spelt, name.clone()));
                    name
                });
            self.changes.push(Change::Replace(outline.span(path), name));
        }
        if declarations.is_empty() {
            return declarations;
        }
        let is_unbraced = outline
            .parent(statement)
            .is_some_and(|block| outline.span(block).start == span.start && outline.span(block).covers(span));
        let (open, close) = if is_unbraced { ("{ ", " }") } else { ("", "") };
        self.changes.push(Change::WrapStatement(span, format!("{open}{declarations}"), close.into()));
        format!(": `{}`", declarations.trim_end())
    }

    /// A name for the variable that keeps a peek. For `job.id` that is `id`, or `jobId` if `id` is taken.
    fn name_for(&self, path: ExprId, spelt: &str, moved: &[(String, String)]) -> String {
        let words: Vec<_> = spelt.split('.').map(|part| part.split(['[', '!']).next().unwrap_or(part)).collect();
        let last = if words.len() > 1 && !spelt.ends_with(']') { words[words.len() - 1] } else { "item" };
        let capital: String = last.chars().take(1).flat_map(char::to_uppercase).chain(last.chars().skip(1)).collect();
        let name = self.outline.fresh_name(path, [last.into(), format!("{}{capital}", words[0])]);
        if moved.iter().any(|(_, taken)| *taken == name) { format!("{name}{}", moved.len() + 1) } else { name }
    }

    fn can_freeze_in_place(&self, variable: LocalId) -> bool {
        let outline = self.outline;
        let is_lent = |kind: &ExprKind| matches!(kind, ExprKind::With { lender: Lender::Variable(lent), .. } if *lent == variable);
        outline.program[variable].qualifier == Qualifier::Affine
            && matches!(outline.origin(variable), Origin::Declared(_))
            && outline.assigned_values(variable).is_empty()
            && outline.find(|expr, kind| is_lent(kind).then_some(expr)).is_empty()
            && !outline.reads(variable).into_iter().any(|read| outline.is_written(read))
    }
}
