//! Workers that sleep and wake, and the gate that stops the world. A lost wake-up is a deadlock to loom.

use std::sync::Arc;
use std::time::Instant;

use loom::cell::UnsafeCell;
use loom::sync::atomic::{AtomicBool, Ordering};
use loom::sync::mpsc;
use loom::thread;

use super::gate::Gate;
use super::idle::{Idle, Outlook};
use crate::explore::{expect_each_piece_to_matter, explore};

/// Stands in for the worker pool. Its queue promises no more ordering than a real one does.
struct Pool {
    idle: Idle,
    is_queued: [AtomicBool; 2],
}

impl Pool {
    fn new(workers: usize) -> Arc<Self> {
        Arc::new(Self { idle: Idle::new(workers), is_queued: Default::default() })
    }

    fn publish(&self, job: usize) {
        self.is_queued[job].store(true, Ordering::Release);
        self.idle.notify();
    }

    fn has_work(&self) -> bool {
        self.is_queued.iter().any(|job| job.load(Ordering::Acquire))
    }

    fn find(&self) -> Option<usize> {
        self.is_queued.iter().position(|job| job.load(Ordering::Acquire) && job.swap(false, Ordering::AcqRel))
    }

    /// The loop of `Worker::next_task`. `outlook` is what a worker sees when there is no work.
    fn next_job(&self, mut outlook: impl FnMut(bool) -> Outlook) -> Option<usize> {
        self.idle.begin_search();
        loop {
            if let Some(job) = self.find() {
                self.idle.end_search(|| self.has_work());
                return Some(job);
            }
            if !self.idle.sleep(|is_last| if self.has_work() { Outlook::Work } else { outlook(is_last) }) {
                return None;
            }
        }
    }

    fn start_worker(
        self: &Arc<Self>,
        outlook: impl FnMut(bool) -> Outlook + 'static,
    ) -> thread::JoinHandle<Option<usize>> {
        let pool = self.clone();
        thread::spawn(move || pool.next_job(outlook))
    }
}

fn nothing(_is_last: bool) -> Outlook {
    Outlook::Nothing(None)
}

#[test]
fn work_wakes_a_worker_that_is_falling_asleep() {
    explore(|| {
        let pool = Pool::new(1);
        let worker = pool.start_worker(nothing);
        pool.publish(0);
        assert_eq!(worker.join().unwrap(), Some(0));
    });
}

/// Each worker keeps the job that it finds, so the first to find one must wake the other.
#[test]
fn two_jobs_get_two_workers() {
    explore(|| {
        let pool = Pool::new(2);
        let workers = [(); 2].map(|()| pool.start_worker(nothing));
        pool.publish(0);
        pool.publish(1);
        let jobs = workers.map(|worker| worker.join().unwrap().unwrap());
        assert!(jobs == [0, 1] || jobs == [1, 0]);
    });
}

#[test]
fn an_alarm_that_rings_during_a_wake_up_keeps_the_counts_right() {
    explore(|| {
        let pool = Pool::new(1);
        let (done, first_job) = mpsc::channel();
        let worker = thread::spawn({
            let pool = pool.clone();
            move || {
                let mut alarm = Some(Instant::now());
                done.send(pool.next_job(|_| Outlook::Nothing(alarm.take()))).unwrap();
                pool.next_job(nothing)
            }
        });
        pool.publish(0);
        assert_eq!(first_job.recv().unwrap(), Some(0));
        pool.publish(1);
        assert_eq!(worker.join().unwrap(), Some(1));
    });
}

#[test]
fn the_last_worker_to_sleep_ends_the_run_for_all() {
    explore(|| {
        let pool = Pool::new(2);
        let end_if_last = |is_last| if is_last { Outlook::End } else { Outlook::Nothing(None) };
        let other = pool.start_worker(end_if_last);
        assert_eq!((pool.next_job(end_if_last), other.join().unwrap()), (None, None));
    });
}

#[test]
fn a_shutdown_reaches_every_worker() {
    explore(|| {
        let pool = Pool::new(2);
        let workers = [(); 2].map(|()| pool.start_worker(nothing));
        pool.idle.shut_down();
        assert_eq!(workers.map(|worker| worker.join().unwrap()), [None, None]);
    });
}

/// Workers read the heap side by side and collectors write it, so loom reports any overlap.
#[test]
fn a_collector_is_alone_and_lets_the_workers_back_in() {
    explore(|| {
        let world = Arc::new((Gate::new(), UnsafeCell::new(())));
        let work_then_collect = |(gate, heap): &(Gate, UnsafeCell<()>)| {
            gate.enter();
            heap.with(|_| ());
            gate.leave();
            let has_collected = gate.while_empty(|| heap.with_mut(|_| ())).is_some();
            gate.enter();
            heap.with(|_| ());
            gate.leave();
            has_collected
        };
        let other = thread::spawn({
            let world = world.clone();
            move || work_then_collect(&world)
        });
        assert!(work_then_collect(&world) | other.join().unwrap());
    });
}

#[test]
fn a_removed_fence_or_wake_up_is_found() {
    expect_each_piece_to_matter(&[
        work_wakes_a_worker_that_is_falling_asleep,
        the_last_worker_to_sleep_ends_the_run_for_all,
        a_shutdown_reaches_every_worker,
        a_collector_is_alone_and_lets_the_workers_back_in,
        two_jobs_get_two_workers,
    ]);
}
