//! Capsule beside Go, Erlang and Lua, and against its other targets: `cargo bench --bench peers -- --help`.

/// What this shares with `capsule bench`.
#[path = "../../src/tools/bench"]
mod bench {
    pub(crate) mod chart;
    pub(crate) mod child;
    pub(crate) mod spread;
    pub(crate) mod suite;
}
mod comparison;
mod compute;
mod engines;
mod fields;
mod generics;
mod messages;
mod network;
mod peer;
mod proving;
mod rig;
mod sheet;
mod targets;
mod wordcount;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;

use rig::Rig;
use sheet::Sheet;

struct Group {
    name: &'static str,
    title: &'static str,
    measure: fn(&Rig, &mut Sheet),
}

/// The first is the default.
const GROUPS: [Group; 18] = [
    Group { name: "peers", title: "Against Go, Erlang and Lua", measure: comparison::times },
    Group { name: "compute", title: "Computing, against Go", measure: compute::measure },
    Group { name: "engines", title: "The default engine against the interpreter", measure: engines::measure },
    Group { name: "messages", title: "Messages, against Go", measure: messages::against_go },
    Group { name: "messages", title: "Every workload on one worker and on two", measure: messages::second_worker },
    Group { name: "fields", title: "The time of a message, by its fields", measure: fields::sweep },
    Group { name: "hop", title: "A hop of a large tree against a small one", measure: targets::hop },
    Group { name: "holding", title: "A box of a large tree against a small one", measure: targets::holding },
    Group { name: "generics", title: "Generics and lambdas, against code by hand and Go", measure: generics::measure },
    Group { name: "cores", title: "Two workers against one", measure: targets::cores },
    Group { name: "memory", title: "Peak memory", measure: targets::memory },
    Group { name: "idle", title: "Starting and sleeping", measure: targets::idle },
    Group { name: "heap", title: "The heap against the syntactic mode", measure: targets::heap },
    Group { name: "proving", title: "Proving the checks of long programs", measure: proving::long_programs },
    Group { name: "network", title: "A key-value server", measure: network::measure },
    Group { name: "tenfold", title: "Ten times the work", measure: targets::tenfold },
    Group { name: "agree", title: "Every mode prints what Go prints", measure: comparison::agreement },
    Group { name: "wordcount", title: "Counting words against tr, sort and uniq", measure: wordcount::measure },
];

/// Measure Capsule against its peers and its targets, and print Markdown tables
#[derive(Parser)]
#[command(name = "peers", after_help = after_help())]
struct Options {
    /// A group, `all`, or part of the name of a row [default: peers]
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// Runs of each program, of which the median counts; the targets ask for five or more
    #[arg(long, value_name = "N", default_value = "5")]
    runs: NonZeroUsize,
    /// Fill the whole table, rather than run only Go and the peer that a target names
    #[arg(long)]
    all_peers: bool,
    /// Multiply the work by this; the targets are set for 1
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = bench::suite::parse_scale)]
    scale: f64,
    /// Seconds after which a run is killed and reported
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    timeout: u64,
    /// The executable to measure
    #[arg(long, value_name = "PATH", default_value = env!("CARGO_BIN_EXE_capsule"))]
    capsule: PathBuf,
    /// Also write the SVG plots of `fields` into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn after_help() -> String {
    let groups: String = GROUPS.iter().map(|group| format!("  {:<10} {}\n", group.name, group.title)).collect();
    format!(
        "Groups:\n{groups}
Examples:
  cargo bench --bench peers
  cargo bench --bench peers -- pingpong ring --runs 9
  cargo bench --bench peers -- heap tenfold trees
  cargo bench --bench peers -- all --all-peers"
    )
}

fn main() -> ExitCode {
    // `cargo test --all-targets` runs this too, and with none of these.
    if !std::env::args().any(|arg| ["--bench", "--capsule", "--help"].iter().any(|flag| arg.starts_with(flag))) {
        eprintln!("peers: nothing is measured without `cargo bench` or `--capsule PATH`");
        return ExitCode::SUCCESS;
    }
    let options = Options::parse();
    let selects = |filter: &str, group: &Group| filter == group.name || filter == "all";
    let (groups, rows): (Vec<_>, Vec<_>) =
        options.filters.iter().cloned().partition(|filter| GROUPS.iter().any(|group| selects(filter, group)));
    let groups = if groups.is_empty() { vec![GROUPS[0].name.to_owned()] } else { groups };
    let rig = Rig {
        folder: tempfile::tempdir().expect("a temporary folder"),
        capsule: options.capsule,
        runs: options.runs.get(),
        scale: options.scale,
        limit: Duration::from_secs(options.timeout),
        has_all_peers: options.all_peers,
        plots: options.plots,
    };
    println!("Whole processes on two workers; medians of {} interleaved runs, ± half their range.", rig.runs);
    if rig.scale != 1.0 {
        println!("The work is scaled by {}, so the targets do not strictly apply.", rig.scale);
    }
    let mut sheet = Sheet::new(rows);
    for group in GROUPS.iter().filter(|group| groups.iter().any(|filter| selects(filter, group))) {
        sheet.begin(group.title);
        (group.measure)(&rig, &mut sheet);
        sheet.end();
    }
    sheet.conclude()
}
