//! Explaining a failed check: what the value reaches, who else reaches it, and what to do.

use super::Fiber;
use super::builtins::quote;
use crate::engine::bytecode::{Item, Module};
use crate::engine::memory::graph::{self, Edge};
use crate::engine::memory::{Breach, Key, Layout, Memory, Word};
use crate::engine::wire::abridge;
use crate::front::advice::{self, Culprit};
use crate::front::diagnostic::{Diagnostic, Fault};
use crate::front::typed::{self, ExprId, ExprKind, LocalId, Place, UnaryOp};

/// A longer path is shown by this many steps at each end.
const PATH_END: usize = 4;

/// The expression that gives a block its value.
fn result_of(program: &typed::Program, mut expr: ExprId) -> &ExprKind {
    loop {
        match &program[expr].kind {
            ExprKind::Block(typed::Block { value: Some(inner), .. }) | ExprKind::Unary(UnaryOp::Unwrap, inner) => {
                expr = *inner
            }
            kind => return kind,
        }
    }
}

/// `job` or `this.jobs`, if that is all the expression is.
fn short_name(program: &typed::Program, kind: &ExprKind) -> Option<String> {
    match *kind {
        ExprKind::Read(Place::Local(variable)) => Some(program[variable].name.to_string()),
        ExprKind::Read(Place::Field { object, class, index }) => match *result_of(program, object) {
            ExprKind::Read(Place::Local(variable)) => {
                Some(format!("{}.{}", program[variable].name, program[class].fields[index as usize].name))
            }
            _ => None,
        },
        _ => None,
    }
}

impl<M: Memory> Fiber<M> {
    /// Explains the check at which the fiber stands, whose scope is still open. Each search looks at no more than
    /// `budget` objects. A rewrite is suggested only if the budget is unlimited, that is, for an error that ends the
    /// run.
    pub(super) fn explain(&mut self, module: &Module, root: Word, breach: Breach, budget: usize) -> Diagnostic {
        let (program, schema, position) = (&module.program, &module.schema, module.expr_at(self.frames.pc));
        let value = match position.kind {
            ExprKind::Affine(operand) => result_of(program, operand),
            ref kind => kind,
        };
        let name = match *value {
            ExprKind::With { variable, .. } => Some(program[variable].name.to_string()),
            _ => short_name(program, value),
        };
        let class = &schema[self.memory.shape_of(breach.offender)].name;
        let steps =
            graph::shortest_path(&mut self.memory, schema, &[root], breach.offender, budget).map(|(_, steps)| steps);
        let path = steps.map(|steps| spell_path(&mut self.memory, module, name.as_deref().unwrap_or("value"), &steps));
        let subject = path.as_ref().map_or("something that it reaches".into(), |path| format!("`{path}`"));
        let verdict =
            if breach.extruded_at.is_some() { "was moved out of this scope" } else { "belongs outside this scope" };
        let mut diagnostic = Diagnostic::from(Fault::not_a_capsule())
            .with_label(position.span, format!("{subject} (of type {class}) {verdict}"));
        if let Some(store) = breach.extruded_at {
            diagnostic = diagnostic.with_label(module.span_at(store), "this store leaked it, for good");
        }
        let holder = self.outer_holder(module, breach.offender, budget);
        if let Some((variable, steps)) = &holder {
            let variable = &program[*variable];
            let text = match steps.len() {
                0 => format!("`{}` refers to it", variable.name),
                _ => format!(
                    "`{}` reaches it, as `{}`",
                    variable.name,
                    spell_path(&mut self.memory, module, &variable.name, steps)
                ),
            };
            diagnostic = diagnostic.with_label(variable.span, text);
        }
        if budget != usize::MAX {
            return diagnostic.with_hint(advice::GENERAL_HINT);
        }
        let (variable, leak) =
            (holder.map(|(variable, _)| variable), breach.extruded_at.map(|store| module.origin(store)));
        let culprit = Culprit { type_name: Some(class), variable, leak };
        diagnostic.with_advice(advice::for_breach(program, module.origin(self.frames.pc), culprit))
    }

    /// A variable outside the innermost scope that reaches `object`, and how.
    fn outer_holder(&mut self, module: &Module, object: Word, budget: usize) -> Option<(LocalId, Vec<Edge>)> {
        let items = self.frames.iter().flat_map(|frame| module.items_at(frame.pc).map(move |item| (frame, item)));
        let outside = items.take(budget).skip_while(|(_, item)| !matches!(item, Item::Scope | Item::Loan(_)));
        let (variables, roots): (Vec<_>, Vec<_>) = outside
            .filter_map(|(frame, item)| match item {
                Item::Reference(reg, Some(variable)) => Some((variable, self.frames.words[frame.slot(reg)?])),
                _ => None,
            })
            .unzip();
        let (index, steps) = graph::shortest_path(&mut self.memory, &module.schema, &roots, object, budget)?;
        Some((variables[index], steps))
    }
}

/// A path from `start`, as a program would write it.
pub(crate) fn spell_path(memory: &mut impl Memory, module: &Module, start: &str, steps: &[Edge]) -> String {
    format!("{start}{}", abridge(steps, PATH_END, |&step| spell_step(memory, module, step)))
}

fn spell_step(memory: &mut impl Memory, module: &Module, (holder, position): Edge) -> String {
    match &module.schema[memory.shape_of(holder)].layout {
        Layout::Instance { fields, .. } => format!(".{}", fields[position].name),
        Layout::Map { .. } => memory.table(holder, |table| match table.iter().nth(position) {
            Some((Key::Int(key), _)) => format!("[{key}]"),
            Some((Key::Text(key), _)) => format!("[{}]", quote(key)),
            None => "[…]".into(),
        }),
        Layout::Array { .. } | Layout::Box { .. } | Layout::Leaf => format!("[{position}]"),
    }
}
