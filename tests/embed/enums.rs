//! Rust enums in each of serde's forms, against interfaces with a class for each variant.

use std::collections::BTreeMap;
use std::fmt::Debug;

use capsule::{ErrorKind, Serde};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{assert_fails, compile, runtime};

/// Sends each value through a script by itself, and all in one array. `shown` is how the script prints the first.
#[track_caller]
fn round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(classes: &str, values: &[T], shown: &str) {
    let program = compile(&format!(
        "interface E {{}} {classes} E one(E e) {{ e }} E[] all(E[] es) {{ es }} string show(E e) {{ toString(e) }}"
    ));
    assert_eq!(runtime().call::<String>(&program, "show", Serde(&values[0])).unwrap(), shown);
    for value in values {
        assert_eq!(runtime().call::<Serde<T>>(&program, "one", Serde(value)).unwrap().0, *value);
    }
    assert_eq!(runtime().call::<Vec<T>>(&program, "all", values).unwrap(), values);
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Amount {
    cents: i64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Transfer {
    to: String,
    cents: i64,
}

#[test]
fn a_variant_that_holds_a_struct_is_a_class_with_its_fields_or_with_one_that_holds_it() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Operand {
        inner: Box<Event>,
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Event {
        Deposit(Amount),
        Send(Transfer),
        Wrapped(Amount),
        Undo(Operand),
    }
    let undo = |event| Event::Undo(Operand { inner: Box::new(event) });
    round_trip(
        "class Deposit implements E { int cents; } class Send implements E { string to; int cents; }
         class Amount { int cents; } class Wrapped implements E { Amount cents; } class Undo implements E { E inner; }",
        &[
            Event::Deposit(Amount { cents: 5 }),
            Event::Send(Transfer { to: "Ada".into(), cents: 7 }),
            Event::Wrapped(Amount { cents: 9 }),
            undo(undo(Event::Deposit(Amount { cents: 1 }))),
        ],
        "{Deposit x1=new Deposit(5); x1}",
    );
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum Command {
    PayIn(Amount),
    Rename { name: String },
    Stop,
    Batch { commands: Vec<Command> },
}

const COMMANDS: &str = "class PayIn implements E { int cents; } class Rename implements E { string name; }
    class Stop implements E {} class Batch implements E { E[] commands; }";

#[test]
fn a_tag_names_the_class() {
    let batch = Command::Batch { commands: vec![Command::Stop, Command::Batch { commands: vec![Command::Stop] }] };
    let commands = [Command::PayIn(Amount { cents: 3 }), Command::Rename { name: "stop".into() }, Command::Stop, batch];
    round_trip(COMMANDS, &commands, "{PayIn x1=new PayIn(3); x1}");
}

#[test]
fn a_class_may_keep_the_tag_in_a_field() {
    let classes = "class Stop implements E { string type; }";
    round_trip(classes, &[Command::Stop], "{Stop x1=new Stop(\"stop\"); x1}");
}

#[test]
fn an_untagged_variant_is_the_class_that_suits_it() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Json {
        Point { x: i64, y: i64 },
        Name { name: String },
        Nothing,
        Flag(bool),
        Whole(i64),
        Real(f64),
        Text(String),
        List(Vec<Json>),
        Table(BTreeMap<String, Json>),
    }
    let mixed = || vec![Json::Nothing, Json::Flag(true), Json::Whole(1), Json::Real(1.5), Json::Point { x: 0, y: 0 }];
    let table = Json::Table([("a".into(), Json::List(mixed())), ("b".into(), Json::Whole(2))].into());
    let mut values = vec![Json::Point { x: 1, y: 2 }, Json::Name { name: "Nothing".into() }, table];
    values.extend(mixed());
    let classes = "class Point implements E { int x; int y; } class Name implements E { string name; }
        class Nothing implements E {} class Flag implements E { bool value; } class Whole implements E { int value; }
        class Real implements E { float value; } class List implements E { E[] items; }
        class Table implements E { Map<string, E> entries; }";
    round_trip(classes, &values, "{Point x1=new Point(1,2); x1}");
    round_trip("class Text implements E { string value; }", &[Json::Text("a".into())], "{Text x1=new Text(\"a\"); x1}");
}

#[test]
fn enums_of_different_forms_nest() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "kebab-case")]
    enum Fill {
        NoPaint,
        Grey(i64),
        Stripes { width: i64, gap: i64 },
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "op")]
    enum Turn {
        Left { degrees: i64 },
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Shape {
        Disc { fills: Vec<Fill>, turn: Option<Turn> },
    }
    let fills = vec![Fill::NoPaint, Fill::Grey(3), Fill::Stripes { width: 1, gap: 2 }];
    round_trip(
        "interface Fill {} class NoPaint implements Fill {} class Grey implements Fill { int level; }
         class Stripes implements Fill { int width; int gap; } interface Turn {} class Left implements Turn { int degrees; }
         class Disc implements E { Fill[] fills; Turn? turn; }",
        &[Shape::Disc { fills: vec![], turn: None }, Shape::Disc { fills, turn: Some(Turn::Left { degrees: 90 }) }],
        "{Disc x1=new Disc(x2,null); Fill[] x2=[]; x1}",
    );
}

#[test]
fn a_value_that_suits_no_class_or_two_is_refused_with_the_reason() {
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Twins {
        Left { n: i64 },
    }
    let program = compile(
        "interface E {} class Left implements E { int n; } class Right implements E { int n; }
         class Rename implements E { int other; } class Jump implements E {}
         E one(E e) { e } E rename() { new Rename(1) } E jump() { new Jump() }",
    );
    let twins = runtime().call::<Serde<Twins>>(&program, "one", Serde(Twins::Left { n: 1 }));
    assert_fails(twins, ErrorKind::Type, "both `Left` and `Right` would suit it");
    let read = |function| runtime().call::<Serde<Command>>(&program, function, ());
    assert_fails(read("rename"), ErrorKind::Type, "unknown field `other`, expected `name`");
    assert_fails(read("jump"), ErrorKind::Type, "unknown variant `Jump`");
}

#[test]
fn a_missing_field_is_not_taken_for_a_tag() {
    #[derive(Debug, Deserialize)]
    #[serde(tag = "type")]
    enum Outer {
        Holder { _inner: Labelled },
    }
    #[derive(Debug, Deserialize)]
    struct Labelled {
        _label: String,
    }
    let program = compile(
        "interface E {} interface F {} class Holder implements E { F _inner; } class Plain implements F {}
         E make() { new Holder(new Plain()) }",
    );
    assert_fails(runtime().call::<Serde<Outer>>(&program, "make", ()), ErrorKind::Type, "missing field `_label`");
}
