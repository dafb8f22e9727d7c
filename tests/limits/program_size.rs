//! Each limit on a program's text, from both sides, and programs that are long without being deep.
//! What fits is compiled and run. The ignored tests have quicker twins among the unit tests.

use crate::{assert_prints_in_each_mode, capped_at, finish, run, saved, sized};

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// `program(size)` must print 1 at the limit, and be refused just past it in words that name it.
#[track_caller]
fn assert_limit(limit: usize, words: &str, program: impl Fn(usize) -> String) {
    assert_eq!(run("", &program(limit)).success(), "1\n");
    let outcome = run("", &program(limit + 1));
    outcome.assert_fails(2, "error[limit]: ");
    assert!(outcome.stderr.contains(words) && outcome.stderr.len() < 2000, "{}", outcome.stderr);
}

#[test]
#[ignore = "slow in a debug build"]
fn source_size() {
    assert_limit(64 << 20, "64 MiB", |bytes| format!("1//{}", "x".repeat(bytes - 3)));
}

#[test]
#[ignore = "slow in a debug build"]
fn tokens() {
    // A statement is two tokens, and the ending is three or four.
    let program = |count: usize| "1;".repeat((count - 3) / 2) + ["0 - -1", "0 + 1"][count % 2];
    assert_limit(10_000_000, "10000000 words", program);
}

#[test]
fn nesting() {
    for (open, close) in [("(", ")"), ("{", "}"), ("abs(", ")"), ("x = ", ""), ("try {", "} catch (Error e) { 0 }")] {
        assert_limit(1_000, "1000 levels", |depth| {
            format!("int x = 0; {}1{}", open.repeat(depth), close.repeat(depth))
        });
    }
}

#[test]
fn type_depth() {
    assert_limit(100, "100 levels", |depth| format!("{}7{}.length", "[".repeat(depth), "]".repeat(depth)));
}

#[test]
#[ignore = "slow in a debug build"]
fn chain_length() {
    assert_limit(200_000, "200000 links", |terms| format!("int x = 1; x{}", "*x".repeat(terms - 1)));
}

#[test]
fn classes() {
    let program = |count| numbered(count, |n| format!("class C{n} {{ int n; }}")) + &format!("new C{}(1).n", count - 1);
    assert_limit(30_000, "30000 classes", program);
}

#[test]
fn classes_and_collection_types_together() {
    // Each class brings ten array types.
    let tens = |n| format!("class C{n} {{ C{n}{} nest; }}", "[]".repeat(10));
    let program = |count| numbered(count / 11, tens) + &numbered(count % 11, |n| format!("class D{n} {{ }}")) + "1";
    assert_limit(65_531, "65531 classes, array types and map types", program);
}

#[test]
fn reported_errors() {
    let count = |mistakes: usize, kind: &str| run("", &"x;\n".repeat(mistakes)).stderr.matches(kind).count();
    assert_eq!([count(100, "error[name]"), count(100, "error[limit]")], [100, 0]);
    assert_eq!([count(101, "error[name]"), count(101, "error[limit]")], [100, 1]);
}

#[test]
fn workers() {
    let with_workers = |count| saved("1").capsule(["run", "--workers", count, "main.caps"]);
    assert_eq!(with_workers(sized("32", "1024")).success(), "1\n");
    with_workers("1025").assert_fails(2, "error: invalid value '1025'");
    with_workers("0").assert_fails(2, "error: invalid value '0'");
}

#[test]
fn workers_that_the_system_refuses_are_an_error() {
    let outcome = finish(&mut capped_at(128 << 20, &saved("1"), "--workers 1024"));
    outcome.assert_fails(1, "error[out-of-memory]: ");
}

#[test]
fn a_hundred_thousand_statements() {
    assert_eq!(run("", &format!("int x = 0; {} x", "x += 1;".repeat(100_000))).success(), "100000\n");
}

#[test]
fn many_variables_that_are_all_in_scope() {
    let count = sized(10_000, 100_000);
    let links = numbered(count, |n| format!("Node n{} = new Node(n{n}.depth + 1);", n + 1));
    let program = format!("class Node {{ int depth; }} Node n0 = new Node(0); {links} n{count}.depth + n1.depth");
    assert_eq!(run("", &program).success(), format!("{}\n", count + 1));
}

#[test]
fn a_sum_of_ten_thousand_terms() {
    let program =
        format!("int x = 3; string s = \"ab\"; print(x{}); (s{}).length", "+x".repeat(9_999), "+s".repeat(9_999));
    assert_prints_in_each_mode("", &program, "30000\n20000\n");
}

#[test]
fn two_thousand_else_ifs() {
    let arms = numbered(2_000, |n| format!("if (x == {n}) {{ {} }} else ", 2 * n));
    let program = format!("int twice(int x) {{ {arms} {{ -1 }} }} [twice(0), twice(1_999), twice(2_000)]");
    assert_prints_in_each_mode("", &program, "[0, 3998, -1]\n");
}

#[test]
fn a_class_of_a_thousand_fields_is_collected_copied_and_sent() {
    let fields = numbered(500, |n| format!("int n{n}; int[] a{n};"));
    let arguments = numbered(500, |n| format!("{n}, [{n}],"));
    let program = format!(
        "class Wide {{ {fields} }}
         int last(Wide wide) {{ wide.n499 + wide.a499[0] }}
         Wide wide = new Wide({arguments});
         (spawn last(copy(wide))).join()"
    );
    assert_prints_in_each_mode("--collect-always", &program, "998\n");
}
