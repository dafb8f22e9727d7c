//! Messages: the workloads against Go on one core and on two, and two workers against one.

use crate::bench::suite::{SUITE, Workload};
use crate::comparison::prepare;
use crate::peer::Peer::Go;
use crate::rig::{Rig, call, show_time};
use crate::sheet::{Bound, Row, Sheet};

/// A workload, its arguments, and the share of Go's time on two cores that it may take.
const CONTESTS: [(&str, &[i64], f64); 9] = [
    ("orders", &[4, 600_000], 0.7),
    ("helper", &[4, 1_500_000], 0.7),
    ("fanin", &[4, 1_500_000], 0.7),
    ("replies", &[100, 10_000], 0.7),
    ("pingpong", &[5_000_000], 0.2),
    ("ring", &[503, 10_000_000], 0.2),
    ("skynet", &[1_000_000], 0.2),
    ("transfer", &[0, 2_000_000], 0.25),
    ("transfer", &[19, 2_000_000], 0.25),
];
/// What two workers may take of the time on one, and a message that a function builds of one built in place.
const WITHIN_A_TENTH: Bound = Bound::AtMost(1.1);
/// The suite's sizes suit a quick look; ratios want runs that dwarf the start of a process.
const LONGER: f64 = 10.0;

pub(crate) fn against_go(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Capsule", "Go", "Go on one core", "Against the better"]);
    let has_go = !prepare([Go], rig, sheet).is_empty();
    for (name, args, share) in CONTESTS {
        let workload = Workload::named(name);
        let args = workload.scaled(args, rig.scale);
        sheet.row(&call(name, &args), || {
            if !has_go {
                return Ok(Row { cells: vec![String::new(); 4], findings: Vec::new() });
            }
            let go = |cores| Go.entrant_on(cores, rig, name, &args).printing((workload.model)(&args));
            let all = rig.race([rig.workload(workload, &args, "syntactic"), go(2), go(1)])?.map(|runs| runs.seconds());
            let [ours, on_two, on_one] = all.each_ref().map(|seconds| seconds.median);
            let against_better = format!("{:.2} ×", ours / on_two.min(on_one));
            Ok(Row {
                cells: all.iter().map(show_time).chain([against_better]).collect(),
                findings: vec![Bound::AtMost(share).judge(ours / on_two, "× Go")],
            })
        });
    }
    sheet.row("helper over fanin", || {
        let args = Workload::named("fanin").scaled(&[4, 2_500_000], rig.scale);
        let entrants = ["helper", "fanin"].map(|name| rig.workload(Workload::named(name), &args, "syntactic"));
        let [helper, fanin] = rig.race(entrants)?.map(|runs| runs.seconds().median);
        Ok(Row { cells: vec![String::new(); 4], findings: vec![WITHIN_A_TENTH.judge(helper / fanin, "×")] })
    });
}

pub(crate) fn second_worker(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["One worker", "Two workers"]);
    for workload in &SUITE {
        let args = workload.scaled(workload.args, LONGER * rig.scale);
        sheet.row(&call(workload.program.name, &args), || {
            let on =
                |workers| rig.capsule(&workload.program, &args, "syntactic", workers).printing((workload.model)(&args));
            let seconds = rig.race([1, 2].map(on))?.map(|runs| runs.seconds());
            let finding = WITHIN_A_TENTH.judge(seconds[1].median / seconds[0].median, "×");
            Ok(Row { cells: seconds.iter().map(show_time).collect(), findings: vec![finding] })
        });
    }
}
