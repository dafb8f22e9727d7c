//! The depth of calls.

use crate::{modes, run};

const DEPTH: &str = "int depth(int calls) { if (calls == 1) { 1 } else { 1 + depth(calls - 1) } }";

#[test]
fn two_million_calls_fit_and_one_more_does_not() {
    for mode in modes() {
        let outcome = run(&format!("--mode {mode}"), &format!("{DEPTH} print(depth(2_000_000)); depth(2_000_001)"));
        assert_eq!(outcome.stdout, "2000000\n");
        outcome.assert_fails(1, "error[stack-overflow]: more than 2000000 calls");
        assert!(outcome.stderr.lines().count() < 30, "{}", outcome.stderr);
    }
}

#[test]
fn a_spawned_thread_can_catch_an_overflow_and_go_as_deep_again() {
    let program = format!(
        "{DEPTH}
         int recover() {{ try {{ depth(0) }} catch (Error error) {{ print(error.kind); depth(2_000_000) }} }}
         (spawn recover()).join()"
    );
    assert_eq!(run("", &program).success(), "stack-overflow\n2000000\n");
}

#[test]
fn each_of_many_calls_can_have_a_scope_open() {
    let program = "
        class Node { int length; Node? next; }
        Node build(int length) { Node^a node = new Node(length, if (length > 1) { build(length - 1) } else { null }); node }
        build(200_000).length";
    // Not `heap-checked`, where each check walks every frame.
    for mode in ["syntactic", "heap"] {
        assert_eq!(run(&format!("--mode {mode}"), program).success(), "200000\n");
    }
}

#[test]
fn the_calculus_takes_two_hundred_thousand_calls_with_the_first() {
    let program = "
        void descend(int calls) { if (calls > 1) descend(calls - 1); }
        descend(199_999); print(1); descend(200_000);";
    let outcome = run("--mode calculus", program);
    outcome.assert_fails(1, "error[stack-overflow]: more than 200000 calls");
    assert_eq!(outcome.stdout, "1\n");
}

#[test]
fn the_calculus_takes_fewer_calls_of_a_long_function() {
    let rest = "calls = calls + 1;".repeat(2_000);
    let program = format!(
        "void descend(int calls) {{ if (calls > 1) descend(calls - 1); if (calls < 0) {{ {rest} }} }}
         descend(100); print(1); descend(10_000);"
    );
    let outcome = run("--mode calculus", &program);
    outcome.assert_fails(1, "error[stack-overflow]: ");
    assert_eq!(outcome.stdout, "1\n");
}
