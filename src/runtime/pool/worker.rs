//! One worker: which thread it runs next, and when it lets others have its threads.
//!
//! A thread woken by a message stays private to the worker that woke it, and runs on the rest of the same time slice
//! as soon as its waker blocks. That takes no atomic instruction and wakes no core, and threads that mostly exchange
//! messages stay on the core whose cache holds those messages. The worker publishes its woken threads, so that other
//! workers can steal them, when the waker goes on computing for more than [`GRACE`], or when more than
//! [`MAX_PRIVATE`] of them wait. While its [`Traffic`] shows that its threads are message-bound, it keeps them
//! however many they are.
//!
//! Spawned threads are published at once and run newest first, which keeps a tree of threads
//! small. Fairness comes from the end of each slice: the running thread goes to the back of the
//! shared queue, and the oldest waiting thread gets a turn.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::blocking::{Submitted, Work};
use super::traffic::Traffic;
use super::{Deque, Pool, steal};
use crate::engine::bytecode::Op;
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Handle, Memory, Parcel, meter};
use crate::engine::vm::{Request, Shortcuts, Stop};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::outside::net::Reactor;
use crate::outside::random::Random;
use crate::runtime::Settings;
use crate::runtime::event::{self, Event};
use crate::runtime::service::{Scheduler, Served};
use crate::runtime::task::Task;

/// Fuel for one time slice: a few tenths of a millisecond, against a switch of about 50 ns.
const SLICE: i32 = 1 << 15;
/// Fuel that a thread may burn between two requests while threads that it woke are kept waiting:
/// about the time that it takes another core to pick one up.
const GRACE: i32 = 128;
/// The fuel that a request costs, so that a slice lasts about as long whether its threads compute or make requests.
const REQUEST_FUEL: i32 = 16;
/// With more woken threads than this, each waits so long that its messages have left the cache anyway.
const MAX_PRIVATE: usize = 128;
/// How long a worker searches before it sleeps: about what waking it again would cost.
const SEARCH: Duration = Duration::from_micros(50);
/// Thread ids are consecutive up to this many; then each worker reserves this many at a time.
const ID_BATCH: u64 = 1024;

pub(super) struct Worker<'a, M: Memory> {
    pool: &'a Pool<M>,
    index: usize,
    /// Ready threads that only this worker can run, oldest first.
    woken: VecDeque<Box<Task<M>>>,
    /// Ready threads that any worker can steal. This worker takes the newest, and thieves the oldest.
    deque: Deque<M>,
    /// Fuel left in this slice, beyond what the running thread has been given.
    slice: i32,
    /// Whether the thread that began this slice has blocked or ended since.
    has_switched: bool,
    /// Whether the shared queue is tried before the deque when a slice ends. It alternates, so that
    /// neither starves the other.
    prefers_queue: bool,
    /// The threads started on this worker, less those that ended on it, since it last updated `Pool::alive`.
    alive_change: isize,
    ids: Range<u64>,
    random: Random,
    traffic: Traffic,
    /// Whether the earliest alarm may have no sleeping worker that will wake for it.
    has_unwatched_alarm: bool,
    is_traced: bool,
}

/// The fuel of one time slice. A step budget is checked between slices, so a small one shortens them.
fn slice_fuel(settings: &Settings) -> i32 {
    settings.max_steps.map_or(SLICE, |budget| (budget / 16).clamp(1, SLICE as u64) as i32)
}

impl<'a, M: Memory> Worker<'a, M> {
    pub(super) fn work(pool: &'a Pool<M>, index: usize) {
        let _entered = pool.world.meter.enter();
        let mut worker = Self {
            pool,
            index,
            woken: VecDeque::new(),
            deque: pool.deques.lock()[index].take().expect("each worker runs once"),
            slice: slice_fuel(&pool.settings),
            has_switched: false,
            prefers_queue: true,
            alive_change: 0,
            ids: 0..0,
            random: Random::new(!pool.settings.seed ^ index as u64),
            traffic: Traffic::new(pool.began.elapsed()),
            has_unwatched_alarm: false,
            is_traced: event::is_traced(),
        };
        pool.gate.enter();
        while let Some(task) = worker.next_task() {
            worker.has_unwatched_alarm = true;
            worker.keep_to_memory_limit(task).into_iter().for_each(|task| worker.drive(task));
        }
    }

