//! The event loop of one run's sockets, which has no thread of its own.
//!
//! It also sees to it that a dropped socket is closed. A collector frees garbage only when there is enough of it, and
//! a thread that waits makes none. So if a socket lies unused, with no thread waiting on it, the reactor asks for a
//! *sweep*: a collection of every thread. It asks ever more seldom for a socket that survives.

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
/// How long a socket may lie unused before the first sweep. Each that it survives makes the wait four times as long.
const PATIENCE: Duration = Duration::from_millis(50);
/// Reviews and sweeps each take at most one part in so many of the time.
const UPKEEP_SHARE: u32 = 50;

pub(crate) struct Reactor {
    poll: Mutex<(Poll, Events)>,
    registry: Registry,
    waker: Waker,
    /// Any poll can use up the waker's event, so the one that waits looks here first.
    is_interrupted: AtomicBool,
    sockets: Mutex<FxHashMap<usize, Weak<Socket>>>,
    last_token: AtomicUsize,
    agenda: Mutex<Agenda>,
    is_review_near: AtomicBool,
    wants_sweep: AtomicBool,
    finished: SegQueue<(u64, Outcome)>,
}

#[derive(Default)]
struct Agenda {
    /// The token of the socket, by the time and the thread.
    deadlines: BTreeMap<(Instant, u64), usize>,
    review: Option<Instant>,
    /// Added to the wait for a review, if there are so many sockets that one takes long.
    review_pause: Duration,
    no_sweep_before: Option<Instant>,
    /// While a worker waits in the poll: the time at which it will stop, if any.
    wait: Option<Option<Instant>>,
}

impl Agenda {
    fn next(&self) -> Option<Instant> {
        self.deadlines.first_key_value().map(|((at, _), _)| *at).into_iter().chain(self.review).min()
    }
}

/// When an unused socket next calls for a sweep, and how long it has then waited for that.
pub(super) struct Disuse {
    due: Instant,
    patience: Duration,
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
            agenda: Mutex::default(),
            is_review_near: AtomicBool::new(false),
            wants_sweep: AtomicBool::new(false),
            finished: SegQueue::new(),
        })
    }

    pub(super) fn add(&self, make: impl FnOnce(&Registry, usize) -> io::Result<Socket>) -> io::Result<Arc<Socket>> {
        let token = self.last_token.fetch_add(1, SeqCst) + 1;
        // The lock keeps back the socket's first event until it is listed.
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

    fn plan(&self, change: impl FnOnce(&mut Agenda)) {
        let mut agenda = self.agenda.lock();
        change(&mut agenda);
        if agenda.wait.is_some_and(|until| until.is_none_or(|until| agenda.next().is_some_and(|next| next < until))) {
            agenda.wait = None;
            self.interrupt();
        }
    }

    pub(super) fn set_deadline(&self, at: Instant, thread: u64, token: usize) {
        self.plan(|agenda| _ = agenda.deadlines.insert((at, thread), token));
    }

    pub(super) fn clear_deadline(&self, at: Instant, thread: u64) {
        self.agenda.lock().deadlines.remove(&(at, thread));
    }

    /// A socket may have been left with no thread waiting on it.
    pub(super) fn review_soon(&self) {
        if !self.is_review_near.load(SeqCst) && !self.is_review_near.swap(true, SeqCst) {
            self.plan(|agenda| agenda.review = Some(Instant::now() + PATIENCE + agenda.review_pause));
        }
    }

    /// Makes [`Reactor::wait`] return, now or when it is next called.
    pub(crate) fn interrupt(&self) {
        self.is_interrupted.store(true, SeqCst);
        // It writes to a counter of the reactor's own, which cannot be full or closed.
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
        let (poll, mut agenda) = (self.poll.lock(), self.agenda.lock());
        let until = agenda.next().into_iter().chain(alarm).min();
        agenda.wait = Some(until);
        drop(agenda);
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now()));
        self.turn(poll, if self.is_interrupted.swap(false, SeqCst) { Some(Duration::ZERO) } else { timeout });
    }

    fn turn(&self, mut guard: MutexGuard<(Poll, Events)>, timeout: Option<Duration>) {
        let (poll, events) = &mut *guard;
        // Only a signal can make it fail, and then it has no events.
        _ = poll.poll(events, timeout);
        let (now, mut agenda) = (Instant::now(), self.agenda.lock());
        agenda.wait = None;
        let is_anything_due = agenda.next().is_some_and(|next| next <= now);
        drop(agenda);
        for event in events.iter() {
            if let Some(socket) = self.socket(event.token().0) {
                socket.note_event(event.is_readable(), event.is_read_closed() || event.is_error());
            }
        }
        // What is ready goes before what is late.
        if is_anything_due {
            self.keep_appointments(now);
        }
    }

    fn keep_appointments(&self, now: Instant) {
        let take_due = || {
            self.agenda
                .lock()
                .deadlines
                .first_entry()
                .filter(|first| first.key().0 <= now)
                .map(|first| first.remove_entry())
        };
        while let Some(((at, thread), token)) = take_due() {
            self.socket(token).into_iter().for_each(|socket| socket.expire(thread, at));
        }
        let is_review_due = self.agenda.lock().review.take_if(|review| *review <= now).is_some();
        if is_review_due {
            self.review(now);
        }
    }

    fn review(&self, now: Instant) {
        self.is_review_near.store(false, SeqCst);
        let (earliest_sweep, mut next) = (self.agenda.lock().no_sweep_before.unwrap_or(now), None::<Instant>);
        for socket in self.all_sockets() {
            socket.if_unattended(|disuse| {
                let Disuse { due, patience } = disuse.get_or_insert(Disuse { due: now + PATIENCE, patience: PATIENCE });
                if earliest_sweep.max(*due) <= now {
                    self.wants_sweep.store(true, SeqCst);
                    *patience *= 4;
                    *due = now + *patience;
                }
                let due = earliest_sweep.max(*due);
                next = Some(next.map_or(due, |next| next.min(due)));
            });
        }
        let mut agenda = self.agenda.lock();
        agenda.review_pause = now.elapsed() * UPKEEP_SHARE;
        agenda.review = next.map(|next| next.max(now + agenda.review_pause)).into_iter().chain(agenda.review).min();
    }

    /// Whether a sweep is wanted, which the caller then makes.
    pub(crate) fn claim_sweep(&self) -> bool {
        self.wants_sweep.load(SeqCst) && self.wants_sweep.swap(false, SeqCst)
    }

    pub(crate) fn sweep<R>(&self, collect: impl FnOnce() -> R) -> R {
        let (began, result) = (Instant::now(), collect());
        self.agenda.lock().no_sweep_before = Some(began + began.elapsed() * UPKEEP_SHARE);
        result
    }

    /// Closes every socket, at the end of the run.
    pub(crate) fn shut_down(&self) {
        self.all_sockets().iter().for_each(Socket::close);
        while self.finished.pop().is_some() {}
    }
}
