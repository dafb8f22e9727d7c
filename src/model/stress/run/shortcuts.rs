//! The channels' shortcuts in a seeded run.
//!
//! A shortcut is taken inside the dispatch loop, where the running thread cannot be looked at. So the thread is stopped
//! before its next instruction, and only then are the events reported, in the order in which a request gives them. The
//! race detector and the history thus see the same as without shortcuts, and the schedule is the same too.

use std::sync::atomic::Ordering::Relaxed;

use super::{Runner, Thread};
use crate::engine::memory::{Handle, Parcel};
use crate::engine::vm::{Request, Shortcuts};
use crate::model::stress::watched::{Subject, Watched};
use crate::runtime::{Channel, Event, EventKind, Scheduler, Served};

/// The events of a shortcut, in their order.
#[derive(Default)]
pub(super) struct Deferred {
    /// The running thread's `Send`, if it sent.
    first: Option<EventKind>,
    pub(super) of_others: Vec<Event>,
    /// The running thread's `Sent` or `Receive`.
    last: Option<EventKind>,
}

impl<M: Subject> Shortcuts<Watched<M>> for Runner<'_, M> {
    fn send(&mut self, handle: Handle, slot: &mut Option<Parcel<Watched<M>>>, _fuel: &mut i32) {
        let (channel, parcel) = (Self::number_of(handle), slot.as_mut().expect("a send has a message"));
        parcel.set_number(self.world.next_number());
        let send = EventKind::Send { channel, message: parcel.number(), bytes: parcel.bytes(), is_taken: false };
        self.deferred = Some(Deferred { first: Some(send), ..Deferred::default() });
        let has_sent = self.world.send_by_shortcut(self, handle, slot);
        self.end_shortcut(has_sent.then_some(EventKind::Sent { channel }));
    }

    fn receive(&mut self, handle: Handle, slot: &mut Option<Parcel<Watched<M>>>, _fuel: &mut i32) {
        if self.world.may_have_message(handle) {
            self.deferred = Some(Deferred::default());
            self.world.receive_by_shortcut(self, handle, slot);
            let channel = Self::number_of(handle);
            let receipt =
                |parcel: &Parcel<_>| EventKind::Receive { channel, message: parcel.number(), bytes: parcel.bytes() };
            self.end_shortcut(slot.as_ref().map(receipt));
        }
    }
}

impl<M: Subject> Runner<'_, M> {
    fn number_of(channel: Handle) -> u64 {
        channel.get::<Channel<Watched<M>>>().queue.number
    }

    /// `last` is `None` if the shortcut declined.
    fn end_shortcut(&mut self, last: Option<EventKind>) {
        self.deferred = self.deferred.take().filter(|_| last.is_some()).map(|deferred| Deferred { last, ..deferred });
        self.world.env.shared.has_taken_shortcut.store(last.is_some(), Relaxed);
    }

    /// Reports the shortcut that ended this thread's turn, if one did. Says whether that was a send.
    pub(super) fn report_shortcut(&mut self, running: &Thread<M>) -> bool {
        let Some(Deferred { first, of_others, last }) = self.deferred.take() else { return false };
        self.world.env.shared.has_taken_shortcut.store(false, Relaxed);
        self.effort.shortcuts += 1;
        let (thread, pc) = (running.fiber.id, running.fiber.memory.site.expect("an instruction took the shortcut"));
        let own = |kind| Event { thread, pc, kind };
        first.map(own).into_iter().chain(of_others).chain(last.map(own)).for_each(|event| self.observe(event));
        first.is_some()
    }

    /// Serves a receive that found no message, as a worker does.
    pub(super) fn wait_by_shortcut(&mut self, thread: Thread<M>, channel: Handle) -> Served<Watched<M>> {
        let blocked = Event { thread: thread.fiber.id, pc: thread.fiber.pc(), kind: EventKind::Block };
        match self.world.wait_by_shortcut(thread, channel) {
            Ok(()) => {
                self.observe(blocked);
                Served::Parked
            }
            Err(thread) => self.world.serve(self, thread, Request::Receive(channel)),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::engine::bytecode;
    use crate::front::check;
    use crate::front::diagnostic::ErrorKind;
    use crate::model::generate;
    use crate::model::stress::Trial;
    use crate::runtime::Mode;

    /// How the runs of a program end. Each must be the same in every detail with and without shortcuts.
    #[track_caller]
    fn endings(mode: Mode, text: &str) -> Vec<Option<ErrorKind>> {
        let source = generate::source(text);
        let module = bytecode::compile(check::check(&source, &check::Options::default()).program.unwrap()).unwrap();
        let trial = Trial { mode, ..Trial::new(module, &source) };
        let (mut kinds, mut shortcuts) = (Vec::new(), 0);
        for seed in 0..20 {
            let [with, without] = [true, false].map(|takes_shortcuts| trial.run_with(seed, takes_shortcuts));
            let [seen_with, seen_without] = [&with, &without].map(|run| {
                let error = run.error.as_ref().map(|error| error.render(&source, false));
                (&run.printed.text, error, &run.events, run.effort.steps)
            });
            assert_eq!(seen_with, seen_without, "at seed {seed}");
            assert_eq!(without.effort.shortcuts, 0);
            shortcuts += trial.run(seed).effort.shortcuts;
            kinds.push(with.error.map(|error| error.kind));
        }
        assert!(shortcuts > 0, "no run took a shortcut");
        kinds.dedup();
        kinds
    }

    #[test]
    fn shortcuts_change_no_event_and_no_schedule() {
        for capacity in ["", "0", "1", "3"] {
            // The run fails at its end, so that its last events are kept.
            let text = format!(
                "class Node {{ int n; Node? next; }}
                void produce(Chan<Node> c) {{ for (int i = 0; i < 4; i++) c.send(new Node(i, new Node(now(), null))); }}
                void offer(Chan<Node> c) {{ select {{ case (c.send(new Node(9, null))) {{ }} after (1000) {{ }} }} }}
                void consume(Chan<Node> c) {{ for (Node node : c) print(node); }}
                void choose(Chan<Node> c) {{ select {{ case (Node n = c.recv()) {{ print(n); }} after (0) {{ }} }} }}
                Chan<Node> c = new Chan<Node>({capacity});
                Thread<void>[] readers = [spawn consume(c), spawn consume(c), spawn choose(c)];
                for (Thread<void> writer : [spawn produce(c), spawn produce(c), spawn offer(c)]) writer.join();
                c.send(new Node(7, null));
                c.close();
                for (Thread<void> reader : readers) reader.join();
                throw \"the end\";"
            );
            for mode in [Mode::Syntactic, Mode::Heap] {
                assert_eq!(endings(mode, &text), [Some(ErrorKind::Thrown)]);
            }
        }
    }

    #[test]
    fn the_race_detector_sees_what_a_shortcut_orders_and_no_more() {
        let with_body = |body: &str| {
            let text = format!(
                "void add(int[] count, Chan<int> lock) {{ for (int i = 0; i < 3; i++) {{ {body} }} }}
                int[] count = [0];
                Chan<int> lock = new Chan<int>(1);
                spawn add(count, lock);
                add(count, lock);"
            );
            endings(Mode::Heap, &text)
        };
        assert_eq!(with_body("lock.send(0); count[0]++; lock.recv();"), [None]);
        assert!(with_body("lock.send(0); lock.recv(); count[0]++;").contains(&Some(ErrorKind::Race)));
    }
}
