//! The built-ins that reach the process and its files, in every mode.

use crate::command::{Outcome, Scratch, VM_MODES};

#[track_caller]
fn assert_in_each_mode(program: &str, input: &str, (status, stdout, stderr): (i32, &str, &str)) {
    for mode in VM_MODES.into_iter().chain(["calculus"]) {
        let scratch = Scratch::new().with_file("main.caps", program);
        let outcome = scratch.capsule_with_input(["run", "--mode", mode, "main.caps"], input.as_bytes());
        assert_eq!(
            outcome,
            Outcome { status: Some(status), stdout: stdout.into(), stderr: stderr.into() },
            "in {mode} mode"
        );
    }
}

#[test]
fn each_stream_gets_its_own_text() {
    let program = r#"write("a"); write(1); eprint([2]); print("b"); write("no line end");"#;
    assert_in_each_mode(program, "", (0, "a1b\nno line end", "[2]\n"));
}

#[test]
fn exit_ends_every_thread_and_cannot_be_caught() {
    for (status, given) in [(0, 0), (3, 3), (255, -1)] {
        let program = format!(
            r#"void quit() {{ print("bye"); try {{ exit({given}); }} catch (Error e) {{ }} print("late"); }}
               spawn quit();
               sleep(1_000_000);"#
        );
        assert_in_each_mode(&program, "", (status, "bye\n", ""));
    }
}

#[test]
fn read_all_gives_the_rest_of_the_input() {
    let program = "print([readLine(), readAll(), readAll(), readLine()]);";
    assert_in_each_mode(program, "a\r\nb\r\nc", (0, "[\"a\", \"b\\nc\", \"\", null]\n", ""));
}

#[test]
fn the_environment_and_the_cores_are_the_machines() {
    let cores = std::thread::available_parallelism().unwrap();
    let program = r#"print([env("CARGO_PKG_NAME"), env("NO SUCH NAME"), env(""), env("a=\0")]); cores()"#;
    assert_in_each_mode(program, "", (0, &format!("[\"capsule-lang\", null, null, null]\n{cores}\n"), ""));
}

const FILES: &str = r#"
    print([fileExists("log"), fileExists("."), isDir("."), isDir("main.caps")]);
    appendFile("log", "one\n");
    appendFile("log", "two");
    writeBytes("Raw", toBytes([0, 13, 10, 255]));
    print([readFile("log"), toString(readBytes("Raw")), toString(fileExists("log"))]);
    print(listDir("."));
    try { listDir("log"); } catch (Error e) { print(e); }
    try { readBytes("none"); } catch (Error e) { print(e); }
    try { appendFile("no/log", ""); } catch (Error e) { print(e); }"#;

const FILES_PRINT: &str = r#"[false, true, true, false]
["one\ntwo", "b\"\\x00\\r\\n\\xff\"", "true"]
["Raw", "log", "main.caps"]
io: cannot list `log`: it is a file, not a folder
io: cannot read `none`: there is no such file or folder
io: cannot write `no/log`: there is no such file or folder
"#;

#[test]
fn files_are_appended_to_listed_and_read_as_they_are() {
    assert_in_each_mode(FILES, "", (0, FILES_PRINT, ""));
}

#[test]
fn stress_keeps_its_files_off_the_disk_and_takes_an_exit_of_zero_for_success() {
    let scratch = Scratch::new().with_file("main.caps", format!("{FILES} exit(0);"));
    let report = scratch.capsule(["stress", "--runs", "3", "main.caps"]).success();
    assert!(FILES_PRINT.lines().all(|line| report.contains(line)), "{report}");
    assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 1);
}
