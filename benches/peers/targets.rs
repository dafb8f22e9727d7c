//! The targets that compare Capsule with itself.

use crate::bench::child::Finished;
use crate::bench::spread::{Spread, show_seconds, three_digits};
use crate::bench::suite::{HOPS, Program, SUITE, Workload, draws, program, read_hops};
use crate::rig::{Entrant, Rig, Runs, call, show_time};
use crate::sheet::{Bound, Row, Sheet};

/// "Flat" and "about ten times" leave this much room for noise.
const FLAT: f64 = 1.2;
const ABOUT_TEN: f64 = 11.0;
/// The suite's sizes suit a quick look; ratios want runs that dwarf the start of a process.
const LONGER: f64 = 10.0;
/// The workloads that make no objects to speak of.
const NOT_ALLOCATING: [&str; 3] = ["pingpong", "ring", "fib"];
/// Of a tree of 1,048,575 nodes.
const DEPTH: i64 = 19;

/// The second's time over the first's.
fn time_ratio(seconds: [Spread; 2], bounds: &[Bound]) -> Row {
    let ratio = seconds[1].median / seconds[0].median;
    Row {
        cells: seconds.iter().map(show_time).collect(),
        findings: bounds.iter().map(|bound| bound.judge(ratio, "×")).collect(),
    }
}

fn seconds<const N: usize>(rig: &Rig, entrants: [Entrant; N]) -> Result<[Spread; N], String> {
    Ok(rig.race(entrants)?.map(|runs| runs.seconds()))
}

pub(crate) fn hop(rig: &Rig, sheet: &mut Sheet) {
    const SIZES: [u64; 2] = [1, (2 << DEPTH) - 1];
    sheet.columns(&["Small", "Large"]);
    sheet.row("a hop, of 1 and of 1,048,575 nodes", || {
        let entrant =
            |objects: u64| rig.syntactic(&HOPS, &[&objects.to_string(), &rig.scaled(300).to_string(), "move"]);
        let all = rig.race(SIZES.map(entrant))?;
        let [small, large] = [0, 1].map(|index| {
            let hops = all[index].0.iter().map(|run| read_hops(run, SIZES[index]).map(|(_, seconds)| seconds));
            hops.collect::<Result<Vec<_>, _>>().map(Spread::of)
        });
        Ok(time_ratio([small?, large?], &[Bound::AtMost(1.5)]))
    });
    let rounds = [1, rig.scaled(2_000_000)];
    for statistic in ["objects traced", "bytes copied", "bytes kept by collections"] {
        sheet.row(&format!("transfer {DEPTH}, {} and {} round trips: {statistic}", rounds[0], rounds[1]), || {
            let entrant = |rounds| rig.workload(Workload::named("transfer"), &[DEPTH, rounds], "syntactic");
            let all = rig.interleave(&mut rounds.map(entrant), 1)?;
            let (few, many) = (all[0].0[0].statistic(statistic)?, all[1].0[0].statistic(statistic)?);
            let finding = Bound::AtMost(0.0).judge(many as f64 - few as f64, "more");
            Ok(Row { cells: vec![few.to_string(), many.to_string()], findings: vec![finding] })
        });
    }
}

pub(crate) fn holding(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Small", "Large"]);
    let rounds = rig.scaled(5_000_000).to_string();
    for (name, how) in [("with", "with"), ("take and put", "take"), ("a send", "send")] {
        sheet.row(&format!("{name}, for a box of 1 and of 131,071 nodes"), || {
            let all = rig
                .race(["1", "17"].map(|depth| rig.syntactic(&program!("probes", "holding"), &[depth, &rounds, how])))?;
            let seconds_a_round = |run: &Finished| match run.numbers()?.collect::<Result<Vec<_>, _>>()?[..] {
                [rounds, nanoseconds] => Ok(nanoseconds as f64 / 1e9 / rounds as f64),
                ref printed => Err(format!("printed {printed:?}")),
            };
            let [small, large] =
                all.map(|runs| runs.0.iter().map(seconds_a_round).collect::<Result<Vec<_>, String>>().map(Spread::of));
            Ok(time_ratio([small?, large?], &[Bound::AtMost(1.5)]))
        });
    }
}

pub(crate) fn cores(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["One worker", "Two workers"]);
    // Each of a program's two threads takes the product of the arguments in steps of the generator.
    let mut compare = |program: Program, args: &[i64]| {
        sheet.row(&call(program.name, args), || {
            let result = 2 * draws(1).nth(args.iter().product::<i64>() as usize - 1).unwrap_or_default();
            let entrants = [1, 2].map(|workers| rig.capsule(&program, args, "syntactic", workers).printing(result));
            Ok(time_ratio(seconds(rig, entrants)?, &[Bound::AtMost(0.6)]))
        });
    };
    compare(program!("probes", "parallel"), &[rig.scaled(50_000_000)]);
    compare(program!("probes", "wake"), &[rig.scaled(50), 1_000_000]);
    compare(program!("probes", "wake"), &[rig.scaled(500), 100_000]);
}

