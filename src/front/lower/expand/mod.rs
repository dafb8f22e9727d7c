//! The first pass of lowering, which writes out each [`Sugar`] form in the checker's own tree.
//!
//! An expansion may use all that the checker may: generic types, lambdas, the other [`Surface`] forms and more sugar.
//! It reports no errors. It also runs on programs that have errors, since the affinity check follows it.

mod loops;
mod switch;

use std::mem;

use crate::front::source::Span;
use crate::front::typed::{BinaryOp, Builtin, ExprId, ExprKind, Program, Statement, Sugar, Surface, Type};

pub(crate) fn expand(program: &mut Program) {
    let mut next = 0;
    while let Some(expr) = program.exprs.get_mut(next) {
        match mem::replace(&mut expr.kind, ExprKind::Null) {
            ExprKind::Surface(Surface::Sugar(sugar)) => {
                let (ty, span) = (expr.ty.clone(), expr.span);
                program.exprs[next].kind = expansion(program, *sugar, &ty, span);
            }
            other => (expr.kind, next) = (other, next + 1),
        }
    }
}

/// The form that takes the place of `sugar`, and keeps its type and its span.
fn expansion(program: &mut Program, sugar: Sugar, ty: &Type, span: Span) -> ExprKind {
    match sugar {
        Sugar::For { mut first, rounds } => {
            first.push(Statement::Evaluate(rounds));
            ExprKind::block(first, None)
        }
        Sugar::ForEntries { key, value, map, body } => loops::for_entries(program, [key, value], map, body, span),
        Sugar::Switch { subject, cases } => switch::switch(program, subject, cases, ty, span),
        Sugar::Sequence(parts) => ExprKind::block(parts.into_iter().map(Statement::Evaluate).collect(), None),
        Sugar::Discard(operand) => ExprKind::block(Vec::new(), Some(operand)),
        Sugar::IsEmpty { length, of } => {
            let length = program.add(ExprKind::Builtin(length, vec![of]), Type::Int, span);
            ExprKind::Binary(BinaryOp::Equal, length, program.add(ExprKind::Int(0), Type::Int, span))
        }
        Sugar::EnumValues => {
            let Some(member @ Type::Enum(enumeration)) = ty.argument() else { unreachable!("{ty:?} holds no enum") };
            let numbers = 0..enumeration.members.len() as i64;
            ExprKind::NewArray(numbers.map(|number| program.add(ExprKind::Int(number), member.clone(), span)).collect())
        }
        Sugar::PrintEmptyLine => {
            ExprKind::Builtin(Builtin::Print, vec![program.add(ExprKind::Str("".into()), Type::Str, span)])
        }
    }
}

/// `{ statements; value }`, of type `ty` unless the value never comes.
fn sequence(program: &mut Program, statements: Vec<Statement>, value: ExprId, ty: &Type, span: Span) -> ExprId {
    let ty = program.type_after([value], ty.clone());
    program.add(ExprKind::block(statements, Some(value)), ty, span)
}
