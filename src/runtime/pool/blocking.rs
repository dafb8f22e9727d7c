//! Blocking input and output, on OS threads of their own so that no worker waits for it.
//!
//! An I/O thread never touches the script's thread that waits for it. It posts the result, and a
//! worker hands that result to the waiting thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};
use crossbeam::queue::SegQueue;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::idle::Idle;
use crate::diagnostic::{ErrorKind, Fault};
use crate::memory::Memory;
use crate::outside::Outside;
use crate::runtime::event::{Event, EventKind};
use crate::runtime::task::Task;
use crate::vm::Io;

/// At most this many file operations run at once, and the rest queue. Standard input has a single
/// thread of its own, so that its lines keep their order.
const FILE_THREADS: usize = 16;

type Job = (u64, Box<Io>);
type Results = SegQueue<(u64, Result<Option<String>, Fault>)>;

/// A queue of jobs and the threads that serve it, which are started as they are needed.
struct Lane {
    jobs: Sender<Job>,
    queued: Receiver<Job>,
    unfinished: Arc<AtomicUsize>,
    threads: Vec<JoinHandle<()>>,
}

pub(super) struct Blocking<M: Memory> {
    /// The threads that wait for a result, by their ids.
    waiting: Mutex<FxHashMap<u64, Box<Task<M>>>>,
    results: Arc<Results>,
    /// The first lane serves files, and the second standard input.
    lanes: Mutex<[Option<Lane>; 2]>,
}

impl<M: Memory> Blocking<M> {
    pub(super) fn new() -> Self {
        Self { waiting: Mutex::default(), results: Arc::default(), lanes: Mutex::default() }
    }

    pub(super) fn submit(&self, task: Box<Task<M>>, io: Box<Io>, outside: &Arc<Outside>, idle: &Arc<Idle>) {
        let (thread, is_input) = (task.fiber.id, matches!(*io, Io::ReadLine));
        Event { thread, pc: task.fiber.pc(), kind: EventKind::Block }.trace();
        self.waiting.lock().insert(thread, task);
        let mut lanes = self.lanes.lock();
        let lane = lanes[usize::from(is_input)].get_or_insert_with(|| {
            let (jobs, queued) = unbounded();
            Lane { jobs, queued, unfinished: Arc::default(), threads: Vec::new() }
        });
        if lane.unfinished.load(SeqCst) >= lane.threads.len()
            && lane.threads.len() < if is_input { 1 } else { FILE_THREADS }
        {
            let (queued, unfinished, results) = (lane.queued.clone(), lane.unfinished.clone(), self.results.clone());
            let (outside, idle) = (outside.clone(), idle.clone());
            let started = std::thread::Builder::new().name("capsule-io".into()).spawn(move || {
                for (thread, io) in queued {
                    let result = io.perform(&outside);
                    unfinished.fetch_sub(1, SeqCst);
                    results.push((thread, result));
                    idle.notify();
                }
            });
            match started {
                Ok(started) => lane.threads.push(started),
                Err(error) if lane.threads.is_empty() => {
                    return self.results.push((
                        thread,
                        Err(Fault::new(ErrorKind::Io, format_args!("cannot start an I/O thread: {error}"))),
                    ));
                }
                Err(_) => {}
            }
        }
        lane.unfinished.fetch_add(1, SeqCst);
        lane.jobs.send((thread, io)).expect("the lane holds a receiver");
    }

    pub(super) fn has_results(&self) -> bool {
        !self.results.is_empty()
    }

    pub(super) fn is_awaited(&self) -> bool {
        !self.waiting.lock().is_empty()
    }

    /// Takes a thread whose operation has finished, and gives it the result.
    pub(super) fn take_finished(&self) -> Option<Box<Task<M>>> {
        let (thread, result) = self.results.pop()?;
        let mut task = self.waiting.lock().remove(&thread)?;
        Event { thread, pc: task.fiber.pc(), kind: EventKind::Wake }.trace();
        task.fiber.answer_io(result);
        Some(task)
    }

    pub(super) fn waiting(&self) -> parking_lot::MutexGuard<'_, FxHashMap<u64, Box<Task<M>>>> {
        self.waiting.lock()
    }

    /// Ends the I/O threads. One that is stuck in a read cannot be interrupted; it ends when the read does.
    pub(super) fn shut_down(&self) {
        for Lane { jobs, queued, unfinished, threads } in std::mem::take(&mut *self.lanes.lock()).into_iter().flatten()
        {
            drop(jobs);
            if unfinished.load(SeqCst) == queued.try_iter().count() {
                threads.into_iter().for_each(|thread| drop(thread.join()));
            }
        }
    }
}
