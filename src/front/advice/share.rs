//! Sharing what is needed again: freezing it where it is made, or copying it if it still changes.

use super::Plan;
use super::outline::{Origin, SEARCH_LIMIT};
use crate::front::diagnostic::Change;
use crate::front::source::Span;
use crate::front::typed::{ExprId, ExprKind, LocalId, Place, Qualifier, Statement, UnaryOp};

impl Plan<'_> {
    /// Whether the object that this read of a variable gives is handed over again, or used after it has been.
    pub(super) fn is_needed_again(&self, read: ExprId, depth: usize) -> bool {
        let outline = self.outline;
        let Some(variable) = outline.variable(read).filter(|_| depth > 0) else { return false };
        if !outline.assigned_values(variable).is_empty() {
            return false;
        }
        let is_later_use = |later: ExprId| outline.follows(read, later) && !outline.is_peek(later);
        outline.repeating_loop(read, variable).is_some()
            || outline.reads(variable).into_iter().any(is_later_use)
            || match outline.origin(variable) {
                Origin::Parameter(function, index) => {
                    outline.arguments(function, index).into_iter().any(|arg| self.is_needed_again(arg, depth / 2))
                }
                _ => false,
            }
    }

    /// Whether this reads a field that is never assigned, and through which no object is ever written to.
    pub(super) fn is_settled_field(&self, read: ExprId) -> bool {
        let outline = self.outline;
        let ExprKind::Read(Place::Field { class, index, object }) = *outline.kind(read) else { return false };
        let is_first_value =
            |value| outline.parent(value).is_some_and(|up| matches!(outline.kind(up), ExprKind::New(..)));
        outline.field_values(class, index).into_iter().all(is_first_value)
            && !outline.field_reads(class, index).into_iter().any(|read| outline.is_written(read))
            && outline.variable(object).is_some_and(|holder| !self.is_stored(holder))
    }

    pub(super) fn share(&mut self, read: ExprId, variable: LocalId) -> String {
        let outline = self.outline;
        let repeating = outline.repeating_loop(read, variable);
        let comes_later =
            |other| outline.follows(read, other) || repeating.is_some_and(|around| outline.is_inside(other, around));
        let name = &outline.program[variable].name;
        if outline.is_written(read) {
            self.copy_of(read);
            format!(
                "threads cannot share what changes: give each its own `copy({name})`, and get results back by `join` or a channel"
            )
        } else if &**name == "this" {
            self.copy_of(read)
        } else if outline.reads(variable).into_iter().any(|other| comes_later(other) && outline.is_written(other)) {
            self.copy_of(read);
            let ty = outline.program[variable].ty.spelling(outline.program);
            format!(
                "this thread goes on changing it, so hand over `copy({name})`; or declare it `{ty}^a {name}`, and change it inside `with ({name}) {{ ... }}` before it goes"
            )
        } else {
            self.freeze(read)
        }
    }

    pub(super) fn freeze(&mut self, read: ExprId) -> String {
        let (outline, program) = (self.outline, self.outline.program);
        let mut frozen = Vec::new();
        self.freeze_value(read, "shared", &mut frozen, SEARCH_LIMIT);
        let (spelt, ty) = (outline.spelling(read).unwrap_or("...".into()), outline.ty(read).spelling(program));
        let unnamed = format!("{ty}^i {}", spelt.rsplit('.').next().unwrap_or_default());
        let declaration = frozen.first().unwrap_or(&unnamed);
        format!(
            "freeze it where it is made, as `{declaration}`, and any number of messages and threads can share it; \
             if one of them must change it, hand over `copy({spelt})`"
        )
    }

    /// Freezes what this value comes from, and notes the declarations of the `^i` variables that that takes.
    fn freeze_value(&mut self, value: ExprId, name: &str, frozen: &mut Vec<String>, depth: usize) {
        let (outline, program) = (self.outline, self.outline.program);
        let (name, sources) = match *outline.kind(value) {
            _ if depth == 0 => return self.is_complete = false,
            ExprKind::Null => return,
            ExprKind::Affine(operand) => (name, vec![operand]),
            ExprKind::Read(Place::Field { class, index, .. }) => {
                (&*program[class].fields[index as usize].name, outline.field_values(class, index))
            }
            ExprKind::Read(Place::Local(variable)) => match outline.origin(variable) {
                _ if program[variable].qualifier == Qualifier::Frozen || !self.changed.insert(variable) => return,
                Origin::Parameter(function, index) => {
                    self.is_complete &= !outline.reads(variable).into_iter().any(|read| outline.is_written(read));
                    (&*program[variable].name, outline.arguments(function, index))
                }
                // A lambda is shareable once all that it names is.
                Origin::Declared(value) if let ExprKind::Unary(UnaryOp::Share, made) = *outline.kind(value) => {
                    let held = outline.kind(made).children().into_iter();
                    (name, held.filter(|&held| outline.ty(held).is_mutable()).collect())
                }
                Origin::Declared(value) => {
                    frozen.push(format!("{}^i {}", program[variable].ty.spelling(program), program[variable].name));
                    return self.freeze_declaration(variable, value);
                }
                _ => return self.is_complete = false,
            },
            _ => {
                let name = outline.fresh_name(value, [name.into(), "frozen".into()]);
                let ty = outline.ty(value).spelling(program);
                self.wrap(value, format!("{{ {ty}^i {name} = "), format!("; {name} }}"));
                return frozen.push(format!("{ty}^i {name}"));
            }
        };
        for source in sources {
            self.freeze_value(source, name, frozen, depth / 2);
        }
    }

    /// Makes a declaration `^i`. The statements that fill the object must run before it is frozen, so they move into
    /// its initialiser: `int[]^i a = { int[] a = []; a.push(1); a };`.
    fn freeze_declaration(&mut self, variable: LocalId, value: ExprId) {
        let (outline, local) = (self.outline, &self.outline.program[variable]);
        let Some(ExprKind::Block(written)) = outline.parent(value).map(|block| outline.kind(block)) else { return };
        let reads = outline.reads(variable);
        let holds_any = |statement: &Statement, exprs: &[ExprId]| {
            statement.children().into_iter().any(|child| exprs.iter().any(|&expr| outline.is_inside(expr, child)))
        };
        let writes: Vec<_> = reads.iter().copied().filter(|&read| outline.is_written(read)).collect();
        self.is_complete &= outline.assigned_values(variable).is_empty();
        let Some(last) = written.statements.iter().rposition(|statement| holds_any(statement, &writes)) else {
            return self.qualify(variable, "^i");
        };
        let first = written.statements[..last].iter().position(|statement| holds_any(statement, &[value]));
        let filling = &written.statements[first.unwrap_or(last)..=last];
        let end =
            filling.last().and_then(|statement| statement.children().pop()).map_or(0, |child| outline.span(child).end);
        let handovers: Vec<_> = reads.into_iter().filter(|&read| self.is_handover(read)).collect();
        let is_needed_later = |other: LocalId| {
            other != variable && outline.reads(other).into_iter().any(|read| outline.span(read).start >= end)
        };
        let is_apart = filling.iter().all(|statement| {
            !holds_any(statement, &handovers)
                && !statement.declarations().iter().any(|other| is_needed_later(other.variable))
        });
        let (Some(start), true) = (local.type_span, is_apart) else { return self.is_complete = false };
        let (name, ty) = (&local.name, local.ty.spelling(outline.program));
        let span = Span { start: start.start, end };
        self.changes.push(Change::WrapStatement(span, format!("{ty}^i {name} = {{ "), format!(" {name} }};")));
    }
}
