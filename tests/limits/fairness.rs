//! No thread can starve another, even on one worker.
//!
//! Beside each endless load, a victim must get through every way of waiting for a turn. The run's
//! budget of steps, not a clock, decides when it has waited too long.

use crate::{run, sized};

const VICTIM: &str = r#"
    int count() { int n = 0; while (n < 40_000) n++; n }
    void victim() {
      sleep(0);
      (spawn count()).join();
      select { after (1) { } }
      writeFile("note.txt", "served");
      throw readFile("note.txt");
    }"#;

#[track_caller]
fn assert_starves_nobody(definitions: &str, start: &str) {
    let orders = [format!("{start} victim();"), format!("spawn victim(); {start}"), format!("{start} spawn victim();")];
    for order in &orders[..sized(1, 3)] {
        let outcome = run("--workers 1 --max-steps 50000000", &format!("{VICTIM} {definitions} {order}"));
        outcome.assert_fails(1, "error[thrown]: served");
    }
}

#[test]
fn a_chain_of_spawns() {
    assert_starves_nobody("void pass() { spawn pass(); }", "spawn pass();");
}

#[test]
fn spawning_and_joining() {
    assert_starves_nobody("void nothing() { } void fork() { while (true) (spawn nothing()).join(); }", "spawn fork();");
}

#[test]
fn pairs_that_play_ping_pong() {
    assert_starves_nobody(
        "void echo(Chan<int> inbox, Chan<int> out) { for (int n : inbox) out.send(n); }
         void play() { Chan<int> a = new Chan<int>(0); Chan<int> b = new Chan<int>(0); spawn echo(a, b); a.send(0); echo(b, a); }",
        "spawn play(); spawn play();",
    );
}

#[test]
fn loops_that_yield() {
    assert_starves_nobody("void dither() { while (true) sleep(0); }", "spawn dither(); spawn dither();");
}

#[test]
fn a_loop_that_polls() {
    assert_starves_nobody(
        "void poll(Chan<int> never) { while (true) select { case (int n = never.recv()) { } after (0) { } } }",
        "spawn poll(new Chan<int>());",
    );
}

#[test]
fn a_loop_that_only_catches_errors() {
    assert_starves_nobody(
        "void fail() { while (true) try { 1 / 0; } catch (Error error) { continue; } }",
        "spawn fail();",
    );
}
