//! Converting with serde, and the paths in its errors.

use std::collections::BTreeMap;

use capsule::{Capsule, ErrorKind, Program, Serde};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{assert_fails, compile, in_each_mode, runtime};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Drawing {
    title: Option<String>,
    ink: Ink,
    shapes: Vec<Shape>,
    layers: BTreeMap<i32, Vec<bool>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Ink {
    Black,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i64, i64),
    Label { text: String },
}

fn script() -> Program {
    compile(
        "class Drawing { string? title; string ink; Shape[] shapes; Map<int, bool[]> layers; }
         interface Shape {}
         class Dot implements Shape {}
         class Circle implements Shape { float radius; }
         class Line implements Shape { int from; int to; }
         class Label implements Shape { string text; }
         class Team { string name; Map<string, int[]> scores; Team? rival; }
         class Pair { Pair? left; Pair? right; string note; }
         Drawing dot(Drawing drawing) { drawing.shapes.push(new Dot()); drawing }
         Team feud(Team team) { team.rival!.rival = team; team }
         Pair nest(int depth, bool isShared, string note) {
           Pair pair = new Pair(null, null, note);
           for (int i = 1; i < depth; i++) { pair = new Pair(pair, null, note); if (isShared) pair.right = pair.left; }
           pair
         }",
    )
}

#[test]
fn structs_enums_and_collections_go_there_and_back() {
    let shapes = vec![Shape::Circle(0.5), Shape::Line(1, -2), Shape::Label { text: "\"é\"".into() }];
    let drawing = Drawing { title: None, ink: Ink::Black, shapes, layers: [(-1, vec![true]), (2, vec![])].into() };
    let mut expected = drawing.clone();
    expected.shapes.push(Shape::Dot);
    let program = script();
    in_each_mode(|runtime| {
        runtime.call(&program, "dot", Serde(&drawing)).map(|Serde(dotted): Serde<Drawing>| assert_eq!(dotted, expected))
    });
}

#[test]
fn a_rust_value_of_the_wrong_shape_is_named_by_its_path() {
    let program = script();
    let with_rival = |rival| Capsule::from_serde(&program, "Team", &json!({"name": "a", "scores": {}, "rival": rival}));
    for (rival, message) in [
        (
            json!({"name": "b", "scores": {"x\n": [1, "2"]}}),
            r#"at `value.rival.scores["x\n"][1]`: expected `int`, found `string`"#,
        ),
        (json!({"name": null, "scores": {}}), "at `value.rival.name`: expected `string`, found `null`"),
        (json!({"name": "b"}), "at `value.rival`: missing field `scores`"),
        (json!({"age": 1}), "at `value.rival`: `Team` has no field `age`"),
        (json!([1]), "at `value.rival`: expected `Team?`, found"),
    ] {
        assert_fails(with_rival(rival), ErrorKind::Type, message);
    }
    assert_fails(Capsule::from_serde(&program, "int[]", &[u64::MAX]), ErrorKind::Arithmetic, "at `value[0]`");
    assert_fails(Capsule::from_serde(&program, "Shape[]", &[Ink::Black]), ErrorKind::Type, "found `Black`");
    assert_fails(Capsule::from_serde(&program, "int", &1), ErrorKind::Type, "not `int`");
}

#[test]
fn a_capsule_of_the_wrong_shape_or_with_a_cycle_is_named_by_its_path() {
    #[derive(Debug, Deserialize)]
    struct Named {
        name: String,
    }
    #[derive(Debug, Deserialize)]
    struct Scored<T> {
        scores: BTreeMap<String, Vec<T>>,
    }
    let teams = json!({"name": "a", "scores": {"home": [1, -2]}, "rival": {"name": "b", "scores": {}}});
    let feud: Capsule = runtime().call(&script(), "feud", Serde(teams)).unwrap();
    assert_fails(feud.to_serde::<Value>(), ErrorKind::Type, "at `value.rival.rival`: it closes a cycle");
    assert_fails(feud.to_serde::<Scored<u8>>(), ErrorKind::Type, r#"at `value.scores["home"][1]`: invalid value"#);
    assert_fails(feud.to_serde::<Drawing>(), ErrorKind::Type, "at `value`: missing field `ink`");
    assert_eq!(feud.to_serde::<Scored<i8>>().unwrap().scores["home"], [1, -2]);
    assert_eq!(feud.to_serde::<Named>().unwrap().name, "a");
}

#[test]
fn a_script_cannot_overflow_rusts_stack_or_multiply_its_memory() {
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is only built")]
    struct Pair(Option<Box<Pair>>, Option<Box<Pair>>, #[serde(deserialize_with = "length")] usize);
    fn length<'de, D: serde::Deserializer<'de>>(text: D) -> Result<usize, D::Error> {
        String::deserialize(text).map(|text| text.len())
    }
    let run = runtime().load(&script());
    let nest = |depth: i64, is_shared: bool, note: &str| run.call::<Serde<Pair>>("nest", (depth, is_shared, note));
    assert!(nest(1000, false, "").is_ok() && nest(10, true, "").is_ok());
    assert_fails(nest(1001, false, ""), ErrorKind::Limit, "…989 more… ");
    // The long note only makes the limit come sooner.
    assert_fails(nest(60, true, &"x".repeat(100_000)), ErrorKind::Limit, "shared too many times");
}
