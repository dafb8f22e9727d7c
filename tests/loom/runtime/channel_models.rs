//! Channels, selects and their timers. A waiter that is never woken is a deadlock to loom.

use std::sync::Arc;

use loom::sync::mpsc;
use loom::thread::{self, JoinHandle};

use super::channel::{Arm, Finished, Interest, NEVER, ONLY_ARM, Queue, Selection, Ticket, Wake, Waker};
use super::timers::Timers;
use crate::explore::{expect_each_piece_to_matter, explore};

type Waiter = mpsc::Sender<Wake<u32>>;
type Chan = Arc<Queue<u32, Waiter>>;

/// A rendezvous, and a buffer that two messages overfill.
const CAPACITIES: [usize; 2] = [0, 1];
const DEADLINE: u64 = 1;

fn chan(capacity: usize) -> Chan {
    Arc::new(Queue::new(capacity, 0))
}

/// Two channels in order of address. That is the order of locking, which loom needs to be the same in every run.
fn pair(capacity: usize) -> [Chan; 2] {
    let mut pair = [chan(capacity), chan(capacity)];
    pair.sort_by_key(Arc::as_ptr);
    pair
}

fn wake(waiter: Waiter, outcome: Wake<u32>) {
    waiter.send(outcome).unwrap();
}

/// A send arm sends this plus the arm's number.
const OFFER: u32 = 100;

struct Direct;

impl Waker<u32, Waiter> for Direct {
    fn wake(&mut self, waiter: Waiter, outcome: Wake<u32>, _channel: u64) {
        wake(waiter, outcome);
    }

    fn take_offer(&mut self, _waiter: &mut Waiter, arm: u32, _channel: u64) -> u32 {
        if arm == ONLY_ARM { OFFER } else { OFFER + arm }
    }
}

/// Carries an operation through, waiting if it parks its caller.
fn finish(operation: impl FnOnce(Waiter) -> Finished<u32, Waiter>) -> Wake<u32> {
    let (waiter, woken) = mpsc::channel();
    operation(waiter).map_or_else(|| woken.recv().unwrap(), |(_, outcome)| outcome)
}

/// Sends as a worker does: by the shortcut, or else by the full operation.
fn send(channel: &Chan, message: u32) -> Wake<u32> {
    let mut message = Some(message);
    if let Some(receiver) = channel.may_have_room().then(|| channel.try_send(&mut message, &mut Direct)).flatten() {
        wake(receiver, Wake::Received(message.take().unwrap()));
    }
    let Some(message) = message else { return Wake::Sent };
    send_the_full_way(channel, message)
}

/// Sends without the shortcut. The models of selects use this, because each hint that a shortcut reads multiplies the
/// orders to explore.
fn send_the_full_way(channel: &Chan, message: u32) -> Wake<u32> {
    finish(|waiter| channel.send(message, waiter, &mut Direct))
}

fn receive(channel: &Chan) -> Wake<u32> {
    let mut message = None;
    if channel.may_have_message() {
        channel.try_receive(&mut message, &mut Direct);
    }
    if let Some(message) = message {
        return Wake::Received(message);
    }
    finish(|waiter| {
        channel.try_wait(waiter, |waiter| waiter).err().and_then(|waiter| channel.receive(waiter, &mut Direct))
    })
}

/// One round of a wait in `ticket`, as the runtime does it. Gives `None` if the ticket was cancelled first.
/// With `timers` it has an `after` arm too, due at the time given.
fn wait(
    ticket: &Arc<Ticket<Waiter>>,
    arms: &[Arm<u32, Waiter>],
    timers: Option<(&Timers<Waiter>, u64)>,
) -> Option<Wake<u32>> {
    let (mut selection, (mut waiter, woken)) = (Selection::lock(arms), mpsc::channel());
    if ticket.is_cancelled() {
        return None;
    }
    if let Some((_, outcome)) = selection.take_ready_arm(&mut waiter, 0, &mut Direct) {
        return Some(outcome);
    }
    if timers.is_none() && selection.is_hopeless() {
        return Some(Wake::Closed);
    }
    let alarm = selection.park(waiter, ticket, timers.map_or(NEVER, |(_, deadline)| deadline)).ok()?;
    timers.zip(alarm).into_iter().for_each(|((timers, _), alarm)| timers.set(ticket, 0, alarm));
    Some(woken.recv().unwrap())
}

fn select_on(arms: &[(&Chan, Interest)], timers: Option<&Timers<Waiter>>) -> Wake<u32> {
    let arms: Vec<_> = (0..).zip(arms).map(|(number, &(queue, interest))| Arm { number, queue, interest }).collect();
    let (ticket, timers) = (Ticket::new(), timers.map(|timers| (timers, DEADLINE)));
    std::iter::repeat_with(|| wait(&ticket, &arms, timers).unwrap()).find(|outcome| *outcome != Wake::Retry).unwrap()
}

/// A select with a `case` for each of `cases`, and after those a `closed` arm for each of `ends`.
fn select(cases: &[&Chan], ends: &[&Chan], timers: Option<&Timers<Waiter>>) -> Wake<u32> {
    let cases = cases.iter().map(|&channel| (channel, Interest::Message));
    select_on(&cases.chain(ends.iter().map(|&channel| (channel, Interest::End))).collect::<Vec<_>>(), timers)
}

