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
fn channels_queued_in_themselves_or_in_each_other() {
    let classes = "class Link { Chan<Link> next; int[] load; }
                   class Crate { Box<Chan<Crate>> next; int[] load; }
                   class Done { Thread<Done> own; int[] load; }
                   Done finish(Chan<Thread<Done>> own) { new Done(own.recv(), array(25_000, 0)) }";
    for round in [
        "Chan<Link> a = new Chan<Link>(); a.send(new Link(a, array(25_000, 0)));",
        "Chan<Link> a = new Chan<Link>(); Chan<Link> b = new Chan<Link>();
         Link^i frozen = new Link(a, array(25_000, 0)); b.send(frozen); a.send(new Link(b, []));",
        "Chan<Crate> a = new Chan<Crate>(); a.send(new Crate(new Box<Chan<Crate>>(a), array(25_000, 0)));",
        "Chan<Thread<Done>> own = new Chan<Thread<Done>>(0); own.send(spawn finish(own));",
    ] {
        assert_is_freed(&format!("{classes} for (int i = 0; i < 600; i++) {{ {round} }}"));
    }
}

#[test]
fn queues_after_a_burst() {
    // Each burst takes a quarter of a mebibyte, and every other channel keeps a message.
    let program = "Chan<int>[] all = [];
                   for (int k = 0; k < 24; k++) {
                     Chan<int> c = new Chan<int>();
                     all.push(c);
                     for (int i = 0; i < 8000; i++) c.send(i);
                     for (int i = k % 2; i < 8000; i++) c.recv();
                   }";
    let peak = peak_bytes("--workers 1", program);
    assert!(peak < 1 << 20, "{peak} bytes");
}

#[test]
fn cancelled_threads_and_errors_that_nobody_joins() {
    let program = r#"void hold(Chan<int> ready, int[]^a unused) { int[] own = array(25_000, 0); ready.send(1); sleep(100_000); }
                     void fail(Chan<int> ready) { ready.send(1); throw "x".repeat(100_000); }
                     Chan<int> ready = new Chan<int>(0);
                     for (int i = 0; i < 300; i++) {
                       Thread<void> thread = spawn hold(ready, array(25_000, 0));
                       ready.recv();
                       thread.cancel();
                       thread = spawn try fail(ready);
                       ready.recv();
                     }"#;
    let outcome = run("--max-memory 8M", program);
    assert_eq!((outcome.status, outcome.stderr.matches("warning[thrown]: ").count()), (Some(0), 10));
    assert!(outcome.stderr.contains("290 more threads failed and were not joined"));
}

#[test]
fn a_blocked_thread_is_small_whatever_it_waits_for() {
    for wait in ["gate.recv();", "select { case (int n = gate.recv()) { } after (100_000) { } }"] {
        let program = format!(
            "void wait(Chan<int> arrived, Chan<int> gate) {{ arrived.send(1); {wait} }}
             Chan<int> arrived = new Chan<int>(0);
             Chan<int> gate = new Chan<int>();
             for (int i = 0; i < 16_000; i++) {{ spawn wait(arrived, gate); arrived.recv(); }}
             for (int i = 0; i < 16_000; i++) gate.send(i);"
        );
        let each = peak_bytes("--workers 1", &program) / 16_000;
        assert!(each < 600, "{each} bytes for {wait}");
    }
}
