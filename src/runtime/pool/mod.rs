//! The work-stealing scheduler that runs threads on real cores.

mod blocking;
mod gate;
mod host;
mod idle;
mod traffic;
mod worker;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam::deque::{self, Injector, Steal, Stealer};
use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

pub(crate) use self::host::HostAccess;

use self::blocking::Blocking;
use self::gate::Gate;
use self::idle::{Idle, Outlook};
use self::worker::Worker;
use super::event::TracingContext;
use super::remote::Link;
use super::task::Task;
use super::world::World;
use super::{Report, Settings};
use crate::engine::memory::policy::Chore;
use crate::engine::memory::tally::{self, Count, Tally};
use crate::engine::memory::{Memory, trim_chunk_cache};
use crate::engine::vm::Stop;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::outside::OutputError;

/// A worker's queue of ready threads, from which the other workers may steal.
type Deque<M> = deque::Worker<Box<Task<M>>>;

pub(crate) struct Pool<M: Memory> {
    pub(crate) world: World<M>,
    pub(super) settings: Settings,
    began: Instant,
    /// The shared queue, oldest first. It holds threads that used up a time slice or that the embedder started.
    queue: Injector<Box<Task<M>>>,
    stealers: Vec<Stealer<Box<Task<M>>>>,
    /// The deques that `stealers` steal from. Each worker takes its own when it starts.
    deques: Mutex<Vec<Option<Deque<M>>>>,
    /// For each worker, the list in which it leaves its threads while the world is stopped, and when the run ends.
    paused: Vec<Mutex<Vec<Box<Task<M>>>>>,
    idle: Arc<Idle>,
    gate: Gate,
    blocking: Blocking<M>,
    is_stopping: AtomicBool,
    /// Why the run is stopping. Only the first reason is kept.
    stop: Mutex<Option<Stop>>,
    /// The number of threads that have not ended. Workers update it as they fall asleep, so it is
    /// exact only while they all sleep.
    alive: AtomicIsize,
    thread_ids: CachePadded<AtomicU64>,
    steps: CachePadded<AtomicU64>,
    tally: Mutex<Tally>,
    pub(super) tracing: TracingContext,
}

/// Repeats a steal that lost a race.
fn steal<T>(mut attempt: impl FnMut() -> Steal<T>) -> Option<T> {
    std::iter::repeat_with(&mut attempt).find(|stolen| !stolen.is_retry()).and_then(Steal::success)
}

impl<M: Memory> Pool<M> {
    pub(crate) fn new(mut world: World<M>, settings: Settings) -> Self {
        world.link = settings.cluster.clone().map(|cluster| Link::new(cluster, &world));
        let deques: Vec<_> = (0..settings.workers.get()).map(|_| deque::Worker::new_lifo()).collect();
        let idle = Arc::new(Idle::new(settings.workers.get()));
        Self {
            blocking: Blocking::new(world.env.outside.clone(), idle.clone()),
            world,
            began: Instant::now(),
            queue: Injector::new(),
            stealers: deques.iter().map(deque::Worker::stealer).collect(),
            paused: deques.iter().map(|_| Mutex::default()).collect(),
            deques: Mutex::new(deques.into_iter().map(Some).collect()),
            idle,
            gate: Gate::new(),
            is_stopping: AtomicBool::new(false),
            stop: Mutex::new(None),
            alive: AtomicIsize::new(0),
            thread_ids: CachePadded::new(AtomicU64::new(0)),
            steps: CachePadded::new(AtomicU64::new(0)),
            tally: Mutex::default(),
            tracing: TracingContext::current(),
            settings,
        }
    }

    /// Starts a thread from outside the workers. `make` receives the thread's id, and ids begin at 0.
    pub(crate) fn start(&self, make: impl FnOnce(u64) -> Box<Task<M>>) {
        let _entered = self.world.meter.enter();
        tally::add(Count::Threads, 1);
        self.alive.fetch_add(1, Ordering::SeqCst);
        self.queue.push(make(self.thread_ids.fetch_add(1, Ordering::Relaxed)));
        self.hand_in_tally();
        self.idle.notify();
    }

    /// Adds what the calling OS thread has counted to the run's statistics.
    pub(super) fn hand_in_tally(&self) {
        *self.tally.lock() += Tally::take();
    }

