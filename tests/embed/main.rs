//! The embedding API, used as a Rust program would, and the traces of its runs and the command's.

mod boxes;
mod calls;
mod channels;
mod enums;
mod events;
mod generics;
mod host_functions;
mod imports;
mod outside;
mod runs;
mod stores;
#[cfg(feature = "cli")]
mod trace;
mod trees;

#[path = "../../examples/cyclic_graph.rs"]
mod cyclic_graph;
#[path = "../../examples/runaway.rs"]
mod runaway;
#[path = "../../examples/worker_pool.rs"]
mod worker_pool;

use capsule::{Error, ErrorKind, Mode, Program, Runtime};

const MODES: [Mode; 3] = [Mode::Syntactic, Mode::Heap, Mode::HeapChecked];

#[track_caller]
fn compile(text: &str) -> Program {
    Program::compile(text).unwrap()
}

fn runtime() -> Runtime {
    Runtime::new().workers(2).capture_output(true)
}

fn in_each_mode(test: impl Fn(Runtime) -> capsule::Result<()>) {
    for mode in MODES {
        println!("in mode {mode:?}");
        test(runtime().mode(mode)).unwrap();
    }
}

#[track_caller]
fn assert_fails<T>(result: Result<T, impl Into<Error>>, kind: ErrorKind, words: &str) {
    let error: Error = result.err().expect("it should have failed").into();
    assert!(error.kind() == kind && error.message().contains(words), "expected {kind} with {words:?}, got\n{error}");
}

/// Each asserts its own results.
#[test]
fn the_examples_run() -> capsule::Result<()> {
    worker_pool::main().and(cyclic_graph::main()).and(runaway::main())
}

#[test]
fn what_can_cross_threads_does() {
    use capsule::{Canceller, Capsule, Channel, Compiler, Object, Run, SendError, Store, Thread};
    fn shared<T: Send + Sync>() {}
    fn moved<T: Send>() {}
    shared::<(Program, Compiler, Runtime, Run, Canceller, Error, Channel<Capsule>, SendError<Capsule>)>();
    moved::<(Capsule, Store, Object, Thread<Capsule>)>();
}
