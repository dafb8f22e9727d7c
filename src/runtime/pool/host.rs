//! The embedder's side of a run: starting threads, using channels, and holding them.
//!
//! An embedder's thread touches a run only while it holds a [`HostAccess`] guard, and so does the cluster's bridge.
//! While any guard exists, the workers do not declare the run over, and it is not torn down. If
//! [`HostAccess::is_over`] is true, the embedder must touch nothing until [`Pool::run`] has returned. After that, the
//! channels that it holds are closed, and still give the messages that were queued in them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Pool;
use super::blocking::{Submitted, Work};
use crate::engine::memory::meter::Entered;
use crate::engine::memory::{Memory, Parcel};
use crate::engine::vm::{NoShortcuts, Stop};
use crate::outside::random::Random;
use crate::runtime::channel::{Arm, Interest, NEVER, Selection, Ticket, Wake, Waker};
use crate::runtime::event::{self, Event, EventKind};
use crate::runtime::holds::{HeldChannel, HoldKey};
use crate::runtime::service::{Scheduler, Served};
use crate::runtime::task::{Channel, Task, Waiter};

/// The thread id that stands for the embedder in events.
const HOST: u64 = u64::MAX;
/// The fuel that a called function may burn on its caller's OS thread before a worker takes it over.
/// It is a few times the cost of handing the function to a worker and back.
const CALLER_FUEL: u64 = 1 << 13;

/// Tells a waiting embedder how its operation ended. It is called inside the gate, or while the run is torn down.
type Callback<M> = Box<dyn FnOnce(Wake<Parcel<M>>) + Send>;

/// Identifies a waiting sender by the address of its boxed [`Callback`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Sender(usize);

impl Sender {
    fn of<M: Memory>(callback: &Callback<M>) -> Self {
        Self(std::ptr::from_ref(&**callback).addr())
    }
}

pub(crate) struct HostAccess<'a, M: Memory> {
    pool: &'a Pool<M>,
    /// Starts an OS thread that calls [`Pool::run`], unless one has been started already.
    start_workers: &'a dyn Fn(),
    /// A host function made this guard, so its OS thread is inside the gate already.
    is_nested: bool,
    /// When this guard is dropped, a sleeping worker must check again whether the run is over.
    needs_end_check: bool,
    is_traced: bool,
    _entered: Entered,
}

impl<M: Memory> Pool<M> {
    pub(crate) fn access<'a>(&'a self, is_nested: bool, start_workers: &'a dyn Fn()) -> HostAccess<'a, M> {
        let (_entered, is_traced) = (self.world.meter.enter(), event::is_traced());
        self.world.holds.held.lock().accesses += 1;
        let mut access =
            HostAccess { pool: self, start_workers, is_nested, needs_end_check: false, is_traced, _entered };
        if !is_nested {
            self.gate.enter();
            if !self.is_stopping() && self.world.collection_is_due() {
                access.collect();
            }
        }
        access
    }

    /// A run that is kept open goes on when it has no thread left, since the embedder may start another.
    pub(crate) fn keep_open(&self, is_kept_open: bool) {
        self.world.holds.held.lock().is_kept_open = is_kept_open;
        self.idle.notify();
    }

    /// Records that the embedder will wake no more threads, so its channels no longer rule out a deadlock.
    pub(crate) fn disregard_holds(&self) {
        self.world.holds.held.lock().is_disregarded = true;
        self.idle.notify();
    }

    pub(crate) fn hold_channel(&self, channel: Arc<Channel<M>>, carries_handles: bool) -> HoldKey {
        self.world.holds.held.lock().channels.insert(HeldChannel { channel, carries_handles })
    }

    pub(crate) fn release_channel(&self, key: HoldKey) {
        let released = self.world.holds.held.lock().channels.remove(key);
        if released.is_some_and(|released| released.leads_to_threads()) {
            self.idle.notify();
        }
    }

    /// Records that the embedder holds a capsule or a store, which may contain any of the run's channels.
    pub(crate) fn hold_graph(&self) {
        self.world.holds.held.lock().graphs += 1;
    }

    pub(crate) fn release_graph(&self) {
        let mut held = self.world.holds.held.lock();
        held.graphs -= 1;
        if held.graphs == 0 {
            drop(held);
            self.idle.notify();
        }
    }

    /// Decides whether the run is over. The last worker to fall asleep calls this. After it has returned
    /// `true`, [`HostAccess::is_over`] is true for every later guard.
    pub(super) fn has_ended(&self) -> bool {
        let mut held = self.world.holds.held.lock();
        held.is_end_check_deferred = held.accesses > 0;
        let can_be_woken = || {
            self.world.timers.next_deadline().is_some()
                || self.blocking.is_awaited()
                || held.can_wake_a_thread()
                || self.world.link.as_ref().is_some_and(|link| link.is_awaited(&self.world.directory))
        };
        let goes_on = held.accesses > 0
            || self.has_work()
            || if self.alive.load(Ordering::SeqCst) == 0 { held.is_kept_open } else { can_be_woken() };
        self.is_stopping.fetch_or(!goes_on, Ordering::Relaxed);
        !goes_on
    }

