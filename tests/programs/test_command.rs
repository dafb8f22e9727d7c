//! `capsule test`

use std::fs;

use crate::command::Scratch;

const MIXED: &str = r#"
void testPasses() { print("quiet"); }
void testFails() { print("loud"); assert(1 == 2, "one is not two"); }
void testInAThread() { spawn testFails(); }
bool testGivesFalse() { false }
void testWith(int n) { }
void helper() { assert(false); }
print("the statements are not run");
"#;

#[test]
fn each_test_runs_alone_and_only_failures_show_their_output() {
    let folder =
        Scratch::new().with_file("b_test.caps", MIXED).with_file("other.caps", "void testNot() { assert(false); }");
    fs::create_dir(folder.path().join("a")).unwrap();
    let outcome = folder.with_file("a/a_test.caps", "import \"../other.caps\"; void testDeep() { }").capsule(["test"]);
    let list = "a/a_test.caps\n  ok    testDeep\nb_test.caps\n  ok    testPasses\n  FAIL  testFails\n  FAIL  testInAThread\n  \
                FAIL  testGivesFalse\n  skip  testWith: it has parameters\n\n--- testFails in b_test.caps\nloud\nerror[assert]";
    assert!(outcome.status == Some(1) && outcome.stdout.starts_with(list), "{outcome:?}");
    assert!(outcome.stdout.contains("\n2 passed, 3 failed, 1 skipped in "), "{}", outcome.stdout);
    assert!(!outcome.stdout.contains("quiet\n") && !outcome.stdout.contains("are not run\n"), "{}", outcome.stdout);
}

#[test]
fn the_status_says_whether_all_that_was_asked_for_ran_and_passed() {
    let folder = Scratch::new().with_file("a_test.caps", MIXED);
    assert!(folder.capsule(["test", "--filter", "Pass"]).success().contains("\n1 passed, 0 failed in "));
    for args in [&["test", "--filter", "Nothing"][..], &["test", "absent"], &["test", "-"]] {
        assert_eq!(folder.capsule(args).status, Some(2), "{args:?}");
    }
    assert_eq!(Scratch::new().capsule(["test"]).status, Some(2));
    let outcome = folder.with_file("b_test.caps", "void testB() { 1 + }").capsule(["test", "--filter", "Pass"]);
    assert!(outcome.status == Some(2) && outcome.stderr.contains("b_test.caps:1:"), "{outcome:?}");
    assert!(outcome.stdout.contains("1 passed, 0 failed, 1 file not run"), "{}", outcome.stdout);
}

#[test]
fn a_test_that_never_ends_is_stopped_and_its_output_is_bounded() {
    let endless =
        "void testPrints() { while (true) print(\"more\".repeat(100)); } void testSleeps() { sleep(9999999); }";
    let outcome = Scratch::new().with_file("a_test.caps", endless).capsule(["test", "--timeout", "300ms"]);
    assert_eq!((outcome.status, outcome.stdout.matches("It has not ended after 300ms").count()), (Some(1), 2));
    assert!(outcome.stdout.len() < 40_000);
}

#[test]
fn stress_finds_a_bad_schedule_and_says_how_to_replay_it() {
    let racy = "void say(Chan<int> c, int n) { c.send(n); }
        void testOrder() { var c = new Chan<int>(); spawn say(c, 1); spawn say(c, 2); assert(c.recv() == 1); }
        void testCalm() { }";
    let folder = Scratch::new().with_file("a_test.caps", racy);
    let outcome = folder.capsule(["test", "--stress", "--runs", "30"]);
    assert!(outcome.status == Some(1) && outcome.stdout.contains("1 passed, 1 failed"), "{outcome:?}");
    let replay = outcome.stdout.lines().find_map(|line| line.split_once(" stress ")).unwrap().1;
    let again = folder.capsule(["stress"].into_iter().chain(replay.split(' ')));
    assert!(again.stdout.contains("0 passed, 1 failed") && again.stderr.contains("error[assert]"), "{again:?}");
}

#[test]
fn run_can_start_at_a_function_in_every_mode() {
    let folder = Scratch::new().with_file("a.caps", "int answer() { return 42; } void f(int n) { } print(0);");
    for mode in ["syntactic", "calculus"] {
        assert_eq!(folder.capsule(["run", "--mode", mode, "--function", "answer", "a.caps"]).success(), "42\n");
    }
    for unfit in ["f", "main"] {
        assert_eq!(folder.capsule(["run", "--function", unfit, "a.caps"]).status, Some(2));
    }
}

/// The number of tests that pass in a folder of the repository, where none may fail.
fn passing(folder: &str, flags: &[&str]) -> usize {
    let path = format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"));
    let report = Scratch::new().capsule([&["test", "--timeout", "10m", &path], flags].concat()).success();
    report.matches("\n  ok ").count()
}

#[test]
fn the_tests_of_the_library_and_the_examples_pass() {
    assert!(passing("std", &[]) > 20 && passing("examples", &[]) > 5);
}

#[test]
fn the_parallel_library_passes_its_tests_under_many_schedules() {
    assert!(passing("std/parallel_test.caps", &["--stress", "--runs", "10"]) > 5);
}
