//! Channels, selects and their timers. A waiter that is never woken is a deadlock to loom.

use std::sync::Arc;

use loom::sync::mpsc;
use loom::thread::{self, JoinHandle};

use super::channel::{self, Arm, Finished, Queue, Ticket, Wake};
use super::timers::Timers;
use crate::explore::{expect_each_piece_to_matter, explore};

type Waiter = mpsc::Sender<Wake<u32>>;
type Chan = Arc<Queue<u32, Waiter>>;

/// A rendezvous, and a buffer that two messages overfill.
const CAPACITIES: [usize; 2] = [0, 1];
const DEADLINE: u64 = 1;

fn chan(capacity: usize) -> Chan {
    Arc::new(Queue::new(capacity))
}

/// In order of address, which is the order of locking: loom needs that to be the same in every run.
fn pair(capacity: usize) -> [Chan; 2] {
    let mut pair = [chan(capacity), chan(capacity)];
    pair.sort_by_key(Arc::as_ptr);
    pair
}

fn wake(waiter: Waiter, outcome: Wake<u32>) {
    waiter.send(outcome).unwrap();
}

/// Carries an operation through, waiting if it parks its caller.
fn finish(operation: impl FnOnce(Waiter) -> Finished<u32, Waiter>) -> Wake<u32> {
    let (waiter, woken) = mpsc::channel();
    operation(waiter).map_or_else(|| woken.recv().unwrap(), |(_, outcome)| outcome)
}

/// As a worker does it: by the shortcut, or else the full way.
fn send(channel: &Chan, message: u32) -> Wake<u32> {
    let mut message = Some(message);
    channel.try_send(&mut message, wake);
    let Some(message) = message else { return Wake::Sent };
    finish(|waiter| channel.send(message, waiter, wake))
}

fn receive(channel: &Chan) -> Wake<u32> {
    channel.try_receive(wake).map_or_else(|| finish(|waiter| channel.receive(waiter, wake)), Wake::Received)
}

/// A select with a `case` for each of `cases`, and after those a `closed` arm for each of `ends`.
/// With `timers` it has an `after` arm too, due at `DEADLINE`.
fn select(cases: &[&Chan], ends: &[&Chan], timers: Option<&Timers<Waiter>>) -> Wake<u32> {
    let arms: Vec<_> = (0..)
        .zip(cases.iter().chain(ends))
        .map(|(number, queue)| Arm { number, queue, awaits_end: number as usize >= cases.len() })
        .collect();
    let parked =
        |ticket: &Arc<Ticket<Waiter>>| timers.iter().for_each(|timers| timers.set(DEADLINE, 0, ticket.clone()));
    let attempt = || finish(|waiter| channel::select(&arms, waiter, timers.map(|_| true), |_| 0, parked, wake));
    std::iter::repeat_with(attempt).find(|outcome| *outcome != Wake::Retry).unwrap()
}

fn with<T: Clone + 'static, R: 'static>(shared: &T, work: impl FnOnce(&T) -> R + 'static) -> JoinHandle<R> {
    let shared = shared.clone();
    thread::spawn(move || work(&shared))
}

fn message(outcome: Wake<u32>) -> u32 {
    match outcome {
        Wake::Received(message) | Wake::Arm(_, Some(message)) => message,
        other => panic!("expected a message, not {other:?}"),
    }
}

#[test]
fn one_senders_messages_arrive_in_order() {
    for capacity in CAPACITIES {
        explore(move || {
            let channel = chan(capacity);
            let sender = with(&channel, |channel| [1, 2, 3].map(|message| send(channel, message)));
            assert_eq!([(); 3].map(|()| receive(&channel)), [1, 2, 3].map(Wake::Received));
            assert_eq!(sender.join().unwrap(), [Wake::Sent, Wake::Sent, Wake::Sent]);
        });
    }
}

#[test]
fn the_messages_of_two_senders_arrive_once_each() {
    for capacity in CAPACITIES {
        explore(move || {
            let channel = chan(capacity);
            let senders = [1, 2].map(|message| with(&channel, move |channel| send(channel, message)));
            assert!([[1, 2], [2, 1]].contains(&[(); 2].map(|()| message(receive(&channel)))));
            assert_eq!(senders.map(|sender| sender.join().unwrap()), [Wake::Sent, Wake::Sent]);
        });
    }
}

