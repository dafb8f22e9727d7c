//! `capsule stress`, as a user runs it. That it notices a broken runtime is tested in `src/model/stress`.

#![cfg(feature = "cli")]

#[path = "../programs/command.rs"]
mod command;

mod findings;
mod options;
mod races;
mod schedules;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::command::{Outcome, Scratch};

/// Runs `capsule stress main.caps` with these flags.
fn stress(flags: &str, program: &str) -> Outcome {
    let scratch = Scratch::new().with_file("main.caps", program);
    scratch.capsule(["stress", "main.caps"].into_iter().chain(flags.split_whitespace()))
}

#[track_caller]
fn parse(outcome: &Outcome) -> Value {
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome:?}"));
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(i32::from(report["failed"] != 0)), ""));
    report
}

#[track_caller]
fn report(flags: &str, program: &str) -> Value {
    parse(&stress(&format!("--json {flags}"), program))
}

fn groups(report: &Value) -> impl Iterator<Item = &Value> {
    report["groups"].as_array().unwrap().iter()
}

/// Each way that the runs ended, as its outcome and then its lines, with spaces between.
fn endings(report: &Value) -> BTreeSet<String> {
    let ending = |group: &Value| {
        let [outcome, output] = ["outcome", "output"].map(|field| group[field].as_str().unwrap());
        [outcome].into_iter().chain(output.lines()).collect::<Vec<_>>().join(" ")
    };
    groups(report).map(ending).collect()
}

#[track_caller]
fn assert_endings(flags: &str, program: &str, wanted: &[&str]) {
    let report = report(flags, program);
    assert_eq!(endings(&report), wanted.iter().map(|ending| ending.to_string()).collect(), "{program}\n{report:#}");
}