pub(crate) fn memory(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Small", "Large"]);
    let peaks = |entrants: [Entrant; 2]| rig.race(entrants).map(|all| all.map(|runs| runs.peak_megabytes()));
    let row = |peaks: [f64; 2], finding| Row {
        cells: peaks.map(|peak| format!("{} MB", three_digits(peak))).into(),
        findings: vec![finding],
    };
    let flat = |entrants| peaks(entrants).map(|peaks| row(peaks, Bound::AtMost(FLAT).judge(peaks[1] / peaks[0], "×")));
    for (name, args) in [("fanin", [4, 250_000]), ("pipeline", [10, 1_000])] {
        let workload = Workload::named(name);
        let args = workload.scaled(&args, rig.scale);
        sheet.row(&format!("{}, and tenfold", call(name, &args)), || {
            flat([1.0, 10.0].map(|factor| rig.workload(workload, &workload.scaled(&args, factor), "syntactic")))
        });
    }
    let hops = 2 * rig.scaled(500_000);
    sheet.row(&format!("garbage {hops}, and tenfold"), || {
        flat([hops, 10 * hops].map(|hops| rig.syntactic(&program!("probes", "garbage"), &[hops]).printing(hops)))
    });
    let threads = rig.scaled(1_000_000);
    sheet.row(&format!("blocked 0, and {threads}"), || {
        let peaks = peaks([0, threads].map(|n| rig.syntactic(&program!("probes", "blocked"), &[n]).printing(n)))?;
        Ok(row(peaks, Bound::AtMost(600.0).judge((peaks[1] - peaks[0]) * 1e6 / threads as f64, "bytes a thread")))
    });
}

pub(crate) fn idle(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Wall time", "CPU time"]);
    let cells = |runs: &Runs| vec![show_time(&runs.seconds()), show_seconds(runs.cpu_seconds())];
    sheet.row("hello", || {
        let hello = rig.syntactic(&program!("probes", "hello"), &[""; 0]).printing("hello");
        let runs = &rig.interleave(&mut [hello], 5 * rig.runs)?[0];
        Ok(Row { cells: cells(runs), findings: vec![Bound::Under(5.0).judge(runs.seconds().median * 1e3, "ms")] })
    });
    let milliseconds = rig.scaled(2_000);
    sheet.row(&format!("sleep {milliseconds}"), || {
        let entrant = |ms| rig.syntactic(&program!("probes", "sleep"), &[ms]).printing(ms);
        let [awake, asleep] = rig.race([0, milliseconds].map(entrant))?;
        let share = 100.0 * (asleep.cpu_seconds() - awake.cpu_seconds()) / asleep.seconds().median;
        Ok(Row { cells: cells(&asleep), findings: vec![Bound::Under(0.1).judge(share, "% of a core")] })
    });
}

pub(crate) fn heap(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["syntactic", "heap"]);
    for workload in SUITE.iter().filter(|workload| !NOT_ALLOCATING.contains(&workload.program.name)) {
        let (name, mut args) = (workload.program.name, workload.scaled(workload.args, LONGER * rig.scale));
        if name == "transfer" {
            args[0] = DEPTH;
        }
        // The upper bound shows that the heap is a fair baseline.
        let bounds: &[Bound] = match name {
            "trees" | "pipeline" => &[Bound::Over(1.0), Bound::AtMost(3.0)],
            _ => &[Bound::Over(1.0)],
        };
        sheet.row(&call(name, &args), || {
            Ok(time_ratio(seconds(rig, ["syntactic", "heap"].map(|mode| rig.workload(workload, &args, mode)))?, bounds))
        });
    }
}

pub(crate) fn tenfold(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Once", "Tenfold"]);
    for workload in &SUITE {
        let small = workload.scaled(workload.args, 2.0 * rig.scale);
        let large = workload.scaled(&small, 10.0);
        sheet.row(&call(workload.program.name, &small), || {
            let seconds = seconds(rig, [&small, &large].map(|args| rig.workload(workload, args, "syntactic")))?;
            // `fib` cannot do exactly ten times the work, but its calls are in proportion to its result.
            let work = |args: &[i64]| match workload.program.name {
                "fib" => (workload.model)(args) as f64,
                _ => args[args.len() - 1] as f64,
            };
            let ratio = seconds[1].median / seconds[0].median * 10.0 * work(&small) / work(&large);
            Ok(Row { findings: vec![Bound::AtMost(ABOUT_TEN).judge(ratio, "×")], ..time_ratio(seconds, &[]) })
        });
    }
}
