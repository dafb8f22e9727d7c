//! The twin of `src/runtime/sync.rs`: the same names over loom, each able to fail on request.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;
pub(super) use std::sync::atomic::Ordering;
use std::time::Instant;

pub(super) use loom::sync::atomic::{AtomicU64, AtomicUsize};
use loom::thread::{self, Thread};

use crate::explore::is_kept;

#[track_caller]
pub(super) fn fence(ordering: Ordering) {
    if is_kept("fence") {
        loom::sync::atomic::fence(ordering);
    }
}

#[track_caller]
fn kept(ordering: Ordering) -> Ordering {
    if ordering == Ordering::Relaxed || is_kept("ordering") { ordering } else { Ordering::Relaxed }
}

/// The threads that wait for a flag to be cleared; `None` while it is clear. loom does not see it.
type Spinners = Rc<RefCell<Option<Vec<Thread>>>>;

thread_local! {
    /// The spinners of the flag that was loaded last, which is the flag that `back_off` waits for.
    static LAST_FLAG: RefCell<Spinners> = RefCell::default();
}

/// loom would let two spinners take turns for ever, so after one round they wait for the unlock.
pub(super) fn back_off(round: u64) {
    let spinners = LAST_FLAG.take();
    let must_wait = round > 0 && spinners.borrow_mut().as_mut().map(|all| all.push(thread::current())).is_some();
    if must_wait { thread::park() } else { thread::yield_now() }
}

pub(super) struct AtomicBool {
    flag: loom::sync::atomic::AtomicBool,
    spinners: Spinners,
}

impl AtomicBool {
    pub(super) fn new(value: bool) -> Self {
        Self { flag: loom::sync::atomic::AtomicBool::new(value), spinners: Rc::new(value.then(Vec::new).into()) }
    }

    fn note(&self, value: bool) {
        let mut spinners = self.spinners.borrow_mut();
        match value {
            true => _ = spinners.get_or_insert_default(),
            false => spinners.take().into_iter().flatten().for_each(|spinner| spinner.unpark()),
        }
    }

    #[track_caller]
    pub(super) fn load(&self, ordering: Ordering) -> bool {
        let value = self.flag.load(kept(ordering));
        LAST_FLAG.set(self.spinners.clone());
        value
    }

    #[track_caller]
    pub(super) fn store(&self, value: bool, ordering: Ordering) {
        self.flag.store(value, kept(ordering));
        self.note(value);
    }

    /// This writes only if the value changes. loom does not order a swap before a store that it raced with, and would
    /// let a failed attempt to lock undo the unlock.
    #[track_caller]
    pub(super) fn swap(&self, value: bool, ordering: Ordering) -> bool {
        let result = self.flag.compare_exchange(!value, value, kept(ordering), Ordering::Relaxed);
        result.inspect(|_| self.note(value)).unwrap_or(value)
    }
}

pub(super) struct UnsafeCell<T>(loom::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(super) fn new(value: T) -> Self {
        Self(loom::cell::UnsafeCell::new(value))
    }

    /// Counts as a write, so loom reports any two calls that nothing orders.
    pub(super) fn get(&self) -> *mut T {
        self.0.with_mut(|value| value)
    }
}

pub(super) struct Mutex<T>(loom::sync::Mutex<T>);

/// `guard` is empty only during a wait.
pub(super) struct Guard<'a, T> {
    mutex: &'a Mutex<T>,
    guard: Option<loom::sync::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    pub(super) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub(super) fn lock(&self) -> Guard<'_, T> {
        Guard { mutex: self, guard: Some(self.0.lock().unwrap()) }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.guard.as_ref().unwrap()
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.guard.as_mut().unwrap()
    }
}

pub(super) struct Condvar(loom::sync::Condvar);

pub(super) struct Rang;

impl Rang {
    pub(super) fn timed_out(&self) -> bool {
        true
    }
}

impl Condvar {
    pub(super) fn new() -> Self {
        Self(loom::sync::Condvar::new())
    }

    pub(super) fn wait<T>(&self, guard: &mut Guard<'_, T>) {
        guard.guard = Some(self.0.wait(guard.guard.take().unwrap()).unwrap());
    }

    /// loom has no clock. The alarm rings whenever it next runs this thread.
    pub(super) fn wait_until<T>(&self, guard: &mut Guard<'_, T>, _alarm: Instant) -> Rang {
        guard.guard = None;
        *guard = guard.mutex.lock();
        Rang
    }

    #[track_caller]
    pub(super) fn notify_one(&self) {
        if is_kept("wake-up") {
            self.0.notify_one();
        }
    }

    #[track_caller]
    pub(super) fn notify_all(&self) {
        if is_kept("wake-up") {
            self.0.notify_all();
        }
    }
}
