//! Building, opening and closing capsules in Rust.

use std::panic::{AssertUnwindSafe, catch_unwind};

use capsule::{Capsule, ErrorKind, Object, Program, Result, Store};

use crate::{assert_fails, compile, runtime};

fn script() -> Program {
    compile(
        "class Node { int n; Node? next; }
         class Box { string label; int[] items; Map<string, Node> index; }
         Node frozen() { Node^i tail = new Node(2, null); new Node(1, tail) }
         int sum(Node first) { int sum = 0; Node? at = first; while (Node node = at) { sum += node.n; at = node.next; } sum }",
    )
}

#[test]
fn closing_applies_the_scripts_check_and_a_failure_loses_nothing() -> Result<()> {
    let mut store = Store::new(&script());
    let outer = store.create("Node", 1)?;
    let mut inner = None;
    let reaches_out = store.close(|store| store.create("Node", (2, &outer)).inspect(|made| inner = Some(made.clone())));
    assert_fails(reaches_out, ErrorKind::NotACapsule, "`value.next` (of type Node) belongs outside");
    assert_eq!(store.get::<Object>(&inner.unwrap(), "next")?, outer);

    let extruded =
        store.close(|store| store.create("Node", 3).and_then(|made| store.set(&outer, "next", &made).map(|()| made)));
    assert_fails(extruded, ErrorKind::NotACapsule, "was moved out of the block");

    let untouched = store.close(|store| {
        let left = store.create("Node", 4)?;
        store.set(&outer, "next", left)?;
        store.create("Node", (0, &outer))?;
        store.create("Node", 5)
    })?;
    assert_eq!(untouched.to_string(), "{Node x1=new Node(5,null); x1}");
    let left: Object = store.get(&outer, "next")?;
    assert_eq!(store.get::<i64>(&left, "n")?, 4);
    Ok(())
}

#[test]
fn a_handle_is_refused_after_its_block_by_another_store_and_by_a_script() -> Result<()> {
    let program = script();
    let (mut store, mut other) = (Store::new(&program), Store::new(&program));
    let mut smuggled = None;
    let capsule = store.close(|store| store.create("Node", 1).inspect(|made| smuggled = Some(made.clone())))?;
    let (smuggled, own, foreign) = (smuggled.unwrap(), store.create("Node", ())?, other.open(capsule)?);
    assert_fails(store.set(&smuggled, "n", 2), ErrorKind::Name, "block has been closed");
    assert_fails(store.set(&own, "next", &smuggled), ErrorKind::Name, "block has been closed");
    assert_fails(store.get::<i64>(&foreign, "n"), ErrorKind::Name, "another store");
    assert_fails(store.set(&own, "next", &foreign), ErrorKind::Name, "another store");
    assert_fails(store.close(|_| Ok(foreign.clone())), ErrorKind::Name, "another store");
    assert_fails(runtime().call::<i64>(&program, "sum", &own), ErrorKind::Type, "cannot leave its store");
    assert_fails(
        Store::new(&script()).open(store.close(|store| store.create("Node", ()))?),
        ErrorKind::Type,
        "another program",
    );
    drop(other);
    assert_fails(Store::new(&program).get::<i64>(&foreign, "n"), ErrorKind::Name, "another store");

    let swapped = store.close(|store| {
        *store = Store::new(&program);
        store.create("Node", ())
    });
    assert_fails(swapped, ErrorKind::Name, "was replaced");
    Ok(())
}

#[test]
fn a_field_that_cannot_be_null_must_be_set_before_it_is_seen() -> Result<()> {
    let mut store = Store::new(&script());
    assert_fails(store.close(|store| store.create("Box", "a")), ErrorKind::Null, "`value.items` cannot be null");
    let unfinished = store.create("Box", ())?;
    assert_fails(store.get::<String>(&unfinished, "label"), ErrorKind::Null, "`label` cannot be null");
    assert_fails(store.set(&unfinished, "label", None::<&str>), ErrorKind::Type, "found `null`");

    let mut from_a_failed_block = None;
    let adopted = store.close(|store| {
        let failed =
            store.close(|store| store.create("Box", "b").inspect(|made| from_a_failed_block = Some(made.clone())));
        assert!(failed.is_err());
        Ok(from_a_failed_block.unwrap())
    });
    assert_fails(adopted, ErrorKind::Null, "`value.items`");
    Ok(())
}

