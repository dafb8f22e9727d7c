//! Carrying out a thread's requests. The worker pool and the seeded scheduler of the stress tools
//! both come through here, and differ only in their [`Scheduler`].

use std::num::NonZeroU64;
use std::sync::Arc;

use smallvec::SmallVec;

use super::channel::{self, Arm, Finished, Ticket, Wake};
use super::event::{Event, EventKind};
use super::sync::Ordering;
use super::task::{Channel, Task, Waiter};
use super::world::World;
use crate::memory::tally::{self, Count};
use crate::memory::{Handle, Memory, Parcel, Word, meter};
use crate::vm::{Io, Request, Stop};

const NANOS_PER_MILLI: u64 = 1_000_000;

/// Where runnable threads go, and what time it is.
pub(crate) trait Scheduler<M: Memory> {
    /// Its index among the run's workers.
    fn worker(&self) -> usize;
    fn next_thread_id(&mut self) -> u64;
    fn start(&mut self, task: Box<Task<M>>);
    fn wake(&mut self, task: Box<Task<M>>);
    /// Nanoseconds since the run began.
    fn now(&mut self) -> u64;
    /// A fair choice among a select's ready arms.
    fn choose(&mut self, choices: usize) -> usize;
    /// The embedder's code is about to run, for who knows how long.
    fn before_host_call(&mut self) {}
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
    /// It can go on after [`crate::vm::Fiber::answer_io`].
    NeedsIo(Box<Task<M>>, Box<Io>),
    Parked,
    Exited,
    /// The whole run must end.
    Stopped(Box<Task<M>>, Box<Stop>),
}

impl<M: Memory> World<M> {
    #[inline(always)]
    pub(crate) fn serve(
        &self,
        scheduler: &mut impl Scheduler<M>,
        mut task: Box<Task<M>>,
        request: Request<M>,
    ) -> Served<M> {
        match request {
            // The caller's own store keeps the channel alive, also while the caller is parked in it.
            Request::Send(channel, message) => self.send(scheduler, task, channel.get(), message),
            Request::Receive(channel) => self.receive(scheduler, task, channel.get()),
            Request::Preempted => Served::Preempted(task),
            Request::Spawn => self.spawn(scheduler, task),
            Request::Exit(result) => self.exit(scheduler, task, result),
            Request::Join(thread) if thread.get::<Channel<M>>().joined.swap(true, Ordering::Relaxed) => {
                task.fiber.answer_closed(&self.env.module);
                Served::Answered(task)
            }
            Request::Join(thread) => self.join(scheduler, task, thread),
            Request::Select => self.select(scheduler, task),
            Request::Close(channel) => self.close(scheduler, task, channel.get()),
            Request::NewChannel(capacity) => {
                let channel = self.open_channel(scheduler, &task, capacity);
                task.fiber.answer_handle(channel);
                Served::Answered(task)
            }
            Request::Sleep(millis) => self.sleep(scheduler, task, millis),
            Request::Now => {
                task.fiber.answer(Parcel::new(Word::from(scheduler.now() as i64), false));
                Served::Answered(task)
            }
            Request::CallHost(host) => {
                scheduler.before_host_call();
                match self.hosts[host.0 as usize](task.fiber.take_host_arguments(&self.env.module, host)) {
                    Ok(result) => task.fiber.answer(result),
                    Err(fault) => task.fiber.answer_fault(fault),
                }
                if self.holds.collection_is_due() { Served::NeedsCollection(task) } else { Served::Answered(task) }
            }
            Request::CollectWorld => Served::NeedsCollection(task),
            Request::Io(io) => Served::NeedsIo(task, io),
            Request::Stop(stop) => Served::Stopped(task, stop),
        }
    }

    /// For [`crate::vm::Shortcuts`], in a run that nobody observes.
    #[inline(always)]
    pub(super) fn try_send(
        &self,
        scheduler: &mut impl Scheduler<M>,
        channel: &Channel<M>,
        message: &mut Option<Parcel<M>>,
    ) {
        let bytes = message.as_ref().map_or(0, Parcel::bytes);
        channel.queue.try_send(
            message,
            #[inline(always)]
            |waiter, wake| self.wake(scheduler, waiter, wake, 0),
        );
        if message.is_none() {
            count_sent(bytes);
        }
    }

