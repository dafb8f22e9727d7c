//! A ring of objects that Rust builds, a script changes, and Rust reads back. It is never copied.
//!
//! `cargo run --example cyclic_graph`

use capsule::{Capsule, Object, Program, Runtime, Store};

const SCRIPT: &str = r#"
    class Stop { string name; Stop next; }

    Stop extend(Stop first, string name) {
      Stop last = first;
      while (last.next != first) last = last.next;
      last.next = new Stop(name, first);
      first
    }"#;

pub(crate) fn main() -> capsule::Result<()> {
    let program = Program::compile(SCRIPT)?;
    let mut store = Store::new(&program);
    let ring = store.close(|store| {
        // Its `next` is left out for now: the cycle is tied below.
        let first = store.create("Stop", "Genoa")?;
        let second = store.create("Stop", ("Milan", &first))?;
        store.set(&first, "next", &second)?;
        Ok(first)
    })?;
    println!("sent:     {ring}");

    let ring: Capsule = Runtime::new().call(&program, "extend", (ring, "Turin"))?;
    println!("returned: {ring}");

    let first = store.open(ring)?;
    let mut stop = first.clone();
    for name in ["Genoa", "Milan", "Turin"] {
        assert_eq!(store.get::<String>(&stop, "name")?, name);
        stop = store.get::<Object>(&stop, "next")?;
    }
    assert_eq!(stop, first);
    Ok(())
}
