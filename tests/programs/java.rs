//! The numeric built-ins against Java's, where there is a `java` to ask.

use std::io::Write;
use std::process::Command;

use crate::command::Scratch;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/java");

#[test]
fn numbers_are_those_of_java() {
    let Ok(answers) = Command::new("java").arg(format!("{FOLDER}/Answers.java")).output() else {
        // Unlike `eprintln!`, this is shown although the test passes.
        return writeln!(std::io::stderr(), "skipped numbers_are_those_of_java: there is no `java`").unwrap();
    };
    assert!(answers.status.success(), "{}", String::from_utf8_lossy(&answers.stderr));
    let lines: Vec<_> = str::from_utf8(&answers.stdout).unwrap().split_inclusive('\n').collect();
    assert!(lines.len() > 50_000);
    // The calculus is slow, and has code of its own only for these.
    let own = |line: &&str| line.starts_with("toFixed") || line.starts_with("pow");
    for (mode, lines) in [("calculus", lines.iter().copied().filter(own).step_by(7).collect()), ("syntactic", lines)] {
        let args = ["run", "--mode", mode, &format!("{FOLDER}/compare.caps")];
        let outcome = Scratch::new().capsule_with_input(args, lines.concat().as_bytes());
        assert_eq!(outcome.success(), format!("{} agree\n", lines.len()), "in {mode} mode");
    }
}
