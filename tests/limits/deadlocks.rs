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
