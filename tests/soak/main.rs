//! A short run of the soak test. docs/internals/testing.md gives the long one.

#![cfg(feature = "cli")]

#[expect(dead_code, reason = "shared with tests/programs, which uses the rest")]
#[path = "../programs/command.rs"]
mod command;

use command::{Scratch, VM_MODES};

#[test]
fn every_message_arrives_once() {
    let scratch = Scratch::new().with_file("messages.caps", include_str!("messages.caps"));
    for mode in VM_MODES {
        for (workers, count) in [("1", "1001"), ("4", "30000")] {
            let output =
                scratch.capsule(["run", "--mode", mode, "--workers", workers, "messages.caps", count]).success();
            let (sent, received) = output.split_once('\n').unwrap();
            assert!(sent.starts_with(&format!("sent {count}, ")), "{output}");
            assert_eq!(sent.replace("sent", "received"), received.trim_end());
        }
    }
}

#[test]
fn a_server_takes_no_more_memory_for_ten_times_the_requests() {
    let scratch = Scratch::new().with_file("server.caps", include_str!("server.caps"));
    let [few, many] = [2000, 20_000].map(|requests: usize| {
        // One worker makes the order of the threads, and so the peak, the same in every run.
        let outcome = scratch.capsule(["run", "--stats", "--workers", "1", "server.caps", &requests.to_string()]);
        let read = || (0..requests).filter(|id| id % 3 != 0);
        let failed = read().filter(|id| id % 11 == 0 || id % 17 == 0).count();
        let (served, unread) = (read().count() - failed, requests - read().count());
        assert_eq!(
            outcome.stdout,
            format!("{served} served, {failed} failed, {unread} unread\n"),
            "{}",
            outcome.stderr
        );
        let peak = outcome.stderr.lines().find_map(|line| line.strip_prefix("peak memory")).unwrap();
        peak.split_whitespace().next().unwrap().parse::<usize>().unwrap()
    });
    assert!(many < few + few / 5, "{few} bytes, and then {many}");
}
