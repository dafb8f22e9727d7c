//! Channels between Rust and a script.

use std::time::Duration;

use capsule::{Capsule, Channel, ChannelError, ErrorKind, Program, Serde, Store};

use crate::{assert_fails, compile, in_each_mode, runtime};

const MOMENT: Duration = Duration::from_millis(20);

fn script() -> Program {
    compile(
        "interface Shape {}
         class Point implements Shape { int x; float y; bool z; }
         class Ask { int n; Chan<int> reply; }
         void echo(Chan<int[]> there, Chan<int[]> back) { for (int[]^a a : there) back.send(a); back.close(); }
         void points(Chan<Point> out, Chan<Shape> shapes) {
           for (int i = 0; i < 3; i++) out.send(new Point(i, 0.5, true));
           shapes.send(new Point(9, 1.5, false));
         }
         int sum(Chan<Point> points) { int sum = 0; for (Point p : points) sum += p.x; sum }
         int ask(Chan<Ask> asks) { Chan<int> reply = new Chan<int>(0); asks.send(new Ask(20, reply)); reply.recv() }
         int offer(Chan<Chan<int>> out) { Chan<int> reply = new Chan<int>(0); out.send(reply); reply.recv() }
         int first(Chan<int> a, Chan<int> b) { select { case (int n = a.recv()) { n } case (int n = b.recv()) { -n } } }
         void fail(Chan<int> cue) { cue.recv(); throw \"no luck\"; }
         void churn() { for (int i = 0; i < 400; i++) \"wasteful\".repeat(10000); }",
    )
}

/// An object of up to three numbers travels in the channel's slot, and is in no memory on arrival.
#[test]
fn flat_messages_become_capsules_whether_rust_waits_or_not() {
    let program = script();
    in_each_mode(|runtime| {
        for capacity in [0, 1, 8] {
            let run = runtime.load(&program);
            let (points, shapes) =
                (run.bounded_channel::<Capsule>("Point", capacity)?, run.channel::<Capsule>("Shape")?);
            run.spawn::<()>("points", (&points, &shapes))?;
            let received = [points.recv()?, points.recv()?, points.recv()?];
            assert_eq!(received[1].to_serde::<(i64, f64, bool)>()?, (1, 0.5, true));
            let sum = run.spawn::<i64>("sum", &points)?;
            received.into_iter().try_for_each(|point| points.send(point))?;
            points.close();
            assert_eq!(sum.join()?, 3);
            run.wait()?;
            drop(run);
            assert_eq!(shapes.recv()?.to_string(), "{Point x1=new Point(9,1.5,false); x1}");
        }
        Ok(())
    });
}

#[test]
fn a_wide_message_stops_counting_against_the_run_once_rust_has_it() {
    let program = compile(
        "class Wide { int a; int b; int c; int d; int e; int f; int g; int h; }
         void produce(Chan<Wide> out) { for (int i = 0; i < 20000; i++) out.send(new Wide(i, 0, 0, 0, 0, 0, 0, 7)); }",
    );
    let run = runtime().max_memory(1 << 20).load(&program);
    let wide = run.bounded_channel::<Capsule>("Wide", 64).unwrap();
    run.spawn::<()>("produce", &wide).unwrap();
    for sent in 0..20_000 {
        let (first, .., last) = wide.recv().unwrap().to_serde::<(i64, i64, i64, i64, i64, i64, i64, i64)>().unwrap();
        assert_eq!((first, last), (sent, 7));
    }
}

#[test]
fn a_failed_send_hands_its_capsule_back() {
    let program = script();
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        let (unheard, points) = (run.bounded_channel::<Capsule>("int[]", 0)?, run.channel::<Capsule>("Point")?);
        let full = unheard.try_send(Capsule::from_serde(&program, "int[]", &[1, 2])?).unwrap_err();
        assert!(matches!(full.reason, ChannelError::NotReady));
        let late = unheard.send_timeout(full.message, MOMENT).unwrap_err();
        assert!(matches!(late.reason, ChannelError::NotReady));
        let mistyped = points.send(late.message).unwrap_err();
        assert!(matches!(&mistyped.reason, ChannelError::Failed(error) if error.kind() == ErrorKind::Type));

        let interrupted = |channel: &Channel<Capsule>, message, interrupt: &dyn Fn()| {
            std::thread::scope(|scope| {
                let sender = scope.spawn(|| channel.send(message).unwrap_err());
                std::thread::sleep(MOMENT);
                interrupt();
                sender.join().unwrap()
            })
        };
        let closed = interrupted(&unheard, mistyped.message, &|| unheard.close());
        assert!(matches!(closed.reason, ChannelError::Closed));
        let cancelled = interrupted(&run.bounded_channel("int[]", 0)?, closed.message, &|| run.canceller().cancel());
        assert!(matches!(&cancelled.reason, ChannelError::Failed(error) if error.kind() == ErrorKind::Cancelled));
        drop(run);
        assert_eq!(unheard.send(cancelled.message).unwrap_err().message.to_string(), "[1, 2]");
        Ok(())
    });
}