    /// Runs `task`, and then this worker's other ready threads, until it has none of its own left.
    fn drive(&mut self, mut task: Box<Task<M>>) {
        let world = &self.pool.world;
        loop {
            if self.has_unwatched_alarm {
                self.watch_timers();
            }
            let mut fuel = 0;
            self.refuel(&mut fuel);
            let request = task.run(&world.env, &mut fuel, self);
            self.slice += fuel;
            let next = match request {
                // A plain receive that must wait is the commonest request, so it bypasses `serve`.
                Request::Receive(channel) if !self.is_traced => {
                    // This request owns nothing, and forgetting it avoids a call to its destructor.
                    std::mem::forget(request);
                    match world.wait_by_shortcut(task, channel) {
                        Ok(()) => self.next_local(),
                        Err(task) => self.serve(task, Request::Receive(channel)),
                    }
                }
                request => self.serve(task, request),
            };
            match next {
                Some(next) => task = next,
                None => return,
            }
        }
    }

    /// Carries out a request, and gives the thread to run next.
    #[inline(never)]
    fn serve(&mut self, task: Box<Task<M>>, request: Request<M>) -> Option<Box<Task<M>>> {
        // A step budget is counted in slices, and a request is not a step.
        if self.pool.settings.max_steps.is_none() {
            self.slice = (self.slice - REQUEST_FUEL).max(0);
        }
        let served = self.pool.world.serve(self, task, request);
        let next = self.successor(served)?;
        self.keep_to_memory_limit(next)
    }

    /// Collects at once if the run is over its memory limit. Waiting for the end of the slice would not do, because
    /// threads that read files can fill the memory on very little fuel.
    #[inline]
    fn keep_to_memory_limit(&mut self, task: Box<Task<M>>) -> Option<Box<Task<M>>> {
        if meter::is_exceeded() { self.pause(task, true) } else { Some(task) }
    }

    /// Has an idle worker look after the timers, since the next thread may stay inside one built-in for long.
    #[cold]
    fn watch_timers(&mut self) {
        self.has_unwatched_alarm = false;
        if let Some(deadline) = self.pool.next_deadline() {
            self.pool.idle.watch(deadline);
        }
    }

    /// Sets the fuel that the running thread may burn before its next channel operation.
    #[inline]
    fn refuel(&mut self, fuel: &mut i32) {
        self.slice += *fuel;
        *fuel = if self.woken.is_empty() { self.slice } else { self.slice.min(GRACE) };
        self.slice -= *fuel;
    }

    /// Chooses the thread to run after a request has been served.
    #[inline(always)]
    fn successor(&mut self, served: Served<M>) -> Option<Box<Task<M>>> {
        match served {
            Served::Answered(task) => Some(task),
            Served::Preempted(task) if self.slice > 0 => {
                // The thread has used up its grace. If it is about to call a built-in, that call may take any time.
                let may_be_long =
                    matches!(self.pool.world.env.module.code[task.fiber.pc() as usize], Op::Intrinsic { .. });
                if may_be_long || !self.traffic.forgives_overrun() {
                    self.publish(0);
                }
                Some(task)
            }
            Served::Preempted(task) => self.end_slice(task),
            Served::Yielded(task) => {
                self.pool.queue.push(task);
                self.next_local()
            }
            Served::NeedsCollection(task) => self.pause(task, true),
            Served::NeedsIo(task, io) => self.submit(task, Work::Io(io)),
            Served::AwaitsOutput(task) => self.submit(task, Work::Flush),
            Served::Parked => self.next_local(),
            Served::Exited => {
                self.alive_change -= 1;
                self.next_local()
            }
            Served::Stopped(task, stop) => self.stop(task, *stop),
        }
    }

    #[inline(never)]
    fn submit(&mut self, task: Box<Task<M>>, work: Work) -> Option<Box<Task<M>>> {
        let pool = self.pool;
        pool.flush_output();
        match pool.blocking.submit(task, work) {
            Submitted::Waits => {}
            Submitted::Answered(task) => return Some(task),
            Submitted::Cancelled(task) => {
                pool.world.service(self).end_cancelled(task);
                self.note_end();
            }
        }
        self.next_local()
    }

    #[inline(always)]
    fn next_local(&mut self) -> Option<Box<Task<M>>> {
        self.has_switched = true;
        if self.woken.len() > MAX_PRIVATE && !self.traffic.is_message_bound() {
            self.publish(MAX_PRIVATE / 2);
        }
        self.woken.pop_front().or_else(|| self.pop_published())
    }

    #[inline(never)]
    fn pop_published(&mut self) -> Option<Box<Task<M>>> {
        self.deque.pop()
    }

    /// Lets other workers steal all but the `keep` most recently woken threads.
    #[inline(never)]
    fn publish(&mut self, keep: usize) {
        if self.woken.len() > keep {
            self.woken.drain(..self.woken.len() - keep).for_each(|task| self.deque.push(task));
            self.pool.idle.notify();
        }
    }

    #[cold]
    fn stop(&mut self, task: Box<Task<M>>, reason: Stop) -> Option<Box<Task<M>>> {
        self.woken.push_back(task);
        self.pool.stop(reason);
        None
    }

