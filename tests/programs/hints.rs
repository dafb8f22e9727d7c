//! Each hint's rewrite is applied, and the result is run.
//!
//! A program under `tests/hints` makes one common mistake. `// hint:` is a part of the hint that it must get, and
//! `// expect:` is a line that it prints once each line that the hint shows has taken the place of the old one.

use std::fs;

use serde_json::Value;

use crate::command::{Scratch, check_all, files_under};

fn notes<'a>(program: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    program.lines().filter_map(move |line| line.strip_prefix(key))
}

/// The program as the last hint in `messages` rewrites it.
fn rewritten(program: &str, messages: &str) -> String {
    let mut lines: Vec<_> = program.lines().collect();
    let hint = messages.rsplit("= hint: ").next().unwrap();
    for (number, line) in hint.lines().skip(1).map_while(|line| line.split_once(" │ ")) {
        lines[number.trim().parse::<usize>().unwrap() - 1] = line;
    }
    lines.join("\n")
}

#[test]
fn each_rewrite_works() {
    check_all(&files_under("tests/hints", "caps"), |path| {
        let program = fs::read_to_string(path).unwrap();
        let run = |text: &str, mode| {
            Scratch::new().with_file("main.caps", text).capsule(["run", "--mode", mode, "main.caps"])
        };
        let (hint, expected) = (notes(&program, "// hint: ").next().unwrap(), notes(&program, "// expect: "));
        let expected: Vec<_> = expected.collect();
        for mode in ["syntactic", "heap-checked", "calculus"] {
            let draft = run(&program, mode);
            // The heap asks who reaches an object now, and so accepts some of these drafts.
            if mode == "heap-checked" && draft.status == Some(0) {
                continue;
            }
            let mended = run(&rewritten(&program, &draft.stderr), mode);
            if !draft.stderr.contains(hint) || !mended.stderr.is_empty() || !mended.stdout.lines().eq(expected.clone())
            {
                return Err(format!(
                    "{} [{mode}]\n{}gives\n{}{}",
                    path.display(),
                    draft.stderr,
                    mended.stdout,
                    mended.stderr
                ));
            }
        }
        Ok(())
    });
}

#[test]
fn an_editor_gets_the_rewrite_as_edits() {
    let program = "Chan<int[]> c = new Chan<int[]>();\nint[]^a é = [1];\né.push(2); c.send(é);\n";
    let outcome =
        Scratch::new().with_file("main.caps", program).capsule(["check", "--message-format", "json", "main.caps"]);
    let message: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let edit = |column, text| serde_json::json!({"line": 3, "column": column, "end_line": 3, "end_column": column, "text": text});
    assert_eq!(message["fix"], Value::Array(vec![edit(1, "with (é) { "), edit(11, " }")]));
}
