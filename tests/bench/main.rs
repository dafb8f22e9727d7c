//! `capsule bench`, at sizes too small to time: only the results and the arithmetic are checked.

#![cfg(all(feature = "cli", unix))]

#[path = "../programs/command.rs"]
#[allow(dead_code, reason = "shared with the tests of whole programs, which use more of it")]
mod command;
mod plots;
mod probes;
mod suite;
mod user_programs;

use serde_json::Value;

use command::Scratch;

/// The command line of `capsule bench` with these options.
fn bench(options: &str) -> impl Iterator<Item = &str> {
    ["bench"].into_iter().chain(options.split_whitespace())
}

/// The JSON of a benchmark that must succeed without a message.
#[track_caller]
fn report(scratch: &Scratch, options: &str) -> Value {
    serde_json::from_str(&scratch.capsule(bench(&format!("--json {options}"))).success()).unwrap()
}

/// These fields of each row of a part.
fn columns(part: &Value, fields: &[&str]) -> Value {
    rows(part).iter().map(|row| Value::from_iter(fields.iter().map(|&field| row[field].clone()))).collect()
}

fn rows(part: &Value) -> &[Value] {
    part.as_array().unwrap()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