    /// Waits until the embedder has dropped the guards that it took before the run was over.
    pub(super) fn wait_for_host_accesses(&self) {
        let holds = &self.world.holds;
        holds.accesses_ended.wait_while(&mut holds.held.lock(), |held| held.accesses > 0);
    }
}

impl<M: Memory> HostAccess<'_, M> {
    pub(crate) fn is_over(&self) -> bool {
        self.pool.is_stopping()
    }

    pub(crate) fn new_channel(&mut self, capacity: usize) -> Arc<Channel<M>> {
        self.pool.world.add_host_channel(capacity, self.pool.world.next_number())
    }

    /// Starts a thread, whose id `make` receives. With `runs_here`, the calling OS thread runs it until
    /// it must wait or has burnt [`CALLER_FUEL`], so a short function never needs a worker.
    pub(crate) fn spawn(&mut self, make: impl FnOnce(u64) -> Box<Task<M>>, runs_here: bool) {
        let child = self.next_thread_id();
        self.note(EventKind::Spawn { child });
        self.pool.alive.fetch_add(1, Ordering::SeqCst);
        match runs_here {
            true => self.drive(make(child)),
            false => self.wake(make(child)),
        }
    }

    fn drive(&mut self, mut task: Box<Task<M>>) {
        let (pool, world) = (self.pool, &self.pool.world);
        // A thread that uses up the step budget here is passed to a worker, which reports the error.
        let budget = pool.settings.max_steps.unwrap_or(u64::MAX).saturating_sub(pool.steps.load(Ordering::Relaxed));
        let granted = budget.min(CALLER_FUEL) as i32;
        let mut fuel = granted;
        let served = loop {
            let request = task.fiber.run(&world.env, &mut fuel, &mut NoShortcuts);
            match world.serve(self, task, request) {
                Served::Answered(answered) => task = answered,
                served => break served,
            }
        };
        pool.steps.fetch_add((granted - fuel) as u64, Ordering::Relaxed);
        pool.finish_output();
        match served {
            Served::Answered(task) | Served::Preempted(task) | Served::Yielded(task) => self.wake(task),
            Served::NeedsCollection(task) => {
                // The thread is put among those that wait for I/O, where the collector finds it and no worker runs it.
                let id = task.fiber.id;
                pool.blocking.waiting().insert(id, task);
                self.collect();
                let task = pool.blocking.waiting().remove(&id);
                task.into_iter().for_each(|task| self.wake(task));
            }
            Served::NeedsIo(task, io) => self.submit(task, Work::Io(io)),
            Served::AwaitsOutput(task) => self.submit(task, Work::Flush),
            Served::Parked => self.leave_to_workers(),
            Served::Exited => {
                pool.alive.fetch_sub(1, Ordering::SeqCst);
            }
            Served::Stopped(task, stop) => {
                pool.stop(*stop);
                task.discard(&world.env.module);
            }
        }
    }

    fn submit(&mut self, task: Box<Task<M>>, work: Work) {
        match self.pool.blocking.submit(task, work) {
            Submitted::Waits => self.leave_to_workers(),
            Submitted::Answered(task) => self.wake(task),
            Submitted::Cancelled(_) => unreachable!("no script can cancel a thread that the embedder started"),
        }
    }

    fn collect(&mut self) {
        let pool = self.pool;
        pool.gate.leave();
        let outcome = pool.collect_everything();
        pool.gate.enter();
        self.needs_end_check = true;
        if let Err(error) = outcome {
            pool.stop(Stop::Error(error));
        }
    }

    fn leave_to_workers(&mut self) {
        (self.start_workers)();
        self.needs_end_check = true;
    }

    /// Sends `message` and returns the outcome. If the send must wait, this returns the sender's identity
    /// instead, and `callback` is called later. That identity is the boxed closure's address, so the
    /// closure must capture something: all empty closures share one address.
    pub(crate) fn send(
        &mut self,
        channel: &Channel<M>,
        mut message: Parcel<M>,
        callback: Callback<M>,
    ) -> Result<Wake<Parcel<M>>, Sender> {
        let (world, sender) = (&self.pool.world, Sender::of(&callback));
        if self.is_traced {
            message.set_number(world.next_number());
            let (channel, bytes) = (channel.queue.number, message.bytes());
            self.note(EventKind::Send { channel, message: message.number(), bytes, is_taken: false });
        }
        channel
            .queue
            .send(message, Waiter::Host(callback), &mut world.service(self))
            .map(|(_, wake)| wake)
            .ok_or(sender)
    }

    /// Takes back the message of a sender that still waits, whose callback is then never called. A
    /// callback that has run is freed, and a new one may reuse its address. So `is_pending` confirms,
    /// under the channel's lock, that this sender's callback has not run.
    pub(crate) fn withdraw(
        &mut self,
        channel: &Channel<M>,
        sender: Sender,
        is_pending: impl Fn() -> bool,
    ) -> Option<Parcel<M>> {
        self.needs_end_check = true;
        channel.queue.withdraw(
            |waiter| matches!(waiter, Waiter::Host(callback) if Sender::of(callback) == sender && is_pending()),
        )
    }

    /// Calls `callback` with the next message, or with the channel's end. If neither is there and `waits`
    /// is set, this returns a ticket and the call comes later. Claiming the ticket ends the wait.
    pub(crate) fn receive(
        &mut self,
        channel: &Channel<M>,
        waits: bool,
        callback: Callback<M>,
    ) -> Option<Arc<Ticket<Waiter<M>>>> {
        let (world, number) = (&self.pool.world, channel.queue.number);
        let callback: Callback<M> = match self.is_traced {
            false => callback,
            true => Box::new(move |wake| {
                if let Wake::Arm(_, Some(message)) = &wake {
                    trace(EventKind::Receive { channel: number, message: message.number(), bytes: message.bytes() });
                }
                callback(wake)
            }),
        };
        let arms = [Arm { number: 0, queue: &channel.queue, interest: Interest::Message }];
        let (mut selection, mut waiter) = (Selection::lock(&arms), Waiter::Host(callback));
        let taken = selection.take_ready_arm(&mut waiter, 0, &mut world.service(self));
        let wake = match taken {
            Some((_, wake)) => wake,
            None if selection.is_hopeless() => Wake::Closed,
            None if !waits => Wake::TimedOut,
            None => {
                let ticket = Ticket::new();
                return selection.park(waiter, &ticket, NEVER).ok().map(|_| ticket);
            }
        };
        drop(selection);
        world.service(self).wake(waiter, wake, number);
        None
    }

    /// Asks for the end of the run to be checked again. The embedder has taken a message, and the channels
    /// in that message may have been its last way to wake a thread.
    pub(crate) fn request_end_check(&mut self) {
        self.needs_end_check = true;
    }

    pub(crate) fn close(&mut self, channel: &Channel<M>) {
        let world = &self.pool.world;
        self.note(EventKind::Close { channel: channel.queue.number });
        self.needs_end_check = true;
        channel.queue.close(&mut world.service(self));
    }

    fn note(&self, kind: EventKind) {
        if self.is_traced {
            trace(kind);
        }
    }
}

