//! Carrying out a thread's requests. The worker pool and the seeded scheduler of the stress tools
//! both come through here, and differ only in their [`Scheduler`].

use std::sync::Arc;

use super::channel::{Finished, ONLY_ARM, Wake, Waker};
use super::event::{Event, EventKind};
use super::remote::RemoteOperation;
use super::supervision::Supervision;
use super::task::{Channel, Task, Waiter};
use super::world::World;
use crate::engine::bytecode::ArmAction;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Handle, Memory, Parcel, Word, meter};
use crate::engine::vm::{Io, Request, Stop};
use crate::engine::wire::Address;

/// Where runnable threads go, and what time it is.
pub(crate) trait Scheduler<M: Memory> {
    /// The index of the worker that serves the request.
    fn worker(&self) -> usize;
    fn next_thread_id(&mut self) -> u64;
    fn start(&mut self, task: Box<Task<M>>);
    fn wake(&mut self, task: Box<Task<M>>);
    /// Notes the end of a thread that was not running, because a `cancel` found it waiting.
    fn note_end(&mut self) {}
    /// Notes that the timers have a new alarm, which may be earlier than all the others.
    fn note_alarm(&mut self) {}
    /// Takes a thread away from the input or output for which it waits.
    fn interrupt(&mut self, _thread: u64) -> Option<Box<Task<M>>> {
        None
    }
    /// Nanoseconds since the run began.
    fn now(&mut self) -> u64;
    /// A fair choice among a select's ready arms.
    fn choose(&mut self, choices: usize) -> usize;
    /// Notes that the embedder's code is about to run, which may take any length of time.
    fn before_host_call(&mut self) {}
    /// Counts a message of `bytes` that was sent. A worker counts its sends and receives itself, because it steers by
    /// them, and adds them to the statistics when it ends.
    fn count_sent(&mut self, bytes: usize) {
        tally::add(Count::MessagesSent, 1);
        tally::add(Count::BytesMoved, bytes);
    }
    fn count_received(&mut self) {
        tally::add(Count::MessagesReceived, 1);
    }
    /// Whether anyone wants the run's events, such as a trace or the stress tools.
    fn is_observed(&self) -> bool;
    fn observe(&mut self, event: Event);
}

/// What has become of the thread that made a request.
pub(crate) enum Served<M: Memory> {
    /// It can go on at once.
    Answered(Box<Task<M>>),
    /// Its fuel ran out.
    Preempted(Box<Task<M>>),
    /// It asked to let others run.
    Yielded(Box<Task<M>>),
    /// It can go on after [`World::collect_everything`].
    NeedsCollection(Box<Task<M>>),
    /// It can go on after [`crate::engine::vm::Fiber::answer_io`].
    NeedsIo(Box<Task<M>>, Box<Io>),
    /// It can go on once what has been printed is written.
    AwaitsOutput(Box<Task<M>>),
    Parked,
    Exited,
    /// The whole run must end.
    Stopped(Box<Task<M>>, Box<Stop>),
}

/// A run, together with the scheduler that gets the threads which become ready. Every request is served through one.
pub(super) struct Service<'a, M: Memory, S> {
    pub(super) world: &'a World<M>,
    pub(super) scheduler: &'a mut S,
}

impl<M: Memory, S: Scheduler<M>> Waker<Parcel<M>, Waiter<M>> for Service<'_, M, S> {
    /// Makes a parked waiter runnable, after an operation on the channel of that number.
    #[inline(always)]
    fn wake(&mut self, waiter: Waiter<M>, wake: Wake<Parcel<M>>, channel: u64) {
        match waiter {
            Waiter::Host(tell) => tell(wake),
            Waiter::Task(mut task) => {
                self.observe(&task, EventKind::Wake);
                self.answer(&mut task, wake, channel);
                self.scheduler.wake(task);
            }
        }
    }

    #[inline(always)]
    fn expect(&mut self, message: &Parcel<M>) {
        if let Some(capsule) = message.capsule() {
            M::prefetch(capsule);
        }
    }

    #[inline(never)]
    fn take_offer(&mut self, waiter: &mut Waiter<M>, arm: u32, channel: u64) -> Parcel<M> {
        let Waiter::Task(task) = waiter else { unreachable!("an embedder does not select") };
        let mut message = match arm {
            ONLY_ARM => *task.unsent.take().expect("a send has a message"),
            _ => task.fiber.take_offer(&self.world.env.module, arm),
        };
        self.note_send(task, channel, &mut message, true);
        message
    }
}

