//! What the command reads, writes and refuses.

use std::process::Command;

use insta::assert_snapshot;

use crate::command::Scratch;
use crate::{assert_endings, endings, parse, report, stress};

const SOMETIMES_FAILS: &str = r#"void answer(Chan<string> c, string name) { c.send(name); }
Chan<string> c = new Chan<string>();
Thread<void> first = spawn answer(c, "first");
spawn answer(c, "second");
first.join();
string winner = c.recv();
print(winner);
assert(winner == "first");
"#;

#[test]
fn a_failure_comes_with_its_events_and_a_replay() {
    let outcome = stress("--runs 20", SOMETIMES_FAILS);
    assert_eq!(outcome.status, Some(1));
    assert_snapshot!((outcome.stdout + &outcome.stderr).replace(env!("CARGO_BIN_EXE_capsule"), "capsule"));
}

#[test]
fn the_rounds_of_a_loop_are_one_event() {
    let program = "Chan<int> a = new Chan<int>(); Chan<int> b = new Chan<int>(); print(0);
        for (int i = 0; i < 50; i++) { (if (i < 20) { a } else { b }).send(i); print(i); }
        assert(false);";
    let report = report("--runs 1", program);
    let events = report["groups"][0]["events"].as_array().unwrap();
    let told: Vec<_> = events.iter().map(|event| format!("{} {}", event["action"], event["times"])).collect();
    assert_eq!(told, [r#""prints" 1"#, r#""sends on channel 1" 20"#, r#""sends on channel 2" 30"#, r#""prints" 50"#]);
}

#[test]
fn long_outputs_are_shown_from_where_they_differ() {
    let program = r#"for (int i = 0; i < 30; i++) print(if (i == 12) { "\u001b" + random(9) } else { "line " + i });"#;
    assert_snapshot!(stress("--runs 40", program).success());
}

#[test]
fn outputs_that_differ_beyond_what_is_kept_are_told_apart() {
    let program = r#"print("é".repeat(50000)); print(random(2));"#;
    let many = report("--runs 12", program);
    assert_eq!(many["groups"].as_array().unwrap().len(), 2);
    assert_eq!(many["groups"][0]["output_truncated"], true);
    assert_eq!(report("--runs 1", program)["groups"][0]["output"].as_str().unwrap().len(), 100_003);
}

#[cfg(unix)]
#[test]
fn the_replay_command_survives_the_shell() {
    let (file, program) = ("-it's $a file.caps", "print(args()); print(random(1000)); while (true) {}");
    let scratch = Scratch::new().with_file(file, program);
    let flags = "stress --runs 3 --mode heap --max-steps 50 --random-seed 4 --max-memory 1.5M --seed 8 --";
    let first = scratch.capsule(flags.split(' ').chain([file, "two words", "", "--runs", "`'\"*"]));
    let command = first.stderr.lines().last().unwrap();
    let again = Command::new("sh").args(["-c", command]).current_dir(scratch.path()).output().unwrap();
    let printed: Vec<_> = first.stdout.lines().filter(|line| line.starts_with("  | ")).collect();
    assert_eq!(printed[0], r#"  | ["two words", "", "--runs", "`'\"*"]"#);
    let wanted = format!("1 run in mode heap, seed 8: 0 passed, 1 failed\n{}\n\n", printed.join("\n"));
    assert_eq!((again.status.code(), String::from_utf8(again.stdout).unwrap()), (Some(1), wanted));
    assert_eq!(String::from_utf8(again.stderr).unwrap().lines().last(), Some(command));
}

#[test]
fn every_run_gets_the_same_input_and_writes_no_real_file() {
    let program = r#"writeFile("note", readFile("note") + readLine()!); print(readFile("note")); readLine() == null"#;
    let scratch = Scratch::new().with_file("main.caps", program).with_file("note", "old ");
    let outcome = scratch.capsule_with_input(["stress", "--json", "--runs", "5", "main.caps"], b"new\r\n");
    assert_eq!(endings(&parse(&outcome)), ["ok old new true".to_owned()].into());
    assert_eq!(std::fs::read_to_string(scratch.path().join("note")).unwrap(), "old ");
}

#[test]
fn random_follows_the_seed_of_the_run_unless_it_is_fixed() {
    let program = "random(1000000)";
    let usual = Scratch::new().with_file("main.caps", program).capsule(["run", "--seed", "7", "main.caps"]).success();
    assert_eq!(endings(&report("--runs 5", program)).len(), 5);
    for flags in ["--runs 5 --random-seed 7", "--runs 1 --seed 7"] {
        assert_endings(flags, program, &[&format!("ok {}", usual.trim())]);
    }
}

#[test]
fn seeds_wrap_round_and_time_bounds_the_runs() {
    assert_eq!(report("--seed 18446744073709551615 --runs 3", "1")["passed"], 3);
    assert!(report("--runs 1000000000000 --time 50ms", "1")["runs"].as_u64() < Some(1_000_000_000_000));
}

#[test]
fn bad_programs_and_bad_usage_are_refused_before_any_run() {
    let scratch = Scratch::new().with_file("bad.caps", "int n = true;").with_file("good.caps", "1");
    for (args, complaint) in [
        ("bad.caps", "error[type]"),
        ("absent.caps", "error[io]"),
        ("--json", "<FILE>"),
        ("good.caps --generate", "cannot be used with"),
        ("--generate --mode heap", "cannot be used with"),
        ("good.caps --runs 0", "--runs"),
        ("good.caps --mode calculus", "heap-checked"),
        ("--generate --time soon", "a time such as"),
    ] {
        let outcome = scratch.capsule(["stress"].into_iter().chain(args.split(' ')));
        assert!(outcome.status == Some(2) && outcome.stdout.is_empty(), "{args}: {outcome:?}");
        assert!(outcome.stderr.contains(complaint), "{args}: {outcome:?}");
    }
}
