//! Boxes, filled and emptied from Rust.

use capsule::{Capsule, ErrorKind, Object, Program, Serde, Store};
use serde::{Deserialize, Serialize};

use crate::{assert_fails, compile, in_each_mode, runtime};

fn script() -> Program {
    compile(
        "class Job { int id; string[] notes; }
         class Desk { Box<Job> job; Box<string> label; Box<int> count; }
         class Shelf { Desk desk; }
         Desk stamp(Desk desk) { with (Job job = desk.job) { job.notes.push(\"seen\"); } desk }
         Shelf shelve(Desk^a desk) { Desk^i frozen = desk; new Shelf(frozen) }",
    )
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Job {
    id: i64,
    notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Desk {
    job: Job,
    label: Option<String>,
    count: Option<i64>,
}

fn job(id: i64) -> Job {
    Job { id, notes: vec!["new".repeat(100)] }
}

#[test]
fn serde_sees_a_box_as_its_contents_or_as_none() {
    let program = script();
    for (label, count) in [(Some("left".to_owned()), None), (None, Some(0))] {
        let desk = Desk { job: job(1), label, count };
        let mut expected = desk.clone();
        expected.job.notes.push("seen".into());
        in_each_mode(|runtime| {
            runtime.call(&program, "stamp", Serde(&desk)).map(|Serde(desk): Serde<Desk>| assert_eq!(desk, expected))
        });
    }
}

#[test]
fn a_store_puts_capsules_in_boxes_and_takes_them_out() {
    let program = script();
    in_each_mode(|runtime| {
        let mut store = Store::new(&program);
        let desk = store.close(|store| {
            let held = store.create("Box<Job>", Capsule::from_serde(&program, "Job", &job(1))?)?;
            store.put(&held, Serde(job(2)))?;
            let (label, count) = (store.create("Box<string>", "left")?, store.create("Box<int>", 7)?);
            store.create("Desk", (&held, &label, &count))
        })?;
        let desk = store.open(runtime.call(&program, "stamp", desk)?)?;
        let [held, label, count] = ["job", "label", "count"].map(|name| store.get::<Object>(&desk, name).unwrap());
        assert_eq!((store.take::<String>(&label)?, store.take::<i64>(&count)?), ("left".into(), 7));
        assert_eq!(store.len(&held)?, 1);
        let taken: Capsule = store.take(&held)?;
        assert_eq!(store.len(&held)?, 0);
        drop(store);
        assert_eq!(taken.to_serde::<Job>()?, Job { id: 2, notes: vec!["new".repeat(100), "seen".into()] });
        Ok(())
    });
}

#[test]
fn a_refusal_leaves_the_box_as_it_was() -> capsule::Result<()> {
    let program = script();
    let mut store = Store::new(&program);
    let (held, notes) = (store.create("Box<Job>", ())?, store.create("string[]", ())?);
    assert_fails(store.take::<Capsule>(&held), ErrorKind::Bounds, "empty");
    store.put(&held, Serde(job(300)))?;

    #[derive(Debug, Deserialize)]
    struct Small {
        #[serde(rename = "id")]
        _id: u8,
    }
    let open = store.create("Job", (2, &notes))?;
    assert_fails(store.take::<Serde<Small>>(&held), ErrorKind::Type, "at `value.id`");
    assert_fails(store.take::<i64>(&held), ErrorKind::Type, "cannot stand for `Job`");
    assert_fails(store.put(&held, &open), ErrorKind::Type, "`Store::close`");
    assert_fails(store.put(&held, "text"), ErrorKind::Type, "expected `Job`");
    assert_fails(store.put(&notes, "text"), ErrorKind::Type, "not a box");
    assert!(store.keys::<i64>(&held)?.is_empty());
    assert_eq!(store.take::<Serde<Job>>(&held)?.0, job(300));
    Ok(())
}

#[test]
fn a_frozen_box_can_only_be_copied() -> capsule::Result<()> {
    let (program, desk) = (script(), Desk { job: job(1), label: None, count: None });
    let mut store = Store::new(&program);
    let shelf = store.open(runtime().call(&program, "shelve", Serde(&desk))?)?;
    let frozen: Object = store.get(&shelf, "desk")?;
    let held: Object = store.get(&frozen, "job")?;
    assert_fails(store.take::<Capsule>(&held), ErrorKind::Frozen, "frozen");
    assert_fails(store.put(&held, Serde(job(2))), ErrorKind::Frozen, "frozen");
    assert_eq!(store.get::<Serde<Job>>(&frozen, "job")?.0, desk.job);
    Ok(())
}

#[test]
fn a_box_that_holds_itself_cannot_leave_the_unchecked_heap() {
    let program = compile(
        "class Node { Box<Node?> next; }
         Node ring() { Node node = new Node(new Box<Node?>(null)); node.next.put(node); node }",
    );
    let ring: capsule::Result<Capsule> = runtime().mode(capsule::Mode::Heap).call(&program, "ring", ());
    assert_fails(ring, ErrorKind::OutOfMemory, "no room");
}