impl<M: Memory> World<M> {
    #[inline(always)]
    pub(super) fn service<'a, S>(&'a self, scheduler: &'a mut S) -> Service<'a, M, S> {
        Service { world: self, scheduler }
    }

    #[inline(always)]
    pub(crate) fn serve(
        &self,
        scheduler: &mut impl Scheduler<M>,
        mut task: Box<Task<M>>,
        request: Request<M>,
    ) -> Served<M> {
        let service = &mut self.service(scheduler);
        if task.is_cancelled() && task.fiber.is_cancelled_at(&self.env.module, &request) {
            return service.end_cancelled(task);
        }
        match request {
            // The caller's own store keeps the channel alive, also while the caller is parked in it.
            Request::Send(sent) => {
                let (channel, message) = *sent;
                match channel.get::<Channel<M>>().naming {
                    None => service.send(task, channel.get(), message),
                    Some(_) => service.send_named(task, channel, message),
                }
            }
            Request::Receive(channel) if let Some(link) = self.link_for(channel.get()) => {
                link.serve(service, task, RemoteOperation::Receive(channel.retain()))
            }
            Request::Close(channel) if let Some(link) = self.link_for(channel.get()) => {
                link.serve(service, task, RemoteOperation::Close(channel.retain()))
            }
            Request::Receive(channel) => service.receive(task, channel.get()),
            Request::Preempted => Served::Preempted(task),
            Request::Spawn => service.spawn(task),
            Request::Exit(result) => service.exit(task, *result),
            Request::Join(thread) => service.join(task, thread.get()),
            Request::Cancel(thread) => service.cancel(task, thread.get()),
            Request::Select => service.select(task),
            Request::Close(channel) => service.close(task, channel.get()),
            Request::NewChannel(capacity) => {
                let channel = service.open_channel(&task, capacity, None);
                task.fiber.answer_handle(channel);
                self.answered_or_collected(task)
            }
            Request::NamedChannel(named) => service.open_named(task, Address { name: &named.0, capacity: named.1 }),
            Request::Decode => service.decode(task),
            Request::Sleep(millis) => service.sleep(task, millis),
            Request::Now => {
                task.fiber.answer(Parcel::new(Word::from(service.scheduler.now() as i64), false));
                Served::Answered(task)
            }
            Request::CallHost => {
                service.scheduler.before_host_call();
                let (host, args) = task.fiber.take_host_call(&self.env.module);
                match self.hosts[host.0 as usize](args) {
                    Ok(result) => task.fiber.answer(result),
                    Err(fault) => task.fiber.answer_fault(fault),
                }
                if self.collection_is_due() { Served::NeedsCollection(task) } else { Served::Answered(task) }
            }
            Request::CollectWorld => Served::NeedsCollection(task),
            Request::AwaitOutput => Served::AwaitsOutput(task),
            Request::Io(io) => Served::NeedsIo(task, io),
            Request::Stop(stop) => service.stop(task, stop),
        }
    }

    /// Lets a thread go on that has just made a thread or a channel, after a full collection if one is due. No store's
    /// collector can free those alone.
    #[inline]
    pub(super) fn answered_or_collected(&self, task: Box<Task<M>>) -> Served<M> {
        let is_due = meter::is_exceeded() || self.cycle_search_is_due();
        if is_due { Served::NeedsCollection(task) } else { Served::Answered(task) }
    }
}

