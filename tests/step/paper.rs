//! The reduction sequences that the paper prints.

use std::path::Path;

use serde_json::json;

use crate::step_file;

#[test]
fn every_example_reduces_as_recorded() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/paper");
    let mut examples = 0;
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let command =
            text.lines().find_map(|line| line.strip_prefix("// capsule step")).expect("each example gives its command");
        let run =
            step_file(command.strip_suffix(&format!("{name}.caps")).unwrap(), format!("examples/paper/{name}.caps"));
        assert!(name == "affine_twice" || !run.stdout.contains("not match"), "{}", run.stdout);
        insta::assert_snapshot!(name, format!("{}{}exit {}", run.stdout, run.stderr, run.status.unwrap()), &text);
        examples += 1;
    }
    assert!(examples >= 11);
}

#[test]
fn section_4_takes_the_printed_rules_in_both_calculi() {
    let run = step_file("--calculus both --format json", "examples/paper/affine_once.caps");
    assert_eq!(run.each("/rule"), ["new", "affine-elim", "move-subterm", "field-access", "garbage"]);
    assert_eq!(json!(run.each("/conventional/rules")), json!([["new"], ["dec"], [], ["field-access"], []]));
    assert_eq!(run.json()["theorem"], json!({ "holds": true, "steps": 5 }));
}

#[test]
fn reusing_an_affine_variable_gives_0_against_3() {
    step_file("--calculus both", "examples/paper/affine_twice.caps").assert_fails(2, "affine-reuse");
    let run = step_file("--calculus both --allow-affine-reuse --format json", "examples/paper/affine_twice.caps");
    let trace = run.json();
    assert_eq!([&trace["result"], &trace["conventional"]["result"]], ["0", "3"]);
    assert_eq!(trace["theorem"], json!({ "holds": false, "steps": 1 }));
    assert_eq!(run.each("/rule")[..5], ["affine-elim", "move-subterm", "field-assign", "garbage", "garbage"]);
    assert_eq!(run.status, Some(0));
}

#[test]
fn the_conventional_calculus_alone_takes_the_printed_rules() {
    let run =
        step_file("--calculus conventional --allow-affine-reuse --format json", "examples/paper/affine_twice.caps");
    assert_eq!(run.each("/rule"), ["new", "dec", "dec", "field-assign", "garbage", "field-access"]);
    assert_eq!([&run.json()["last"]["term"], &run.json()["last"]["memory"]], ["3", "ι1↦new C(3)"]);
}
