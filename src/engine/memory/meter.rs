//! Counts a run's memory against its limit.
//!
//! Each OS thread keeps a private balance and settles it with the run's [`Meter`] only when it has
//! drifted by [`BATCH`], so allocating takes no atomic. A thread that has entered no meter is not
//! counted.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::policy::{Policy, TICK};

/// How far a thread's balance may drift, and so how exact the limit is, per worker.
const BATCH: isize = 64 * 1024;

pub(crate) struct Meter {
    used: AtomicIsize,
    peak: AtomicIsize,
    limit: usize,
    pub(crate) policy: Policy,
}

thread_local! {
    /// What this OS thread has allocated, less what it has freed, since it last settled.
    static BALANCE: Cell<isize> = const { Cell::new(0) };
    /// The bytes of shared values that it has made since then.
    static NEW_SHARED: Cell<usize> = const { Cell::new(0) };
    // What it learnt of the run when it last settled.
    static EXCEEDED: Cell<bool> = const { Cell::new(false) };
    static SETTLED: Cell<usize> = const { Cell::new(0) };
    static GROWTHS: Cell<u32> = const { Cell::new(0) };

    static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
    static ENTERED: RefCell<Option<Arc<Meter>>> = const { RefCell::new(None) };
}

/// Counts this OS thread's allocations on a meter until it is dropped.
pub(crate) struct Entered(Option<Arc<Meter>>);

impl Meter {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            used: AtomicIsize::new(0),
            peak: AtomicIsize::new(0),
            limit: limit.min(isize::MAX as usize),
            policy: Policy::new(),
        })
    }

    pub(crate) fn enter(self: &Arc<Self>) -> Entered {
        settle();
        EXCEEDED.set(false);
        GROWTHS.set(self.policy.observe(self.used()));
        Entered(ENTERED.try_with(|entered| entered.replace(Some(self.clone()))).ok().flatten())
    }

    /// The bytes in use, leaving out what threads have yet to settle. It is negative if more was freed than was counted.
    pub(crate) fn used(&self) -> isize {
        self.used.load(Relaxed)
    }

    /// Counts memory that enters or leaves the run, as opposed to being made or freed in it.
    pub(crate) fn adjust(&self, bytes: isize) {
        // Any of what enters may be shared values, which the run has not seen being made.
        self.policy.add_shared(bytes.max(0) as usize);
        self.used.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn peak(&self) -> usize {
        self.peak.load(Relaxed).max(0) as usize
    }
}

impl Drop for Entered {
    fn drop(&mut self) {
        settle();
        // A thread that is ending may have lost its entry already.
        let _ = ENTERED.try_with(|entered| entered.replace(self.0.take()));
        settle();
    }
}

/// Gives `None` if this OS thread has entered no meter, or is ending.
#[inline]
pub(super) fn with_meter<R>(read: impl FnOnce(&Meter) -> R) -> Option<R> {
    ENTERED.try_with(|entered| entered.borrow().as_deref().map(read)).ok().flatten()
}

/// Settles this thread's balance, and gives the run's bytes in use and its limit.
#[cold]
pub(crate) fn settle() -> (usize, usize) {
    let (balance, new_shared) = (BALANCE.take(), NEW_SHARED.take());
    let settled = with_meter(|meter| {
        let used = meter.used.fetch_add(balance, Relaxed) + balance;
        meter.peak.fetch_max(used, Relaxed);
        meter.policy.add_shared(new_shared);
        GROWTHS.set(meter.policy.observe(used));
        (used.max(0) as usize, meter.limit)
    });
    let (used, limit) = settled.unwrap_or((0, isize::MAX as usize));
    EXCEEDED.set(used > limit);
    SETTLED.set(used);
    (used, limit)
}

/// Counts `bytes` more. Gives `true` on the rare call that settles, after which a collection may be due.
#[inline]
pub(crate) fn charge(bytes: usize) -> bool {
    let balance = BALANCE.get() + bytes as isize;
    BALANCE.set(balance);
    (balance > BATCH).then(settle).is_some()
}

/// Advances the run's shared clock for a new frozen graph, long string, error or channel.
#[inline]
pub(super) fn note_shared(bytes: usize) {
    NEW_SHARED.set(NEW_SHARED.get() + bytes);
    if NEW_SHARED.get() >= TICK {
        settle();
    }
}

#[inline]
pub(crate) fn refund(bytes: usize) {
    let balance = BALANCE.get() - bytes as isize;
    BALANCE.set(balance);
    if balance < -BATCH {
        settle();
    }
}

/// Counts the change of something that was `before` bytes and is now `after`.
#[inline]
pub(crate) fn resize(before: usize, after: usize) {
    if after > before {
        charge(after - before);
    } else {
        refund(before - after);
    }
}

/// Whether the run was over its limit when this thread last settled.
#[inline]
pub(crate) fn is_exceeded() -> bool {
    EXCEEDED.get()
}

/// The run's bytes in use when this thread last settled.
#[inline]
pub(super) fn last_total() -> usize {
    SETTLED.get()
}

/// How often run growth had fired when this thread last settled.
#[inline]
pub(super) fn growths() -> u32 {
    GROWTHS.get()
}

/// Refuses an allocation, of a size that the program chose, that would exceed the limit. A small one is always
/// allowed, and the next settlement notices if it was too much.
#[inline]
pub(crate) fn ensure_room(bytes: usize) -> Result<(), super::Refusal> {
    if bytes > BATCH as usize {
        let (used, limit) = settle();
        if bytes > limit.saturating_sub(used) {
            return Err(super::Refusal::TooLarge(bytes));
        }
    }
    Ok(())
}

/// Refuses to go on if the run is over its limit. Work that makes any number of small things calls it as it goes.
#[inline]
pub(crate) fn ensure_within_limit() -> Result<(), super::Refusal> {
    if is_exceeded() { Err(super::Refusal::TooLarge(1)) } else { Ok(()) }
}

/// Bytes that stay counted until this is dropped, on whichever OS thread.
pub(crate) struct Charge {
    meter: Option<Arc<Meter>>,
    bytes: usize,
}

impl Charge {
    pub(crate) fn new(bytes: usize) -> Self {
        charge(bytes);
        Self { meter: ENTERED.with_borrow(Clone::clone), bytes }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.meter.iter().for_each(|meter| meter.adjust(-(self.bytes as isize)));
    }
}

/// Makes an allocation whose failure the caller reports. Any other that fails ends the process.
#[inline]
pub(crate) fn fallibly<R>(allocate: impl FnOnce() -> R) -> R {
    IS_FALLIBLE.set(true);
    let result = allocate();
    IS_FALLIBLE.set(false);
    result
}

/// Whether this thread is inside [`fallibly`].
pub(crate) fn is_fallible() -> bool {
    IS_FALLIBLE.get()
}
