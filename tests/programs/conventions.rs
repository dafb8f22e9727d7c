//! What the command writes where, and how it ends.

use std::io::{self, BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::command::Scratch;

const UNUSED_CAPSULE: &str = "class Box { int n; }\nBox^a unused = new Box(1);\n";

fn programs() -> Scratch {
    Scratch::new()
        .with_file("good.caps", "print(1 / 0);")
        .with_file("doubtful.caps", UNUSED_CAPSULE)
        .with_file("bad.caps", "string é = \"\";\né = nowhere;\nint n = true;\n")
}

#[test]
fn check_is_silent_on_a_good_program_and_does_not_run_it() {
    assert_eq!(programs().capsule(["check", "good.caps"]).success(), "");
}

#[test]
fn check_shows_warnings_and_run_does_not() {
    let outcome = programs().capsule(["check", "doubtful.caps"]);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(0), ""));
    assert!(outcome.stderr.starts_with("warning["), "{}", outcome.stderr);
    assert_eq!(programs().capsule(["run", "doubtful.caps"]).success(), "");
}

#[test]
fn check_reports_on_every_file_without_colour() {
    let outcome = programs().capsule(["check", "absent.caps", "bad.caps", "good.caps"]);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(2), ""));
    let kinds: Vec<_> =
        outcome.stderr.lines().filter_map(|line| line.strip_prefix("error[")?.split(']').next()).collect();
    assert_eq!(kinds, ["io", "name", "type"]);
    assert!(!outcome.stderr.contains('\u{1b}'));
}

#[test]
fn check_writes_one_json_object_a_line() {
    let outcome = programs().capsule(["check", "--message-format", "json", "bad.caps", "doubtful.caps", "absent.caps"]);
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(2), ""));
    let messages: Vec<Value> = outcome.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let field = |name: &str| Value::from_iter(messages.iter().map(|message| message[name].clone()));
    assert_eq!(field("severity"), json!(["error", "error", "warning", "error"]));
    assert_eq!(field("file"), json!(["bad.caps", "bad.caps", "doubtful.caps", "absent.caps"]));

    let first = &messages[0];
    let label = ["line", "column", "end_line", "end_column", "primary"].map(|name| first["labels"][0][name].clone());
    assert_eq!((&first["kind"], json!(label)), (&json!("name"), json!([2, 5, 2, 12, true])));
    let title = format!("error[name]: {}\n", first["message"].as_str().unwrap());
    assert!(first["rendered"].as_str().unwrap().starts_with(&title));
    assert_eq!((&messages[3]["kind"], &messages[3]["labels"]), (&json!("io"), &json!([])));
}

#[test]
fn what_follows_the_file_belongs_to_the_program() {
    let outcome =
        Scratch::new().with_file("main.caps", "args()").capsule(["run", "main.caps", "a b", "--mode", "-1", ""]);
    assert_eq!(outcome.success(), "[\"a b\", \"--mode\", \"-1\", \"\"]\n");
}

#[test]
fn a_prompt_appears_before_the_program_waits_for_its_answer() {
    let scratch = Scratch::new().with_file("main.caps", r#"print("name?"); "hello " + readLine()!"#);
    let mut child = scratch.command(["run", "main.caps"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "name?");
    child.stdin.as_mut().unwrap().write_all(b"you\n").unwrap();
    assert_eq!(lines.next().unwrap(), "hello you");
    assert!(child.wait().unwrap().success());
}

#[test]
fn closed_pipes_cause_no_panic() {
    let commands: [(&[&str], i32); 5] = [
        (&["check", "bad.caps"], 2),
        (&["check", "--message-format", "json", "bad.caps"], 2),
        (&["explain", "null"], 0),
        (&["examples"], 0),
        (&["completions", "bash"], 0),
    ];
    for (args, status) in commands {
        let (_, closed) = io::pipe().unwrap();
        let ended = programs().command(args).stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(ended.code(), Some(status), "{args:?}");
    }
}

#[test]
fn a_misspelt_name_is_bad_usage_and_gets_a_suggestion() {
    for (args, meant) in [(["explain", "dedlock"], "deadlock"), (["examples", "relai"], "relay")] {
        let outcome = Scratch::new().capsule(args);
        assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(2), ""));
        assert!(outcome.stderr.contains(&format!("'{meant}'")), "{}", outcome.stderr);
    }
}

#[test]
fn completions_know_the_subcommands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Scratch::new().capsule(["completions", shell]).success();
        assert!(script.contains("explain") && script.contains("message-format"), "{shell}");
    }
}

#[test]
fn every_subcommand_has_help_with_examples() {
    let overview = Scratch::new().capsule(["--help"]).success();
    let listed = overview.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(names.contains(&"run") && overview.contains("Examples:"), "{overview}");
    for name in names {
        let help = Scratch::new().capsule([name, "--help"]).success();
        assert!(help.split_once("Examples:").is_some_and(|(_, examples)| examples.contains(name)), "{help}");
    }
}