    /// As [`World::try_send`].
    #[inline(always)]
    pub(super) fn try_receive(&self, scheduler: &mut impl Scheduler<M>, channel: &Channel<M>) -> Option<Parcel<M>> {
        let message = channel.queue.try_receive(
            #[inline(always)]
            |waiter, wake| self.wake(scheduler, waiter, wake, 0),
        );
        tally::add(Count::MessagesReceived, message.is_some().into());
        message
    }

    #[inline(always)]
    fn send(
        &self,
        scheduler: &mut impl Scheduler<M>,
        task: Box<Task<M>>,
        channel: &Channel<M>,
        mut message: Parcel<M>,
    ) -> Served<M> {
        let (number, blocked) = (channel.number, event(&task, EventKind::Block));
        count_sent(message.bytes());
        self.label(scheduler, &task, channel, &mut message);
        let finished =
            channel.queue.send(message, Waiter::Task(task), |waiter, wake| self.wake(scheduler, waiter, wake, number));
        self.resume(scheduler, finished, blocked, number)
    }

    #[inline(always)]
    fn label(&self, scheduler: &mut impl Scheduler<M>, task: &Task<M>, channel: &Channel<M>, message: &mut Parcel<M>) {
        if scheduler.is_observed() {
            message.set_number(self.next_number());
            scheduler.observe(event(
                task,
                EventKind::Send { channel: channel.number, message: message.number(), bytes: message.bytes() },
            ));
        }
    }

    #[inline(always)]
    fn receive(&self, scheduler: &mut impl Scheduler<M>, task: Box<Task<M>>, channel: &Channel<M>) -> Served<M> {
        let (number, blocked) = (channel.number, event(&task, EventKind::Block));
        let finished =
            channel.queue.receive(Waiter::Task(task), |waiter, wake| self.wake(scheduler, waiter, wake, number));
        self.resume(scheduler, finished, blocked, number)
    }

    #[inline(never)]
    fn join(&self, scheduler: &mut impl Scheduler<M>, task: Box<Task<M>>, thread: Handle) -> Served<M> {
        self.receive(scheduler, task, thread.get())
    }

    #[inline(never)]
    fn close(&self, scheduler: &mut impl Scheduler<M>, mut task: Box<Task<M>>, channel: &Channel<M>) -> Served<M> {
        observe(scheduler, &task, EventKind::Close { channel: channel.number });
        channel.queue.close(|waiter, wake| self.wake(scheduler, waiter, wake, channel.number));
        task.fiber.answer_done();
        Served::Answered(task)
    }

    #[inline(never)]
    fn select(&self, scheduler: &mut impl Scheduler<M>, mut task: Box<Task<M>>) -> Served<M> {
        let wait = task.fiber.select_wait(&self.env.module);
        // Counts of their own: once one lock is released the thread can wake, end, and drop the rest.
        let retained = |arms: &[(u32, Handle)], awaits_end| -> SmallVec<[_; 4]> {
            arms.iter().map(|&(number, channel)| (number, channel.retain::<Channel<M>>(), awaits_end)).collect()
        };
        let mut channels = retained(&wait.cases, false);
        channels.extend(retained(&wait.closes, true));
        let arms: SmallVec<[_; 4]> = channels
            .iter()
            .map(|(number, channel, awaits_end)| Arm {
                number: *number,
                queue: &channel.queue,
                awaits_end: *awaits_end,
            })
            .collect();
        if let Some(millis @ 1..) = wait.after {
            task.deadline = task.deadline.or_else(|| Some(deadline_after(scheduler, millis)));
        }
        let (deadline, blocked, choice) = (task.deadline, event(&task, EventKind::Block), scheduler.choose(usize::MAX));
        let set_timer = |ticket: &Arc<Ticket<Waiter<M>>>| {
            deadline.into_iter().for_each(|deadline| self.timers.set(deadline.get(), blocked.thread, ticket.clone()))
        };
        let mut woken: SmallVec<[_; 1]> = SmallVec::new();
        let patience = wait.after.map(|millis| millis > 0);
        let finished = channel::select(
            &arms,
            Waiter::Task(task),
            patience,
            |ready| choice % ready,
            set_timer,
            |waiter, wake| woken.push((waiter, wake)),
        );
        let chosen =
            channels.iter().find(|(number, ..)| matches!(finished, Some((_, Wake::Arm(arm, _))) if arm == *number));
        let number = chosen.map_or(0, |(_, channel, _)| channel.number);
        woken.into_iter().for_each(|(waiter, wake)| self.wake(scheduler, waiter, wake, number));
        if let Some((Waiter::Task(task), Wake::Closed)) = &finished {
            channels
                .iter()
                .for_each(|(_, channel, _)| observe(scheduler, task, EventKind::SawClosed { channel: channel.number }));
        }
        self.resume(scheduler, finished, blocked, number)
    }

