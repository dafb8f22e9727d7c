//! The programs that only the comparison with the peers runs, and what the sweep of sizes claims to time.

use crate::command::{Outcome, Scratch, VM_MODES};

fn probe(call: &str, options: &[&str]) -> Outcome {
    let (name, args) = call.split_once(' ').unwrap_or((call, ""));
    let path = format!("{}/benches/probes/{name}.caps", env!("CARGO_MANIFEST_DIR"));
    Scratch::new().capsule([&["run"], options, &[&path]].concat().into_iter().chain(args.split_whitespace()))
}

#[test]
fn each_probe_gives_its_result_in_every_mode() {
    // The generator's second value after 1 is 182605794, and its sixth 407355683.
    for (call, result) in [
        ("hello", "hello\n"),
        ("sleep 1", "1\n"),
        ("blocked 100", "100\n"),
        ("garbage 100", "100\n"),
        ("parallel 2", "365211588\n"),
        ("wake 2 3", "814711366\n"),
    ] {
        for mode in VM_MODES {
            assert_eq!(probe(call, &["--mode", mode]).success(), result, "{call} in {mode}");
        }
    }
}

#[test]
fn each_way_of_holding_is_timed() {
    for how in ["with", "take", "send"] {
        let output = probe(&format!("holding 3 50 {how}"), &[]).success();
        assert!(output.strip_prefix("50\n").is_some_and(|time| time.trim().parse::<u64>().is_ok()), "{output}");
    }
}

#[test]
fn the_tree_is_walked_on_each_hop_in_heap_checked_alone() {
    for mode in VM_MODES {
        let outcome = probe("hops 500 0 move", &["--stats", "--mode", mode]);
        let traced = outcome.stderr.lines().find_map(|line| line.strip_prefix("objects traced")).unwrap();
        assert!(outcome.stdout.starts_with("2\n") && outcome.stdout.ends_with("\n502\n"), "{}", outcome.stdout);
        assert_eq!(traced.trim().parse::<u32>().unwrap() >= 2 * 500, mode == "heap-checked", "{mode}: {traced}");
    }
}
