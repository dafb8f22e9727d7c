//! The Markdown report, printed a row at a time.

use std::process::ExitCode;

use crate::bench::spread::three_digits;

#[derive(Clone, Copy)]
pub(crate) enum Bound {
    AtMost(f64),
    Under(f64),
    Over(f64),
}

/// A result beside its target.
pub(crate) struct Finding {
    result: String,
    target: String,
    is_met: bool,
}

impl Finding {
    /// For a demand on the output: a run that breaks one fails, and so has no findings.
    pub(crate) fn held(demand: &str) -> Self {
        Self { result: demand.into(), target: demand.into(), is_met: true }
    }
}

impl Bound {
    pub(crate) fn judge(self, value: f64, unit: &str) -> Finding {
        let (sign, bound, is_met) = match self {
            Bound::AtMost(bound) => ("≤", bound, value <= bound),
            Bound::Under(bound) => ("<", bound, value < bound),
            Bound::Over(bound) => (">", bound, value > bound),
        };
        Finding { result: format!("{} {unit}", three_digits(value)), target: format!("{sign} {bound} {unit}"), is_met }
    }
}

pub(crate) struct Row {
    pub(crate) cells: Vec<String>,
    /// None if the peer that the target names is not installed.
    pub(crate) findings: Vec<Finding>,
}

#[derive(Default)]
pub(crate) struct Sheet {
    filters: Vec<String>,
    title: &'static str,
    columns: &'static [&'static str],
    has_header: bool,
    notes: Vec<String>,
    met: usize,
    missed: usize,
    skipped: usize,
    failed: usize,
}

impl Sheet {
    pub(crate) fn new(filters: Vec<String>) -> Self {
        Self { filters, ..Self::default() }
    }

    pub(crate) fn begin(&mut self, title: &'static str) {
        (self.title, self.has_header) = (title, false);
    }

    /// Those between a row's name and its result.
    pub(crate) fn columns(&mut self, columns: &'static [&'static str]) {
        self.columns = columns;
    }

    pub(crate) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(crate) fn wants(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
    }

    /// Measures and prints a row, unless the filters leave it out.
    pub(crate) fn row(&mut self, name: &str, measure: impl FnOnce() -> Result<Row, String>) {
        if !self.wants(name) {
            return;
        }
        if !std::mem::replace(&mut self.has_header, true) {
            println!("\n## {}\n", self.title);
            println!("| Program | {} | Result | Target | Verdict |", self.columns.join(" | "));
            println!("|{}", "---|".repeat(self.columns.len() + 4));
        }
        let outcome = measure();
        let (count, verdict) = match &outcome {
            Err(_) => (&mut self.failed, "**failed**"),
            Ok(row) if row.findings.is_empty() => (&mut self.skipped, "skipped"),
            Ok(row) if row.findings.iter().all(|finding| finding.is_met) => (&mut self.met, "met"),
            Ok(_) => (&mut self.missed, "**missed**"),
        };
        *count += 1;
        let Row { cells, findings } = outcome.unwrap_or_else(|error| {
            self.note(error.replace('\n', "\n    "));
            Row { cells: vec![String::new(); self.columns.len()], findings: Vec::new() }
        });
        let (mut results, targets): (Vec<_>, Vec<_>) =
            findings.into_iter().map(|finding| (finding.result, finding.target)).unzip();
        results.dedup();
        println!("| {name} | {} | {} | {} | {verdict} |", cells.join(" | "), results.join(", "), targets.join(", "));
    }

    pub(crate) fn end(&mut self) {
        let notes: String = self.notes.drain(..).map(|note| format!("\n- {note}")).collect();
        if self.has_header && !notes.is_empty() {
            println!("{notes}");
        }
    }

    /// A missed target is a finding; only a run that failed is a failure.
    pub(crate) fn conclude(self) -> ExitCode {
        let Self { met, missed, skipped, failed, .. } = self;
        if met + missed + skipped + failed == 0 {
            eprintln!("error: no row of these groups matches {:?}; `--help` lists the groups", self.filters);
            return ExitCode::from(2);
        }
        println!("\n{met} met, {missed} missed, {skipped} skipped, {failed} failed.");
        if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}
