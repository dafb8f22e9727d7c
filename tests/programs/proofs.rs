//! `capsule check --prove`, and what a run makes of the proofs.

use std::fs;

use serde_json::{Value, json};

use crate::command::{Scratch, files_under};

const MIXED: &str = "class Job { int[] data; }
int[] mine = [1];
Chan<Job> jobs = new Chan<Job>();
jobs.send(new Job([2]));
jobs.send(new Job(if (random(2) == 0) { mine } else { [3] }));
jobs.send(new Job(mine));
new Chan<int>().send(4);
";

#[test]
fn each_program_gets_the_verdict_that_it_names() {
    for path in files_under("tests/proofs", "caps") {
        let text = fs::read_to_string(&path).unwrap();
        let scratch = Scratch::new().with_file("main.caps", &text);
        let (checked, proved) =
            (scratch.capsule(["check", "main.caps"]), scratch.capsule(["check", "--prove", "main.caps"]));
        let verdict = match (proved.status, checked.stderr.as_str()) {
            (Some(0), "") => "proved",
            (Some(1), "") if proved.stderr.starts_with("note[not-a-capsule]") => "not proved",
            (Some(1), warning) if warning.starts_with("warning[not-a-capsule]") => "fails",
            _ => panic!("{path:?}: {proved:?}"),
        };
        assert!(text.ends_with(&format!("// verdict: {verdict}\n")), "{path:?} is {verdict}");
        assert_eq!((checked.status, checked.stdout.as_str()), (Some(0), ""));
    }
}

#[test]
fn the_last_line_counts_the_checks_of_all_files() {
    let scratch = Scratch::new()
        .with_file("mixed.caps", MIXED)
        .with_file("good.caps", "int[]^i _ = [1];")
        .with_file("bad.caps", "1 +");
    assert_eq!(scratch.capsule(["check", "--prove", "good.caps"]).success(), "1 of 1 checks proved\n");
    let both = scratch.capsule(["check", "--prove", "mixed.caps", "good.caps"]);
    assert_eq!((both.status, both.stdout.as_str()), (Some(1), "3 of 5 checks proved\n"));
    assert_eq!(["warning[", "note["].map(|start| both.stderr.matches(start).count()), [1, 1], "{}", both.stderr);
    let refused = scratch.capsule(["check", "--prove", "good.caps", "bad.caps"]);
    assert_eq!((refused.status, refused.stdout.as_str()), (Some(2), ""));
}

#[test]
fn json_gives_each_position_and_its_verdict() {
    let scratch = Scratch::new().with_file("main.caps", MIXED);
    let lines = |args: &[&str]| -> Vec<Value> {
        let outcome = scratch.capsule([&["check", "--message-format", "json", "main.caps"], args].concat());
        assert_eq!(outcome.stderr, "");
        outcome.stdout.lines().map(|line| line.parse().unwrap()).collect()
    };
    let (plain, proved) = (lines(&[]), lines(&["--prove"]));
    assert_eq!((&plain[..], &plain[0]["severity"]), (&proved[..1], &json!("warning")));
    let brief = |check: &Value| {
        json!([check["line"], check["column"], check["verdict"], check["by_type"], check["reason"].is_null()])
    };
    assert_eq!(
        json!(proved[1..5].iter().map(brief).collect::<Vec<_>>()),
        json!([
            [4, 11, "proved", false, true],
            [5, 11, "not proved", false, false],
            [6, 11, "fails", false, false],
            [7, 22, "proved", true, true]
        ])
    );
    assert_eq!(proved[5..], [json!({"checks": 4, "proved": 2})]);
}

/// The programs that show a failing check on purpose are in folders of their own.
#[test]
fn the_examples_and_benchmarks_are_proved() {
    let programs = [files_under("examples", "caps"), files_under("benches", "caps")].concat();
    let is_lesson =
        |path: &std::path::PathBuf| ["paper", "stress"].iter().any(|folder| path.parent().unwrap().ends_with(folder));
    let paths = programs.iter().filter(|path| !is_lesson(path)).map(|path| path.as_os_str());
    let outcome = Scratch::new().capsule(["check", "--prove"].map(AsRef::as_ref).into_iter().chain(paths));
    let counts: Vec<usize> = outcome.stdout.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    assert!(counts[0] * 100 >= counts[1] * 95 && !outcome.stderr.contains("warning[not-a-capsule]"), "{outcome:#?}");
}