    /// Asks the run to end. Any OS thread may call this; each worker stops when its time slice ends.
    pub(crate) fn stop(&self, reason: Stop) {
        self.stop.lock().get_or_insert(reason);
        self.is_stopping.store(true, Ordering::Relaxed);
        self.idle.shut_down();
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Runs the threads until they have all ended or the run stops, and frees what is left.
    pub(crate) fn run(&self, source: &Source) -> Report {
        if !self.is_stopping()
            && !self.has_ended()
            && let Err(error) = self.run_workers_and_link()
        {
            let message = format!("cannot start {} workers: {error}", self.stealers.len());
            self.stop(Stop::Error(Diagnostic::error(ErrorKind::OutOfMemory, message)));
        }
        let elapsed = self.began.elapsed();
        self.wait_for_host_accesses();
        self.finish_output();
        self.blocking.shut_down();
        let entered = self.world.meter.enter();
        let mut left: Vec<_> = std::iter::from_fn(|| steal(|| self.queue.steal())).collect();
        self.paused.iter().for_each(|threads| left.append(&mut threads.lock()));
        left.extend(self.blocking.waiting().drain().map(|(_, task)| task));
        let error = match self.stop.lock().take() {
            Some(Stop::OutputClosed) => None,
            Some(Stop::Error(error)) if error.kind == ErrorKind::OutOfMemory => {
                Some(self.world.blame(source, error, left.iter_mut().map(|task| &mut **task)))
            }
            Some(Stop::Error(error)) => Some(error),
            None => self.world.deadlock(source),
        };
        let warnings = self.world.unjoined_errors();
        self.tracing.enter(|| {
            for Diagnostic { kind, message, .. } in &warnings {
                tracing::warn!("nothing joined a thread of `spawn try`, which ended with {kind}: {message}");
            }
        });
        self.world.tear_down(left.into_iter());
        drop(entered);
        trim_chunk_cache();
        Report { error, warnings, tally: *self.tally.lock(), peak_bytes: self.world.meter.peak(), elapsed }
    }

    fn run_workers_and_link(&self) -> Result<(), rayon::ThreadPoolBuildError> {
        match &self.world.link {
            Some(link) => link.run_beside(self, || self.run_workers()),
            None => self.run_workers(),
        }
    }

    /// Runs the workers, and joins their OS threads so that their thread-local caches are freed too.
    fn run_workers(&self) -> Result<(), rayon::ThreadPoolBuildError> {
        let mut threads = Vec::new();
        let builder = rayon::ThreadPoolBuilder::new().num_threads(self.stealers.len()).spawn_handler(|thread| {
            let builder = std::thread::Builder::new().name(format!("capsule-{}", thread.index()));
            builder.spawn(|| thread.run()).map(|started| threads.push(started))
        });
        let work = |context: rayon::BroadcastContext| self.tracing.enter(|| Worker::work(self, context.index()));
        let ending = builder.build().map(|workers| drop(workers.broadcast(work)));
        // `broadcast` has already passed on any worker's panic, so the results of `join` tell nothing new.
        threads.into_iter().for_each(|thread| drop(thread.join()));
        ending
    }

    /// Begins to write out what has been printed. It does not wait for a full pipe.
    fn flush_output(&self) {
        match self.world.env.outside.flush_or_delegate() {
            Ok(true) => self.blocking.flush(),
            outcome => self.check_output(outcome.map(drop)),
        }
    }

    /// Has the waiting threads give back what they no longer need, if the run has grown since they last did.
    /// Other threads may be running, since a waiting one is only touched under the lock of the place where it waits.
    #[inline]
    fn tidy_if_grown(&self) {
        if self.world.meter.policy.claim(Chore::TidyWaitingThreads) {
            let mut tidy = |task: &mut Task<M>| task.fiber.tidy(&self.world.env.module);
            self.world.each_parked(&mut tidy);
            self.blocking.waiting().values_mut().for_each(|task| tidy(task));
        }
    }

    fn finish_output(&self) {
        self.check_output(self.world.env.outside.flush());
    }

    fn check_output(&self, outcome: Result<(), OutputError>) {
        match outcome {
            Ok(()) => {}
            Err(OutputError::Closed) => self.stop(Stop::OutputClosed),
            Err(OutputError::Failed(fault)) => self.stop(Stop::Error(fault.into())),
        }
    }

    /// Whether a searching worker could find something to run.
    fn has_work(&self) -> bool {
        !self.queue.is_empty() || self.stealers.iter().any(|stealer| !stealer.is_empty()) || self.blocking.has_results()
    }

    fn outlook(&self, others_are_asleep: bool) -> Outlook {
        if others_are_asleep && self.has_ended() {
            return Outlook::End;
        }
        if self.has_work() {
            return Outlook::Work;
        }
        Outlook::Nothing(self.next_deadline())
    }

    #[inline]
    fn next_deadline(&self) -> Option<Instant> {
        self.world.timers.earliest().and_then(|nanos| self.began.checked_add(Duration::from_nanos(nanos)))
    }

    /// Stops the world and collects every thread. The caller must be outside the gate. Each worker moves its threads
    /// to `paused` before it leaves the gate, which is how they are found here.
    fn collect_everything(&self) -> Result<(), Diagnostic> {
        let collect = || {
            let mut paused: Vec<_> = self.paused.iter().map(Mutex::lock).collect();
            let mut queued: Vec<_> = std::iter::from_fn(|| steal(|| self.queue.steal())).collect();
            let mut blocked = self.blocking.waiting();
            let tasks =
                paused.iter_mut().flat_map(|threads| threads.iter_mut()).chain(&mut queued).chain(blocked.values_mut());
            let outcome = self.world.collect_everything(tasks.map(|task| &mut **task));
            queued.into_iter().for_each(|task| self.queue.push(task));
            outcome
        };
        self.gate.while_empty(collect).unwrap_or(Ok(()))
    }
}