#[test]
fn a_script_that_waits_on_rust_is_deadlocked_only_once_rust_lets_go() {
    let program = script();
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        let (a, b) = (run.channel::<i64>("int")?, run.channel::<i64>("int")?);
        let first = run.spawn::<i64>("first", (&a, &b))?;
        std::thread::sleep(MOMENT);
        b.send(7)?;
        assert_eq!(first.join()?, -7);

        let first = run.spawn::<i64>("first", (&a, &b))?;
        std::thread::sleep(MOMENT);
        drop((a, b));
        let error = first.join().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Deadlock);
        assert!(error.to_string().contains("the thread spawned by the host waits in a select"), "{error}");
        Ok(())
    });
}

#[test]
fn a_reply_channel_keeps_its_thread_alive_in_a_queue_a_capsule_or_a_store() {
    let program = script();
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        let (asks, offers) = (run.channel::<Capsule>("Ask")?, run.channel::<Channel<i64>>("Chan<int>")?);
        let asker = run.spawn::<i64>("ask", &asks)?;
        std::thread::sleep(MOMENT);
        let ask = asks.recv()?;
        std::thread::sleep(MOMENT);
        let mut store = Store::new(&program);
        let ask = store.open(ask)?;
        std::thread::sleep(MOMENT);
        store.get::<Channel<i64>>(&ask, "reply")?.send(store.get::<i64>(&ask, "n")? + 1)?;
        assert_eq!(asker.join()?, 21);

        let offerer = run.spawn::<i64>("offer", &offers)?;
        offers.recv()?.send(5)?;
        assert_eq!(offerer.join()?, 5);

        drop(store);
        let asker = run.spawn::<i64>("ask", &asks)?;
        drop(asks.recv()?);
        assert_fails(asker.join(), ErrorKind::Deadlock, "blocked");
        Ok(())
    });
}

#[test]
fn a_channel_and_a_capsule_that_holds_one_are_refused_by_another_run() -> capsule::Result<()> {
    let program = script();
    let (one, other) = (runtime().load(&program), runtime().mode(capsule::Mode::Heap).load(&program));
    let (numbers, asks) = (one.channel::<i64>("int")?, one.channel::<Capsule>("Ask")?);
    assert_fails(other.spawn::<()>("fail", &numbers), ErrorKind::Type, "another run");
    assert_fails(one.spawn::<()>("fail", &asks), ErrorKind::Type, "expected `Chan<int>`, found `Chan<Ask>`");
    let ask = Store::new(&program).close(|store| store.create("Ask", (1, &numbers)))?;
    let refused = other.channel::<Capsule>("Ask")?.send(ask).unwrap_err();
    assert!(refused.to_string().contains("another run"));
    asks.send(refused.message)?;

    let mut store = Store::new(&program);
    let ask = store.open(asks.recv()?)?;
    assert_fails(store.set(&ask, "reply", other.channel::<i64>("int")?), ErrorKind::Type, "another run");
    drop((one, numbers, asks));
    assert_fails(store.get::<Channel<i64>>(&ask, "reply"), ErrorKind::Closed, "the run has ended");
    Ok(())
}

#[test]
fn a_waiting_receiver_gets_the_error_that_ends_the_run() {
    let program = script();
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        let (cue, silent) = (run.channel::<i64>("int")?, run.channel::<i64>("int")?);
        run.spawn::<()>("fail", &cue)?;
        assert!(matches!(silent.recv_timeout(MOMENT), Err(ChannelError::NotReady)));
        cue.send(1)?;
        assert_fails(silent.recv_timeout(Duration::MAX), ErrorKind::Thrown, "no luck");
        assert_eq!(silent.iter().map(|item| item.unwrap_err().kind()).collect::<Vec<_>>(), [ErrorKind::Thrown]);
        Ok(())
    });
}

#[test]
fn queued_messages_survive_the_collections_of_a_shared_heap() {
    let program = script();
    in_each_mode(|runtime| {
        let run = runtime.max_memory(8 << 20).load(&program);
        let (arrays, texts) = (run.channel::<Vec<i64>>("int[]")?, run.channel::<String>("string")?);
        arrays.send(vec![1, 2, 3])?;
        texts.send("kept".into())?;
        run.call::<()>("churn", ())?;
        assert_eq!((arrays.recv()?, texts.recv()?), (vec![1, 2, 3], "kept".into()));
        Ok(())
    });
}

/// Timeouts race with deliveries here, from both ends.
#[test]
fn each_message_of_impatient_senders_arrives_once_and_in_order() {
    const EACH: i64 = 300;
    let (program, instant) = (script(), Duration::from_micros(20));
    in_each_mode(|runtime| {
        let run = runtime.load(&program);
        let [there, back] = [(); 2].map(|()| run.bounded_channel::<Serde<(usize, i64)>>("int[]", 0).unwrap());
        run.spawn::<()>("echo", (&there, &back))?;
        let mut next = [0; 3];
        std::thread::scope(|scope| {
            for sender in 0..next.len() {
                let there = &there;
                scope.spawn(move || {
                    for number in 0..EACH {
                        while let Err(error) = there.send_timeout(Serde((sender, number)), instant) {
                            assert!(matches!(error.reason, ChannelError::NotReady), "{error}");
                        }
                    }
                });
            }
            while next != [EACH; 3] {
                match back.recv_timeout(instant) {
                    Ok(Serde((sender, number))) => assert_eq!(std::mem::replace(&mut next[sender], number + 1), number),
                    Err(reason) => assert!(matches!(reason, ChannelError::NotReady), "{reason}"),
                }
            }
        });
        there.close();
        assert_eq!(back.iter().count(), 0);
        run.wait()
    });
}
