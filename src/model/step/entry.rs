//! What the formats show: each configuration with the step that leaves it, and how the run ends.

use std::io;

use serde::Serialize;

use super::Calculus;
use super::naming::Naming;
use super::spell::{Speller, identifier, thread_name};
use super::token::{Id, Token};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::model::calculus::snapshot::{
    Cause, Code, Conventional, Difference, Failure, Name, Rule, Snapshot, Status, ThreadId, quote,
};

pub(super) trait Format {
    fn entry(&mut self, entry: &Entry) -> io::Result<()>;
    fn end(&mut self, ending: &Ending) -> io::Result<()>;
}

pub(super) struct Entry<'a> {
    /// How many entries came before.
    pub(super) index: u64,
    pub(super) calculus: Calculus,
    /// A calculus that is not being run, or that has ended before the other, has no side.
    pub(super) syntactic: Option<Side<'a>>,
    pub(super) conventional: Option<Side<'a>>,
    /// Whether the two sides match, while that is being checked.
    pub(super) matching: Option<Matching>,
}

#[derive(Serialize)]
pub(super) struct Matching {
    pub(super) holds: bool,
    /// If it holds, ρ for the variables that the term still declares. If not, the reason.
    pub(super) text: String,
}

/// One calculus's configuration, and what happens to it.
pub(super) struct Side<'a> {
    pub(super) rows: Vec<Row>,
    pub(super) naming: &'a Naming,
    /// The rules applied. It is empty at the end of a run, and simulating a syntactic step can take any number.
    pub(super) rules: Vec<Rule>,
    pub(super) printed: Option<String>,
    /// Why the redex fails, whether or not that is caught.
    pub(super) failure: Option<String>,
    pub(super) objects: Option<Objects<'a>>,
}

/// What a drawing of the store needs.
pub(super) struct Objects<'a> {
    pub(super) snapshot: Snapshot,
    pub(super) touched: &'a [Name],
    pub(super) cause: Option<&'a Cause>,
}

pub(super) struct Row {
    pub(super) kind: RowKind,
    pub(super) label: String,
    pub(super) tokens: Vec<Token>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum RowKind {
    Thread {
        function: String,
        status: Status,
        is_active: bool,
    },
    Channel(Name),
    Frozen,
    /// The conventional calculus's two parts.
    Term,
    Memory,
}

pub(super) struct Ending {
    pub(super) syntactic: Option<Outcome>,
    pub(super) conventional: Option<Outcome>,
    pub(super) theorem: Option<Theorem>,
    /// The errors of the threads that nobody joined.
    pub(super) warnings: Vec<Diagnostic>,
}

/// The main thread's value as it is printed, unless it is `void`.
pub(super) type Outcome = Result<Option<String>, Diagnostic>;

/// The verdict of the last check of Theorem 1, and the steps that were taken before it.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Theorem {
    pub(super) holds: bool,
    pub(super) steps: u64,
}

impl Row {
    /// Identifies the row from step to step. A channel's label cannot, since a channel may be renamed.
    pub(super) fn key(&self) -> String {
        if let RowKind::Channel(name) = self.kind { channel_key(name) } else { self.label.clone() }
    }

    /// The label, with the function for a spawned thread.
    pub(super) fn title(&self) -> String {
        match &self.kind {
            RowKind::Thread { function, .. } if self.label != thread_name(ThreadId::MAIN) => {
                format!("{} {function}", self.label)
            }
            _ => self.label.clone(),
        }
    }
}

impl Side<'_> {
    /// The term of the thread whose turn it is.
    pub(super) fn active(&self) -> &Row {
        let is_active = |row: &&Row| matches!(row.kind, RowKind::Thread { is_active: true, .. });
        self.rows.iter().find(is_active).unwrap_or(&self.rows[0])
    }

    pub(super) fn rule_names(&self) -> Vec<&'static str> {
        self.rules.iter().map(|rule| rule.name()).collect()
    }
}

impl Ending {
    /// The closing lines of a trace, each a label and a text.
    pub(super) fn summary(&self) -> Vec<(&'static str, String)> {
        let outcome = |outcome: &Outcome| match outcome {
            Ok(result) => result.as_deref().map_or("void".into(), one_line),
            Err(error) if error.kind == ErrorKind::StepLimit => format!("none yet: {}", error.message),
            Err(error) => format!("none: error[{}]: {}", error.kind, one_line(&error.message)),
        };
        let mut lines = match (&self.syntactic, &self.conventional) {
            (Some(left), Some(right)) => {
                vec![("syntactic result", outcome(left)), ("conventional result", outcome(right))]
            }
            (only, other) => only.iter().chain(other).map(|only| ("result", outcome(only))).collect(),
        };
        lines.extend(self.theorem.map(|Theorem { holds, steps }| match holds {
            true => ("Theorem 1", format!("holds: the two calculi match after each of {steps} steps")),
            false => ("Theorem 1", format!("does not hold: the two calculi do not match after step {steps}")),
        }));
        lines
    }
}