#[test]
fn a_message_that_races_a_close_is_received_or_handed_back() {
    for capacity in CAPACITIES {
        explore(move || {
            let channel = chan(capacity);
            let (sender, receiver) = (with(&channel, |channel| send(channel, 7)), with(&channel, receive));
            channel.close(wake);
            let outcomes = (sender.join().unwrap(), receiver.join().unwrap());
            assert!(matches!(outcomes, (Wake::Sent, Wake::Received(7)) | (Wake::Refused(7), Wake::Closed)));
            assert_eq!(receive(&channel), Wake::Closed);
        });
    }
}

#[test]
fn a_select_takes_one_message_and_leaves_the_other() {
    for capacity in CAPACITIES {
        explore(move || {
            let channels = pair(capacity);
            let senders = [0, 1].map(|index| with(&channels[index], move |channel| send(channel, index as u32)));
            let Wake::Arm(arm, Some(taken)) = select(&[&channels[0], &channels[1]], &[], None) else { panic!() };
            assert_eq!(taken, arm);
            assert_eq!(receive(&channels[1 - arm as usize]), Wake::Received(1 - arm));
            assert_eq!(senders.map(|sender| sender.join().unwrap()), [Wake::Sent, Wake::Sent]);
        });
    }
}

#[test]
fn selects_that_name_their_channels_in_opposite_orders_each_get_a_message() {
    explore(|| {
        let channels = pair(0);
        let selects = [0, 1].map(|first| {
            with(&channels, move |channels| message(select(&[&channels[first], &channels[1 - first]], &[], None)))
        });
        assert_eq!([send(&channels[0], 1), send(&channels[1], 2)], [Wake::Sent, Wake::Sent]);
        assert!([[1, 2], [2, 1]].contains(&selects.map(|select| select.join().unwrap())));
    });
}

#[test]
fn a_closed_arm_is_ready_once_another_thread_has_drained_the_channel() {
    explore(|| {
        let channel = chan(1);
        assert_eq!(send(&channel, 7), Wake::Sent);
        let (watcher, drainer) = (with(&channel, |channel| select(&[], &[channel], None)), with(&channel, receive));
        channel.close(wake);
        assert_eq!((watcher.join().unwrap(), drainer.join().unwrap()), (Wake::Arm(0, None), Wake::Received(7)));
    });
}

#[test]
fn a_select_fails_when_its_last_channel_closes() {
    explore(|| {
        let channels = pair(0);
        let closers = [0, 1].map(|index| with(&channels[index], |channel| channel.close(wake)));
        assert_eq!(select(&[&channels[0], &channels[1]], &[], None), Wake::Closed);
        closers.into_iter().for_each(|closer| closer.join().unwrap());
    });
}

#[test]
fn a_timer_that_beats_a_message_leaves_it_in_the_channel() {
    explore(|| {
        let (channel, timers) = (chan(1), Arc::new(Timers::new()));
        let sender = with(&channel, |channel| send(channel, 7));
        let clock = with(&timers, |timers| {
            let waiter = timers.pop_due(DEADLINE).and_then(|ticket| ticket.claim());
            waiter.into_iter().for_each(|waiter| wake(waiter, Wake::TimedOut));
        });
        match select(&[&channel], &[], Some(&timers)) {
            Wake::TimedOut => assert_eq!(receive(&channel), Wake::Received(7)),
            outcome => assert_eq!(outcome, Wake::Arm(0, Some(7))),
        }
        timers.cancel(DEADLINE, 0);
        assert_eq!(sender.join().unwrap(), Wake::Sent);
        clock.join().unwrap();
        assert!(timers.earliest().is_none() && !channel.has_message());
    });
}

#[test]
fn a_message_is_withdrawn_or_received_but_not_both() {
    explore(|| {
        let channel = chan(0);
        let (waiter, woken) = mpsc::channel();
        assert!(channel.send(7, waiter, wake).is_none());
        let receiver = with(&channel, receive);
        let withdrawn = channel.withdraw(|_| true);
        channel.close(wake);
        match withdrawn {
            Some(message) => assert_eq!((message, receiver.join().unwrap()), (7, Wake::Closed)),
            None => assert_eq!((woken.recv().unwrap(), receiver.join().unwrap()), (Wake::Sent, Wake::Received(7))),
        }
    });
}

#[test]
fn a_weakened_ordering_in_the_lock_is_found() {
    expect_each_piece_to_matter(&[a_message_that_races_a_close_is_received_or_handed_back]);
}