/// The shortcuts: each does a channel operation in its commonest case, and declines any other. They report what happens
/// to the threads that they wake. They do not know the running thread, so its events are left to the caller.
impl<M: Memory> World<M> {
    /// Takes the message and sends it, if that needs no wait. Says whether it did.
    #[inline(always)]
    pub(crate) fn send_by_shortcut(
        &self,
        scheduler: &mut impl Scheduler<M>,
        channel: Handle,
        message: &mut Option<Parcel<M>>,
    ) -> bool {
        let channel = channel.get::<Channel<M>>();
        if !channel.queue.may_have_room() || channel.naming.is_some() {
            return false;
        }
        let (service, bytes) = (&mut self.service(scheduler), message.as_ref().map_or(0, Parcel::bytes));
        match channel.queue.try_send(message, service) {
            Some(Waiter::Task(mut receiver)) => {
                if service.scheduler.is_observed() {
                    service.observe_handover(&receiver, channel.queue.number, message);
                }
                service.scheduler.count_received();
                receiver.fiber.answer_message(message);
                service.scheduler.wake(receiver);
            }
            Some(Waiter::Host(_)) => unreachable!("an embedder receives through a ticket"),
            None => {}
        }
        if message.is_none() {
            scheduler.count_sent(bytes);
        }
        message.is_none()
    }

    /// Fills in the next message, if there is one. Says whether it did.
    #[inline(always)]
    pub(crate) fn receive_by_shortcut(
        &self,
        scheduler: &mut impl Scheduler<M>,
        channel: Handle,
        message: &mut Option<Parcel<M>>,
    ) -> bool {
        let channel = channel.get::<Channel<M>>();
        if self.link_for(channel).is_none() {
            channel.queue.try_receive(message, &mut self.service(scheduler));
        }
        if message.is_some() {
            scheduler.count_received();
        }
        message.is_some()
    }

    /// A cheap hint of whether [`World::receive_by_shortcut`] is worth calling.
    #[inline(always)]
    pub(crate) fn may_have_message(&self, channel: Handle) -> bool {
        channel.get::<Channel<M>>().queue.may_have_message()
    }

    /// Parks a thread whose plain receive must wait, or else gives it back.
    #[inline(always)]
    pub(crate) fn wait_by_shortcut(&self, task: Box<Task<M>>, channel: Handle) -> Result<(), Box<Task<M>>> {
        let channel = channel.get::<Channel<M>>();
        if task.fiber.is_cancellable || channel.naming.is_some() {
            return Err(task);
        }
        channel.queue.try_wait(task, Waiter::Task)
    }
}

