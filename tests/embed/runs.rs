//! A run's options, limits and end.

use std::process::Command;

use capsule::{Capsule, Compiler, ErrorKind, Mode, Runtime};

use crate::{MODES, assert_fails, compile, in_each_mode, runtime};

#[test]
fn another_thread_cancels_a_run_whatever_it_is_doing() {
    let program = compile(
        "void spin(Chan<int> c) { c.send(0); while (true) { try { while (true) {} } catch (Error e) {} } }
         void doze(Chan<int> c) { c.send(0); sleep(3600000); }
         void block(Chan<int> c) { c.send(0); c.send(0); }
         void breed(Chan<int> c) { c.send(0); chain(); } void chain() { spawn chain(); }",
    );
    in_each_mode(|runtime| {
        for function in ["spin", "doze", "block", "breed"] {
            let run = runtime.load(&program);
            let (started, canceller) = (run.bounded_channel::<i64>("int", 0)?, run.canceller());
            let thread = run.spawn::<()>(function, &started)?;
            started.recv()?;
            std::thread::spawn(move || canceller.cancel());
            assert_fails(thread.join().and(run.wait()), ErrorKind::Cancelled, "cancelled");
            assert_fails(run.call::<()>("chain", ()), ErrorKind::Cancelled, "cancelled");
        }
        Ok(())
    });
}

#[test]
fn a_handle_that_outlives_its_run_gets_an_error() -> capsule::Result<()> {
    let run = runtime().load(&compile("void spin() { while (true) {} }"));
    let (thread, canceller) = (run.spawn::<()>("spin", ())?, run.canceller());
    drop(run);
    assert_fails(thread.join(), ErrorKind::Cancelled, "cancelled");
    canceller.cancel();

    let run = runtime().load(&compile("void rest() {}"));
    run.wait()?;
    assert_fails(run.call::<()>("rest", ()), ErrorKind::Closed, "the run has ended");
    Ok(())
}

#[test]
fn runs_at_once_share_a_program_and_nothing_else() {
    let program = compile(
        "int twice(int n) { 2 * n }
         int n = parseInt(args()[0]);
         for (int i = 0; i < 50; i++) assert((spawn twice(n)).join() == 2 * n);
         print(100 / n);",
    );
    let start = |n: usize| runtime().mode(MODES[n % 3]).args([n.to_string()]).start(&program);
    let runs: Vec<_> = (0..6).map(start).collect();
    assert_fails(runs[0].wait(), ErrorKind::Arithmetic, "zero");
    for (n, run) in runs.iter().enumerate().skip(1) {
        run.wait().unwrap();
        assert_eq!(run.take_output(), format!("{}\n", 100 / n));
    }
}

#[test]
fn the_step_budget_covers_all_threads_and_calls() {
    let program = compile(
        "void count(int n) { for (int i = 0; i < n; i++) {} }
         void crowd() { for (int i = 0; i < 100; i++) spawn count(1000); }
         void chain() { spawn chain(); }
         void doze() { while (true) sleep(0); }",
    );
    in_each_mode(|runtime| {
        let runtime = runtime.max_steps(20_000);
        runtime.call::<()>(&program, "count", 15_000)?;
        assert_fails(runtime.call::<()>(&program, "count", 25_000), ErrorKind::StepLimit, "20000 steps");
        for function in ["crowd", "chain", "doze"] {
            assert_fails(runtime.call::<()>(&program, function, ()), ErrorKind::StepLimit, "20000 steps");
        }
        let run = runtime.load(&program);
        let calls = (0..1000).take_while(|_| run.call::<()>("count", 100).is_ok()).count();
        assert!((150..250).contains(&calls), "{calls}");
        Ok(())
    });
}