    fn fail(&mut self, task: Box<Task<M>>, error: Diagnostic) -> Option<Box<Task<M>>> {
        let error = task.fiber.locate(&self.pool.world.env.module, error);
        self.stop(task, Stop::Error(error))
    }

    #[inline(never)]
    fn end_slice(&mut self, mut task: Box<Task<M>>) -> Option<Box<Task<M>>> {
        let pool = self.pool;
        self.slice = slice_fuel(&pool.settings);
        if let Some(budget) = pool.settings.max_steps
            && pool.steps.fetch_add(self.slice as u64, Ordering::Relaxed) + self.slice as u64 >= budget
        {
            let message = format!("the run used up its budget of {budget} steps");
            return self.fail(task, Diagnostic::error(ErrorKind::StepLimit, message));
        }
        pool.flush_output();
        pool.tidy_if_grown();
        if let Some(reactor) = pool.blocking.reactor() {
            reactor.poll();
            if reactor.claim_sweep() {
                task = reactor.sweep(|| self.pause(task, true))?;
            }
        }
        if pool.gate.is_closing() || meter::is_exceeded() {
            task = self.pause(task, meter::is_exceeded())?;
        }
        if pool.is_stopping() {
            self.woken.push_back(task);
            return None;
        }
        // Two threads that take turns run best on one core, so one woken thread stays private.
        let keep = usize::from(std::mem::take(&mut self.has_switched));
        let waiting = self.woken.len();
        self.wake_ready();
        let keeps_all = self.traffic.end_slice(pool.began.elapsed());
        if !keeps_all {
            self.publish(if self.woken.len() > waiting { 0 } else { keep });
        }
        self.prefers_queue ^= true;
        let from_queue = || steal(|| pool.queue.steal());
        let from_deque = || steal(|| pool.stealers[self.index].steal());
        let oldest =
            if self.prefers_queue { from_queue().or_else(from_deque) } else { from_deque().or_else(from_queue) };
        if keeps_all {
            // Threads whose timers have fired go first, as they would if another worker had taken them.
            self.woken.rotate_right(self.woken.len() - waiting);
            self.woken.push_back(task);
            return oldest.or_else(|| self.woken.pop_front());
        }
        let Some(oldest) = oldest else { return Some(task) };
        self.woken.drain(..).chain([task]).for_each(|task| pool.queue.push(task));
        pool.idle.notify();
        Some(oldest)
    }

    /// Makes ready the threads whose timers have fired or whose blocking calls have finished.
    fn wake_ready(&mut self) {
        self.pool.world.fire_timers(self);
        if self.pool.blocking.has_results() {
            self.woken.extend(std::iter::from_fn(|| self.pool.blocking.take_finished()));
            self.pool.flush_output();
        }
    }

    /// Leaves the gate so that a collection can run, with this worker's threads in `Pool::paused`, where the
    /// collector finds them. If `collects` is set, this worker runs the collection itself.
    #[cold]
    fn pause(&mut self, task: Box<Task<M>>, collects: bool) -> Option<Box<Task<M>>> {
        let pool = self.pool;
        let (paused, private) = (&pool.paused[self.index], self.woken.len());
        paused
            .lock()
            .extend([task].into_iter().chain(self.woken.drain(..)).chain(std::iter::from_fn(|| self.deque.pop())));
        pool.gate.leave();
        let outcome = if collects { pool.collect_everything() } else { Ok(()) };
        pool.gate.enter();
        let mut tasks = std::mem::take(&mut *paused.lock()).into_iter();
        let task = tasks.next()?;
        self.woken.extend(tasks.by_ref().take(private));
        tasks.rev().for_each(|task| self.deque.push(task));
        if pool.has_work() {
            pool.idle.notify();
        }
        meter::settle();
        match outcome {
            Ok(()) => Some(task),
            Err(error) => self.fail(task, error),
        }
    }

    /// Waits for a thread to run. Gives `None` when the run is over.
    fn next_task(&mut self) -> Option<Box<Task<M>>> {
        let pool = self.pool;
        if pool.is_stopping() {
            return None;
        }
        if let Some(task) = self.find() {
            return Some(task);
        }
        pool.flush_output();
        pool.tidy_if_grown();
        pool.idle.begin_search();
        let idle_since = Instant::now();
        loop {
            let began = Instant::now();
            while !pool.gate.is_closing() {
                if let Some(task) = self.find() {
                    pool.idle.end_search(|| pool.has_work());
                    self.traffic.note_idle(idle_since.elapsed());
                    return Some(task);
                }
                if pool.idle.is_everyone_idle() || began.elapsed() > SEARCH {
                    break;
                }
                pool.blocking.reactor().into_iter().for_each(Reactor::poll);
                (0..16).for_each(|_| std::hint::spin_loop());
            }
            pool.alive.fetch_add(std::mem::take(&mut self.alive_change), Ordering::SeqCst);
            pool.gate.leave();
            if let Some(reactor) = pool.blocking.reactor().filter(|reactor| reactor.claim_sweep())
                && let Err(error) = reactor.sweep(|| pool.collect_everything())
            {
                pool.stop(Stop::Error(error));
            }
            let goes_on = pool.idle.sleep(|others_are_asleep| pool.outlook(others_are_asleep));
            pool.gate.enter();
            if !goes_on {
                return None;
            }
        }
    }

