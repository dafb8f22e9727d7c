//! Affinity: a `^a` variable is used at most once on any path, and never in a loop that it is
//! declared outside of.
//!
//! By the second rule a loop uses only variables that each round declares afresh. So nothing flows
//! round a loop or out of it, and a jump simply ends its path.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Facts, Point};
use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::source::Span;
use crate::syntax::Report;
use crate::syntax::stack::with_room;
use crate::typed::{ArmKind, ExprId, ExprKind, LocalId, Place, Program, Qualifier, Statement, Type};

pub(super) fn check(program: &Program, report: &mut Report) {
    if program.locals.iter().all(|local| local.qualifier != Qualifier::Affine) {
        return;
    }
    let (used, uses, loops, loops_around, reported) = Default::default();
    let mut walk = Walk { program, report, used, uses, loops, loops_around, reported };
    for function in &program.functions {
        walk.visit(function.body);
    }
}

struct Walk<'a> {
    program: &'a Program,
    report: &'a mut Report,
    /// Where each variable may have been used, on some path to here.
    used: Facts<Span>,
    /// Every use so far, on any path.
    uses: Vec<(LocalId, Span)>,
    /// The loops around here, innermost last.
    loops: Vec<Span>,
    /// How many loops are around a variable's declaration. There are none around a parameter.
    loops_around: FxHashMap<LocalId, usize>,
    reported: FxHashSet<LocalId>,
}

impl Walk<'_> {
    fn visit(&mut self, id: ExprId) {
        with_room(|| self.visit_parts(id));
    }

    fn visit_parts(&mut self, id: ExprId) {
        let expr = &self.program[id];
        match &expr.kind {
            &ExprKind::Read(Place::Local(variable)) => self.use_variable(variable, expr.span),
            ExprKind::Block(block) => {
                for declaration in block.statements.iter().flat_map(Statement::declarations) {
                    self.declare(declaration.variable);
                }
                self.visit_children(&expr.kind);
            }
            &(ExprKind::And(left, right) | ExprKind::Or(left, right)) => {
                self.visit(left);
                self.one_of([Some(right), None]);
            }
            &ExprKind::If(condition, then, otherwise) => {
                self.visit(condition.operand());
                self.one_of([Some(then), otherwise]);
            }
            ExprKind::Select(arms) => {
                for arm in arms {
                    self.visit(arm.operand);
                    if let ArmKind::Case(variable) = arm.kind {
                        self.declare(variable);
                    }
                }
                self.one_of(arms.iter().map(|arm| Some(arm.body)));
            }
            &ExprKind::Try { body, handler, .. } => self.try_catch(body, handler),
            ExprKind::Loop { .. } => self.in_loop(expr.span, |walk| walk.visit_children(&expr.kind)),
            &ExprKind::ForEach { variable, source, body } => {
                self.visit(source);
                self.in_loop(expr.span, |walk| {
                    walk.declare(variable);
                    walk.visit(body);
                });
            }
            other => self.visit_children(other),
        }
    }

    fn visit_children(&mut self, kind: &ExprKind) {
        for child in kind.children() {
            self.visit(child);
        }
    }

    fn declare(&mut self, variable: LocalId) {
        if self.program[variable].qualifier == Qualifier::Affine {
            self.loops_around.insert(variable, self.loops.len());
        }
    }

    fn in_loop(&mut self, span: Span, visit: impl FnOnce(&mut Self)) {
        self.loops.push(span);
        visit(self);
        self.loops.pop();
    }

    /// Visits a branch, and gives the point after it if it ever gets there.
    fn path(&mut self, branch: ExprId) -> Option<Point> {
        self.visit(branch);
        (self.program[branch].ty != Type::Never).then(|| self.used.here())
    }

    /// Visits branches of which exactly one runs. `None` is one that does nothing.
    fn one_of(&mut self, branches: impl IntoIterator<Item = Option<ExprId>>) {
        let entry = self.used.here();
        let mut paths = Vec::new();
        for branch in branches {
            self.used.go_to(entry);
            paths.extend(branch.map_or(Some(entry), |branch| self.path(branch)));
        }
        self.used.join(&paths, Option::or);
    }

    /// The handler may start after any use in the body, even one on a path that would then jump away.
    fn try_catch(&mut self, body: ExprId, handler: ExprId) {
        let (entry, uses_before) = (self.used.here(), self.uses.len());
        let mut paths = Vec::from_iter(self.path(body));
        self.used.go_to(entry);
        for &(variable, span) in &self.uses[uses_before..] {
            self.used.set(variable, Some(span));
        }
        paths.extend(self.path(handler));
        self.used.join(&paths, Option::or);
    }

    fn use_variable(&mut self, variable: LocalId, span: Span) {
        let local = &self.program[variable];
        if local.qualifier != Qualifier::Affine {
            return;
        }
        let name = &local.name;
        let repeating_loop = self.loops.get(self.loops_around.get(&variable).copied().unwrap_or(0));
        let error = |message| Diagnostic::error(ErrorKind::AffineReuse, message);
        let error = match (repeating_loop, self.used.get(variable)) {
            (Some(_), _) => error(format!("the capsule `{name}` is used in a loop, which may run more than once"))
                .with_label(span, "used on every round")
                .with_label(local.span, "declared outside the loop"),
            (None, Some(first)) => error(format!("the capsule `{name}` is used more than once"))
                .with_label(span, "used again here")
                .with_label(first, "first used here"),
            (None, None) => {
                self.used.set(variable, Some(span));
                return self.uses.push((variable, span));
            }
        };
        if self.reported.insert(variable) {
            let ty = local.ty.spelling(self.program);
            let advice = if repeating_loop.is_some() {
                "make a capsule on each round, or open this one first"
            } else {
                "to go on using it, open it"
            };
            self.report.add(
                error.with_note("any use of a `^a` variable gives its capsule away, even reading a field").with_hint(
                    format!("{advice}: `{ty} opened = {name};`. `copy(opened)` then makes a capsule to send"),
                ),
            );
        }
    }
}
