//! Cuts an altered program down to what its fault needs.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use crate::alter::{Edit, apply};
use crate::corpus::Program;
use crate::outline::Outline;

/// Shrinking gives what it has after this long.
const TIME: Duration = Duration::from_secs(60);

pub fn shrink(mut program: Program, still_fails: impl Fn(&Program) -> bool) -> Program {
    let (began, mut has_shrunk) = (Instant::now(), true);
    while std::mem::take(&mut has_shrunk) {
        for edits_of in [comment_edits, statement_edits, operand_edits] {
            for file in 0..program.files.len() {
                let (mut edits, mut next) = (edits_of(&Outline::new(&program.files[file])), 0);
                while let Some(edit) = edits.get(next).filter(|_| began.elapsed() < TIME) {
                    let mut smaller = program.clone();
                    smaller.files[file] = apply(&program.files[file], vec![edit.clone()]).unwrap();
                    if still_fails(&smaller) {
                        (program, has_shrunk) = (smaller, true);
                        edits = edits_of(&Outline::new(&program.files[file]));
                    } else {
                        next += 1;
                    }
                }
            }
        }
    }
    program
}

/// One edit, which drops every line that is only a comment.
fn comment_edits(outline: &Outline) -> Vec<Edit> {
    let code: String = outline.text.split_inclusive('\n').filter(|line| !line.trim_start().starts_with("//")).collect();
    Vec::from_iter((code.len() < outline.text.len()).then_some((0..outline.text.len(), code)))
}

/// Drops a statement, or leaves only one of its blocks. The largest come first.
fn statement_edits(outline: &Outline) -> Vec<Edit> {
    let contents = outline.blocks.iter().filter_map(|block| Some(block.first()?.start..block.last()?.end));
    let mut edits = Vec::new();
    for statement in outline.blocks.concat() {
        let inner = contents.clone().filter(|block| statement.start < block.start && block.end < statement.end);
        edits.push((statement.clone(), String::new()));
        edits.extend(inner.take(2).map(|block| (statement.clone(), outline.text[block].into())));
    }
    edits.sort_by_key(|(range, _)| Reverse(range.len()));
    edits
}

/// Replaces an operand by one of the first operands within it.
fn operand_edits(outline: &Outline) -> Vec<Edit> {
    let mut edits = Vec::new();
    for outer in &outline.operands {
        let parts = outline.operands.iter().filter(|part| outer.start <= part.start && part.end <= outer.end);
        let parts = parts.filter(|part| part.len() < outer.len()).take(4);
        edits.extend(parts.map(|part| (outer.clone(), outline.text[part.clone()].into())));
    }
    edits
}

#[test]
fn only_what_the_fault_needs_is_left() {
    let program =
        Program::of_text("// A note.\nint a = 1;\nif (a > 0) { print(a); print(abs(bad(2)) + 3); }\nprint(a);");
    let small = shrink(program, |program| program.files[0].contains("bad(2)"));
    assert_eq!(small.files[0].trim(), "bad(2);");
}
