//! Cuts a program down to what a failure needs.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::layout::lay_out;
use crate::front::check;
use crate::front::typed::{Expr, ExprId, ExprKind, Program, Type};

/// How far below an expression to look for a part that can take its place.
const HOIST_DEPTH: usize = 3;

/// A shorter text for a part of the program.
struct Edit {
    range: Range<usize>,
    replacement: String,
}

/// A generated program made as small as single edits can make it while `still_fails` holds.
///
/// `still_fails` is shown only programs that pass the checker. They may have lost what made them
/// end or wait for each other, so it should limit their steps and ask for the same kind of failure.
pub(crate) fn shrink(text: &str, still_fails: &mut dyn FnMut(&str) -> bool) -> String {
    let mut text = text.to_owned();
    loop {
        let before = size(&text);
        for edits_of in [statement_edits, expression_edits] {
            text = apply_all(text, edits_of, still_fails);
        }
        if size(&text) == before {
            return text;
        }
    }
}

/// Goes once through the edits, and keeps each that leaves the program failing.
fn apply_all(mut text: String, edits_of: fn(&str) -> Vec<Edit>, still_fails: &mut dyn FnMut(&str) -> bool) -> String {
    let mut edits = edits_of(&text);
    let mut next = 0;
    while let Some(Edit { range, replacement }) = edits.get(next) {
        let candidate = lay_out(&[&text[..range.start], replacement, &text[range.end..]].concat());
        if size(&candidate) < size(&text) && checked(&candidate).is_some() && still_fails(&candidate) {
            text = candidate;
            edits = edits_of(&text);
        } else {
            next += 1;
        }
    }
    text
}

fn size(text: &str) -> usize {
    text.split_ascii_whitespace().map(str::len).sum()
}

pub(super) fn checked(text: &str) -> Option<Program> {
    check::check(&super::source(text), &check::Options::default()).program
}

/// Drops a statement or definition, or leaves only the contents of its first block. The largest come first.
fn statement_edits(text: &str) -> Vec<Edit> {
    let mut edits = Vec::new();
    // For each statement whose block is still open: where it starts, and where its first block starts and ends.
    let mut open: Vec<(usize, usize, Option<usize>)> = Vec::new();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let end = start + line.len();
        match (line.trim().starts_with('}'), line.trim().ends_with('{')) {
            (false, false) => edits.push(Edit { range: start..end, replacement: String::new() }),
            (false, true) => open.push((start, end, None)),
            (true, true) => _ = open.last_mut().map(|(_, _, block_end)| block_end.get_or_insert(start)),
            (true, false) => edits.extend(open.pop().into_iter().flat_map(|(first, block, block_end)| {
                let contents = &text[block..block_end.unwrap_or(start)];
                ["", contents].map(|replacement| Edit { range: first..end, replacement: replacement.into() })
            })),
        }
        start = end;
    }
    edits.sort_by_key(|edit| Reverse(edit.range.len()));
    edits
}

/// Replaces an expression with the simplest of its type, or with a part of itself. The largest come first.
fn expression_edits(text: &str) -> Vec<Edit> {
    let Some(program) = checked(text) else { return Vec::new() };
    let range = |expr: &Expr| expr.span.range();
    let counting = loop_headers(&program);
    let mut edits = Vec::new();
    // The lowered program also has the code of the standard library that it calls.
    let is_written = |expr: &Expr| range(expr).end <= text.len();
    for (_, expr) in
        (0..).map(ExprId).zip(&program.exprs).filter(|(id, expr)| !counting.contains(id) && is_written(expr))
    {
        let parts = descendants(&program, expr.kind.children(), HOIST_DEPTH).into_iter().map(|part| &program[part]);
        let alike = parts.filter(|part| part.ty.non_null() == expr.ty.non_null() && is_written(part));
        let replacements = simplest(&expr.ty, &program).into_iter().chain(alike.map(|part| text[range(part)].into()));
        edits.extend(replacements.map(|replacement| Edit { range: range(expr), replacement }));
    }
    edits.retain(|edit| edit.replacement.len() < edit.range.len());
    edits.sort_by_key(|edit| (Reverse(edit.range.len()), edit.replacement.len()));
    edits
}

/// The conditions and steps of loops, which must be kept so that the loops still end.
fn loop_headers(program: &Program) -> FxHashSet<ExprId> {
    let headers = program.exprs.iter().flat_map(|expr| match expr.kind {
        ExprKind::Loop { condition, step, .. } => [Some(condition.operand()), step],
        _ => [None, None],
    });
    descendants(program, headers.flatten().collect(), usize::MAX).into_iter().collect()
}

/// `level` and what is below it, `depth` levels in all.
fn descendants(program: &Program, level: Vec<ExprId>, depth: usize) -> Vec<ExprId> {
    let below = |level: &Vec<ExprId>| Some(level.iter().flat_map(|&id| program[id].kind.children()).collect());
    std::iter::successors(Some(level), below).take(depth).take_while(|level| !level.is_empty()).flatten().collect()
}

/// The shortest expression of a type. The recursion ends, since a generated class reaches itself only through `T?`.
fn simplest(ty: &Type, program: &Program) -> Option<String> {
    Some(match ty {
        Type::Int => "0".into(),
        Type::Float => "0.0".into(),
        Type::Bool => "true".into(),
        Type::Str => "\"\"".into(),
        Type::Nullable(_) => "null".into(),
        Type::Array(element) => format!("[{}]", simplest(element, program)?),
        Type::Map(..) | Type::Box(_) | Type::Chan(_) => format!("new {}()", ty.spelling(program)),
        Type::Class(class) => {
            let fields = program[*class].fields.iter().map(|field| simplest(&field.ty, program));
            format!("new {}({})", program[*class].name, fields.collect::<Option<Vec<_>>>()?.join(", "))
        }
        _ => return None,
    })
}
