//! The event loop of one run's sockets, which has no thread of its own.
//!
//! The reactor also makes sure that a socket which the program has dropped is closed. A collector runs only when
//! there is enough garbage, and a thread that waits makes none. So the reactor holds a *review* of its sockets from
//! time to time. If one has lain unused, with no thread waiting on it, the reactor asks for a *sweep*, which is a
//! collection of every thread. It asks less and less often for a socket that survives.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use crossbeam::queue::SegQueue;
use mio::{Events, Poll, Registry, Token, Waker};
use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashMap;

use super::socket::{Outcome, Socket};

const WAKER: Token = Token(0);
const EVENTS_AT_ONCE: usize = 256;
/// How long a socket may lie unused before the first sweep. Each sweep that it survives makes the next wait four
/// times as long.
const FIRST_SWEEP_DELAY: Duration = Duration::from_millis(50);
/// Reviews and sweeps each take at most one part in so many of the time.
const UPKEEP_SHARE: u32 = 50;

pub(crate) struct Reactor {
    poll: Mutex<(Poll, Events)>,
    registry: Registry,
    waker: Waker,
    /// Whether the next wait must return at once. The waker's event alone would not do, since any poll can consume
    /// it.
    is_interrupted: AtomicBool,
    sockets: Mutex<FxHashMap<usize, Weak<Socket>>>,
    last_token: AtomicUsize,
    schedule: Mutex<Schedule>,
    is_review_near: AtomicBool,
    wants_sweep: AtomicBool,
    finished: SegQueue<(u64, Outcome)>,
}

#[derive(Default)]
struct Schedule {
    /// The token of each socket with an operation that can time out, by that deadline and the waiting thread's id.
    deadlines: BTreeMap<(Instant, u64), usize>,
    review: Option<Instant>,
    /// Added to the wait for the next review, so that reviews keep within [`UPKEEP_SHARE`] however many sockets there
    /// are.
    review_pause: Duration,
    no_sweep_before: Option<Instant>,
    /// While a worker waits in the poll: the time at which it will stop, if any.
    wait: Option<Option<Instant>>,
}

impl Schedule {
    fn next(&self) -> Option<Instant> {
        self.deadlines.first_key_value().map(|((at, _), _)| *at).into_iter().chain(self.review).min()
    }
}

/// When an unused socket next calls for a sweep, and the length of the wait that ends then.
pub(super) struct Disuse {
    due: Instant,
    delay: Duration,
}

