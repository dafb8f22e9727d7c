//! An entry as a list of lines, for the formats that are read from top to bottom.

use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use super::Calculus;
use super::entry::{Entry, Matching, Row, RowKind, Side, one_line};
use super::layout::{Line, flat, layout, plain};
use super::token::{Mark, Token};
use crate::model::calculus::snapshot::{Rule, Status};

/// However long the labels, a term gets this many columns.
pub(super) const MIN_WIDTH: usize = 30;

pub(super) enum Item {
    /// A term. Its label is padded to line up with the others, and is empty when there is only one term.
    Term {
        label: String,
        lines: Vec<Line>,
    },
    /// An arrow and the names of rules.
    Step(String),
    Remark(String),
    Error(String),
}

pub(super) struct Listing {
    width: usize,
    /// What was last shown of each thread and channel. One that has not changed is left out.
    shown: FxHashMap<(String, String), String>,
    label_width: usize,
}

impl Listing {
    pub(super) fn new(width: usize) -> Self {
        Self { width, shown: FxHashMap::default(), label_width: 0 }
    }

    pub(super) fn items(&mut self, entry: &Entry) -> Vec<Item> {
        let sides = [(&entry.syntactic, "⟶"), (&entry.conventional, "⟹")];
        let sides = || sides.iter().filter_map(|(side, arrow)| Some((side.as_ref()?, *arrow)));
        let rows: Vec<_> = sides().flat_map(|(side, _)| side.rows.iter().map(move |row| (side, row))).collect();
        let labels: Vec<String> = rows.iter().map(|(_, row)| label(row, rows.len(), entry.calculus)).collect();
        self.label_width = labels.iter().map(|label| label.width()).fold(self.label_width, usize::max);

        let mut items = Vec::new();
        for ((side, row), label) in rows.into_iter().zip(labels) {
            if self.needs_showing(side, row) {
                let padding = if label.is_empty() { 0 } else { self.label_width + 2 - label.width() };
                let label = label + &" ".repeat(padding);
                let lines = layout(&row.tokens, side.naming, self.width.saturating_sub(label.width()).max(MIN_WIDTH));
                items.push(Item::Term { label, lines });
            }
        }
        items.extend(entry.matching.as_ref().map(|Matching { holds, text }| match holds {
            true => Item::Remark(format!("they match, with {text}")),
            false => Item::Error(format!("they do not match: {text}")),
        }));
        for (side, _) in sides() {
            let verb = match side.rules[..] {
                [] => "stuck",
                [Rule::Fail] => "uncaught",
                _ => "caught",
            };
            items.extend(side.failure.as_ref().map(|why| Item::Error(format!("{verb}: {why}"))));
        }
        let simulates = matches!(entry.matching, Some(Matching { holds: true, .. }))
            && sides().any(|(side, _)| !side.rules.is_empty());
        let steps: Vec<String> = sides().filter_map(|(side, arrow)| step(side, arrow, simulates)).collect();
        items.extend((!steps.is_empty()).then(|| Item::Step(steps.join("   "))));
        let printed = sides().find_map(|(side, _)| side.printed.as_deref());
        items.extend(printed.map(|line| Item::Remark(format!("prints: {}", one_line(line)))));
        items
    }

    fn needs_showing(&mut self, side: &Side, row: &Row) -> bool {
        let always = match row.kind {
            // A deadlock shows every thread that is in it.
            RowKind::Thread { is_active, status, .. } => {
                is_active || side.rules.is_empty() && status == Status::Waiting
            }
            RowKind::Term | RowKind::Memory => return true,
            RowKind::Channel(_) | RowKind::Frozen => false,
        };
        let text = plain(&flat(&row.tokens, side.naming));
        let before = self.shown.insert((row.key(), row.label.clone()), text.clone());
        always || row.tokens.iter().any(|token| matches!(token, Token::Mark(Mark::Touched))) || before != Some(text)
    }
}

fn step(side: &Side, arrow: &str, simulates: bool) -> Option<String> {
    if side.rules.is_empty() {
        return (simulates && side.objects.is_none()).then(|| format!("{arrow} no step"));
    }
    let rules: Vec<String> = side.rule_names().iter().map(|name| format!("({name})")).collect();
    let has_threads = side.rows.iter().filter(|row| matches!(row.kind, RowKind::Thread { .. })).count() > 1;
    let thread = if has_threads { format!(" in {}", side.active().label) } else { String::new() };
    Some(format!("{arrow} {}{thread}", rules.join(" ")))
}

fn label(row: &Row, rows: usize, calculus: Calculus) -> String {
    match &row.kind {
        RowKind::Thread { .. } if calculus == Calculus::Both => "syntactic".into(),
        RowKind::Term if calculus == Calculus::Both => "conventional".into(),
        RowKind::Thread { .. } if rows == 1 => String::new(),
        _ => row.title(),
    }
}
