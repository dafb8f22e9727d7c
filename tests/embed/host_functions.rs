//! Rust functions that scripts call.

use std::sync::{Arc, Barrier, OnceLock};

use capsule::{Capsule, Channel, Compiler, ErrorKind, Run, Serde, Store};

use crate::{assert_fails, in_each_mode, runtime};

#[test]
fn values_capsules_and_channels_pass_both_ways() {
    let bump = |cell: Capsule| {
        Store::new(&cell.program().clone()).close(|store| {
            let cell = store.open(cell)?;
            let n: i64 = store.get(&cell, "n")?;
            store.set(&cell, "n", n + 1).map(|()| cell)
        })
    };
    let program = Compiler::new()
        .function("Cell bump(Cell^a cell)", bump)
        .function(
            "int total(Map<string, int>, int[] more)",
            |counts: std::collections::BTreeMap<String, i64>, more: Vec<i64>| counts.values().chain(&more).sum::<i64>(),
        )
        .function("string? initial(string)", |text: String| text.chars().next().map(String::from))
        .function("Cell cell(int)", |n: i64| Serde((n,)))
        .function("void tell(Chan<int>)", |out: Channel<i64>| out.try_send(9))
        .compile(
            r#"class Cell { int n; }
               print(bump(bump(new Cell(1))).n + cell(10).n);
               print(total({ Map<string, int> m = new Map<string, int>(); m["a"] = 1; m }, [2, 3]));
               print(initial("élan")); print(initial(""));
               Chan<int> news = new Chan<int>(); tell(news); news.recv()"#,
        )
        .unwrap();
    in_each_mode(|runtime| runtime.run(&program).map(|output| assert_eq!(output, "13\n6\né\nnull\n9\n")));
}

#[test]
fn an_error_or_a_panic_becomes_a_script_error() {
    let program = Compiler::new()
        .function("int parse(string)", |text: String| text.parse::<i64>())
        .function("int small(int)", |n: u8| n)
        .function("void crash(int[])", |held: Capsule| -> () { panic!("dropped {held}") })
        .compile(
            r#"void attempt() {
                 try { parse("x"); } catch (Error e) { print(e.kind + ": " + e.message); }
                 try { small(256); } catch (Error e) { print(e.message); }
                 try { crash([1]); } catch (Error e) { print(e.message); }
               }
               (spawn attempt()).join();
               crash([2]);"#,
        )
        .unwrap();
    let caught = "host: `parse` failed: invalid digit found in string\n\
                  `small` failed: 256 does not fit in `u8`\n\
                  `crash` panicked: dropped [1]\n";
    in_each_mode(|runtime| {
        let error = runtime.run(&program).unwrap_err();
        assert_eq!((error.kind(), error.position().unwrap().line, error.output()), (ErrorKind::Host, 7, caught));
        // Here they run on the caller's own thread.
        let run = runtime.load(&program);
        run.call::<()>("attempt", ()).map(|()| assert_eq!(run.take_output(), caught))
    });
}

#[test]
fn a_signature_is_checked_against_the_script_and_against_rust() {
    let with = |signature, script| Compiler::new().function(signature, |n: i64| n).compile(script);
    assert!(with(" int  f( int n ) ", "f(1)").is_ok());
    assert!(with("int f(Unknown)", "1").is_ok());
    assert_fails(with("int f(int)", "f(true)"), ErrorKind::Type, "expected `int`");
    assert_fails(with("int f(Unknown)", "f(1)"), ErrorKind::Type, "cannot be called");
    assert_fails(with("int f(int, int)", ""), ErrorKind::Type, "declares 2 parameters");
    assert_fails(with("int f(string)", ""), ErrorKind::Type, "`i64` cannot stand for `string`");
    assert_fails(with("bool f(int)", ""), ErrorKind::Type, "`i64` cannot stand for `bool`");
    for signature in ["", "f", "f(int)", "int f(int", "int (int)", "int f(int,)", "int 日本 f(int)", "int f(int a b)"]
    {
        assert_fails(with(signature, ""), ErrorKind::Syntax, "is not a signature");
    }
}

#[test]
fn an_object_that_is_still_in_use_cannot_be_given_to_rust() {
    let program = Compiler::new().function("void keep(int[])", drop::<Capsule>).compile("int[] a = [1]; keep(a);");
    assert_fails(runtime().run(&program.unwrap()), ErrorKind::NotACapsule, "");
}

#[test]
fn two_workers_are_in_host_functions_at_once() {
    let both = Barrier::new(2);
    let compiler = Compiler::new().function("void meet()", move || _ = both.wait());
    let program = compiler.compile("void other() { meet(); } spawn other(); meet(); 1").unwrap();
    assert_eq!(runtime().run(&program).unwrap(), "1\n");
}

#[test]
fn waiting_for_its_own_run_is_an_error_and_not_a_hang() {
    let own: Arc<OnceLock<std::sync::Weak<Run>>> = Arc::default();
    let run = own.clone();
    let program = Compiler::new()
        .function("int take(Chan<int>)", |numbers: Channel<i64>| numbers.recv())
        .function("int again()", move || run.get().unwrap().upgrade().unwrap().call::<i64>("one", ()))
        .compile(
            "int one() { 1 }
             string receive() { try { take(new Chan<int>()); \"\" } catch (Error e) { e.message } }
             string call() { try { again(); \"\" } catch (Error e) { e.message } }",
        )
        .unwrap();
    let run = Arc::new(runtime().load(&program));
    own.set(Arc::downgrade(&run)).unwrap();
    for function in ["receive", "call"] {
        let message: String = run.call(function, ()).unwrap();
        assert!(message.ends_with("a host function cannot wait for the run that called it"), "{message}");
    }
}

#[test]
fn the_bits_of_a_nan_cross_in_neither_direction() {
    let program = Compiler::new()
        .function("int bits(float)", |number: f64| number.to_bits() as i64)
        .function("float signalling()", || f64::from_bits(0x7ff0_0000_0000_0001))
        .compile("float nan = 0.0 / 0.0; print(bits(nan)); print(bits(-nan)); pow(signalling(), 0)")
        .unwrap();
    let expected = format!("{0}\n{0}\n1.0\n", 0x7ff8_0000_0000_0000_i64);
    in_each_mode(|runtime| runtime.run(&program).map(|output| assert_eq!(output, expected)));
}
