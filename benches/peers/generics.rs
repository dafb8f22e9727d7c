//! The programs of `benches/generics`: generic code and lambdas against the same written by hand, and sorting against Go.

use std::process::Command;

use crate::bench::child;
use crate::bench::spread::{Spread, show_seconds};
use crate::peer::Peer::Go;
use crate::rig::{Entrant, Rig, WORKERS};
use crate::sheet::{Bound, Row, Sheet};

const ROUNDS: i64 = 200_000_000;
const SORTED: i64 = 1_000_000;

/// Each row's title, and the names that `pairs.caps` has for its two sides.
const PAIRS: [(&str, [&str; 2]); 3] = [
    ("a generic stack", ["generic", "stack"]),
    ("a lambda that a generic loop calls", ["passed", "loop"]),
    ("a new lambda in each round", ["fresh", "loop"]),
];

/// Each program prints the nanoseconds of its work and a result, on which the two must agree.
fn compare(rig: &Rig, entrants: [Entrant; 2], most: f64, unit: &str) -> Result<Row, String> {
    let (mut medians, mut expected) = (Vec::new(), None);
    for runs in rig.race(entrants)? {
        let mut seconds = Vec::new();
        for run in &runs.0 {
            match run.numbers()?.collect::<Result<Vec<_>, _>>()?[..] {
                [nanoseconds, result] if *expected.get_or_insert(result) == result => {
                    seconds.push(nanoseconds as f64 / 1e9)
                }
                ref other => return Err(format!("a run printed {other:?}, and another the result {expected:?}")),
            }
        }
        medians.push(Spread::of(seconds).median);
    }
    let findings = vec![Bound::AtMost(most).judge(medians[0] / medians[1], unit)];
    Ok(Row { cells: medians.into_iter().map(show_seconds).collect(), findings })
}

pub(crate) fn measure(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Generic", "By hand, or Go"]);
    for (title, sides) in PAIRS {
        sheet.row(title, || {
            let (source, rounds) = (include_str!("../generics/pairs.caps"), rig.scaled(ROUNDS).to_string());
            compare(
                rig,
                sides.map(|side| rig.source("pairs", source, &[side, &rounds], "syntactic", WORKERS)),
                1.1,
                "× by hand",
            )
        });
    }
    sheet.row("sorting objects by a key, against `slices.SortStableFunc`", || {
        Go.prepare(rig).map_err(|reason| format!("Go is needed: {reason}"))?;
        let (mut build, count) = (Command::new("go"), rig.scaled(SORTED));
        build.args(["build", "-o", "sort"]).arg(rig.write("sort.go", include_str!("../generics/sort.go")));
        child::run(build.current_dir(rig.folder.path()), rig.limit).map_err(|error| format!("its build {error}"))?;
        let mut twin = Command::new(rig.folder.path().join("sort"));
        twin.arg(count.to_string());
        let ours = rig.source("sort", include_str!("../generics/sort.caps"), &[count], "syntactic", WORKERS);
        compare(rig, [ours, Entrant::new("the sort in Go", twin)], 1.0, "× Go")
    });
}
