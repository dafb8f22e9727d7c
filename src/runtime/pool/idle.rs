//! Putting workers to sleep, and waking them, without losing a wake-up.
//!
//! A worker is running a thread, searching for one, or asleep. Two counters say how many workers
//! search and how many sleep.
//!
//! A worker that makes a thread ready queues it, issues a fence and reads the counters. It wakes a
//! sleeper only if no worker is searching. A searcher that gives up does the same steps in reverse: it
//! updates the counters, issues a fence and looks at the queues once more. At least one of the two sees
//! the other's write, so a ready thread is never left behind while every idle worker sleeps.
//!
//! When the last searcher finds a thread and more are ready, it wakes another worker to search.
//!
//! Once the run has a socket, one sleeper waits in the [`Poller`] in place of the signal, so that a ready socket wakes
//! a worker directly. It is interrupted only for a wake-up that no other sleeper is left to take.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use crate::runtime::sync::{AtomicUsize, Condvar, Mutex, Ordering::SeqCst, fence};

pub(super) struct Idle {
    workers: usize,
    searching: AtomicUsize,
    /// The number of sleeping workers that have not been sent a wake-up. It changes only under the lock.
    sleeping: AtomicUsize,
    state: Mutex<State>,
    wake_signal: Condvar,
    poller: OnceLock<Arc<dyn Poller>>,
}

pub(super) trait Poller: Send + Sync {
    /// Returns by `alarm`, and when there may be a thread to run.
    fn wait(&self, alarm: Option<Instant>);
    /// Ends the wait that is under way, or else the next.
    fn interrupt(&self);
}

struct State {
    /// Wake-ups that were sent and that no sleeper has taken yet. Each is already counted in `searching`.
    wake_ups: usize,
    /// One sleeper has set an alarm for this deadline, so the other sleepers need none for it.
    watched: Option<Instant>,
    is_polling: bool,
    is_over: bool,
}

/// What a worker finds in its last look at the queues and timers before it sleeps.
pub(super) enum Outlook {
    /// A thread is ready to run.
    Work,
    /// No thread is ready. If a timer is set, this is its deadline.
    Nothing(Option<Instant>),
    /// The run is over.
    End,
}

impl Idle {
    pub(super) fn new(workers: usize) -> Self {
        let state = Mutex::new(State { wake_ups: 0, watched: None, is_polling: false, is_over: false });
        Self {
            workers,
            searching: AtomicUsize::new(0),
            sleeping: AtomicUsize::new(0),
            state,
            wake_signal: Condvar::new(),
            poller: OnceLock::new(),
        }
    }

    /// Has a sleeper wait in that poller from now on.
    #[inline]
    pub(super) fn poll_with(&self, poller: impl FnOnce() -> Arc<dyn Poller>) {
        if self.poller.get().is_none() && self.poller.set(poller()).is_ok() {
            self.notify();
        }
    }

    fn interrupt_poll(&self, state: &State) {
        self.poller.get().filter(|_| state.is_polling).into_iter().for_each(|poller| poller.interrupt());
    }

    /// Makes sure that some worker will look at the queues. Call it after making a thread ready.
    #[inline]
    pub(super) fn notify(&self) {
        fence(SeqCst);
        if self.sleeping.load(SeqCst) > 0 && self.searching.load(SeqCst) == 0 {
            self.wake_one();
        }
    }

    /// Makes sure that a sleeper, if there is one, wakes by `deadline`. Call it before running a thread,
    /// which may stay inside one built-in or collection until long after that.
    pub(super) fn watch(&self, deadline: Instant) {
        // A worker that falls asleep after this lock is released sees the deadline for itself.
        let is_unwatched = self.state.lock().watched.is_none_or(|watched| deadline < watched);
        if is_unwatched {
            self.notify();
        }
    }

    #[cold]
    fn wake_one(&self) {
        let mut state = self.state.lock();
        if self.sleeping.load(SeqCst) > 0 {
            self.searching.fetch_add(1, SeqCst);
            if self.sleeping.fetch_sub(1, SeqCst) == 1 {
                self.interrupt_poll(&state);
            }
            state.wake_ups += 1;
            drop(state);
            self.wake_signal.notify_one();
        }
    }

    /// Whether no worker is running a thread, in which case a longer search would find nothing.
    /// The answer may be stale, so it only decides when to stop searching.
    pub(super) fn is_everyone_idle(&self) -> bool {
        self.searching.load(SeqCst) + self.sleeping.load(SeqCst) >= self.workers
    }

    pub(super) fn begin_search(&self) {
        self.searching.fetch_add(1, SeqCst);
    }

    /// Records that a searcher has found a thread. Workers that queued threads during the search woke
    /// nobody, because they relied on this searcher. It takes only one thread, so if it was the last
    /// searcher and more are ready, it wakes another worker.
    pub(super) fn end_search(&self, has_work: impl FnOnce() -> bool) {
        if self.searching.fetch_sub(1, SeqCst) == 1 {
            fence(SeqCst);
            if has_work() {
                self.notify();
            }
        }
    }

    /// Puts a searching worker to sleep, unless `look` finds work or the end of the run. `look` is told
    /// whether all the other workers are asleep. Returns `true` when the worker should search again,
    /// and `false` when the run is over.
    pub(super) fn sleep(&self, look: impl FnOnce(bool) -> Outlook) -> bool {
        let mut state = self.state.lock();
        let is_last = self.sleeping.fetch_add(1, SeqCst) + 1 == self.workers;
        self.searching.fetch_sub(1, SeqCst);
        fence(SeqCst);
        match look(is_last) {
            Outlook::Work => {}
            Outlook::End => {
                state.is_over = true;
                self.interrupt_poll(&state);
                self.wake_signal.notify_all();
            }
            Outlook::Nothing(deadline) => {
                let alarm = deadline.filter(|&deadline| state.watched.is_none_or(|watched| deadline < watched));
                state.watched = alarm.or(state.watched);
                let mut rang = false;
                while state.wake_ups == 0 && !state.is_over && !rang {
                    if let Some(poller) = self.poller.get().filter(|_| !state.is_polling) {
                        state.is_polling = true;
                        drop(state);
                        poller.wait(alarm);
                        state = self.state.lock();
                        state.is_polling = false;
                        break;
                    }
                    match alarm {
                        Some(alarm) => rang = self.wake_signal.wait_until(&mut state, alarm).timed_out(),
                        None => self.wake_signal.wait(&mut state),
                    }
                }
                state.watched = state.watched.filter(|&watched| Some(watched) != alarm);
                if state.wake_ups > 0 {
                    state.wake_ups -= 1;
                    return !state.is_over;
                }
            }
        }
        self.searching.fetch_add(1, SeqCst);
        self.sleeping.fetch_sub(1, SeqCst);
        !state.is_over
    }

    /// Ends the run for the workers that are asleep or about to be.
    pub(super) fn shut_down(&self) {
        let mut state = self.state.lock();
        state.is_over = true;
        self.interrupt_poll(&state);
        drop(state);
        self.wake_signal.notify_all();
    }
}
