//! The programs of `benches/compute`, each against its twin in Go.

use std::process::Command;

use crate::bench::child;
use crate::bench::suite::{Program, Workload, program};
use crate::peer::Peer::Go;
use crate::rig::{Entrant, Rig, WORKERS, call, show_time};
use crate::sheet::{Bound, Row, Sheet};

/// A program, and its arguments. The last sets the amount of work, if it `scales`.
pub(crate) struct Twinned {
    program: Program,
    args: &'static [i64],
    scales: bool,
}

pub(crate) const fn twinned(program: Program, args: &'static [i64]) -> Twinned {
    Twinned { program, args, scales: true }
}

const CLASSICS: [Twinned; 8] = [
    twinned(program!("compute", "nbody"), &[2_000_000]),
    twinned(program!("compute", "spectral"), &[1600]),
    Twinned { scales: false, ..twinned(program!("compute", "fannkuch"), &[10]) },
    twinned(program!("compute", "mandelbrot"), &[900, 250]),
    twinned(program!("compute", "sieve"), &[5_000_000, 7]),
    twinned(program!("compute", "dispatch"), &[12, 3000]),
    twinned(program!("compute", "words"), &[50_000, 35_000]),
    twinned(program!("compute", "lru"), &[500_000, 700_000]),
];

/// Programs of other common kinds. Only their mean has a target; each is flagged at twice that.
const KINDS: [Twinned; 7] = [
    Twinned { scales: false, ..twinned(program!("compute", "queens"), &[12]) },
    twinned(program!("compute", "sorts"), &[700_000]),
    twinned(program!("compute", "avl"), &[600_000]),
    twinned(program!("compute", "paths"), &[50_000, 16]),
    twinned(program!("compute", "parser"), &[12, 250]),
    twinned(program!("compute", "matrices"), &[500]),
    twinned(program!("compute", "rays"), &[1400]),
];

/// Workloads of the suite, each with the share of Go's time that it may take.
const FROM_SUITE: [(&str, &[i64], f64); 3] =
    [("fib", &[38], 1.0), ("trees", &[14, 300], 0.5), ("pipeline", &[10, 10_000], 0.6)];

const SOURCES: [(&str, &str); 2] =
    [("twins.go", include_str!("../compute/twins.go")), ("kinds.go", include_str!("../compute/kinds.go"))];

/// Builds the twins, and names the sheet's columns. Without Go it notes why, and gives `false`.
pub(crate) fn prepare(rig: &Rig, sheet: &mut Sheet) -> bool {
    sheet.columns(&["Capsule", "Go"]);
    let built = Go.prepare(rig).and_then(|version| {
        let mut build = Command::new("go");
        build.args(["build", "-o", "twins"]).args(SOURCES.map(|(name, text)| rig.write(name, text)));
        child::run(build.current_dir(rig.folder.path()), rig.limit).map_err(|error| format!("its build {error}"))?;
        Ok(version)
    });
    match &built {
        Ok(version) => sheet.note(format!("Go: {version}")),
        Err(reason) => sheet.row("Go", || Err(format!("Go is needed: {reason}"))),
    }
    built.is_ok()
}

/// Adds the row of a race between Capsule and Go, and gives the ratio of their times.
fn race(rig: &Rig, sheet: &mut Sheet, title: &str, entrants: [Entrant; 2], most: f64) -> Option<f64> {
    let mut ratio = None;
    sheet.row(title, || {
        let all = rig.race(entrants)?;
        let mut expected = None;
        for run in all.iter().rev().flat_map(|runs| &runs.0) {
            run.fingerprint()?.verify(&mut expected).map_err(|error| format!("`{title}` {error}"))?;
        }
        let measured = *ratio.insert(all[0].seconds().median / all[1].seconds().median);
        let cells = all.iter().map(|runs| format!("{}, {:.0} MB", show_time(&runs.seconds()), runs.peak_megabytes()));
        Ok(Row { cells: cells.collect(), findings: vec![Bound::AtMost(most).judge(measured, "× Go")] })
    });
    ratio
}

impl Twinned {
    /// Adds its row, in which it may take `most` times Go's time, and gives that ratio.
    pub(crate) fn race(&self, rig: &Rig, sheet: &mut Sheet, most: f64) -> Option<f64> {
        let mut args = self.args.to_vec();
        if let Some(size) = args.last_mut().filter(|_| self.scales) {
            *size = rig.scaled(*size);
        }
        let title = call(self.program.name, &args);
        let mut twin = Command::new(rig.folder.path().join("twins"));
        twin.env("GOMAXPROCS", WORKERS.to_string()).arg(self.program.name).args(args.iter().map(i64::to_string));
        let entrants = [rig.syntactic(&self.program, &args), Entrant::new(format!("`{title}` in Go"), twin)];
        race(rig, sheet, &title, entrants, most)
    }
}

/// Races each of `programs`, and then judges their geometric mean, if all were run.
fn race_all(rig: &Rig, sheet: &mut Sheet, programs: &[Twinned], most_each: f64, most_mean: f64) {
    let ratios: Vec<f64> = programs.iter().filter_map(|program| program.race(rig, sheet, most_each)).collect();
    if ratios.len() == programs.len() {
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        sheet.row(&format!("the geometric mean of those {}", ratios.len()), || {
            Ok(Row { cells: vec![String::new(); 2], findings: vec![Bound::AtMost(most_mean).judge(mean, "× Go")] })
        });
    }
}

pub(crate) fn measure(rig: &Rig, sheet: &mut Sheet) {
    if !prepare(rig, sheet) {
        return;
    }
    race_all(rig, sheet, &CLASSICS, 2.0, 1.2);
    twinned(program!("compute", "coding"), &[1_000_000, 5]).race(rig, sheet, 1.0);
    for (name, args, most) in FROM_SUITE {
        let workload = Workload::named(name);
        let args = workload.scaled(args, rig.scale);
        let entrants = [rig.workload(workload, &args, "syntactic"), Go.entrant(rig, name, &args)];
        race(rig, sheet, &call(name, &args), entrants, most);
    }
    race_all(rig, sheet, &KINDS, 2.8, 1.4);
}
