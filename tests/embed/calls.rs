//! Calling a script's functions, and what passes each way.

use std::collections::{BTreeMap, HashMap};

use capsule::{Capsule, Channel, Compiler, ErrorKind};

use crate::{assert_fails, compile, in_each_mode, runtime};

#[test]
fn each_kind_of_value_comes_back_as_it_went() {
    let program = compile(
        "int i(int x) { x } float f(float x) { x } bool b(bool x) { x } string s(string x) { x }
         string? maybe(string? x) { x } int[]? some(int[]? x) { x } string literal() { \"fixed\" } void nothing() {}
         string[][] rows(string[][] x) { x } Map<string, int> m(Map<string, int> x) { x }",
    );
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        assert_eq!(run.call::<i64>("i", i64::MIN)?, i64::MIN);
        assert_eq!((run.call::<f64>("f", 0.5)?, run.call::<f64>("f", 2)?), (0.5, 2.0));
        assert!(run.call::<bool>("b", true)?);
        for text in [String::new(), "nul\0 é 日本".into(), "long ".repeat(5000)] {
            assert_eq!(run.call::<String>("s", &text)?, text);
        }
        assert_eq!(run.call::<String>("literal", ())?, "fixed");
        assert_eq!(run.call::<Option<String>>("maybe", None::<&str>)?, None);
        assert_eq!(run.call::<Option<String>>("maybe", "x")?.as_deref(), Some("x"));
        assert_eq!(run.call::<Option<Vec<u8>>>("some", None::<Vec<u8>>)?, None);
        assert_eq!(run.call::<Option<Vec<u8>>>("some", &[1, 2][..])?, Some(vec![1, 2]));
        assert_eq!(run.call::<Vec<Vec<String>>>("rows", [["a"], ["b"]])?, [["a"], ["b"]]);
        let counts: HashMap<String, i64> = run.call("m", BTreeMap::from([("a", 1)]))?;
        assert_eq!(counts, HashMap::from([("a".into(), 1)]));
        run.call("nothing", ())
    });
}

#[test]
fn a_wrong_call_names_its_mistake_and_leaves_the_run_going() {
    let program = compile("class A { int n; } class B { int n; } int read(A a, int more) { a.n + more }");
    let make = |class| Capsule::from_serde(&program, class, &(1,)).unwrap();
    let stranger = || Capsule::from_serde(&compile("class A { int n; }"), "A", &(1,)).unwrap();
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        assert_fails(run.call::<i64>("reed", ()), ErrorKind::Name, "no function `reed`");
        assert_fails(run.call::<i64>("read", 1), ErrorKind::Type, "takes 2 arguments, not 1");
        assert_fails(run.call::<String>("read", (make("A"), 1)), ErrorKind::Type, "`String` cannot stand for `int`");
        assert_fails(
            run.call::<i64>("read", (make("B"), 1)),
            ErrorKind::Type,
            "`a` of `read`: expected `A`, found `B`",
        );
        assert_fails(run.call::<i64>("read", (make("A"), 1.5)), ErrorKind::Type, "`more` of `read`: expected `int`");
        assert_fails(run.call::<i64>("read", (None::<Capsule>, 1)), ErrorKind::Type, "found `null`");
        assert_fails(run.call::<i64>("read", ([1], 1)), ErrorKind::Type, "`a` of `read`");
        assert_fails(run.call::<i64>("read", (stranger(), 1)), ErrorKind::Type, "another program");
        assert_fails(run.call::<i64>("read", (make("A"), u64::MAX)), ErrorKind::Arithmetic, "does not fit");
        assert_fails(run.call::<i8>("read", (make("A"), 300)), ErrorKind::Arithmetic, "301 does not fit in `i8`");
        assert_eq!(run.call::<i64>("read", (make("A"), 1))?, 2);
        run.wait()
    });
}

#[test]
fn a_capsule_outlives_its_run_with_its_cycles_and_frozen_parts() {
    let program = compile(
        "class Node { string name; int[] table; Node next; }
         Node make() { int[]^i table = [1]; Node a = new Node(\"a\", table, b); Node b = new Node(\"b\", table, a); a }
         Node turn(Node^a node) { Node opened = node; opened.next }",
    );
    in_each_mode(|runtime| {
        let ring: Capsule = runtime.call(&program, "make", ())?;
        let ring: Capsule = crate::runtime().call(&program, "turn", ring)?;
        let ring: Capsule = runtime.call(&program, "turn", ring)?;
        let shown = r#"{Node x1=new Node("a",x2,x3); int[] x2=[1]; Node x3=new Node("b",x2,x1); x1}"#;
        assert_eq!(std::thread::spawn(move || ring.to_string()).join().unwrap(), shown);
        Ok(())
    });
}

#[test]
fn many_rust_threads_call_one_run() {
    let program = compile(
        "int[] upTo(int n) { int[] all = []; for (int i = 0; i < n; i++) all.push(i); all }
         int count(int n) { (spawn upTo(n)).join().length }",
    );
    in_each_mode(|runtime| {
        let run = &runtime.load(&program);
        std::thread::scope(|scope| {
            for size in [0, 10, 100, 10_000] {
                scope.spawn(move || (0..10).for_each(|_| assert_eq!(run.call::<i64>("count", size).unwrap(), size)));
            }
        });
        run.wait()
    });
}

#[test]
fn a_call_in_a_run_of_its_own_does_not_wait_for_the_channel_that_it_gives() {
    let program = compile(
        "void say(Chan<int> out) { out.send(1); }
         Chan<int> start(int room) { Chan<int> out = new Chan<int>(room); spawn say(out); out }",
    );
    assert_eq!(runtime().call::<Channel<i64>>(&program, "start", 1).unwrap().recv().unwrap(), 1);
    assert_fails(runtime().call::<Channel<i64>>(&program, "start", 0), ErrorKind::Deadlock, "blocked");
}

#[test]
fn an_error_has_its_kind_its_position_and_its_source_line() {
    let program = Compiler::new().name("sums.caps").compile("int share(int n) {\n  100 / n\n}").unwrap();
    let run = runtime().load(&program);
    let error = run.call::<i64>("share", 0).unwrap_err();
    assert_eq!((error.kind(), error.position().map(|at| at.line)), (ErrorKind::Arithmetic, Some(2)));
    let shown = Box::<dyn std::error::Error + Send + Sync>::from(error).to_string();
    assert!(shown.starts_with("error[arithmetic]: ") && shown.contains("100 / n") && shown.contains("sums.caps:2:"));
    assert_eq!(run.call::<i64>("share", 1).unwrap_err().to_string(), shown);
}
