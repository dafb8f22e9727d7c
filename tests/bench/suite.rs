//! The built-in suite and its reports.

use serde_json::{Value, json};

use crate::command::{Scratch, VM_MODES, files_under};
use crate::{bench, columns, number, report, rows};

#[track_caller]
fn assert_close(found: &Value, expected: f64) {
    assert!((number(found) / expected - 1.0).abs() < 1e-9, "{found} is not {expected}");
}

fn median(row: &Value) -> f64 {
    number(&row["seconds"]["median"])
}

#[test]
fn every_workload_gives_its_result_in_every_mode() {
    let report = report(&Scratch::new(), "--only workloads --scale 0.003 --runs 1 --workers 2");
    let found = columns(&report["workloads"], &["name", "mode"]);
    let listed = Scratch::new().capsule(bench("--list")).success();
    let files = files_under("benches/workloads", "caps");
    assert_eq!((rows(&found).len(), listed.lines().count()), (files.len() * VM_MODES.len(), files.len()));
    for name in files.iter().map(|file| file.file_stem().unwrap().to_str().unwrap()) {
        assert!(VM_MODES.iter().all(|mode| rows(&found).contains(&json!([name, mode]))), "{name}");
        assert!(listed.lines().any(|line| line.starts_with(name) && line.ends_with('.')), "{name}");
    }
}

#[test]
fn the_least_scale_still_gives_each_result() {
    let report = report(&Scratch::new(), "--only workloads --scale 1e-30 --runs 1 --workers 1 --mode syntactic");
    assert!(rows(&report["workloads"]).iter().all(|row| rows(&row["args"]).last() == Some(&json!("1"))));
}

#[test]
fn the_figures_follow_from_the_samples() {
    let options = "--workload pingpong --mode heap,syntactic --scale 0.001 --runs 3 --workers 3";
    let report = report(&Scratch::new(), options);
    assert_eq!(report["settings"], json!({"modes": ["heap", "syntactic"], "workers": 3, "runs": 3, "scale": 0.001}));
    assert_eq!([&report["latency"], &report["sizes"], &report["failures"]], [&json!([]); 3]);

    let (workloads, sweep) = (rows(&report["workloads"]), rows(&report["workers"]));
    for row in workloads.iter().chain(sweep) {
        assert_eq!((&row["args"], &row["messages"]), (&json!(["400"]), &json!(800)));
        let mut samples: Vec<f64> = rows(&row["seconds"]["samples"]).iter().map(number).collect();
        samples.sort_by(f64::total_cmp);
        assert_eq!(samples, ["min", "median", "max"].map(|field| number(&row["seconds"][field])));
        assert_close(&row["messages_per_second"], 800.0 / median(row));
    }
    assert_eq!(columns(&report["workloads"], &["mode", "workers"]), json!([["heap", 3], ["syntactic", 3]]));
    for row in workloads {
        assert_close(&row["ratio"], median(row) / median(&workloads[0]));
    }
    assert_eq!(columns(&report["workers"], &["workers"]), json!([[1], [2], [3], [1], [2], [3]]));
    for line in sweep.chunks(3) {
        line.iter().for_each(|row| assert_close(&row["speedup"], median(&line[0]) / median(row)));
    }
}

#[test]
fn a_mode_that_does_less_work_has_no_ratio() {
    let report = report(&Scratch::new(), "--workload grow --only workloads --scale 0.004 --runs 1");
    assert_eq!(columns(&report["workloads"], &["messages"]), json!([[800], [800], [4]]));
    let has_ratio: Vec<bool> = rows(&report["workloads"]).iter().map(|row| row["ratio"].is_number()).collect();
    assert_eq!(has_ratio, [true, true, false]);
}

#[test]
fn latency_counts_the_hops_of_every_run_but_the_warm_up() {
    let report = report(&Scratch::new(), "--only latency --scale 0.002 --runs 2");
    assert_eq!(columns(&report["latency"], &["mode", "hops"]), json!(VM_MODES.map(|mode| json!([mode, 200]))));
    for row in rows(&report["latency"]) {
        assert!(["p50_ns", "p90_ns", "p99_ns", "p999_ns", "max_ns"].map(|field| number(&row[field])).is_sorted());
        assert!(row["clock_ns"].is_number());
    }
}

#[test]
fn the_sweep_of_sizes_has_each_mode_and_the_copy() {
    let report = report(&Scratch::new(), "--only sizes --scale 0.01 --runs 1 --max-objects 25");
    let series = [("syntactic", false), ("heap", false), ("heap-checked", false), ("syntactic", true)];
    let expected = [1, 10, 25].map(|objects| series.map(|(mode, copies)| json!([objects, mode, copies])));
    assert_eq!(columns(&report["sizes"], &["objects", "mode", "copies"]), json!(expected.as_flattened()));
    assert!(rows(&report["sizes"]).iter().all(|row| number(&row["hops"]) >= 2.0));
}

#[test]
fn the_table_shows_each_part_that_was_run() {
    let options = "--only workloads,latency,sizes,workers --workload fib --mode heap --workers 2 --quick";
    let table = Scratch::new().capsule(bench(&format!("{options} --scale 1e-4 --max-objects 1000"))).success();
    let lines: Vec<String> = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let mut rest = lines.iter();
    for beginning in [
        "Medians of 3 interleaved runs",
        "program mode median spread messages/s peak memory ratio",
        "fib 13 heap ",
        "mode p50 p90 p99 p99.9 max clock hops",
        "objects heap",
        "1,000 ",
        "program mode 1 worker 2 workers",
        "fib 13 heap ",
    ] {
        assert!(rest.any(|line| line.starts_with(beginning)), "no {beginning:?} in\n{table}");
    }
}

#[test]
fn bad_usage_names_its_cause() {
    let scratch = Scratch::new().with_file("main.caps", "1").with_file("bad.caps", "nowhere");
    for (options, cause) in [
        ("--workload pingpang", "'pingpong'"),
        ("--mode calculus", "heap-checked"),
        ("--runs 0", "--runs"),
        ("--scale 0", "above 0"),
        ("--scale nan", "above 0"),
        ("--scale 2 main.caps", "--scale"),
        ("--workload fib main.caps", "--workload"),
        ("--only sizes main.caps", "take no FILE"),
        ("--expect 1", "FILE"),
        ("--input absent main.caps", "cannot read `absent`"),
        ("--input . main.caps", "must be files"),
        ("--plots main.caps/plots", "cannot make the folder"),
        ("absent.caps", "error[io]"),
        ("bad.caps", "error[name]"),
    ] {
        let outcome = scratch.capsule(bench(options));
        assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(2), ""), "{options}");
        assert!(outcome.stderr.contains(cause), "{options}: {}", outcome.stderr);
    }
}