pub(super) fn channel_key(name: Name) -> String {
    format!("channel {}", name.0)
}

/// Text from the program, quoted if it has a control character that would break the line or affect a terminal.
pub(super) fn one_line(text: &str) -> String {
    if text.contains(char::is_control) { quote(text) } else { text.into() }
}

/// The threads, then the channels, then the frozen objects if there are any.
pub(super) fn syntactic_rows(code: &Code, objects: &Objects, naming: &mut Naming) -> Vec<Row> {
    let Snapshot { threads, active, channels, frozen, .. } = &objects.snapshot;
    let mut speller = Speller::new(code, Some(objects));
    let mut rows = Vec::new();
    for thread in threads {
        let function =
            if thread.id == ThreadId::MAIN { "main".into() } else { code.program[thread.function].name.to_string() };
        let kind = RowKind::Thread { function, status: thread.status, is_active: thread.id == *active };
        rows.push(Row { kind, label: thread_name(thread.id), tokens: speller.thread(&thread.term) });
    }
    for (name, channel) in channels {
        rows.push(Row { kind: RowKind::Channel(*name), label: String::new(), tokens: speller.channel(channel) });
    }
    if !frozen.is_empty() {
        rows.push(Row { kind: RowKind::Frozen, label: "frozen".into(), tokens: speller.frozen(frozen) });
    }
    let shared = speller.shared(channels, frozen);
    naming.choose(std::iter::once(&shared).chain(rows.iter().flat_map(|row| &row.tokens)));
    for row in &mut rows {
        if let RowKind::Channel(name) = row.kind {
            row.label = naming.text(Id::Name(name)).into();
        }
    }
    rows
}

pub(super) fn conventional_rows(code: &Code, reducer: &mut Conventional, naming: &mut Naming) -> Vec<Row> {
    let mut speller = Speller::new(code, None);
    let term = Row { kind: RowKind::Term, label: "term".into(), tokens: speller.thread(&reducer.term()) };
    naming.choose(term.tokens.iter());
    vec![term, Row { kind: RowKind::Memory, label: "memory".into(), tokens: speller.memory(reducer.memory.iter()) }]
}

/// Says in words why a redex fails.
pub(super) fn explain_failure(failure: &Failure, naming: &Naming) -> String {
    let (error, called) = (&failure.error, |name: &Name| naming.text(Id::Name(*name)));
    match (&failure.cause, failure.rule) {
        (Cause::Free { free, .. }, Some(rule)) => format!(
            "the side condition caps(v) of ({}) fails: {} is a free variable of the value, so it is not a capsule",
            rule.name(),
            called(free)
        ),
        (Cause::Pinned(name), Some(rule)) => format!(
            "({}) needs {1} moved outward, but the side condition of (move-dec) fails: {1} is in its block's annotation",
            rule.name(),
            called(name)
        ),
        (_, Some(Rule::Catch)) => format!("{} is thrown", quote(&error.message)),
        (_, Some(rule)) => format!("({}) does not apply: {}", rule.name(), one_line(&error.message)),
        (_, None) => one_line(&error.message),
    }
}

pub(super) fn explain_matching(verdict: Result<(), Difference>, snapshot: &Snapshot, naming: &Naming) -> Matching {
    let called = |name| naming.text(Id::Name(name));
    let text = match verdict {
        Ok(()) => {
            let stores =
                snapshot.threads.iter().flat_map(|thread| thread.term.subterms()).flat_map(|term| term.store());
            let mut names: Vec<Name> = stores.map(|declared| declared.name).collect();
            names.sort();
            let pairs: Vec<String> =
                names.into_iter().map(|name| format!("{}↦{}", identifier(name), called(name))).collect();
            format!("ρ = {{{}}}", pairs.join(", "))
        }
        Err(Difference::DeclaredTwice(name)) => {
            format!("{} is declared twice, and no ρ can map {} to both declarations", called(name), identifier(name))
        }
        Err(Difference::Unmapped(name)) => {
            format!("no identifier is left for {}: the term declares an object that the memory lacks", called(name))
        }
        Err(Difference::State(name)) => format!("{} and {} are in different states", called(name), identifier(name)),
        Err(Difference::Term) => "the terms differ".into(),
        Err(Difference::Output) => "the step printed different lines".into(),
    };
    Matching { holds: verdict.is_ok(), text }
}