impl Reactor {
    pub(super) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self {
            registry: poll.registry().try_clone()?,
            waker: Waker::new(poll.registry(), WAKER)?,
            poll: Mutex::new((poll, Events::with_capacity(EVENTS_AT_ONCE))),
            is_interrupted: AtomicBool::new(false),
            sockets: Mutex::default(),
            last_token: AtomicUsize::new(WAKER.0),
            schedule: Mutex::default(),
            is_review_near: AtomicBool::new(false),
            wants_sweep: AtomicBool::new(false),
            finished: SegQueue::new(),
        })
    }

    pub(super) fn add(&self, make: impl FnOnce(&Registry, usize) -> io::Result<Socket>) -> io::Result<Arc<Socket>> {
        let token = self.last_token.fetch_add(1, SeqCst) + 1;
        // The lock is held while the socket is registered, so that a poll cannot meet its first event before it is
        // listed.
        let mut sockets = self.sockets.lock();
        let socket = Arc::new(make(&self.registry, token)?);
        sockets.insert(token, Arc::downgrade(&socket));
        drop(sockets);
        self.review_soon();
        Ok(socket)
    }

    pub(super) fn forget(&self, token: usize) {
        self.sockets.lock().remove(&token);
    }

    fn socket(&self, token: usize) -> Option<Arc<Socket>> {
        self.sockets.lock().get(&token)?.upgrade()
    }

    fn all_sockets(&self) -> Vec<Arc<Socket>> {
        self.sockets.lock().values().filter_map(Weak::upgrade).collect()
    }

    pub(super) fn finish(&self, thread: u64, outcome: Outcome) {
        self.finished.push((thread, outcome));
    }

    pub(crate) fn has_finished(&self) -> bool {
        !self.finished.is_empty()
    }

    /// The outcome of an operation that had to wait, and its thread.
    pub(crate) fn take_finished(&self) -> Option<(u64, Outcome)> {
        self.finished.pop()
    }

    /// Changes the schedule, and interrupts the waiting worker if it might now sleep for too long.
    fn plan(&self, change: impl FnOnce(&mut Schedule)) {
        let mut schedule = self.schedule.lock();
        change(&mut schedule);
        if schedule.wait.is_some_and(|until| until.is_none_or(|until| schedule.next().is_some_and(|next| next < until)))
        {
            schedule.wait = None;
            self.interrupt();
        }
    }

    pub(super) fn set_deadline(&self, at: Instant, thread: u64, token: usize) {
        self.plan(|schedule| _ = schedule.deadlines.insert((at, thread), token));
    }

    pub(super) fn clear_deadline(&self, at: Instant, thread: u64) {
        self.schedule.lock().deadlines.remove(&(at, thread));
    }

    /// Plans a review, because a socket may have been left with no thread waiting on it.
    pub(super) fn review_soon(&self) {
        if !self.is_review_near.load(SeqCst) && !self.is_review_near.swap(true, SeqCst) {
            self.plan(|schedule| schedule.review = Some(Instant::now() + FIRST_SWEEP_DELAY + schedule.review_pause));
        }
    }

    /// Makes [`Reactor::wait`] return, now or when it is next called.
    pub(crate) fn interrupt(&self) {
        self.is_interrupted.store(true, SeqCst);
        // Waking writes to a counter that the reactor owns, which cannot be full or closed, so it does not fail.
        _ = self.waker.wake();
    }

    /// Finishes the operations that are ready, unless another worker is doing that.
    pub(crate) fn poll(&self) {
        if let Some(poll) = self.poll.try_lock() {
            self.turn(poll, Some(Duration::ZERO));
        }
    }

    /// Waits until a socket is ready, `alarm` comes or the wait is interrupted. Only one worker at a time may.
    pub(crate) fn wait(&self, alarm: Option<Instant>) {
        let (poll, mut schedule) = (self.poll.lock(), self.schedule.lock());
        let until = schedule.next().into_iter().chain(alarm).min();
        schedule.wait = Some(until);
        drop(schedule);
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now()));
        self.turn(poll, if self.is_interrupted.swap(false, SeqCst) { Some(Duration::ZERO) } else { timeout });
    }

    fn turn(&self, mut guard: MutexGuard<(Poll, Events)>, timeout: Option<Duration>) {
        let (poll, events) = &mut *guard;
        // Only a signal can make it fail, and then it has no events.
        _ = poll.poll(events, timeout);
        let (now, mut schedule) = (Instant::now(), self.schedule.lock());
        schedule.wait = None;
        let is_anything_due = schedule.next().is_some_and(|next| next <= now);
        drop(schedule);
        for event in events.iter() {
            if let Some(socket) = self.socket(event.token().0) {
                socket.note_event(event.is_readable(), event.is_read_closed() || event.is_error());
            }
        }
        // Events are handled first, so that an operation which is both ready and overdue succeeds.
        if is_anything_due {
            self.run_due(now);
        }
    }

    fn run_due(&self, now: Instant) {
        let take_due = || {
            let deadlines = &mut self.schedule.lock().deadlines;
            Some(deadlines.first_entry().filter(|first| first.key().0 <= now)?.remove_entry())
        };
        while let Some(((at, thread), token)) = take_due() {
            self.socket(token).into_iter().for_each(|socket| socket.expire(thread, at));
        }
        let is_review_due = self.schedule.lock().review.take_if(|review| *review <= now).is_some();
        if is_review_due {
            self.review(now);
        }
    }

    fn review(&self, now: Instant) {
        self.is_review_near.store(false, SeqCst);
        let (earliest_sweep, mut next) = (self.schedule.lock().no_sweep_before.unwrap_or(now), None::<Instant>);
        for socket in self.all_sockets() {
            socket.if_unattended(|disuse| {
                let Disuse { due, delay } =
                    disuse.get_or_insert(Disuse { due: now + FIRST_SWEEP_DELAY, delay: FIRST_SWEEP_DELAY });
                if earliest_sweep.max(*due) <= now {
                    self.wants_sweep.store(true, SeqCst);
                    *delay *= 4;
                    *due = now + *delay;
                }
                let due = earliest_sweep.max(*due);
                next = Some(next.map_or(due, |next| next.min(due)));
            });
        }
        let mut schedule = self.schedule.lock();
        schedule.review_pause = now.elapsed() * UPKEEP_SHARE;
        schedule.review =
            next.map(|next| next.max(now + schedule.review_pause)).into_iter().chain(schedule.review).min();
    }

    /// Whether a sweep is wanted, which the caller then makes.
    pub(crate) fn claim_sweep(&self) -> bool {
        self.wants_sweep.load(SeqCst) && self.wants_sweep.swap(false, SeqCst)
    }

    pub(crate) fn sweep<R>(&self, collect: impl FnOnce() -> R) -> R {
        let (began, result) = (Instant::now(), collect());
        self.schedule.lock().no_sweep_before = Some(began + began.elapsed() * UPKEEP_SHARE);
        result
    }

    /// Closes every socket, at the end of the run.
    pub(crate) fn shut_down(&self) {
        self.all_sockets().iter().for_each(Socket::close);
        while self.finished.pop().is_some() {}
    }
}
