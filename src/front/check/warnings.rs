//! Warnings about a valid program. None is a guess: each says only what is certain.

use rustc_hash::FxHashSet;

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::syntax::Report;
use crate::front::typed::{ArmKind, Builtin, Callee, ExprKind, FunctionId, Lender, LocalId, Place, Program, Qualifier};

pub(super) fn check(program: &Program, report: &mut Report) {
    unused_capsules(program, report);
    uncalled_main(program, report);
    taken_before_a_wait(program, report);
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

fn taken_before_a_wait(program: &Program, report: &mut Report) {
    let selects = program.exprs.iter().filter_map(|expr| match &expr.kind {
        ExprKind::Select(arms) if arms.len() > 1 => Some(arms),
        _ => None,
    });
    for arm in selects.flatten() {
        if let ArmKind::Send(message) = arm.kind
            && let ExprKind::Affine(taken) = program[message].kind
            && let ExprKind::Builtin(Builtin::Take, _) = program[taken].kind
        {
            let ty = program[taken].ty.spelling(program);
            report.add(
                Diagnostic::warning(ErrorKind::Name, "this capsule is dropped if another arm runs")
                    .with_label(program[taken].span, "the box is emptied before the wait")
                    .with_hint(format!(
                        "take it into a `{ty}^a` variable first and send that; the other arms can then `put` it back"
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
