//! The `tracing` events that an embedder's subscriber gets.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::{compile, runtime};

/// Keeps each event as its name and then its fields, such as `close thread=1 channel=2`.
#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "capsule"
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &tracing::field::Field, value: &dyn std::fmt::Debug| match field.name() {
            "message" => line += &format!("{value:?}"),
            name => line += &format!(" {name}={value:?}"),
        });
        self.0.lock().unwrap().push(line);
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn the_subscriber_under_which_a_run_is_made_hears_its_workers_and_the_host() {
    let program = compile(
        "void grow(Chan<int[]> there, Chan<int[]> back) {
           sleep(1);
           for (int i = 0; i < 100; i++) array(1000, i);
           back.send({ int[] numbers = there.recv(); numbers.push(2); numbers });
         }",
    );
    let log = Arc::new(Log::default());
    // While only one subscriber exists, `tracing` asks the current thread's whether an event is wanted,
    // and keeps the answer. That thread could be another test's.
    let _second = tracing::Dispatch::new(Log::default());
    tracing::subscriber::with_default(log.clone(), || {
        let run = runtime().load(&program);
        let [there, back] = [(); 2].map(|()| run.channel::<Vec<i64>>("int[]").unwrap());
        run.spawn::<()>("grow", (&there, &back)).unwrap();
        there.send(vec![1]).unwrap();
        assert_eq!(back.recv().unwrap(), [1, 2]);
        run.wait().unwrap();
    });
    let lines = log.0.lock().unwrap();
    let names: BTreeSet<_> = lines.iter().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(names, ["block", "check", "collect", "exit", "receive", "send", "spawn", "wake"].into());
    let (host, script) = (u64::MAX, 0);
    for (sender, receiver) in [(host, script), (script, host)] {
        let message = |prefix: String| lines.iter().find_map(|line| line.strip_prefix(&prefix)).unwrap();
        assert_eq!(message(format!("send thread={sender} ")), message(format!("receive thread={receiver} ")));
    }
}
