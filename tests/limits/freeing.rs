//! Programs that hold little and drop a lot: hundreds of mebibytes each, which must be freed as they go.

use crate::{assert_prints_in_each_mode, modes, run};

/// Far above what is live, and far below what is made.
const PEAK_ALLOWED: usize = 64 << 20;

fn peak_bytes(options: &str, program: &str) -> usize {
    let outcome = run(&format!("--stats {options}"), program);
    assert_eq!(outcome.status, Some(0), "with {options}: {}", outcome.stderr);
    let peak = outcome.stderr.lines().find_map(|line| line.strip_prefix("peak memory")).unwrap();
    peak.split_whitespace().next().unwrap().parse().unwrap()
}

#[track_caller]
fn assert_fits_a_small_limit(program: &str) {
    assert_prints_in_each_mode("--max-memory 8M", program, "");
}

/// The memory is freed unprompted, and not only once a limit is reached.
#[track_caller]
fn assert_is_freed(program: &str) {
    assert_fits_a_small_limit(program);
    for mode in modes() {
        let peak = peak_bytes(&format!("--mode {mode}"), program);
        assert!(peak < PEAK_ALLOWED, "{peak} bytes in {mode} mode");
    }
}

#[test]
fn dropped_channels_with_their_messages() {
    assert_is_freed("for (int i = 0; i < 1000; i++) new Chan<int[]>().send(array(25_000, 0));");
}

#[test]
fn results_that_nobody_joins() {
    assert_fits_a_small_limit(
        "int[] make(Chan<int> done) { int[] page = array(25_000, 0); done.send(1); page }
         Chan<int> done = new Chan<int>(0);
         for (int i = 0; i < 1000; i++) { Thread<int[]> unjoined = spawn make(done); done.recv(); }",
    );
}

#[test]
fn frozen_graphs_that_two_threads_held() {
    assert_is_freed(
        "void read(Chan<int[]> pages) { for (int[] page : pages) assert(page.length == 25_000); }
         Chan<int[]> pages = new Chan<int[]>(0);
         spawn read(pages);
         for (int i = 0; i < 1000; i++) { int[]^i page = array(25_000, 0); pages.send(page); }
         pages.close();",
    );
}

#[test]
fn long_strings_that_two_threads_held() {
    assert_is_freed(
        r#"void read(Chan<string> texts) { for (string text : texts) assert(text.startsWith("x")); }
           Chan<string> texts = new Chan<string>(0);
           spawn read(texts);
           string page = "x".repeat(200_000);
           for (int i = 0; i < 1000; i++) texts.send(page + i);
           texts.close();"#,
    );
}

#[test]
fn caught_errors() {
    assert_is_freed(
        r#"string why = "x".repeat(200_000); for (int i = 0; i < 1000; i++) try { throw why; } catch (Error e) { }"#,
    );
}

#[test]
fn garbage_of_threads_that_are_blocked() {
    assert_fits_a_small_limit(
        "void litter(Chan<int> done, Chan<int> end) { array(125_000, 0); done.send(1); for (int n : end) { } }
         Chan<int> done = new Chan<int>(0);
         Chan<int> end = new Chan<int>();
         for (int i = 0; i < 200; i++) { spawn litter(done, end); done.recv(); }
         end.close();",
    );
}

#[test]
fn large_garbage_from_two_threads_at_once() {
    assert_fits_a_small_limit(
        "void litter() { for (int i = 0; i < 100; i++) array(300_000, 0); }
         spawn litter();
         litter();",
    );
}

#[test]
fn channels_queued_in_each_other_last_until_the_end_except_on_the_heap() {
    let program = "
        class Link { Chan<Link> back; int[] load; }
        for (int i = 0; i < 1000; i++) { Chan<Link> ring = new Chan<Link>(); ring.send(new Link(ring, array(25_000, 0))); }";
    assert_eq!(run("--mode heap --max-memory 8M", program).success(), "");
    let outcome = run("--max-memory 8M", program);
    outcome.assert_fails(1, "error[out-of-memory]: ");
    assert!(outcome.stderr.contains("channels made at main.caps:3:"), "{}", outcome.stderr);
}