#[test]
fn the_memory_limit_covers_objects_output_and_queues() {
    in_each_mode(|runtime| {
        let runtime = runtime.max_memory(2 << 20);
        for script in
            ["int[][] all = []; while (true) all.push(array(500, 0));", r#"while (true) print("x".repeat(999));"#]
        {
            let error = runtime.run(&compile(script)).unwrap_err();
            assert!(
                error.kind() == ErrorKind::OutOfMemory && error.to_string().contains("Runtime::max_memory"),
                "{error}"
            );
        }
        let run = runtime.load(&compile(""));
        let texts = run.channel::<String>("string")?;
        let error = (0..1000).try_for_each(|_| texts.send("x".repeat(10_000))).unwrap_err().to_string();
        assert!(error.starts_with("error[out-of-memory]") && !error.contains("made at"), "{error}");
        Ok(())
    });
}

#[test]
fn what_passes_through_a_run_does_not_add_up_against_its_limit() {
    let program = compile(
        r#"class Page { string text; int[] marks; }
           Page make() { print("x".repeat(20000)); new Page("y".repeat(20000), [0]) }
           Page blank() { new Page("", array(2500, 0)) }
           Page pass(Page page) { page }"#,
    );
    in_each_mode(|runtime| {
        let (run, mut kept) = (runtime.max_memory(1 << 20).load(&program), Vec::new());
        for _ in 0..70 {
            let built = Capsule::from_serde(&program, "Page", &("z".repeat(20_000), [0; 8]))?;
            run.call::<Capsule>("pass", built)?;
            let made: Capsule = run.call("make", ())?;
            run.call::<Capsule>("pass", made)?;
            kept.push(run.call::<Capsule>("blank", ())?);
            assert_eq!(run.take_output().len(), 20_001);
        }
        run.wait()
    });
}

#[test]
fn files_and_standard_input_are_denied_until_allowed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("note.txt");
    let runtime = runtime().args([path.to_str().unwrap()]);
    let [write, read, line] = [r#"writeFile(args()[0], "kept");"#, "readFile(args()[0])", "readLine()"].map(compile);
    assert_fails(runtime.run(&write), ErrorKind::Io, "not allowed");
    assert!(!path.exists());
    runtime.clone().allow_files(true).run(&write).unwrap();
    assert_fails(runtime.run(&read), ErrorKind::Io, "not allowed");
    assert_eq!(runtime.clone().allow_files(true).run(&read).unwrap(), "kept\n");
    assert_fails(runtime.run(&line), ErrorKind::Io, "not allowed");

    let reader = compile("string get(string path) { readFile(path) }");
    assert_eq!(runtime.allow_files(true).call::<String>(&reader, "get", path.to_str()).unwrap(), "kept");
}

#[test]
fn only_the_unchecked_heap_lets_an_alias_escape() {
    let program = compile("int[] kept = [1]; Chan<int[]> c = new Chan<int[]>(); c.send(kept); c.recv() == kept");
    assert_fails(runtime().run(&program), ErrorKind::NotACapsule, "");
    assert_fails(runtime().mode(Mode::HeapChecked).run(&program), ErrorKind::NotACapsule, "");
    assert_eq!(runtime().mode(Mode::Heap).run(&program).unwrap(), "true\n");
}

#[test]
fn a_seed_fixes_the_numbers_of_calls_too() {
    let program = compile("int roll() { random(1000000000000) }");
    let rolls = |runtime: Runtime| {
        let run = runtime.load(&program);
        [(); 2].map(|()| run.call::<i64>("roll", ()).unwrap())
    };
    let seeded = rolls(runtime().seed(1));
    assert_eq!(seeded, rolls(runtime().seed(1).workers(0)));
    assert!(seeded[0] != seeded[1] && seeded != rolls(runtime().seed(2)) && rolls(runtime()) != rolls(runtime()));
}

/// Standard output is the process's, so the test runs itself again and reads what that prints.
#[test]
fn a_scripts_output_and_rusts_come_in_the_order_of_events() -> capsule::Result<()> {
    const IS_CHILD: &str = "CAPSULE_TEST_PRINTS";
    if std::env::var_os(IS_CHILD).is_some() {
        let program = Compiler::new().function("void say()", || println!("second")).compile(
            r#"void talk(Chan<int> out) { print("first"); say(); print("third"); out.send(0); "x".repeat(9999999); }"#,
        )?;
        let run = Runtime::new().load(&program);
        let cue = run.channel::<i64>("int")?;
        run.spawn::<()>("talk", &cue)?;
        cue.recv()?;
        println!("fourth");
        return run.wait();
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["in_the_order_of_events", "--nocapture"]).env(IS_CHILD, "").output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(printed.contains("first\nsecond\nthird\nfourth\n"), "{printed}");
    Ok(())
}
