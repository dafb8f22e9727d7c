//! Programs that want more memory than there is. Each file in `runaways/` must end in
//! `out-of-memory`, and gets the limit in bytes as its argument. Its comments say whom that blames:
//!
//! | Comment | Meaning |
//! |---|---|
//! | `// holder: TEXT` | the note on the largest holder contains this; without it there is no note |
//! | `// holder on the heap: TEXT` | the same for heap mode, where that differs |
//! | `// not on the heap: WHY` | it fits in heap mode |

use std::fs::{self, File};
use std::io::Write;
use std::thread;

use crate::command::{check_all, files_under};
use crate::{capped, capped_at, finish, make_fifo, modes, run, saved, sized};

fn check_runaways(mode: &str) {
    let limit = sized(2 << 20, 256 << 20);
    check_all(&files_under("tests/limits/runaways", "caps"), |path| {
        let program = fs::read_to_string(path).unwrap();
        let note = |key| program.lines().find_map(|line| line.strip_prefix(key));
        let expected = note("// holder on the heap: ").filter(|_| mode != "syntactic").or(note("// holder: "));
        if mode != "syntactic" && note("// not on the heap: ").is_some() {
            return Ok(());
        }
        let scratch = saved(&program);
        make_fifo(&scratch);
        let outcome = finish(capped(&scratch, &format!("--mode {mode} --max-memory {limit}")).arg(limit.to_string()));
        let blamed = outcome.stderr.lines().find(|line| line.contains("the largest holder is "));
        let is_right_holder = match (blamed, expected) {
            (Some(blamed), Some(expected)) => blamed.contains(expected),
            _ => blamed == expected,
        };
        match outcome.status == Some(1) && outcome.stderr.starts_with("error[out-of-memory]: ") && is_right_holder {
            true => Ok(()),
            false => Err(format!(
                "{} should blame {expected:?} in {mode} mode\n{:?} {}",
                path.display(),
                outcome.status,
                outcome.stderr
            )),
        }
    });
}

#[test]
fn every_runaway_ends_in_out_of_memory() {
    modes().iter().for_each(|mode| check_runaways(mode));
}

#[test]
fn endless_recursion_overflows_the_stack_first() {
    for mode in modes() {
        let outcome =
            run(&format!("--mode {mode} --max-memory 256M"), "int descend(int n) { 1 + descend(n) } descend(0)");
        outcome.assert_fails(1, "error[stack-overflow]: ");
    }
}

#[test]
fn the_limit_from_both_sides() {
    for mode in modes() {
        let holding = |kib: usize| {
            let program = format!("int[][] pages = []; while (pages.length < {kib} / 8) pages.push(array(1024, 0)); 1");
            run(&format!("--mode {mode} --max-memory 16M"), &program)
        };
        assert_eq!(holding(14 << 10).success(), "1\n");
        holding(17 << 10).assert_fails(1, "error[out-of-memory]: ");
    }
}

#[test]
fn running_out_cannot_be_caught() {
    run("", "try { array(1_000_000_000_000, 0); } catch (Error error) { }").assert_fails(1, "error[out-of-memory]: ");
}

#[test]
fn the_default_limit_is_a_third_of_the_address_space() {
    let outcome = finish(&mut capped_at(900 << 20, &saved("array(40_000_000, 0).length"), ""));
    outcome.assert_fails(1, "error[out-of-memory]: this needs 305.2 MiB more, but ");
    assert!(outcome.stderr.contains(" of the 300.0 MiB allowed"), "{}", outcome.stderr);
}

#[test]
fn many_workers_leave_a_small_address_space_to_the_program() {
    let program = "int fill(int n) { int[][] pages = []; while (pages.length < n) pages.push(array(1000, 0)); n }
                   Thread<int>[] threads = [];
                   for (int i = 0; i < 32; i++) threads.push(spawn fill(10));
                   for (Thread<int> thread : threads) thread.join();
                   print(1);
                   fill(1_000_000);";
    for mode in modes() {
        let outcome = finish(&mut capped_at(300_000 << 10, &saved(program), &format!("--mode {mode} --workers 16")));
        outcome.assert_fails(1, "error[out-of-memory]: the program needs more than the 97.7 MiB allowed");
        assert!(outcome.stdout == "1\n" && outcome.stderr.contains("the largest holder is"), "{}", outcome.stderr);
    }
}

#[test]
fn what_the_system_refuses_is_an_error_too() {
    for mode in modes() {
        let outcome = run(&format!("--mode {mode} --max-memory 1T"), "array(1_000_000_000, 0).length");
        outcome.assert_fails(1, "error[out-of-memory]: this needs 7.5 GiB more, which the system refuses");
    }
}

#[test]
fn a_line_or_file_beyond_the_limit_is_blamed_itself() {
    for read in ["readLine()", "readFile(\"long.txt\")"] {
        let scratch = saved(&format!("int[] held = array(50_000, 0); {read}; held.length"));
        let scratch = scratch.with_file("long.txt", "x".repeat(2 << 20));
        let input = File::open(scratch.path().join("long.txt")).unwrap();
        let outcome = finish(capped(&scratch, "--max-memory 1M").stdin(input));
        outcome.assert_fails(1, "error[out-of-memory]: cannot read ");
        let notes: Vec<_> = outcome.stderr.lines().filter(|line| line.contains("largest holder")).collect();
        assert_eq!(notes, ["  = the largest holder is the text that is being read"]);
    }
}

#[test]
fn files_that_are_read_at_once_share_the_limit() {
    let program = r#"void read() { readFile("fifo"); } spawn read(); readFile("other");"#;
    let scratch = saved(program);
    let first = make_fifo(&scratch);
    let second = scratch.path().join("other");
    fs::rename(first, &second).unwrap();
    let paths = [make_fifo(&scratch), second];
    // Neither file ends, and each stays within the limit.
    let writer = thread::spawn(|| {
        paths.map(|path| {
            let mut file = File::create(path).unwrap();
            let _ = file.write_all(&[b'x'; 700 << 10]);
            file
        })
    });
    let outcome = finish(&mut capped(&scratch, "--max-memory 1M"));
    outcome.assert_fails(1, "error[out-of-memory]: cannot read ");
    writer.join().unwrap();
}

#[test]
fn a_limit_above_what_the_system_gives_still_ends_in_an_error() {
    // A map's keys are small allocations, of which none is asked for beforehand.
    let scratch = saved(
        r#"string key = "k".repeat(60_000);
           Map<string, int> map = new Map<string, int>();
           for (int i = 0; true; i++) { print(i); map[key + i] = i; }"#,
    );
    let outcome = finish(&mut capped_at(256 << 20, &scratch, "--workers 1 --max-memory 1T"));
    outcome.assert_fails(1, "error[out-of-memory]: ");
    assert!(outcome.stderr.contains("the system refuses"), "{}", outcome.stderr);
    assert!(outcome.stdout.ends_with('\n') && outcome.stdout.lines().zip(0..).all(|(line, n)| line == n.to_string()));
}

#[test]
fn the_calculus_keeps_to_the_limit_from_both_sides() {
    let holding = |kib: usize| {
        run(
            "--mode calculus --max-memory 4M",
            &format!("string[] pages = []; while (pages.length < {kib} / 64) pages.push(\"x\".repeat(65_536)); 1"),
        )
    };
    assert_eq!(holding(3 << 10).success(), "1\n");
    holding(12 << 10).assert_fails(1, "error[out-of-memory]: ");
}
