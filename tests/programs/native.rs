//! The engines differ in speed alone; and what a user can see of machine code: its pages, its names and the profile.

#![cfg(all(feature = "native", target_arch = "x86_64", target_os = "linux"))]

use std::fs;

use capsule::{Engine, Mode, Program, Runtime};

use crate::command::Scratch;

const HOT: &str = "int triple(int n) { n * 3 % 1001 }
int churn(int rounds) {
  int sum = 0;
  for (int i = 0; i < rounds; i++) {
    sum = (sum + triple(i)) % 1000003;
  }
  sum
}
";

/// The functions for which a run of `text` compiles a unit.
fn compiled(options: &[&str], text: &str) -> Vec<String> {
    let scratch = Scratch::new().with_file("main.caps", text);
    let mut command = scratch.command(["run"].iter().chain(options).chain(&["main.caps"]));
    let log = String::from_utf8(command.env("RUST_LOG", "capsule::native=debug").output().unwrap().stderr).unwrap();
    let units = log.lines().filter(|line| line.contains("is_compiled=true"));
    units.map(|line| line.split('"').nth(1).unwrap().to_owned()).collect()
}

#[test]
fn each_engine_compiles_what_it_says() {
    let (short, long) = (format!("{HOT} churn(10)"), format!("{HOT} churn(100000)"));
    assert_eq!(compiled(&[], &short), [""; 0]);
    assert_eq!(compiled(&["--engine", "interpreter"], &long), [""; 0]);
    assert_eq!(compiled(&["--engine", "native"], &short)[0], "main");
    for mode in ["syntactic", "heap", "heap-checked"] {
        assert_eq!(compiled(&["--mode", mode], &long), ["churn"], "the running loop is entered, with its call inlined");
    }
    assert_eq!(compiled(&[], "int sum = 0; for (int i = 0; i < 100000; i++) sum += i;"), ["main"]);
}

/// The output, or the error as the command would show it after the output so far.
fn ending(runtime: Runtime, program: &Program) -> String {
    runtime.workers(1).capture_output(true).run(program).unwrap_or_else(|error| format!("{}{error:?}", error.output()))
}

#[test]
fn the_steps_run_out_at_the_same_place() {
    let program = Program::compile(&format!(
        r#"{HOT} int down(int n) {{ if (n == 0) {{ churn(3) }} else {{ down(n - 1) + triple(n) }} }}
        void echo(Chan<int> asks, Chan<int> answers) {{ for (int n : asks) answers.send(down(n)); }}
        Chan<int> asks = new Chan<int>(1);
        Chan<int> answers = new Chan<int>(1);
        spawn echo(asks, answers);
        Map<string, int> seen = new Map<string, int>();
        for (int i = 0; true; i++) {{
          asks.send(i % 40);
          seen["a key that is long enough to burn fuel".substring(i % 30)] = churn(i);
          print(answers.recv());
        }}"#
    ))
    .unwrap();
    for steps in (100..9000).step_by(211) {
        let [interpreted, native] = [Engine::Interpreter, Engine::Native]
            .map(|engine| ending(Runtime::new().engine(engine).max_steps(steps), &program));
        assert_eq!(interpreted, native, "with {steps} steps");
    }
}

#[test]
fn an_error_in_inlined_code_has_the_same_stack() {
    let failures = [
        "items[n]",
        "1 / (n - 3)",
        "n * 4611686018427387904 / 9",
        "pick(n)!.length",
        r#"parseInt("12x".substring(0, n))"#,
    ];
    for failure in failures {
        let text = format!(
            "int[]? pick(int n) {{ if (n == 3) {{ null }} else {{ [n] }} }}
             int inner(int[] items, int n) {{ {failure} }}
             int outer(int[] items, int n) {{ inner(items, n) + 1 }}
             int deep(int depth, int n) {{ if (depth == 0) {{ outer([1, 2, 3], n) }} else {{ deep(depth - 1, n) - 1 }} }}
             for (int i = 1; i < 9; i++) print(deep(30, i));"
        );
        let scratch = Scratch::new().with_file("main.caps", text);
        let [interpreted, native] =
            ["interpreter", "native"].map(|engine| scratch.capsule(["run", "--engine", engine, "main.caps"]));
        assert_eq!(interpreted.status, Some(1), "{}", interpreted.stderr);
        assert_eq!((native.status, native.stdout, native.stderr), (Some(1), interpreted.stdout, interpreted.stderr));
    }
}

#[test]
fn recursion_ends_at_the_same_depth() {
    let program = Program::compile(
        "void dive(int[] depth) { depth[0]++; dive(depth); }
         int[] depth = [0];
         try { dive(depth); } catch (Error e) { print(e.kind); }
         depth[0]",
    )
    .unwrap();
    let [interpreted, auto] =
        [Engine::Interpreter, Engine::Auto].map(|engine| ending(Runtime::new().engine(engine), &program));
    assert_eq!(auto, interpreted);
    let limited = ending(Runtime::new().mode(Mode::Heap).max_memory(4 << 20), &program);
    assert!(limited.contains("OutOfMemory") || limited.contains("out-of-memory"), "{limited}");
}

#[test]
fn no_page_is_both_writable_and_executable() {
    let text = format!(r#"{HOT} churn(100000); readFile("/proc/self/maps")"#);
    let maps = Scratch::new().with_file("main.caps", text).capsule(["run", "main.caps"]).success();
    let pages: Vec<Vec<_>> = maps.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(pages.iter().any(|page| page.len() == 5 && page[1] == "r-xp"), "no code without a file:\n{maps}");
    assert!(!maps.contains(" rwx"), "{maps}");
}

#[test]
fn the_perf_map_names_each_unit() {
    let scratch = Scratch::new().with_file("main.caps", format!("{HOT} churn(100000);"));
    let mut child = scratch.command(["run", "--perf-map", "main.caps"]).spawn().unwrap();
    assert!(child.wait().unwrap().success());
    let path = format!("/tmp/perf-{}.map", child.id());
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    let unit: Vec<_> = map.lines().find(|line| line.contains(" churn+")).expect(&map).split(' ').collect();
    assert!(unit[..2].iter().all(|number| u64::from_str_radix(number, 16).is_ok_and(|number| number > 0)), "{map}");
}

#[test]
fn the_profile_lists_the_hot_function_and_line_first() {
    let text = "int idle() { 1 }\nint spin() {\n  int sum = 0;\n  for (int i = 0; i < ROUNDS; i++) sum = (sum * 31 + i) % 1000003;\n  sum\n}\nspin() + idle()";
    for (engine, rounds) in [("auto", "20000000"), ("interpreter", "1000000")] {
        let scratch = Scratch::new().with_file("main.caps", text.replace("ROUNDS", rounds));
        let outcome = scratch.capsule(["run", "--engine", engine, "--profile", "main.caps"]);
        let first =
            |title: &str| outcome.stderr.split(title).nth(1).and_then(|rows| rows.lines().next()).unwrap_or_default();
        assert!(first("time  function\n").ends_with("%  spin"), "{}", outcome.stderr);
        assert!(first("time  line\n").contains("%  main.caps:4  for (int i"), "{}", outcome.stderr);
    }
}
