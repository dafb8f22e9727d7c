//! A write that fails half way loses nothing, and one that succeeds changes only the contents.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::command::{Scratch, binary};
use crate::{capped, finish, saved};

/// Runs with a limit on the size of a file, which stops a write as a full disk does.
fn run_on_a_small_disk(scratch: &Scratch) -> String {
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap "" XFSZ; ulimit -f 8 && exec "$0" run main.caps"#]).arg(binary());
    finish(command.current_dir(scratch.path())).success()
}

fn names(scratch: &Scratch) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(scratch.path()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn with_links(program: &str) -> Scratch {
    let scratch = saved(program).with_file("plain", "old").with_file("linked", "old").with_file("twin", "old");
    symlink("linked", scratch.path().join("link")).unwrap();
    symlink("made", scratch.path().join("dangling")).unwrap();
    fs::hard_link(scratch.path().join("twin"), scratch.path().join("other twin")).unwrap();
    scratch
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_no_other() {
    let scratch = with_links(
        r#"for (string name : ["plain", "link", "twin", "dangling", "new"]) {
             try { writeFile(name, "x".repeat(100_000)); } catch (Error e) { print(e.kind); }
           }
           try { appendFile("plain", "x".repeat(100_000)); } catch (Error e) { print(e.kind); }
           readFile("plain") + readFile("linked") + readFile("twin")"#,
    );
    let before = names(&scratch);
    assert_eq!(run_on_a_small_disk(&scratch), "io\n".repeat(6) + "oldoldold\n");
    assert_eq!(names(&scratch), before);
}

#[test]
fn a_write_keeps_links_and_permissions() {
    let scratch = with_links(
        r#"for (string name : ["plain", "link", "twin", "dangling"]) { writeFile(name, "longer"); writeFile(name, "n"); }
           readFile("plain") + readFile("linked") + readFile("other twin") + readFile("made")"#,
    );
    let path = |name| scratch.path().join(name);
    fs::set_permissions(path("plain"), fs::Permissions::from_mode(0o750)).unwrap();
    assert_eq!(run_on_a_small_disk(&scratch), "nnnn\n");
    assert_eq!(fs::metadata(path("plain")).unwrap().permissions().mode() & 0o7777, 0o750);
    assert!(path("link").is_symlink() && path("dangling").is_symlink());
}

#[test]
fn standard_output_is_continued_even_when_it_is_a_file() {
    let scratch = saved(r#"print(1); writeFile("/dev/stdout", "2\n"); writeFile("/dev/null", "lost"); print(3);"#);
    assert_eq!(finish(&mut capped(&scratch, "")).success(), "1\n2\n3\n");
    assert_eq!(scratch.capsule(["run", "main.caps"]).success(), "1\n2\n3\n");
}

#[test]
fn a_bad_line_of_input_is_an_error_for_that_line_alone() {
    let scratch = saved("for (int i = 0; i < 4; i++) try { print(readLine()); } catch (Error e) { print(e.kind); }");
    assert_eq!(scratch.capsule_with_input(["run", "main.caps"], b"a\nb\0c\nd\n").success(), "a\nio\nd\nnull\n");
}