    fn find(&mut self) -> Option<Box<Task<M>>> {
        let (pool, workers) = (self.pool, self.pool.stealers.len());
        self.wake_ready();
        if let Some(task) = self.next_local() {
            self.publish(0);
            return Some(task);
        }
        let first = self.random.below(workers as u64) as usize;
        let mut victims =
            (0..workers).map(|offset| &pool.stealers[(first + offset) % workers]).filter(|victim| !victim.is_empty());
        steal(|| pool.queue.steal()).or_else(|| victims.find_map(|victim| steal(|| victim.steal())))
    }

    /// This is not inlined, so that a receive from an empty channel does not pay for saving the registers that it
    /// needs.
    #[inline(never)]
    fn try_receive(&mut self, channel: Handle, message: &mut Option<Parcel<M>>, fuel: &mut i32) {
        if self.pool.world.receive_by_shortcut(self, channel, message) {
            self.refuel(fuel);
        }
    }
}

/// Hands the worker's threads and statistics to the pool. If the worker has panicked, this also ends the run, so that
/// the other workers do not wait for ever.
impl<M: Memory> Drop for Worker<'_, M> {
    fn drop(&mut self) {
        let pool = self.pool;
        if std::thread::panicking() {
            pool.stop(Stop::Error(Diagnostic::error(ErrorKind::Isolation, "a worker panicked")));
        }
        // The threads go to `paused` and not to a queue, because a thread that has failed must never run again.
        pool.paused[self.index].lock().extend(self.woken.drain(..).chain(std::iter::from_fn(|| self.deque.pop())));
        tally::add(Count::MessagesSent, self.traffic.sent);
        tally::add(Count::MessagesReceived, self.traffic.received);
        pool.hand_in_tally();
        pool.gate.leave();
    }
}

/// A shortcut sends or receives if that needs no wait, and otherwise leaves `message` as it is. It does not report
/// the running thread's events, so a traced run takes none.
impl<M: Memory> Shortcuts<M> for Worker<'_, M> {
    fn send(&mut self, channel: Handle, message: &mut Option<Parcel<M>>, fuel: &mut i32) {
        if !self.is_traced && self.pool.world.send_by_shortcut(self, channel, message) {
            self.refuel(fuel);
        }
    }

    fn receive(&mut self, channel: Handle, message: &mut Option<Parcel<M>>, fuel: &mut i32) {
        if self.pool.world.may_have_message(channel) && !self.is_traced {
            self.try_receive(channel, message, fuel);
        }
    }
}

impl<M: Memory> Scheduler<M> for Worker<'_, M> {
    fn worker(&self) -> usize {
        self.index
    }

    fn next_thread_id(&mut self) -> u64 {
        if self.ids.is_empty() {
            let batch = if self.ids.end < ID_BATCH { 1 } else { ID_BATCH };
            let first = self.pool.thread_ids.fetch_add(batch, Ordering::Relaxed);
            self.ids = first..first + batch;
        }
        self.ids.start += 1;
        self.ids.start - 1
    }

    fn start(&mut self, task: Box<Task<M>>) {
        self.alive_change += 1;
        self.deque.push(task);
        self.pool.idle.notify();
    }

    #[inline]
    fn wake(&mut self, task: Box<Task<M>>) {
        self.woken.push_back(task);
    }

    fn note_alarm(&mut self) {
        self.has_unwatched_alarm = true;
    }

    fn note_end(&mut self) {
        self.alive_change -= 1;
    }

    fn interrupt(&mut self, thread: u64) -> Option<Box<Task<M>>> {
        self.pool.blocking.interrupt(thread)
    }

    fn now(&mut self) -> u64 {
        self.pool.began.elapsed().as_nanos() as u64
    }

    fn choose(&mut self, choices: usize) -> usize {
        self.random.below(choices as u64) as usize
    }

    fn before_host_call(&mut self) {
        self.publish(0);
    }

    #[inline(always)]
    fn count_sent(&mut self, bytes: usize) {
        self.traffic.sent += 1;
        tally::add(Count::BytesMoved, bytes);
    }

    #[inline(always)]
    fn count_received(&mut self) {
        self.traffic.received += 1;
    }

    #[inline]
    fn is_observed(&self) -> bool {
        self.is_traced
    }

    #[cold]
    fn observe(&mut self, event: Event) {
        event.trace();
    }
}
