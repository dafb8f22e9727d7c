//! Checking what is left of a program that has syntax errors.

use super::{checked, errors, messages, source};
use crate::front::diagnostic::ErrorKind::{self, Name, Syntax, Type};
use crate::front::source::samples::programs_under;

#[test]
fn names_and_types_are_checked_in_what_did_parse() {
    let programs: &[(&str, &[ErrorKind])] = &[
        ("int a = ;\nvoid f() { string s = 1; }", &[Syntax, Type]),
        ("int a = ;\nstring s = a;\nprint(b);", &[Syntax, Type, Name]),
        ("int f() {\n  bool b = 1;\n  1 +\n}\nstring s = f();", &[Type, Syntax, Type]),
        ("class A { int x = 1; int y; int f() { this.z } }\nbool b(A a) { a.y }", &[Syntax, Name, Type]),
        ("int f( { 1 }\nprint(g());", &[Syntax, Name]),
        ("int n = true;\nvoid f() {\n  print(1);\n", &[Type, Syntax]),
        ("print(\"open);\nint n = true;", &[Syntax, Type]),
        ("class J { }\nJ^a j = new J();\nprint(1 1);\nprint(j); print(j);", &[Syntax, ErrorKind::AffineReuse]),
    ];
    for (program, expected) in programs {
        assert_eq!(errors(program), *expected, "{program}\n{}", messages(program));
    }
}

#[test]
fn what_was_skipped_is_not_missed() {
    for program in [
        "int n;\nn = 1;\nprint(n);",
        "n := 1;\nprint(n);",
        "int a = 1, b = 2;\nprint(a + b);",
        "int twice(n int) { n * 2 }\nprint(twice(1));",
        "int max(int[] all,, ) { 1 }\nprint(max([1]));",
        "int f() { return 1 + ; }",
        "int f(bool b) { if (b) { 1 } else { 2 + } }",
        "class P { int x = 0; int y; }\nprint(new P(1, 2).x);\nint f(P p) { p.x }",
        "interface I { int f(); }\nclass C implements I { int f( { 1 } }\nI i = new C();",
        "interface I { int f(,); }\nint g(I i) { i.f() }",
        "class C extends B { }\nC[] all = [new C()];",
        "int f(string? s) {\n  if (s == null return 0;\n  s.length\n}",
        "print(g());\nvoid f() {\n  if (true) {\n    print(1);\n}\nint g() { 1 }",
        "int f(int n) {\n  if (n > 0)\n    n = 1;\n  }\n  n\n}",
        "print(g());\n/* open\nint g() { 1 }",
    ] {
        assert_eq!(errors(program), [Syntax], "{program}\n{}", messages(program));
    }
}

/// Only one place in this many is broken, which keeps the tests quick. It is prime, so the places fall anywhere in a line.
const STRIDE: usize = 13;

fn examples() -> Vec<String> {
    let is_valid = |text: &String| checked(text).program.is_some();
    programs_under("examples").into_iter().map(|(_, text)| text).filter(is_valid).collect()
}

/// Checks a broken program, and gives the lines of its errors that are not syntax errors, if it has any that are.
fn echoes(text: &str) -> Vec<usize> {
    let (source, found) = (source(text), checked(text).diagnostics);
    for label in found.iter().flat_map(|error| &error.labels) {
        assert!(source.text.get(label.span.range()).is_some(), "{text}");
    }
    let has_syntax_error = found.iter().any(|error| error.kind == Syntax);
    let others = found.iter().filter(|error| has_syntax_error && error.kind != Syntax);
    others.map(|error| source.position(error.labels[0].span.start).0).collect()
}

#[test]
fn a_prefix_of_an_example_is_checked_without_echoes() {
    for example in examples() {
        for (end, _) in example.char_indices().step_by(STRIDE) {
            let prefix = &example[..end];
            // What is only defined further on is truly unknown, and the last word may be cut short.
            let whole_items = &prefix[..prefix.rfind("\n}\n").map_or(0, |at| at + 3)];
            let lines = whole_items.lines().count();
            if echoes(prefix).iter().any(|&line| line <= lines) {
                assert!(!errors(whole_items).is_empty(), "{prefix}\n{}", messages(prefix));
            }
        }
    }
}

#[test]
fn a_missing_bracket_or_separator_gives_no_error_on_another_line() {
    let (mut tried, mut noisy) = (0, Vec::new());
    for example in examples() {
        for (at, _) in example.match_indices(['(', ')', '[', ']', '{', '}', ',', ';', '=', '"']).step_by(STRIDE) {
            let broken = [&example[..at], " ", &example[at + 1..]].concat();
            let line = source(&broken).position(at as u32).0;
            tried += 1;
            if echoes(&broken).iter().any(|&other| other != line) {
                noisy.push(format!("{}\n{}", broken.lines().nth(line - 1).unwrap(), messages(&broken)));
            }
        }
    }
    assert!(tried > 100 && noisy.is_empty(), "{} of {tried}:\n{}", noisy.len(), noisy.join("\n"));
}