/// A plain send or receive by a thread that another cancels meanwhile. Gives `None` if that called it off.
fn race_a_cancel(channel: &Chan, interest: Interest) -> Option<Wake<u32>> {
    let ticket = Ticket::new();
    // The runtime would end the thread that `cancel` finds. The model wakes it with `Retry`, which a plain wait never
    // gets otherwise.
    let canceller = with(&ticket, |ticket| ticket.cancel().into_iter().for_each(|waiter| wake(waiter, Wake::Retry)));
    let outcome = wait(&ticket, &[Arm { number: ONLY_ARM, queue: channel, interest }], None);
    canceller.join().unwrap();
    outcome.filter(|outcome| *outcome != Wake::Retry)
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
            channel.close(&mut Direct);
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
            let senders =
                [0, 1].map(|index| with(&channels[index], move |channel| send_the_full_way(channel, index as u32)));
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
        assert_eq!([send(&channels[0], 1), send_the_full_way(&channels[1], 2)], [Wake::Sent, Wake::Sent]);
        assert!([[1, 2], [2, 1]].contains(&selects.map(|select| select.join().unwrap())));
    });
}

#[test]
fn a_closed_arm_is_ready_once_another_thread_has_drained_the_channel() {
    explore(|| {
        let channel = chan(1);
        assert_eq!(send(&channel, 7), Wake::Sent);
        let (watcher, drainer) = (with(&channel, |channel| select(&[], &[channel], None)), with(&channel, receive));
        channel.close(&mut Direct);
        assert_eq!((watcher.join().unwrap(), drainer.join().unwrap()), (Wake::Arm(0, None), Wake::Received(7)));
    });
}

#[test]
fn a_select_fails_when_its_last_channel_closes() {
    explore(|| {
        let channels = pair(0);
        let closers = [0, 1].map(|index| with(&channels[index], |channel| channel.close(&mut Direct)));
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
            timers.pop_due(DEADLINE).into_iter().for_each(|waiter| wake(waiter, Wake::TimedOut));
        });
        match select(&[&channel], &[], Some(&timers)) {
            Wake::TimedOut => assert_eq!(receive(&channel), Wake::Received(7)),
            outcome => assert_eq!(outcome, Wake::Arm(0, Some(7))),
        }
        assert_eq!(sender.join().unwrap(), Wake::Sent);
        clock.join().unwrap();
        assert!(timers.next_deadline().is_none() && !channel.has_message());
    });
}

#[test]
fn an_alarm_left_by_an_earlier_round_does_not_end_a_later_one_early() {
    explore(|| {
        let (channel, timers) = (chan(0), Arc::new(Timers::new()));
        let sender = with(&channel, |channel| [1, 2].map(|message| send_the_full_way(channel, message)));
        let clock =
            with(&timers, |timers| timers.pop_due(DEADLINE).into_iter().for_each(|it| wake(it, Wake::TimedOut)));
        let (ticket, arms) = (Ticket::new(), [Arm { number: 0, queue: &channel, interest: Interest::Message }]);
        if wait(&ticket, &arms, Some((&timers, DEADLINE))) == Some(Wake::TimedOut) {
            assert_eq!(receive(&channel), Wake::Received(1));
        }
        assert_eq!(wait(&ticket, &arms, Some((&timers, DEADLINE + 1))), Some(Wake::Arm(0, Some(2))));
        sender.join().unwrap();
        clock.join().unwrap();
    });
}

#[test]
fn two_selects_meet_on_a_rendezvous_exactly_once() {
    explore(|| {
        let channels = pair(0);
        // Each would send to the other, or receive from it.
        let selects = [0, 1].map(|own| {
            with(&channels, move |channels| {
                select_on(&[(&channels[own], Interest::Room), (&channels[1 - own], Interest::Message)], None)
            })
        });
        let outcomes = selects.map(|select| select.join().unwrap());
        assert!(outcomes.contains(&Wake::Arm(0, None)) && outcomes.contains(&Wake::Arm(1, Some(OFFER))));
        assert!(!channels[0].has_message() && !channels[1].has_message());
    });
}

#[test]
fn a_select_sends_on_only_one_of_its_channels() {
    explore(|| {
        let channels = pair(0);
        let plain = with(&channels[0], receive);
        let selecting = with(&channels[1], |channel| select(&[channel], &[], None));
        let outcome = select_on(&[(&channels[0], Interest::Room), (&channels[1], Interest::Room)], None);
        channels.iter().for_each(|channel| channel.close(&mut Direct));
        let expected = match outcome {
            Wake::Arm(0, None) => (Wake::Received(OFFER), Wake::Closed),
            _ => (Wake::Closed, Wake::Arm(0, Some(OFFER + 1))),
        };
        assert_eq!((plain.join().unwrap(), selecting.join().unwrap()), expected);
    });
}

#[test]
fn a_receive_that_is_cancelled_takes_no_message() {
    for capacity in CAPACITIES {
        explore(move || {
            let channel = chan(capacity);
            let sender = with(&channel, |channel| send(channel, 7));
            assert_eq!(
                race_a_cancel(&channel, Interest::Message).unwrap_or_else(|| receive(&channel)),
                Wake::Received(7)
            );
            assert_eq!(sender.join().unwrap(), Wake::Sent);
            assert!(!channel.has_message());
        });
    }
}

#[test]
fn a_send_that_races_a_cancel_delivers_wholly_or_not_at_all() {
    explore(|| {
        let channel = chan(0);
        let receiver = with(&channel, receive);
        let outcome = race_a_cancel(&channel, Interest::Room);
        channel.close(&mut Direct);
        let outcomes = (outcome, receiver.join().unwrap());
        assert!(matches!(outcomes, (Some(Wake::Sent), Wake::Received(OFFER)) | (None, Wake::Closed)));
    });
}

#[test]
fn a_message_is_withdrawn_or_received_but_not_both() {
    explore(|| {
        let channel = chan(0);
        let (waiter, woken) = mpsc::channel();
        assert!(channel.send(7, waiter, &mut Direct).is_none());
        let receiver = with(&channel, receive);
        let withdrawn = channel.withdraw(|_| true);
        channel.close(&mut Direct);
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
