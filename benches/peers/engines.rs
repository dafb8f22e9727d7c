//! The default engine against the interpreter: compiling must never cost more than it gains.

use std::process::Command;

use crate::bench::suite::SUITE;
use crate::rig::{Entrant, Rig, WORKERS, call, show_time};
use crate::sheet::{Bound, Row, Sheet};

/// "No slower" leaves this much room for noise.
const NO_SLOWER: f64 = 1.05;
/// The suite's sizes suit a quick look; ratios want runs that dwarf the start of a process.
const LONGER: f64 = 10.0;
/// Of ten lines each.
const FUNCTIONS: usize = 10_000;

/// A program of 100,000 lines that calls each of its functions that many times.
fn long_program(calls: i64) -> String {
    let function = |index: usize| {
        format!(
            "int step{index}(int seed) {{\n  int value = seed + {index};\n  if (value % 3 == 0) {{\n    value = value * 7;\n  \
             }} else {{\n    value = value / 2;\n  }}\n  value % 1009\n}}\n"
        )
    };
    let statement = |index: usize| format!("for (int i = 0; i < {calls}; i++) total = step{index}(total + i);\n");
    let (functions, statements) = ((0..FUNCTIONS).map(function), (0..FUNCTIONS).map(statement));
    functions.chain(["int total = 0;\n".into()]).chain(statements).chain(["total\n".into()]).collect()
}

fn race(rig: &Rig, sheet: &mut Sheet, title: &str, source: &str, args: &[i64]) {
    sheet.row(title, || {
        let path = rig.write("engines.caps", source);
        let all = rig.race(["interpreter", "auto"].map(|engine| {
            let mut command = Command::new(&rig.capsule);
            command.args(["run", "--stats", "--engine", engine, "--workers", &WORKERS.to_string()]);
            command.arg(&path).args(args.iter().map(i64::to_string));
            Entrant::new(format!("`{title}` with --engine {engine}"), command)
        }))?;
        all[1].0[0].fingerprint()?.verify(&mut Some(all[0].0[0].fingerprint()?))?;
        let seconds = all.map(|runs| runs.seconds());
        let finding = Bound::AtMost(NO_SLOWER).judge(seconds[1].median / seconds[0].median, "×");
        Ok(Row { cells: seconds.iter().map(show_time).collect(), findings: vec![finding] })
    });
}

pub(crate) fn measure(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["interpreter", "auto"]);
    for workload in &SUITE {
        let args = workload.scaled(workload.args, LONGER * rig.scale);
        race(rig, sheet, &call(workload.program.name, &args), workload.program.source, &args);
    }
    // At 10,000 calls every loop has just become hot when it ends, which is the worst case.
    for calls in [1, 1000, 10_000] {
        race(rig, sheet, &format!("100,000 lines, {calls} calls of each function"), &long_program(calls), &[]);
    }
}
