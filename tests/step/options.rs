//! The flags, and how a trace ends.

use std::io::Read;
use std::process::Stdio;

use crate::{command, step, step_file};

#[test]
fn a_loop_ends_at_the_step_limit() {
    for (options, steps) in [
        ("", 1000),
        ("--max-steps 7", 7),
        ("--max-steps 0", 0),
        ("--max-steps 7 --calculus both", 7),
        ("--max-steps 7 --calculus conventional", 7),
    ] {
        let run = step(&format!("--format json {options}"), "while (true) {}");
        run.assert_fails(1, "step-limit");
        assert!(run.stderr.contains("--max-steps"));
        assert_eq!(run.each("").len(), steps);
    }
    assert_eq!(step("--max-steps 1", "1 + 2").status, Some(0));
}

#[test]
fn a_stuck_term_says_which_side_condition_failed() {
    let cases = [
        ("class A { } A a=new A(); A^a b=a;", "not-a-capsule", "caps(v) of (affine-elim) fails: a is a free variable"),
        (
            "class A { } A a=new A(); new Chan<A>().send(a);",
            "not-a-capsule",
            "caps(v) of (send) fails: a is a free variable",
        ),
        ("class A { } void f(A^a p) {} A a=new A(); f(a);", "not-a-capsule", "caps(v) of (invk) fails"),
        ("class A { } A a=new A(); A^i b=a;", "not-a-capsule", "caps(v) of (freeze) fails"),
        (
            "class D { D f; } D x=new D(x); D^a w={^{z} D z=new D(z); x.f=z};",
            "pinned",
            "z is in its block's annotation",
        ),
        ("1 / 0", "arithmetic", "(prim) does not apply: division by zero"),
        ("new Chan<int>().recv()", "deadlock", "blocked"),
    ];
    for (program, kind, explanation) in cases {
        let run = step("", program);
        run.assert_fails(1, kind);
        assert!(
            run.stdout.lines().any(|line| line.trim().starts_with("stuck: ") && line.contains(explanation)),
            "{}",
            run.stdout
        );
    }
}

#[test]
fn a_caught_failure_is_a_step() {
    let run = step("--format json", "try { 1 / 0 } catch (Error e) { 2 }");
    assert_eq!([&run.each("/rule")[0], &run.each("/failure")[0]], ["catch", "(prim) does not apply: division by zero"]);
    assert_eq!(run.status, Some(0));
}

#[test]
fn annotations_are_shown_and_obeyed() {
    let program =
        "class D { D? f; } D x=new D(x); D^a w={D unused=new D(null); D out=new D(null); D z=new D(null); x.f=out; z};";
    for (annotate, annotation, status) in [
        ("all", "{^{unused,out,z} ", 1),
        ("used", "{^{out,z} ", 1),
        ("reachable", "{^{z} ", 0),
        ("precise", "w={D ", 0),
    ] {
        let run = step(&format!("--format json --annotate {annotate}"), program);
        assert!(run.stdout.contains(annotation), "{annotate}: {}", run.stdout);
        assert_eq!(run.status, Some(status), "{annotate}");
    }
}

#[test]
fn the_conventional_calculus_refuses_what_is_beyond_the_core() {
    for calculus in ["conventional", "both"] {
        let run = step_file(&format!("--calculus {calculus}"), "tests/step/programs/channel.caps");
        run.assert_fails(2, "limit");
        assert_eq!(run.stdout, "");
    }
}

#[test]
fn the_program_gets_its_arguments_and_seed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "args()[1] + random(1000000)").unwrap();
    let result = |seed| {
        let output = command().args(["--seed", seed]).arg(file.path()).args(["a", "--b"]).output().unwrap();
        String::from_utf8(output.stdout).unwrap().lines().last().unwrap().to_owned()
    };
    assert!(result("1").starts_with("result: --b") && result("1") == result("1") && result("1") != result("2"));
}

#[test]
fn a_closed_pipe_ends_the_trace_quietly() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "while (true) {}").unwrap();
    let mut child = command()
        .args(["--max-steps", "1000000000"])
        .arg(file.path())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn the_page_never_replaces_the_program_and_a_failed_write_is_reported() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1 + 2").unwrap();
    let html = |out: &std::path::Path| command().arg("--html").args([out, file.path()]).output().unwrap();
    assert_eq!(html(file.path()).status.code(), Some(2));
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "1 + 2");
    let unwritable = html(&file.path().join("page.html"));
    assert!(unwritable.status.code() == Some(1) && unwritable.stderr.starts_with(b"error[io]: cannot write"));
}

#[test]
fn a_very_deep_term_is_shown() {
    let run = step("--max-steps 2", &vec!["1"; 20_000].join(" + "));
    run.assert_fails(1, "step-limit");
}

#[test]
fn a_conventional_memory_full_of_garbage_is_no_mismatch() {
    let run =
        step("--calculus both --format json --max-steps 60", "while (true) { string[] a = [\"x\".repeat(20000000)]; }");
    assert_eq!(run.json()["conventional"]["error"]["kind"], "out-of-memory");
    assert_eq!(run.json()["theorem"]["holds"], true);
}
