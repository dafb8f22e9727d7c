//! Completion, mostly in code that does not parse.

use serde_json::Value;

use crate::Editor;

const LIBRARY: &str =
    "class Job { int id; private int secret; Job next() { this } } private int hidden() { 1 } int shown() { 2 }";

#[test]
fn the_candidates_fit_the_place() {
    let mut editor = Editor::start(&[("lib.caps", LIBRARY)]);
    for (code, wanted, unwanted) in [
        ("void f(Job job) { job.‸ }", "id next", "secret job while"),
        ("void f(Job job) {\n  job.‸\n  print(1);\n}", "id next", "print"),
        ("void f(Job job) {\n  if (job.next().i‸\n}\nint later() { 1 }", "id", "later"),
        ("void f(Job job) {\n  print([lat‸\n}\nint later() { 1 }", "later job shown print while Job", "hidden id"),
        ("void f(Job job) { while (true) { try { print(1 + job.‸", "id", "job"),
        ("void f(Job[] jobs) {\n  for (int i = 0; i < jobs.‸\n}", "length push", "id"),
        ("void f(Job job) { job.‸ = 1; }", "id", "job"),
        ("void f(Job job) { job.n‸ext(); }", "next", "job"),
        ("int early = 1; { int inner = 2; } print(\"🦀\" + e‸); int late = 3;", "early", "inner late"),
        ("class Pair<A> { A left; void f() { this.‸ } }", "left f", "A"),
        ("enum Suit { CLUBS } Suit.‸", "CLUBS values", "Suit"),
        ("Box<Job> box = new Box<Job>(); with (Job job = box.‸", "take put", "id"),
        ("[new Job(1, 2)].sort((a, b) -> a.‸", "id", "length"),
        ("import \"lib.caps\" as lib;\nlib.‸", "shown Job", "hidden print"),
        ("class Queue { J‸ }", "Job Queue int", "shown"),
        ("// job.‸", "", "int"),
        ("print(\"jo‸b\");", "", "int"),
        ("print(1.‸", "", "int"),
    ] {
        let items =
            editor.ask("completion", "main.caps", &format!("import \"lib.caps\";\n{code}"), Value::Null).unwrap();
        let labels: Vec<_> =
            items.as_array().into_iter().flatten().map(|item| item["label"].as_str().unwrap()).collect();
        assert!(wanted.split_whitespace().all(|name| labels.contains(&name)), "{code}: {labels:?}");
        assert!(!unwanted.split_whitespace().any(|name| labels.contains(&name)), "{code}: {labels:?}");
    }
}
