//! Each limit from both sides, and programs that are long without being deep.

use std::thread;

use super::errors;
use crate::front::diagnostic::ErrorKind;
use crate::front::syntax::limits::{MAX_CHAIN, MAX_CLASSES, MAX_ERRORS, MAX_NESTING, MAX_TYPE_DEPTH, MAX_TYPE_SIZE};

/// Checks and drops a program on a small native stack.
fn errors_on_small_stack(text: String) -> Vec<ErrorKind> {
    thread::Builder::new().stack_size(2 << 20).spawn(move || errors(&text)).unwrap().join().unwrap()
}

#[track_caller]
fn assert_limit(limit: usize, program: impl Fn(usize) -> String) {
    assert_eq!(errors_on_small_stack(program(limit)), [], "{}", program(2));
    assert_eq!(errors_on_small_stack(program(limit + 1)), [ErrorKind::Limit], "{}", program(2));
}

#[track_caller]
fn assert_fits(text: String) {
    assert_eq!(errors_on_small_stack(text), []);
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[test]
fn nesting() {
    for (open, core, close) in [
        ("(", "x", ")"),
        ("{", "x", "}"),
        ("abs(", "x", ")"),
        ("a[", "x", "]"),
        ("~", "x", ""),
        ("x = ", "x", ""),
        ("if (true) ", "x;", ""),
        ("while (true) {", "x", "}"),
        ("for (int n : a) ", "x;", ""),
        ("try {", "x", "} catch (Error e) { 0 }"),
    ] {
        let program = |depth| format!("int x = 0; int[] a = []; {}{core}{}", open.repeat(depth), close.repeat(depth));
        assert_limit(MAX_NESTING, program);
        assert_eq!(errors_on_small_stack(program(20 * MAX_NESTING)), [ErrorKind::Limit]);
    }
}

#[test]
fn type_depth() {
    assert_limit(MAX_TYPE_DEPTH, |depth| format!("void f(int{} x) {{ }}", "[]".repeat(depth)));
    assert_limit(MAX_TYPE_DEPTH, |depth| format!("void f({}int{} x) {{ }}", "Chan<".repeat(depth), ">".repeat(depth)));
    assert_limit(MAX_TYPE_DEPTH, |depth| format!("void f(Chan<int{}>[] x) {{ }}", "[]".repeat(depth - 2)));
    assert_limit(MAX_TYPE_DEPTH, |depth| format!("{}1{}", "[".repeat(depth), "]".repeat(depth)));
}

#[test]
fn the_deepest_type_can_be_spelt_at_the_deepest_nesting() {
    let (open, close) = ("{".repeat(MAX_NESTING), "}".repeat(MAX_NESTING));
    let text = format!("{open} int{} x = 1; {close}", "[]".repeat(MAX_TYPE_DEPTH));
    assert_eq!(errors_on_small_stack(text), [ErrorKind::Type]);
}

#[test]
fn types_that_double() {
    let doubling = |levels| {
        format!(
            "class P<A, B> {{ A a; B b; }} var x0 = 1; {}",
            numbered(levels, |n| format!("var x{} = new P<>(x{n}, x{n});", n + 1))
        )
    };
    assert_limit((MAX_TYPE_SIZE + 1).ilog2() as usize - 1, doubling);
}

#[test]
fn instances() {
    let chain = |length| {
        format!(
            "{} void f{length}<T>(T x) {{ }} f0(1);",
            numbered(length, |n| format!("void f{n}<T>(T x) {{ f{}([x]); }}", n + 1))
        )
    };
    assert_limit(2 * MAX_TYPE_DEPTH - 1, chain);
}

#[test]
fn chain() {
    assert_limit(MAX_CHAIN, |terms| vec!["1"; terms].join("+"));
}

#[test]
fn classes() {
    assert_limit(MAX_CLASSES, |count| numbered(count, |n| format!("class C{n} {{ }}")));
}

#[test]
fn reported_errors() {
    for (mistake, kind) in [("x;\n", ErrorKind::Name), ("1 1;\n", ErrorKind::Syntax), ("€\n", ErrorKind::Syntax)] {
        let all = vec![kind; MAX_ERRORS];
        assert_eq!(errors(&mistake.repeat(MAX_ERRORS)), all);
        for count in [MAX_ERRORS + 1, 100 * MAX_ERRORS] {
            assert_eq!(errors(&mistake.repeat(count)), [&all[..], &[ErrorKind::Limit]].concat());
        }
    }
}

#[test]
fn many_statements() {
    assert_fits(format!("int x = 0; {}", "x += 1;".repeat(100_000)));
    assert_fits(format!(
        "class D {{ D f; }} {}",
        numbered(100_000, |n| format!("D d{n} = new D(d{});", (n + 1) % 100_000))
    ));
}

#[test]
fn many_branches_among_many_variables() {
    let round = |n| format!("string?^a s{n} = null; if (s{n} == null) return;");
    assert_fits(numbered(100_000, round));
}

#[test]
fn long_chains() {
    assert_fits(format!("string^a s = \"\"; s{}", ".trim()".repeat(10_000)));
    assert_fits(format!("string? s = null; {} true", "s != null && s.isEmpty() || ".repeat(10_000)));
    assert_fits(format!("int x = 0; {} {{ 0 }}", numbered(2_000, |n| format!("if (x == {n}) {{ {n} }} else "))));
}

#[test]
fn a_wide_class() {
    let (fields, arguments) = (numbered(1_000, |n| format!("int f{n};")), numbered(1_000, |n| format!("{n},")));
    assert_fits(format!("class Wide {{ {fields} }} new Wide({arguments}).f999"));
}
