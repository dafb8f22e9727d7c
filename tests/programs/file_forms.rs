//! However a file was saved, it gives what the clean file gives: as source, to `readFile` and to `readLine`.

use crate::command::{Outcome, Scratch};

const PROGRAM: &str = "// café\nint déjà = 20;\n  print(\"é\" + (déjà + 1));\n";
const DATA: &str = "café\n\n\tà la carte\n";
const READ_FILE: &str = "readFile(args()[0]).lines()";
const READ_LINES: &str = "string[] lines = []; while (string line = readLine()) lines.push(line); lines";

/// The same text as source, as a file that is read, and as standard input.
fn run_three_ways(save: impl Fn(&str) -> Vec<u8>) -> [Outcome; 3] {
    let scratch = Scratch::new()
        .with_file("my program.caps", save(PROGRAM))
        .with_file("my data.txt", save(DATA))
        .with_file("file.caps", READ_FILE)
        .with_file("lines.caps", READ_LINES);
    [
        scratch.capsule(["run", "my program.caps"]),
        scratch.capsule(["run", "file.caps", "my data.txt"]),
        scratch.capsule_with_input(["run", "lines.caps"], &save(DATA)),
    ]
}

const LINES: &str = "[\"café\", \"\", \"\\tà la carte\"]\n";
const OUTPUTS: [&str; 3] = ["é21\n", LINES, LINES];

#[track_caller]
fn assert_same_as_clean(save: impl Fn(&str) -> Vec<u8>) {
    assert_eq!(run_three_ways(&save).map(Outcome::success), OUTPUTS);
    assert_eq!(Scratch::new().capsule_with_input(["run", "-"], &save(PROGRAM)).success(), OUTPUTS[0]);
    let error = check(save("// é\n  print(é);\n")).stderr;
    assert!(error.contains("main.caps:2:9\n") && error.contains("2 │   print(é);\n  │         ^"), "{error}");
}

fn check(source: impl AsRef<[u8]>) -> Outcome {
    Scratch::new().with_file("main.caps", source).capsule(["check", "main.caps"])
}

fn run(source: impl AsRef<[u8]>) -> Outcome {
    Scratch::new().with_file("main.caps", source).capsule(["run", "main.caps"])
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn clean() {
    assert_same_as_clean(|text| text.into());
}

#[test]
fn utf8_mark() {
    assert_same_as_clean(|text| format!("\u{feff}{text}").into());
}

#[test]
fn utf16_in_either_order_with_or_without_a_mark() {
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_same_as_clean(|text| utf16(&format!("{mark}{}", text.replace('\n', "\r\n")), order));
        }
    }
}

#[test]
fn crlf() {
    assert_same_as_clean(|text| text.replace('\n', "\r\n").into());
}

#[test]
fn cr() {
    assert_same_as_clean(|text| text.replace('\n', "\r").into());
}

#[test]
fn no_final_newline() {
    assert_same_as_clean(|text| text.trim_end().into());
}

#[test]
fn windows_1252_is_read_with_one_warning() {
    let outcomes = run_three_ways(|text| text.chars().map(|character| u8::try_from(character).unwrap()).collect());
    for (outcome, output) in outcomes.iter().zip(OUTPUTS) {
        assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(0), output));
        assert!(outcome.stderr.starts_with("warning[io]: "), "{}", outcome.stderr);
        assert_eq!(outcome.stderr.matches("Windows-1252").count(), 1, "{}", outcome.stderr);
    }
}

#[test]
fn empty() {
    assert_eq!(run_three_ways(|_| Vec::new()).map(Outcome::success), ["", "[]\n", "[]\n"]);
}

#[test]
fn binary_is_refused() {
    for (outcome, status) in run_three_ways(|_| b"\x7fELF\x02\x01\x01\0\0\0\0\0".into()).iter().zip([2, 1, 1]) {
        assert_eq!(outcome.status, Some(status));
        assert!(outcome.stderr.starts_with("error[io]: ") && outcome.stderr.contains("binary"), "{}", outcome.stderr);
    }
}

#[test]
fn a_folder_or_a_missing_file_is_no_program() {
    for (path, cause) in [(".", "it is a folder, not a file"), ("absent.caps", "there is no such file or folder")] {
        let outcome = Scratch::new().capsule(["run", path]);
        assert_eq!((outcome.status, outcome.stderr), (Some(2), format!("error[io]: cannot read `{path}`: {cause}\n")));
    }
}

#[test]
fn tabs_and_no_break_spaces_are_spaces() {
    for blank in ["\t", "\u{a0}"] {
        assert_eq!(run(PROGRAM.replace(' ', blank)).success(), OUTPUTS[0]);
    }
}

#[test]
fn carets_allow_for_tabs_and_wide_characters() {
    let error = check("\tint 名前 = 1;\tx;\n").stderr;
    assert!(error.contains("main.caps:1:14\n"), "{error}");
    assert!(error.contains("1 │     int 名前 = 1;   x;\n  │                     ^"), "{error}");
}

#[test]
fn a_first_line_may_name_the_interpreter() {
    assert_eq!(run(format!("#!/usr/bin/env -S capsule run\n{PROGRAM}")).success(), OUTPUTS[0]);
    assert!(check("\u{feff}#!capsule\r\nx").stderr.contains("main.caps:2:1\n"));
}

#[test]
fn a_name_is_the_same_in_either_normal_form() {
    assert_eq!(run(PROGRAM.replacen("déjà", "de\u{301}ja\u{300}", 1)).success(), OUTPUTS[0]);
}

#[test]
fn curly_quotes_are_named() {
    let error = check("print(“hello”);").stderr;
    assert!(error.starts_with("error[syntax]: ") && error.contains("curly"), "{error}");
}

#[test]
fn a_file_is_written_as_utf8_and_read_back() {
    let program = r#"writeFile("a b.txt", "old and longer"); writeFile("a b.txt", "é\r\n"); [readFile("a b.txt")]"#;
    for mode in crate::command::VM_MODES.into_iter().chain(["calculus"]) {
        let scratch = Scratch::new().with_file("main.caps", program);
        assert_eq!(scratch.capsule(["run", "--mode", mode, "main.caps"]).success(), "[\"é\\n\"]\n");
        assert_eq!(std::fs::read(scratch.path().join("a b.txt")).unwrap(), "é\r\n".as_bytes());
    }
}
