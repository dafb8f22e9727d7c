//! What the stress tools found, for people and as JSON.

mod campaign;
mod survey;

use std::fmt::Write;

use serde_json::Value;

use super::history::{History, Line};
use crate::front::diagnostic::{Diagnostic, harmless};
use crate::front::source::Source;

/// Gives the shell command that repeats the run of a seed.
pub(crate) type Replay<'a> = &'a dyn Fn(u64) -> String;

/// A summary shows this much of an output.
const LINES_SHOWN: usize = 8;
const COLUMNS_SHOWN: usize = 160;

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn seeds(first: u64, count: u64) -> String {
    match count {
        0 | 1 => format!("seed {first}"),
        _ => format!("seeds {first} to {}", first.wrapping_add(count - 1)),
    }
}

/// A few lines of `output`. If it is long, they start where it first differs from `usual`.
fn excerpt(output: &str, usual: &str) -> String {
    let total = output.lines().count();
    let common = output.lines().zip(usual.lines()).take_while(|(line, usual)| line == usual).count();
    let skipped = if total > LINES_SHOWN { common } else { 0 };
    let mut text = match (total, skipped) {
        (0, _) => "  (no output)\n".to_owned(),
        (_, 0) => String::new(),
        _ => format!("  (the same first {})\n", counted(skipped as u64, "line")),
    };
    for line in output.lines().skip(skipped).take(LINES_SHOWN) {
        text += &match line.char_indices().nth(COLUMNS_SHOWN) {
            Some((end, _)) => quoted(&format!("{}…", &line[..end])),
            None => quoted(line),
        };
    }
    if let Some(more @ 1..) = total.checked_sub(skipped + LINES_SHOWN) {
        let _ = writeln!(text, "  ({})", counted(more as u64, "more line"));
    }
    text
}

fn quoted(line: &str) -> String {
    format!("  |{}{}\n", if line.is_empty() { "" } else { " " }, harmless(line))
}

fn events_table(events: &[Line], source: &Source) -> String {
    let sentence = |Line { thread, action, times, .. }: &Line| match times {
        1 => format!("{} {action}", History::name(*thread)),
        _ => format!("{} {action}, {times} times", History::name(*thread)),
    };
    let sentences: Vec<_> = events.iter().map(sentence).collect();
    let width = sentences.iter().map(String::len).max().unwrap_or(0);
    let mut text = if events.is_empty() { String::new() } else { "\nThe last events, in virtual time:\n".into() };
    for (Line { time_ns, file, line, column, .. }, sentence) in events.iter().zip(sentences) {
        let (millis, name) = (*time_ns as f64 / 1e6, harmless(file.as_ref().unwrap_or(&source.name)));
        let _ = writeln!(text, "{millis:11.4} ms  {sentence:width$}  {name}:{line}:{column}");
    }
    text
}

fn replay_note(command: &str) -> String {
    format!("\nReplay it with:\n  {command}\n")
}

fn error_json(error: Option<&Diagnostic>, source: &Source) -> Value {
    let parse = |json: String| serde_json::from_str(&json).expect("a diagnostic gives valid JSON");
    error.map_or(Value::Null, |error| parse(error.to_json(&source.name, Some(source))))
}

fn outcome(error: Option<&Diagnostic>) -> &'static str {
    error.map_or("ok", |error| error.kind.name())
}