#[test]
fn fields_elements_and_entries_are_checked() -> Result<()> {
    let mut store = Store::new(&script());
    let index = store.create("Map<string, Node>", ())?;
    let parcel = store.create("Box", ("tools", [1, 2], &index))?;
    let items: Object = store.get(&parcel, "items")?;
    store.push(&items, 3)?;
    assert_eq!(store.get::<Vec<i64>>(&parcel, "items")?, [1, 2, 3]);
    assert_fails(store.get::<i64>(&parcel, "size"), ErrorKind::Name, "`Box` has no field `size`");
    assert_fails(store.get::<i64>(&parcel, "label"), ErrorKind::Type, "`i64` cannot stand for a `string`");
    assert_fails(store.get::<i64>(&items, -1), ErrorKind::Bounds, "-1");
    assert_fails(store.set(&items, 3, 0), ErrorKind::Bounds, "3");
    assert_fails(store.push(&items, "four"), ErrorKind::Type, "expected `int`, found `string`");
    assert_fails(store.pop::<String>(&items), ErrorKind::Type, "cannot stand for");
    assert_fails(store.push(&parcel, 1), ErrorKind::Type, "`Box` is not an array");
    assert_fails(store.get::<Object>(&index, "gone"), ErrorKind::Bounds, "gone");
    assert_fails(store.set(&index, "a", &items), ErrorKind::Type, "expected `Node`, found `int[]`");
    assert_fails(store.set(&index, 1, &items), ErrorKind::Type, "not indexed by an `int`");
    assert_fails(store.create("Nod", ()), ErrorKind::Name, "`Nod`");
    assert_fails(store.create("int", ()), ErrorKind::Type, "not a class");
    assert_fails(store.create("Node", (1, None::<Object>, 2)), ErrorKind::Type, "too many values");
    assert_eq!(store.len(&items)?, 3);
    Ok(())
}

#[test]
fn a_frozen_object_can_be_read_and_held_but_not_written() -> Result<()> {
    let program = script();
    let mut store = Store::new(&program);
    let head = store.open(runtime().call(&program, "frozen", ())?)?;
    let tail: Object = store.get(&head, "next")?;
    assert_fails(store.set(&tail, "n", 0), ErrorKind::Frozen, "frozen");
    let (longer, alone) = (store.close(|store| store.create("Node", (10, &tail)))?, store.close(|_| Ok(tail))?);
    drop(store);
    assert_eq!(runtime().call::<i64>(&program, "sum", longer)?, 12);
    assert_eq!(runtime().call::<i64>(&program, "sum", alone)?, 2);
    Ok(())
}

#[test]
fn handles_follow_their_objects_through_collections() -> Result<()> {
    const LENGTH: i64 = 20_000;
    let program = script();
    let mut store = Store::new(&program);
    let outer = store.create("Node", 7)?;
    let list = store.close(|store| {
        let mut first = store.create("Node", ())?;
        for n in 1..=LENGTH {
            first = store.create("Node", (n, &first))?;
            let extruded = store.create("Node", -n)?;
            store.set(&outer, "next", extruded)?;
        }
        Ok(first)
    })?;
    let last: Object = store.get(&outer, "next")?;
    assert_eq!((store.get::<i64>(&outer, "n")?, store.get::<i64>(&last, "n")?), (7, -LENGTH));
    assert_eq!(runtime().call::<i64>(&program, "sum", list)?, LENGTH * (LENGTH + 1) / 2);
    Ok(())
}

#[test]
fn a_store_is_usable_after_a_panic_in_a_block() -> Result<()> {
    let mut store = Store::new(&script());
    let capsule: Capsule = store.close(|store| {
        let kept = store.create("Node", 1)?;
        assert!(catch_unwind(AssertUnwindSafe(|| store.close(|_| panic!("on purpose")))).is_err());
        store.create("Node", (2, kept))
    })?;
    assert_eq!(capsule.to_string(), "{Node x1=new Node(2,x2); Node x2=new Node(1,null); x1}");
    Ok(())
}