    #[inline(never)]
    fn sleep(&self, scheduler: &mut impl Scheduler<M>, mut task: Box<Task<M>>, millis: u64) -> Served<M> {
        if millis == 0 {
            task.fiber.answer_done();
            return Served::Yielded(task);
        }
        observe(scheduler, &task, EventKind::Block);
        self.timers.set(deadline_after(scheduler, millis).get(), task.fiber.id, Ticket::new(Waiter::Task(task)));
        Served::Parked
    }

    /// Wakes the threads whose deadlines have come.
    pub(crate) fn fire_timers(&self, scheduler: &mut impl Scheduler<M>) {
        if self.timers.earliest().is_some() {
            let now = scheduler.now();
            while let Some(ticket) = self.timers.pop_due(now) {
                ticket.claim().into_iter().for_each(|waiter| self.wake(scheduler, waiter, Wake::TimedOut, 0));
            }
        }
    }

    fn open_channel(&self, scheduler: &mut impl Scheduler<M>, maker: &Task<M>, capacity: usize) -> Arc<Channel<M>> {
        let number = if scheduler.is_observed() { self.next_number() } else { 0 };
        observe(scheduler, maker, EventKind::NewChannel { channel: number, capacity });
        self.new_channel(scheduler.worker(), capacity, number, maker.fiber.pc())
    }

    #[inline(never)]
    fn spawn(&self, scheduler: &mut impl Scheduler<M>, mut task: Box<Task<M>>) -> Served<M> {
        let child = scheduler.next_thread_id();
        observe(scheduler, &task, EventKind::Spawn { child });
        let (fiber, is_joinable) = task.fiber.fork(&self.env, child);
        let result = is_joinable.then(|| self.open_channel(scheduler, &task, 1));
        if let Some(result) = &result {
            task.fiber.answer_handle(result.clone());
        }
        tally::add(Count::Threads, 1);
        scheduler.start(Task::new(fiber, result));
        if meter::is_exceeded() { Served::NeedsCollection(task) } else { Served::Answered(task) }
    }

    #[inline(never)]
    fn exit(&self, scheduler: &mut impl Scheduler<M>, mut task: Box<Task<M>>, mut result: Parcel<M>) -> Served<M> {
        if let Some(channel) = task.result.take() {
            count_sent(result.bytes());
            self.label(scheduler, &task, &channel, &mut result);
            // The channel holds one message and has one sender, so nobody needs to wait.
            channel.queue.send(result, Waiter::Host(Box::new(drop)), |waiter, wake| {
                self.wake(scheduler, waiter, wake, channel.number)
            });
        }
        observe(scheduler, &task, EventKind::Exit);
        drop(task.into_fiber());
        Served::Exited
    }

