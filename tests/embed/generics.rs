//! Nullable scalars, generic classes and function values, as Rust sees them.

use capsule::{Capsule, ErrorKind, Serde};
use serde::{Deserialize, Serialize};

use crate::{assert_fails, compile, in_each_mode, runtime};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Reading {
    count: Option<i64>,
    level: Option<f64>,
    flags: Vec<Option<bool>>,
}

#[test]
fn an_option_is_a_nullable_scalar() {
    let program = compile(
        "enum Suit { CLUBS, HEARTS }
         class Reading { int? count; float? level; bool?[] flags; }
         int? next(int? n) { n == null ? null : n + 1 }
         Suit? same(Suit? suit) { suit }
         Reading step(Reading reading) { reading.count = next(reading.count); reading }",
    );
    in_each_mode(|runtime| {
        assert_eq!(runtime.call::<Option<i64>>(&program, "next", Some(-1)).unwrap(), Some(0));
        assert_eq!(runtime.call::<Option<i64>>(&program, "next", 4).unwrap(), Some(5));
        assert_eq!(runtime.call::<Option<i64>>(&program, "next", None::<i64>).unwrap(), None);
        assert_eq!(runtime.call::<Option<String>>(&program, "same", Some("CLUBS")).unwrap().unwrap(), "CLUBS");
        let reading = Reading { count: Some(0), level: None, flags: vec![Some(false), None] };
        let stepped = runtime.call::<Serde<Reading>>(&program, "step", Serde(&reading)).unwrap().0;
        assert_eq!(stepped, Reading { count: Some(1), ..reading });
        Ok(())
    });
}

#[test]
fn an_instance_of_a_class_converts_but_one_of_a_function_has_no_name() {
    let program = compile(
        "class Pair<A, B> { A first; B second; }
         Pair<B, A> swapped<A, B>(Pair<A, B> pair) { new Pair<>(pair.second, pair.first) }
         Pair<string, int> turn(Pair<int, string> pair) { swapped(pair) }",
    );
    let turned = runtime().call::<Serde<(String, i64)>>(&program, "turn", Serde((1, "a"))).unwrap().0;
    assert_eq!(turned, ("a".to_owned(), 1));
    assert_fails(runtime().call::<()>(&program, "swapped", ()), ErrorKind::Name, "swapped");
}

#[test]
fn a_function_value_leaves_one_run_and_is_called_in_another() {
    let program = compile("(int) -> int adder(int n) { x -> x + n } int run((int) -> int f) { f(2) }");
    in_each_mode(|runtime| {
        let adder: Capsule = runtime.call(&program, "adder", 40).unwrap();
        assert_eq!(runtime.call::<i64>(&program, "run", adder).unwrap(), 42);
        Ok(())
    });
}
