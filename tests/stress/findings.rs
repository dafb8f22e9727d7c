//! Planted bugs are found and replayed, and sound programs are left in peace.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::command::{Scratch, VM_MODES, check_all, files_under};
use crate::{assert_endings, groups, parse, report};

const LOST_UPDATE: &str = include_str!("../../examples/stress/lost_update.caps");

/// Gives the error, after seeing that its seed alone brings the same run again.
#[track_caller]
fn find_and_replay(flags: &str, program: &str, kind: &str) -> (Value, Value) {
    let found = report(flags, program);
    assert_eq!(found["runs"], 1000);
    let mut group = groups(&found).find(|group| group["outcome"] != "ok").expect("a run fails").clone();
    assert_eq!(group["outcome"], kind);
    let replay = group["replay"].as_str().unwrap().split_once(" main.caps ").unwrap().1.to_owned();
    group["runs"] = 1.into();
    for workers in [1, 3] {
        assert_eq!(report(&format!("{replay} --workers {workers}"), program)["groups"][0], group);
    }
    (found["failed"].clone(), group["error"].clone())
}

#[test]
fn a_lost_update_is_a_race_on_the_heap() {
    let (_, error) = find_and_replay("--mode heap", LOST_UPDATE, "race");
    assert!(error["message"].as_str().unwrap().contains("`Counter.count`"));
    assert_eq!(error["labels"].as_array().unwrap().len(), 2);
    for spawn in ["main.caps:17:27", "main.caps:17:57"] {
        assert!(error["rendered"].as_str().unwrap().contains(&format!("(spawned at {spawn})")), "{error:#}");
    }
}

#[test]
fn the_syntactic_mode_refuses_the_lost_update_at_the_send() {
    let report = report("--runs 20", LOST_UPDATE);
    let error = &report["groups"][0]["error"];
    assert_eq!((&report["groups"][0]["runs"], &error["kind"]), (&20.into(), &"not-a-capsule".into()));
    let line = error["labels"][0]["line"].as_u64().unwrap() as usize;
    assert!(LOST_UPDATE.lines().nth(line - 1).unwrap().contains(".send(counter)"));
}

#[test]
fn a_rare_deadlock_is_found() {
    let (failed, _) = find_and_replay("", include_str!("../../examples/stress/rare_deadlock.caps"), "deadlock");
    assert!(failed.as_u64() < Some(100));
}

#[test]
fn a_check_that_fails_in_one_order_is_found() {
    let program = include_str!("../../examples/stress/order_dependent_check.caps");
    assert!(find_and_replay("", program, "not-a-capsule").0.as_u64() < Some(100));
}

/// Whether all seeded runs end as a run on real threads does.
fn ends_as_usual(path: &Path, mode: &str, runs: &str) -> Result<(), String> {
    let (scratch, path) = (Scratch::new(), path.to_str().unwrap());
    let usual = scratch.capsule(["run", "--mode", mode, "--seed", "1", path]);
    if usual.status == Some(2) {
        return Ok(());
    }
    let report = parse(&scratch.capsule(["stress", path, "--json", "--mode", mode, "--random-seed=1", "--runs", runs]));
    let outcome = usual.stderr.strip_prefix("error[").and_then(|rest| rest.split(']').next()).unwrap_or("ok");
    if groups(&report).all(|group| group["outcome"] == outcome && group["output"] == usual.stdout) {
        return Ok(());
    }
    Err(format!("{path} in mode {mode} usually gives {usual:?}, but\n{report:#}"))
}

#[test]
fn every_example_is_clean_in_every_mode() {
    let mut examples = files_under("examples", "caps");
    examples.retain(|path| path.parent().unwrap().ends_with("examples"));
    // Sockets cannot be simulated.
    examples.retain(|path| !fs::read_to_string(path).unwrap().contains("import \"std/net\""));
    check_all(&examples, |path| VM_MODES.iter().try_for_each(|mode| ends_as_usual(path, mode, "8")));
}

#[test]
fn every_light_case_is_clean() {
    check_all(&files_under("tests/cases", "caps"), |path| {
        let text = fs::read_to_string(path).unwrap();
        let is_special = |line: &str| {
            line == "// heavy"
                || line.starts_with("// options:")
                || line.starts_with("// skip:") && line.contains("syntactic")
        };
        if text.lines().any(is_special) { Ok(()) } else { ends_as_usual(path, "syntactic", "4") }
    });
}

#[test]
fn a_large_store_is_audited_seldom_but_still() {
    let program = "class Node { Node? next; }
        Node list = new Node(null);
        for (int i = 0; i < 30000; i++) list = new Node(list);
        Chan<Node> nodes = new Chan<Node>();
        for (int i = 0; i < 2000; i++) { nodes.send(new Node(null)); nodes.recv(); }";
    let audits = report("--runs 1", program)["totals"]["audits"].as_u64().unwrap();
    assert!((2..200).contains(&audits), "{audits}");
    assert_endings("--runs 1 --mode heap", program, &["ok"]);
}

#[test]
fn generated_programs_agree_with_the_calculus_and_leave_no_file() {
    let scratch = Scratch::new();
    let generate = |flags: &str| scratch.capsule(format!("stress --generate {flags}").split(' ')).success();
    let text = generate("--seed 5 --runs 30 --json --workers 1");
    assert_eq!(generate("--seed 5 --runs 30 --json --workers 3"), text);
    let report: Value = serde_json::from_str(&text).unwrap();
    let count = |field: &str| report["totals"][field].as_u64().unwrap();
    assert_eq!(["programs", "schedules", "real_runs", "skipped"].map(count), [30, 120, 30, 0]);
    assert!(["audits", "checks_passed", "checks_refused"].map(count).iter().all(|&count| count > 30), "{report}");
    assert!(report["failure"].is_null());
    assert!(generate("--time 200ms").contains(" agreed with the calculus, 0 failed"));
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);
}
