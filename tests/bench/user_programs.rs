//! Benchmarks of a user's own file.

use serde_json::{Value, json};

use crate::command::Scratch;
use crate::{bench, columns, number, report, rows};

const ONCE: &str = "--only workloads --runs 1";

fn program(source: &str) -> Scratch {
    Scratch::new().with_file("main.caps", source)
}

/// The JSON of a benchmark in which some run must fail.
#[track_caller]
fn failing(scratch: &Scratch, options: &str) -> Value {
    let outcome = scratch.capsule(bench(&format!("--json {ONCE} {options} main.caps")));
    assert_eq!(outcome.status, Some(1), "{}", outcome.stderr);
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    for failure in rows(&report["failures"]) {
        assert!(outcome.stderr.contains(failure["error"].as_str().unwrap()), "{}", outcome.stderr);
    }
    report
}

#[test]
fn each_run_gets_the_arguments_and_the_input() {
    let scratch = program("readLine()! + args().join(\"|\")").with_file("input", "read:\n");
    let report = report(&scratch, "--runs 2 --workers 1 --input input --expect read:a|--json|-1 main.caps a --json -1");
    let expected = json!(["main.caps", ["a", "--json", "-1"]]);
    for part in ["workloads", "workers"] {
        assert_eq!(columns(&report[part], &["name", "args"]), json!([expected, expected, expected]));
    }
}

#[test]
fn the_program_can_come_from_standard_input() {
    let outcome = Scratch::new().capsule_with_input(bench(&format!("{ONCE} --expect 42 -")), b"6 * 7");
    assert!(outcome.success().contains("heap-checked"));
}

#[test]
fn the_modes_take_turns_after_a_warm_up() {
    // Only `heap` lets an outer object pass for a capsule.
    let scratch = program(
        r#"class Box { int n; }
           string mode = "heap";
           Box outer = new Box(0);
           try { Box^a same = outer; } catch (Error error) { mode = "checked"; }
           writeFile("log", readFile("log") + mode + " ");"#,
    )
    .with_file("log", "");
    report(&scratch, "--only workloads --mode heap,syntactic --runs 2 main.caps");
    assert_eq!(std::fs::read_to_string(scratch.path().join("log")).unwrap(), "heap checked ".repeat(3));
}

#[test]
fn peak_memory_is_that_of_the_run() {
    let scratch = program("array(parseInt(args()[0]), 1).length");
    let peak = |length: u32| {
        number(&report(&scratch, &format!("{ONCE} --mode syntactic main.caps {length}"))["workloads"][0]["peak_bytes"])
    };
    let bytes_an_element = (peak(4_000_000) - peak(1)) / 4e6;
    assert!((6.0..32.0).contains(&bytes_an_element), "{bytes_an_element}");
}

#[test]
fn a_wrong_result_is_reported() {
    let report = failing(&program("41"), "--mode heap --expect 42");
    assert_eq!(columns(&report["failures"], &["mode", "error"]), json!([["heap", r#"printed "41" in place of "42""#]]));
    assert_eq!(report["workloads"], json!([]));
}

#[test]
fn an_output_that_varies_must_be_allowed() {
    let scratch = program(r#"writeFile("log", readFile("log") + "x"); readFile("log")"#).with_file("log", "");
    assert!(failing(&scratch, "--mode heap")["failures"][0]["error"].as_str().unwrap().contains("--no-verify"));
    assert_eq!(rows(&report(&scratch, &format!("{ONCE} --no-verify main.caps"))["workloads"]).len(), 3);
}

#[test]
fn random_numbers_and_the_order_of_lines_do_not_vary_the_output() {
    let scratch = program(
        r#"writeFile("log", readFile("log") + "x");
           int first = readFile("log").length % 2;
           print(first);
           print(1 - first);
           random(1000000)"#,
    );
    assert_eq!(report(&scratch.with_file("log", ""), &format!("{ONCE} main.caps"))["failures"], json!([]));
}

#[test]
fn a_mode_that_fails_leaves_the_others_measured() {
    let report = failing(&program("int[] data = [1]; new Chan<int[]>().send(data); data"), "");
    assert_eq!(columns(&report["workloads"], &["mode", "ratio"]), json!([["heap", null]]));
    assert_eq!(columns(&report["failures"], &["mode"]), json!([["syntactic"], ["heap-checked"]]));
    let error = report["failures"][0]["error"].as_str().unwrap();
    assert!(error.contains("error[not-a-capsule]") && error.contains("main.caps:1"), "{error}");
    assert!(!error.contains("messages sent"), "{error}");
}

#[test]
fn a_run_that_hangs_is_killed() {
    let report = failing(&program("sleep(1_000_000);"), "--mode heap --timeout 1");
    assert_eq!(columns(&report["failures"], &["error"]), json!([["did not end within 1 s"]]));
}