fn trace(kind: EventKind) {
    Event { thread: HOST, pc: 0, kind }.trace();
}

impl<M: Memory> Drop for HostAccess<'_, M> {
    fn drop(&mut self) {
        let (pool, holds) = (self.pool, &self.pool.world.holds);
        if !self.is_nested {
            pool.gate.leave();
        }
        let mut held = holds.held.lock();
        held.accesses -= 1;
        if held.accesses == 0 {
            self.needs_end_check |= std::mem::take(&mut held.is_end_check_deferred);
            holds.accesses_ended.notify_all();
        }
        drop(held);
        if self.needs_end_check {
            pool.idle.notify();
        }
    }
}

impl<M: Memory> Scheduler<M> for HostAccess<'_, M> {
    fn worker(&self) -> usize {
        0
    }

    fn next_thread_id(&mut self) -> u64 {
        self.pool.thread_ids.fetch_add(1, Ordering::Relaxed)
    }

    fn start(&mut self, task: Box<Task<M>>) {
        self.pool.alive.fetch_add(1, Ordering::SeqCst);
        self.wake(task);
    }

    fn wake(&mut self, task: Box<Task<M>>) {
        self.pool.queue.push(task);
        (self.start_workers)();
        self.pool.idle.notify();
    }

    fn note_end(&mut self) {
        self.pool.alive.fetch_sub(1, Ordering::SeqCst);
        self.needs_end_check = true;
    }

    fn interrupt(&mut self, thread: u64) -> Option<Box<Task<M>>> {
        self.pool.blocking.interrupt(thread)
    }

    fn now(&mut self) -> u64 {
        self.pool.began.elapsed().as_nanos() as u64
    }

    fn choose(&mut self, choices: usize) -> usize {
        Random::new(self.pool.settings.seed ^ self.pool.world.next_number()).below(choices as u64) as usize
    }

    fn is_observed(&self) -> bool {
        self.is_traced
    }

    fn observe(&mut self, event: Event) {
        event.trace();
    }
}