    /// Deals with the caller of a channel operation.
    #[inline(always)]
    fn resume(
        &self,
        scheduler: &mut impl Scheduler<M>,
        finished: Finished<Parcel<M>, Waiter<M>>,
        blocked: Event,
        channel: u64,
    ) -> Served<M> {
        if let Some((Waiter::Task(mut task), wake)) = finished {
            self.answer(scheduler, &mut task, wake, channel);
            return Served::Answered(task);
        }
        if scheduler.is_observed() {
            scheduler.observe(blocked);
        }
        Served::Parked
    }

    /// Makes a parked waiter runnable, after an operation on the channel of that number.
    #[inline(always)]
    pub(crate) fn wake(
        &self,
        scheduler: &mut impl Scheduler<M>,
        waiter: Waiter<M>,
        wake: Wake<Parcel<M>>,
        channel: u64,
    ) {
        match waiter {
            Waiter::Host(tell) => tell(wake),
            Waiter::Task(mut task) => {
                observe(scheduler, &task, EventKind::Wake);
                self.answer(scheduler, &mut task, wake, channel);
                scheduler.wake(task);
            }
        }
    }

    #[inline(always)]
    fn answer(&self, scheduler: &mut impl Scheduler<M>, task: &mut Task<M>, wake: Wake<Parcel<M>>, channel: u64) {
        match wake {
            Wake::Sent => {
                observe(scheduler, task, EventKind::Sent { channel });
                task.fiber.answer_done();
            }
            Wake::Received(message) => {
                note_receipt(scheduler, task, channel, &message);
                task.fiber.answer_message(message);
            }
            wake => self.answer_rarely(scheduler, task, wake, channel),
        }
    }

    #[inline(never)]
    fn answer_rarely(
        &self,
        scheduler: &mut impl Scheduler<M>,
        task: &mut Task<M>,
        wake: Wake<Parcel<M>>,
        channel: u64,
    ) {
        let module = &*self.env.module;
        if let Some(deadline) = task.deadline {
            self.timers.cancel(deadline.get(), task.fiber.id);
            task.deadline = task.deadline.filter(|_| matches!(wake, Wake::Retry));
        }
        match &wake {
            Wake::Arm(_, Some(message)) => note_receipt(scheduler, task, channel, message),
            Wake::Arm(_, None) | Wake::Closed | Wake::Refused(_) if channel != 0 => {
                observe(scheduler, task, EventKind::SawClosed { channel })
            }
            _ => {}
        }
        match wake {
            Wake::Arm(arm, message) => task.fiber.answer_arm(module, arm, message),
            Wake::Closed | Wake::Refused(_) => task.fiber.answer_closed(module),
            Wake::TimedOut => task.fiber.answer_timeout(module),
            // It stands before its select, and runs it again.
            Wake::Retry | Wake::Sent | Wake::Received(_) => {}
        }
    }
}

#[inline(always)]
fn event<M: Memory>(task: &Task<M>, kind: EventKind) -> Event {
    Event { thread: task.fiber.id, pc: task.fiber.pc(), kind }
}

#[inline(always)]
fn observe<M: Memory>(scheduler: &mut impl Scheduler<M>, task: &Task<M>, kind: EventKind) {
    if scheduler.is_observed() {
        scheduler.observe(event(task, kind));
    }
}

#[inline(always)]
fn count_sent(bytes: usize) {
    tally::add(Count::MessagesSent, 1);
    tally::add(Count::BytesMoved, bytes);
}

#[inline(always)]
fn note_receipt<M: Memory>(scheduler: &mut impl Scheduler<M>, task: &Task<M>, channel: u64, message: &Parcel<M>) {
    tally::add(Count::MessagesReceived, 1);
    if scheduler.is_observed() {
        scheduler
            .observe(event(task, EventKind::Receive { channel, message: message.number(), bytes: message.bytes() }));
    }
}

fn deadline_after<M: Memory>(scheduler: &mut impl Scheduler<M>, millis: u64) -> NonZeroU64 {
    NonZeroU64::MIN
        .saturating_add(scheduler.now().saturating_add(millis.saturating_mul(NANOS_PER_MILLI)).saturating_sub(1))
}
