//! A reduction sequence as one JSON document, written a step at a time. `docs/calculus.md` lists
//! the fields, which are part of the command's interface.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use super::Calculus;
use super::entry::{Ending, Entry, Format, Outcome, Row, RowKind, Side};
use super::layout::{Line, flat, plain};
use super::token::Mark;
use crate::model::calculus::snapshot::Status;

pub(super) struct Json<'w> {
    out: &'w mut dyn Write,
    /// The configuration in which the run ended.
    last: Option<Configuration>,
    output: Vec<String>,
}

#[derive(Serialize)]
struct Configuration {
    index: u64,
    /// The syntactic side, or the conventional one when it runs alone.
    #[serde(flatten)]
    main: Option<SideFields>,
    #[serde(skip_serializing_if = "Option::is_none")]
    conventional: Option<SideFields>,
    #[serde(skip_serializing_if = "Option::is_none")]
    matches: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mismatch: Option<String>,
}

#[derive(Serialize)]
struct SideFields {
    #[serde(flatten)]
    rules: Rules,
    term: String,
    redex: Option<[usize; 2]>,
    #[serde(flatten)]
    rest: Rest,
    printed: Option<String>,
    failure: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Rules {
    Rule(Option<&'static str>),
    Rules(Vec<&'static str>),
}

#[derive(Serialize)]
#[serde(untagged)]
enum Rest {
    Syntactic { store: Vec<[usize; 2]>, thread: String, threads: Vec<Thread>, channels: Vec<Value>, frozen: String },
    Conventional { memory: String },
}

#[derive(Serialize)]
struct Thread {
    name: String,
    function: String,
    status: Status,
    term: String,
    store: Vec<[usize; 2]>,
}

impl<'w> Json<'w> {
    pub(super) fn new(out: &'w mut dyn Write) -> Self {
        Self { out, last: None, output: Vec::new() }
    }
}

/// The ranges of the line that have the mark, in code points.
fn ranges(line: &Line, mark: Mark) -> Vec<[usize; 2]> {
    let (mut ranges, mut start) = (Vec::<[usize; 2]>::new(), 0);
    for piece in line {
        let end = start + piece.text.chars().count();
        match ranges.last_mut() {
            _ if !piece.marks.has(mark) => {}
            Some([_, last_end]) if *last_end == start => *last_end = end,
            _ => ranges.push([start, end]),
        }
        start = end;
    }
    ranges
}

fn fields(side: &Side, rules: Rules) -> SideFields {
    let line = |row: &Row| flat(&row.tokens, side.naming);
    let active = line(side.active());
    let (mut threads, mut channels, mut frozen, mut memory) = (Vec::new(), Vec::new(), String::new(), None);
    for row in &side.rows {
        let (line, name) = (line(row), row.label.clone());
        match &row.kind {
            RowKind::Thread { function, status, .. } => {
                let store = ranges(&line, Mark::Store);
                threads.push(Thread { name, function: function.clone(), status: *status, term: plain(&line), store });
            }
            RowKind::Channel(_) => channels.push(json!({ "name": name, "queue": plain(&line) })),
            RowKind::Frozen => frozen = plain(&line),
            RowKind::Memory => memory = Some(plain(&line)),
            RowKind::Term => {}
        }
    }
    let rest = match memory {
        Some(memory) => Rest::Conventional { memory },
        None => Rest::Syntactic {
            store: ranges(&active, Mark::Store),
            thread: side.active().label.clone(),
            threads,
            channels,
            frozen,
        },
    };
    let redex = ranges(&active, Mark::Redex).first().copied();
    SideFields {
        rules,
        term: plain(&active),
        redex,
        rest,
        printed: side.printed.clone(),
        failure: side.failure.clone(),
    }
}

fn outcome(outcome: &Outcome) -> Value {
    let error = outcome.as_ref().err().map(|error| json!({ "kind": error.kind.name(), "message": error.message }));
    json!({ "result": outcome.as_ref().ok(), "error": error })
}

impl Format for Json<'_> {
    fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        if entry.index == 0 {
            self.out.write_all(br#"{"steps":["#)?;
        }
        let alone = entry.calculus == Calculus::Conventional;
        let (main, conventional) =
            if alone { (&entry.conventional, &None) } else { (&entry.syntactic, &entry.conventional) };
        self.output.extend(main.as_ref().and_then(|side| side.printed.clone()));
        let configuration = Configuration {
            index: entry.index,
            main: main.as_ref().map(|side| fields(side, Rules::Rule(side.rule_names().first().copied()))),
            conventional: conventional.as_ref().map(|side| fields(side, Rules::Rules(side.rule_names()))),
            matches: entry.matching.as_ref().map(|matching| matching.holds),
            mismatch: entry.matching.as_ref().filter(|matching| !matching.holds).map(|matching| matching.text.clone()),
        };
        if main.iter().chain(conventional).all(|side| side.rules.is_empty()) {
            self.last = Some(configuration);
            return Ok(());
        }
        self.out.write_all(if entry.index == 0 { b"\n" } else { b",\n" })?;
        Ok(serde_json::to_writer(&mut self.out, &configuration)?)
    }

    fn end(&mut self, ending: &Ending) -> io::Result<()> {
        let mut members = vec![("last", json!(self.last)), ("output", json!(self.output))];
        let mut outcomes = ending.syntactic.iter().chain(&ending.conventional).map(outcome);
        if let Some(main) = outcomes.next() {
            members.extend(["result", "error"].map(|name| (name, main[name].clone())));
        }
        members.extend(outcomes.next().map(|conventional| ("conventional", conventional)));
        members.extend(ending.theorem.map(|theorem| ("theorem", json!(theorem))));
        write!(self.out, "\n]")?;
        members.iter().try_for_each(|(name, value)| write!(self.out, ",\n\"{name}\":{value}"))?;
        writeln!(self.out, "}}")
    }
}
