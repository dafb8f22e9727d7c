//! The state of one run that does not depend on who schedules it.
//!
//! There is no list of threads. A thread that is not runnable is parked in a channel or a timer, so
//! knowing the channels is enough to find them all when a run must be examined or torn down.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use crossbeam::utils::CachePadded;
use rustc_hash::FxHashSet;

use super::Settings;
use super::channel::{Wake, Waker};
use super::cycles::CyclicTypes;
use super::holds::Holds;
use super::named::{self, Directory};
use super::remote::Link;
use super::supervision::Unjoined;
use super::sync::Mutex;
use super::task::{Channel, Task, Waiter};
use super::timers::Timers;
use crate::engine::bytecode::Module;
use crate::engine::memory::meter::{self, Meter};
use crate::engine::memory::policy::{self, Chore};
use crate::engine::memory::{Memory, Parcel};
use crate::engine::vm::{Env, Fiber};
use crate::front::diagnostic::{Diagnostic, Fault};
use crate::outside::random::Random;

/// An embedder's function: it takes one parcel for each parameter.
pub(crate) type HostFunction<M> = Box<dyn Fn(Vec<Parcel<M>>) -> Result<Parcel<M>, Fault> + Send + Sync>;

type KnownChannels<M> = Mutex<Vec<Weak<Channel<M>>>>;

pub(crate) struct World<M: Memory> {
    pub(crate) env: Env<M>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) timers: Timers<Waiter<M>>,
    /// The embedder's functions, indexed by [`crate::front::typed::HostId`].
    pub(crate) hosts: Vec<HostFunction<M>>,
    pub(super) holds: Holds<M>,
    pub(super) unjoined: Arc<Unjoined>,
    pub(super) cyclic_types: OnceLock<CyclicTypes>,
    pub(super) directory: Directory<M>,
    /// The way to the named channels, if they live outside the process.
    pub(super) link: Option<Link<M>>,
    /// Weak references to all channels. Each worker has its own list, so that making a channel contends with nobody.
    channels: Box<[CachePadded<KnownChannels<M>>]>,
    numbers: AtomicU64,
}

impl<M: Memory> World<M> {
    pub(crate) fn new(module: Arc<Module>, shared: M::Shared, settings: &Settings) -> Self {
        let outside = Arc::new(settings.new_outside());
        Self {
            env: Env {
                #[cfg(feature = "native")]
                native: settings
                    .native_options()
                    .and_then(|options| crate::engine::vm::code_for::<M>(&module, options)),
                module,
                outside,
                shared,
                plans: Default::default(),
                address_of: named::address_of::<M>,
                collect_always: settings.collect_always,
                is_profiled: settings.profiled_lines.is_some(),
            },
            meter: Meter::new(settings.max_memory),
            timers: Timers::new(),
            hosts: Vec::new(),
            holds: Holds::new(),
            unjoined: Arc::default(),
            cyclic_types: OnceLock::new(),
            directory: Directory::default(),
            link: None,
            channels: (0..settings.workers.get()).map(|_| CachePadded::new(Mutex::new(Vec::new()))).collect(),
            numbers: AtomicU64::new(1),
        }
    }

    /// The thread that runs the top-level statements. `seed` fixes what its `random` gives.
    pub(crate) fn main_thread(&self, id: u64, seed: u64) -> Box<Task<M>> {
        Task::new(Fiber::main(&self.env, id, Random::new(seed)), None)
    }

    /// A fresh number for a channel or a message. Only observed runs, embedders and clusters need such numbers.
    pub(crate) fn next_number(&self) -> u64 {
        self.numbers.fetch_add(1, Relaxed)
    }

    pub(super) fn add_channel(&self, worker: usize, channel: Arc<Channel<M>>) -> Arc<Channel<M>> {
        let mut known = self.channels[worker].lock();
        if known.len() == known.capacity() {
            forget_dead(&mut known);
        }
        known.push(Arc::downgrade(&channel));
        channel
    }

    /// Makes a channel that no expression of the program made, for the embedder or the link.
    pub(super) fn add_host_channel(&self, capacity: usize, number: u64) -> Arc<Channel<M>> {
        self.add_channel(0, Channel::new(capacity, number, self.env.module.call_starts[0], None, None))
    }

