//! Warnings about a valid program. None is a guess: each says only what is certain.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::source::Span;
use crate::syntax::Report;
use crate::syntax::stack::with_room;
use crate::typed::{Callee, ExprId, ExprKind, FunctionId, Lender, LocalId, Place, Program, Qualifier, Statement, Type};

pub(super) fn check(program: &Program, report: &mut Report) {
    unused_capsules(program, report);
    uncalled_main(program, report);
    Doomed::new(program).report(report);
}

fn unused_capsules(program: &Program, report: &mut Report) {
    let used: FxHashSet<LocalId> = program
        .exprs
        .iter()
        .filter_map(|expr| match expr.kind {
            ExprKind::Read(Place::Local(variable)) | ExprKind::With { lender: Lender::Variable(variable), .. } => {
                Some(variable)
            }
            _ => None,
        })
        .collect();
    for (variable, local) in (0..).map(LocalId).zip(&program.locals) {
        if local.qualifier == Qualifier::Affine && !used.contains(&variable) && !local.name.starts_with('_') {
            report.add(
                Diagnostic::warning(ErrorKind::Name, format!("the capsule `{}` is never used", local.name))
                    .with_label(local.span, "it is dropped unopened")
                    .with_hint(format!(
                        "send it, pass it on or open it; to drop it on purpose, call it `_{}`",
                        local.name
                    )),
            );
        }
    }
}

fn uncalled_main(program: &Program, report: &mut Report) {
    let called: FxHashSet<FunctionId> = program
        .exprs
        .iter()
        .filter_map(|expr| match expr.kind {
            ExprKind::Call(Callee::Function(function), _) | ExprKind::Spawn(Callee::Function(function), ..) => {
                Some(function)
            }
            _ => None,
        })
        .collect();
    for (id, function) in (0..).map(FunctionId).zip(&program.functions) {
        let may_be_dispatched = function.owner.is_some_and(|class| !program[class].implements.is_empty());
        if &*function.name == "main" && id != program.main && !called.contains(&id) && !may_be_dispatched {
            report.add(
                Diagnostic::warning(ErrorKind::Name, "`main` is never called")
                    .with_label(function.span, "")
                    .with_hint("a program is its top-level statements: move this body there, or call it from there"),
            );
        }
    }
}

/// Finds the affine positions whose value is sure to reach a mutable object from outside their scope.
struct Doomed<'a> {
    program: &'a Program,
    /// Whether anything could be frozen. If not, every object is mutable.
    has_frozen: bool,
    /// For each variable that a block declares, whether it is only ever given objects that were just made.
    /// Those stay mutable while it is in scope, since freezing one would fail the same check.
    holds_only_new: FxHashMap<LocalId, bool>,
}

impl<'a> Doomed<'a> {
    fn new(program: &'a Program) -> Self {
        let is_new = |value: ExprId| {
            matches!(
                program[value].kind,
                ExprKind::New(..) | ExprKind::NewArray(_) | ExprKind::NewMap | ExprKind::NewBox(_)
            )
        };
        let mut holds_only_new = FxHashMap::default();
        for expr in &program.exprs {
            if let ExprKind::Block(block) = &expr.kind {
                let declared = block.statements.iter().flat_map(Statement::declarations);
                holds_only_new.extend(declared.map(|declaration| (declaration.variable, is_new(declaration.value))));
            }
        }
        for expr in &program.exprs {
            if let ExprKind::Assign(Place::Local(variable), value) = expr.kind
                && !is_new(value)
            {
                holds_only_new.insert(variable, false);
            }
        }
        let has_frozen =
            !program.hosts.is_empty() || program.locals.iter().any(|local| local.qualifier == Qualifier::Frozen);
        Self { program, has_frozen, holds_only_new }
    }

    fn report(&self, report: &mut Report) {
        for expr in &self.program.exprs {
            if let ExprKind::Affine(operand) = expr.kind
                && let Some((variable, span)) = self.outsider(operand, expr.span)
            {
                let local = &self.program[variable];
                let (name, ty) = (&local.name, local.ty.spelling(self.program));
                let hint = match &**name {
                    "this" => "pass `copy(this)`, or make the object inside the argument".into(),
                    _ => format!(
                        "pass `copy({name})`, make the object right here, or declare `{ty}^a {name}` and use it once"
                    ),
                };
                report.add(
                    Diagnostic::warning(
                        ErrorKind::NotACapsule,
                        format!("this cannot be a capsule, because `{name}` still reaches it"),
                    )
                    .with_label(span, "the check will fail here")
                    .with_label(local.span, "declared outside the affine position")
                    .with_hint(hint),
                );
            }
        }
    }

    /// A variable from outside `position` whose mutable object `value` is sure to reach, and where it is read.
    fn outsider(&self, value: ExprId, position: Span) -> Option<(LocalId, Span)> {
        let expr = &self.program[value];
        with_room(|| match &expr.kind {
            &ExprKind::Read(Place::Local(variable)) => {
                let local = &self.program[variable];
                let is_outside = !(position.start..position.end).contains(&local.span.start);
                let is_mutable = self.holds_only_new.get(&variable) == Some(&true)
                    || (!self.has_frozen && expr.ty.is_mutable() && !matches!(expr.ty, Type::Nullable(_)));
                (local.qualifier == Qualifier::Plain && is_outside && is_mutable).then_some((variable, expr.span))
            }
            ExprKind::New(_, parts) | ExprKind::NewArray(parts) => {
                parts.iter().find_map(|&part| self.outsider(part, position))
            }
            ExprKind::Block(block) => self.outsider(block.value?, position),
            _ => None,
        })
    }
}
