//! Putting workers to sleep, and waking them, without losing a wake-up.
//!
//! A worker is running, searching or asleep. Whoever publishes work wakes a sleeper only if nobody
//! is searching: *publish, fence, read the counts*. A searcher that gives up does the mirror image:
//! *change the counts, fence, look again*. One of the two sees the other, so work is never left
//! with every idle worker asleep. The last searcher to find work passes the duty on.

use std::time::Instant;

use crate::runtime::sync::{AtomicUsize, Condvar, Mutex, Ordering::SeqCst, fence};

pub(super) struct Idle {
    workers: usize,
    searching: AtomicUsize,
    /// Workers asleep that nobody has woken yet. It changes only under the lock.
    sleeping: AtomicUsize,
    state: Mutex<State>,
    bed: Condvar,
}

struct State {
    /// Wake-ups given and not yet taken. Each already counts as a searcher.
    wake_ups: usize,
    /// The deadline that a sleeper will wake for, so that the others need not.
    watched: Option<Instant>,
    is_over: bool,
}

/// What a worker sees when it looks for the last time.
pub(super) enum Outlook {
    Work,
    /// Nothing before this deadline, if there is one.
    Nothing(Option<Instant>),
    /// The run is over.
    End,
}

impl Idle {
    pub(super) fn new(workers: usize) -> Self {
        let state = Mutex::new(State { wake_ups: 0, watched: None, is_over: false });
        Self { workers, searching: AtomicUsize::new(0), sleeping: AtomicUsize::new(0), state, bed: Condvar::new() }
    }

    /// Call after publishing work.
    #[inline]
    pub(super) fn notify(&self) {
        fence(SeqCst);
        if self.sleeping.load(SeqCst) > 0 && self.searching.load(SeqCst) == 0 {
            self.wake_one();
        }
    }

    #[cold]
    fn wake_one(&self) {
        let mut state = self.state.lock();
        if self.sleeping.load(SeqCst) > 0 {
            self.searching.fetch_add(1, SeqCst);
            self.sleeping.fetch_sub(1, SeqCst);
            state.wake_ups += 1;
            drop(state);
            self.bed.notify_one();
        }
    }

    /// Whether no worker is running a thread, so that searching on is pointless. Only a hint.
    pub(super) fn is_everyone_idle(&self) -> bool {
        self.searching.load(SeqCst) + self.sleeping.load(SeqCst) >= self.workers
    }

    pub(super) fn begin_search(&self) {
        self.searching.fetch_add(1, SeqCst);
    }

    /// For a searcher that has found work. Others may have counted on it for more than it took.
    pub(super) fn end_search(&self, has_work: impl FnOnce() -> bool) {
        if self.searching.fetch_sub(1, SeqCst) == 1 {
            fence(SeqCst);
            if has_work() {
                self.notify();
            }
        }
    }

    /// Puts a searcher to sleep, unless `look` finds a reason not to; it is told whether all the
    /// other workers are asleep. Gives `true`, with the worker searching again, or `false` once the
    /// run is over.
    pub(super) fn sleep(&self, look: impl FnOnce(bool) -> Outlook) -> bool {
        let mut state = self.state.lock();
        let is_last = self.sleeping.fetch_add(1, SeqCst) + 1 == self.workers;
        self.searching.fetch_sub(1, SeqCst);
        fence(SeqCst);
        match look(is_last) {
            Outlook::Work => {}
            Outlook::End => {
                state.is_over = true;
                self.bed.notify_all();
            }
            Outlook::Nothing(deadline) => {
                let alarm = deadline.filter(|&deadline| state.watched.is_none_or(|watched| deadline < watched));
                state.watched = alarm.or(state.watched);
                let mut rang = false;
                while state.wake_ups == 0 && !state.is_over && !rang {
                    match alarm {
                        Some(alarm) => rang = self.bed.wait_until(&mut state, alarm).timed_out(),
                        None => self.bed.wait(&mut state),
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
        self.state.lock().is_over = true;
        self.bed.notify_all();
    }
}