impl<M: Memory, S: Scheduler<M>> Service<'_, M, S> {
    /// Reports that a shortcut is about to hand its message to a waiting receiver.
    #[cold]
    fn observe_handover(&mut self, receiver: &Task<M>, channel: u64, message: &Option<Parcel<M>>) {
        let message = message.as_ref().expect("the message is not delivered yet");
        self.observe(receiver, EventKind::Wake);
        self.observe(receiver, EventKind::Receive { channel, message: message.number(), bytes: message.bytes() });
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, task: &Task<M>, kind: EventKind) {
        if self.scheduler.is_observed() {
            self.scheduler.observe(event(task, kind));
        }
    }

    #[inline(always)]
    pub(super) fn send(&mut self, task: Box<Task<M>>, channel: &Channel<M>, mut message: Parcel<M>) -> Served<M> {
        if task.fiber.is_cancellable {
            return self.wait_cancellably(task, channel, Some(message));
        }
        let (number, blocked) = (channel.queue.number, event(&task, EventKind::Block));
        self.note_send(&task, number, &mut message, false);
        let finished = channel.queue.send(message, Waiter::Task(task), self);
        self.resume(finished, blocked, number)
    }

    /// Counts a message that leaves its sender, and numbers it if the run is observed.
    #[inline(always)]
    pub(super) fn note_send(&mut self, task: &Task<M>, channel: u64, message: &mut Parcel<M>, is_taken: bool) {
        let bytes = message.bytes();
        self.scheduler.count_sent(bytes);
        if self.scheduler.is_observed() {
            message.set_number(self.world.next_number());
            let kind = EventKind::Send { channel, message: message.number(), bytes, is_taken };
            self.scheduler.observe(event(task, kind));
        }
    }

    #[inline(always)]
    pub(super) fn receive(&mut self, task: Box<Task<M>>, channel: &Channel<M>) -> Served<M> {
        if task.fiber.is_cancellable {
            return self.wait_cancellably(task, channel, None);
        }
        let (number, blocked) = (channel.queue.number, event(&task, EventKind::Block));
        let finished = channel.queue.receive(Waiter::Task(task), self);
        self.resume(finished, blocked, number)
    }

    #[inline(never)]
    fn close(&mut self, mut task: Box<Task<M>>, channel: &Channel<M>) -> Served<M> {
        self.observe(&task, EventKind::Close { channel: channel.queue.number });
        channel.queue.close(self);
        task.fiber.answer_done();
        Served::Answered(task)
    }

    pub(super) fn open_channel(
        &mut self,
        maker: &Task<M>,
        capacity: usize,
        supervision: Option<Box<Supervision<M>>>,
    ) -> Arc<Channel<M>> {
        let number = if self.scheduler.is_observed() { self.world.next_number() } else { 0 };
        self.observe(maker, EventKind::NewChannel { channel: number, capacity });
        let channel = Channel::new(capacity, number, maker.fiber.pc(), supervision, None);
        self.world.add_channel(self.scheduler.worker(), channel)
    }

    /// Answers the caller of a channel operation that has finished, or else reports that the caller is parked.
    #[inline(always)]
    fn resume(&mut self, finished: Finished<Parcel<M>, Waiter<M>>, blocked: Event, channel: u64) -> Served<M> {
        if let Some((Waiter::Task(mut task), wake)) = finished {
            self.answer(&mut task, wake, channel);
            return Served::Answered(task);
        }
        if self.scheduler.is_observed() {
            self.scheduler.observe(blocked);
        }
        Served::Parked
    }

    #[inline(always)]
    pub(super) fn answer(&mut self, task: &mut Task<M>, wake: Wake<Parcel<M>>, channel: u64) {
        match wake {
            Wake::Sent => {
                self.observe(task, EventKind::Sent { channel });
                task.fiber.answer_done();
            }
            Wake::Received(message) => {
                self.note_receipt(task, channel, &message);
                task.fiber.answer_message(&mut Some(message));
            }
            wake => self.answer_rarely(task, wake, channel),
        }
    }

    #[inline(always)]
    fn note_receipt(&mut self, task: &Task<M>, channel: u64, message: &Parcel<M>) {
        self.scheduler.count_received();
        if let Some(link) = self.world.link.as_ref().filter(|_| channel != 0) {
            link.note_receipt(task.fiber.id, channel, message.number());
        }
        if self.scheduler.is_observed() {
            let kind = EventKind::Receive { channel, message: message.number(), bytes: message.bytes() };
            self.scheduler.observe(event(task, kind));
        }
    }

    #[inline(never)]
    fn answer_rarely(&mut self, task: &mut Task<M>, wake: Wake<Parcel<M>>, channel: u64) {
        let module = &*self.world.env.module;
        task.deadline = task.deadline.filter(|_| matches!(wake, Wake::Retry));
        task.unsent = None;
        let arm = if let Wake::Arm(arm, _) = wake { Some(arm) } else { None };
        match wake {
            Wake::Arm(arm, Some(message)) => {
                self.note_receipt(task, channel, &message);
                task.fiber.answer_arm(module, arm, Some(message));
            }
            Wake::Arm(arm, None) if matches!(task.fiber.arm_action(module, arm), ArmAction::Send { .. }) => {
                self.observe(task, EventKind::Sent { channel });
                task.fiber.answer_arm(module, arm, None);
            }
            Wake::Arm(_, None) | Wake::Closed | Wake::Refused(_) => {
                if channel != 0 {
                    self.observe(task, EventKind::SawClosed { channel });
                }
                match (task.fiber.joined_thread(module, arm), arm) {
                    (Some(thread), _) => task.fiber.answer_failed_join(thread.get::<Channel<M>>().take_failure()),
                    (None, Some(arm)) => task.fiber.answer_arm(module, arm, None),
                    (None, None) => task.fiber.answer_closed(module),
                }
            }
            Wake::TimedOut => task.fiber.answer_timeout(module),
            // After `Retry` the thread still stands before its select, and so runs it again.
            Wake::Retry | Wake::Sent | Wake::Received(_) => {}
        }
    }
}

#[inline(always)]
pub(super) fn event<M: Memory>(task: &Task<M>, kind: EventKind) -> Event {
    Event { thread: task.fiber.id, pc: task.fiber.pc(), kind }
}
