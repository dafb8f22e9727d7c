//! The report as text.

use unicode_width::UnicodeWidthStr;

use super::latency::Latency;
use super::sizes::Series;
use super::spread::{Spread, show_seconds, three_digits};
use super::timing::{Compared, Swept};
use super::{Report, counted, grouped, powers_up_to, title};
use crate::front::diagnostic::size::Size;

/// The text of a cell that has no figure.
const NONE: &str = "-";

struct Table {
    heading: String,
    /// The rows. The first one names the columns.
    rows: Vec<Vec<String>>,
    /// This many columns are words, set to the left; the rest are figures, set to the right.
    labels: usize,
}

impl Table {
    fn new(heading: String, labels: &[&str], figures: impl IntoIterator<Item: Into<String>>) -> Self {
        let header = labels.iter().map(|&label| label.into()).chain(figures.into_iter().map(Into::into));
        Self { heading, rows: vec![header.collect()], labels: labels.len() }
    }

    fn render(&self) -> String {
        let widest = |column: usize| self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.rows[0].len()).map(widest).collect();
        let mut text = format!("\n{}\n", self.heading);
        for row in &self.rows {
            for (column, cell) in row.iter().enumerate() {
                let padding = " ".repeat(widths[column] - cell.width());
                text += &if column < self.labels { format!("  {cell}{padding}") } else { format!("  {padding}{cell}") };
            }
            text.push('\n');
        }
        text
    }
}

pub(crate) fn render(report: &Report) -> String {
    let Report { version, machine, settings, .. } = report;
    let mut text = format!(
        "capsule {version} on {}, {} on {}\nMedians of {} after a warm-up, ± half their range\n",
        machine.cpu.as_deref().unwrap_or(machine.arch),
        counted(settings.workers, "worker"),
        counted(machine.cores, "core"),
        counted(settings.runs, "interleaved run"),
    );
    if report.engine != "auto" {
        text += &format!("With --engine {}\n", report.engine);
    }
    if !report.optimised {
        text += "This is a debug build: its times say little about a release build\n";
    }
    let tables = [workloads(report), latency(report), sizes(report), workers(report)];
    text.extend(tables.iter().filter(|table| table.rows.len() > 1).map(Table::render));
    text
}

fn workloads(report: &Report) -> Table {
    let heading = format!("Workloads: whole processes; the ratio is of times, to {}", report.settings.modes[0].name());
    let mut table =
        Table::new(heading, &["program", "mode"], ["median", "spread", "messages/s", "peak memory", "ratio"]);
    let mut previous = String::new();
    for Compared { timing, ratio } in &report.workloads {
        let program = title(&timing.setup.name, &timing.setup.args);
        table.rows.push(vec![
            if program == previous { String::new() } else { program.clone() },
            timing.setup.mode.name().into(),
            show_seconds(timing.seconds.median),
            timing.seconds.margin(),
            show_rate(timing.messages_per_second),
            Size(timing.peak_bytes as usize).to_string(),
            show_ratio(*ratio),
        ]);
        previous = program;
    }
    table
}

fn latency(report: &Report) -> Table {
    let heading = "Hop latency: from send to receive, including about one reading of the clock".into();
    let percentiles = Latency::PERCENTILES.map(|rank| format!("p{rank}"));
    let mut table =
        Table::new(heading, &["mode"], percentiles.into_iter().chain(["max", "clock", "hops"].map(Into::into)));
    for latency in &report.latency {
        let mut row = vec![latency.mode.name().into()];
        row.extend(latency.percentile_seconds().map(show_seconds));
        row.extend([latency.max_ns as f64, latency.clock_ns].map(|nanoseconds| show_seconds(nanoseconds / 1e9)));
        row.push(grouped(latency.hops));
        table.rows.push(row);
    }
    table
}

fn sizes(report: &Report) -> Table {
    let all_series = Series::all(&report.settings.modes);
    let columns = ["objects"].into_iter().chain(all_series.iter().map(|series| series.name()));
    let mut table = Table::new("Message size: the time of one hop".into(), &[], columns);
    for costs in report.sizes.chunk_by(|left, right| left.objects == right.objects) {
        let cell = |series: &Series| match costs.iter().find(|cost| cost.series == *series) {
            Some(cost) => show_spread(&cost.seconds_per_hop),
            None => NONE.into(),
        };
        table.rows.push([grouped(costs[0].objects)].into_iter().chain(all_series.iter().map(cell)).collect());
    }
    table
}

fn workers(report: &Report) -> Table {
    let counts = powers_up_to(report.settings.workers as u64, 2);
    let columns = counts.iter().map(|&count| counted(count as usize, "worker"));
    let mut table = Table::new("Workers: time, and speed-up over one".into(), &["program", "mode"], columns);
    for line in report.workers.chunk_by(Swept::is_same_series) {
        let cell = |&count: &u64| match line.iter().find(|swept| swept.timing.setup.workers as u64 == count) {
            Some(Swept { timing, .. }) if count == 1 => show_spread(&timing.seconds),
            Some(Swept { timing, speedup }) => format!("{} {:>6}", show_spread(&timing.seconds), show_ratio(*speedup)),
            None => NONE.into(),
        };
        let setup = &line[0].timing.setup;
        let labels = [title(&setup.name, &setup.args), setup.mode.name().into()];
        table.rows.push(labels.into_iter().chain(counts.iter().map(cell)).collect());
    }
    table
}

fn show_spread(seconds: &Spread) -> String {
    format!("{} {:>4}", show_seconds(seconds.median), seconds.margin())
}

fn show_ratio(ratio: Option<f64>) -> String {
    ratio.map_or(NONE.into(), |ratio| format!("{ratio:.2}×"))
}

fn show_rate(rate: f64) -> String {
    match rate {
        0.0 => NONE.into(),
        ..999.5 => three_digits(rate),
        ..999_500.0 => format!("{} k", three_digits(rate / 1e3)),
        _ => format!("{} M", three_digits(rate / 1e6)),
    }
}

#[test]
fn columns_line_up_by_the_width_that_text_takes() {
    let mut table = Table::new("Heading".into(), &["name"], ["rate"]);
    table.rows.extend([("計算機", 25_400_000.0), ("b", 999.9)].map(|(name, rate)| vec![name.into(), show_rate(rate)]));
    assert_eq!(table.render(), "\nHeading\n  name      rate\n  計算機  25.4 M\n  b       1.00 k\n");
}
