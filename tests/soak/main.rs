//! A short run of the soak test. docs/testing.md gives the long one.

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
