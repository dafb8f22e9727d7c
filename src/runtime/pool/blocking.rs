//! Blocking input and output, on OS threads of their own so that no worker waits for it.
//!
//! An I/O thread never touches the script's thread that waits for it. It posts the result, and a
//! worker hands that result to the waiting thread. A thread that waits on a socket is kept here too, but
//! needs no I/O thread: its result comes from the [`Reactor`], which the workers poll.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam::channel::{Receiver, Sender, unbounded};
use crossbeam::queue::SegQueue;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::idle::{Idle, Poller};
use crate::engine::memory::Memory;
use crate::engine::vm::{Io, IoValue, SocketCall};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::outside::Outside;
use crate::outside::net::{Reactor, Socket};
use crate::runtime::event::{Event, EventKind};
use crate::runtime::task::{NOBODY, Task};

/// At most this many file operations run at once, and the rest queue. Standard input and output
/// have a single thread each, so that their lines keep their order.
const FILE_THREADS: usize = 16;
/// An I/O thread runs none of the script, and a small stack spares a limited address space.
const STACK_BYTES: usize = 256 << 10;

pub(super) enum Work {
    Io(Box<Io>),
    /// Writes out what has been printed. A thread that waits for it stands before its `print`, and needs no answer.
    Flush,
}

/// Some work, with the id of the thread that waits for it, or [`NOBODY`].
type Job = (u64, Work);
type Answer = Option<Result<IoValue, Fault>>;

/// A queue of jobs and the threads that serve it, which are started as they are needed.
struct Lane {
    jobs: Sender<Job>,
    queued: Receiver<Job>,
    unfinished: Arc<AtomicUsize>,
    threads: Vec<JoinHandle<()>>,
}

/// The part of the run that the I/O threads share. They may outlive the rest.
struct Shared {
    outside: Arc<Outside>,
    idle: Arc<Idle>,
    /// The ids of the threads whose jobs are unfinished. An I/O thread and a `cancel` may race to remove an id, and
    /// the winner decides how that thread's wait ends.
    awaited: Mutex<FxHashSet<u64>>,
    answers: SegQueue<(u64, Answer)>,
}

pub(super) struct Blocking<M: Memory> {
    /// The threads that wait for an answer, by their ids.
    waiting: Mutex<FxHashMap<u64, Box<Task<M>>>>,
    /// For each waiting thread that can be cancelled, the socket on which it waits.
    sockets: Mutex<FxHashMap<u64, Arc<Socket>>>,
    shared: Arc<Shared>,
    /// The lanes for files, standard input and standard output, in that order.
    lanes: Mutex<[Option<Lane>; 3]>,
}

pub(super) enum Submitted<M: Memory> {
    Waits,
    Answered(Box<Task<M>>),
    Cancelled(Box<Task<M>>),
}

impl Poller for Reactor {
    fn wait(&self, alarm: Option<Instant>) {
        Reactor::wait(self, alarm);
    }

    fn interrupt(&self) {
        Reactor::interrupt(self);
    }
}

impl Shared {
    fn perform(&self, (thread, work): Job, unfinished: &AtomicUsize) {
        let (answer, has_failed) = match &work {
            Work::Flush => (None, self.outside.flush().is_err()),
            // The thread has been cancelled, so its operation is not begun.
            Work::Io(_) if !self.awaited.lock().contains(&thread) => (None, false),
            Work::Io(io) => (Some(io.perform(&self.outside)), false),
        };
        unfinished.fetch_sub(1, SeqCst);
        // A failed flush posts an answer even if nobody waits, because a worker that finds an answer also checks the
        // output.
        if self.awaited.lock().remove(&thread) || has_failed {
            self.answers.push((thread, answer));
            self.idle.notify();
        } else if let (Work::Io(io), Some(result)) = (work, answer) {
            io.give_back(result, &self.outside);
        }
    }
}

impl<M: Memory> Blocking<M> {
    pub(super) fn new(outside: Arc<Outside>, idle: Arc<Idle>) -> Self {
        let shared = Arc::new(Shared { outside, idle, awaited: Mutex::default(), answers: SegQueue::new() });
        Self { waiting: Mutex::default(), sockets: Mutex::default(), shared, lanes: Mutex::default() }
    }

    /// Starts `work`, and keeps the thread until the work is done. A `cancel` finds it through
    /// [`Blocking::interrupt`].
    pub(super) fn submit(&self, task: Box<Task<M>>, work: Work) -> Submitted<M> {
        let thread = task.fiber.id;
        let work = match work {
            Work::Io(io) if matches!(*io, Io::Socket(_)) => {
                let Io::Socket(call) = *io else { unreachable!("it has just been matched") };
                return self.call_socket(task, call);
            }
            work => work,
        };
        let submitted = self.park(task, |_| _ = self.shared.awaited.lock().insert(thread));
        if let Submitted::Waits = submitted {
            self.start((thread, work));
        }
        submitted
    }

    /// Parks the thread, unless it has been cancelled. `note` runs under the same lock, so no `cancel` can come
    /// between the two.
    fn park(&self, task: Box<Task<M>>, note: impl FnOnce(&Task<M>)) -> Submitted<M> {
        let (thread, mut waiting) = (task.fiber.id, self.waiting.lock());
        if task.is_cancelled() {
            return Submitted::Cancelled(task);
        }
        Event { thread, pc: task.fiber.pc(), kind: EventKind::Block }.trace();
        note(&task);
        waiting.insert(thread, task);
        Submitted::Waits
    }