    /// Every channel that is alive, threads' result channels included.
    pub(crate) fn channels(&self) -> Vec<Arc<Channel<M>>> {
        self.channels
            .iter()
            .flat_map(|known| {
                let mut known = known.lock();
                forget_dead(&mut known);
                known.iter().filter_map(Weak::upgrade).collect::<Vec<_>>()
            })
            .collect()
    }

    /// Shows `visit` each thread that waits on a channel or a timer, once. It misses none
    /// only if no thread is running.
    pub(crate) fn each_parked(&self, visit: &mut dyn FnMut(&mut Task<M>)) {
        let mut visit_waiter = |waiter: &mut Waiter<M>| {
            if let Waiter::Task(task) = waiter {
                visit(task);
            }
        };
        let mut tickets = self.timers.tickets();
        for channel in self.channels() {
            channel.queue.each_waiter(&mut visit_waiter, |ticket| tickets.push(ticket.clone()));
        }
        let mut seen = FxHashSet::default();
        tickets
            .iter()
            .filter(|ticket| seen.insert(Arc::as_ptr(ticket)))
            .for_each(|ticket| ticket.inspect(&mut visit_waiter));
    }

    /// Collects every thread's garbage. No thread may be running, and `others` are all that are not
    /// parked. Fails if the run was over its memory limit and is still too near it.
    pub(crate) fn collect_everything<'a>(
        &self,
        others: impl Iterator<Item = &'a mut Task<M>>,
    ) -> Result<(), Diagnostic> {
        let (module, mut roots) = (&*self.env.module, Vec::new());
        let (before, limit) = meter::settle();
        let mut others: Vec<_> = others.collect();
        self.free_channel_cycles(&mut others);
        let mut collect = |task: &mut Task<M>| match M::STOPS_THE_WORLD {
            true => task.add_roots(module, &mut roots),
            false => task.fiber.collect(module, true),
        };
        others.into_iter().for_each(&mut collect);
        self.each_parked(&mut collect);
        if M::STOPS_THE_WORLD {
            tracing::trace!(target: "capsule", bytes = before, "collect");
            self.each_held_capsule(&mut |capsule| roots.push(capsule));
            M::collect_shared(&self.env.shared, &module.schema, roots);
        }
        let (after, _) = meter::settle();
        self.meter.policy.claim(Chore::CollectWorld);
        if before > limit && !policy::has_headroom(after, limit) {
            return Err(Fault::over_memory_limit(limit).into());
        }
        Ok(())
    }

    /// Frees the threads that never ended and the messages that nobody received, which may hold
    /// each other in cycles. `others` are the threads that are not parked.
    pub(crate) fn tear_down(&self, others: impl Iterator<Item = Box<Task<M>>>) {
        let (channels, mut discarder) = (self.channels(), Discarder(&self.env.module));
        others.for_each(|task| discarder.wake(Waiter::Task(task), Wake::Closed, 0));
        for waiter in self.timers.tickets().iter().filter_map(|ticket| ticket.claim()) {
            discarder.wake(waiter, Wake::TimedOut, 0);
        }
        // No thread waits for an alarm any more, so the search for the next deadline removes every alarm.
        self.timers.next_deadline();
        // An embedder may still take what is queued in the channels that it holds.
        let held: FxHashSet<_> = self.holds.channels().iter().map(Arc::as_ptr).collect();
        for channel in &channels {
            if !held.contains(&Arc::as_ptr(channel)) {
                channel.queue.discard_messages();
            }
            channel.queue.close(&mut discarder);
        }
        self.directory.lock().clear();
    }
}

/// Drops the entries of freed channels. It leaves room for as many new channels as are alive, so its cost is O(1) for
/// each channel that is made.
fn forget_dead<T>(known: &mut Vec<Weak<T>>) {
    known.retain(|channel| channel.strong_count() > 0);
    let alive = known.len();
    known.shrink_to(2 * alive + 32);
    known.reserve(alive + 32);
}

/// Frees the threads that it is asked to wake, at the end of a run.
struct Discarder<'a>(&'a Module);

impl<M: Memory> Waker<Parcel<M>, Waiter<M>> for Discarder<'_> {
    fn wake(&mut self, waiter: Waiter<M>, wake: Wake<Parcel<M>>, _channel: u64) {
        match waiter {
            Waiter::Task(task) => task.discard(self.0),
            Waiter::Host(callback) => callback(wake),
        }
    }

    fn take_offer(&mut self, _: &mut Waiter<M>, _: u32, _: u64) -> Parcel<M> {
        unreachable!("closing a channel takes no message")
    }
}
