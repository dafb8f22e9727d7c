//! The report of a deadlock stays short and says each thing once.

use crate::run;

const WAIT: &str = "void wait(Chan<int> never) { never.recv(); }\nChan<int> never = new Chan<int>();\n";

#[test]
fn threads_that_wait_at_one_place_share_its_label() {
    let outcome = run("", &format!("{WAIT}spawn wait(never);\nspawn wait(never);\nwait(never);"));
    outcome.assert_fails(1, "error[deadlock]: all 3 threads");
    let count = |text| outcome.stderr.matches(text).count();
    assert_eq!([count("3 threads wait to receive"), count("1 thread waits")], [1, 0], "{}", outcome.stderr);
    assert_eq!(count(" waits to receive at main.caps:1:"), 3, "{}", outcome.stderr);
}

#[test]
fn threads_beyond_twenty_kinds_are_only_counted() {
    let outcome = run("", &format!("{WAIT}{}", "for (int i = 0; i < 100; i++) spawn wait(never);\n".repeat(50)));
    outcome.assert_fails(1, "error[deadlock]: all 5000 threads");
    assert!(
        outcome.stderr.contains("3000 more wait elsewhere") && outcome.stderr.lines().count() < 40,
        "{}",
        outcome.stderr
    );
}

#[test]
fn each_wait_is_called_what_it_is() {
    let prelude = "class Flat { int x; } class Deep { int[] x; } void idle(Chan<int> c) { c.recv(); }\n";
    for (wait, words) in [
        ("new Chan<int>(0).send(1);", "to send"),
        ("new Chan<Flat>(0).send(new Flat(1));", "to send"),
        ("new Chan<Deep>(0).send(new Deep([1]));", "to send"),
        ("new Chan<Flat>().recv();", "to receive"),
        ("for (Flat flat : new Chan<Flat>()) {}", "for a message or a close"),
        ("select { closed (new Chan<int>()) {} }", "in a select"),
        ("(spawn idle(new Chan<int>())).join();", "to join a thread"),
    ] {
        let outcome = run("", &format!("{prelude}{wait}"));
        outcome.assert_fails(1, "error[deadlock]: ");
        assert!(outcome.stderr.contains(&format!("main thread waits {words} at main.caps:2:")), "{}", outcome.stderr);
    }
}
