//! A reduction sequence as one page that needs nothing else. The page's script is in `page/`, and
//! `page/trace.d.ts` describes the data that this file gives it.

use std::io::{self, Write};

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::Calculus;
use super::entry::{Ending, Entry, Format, Row, RowKind, Side};
use super::graph::lanes;
use super::layout::{Piece, layout};
use super::schema::schema;
use super::token::{Class, Mark};
use crate::front::source::Source;
use crate::front::typed::Program;

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const SCRIPTS: [&str; 4] = [
    include_str!("page/elements.js"),
    include_str!("page/plan.js"),
    include_str!("page/graph.js"),
    include_str!("page/page.js"),
];

/// The width of a term in columns: when it is alone, and when it is beside the other calculus.
const WIDE: usize = 68;
const NARROW: usize = 44;

pub(super) struct Html<'w> {
    out: &'w mut dyn Write,
    source: &'w Source,
    program: &'w Program,
    width: usize,
    /// The distinct terms and lanes, as JSON. Most stay the same from step to step, so steps refer to them by index.
    terms: IndexSet<String>,
    lanes: IndexSet<String>,
    steps: Vec<Value>,
}

impl<'w> Html<'w> {
    pub(super) fn new(out: &'w mut dyn Write, source: &'w Source, program: &'w Program, calculus: Calculus) -> Self {
        let width = if calculus == Calculus::Both { NARROW } else { WIDE };
        Self { out, source, program, width, terms: IndexSet::new(), lanes: IndexSet::new(), steps: Vec::new() }
    }

    fn row(&mut self, row: &Row, side: &Side) -> Value {
        let width = if matches!(row.kind, RowKind::Thread { .. } | RowKind::Term) { self.width } else { WIDE };
        let lines = layout(&row.tokens, side.naming, width);
        let lines: Vec<Vec<Value>> = lines.iter().map(|line| line.iter().map(piece).collect()).collect();
        let term = self.terms.insert_full(json!(lines).to_string()).0;
        let kind = match row.kind {
            RowKind::Thread { .. } => "thread",
            RowKind::Channel(_) => "channel",
            RowKind::Frozen => "frozen",
            RowKind::Term | RowKind::Memory => "conventional",
        };
        let status = if let RowKind::Thread { status, .. } = &row.kind { Some(status) } else { None };
        let active = matches!(row.kind, RowKind::Thread { is_active: true, .. });
        json!({ "key": row.key(), "kind": kind, "label": row.title(), "status": status, "active": active, "term": term })
    }

    fn side(&mut self, side: &Side) -> Value {
        let rows: Vec<Value> = side.rows.iter().map(|row| self.row(row, side)).collect();
        let rules: Vec<_> = side
            .rules
            .iter()
            .map(|rule| json!({ "name": rule.name(), "summary": rule.summary(), "schema": schema(*rule) }))
            .collect();
        json!({ "rows": rows, "rules": rules, "printed": side.printed, "failure": side.failure })
    }
}

/// A piece as the page reads it: its text, its CSS classes, and the object that it names.
fn piece(piece: &Piece) -> Value {
    let class = match piece.class {
        Class::Plain => None,
        Class::Keyword => Some("keyword"),
        Class::Literal => Some("literal"),
        Class::Superscript => Some("qualifier"),
    };
    let marks = Mark::ALL.into_iter().filter(|&mark| piece.marks.has(mark)).map(|mark| match mark {
        Mark::Store => "store",
        Mark::Redex => "redex",
        Mark::Capsule => "capsule",
        Mark::Touched => "touched",
        Mark::Culprit => "culprit",
    });
    json!([piece.text, class.into_iter().chain(marks).collect::<Vec<_>>().join(" "), piece.name.map(|name| name.0)])
}

impl Format for Html<'_> {
    fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        let mut drawn = Vec::new();
        if let Some(Side { objects: Some(objects), naming, .. }) = &entry.syntactic {
            for lane in lanes(objects, self.program, naming) {
                drawn.push(self.lanes.insert_full(serde_json::to_string(&lane)?).0);
            }
        }
        let [syntactic, conventional] =
            [&entry.syntactic, &entry.conventional].map(|side| side.as_ref().map(|side| self.side(side)));
        self.steps.push(
            json!({ "syntactic": syntactic, "conventional": conventional, "matching": entry.matching, "lanes": drawn }),
        );
        Ok(())
    }

    fn end(&mut self, ending: &Ending) -> io::Result<()> {
        let list = |items: &IndexSet<String>| items.iter().map(String::as_str).collect::<Vec<_>>().join(",");
        let data = format!(
            r#"{{"name":{},"source":{},"summary":{},"steps":{},"terms":[{}],"lanes":[{}]}}"#,
            json!(self.source.name),
            json!(self.source.text),
            json!(ending.summary()),
            json!(self.steps),
            list(&self.terms),
            list(&self.lanes),
        );
        // Escaping `<` keeps the data from closing its `<script>` element. The data is inserted last, so that program
        // text that looks like a placeholder is not replaced.
        let page = TEMPLATE.replace("/* style */", STYLE).replace("/* script */", &SCRIPTS.join("\n"));
        self.out.write_all(page.replacen("/* data */", &data.replace('<', r"\u003c"), 1).as_bytes())
    }
}
