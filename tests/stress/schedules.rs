//! Which orders are tried, and how virtual time passes.

use crate::{assert_endings, endings, groups, report};

#[test]
fn every_interleaving_of_prints_is_met() {
    let program = r#"void other() { print("a"); print("b"); } spawn other(); print("x"); print("y");"#;
    let orders = ["ok a b x y", "ok a x b y", "ok a x y b", "ok x a b y", "ok x a y b", "ok x y a b"];
    for mode in ["syntactic", "heap"] {
        assert_endings(&format!("--runs 200 --mode {mode}"), program, &orders);
    }
}

#[test]
fn both_strategies_are_used_and_select_chooses_freely() {
    let program = "Chan<int> a = new Chan<int>(); Chan<int> b = new Chan<int>(); a.send(1); b.send(2);
        select { case (int n = a.recv()) { n } case (int n = b.recv()) { n } }";
    assert_endings("--runs 30", program, &["ok 1", "ok 2"]);
    let report = report("--runs 30", "random(1000000)");
    assert!(["random", "pct"].iter().all(|name| groups(&report).any(|group| group["strategy"] == *name)));
}

#[test]
fn the_report_is_the_same_on_any_number_of_cores() {
    let program = "void say(int n) { sleep(n % 2); print(n + \" at \" + now()); assert(random(20) > 0); }
        for (int i = 0; i < 4; i++) spawn say(i);";
    let alone = report("--runs 60 --seed 9 --workers 1", program);
    assert!(endings(&alone).len() > 50 && alone["failed"] != 0);
    assert_eq!(report("--runs 60 --seed 9 --workers 5", program), alone);
}

#[test]
fn sleeping_costs_nothing_and_the_clock_shows_it() {
    assert_endings("--runs 20", "sleep(86400000); now() / 1000000000", &["ok 86400"]);
    assert_endings("--runs 4", "sleep(9223372036854775807); sleep(9223372036854775807); now() > 0", &["ok true"]);
}

fn race_of(sender_ms: u32, timeout_ms: u32) -> String {
    format!(
        r#"void send(Chan<int> c) {{ sleep({sender_ms}); c.send(1); }}
        Chan<int> c = new Chan<int>();
        spawn send(c);
        select {{ case (int n = c.recv()) {{ "message" }} after ({timeout_ms}) {{ "timeout" }} }}"#
    )
}

#[test]
fn close_deadlines_race_and_distant_ones_do_not() {
    assert_endings("--runs 200", &race_of(0, 1), &["ok message", "ok timeout"]);
    assert_endings("--runs 200", &race_of(500, 500), &["ok message", "ok timeout"]);
    assert_endings("--runs 200", &race_of(10, 20), &["ok message"]);
    assert_endings("--runs 200", &race_of(20, 10), &["ok timeout"]);
}

#[test]
fn a_thread_that_polls_the_clock_ends() {
    assert_endings("--runs 6", "int start = now(); while (now() - start < 1000000000) {}", &["ok"]);
}

#[test]
fn threads_that_never_block_starve_nobody() {
    let poller = "void work(Chan<int> c) { for (int i = 0; i < 1000; i++) {} sleep(50); c.send(1); }
        Chan<int> c = new Chan<int>();
        spawn work(c);
        while (select { case (int n = c.recv()) { false } after (0) { true } }) {}";
    assert_endings("--runs 10 --max-steps 20000", poller, &["ok"]);
    let spinner = r#"void spin() { while (true) {} }
        spawn spin();
        for (int i = 0; i < 1000; i++) {}
        sleep(60000);
        throw "awake";"#;
    assert_endings("--runs 20 --max-steps 50000", spinner, &["thrown"]);
}

#[test]
fn runs_that_do_not_end_hit_the_step_limit_and_only_a_few_are_made() {
    for program in ["while (true) {}", "while (true) sleep(1000);", "void again() { spawn again(); } again();"] {
        let report = report("--max-steps 2000", program);
        assert_eq!(endings(&report), ["step-limit".to_owned()].into(), "{program}");
        assert_eq!((&report["runs"], &report["groups"][0]["steps"]), (&10.into(), &2000.into()));
    }
    assert_endings("--runs 5 --max-steps 2000", "for (int i = 0; i < 1990; i++) {}", &["ok"]);
}

#[test]
fn a_run_that_hoards_memory_is_stopped() {
    for mode in ["syntactic", "heap"] {
        let flags = format!("--runs 2 --max-memory 1M --mode {mode}");
        assert_endings(&flags, "Chan<int> c = new Chan<int>(); while (true) c.send(1);", &["out-of-memory"]);
        assert_endings(&flags, "for (int i = 0; i < 500; i++) array(1000, 0);", &["ok"]);
    }
}
