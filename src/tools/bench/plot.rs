//! The report as SVG files.

use plotters::style::RGBColor;

use super::chart::{Chart, Line};
use super::latency::Latency;
use super::sizes::Series;
use super::timing::Swept;
use super::{Mode, Report, counted, grouped, powers_up_to, title};

/// Each file's name and contents. A part that has no rows has no plot.
pub(crate) fn render(report: &Report) -> Vec<(String, String)> {
    let mut charts = vec![("sizes".to_owned(), sizes(report)), ("latency".to_owned(), latency(report))];
    for sweep in report.workers.chunk_by(|left, right| left.timing.setup.name == right.timing.setup.name) {
        charts.push((format!("workers-{}", file_stem(&sweep[0].timing.setup.name)), workers(report, sweep)));
    }
    charts.retain(|(_, chart)| !chart.lines.is_empty());
    charts.into_iter().map(|(name, chart)| (format!("{name}.svg"), chart.to_svg())).collect()
}

fn file_stem(program: &str) -> String {
    let stem = std::path::Path::new(program).file_stem().unwrap_or_default().to_string_lossy();
    stem.chars().take(50).map(|next| if next.is_alphanumeric() { next } else { '_' }).collect()
}

/// A series' line. The colours show on white and on black, and colour-blind readers can tell them apart.
fn line(series: Series, points: Vec<(f64, f64)>) -> Line {
    let colour = match series.mode {
        _ if series.copies => RGBColor(0xc0, 0x62, 0xb5),
        Mode::Syntactic => RGBColor(0x1f, 0x83, 0xf0),
        Mode::Heap => RGBColor(0x12, 0x9c, 0x7a),
        Mode::HeapChecked => RGBColor(0xd9, 0x73, 0x0d),
    };
    Line { name: series.name(), colour, points }
}

fn method(report: &Report) -> String {
    let machine = report.machine.cpu.as_deref().unwrap_or(report.machine.arch);
    let build = if report.optimised { "" } else { ", debug build" };
    format!("{} on {machine}{build}", counted(report.settings.runs, "run"))
}

fn sizes(report: &Report) -> Chart {
    let of_series = |series: Series| {
        let costs = report.sizes.iter().filter(|cost| cost.series == series);
        line(series, costs.map(|cost| (cost.objects as f64, cost.seconds_per_hop.median)).collect())
    };
    let largest = report.sizes.last().map_or(1, |cost| cost.objects);
    Chart {
        title: "Time to pass a message to another thread".into(),
        subtitle: format!("Only the heap mode lets threads race. Median of {}", method(report)),
        x_label: "objects in the message",
        x_ticks: powers_up_to(largest, 10).into_iter().map(|objects| (objects as f64, grouped(objects))).collect(),
        lines: Series::all(&report.settings.modes)
            .into_iter()
            .map(of_series)
            .filter(|line| !line.points.is_empty())
            .collect(),
    }
}

fn latency(report: &Report) -> Chart {
    // A percentile is placed at `n` if one hop in `n` is slower. On a logarithmic axis that spreads out the tail.
    let places = Latency::PERCENTILES.map(|rank| 100.0 / (100.0 - rank));
    let of_mode = |latency: &Latency| {
        let points = places.into_iter().zip(latency.percentile_seconds()).collect();
        line(Series { mode: latency.mode, copies: false }, points)
    };
    Chart {
        title: "Latency of a hop, from send to receive".into(),
        subtitle: format!("All the hops of {}", method(report)),
        x_label: "percentile",
        x_ticks: places.into_iter().zip(Latency::PERCENTILES.map(|rank| format!("p{rank}"))).collect(),
        lines: report.latency.iter().map(of_mode).collect(),
    }
}

fn workers(report: &Report, sweep: &[Swept]) -> Chart {
    let first = &sweep[0].timing.setup;
    let of_mode = |row: &[Swept]| {
        let points = row.iter().map(|Swept { timing, .. }| (timing.setup.workers as f64, timing.seconds.median));
        line(Series { mode: row[0].timing.setup.mode, copies: false }, points.collect())
    };
    let counts = powers_up_to(report.settings.workers as u64, 2);
    Chart {
        title: format!("Time of {}", title(&first.name, &first.args)),
        subtitle: format!("Median of {}", method(report)),
        x_label: "workers",
        x_ticks: counts.into_iter().map(|count| (count as f64, count.to_string())).collect(),
        // A mode that was given less work would look faster than it is.
        lines: sweep
            .chunk_by(Swept::is_same_series)
            .filter(|row| row[0].timing.setup.args == first.args)
            .map(of_mode)
            .collect(),
    }
}