    fn call_socket(&self, task: Box<Task<M>>, SocketCall { socket, operation, timeout }: SocketCall) -> Submitted<M> {
        self.shared.idle.poll_with(|| socket.reactor().clone());
        let (thread, mut task, mut submitted) = (task.fiber.id, Some(task), Submitted::Waits);
        let outcome = socket.begin(thread, operation, timeout, || {
            submitted = self.park(task.take().expect("it parks once"), |task| {
                if task.fiber.is_cancellable {
                    self.sockets.lock().insert(thread, socket.clone());
                }
            });
            matches!(submitted, Submitted::Waits)
        });
        let (Some(outcome), Some(mut task)) = (outcome, task) else { return submitted };
        task.fiber.answer_io(outcome.map(IoValue::from));
        // Closing a socket ends the waits of other threads.
        if socket.reactor().has_finished() {
            self.shared.idle.notify();
        }
        Submitted::Answered(task)
    }

    /// The reactor, which exists once the run has made a socket.
    #[inline]
    pub(super) fn reactor(&self) -> Option<&Reactor> {
        self.shared.outside.network.reactor().map(|reactor| &**reactor)
    }

    /// Starts writing out what has been printed, with no thread waiting for the result.
    pub(super) fn flush(&self) {
        self.start((NOBODY, Work::Flush));
    }

    /// Takes a thread away from its wait, unless its answer is on the way.
    pub(super) fn interrupt(&self, thread: u64) -> Option<Box<Task<M>>> {
        let mut waiting = self.waiting.lock();
        let socket = self.sockets.lock().remove(&thread);
        if let Some(socket) = socket {
            // Parking takes the socket's lock and then this one, so taking them in the other order could deadlock.
            drop(waiting);
            let task = socket.withdraw(thread).then(|| self.waiting.lock().remove(&thread))?;
            self.shared.idle.notify();
            return task;
        }
        self.shared.awaited.lock().remove(&thread).then(|| waiting.remove(&thread))?
    }

    fn start(&self, job: Job) {
        let (lane, most_threads) = match &job.1 {
            Work::Io(io) if io.reads_standard_input() => (1, 1),
            Work::Io(_) => (0, FILE_THREADS),
            Work::Flush => (2, 1),
        };
        let mut lanes = self.lanes.lock();
        let lane = lanes[lane].get_or_insert_with(|| {
            let (jobs, queued) = unbounded();
            Lane { jobs, queued, unfinished: Arc::default(), threads: Vec::new() }
        });
        if lane.unfinished.fetch_add(1, SeqCst) >= lane.threads.len() && lane.threads.len() < most_threads {
            let (queued, unfinished, shared) = (lane.queued.clone(), lane.unfinished.clone(), self.shared.clone());
            let builder = std::thread::Builder::new().name("capsule-io".into()).stack_size(STACK_BYTES);
            match (builder.spawn(move || queued.iter().for_each(|job| shared.perform(job, &unfinished))), &job.1) {
                (Ok(started), _) => lane.threads.push(started),
                (Err(_), _) if !lane.threads.is_empty() => {}
                (Err(_), Work::Flush) => return self.shared.perform(job, &lane.unfinished),
                (Err(error), Work::Io(_)) => {
                    lane.unfinished.fetch_sub(1, SeqCst);
                    self.shared.awaited.lock().remove(&job.0);
                    let fault = Fault::new(ErrorKind::Io, format_args!("cannot start an I/O thread: {error}"));
                    return self.shared.answers.push((job.0, Some(Err(fault))));
                }
            }
        }
        lane.jobs.send(job).expect("the lane holds a receiver");
    }

    pub(super) fn has_results(&self) -> bool {
        !self.shared.answers.is_empty() || self.reactor().is_some_and(Reactor::has_finished)
    }

    pub(super) fn is_awaited(&self) -> bool {
        !self.waiting.lock().is_empty()
    }

    /// Takes a thread whose operation has finished, and gives it the result.
    pub(super) fn take_finished(&self) -> Option<Box<Task<M>>> {
        let from_socket = || {
            let (thread, outcome) = self.reactor()?.take_finished()?;
            Some((thread, Some(outcome.map(IoValue::from))))
        };
        let (mut task, answer) = std::iter::from_fn(|| self.shared.answers.pop().or_else(from_socket))
            .find_map(|(thread, answer)| Some((self.waiting.lock().remove(&thread)?, answer)))?;
        Event { thread: task.fiber.id, pc: task.fiber.pc(), kind: EventKind::Wake }.trace();
        if task.fiber.is_cancellable {
            self.sockets.lock().remove(&task.fiber.id);
        }
        answer.into_iter().for_each(|result| task.fiber.answer_io(result));
        Some(task)
    }

    pub(super) fn waiting(&self) -> parking_lot::MutexGuard<'_, FxHashMap<u64, Box<Task<M>>>> {
        self.waiting.lock()
    }

    /// Ends the I/O threads, once the output has been flushed. One that is stuck in a read cannot be
    /// interrupted; it ends when the read does.
    pub(super) fn shut_down(&self) {
        self.sockets.lock().clear();
        self.reactor().into_iter().for_each(Reactor::shut_down);
        let lanes = std::mem::take(&mut *self.lanes.lock()).into_iter().zip([true, true, false]);
        for (Lane { jobs, queued, unfinished, threads }, may_be_stuck) in
            lanes.filter_map(|(lane, it)| Some((lane?, it)))
        {
            drop(jobs);
            if unfinished.load(SeqCst) == queued.try_iter().count() || !may_be_stuck {
                threads.into_iter().for_each(|thread| drop(thread.join()));
            }
        }
    }
}
