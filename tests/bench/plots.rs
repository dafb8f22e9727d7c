//! The SVG files.

use std::fs;

use crate::command::Scratch;
use crate::{bench, report};

fn plots(scratch: &Scratch) -> Vec<(String, String)> {
    let read =
        |entry: fs::DirEntry| (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap());
    let mut plots: Vec<_> = fs::read_dir(scratch.path().join("out/plots")).unwrap().flatten().map(read).collect();
    plots.sort();
    plots
}

#[test]
fn each_sweep_has_a_line_a_mode_and_a_dot_a_measurement() {
    let scratch = Scratch::new();
    let sizes = "--scale 1e-4 --runs 1 --max-objects 100 --workers 2";
    report(&scratch, &format!("--only latency,sizes,workers --workload ring {sizes} --plots out/plots"));
    let plots = plots(&scratch);
    let dots: Vec<_> = plots.iter().map(|(name, svg)| (name.as_str(), svg.matches("<circle").count())).collect();
    assert_eq!(dots, [("latency.svg", 3 * 4), ("sizes.svg", 4 * 3), ("workers-ring.svg", 3 * 2)]);
    for (name, svg) in &plots {
        assert!(svg.starts_with("<svg") && svg.trim_end().ends_with("</svg>"), "{name}");
        assert!(svg.contains("\nheap-checked ") && svg.contains("\nsyntactic "), "{name}");
    }
}

#[test]
fn a_users_text_stays_text() {
    let scratch = Scratch::new().with_file("<b>&.caps", "1");
    let options = bench("--runs 1 --workers 1 --mode heap --plots out/plots <b>&.caps");
    let table = scratch.capsule(options.chain(["</text>\u{1b}[0m\n"])).success();
    assert!(table.contains(r"<b>&.caps </text>\u{1b}[0m\n"), "{table}");
    let [(name, svg)] = &plots(&scratch)[..] else { panic!("expected one plot") };
    assert_eq!(name, "workers-_b__.svg");
    assert!(svg.contains(r"&lt;b&gt;&amp;.caps &lt;/text&gt;\u{1b}[0m\n"), "{svg}");
}

#[test]
fn the_report_survives_a_plot_that_cannot_be_written() {
    let scratch = Scratch::new().with_file("main.caps", "1");
    fs::create_dir(scratch.path().join("workers-main.svg")).unwrap();
    let outcome = scratch.capsule(bench("--runs 1 --workers 1 --mode heap --plots . main.caps"));
    assert_eq!(outcome.status, Some(1));
    assert!(outcome.stdout.contains("main.caps") && outcome.stderr.contains("cannot write"), "{outcome:?}");
}
