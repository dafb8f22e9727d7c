//! Counts a run's memory against its limit.
//!
//! Each OS thread keeps a private balance and settles it with the run's [`Meter`] only when it has
//! drifted by [`BATCH`], so allocating takes no atomic. A thread that has entered no meter is not
//! counted.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicU32, Ordering::Relaxed};

/// How far a thread's balance may drift, and so how exact the limit is, per worker.
const BATCH: isize = 64 * 1024;

/// A run has grown when it uses this many times its least since it last grew, and [`LEAST_GROWTH`] more. The factor is
/// that of a store's own budget, so a thread that simply grows is collected no more often for it.
const GROWTH: isize = 3;
const LEAST_GROWTH: isize = 8 << 20;

pub(crate) struct Meter {
    used: AtomicIsize,
    peak: AtomicIsize,
    limit: usize,
    /// The use beyond which the run has grown again.
    grown_at: AtomicIsize,
    growths: AtomicU32,
    has_unclaimed_growth: AtomicBool,
}

thread_local! {
    static BALANCE: Cell<isize> = const { Cell::new(0) };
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
            grown_at: AtomicIsize::new(LEAST_GROWTH),
            growths: AtomicU32::new(0),
            has_unclaimed_growth: AtomicBool::new(false),
        })
    }

    pub(crate) fn enter(self: &Arc<Self>) -> Entered {
        settle();
        EXCEEDED.set(false);
        GROWTHS.set(self.growths.load(Relaxed));
        Entered(ENTERED.try_with(|entered| entered.replace(Some(self.clone()))).ok().flatten())
    }

    /// Without what threads have yet to settle. It is negative if more was freed than was counted.
    pub(crate) fn used(&self) -> isize {
        self.used.load(Relaxed)
    }

    /// Counts memory that changes hands, as opposed to being made or freed.
    pub(crate) fn adjust(&self, bytes: isize) {
        self.used.fetch_add(bytes, Relaxed);
    }

    /// True for one caller each time the run has grown. That caller should look for the garbage that no running
    /// thread will find: the work is paid for, since it is in proportion to the growth.
    #[inline]
    pub(crate) fn claim_growth(&self) -> bool {
        self.has_unclaimed_growth.load(Relaxed) && self.has_unclaimed_growth.swap(false, Relaxed)
    }

    /// Gives how often the run has grown.
    fn follow_growth(&self, used: isize) -> u32 {
        let (mark, next) =
            (self.grown_at.load(Relaxed), used.max(0).saturating_mul(GROWTH).saturating_add(LEAST_GROWTH));
        // The mark also follows the run down, which is no growth.
        let is_moved =
            (used > mark || next < mark) && self.grown_at.compare_exchange(mark, next, Relaxed, Relaxed).is_ok();
        if is_moved && used > mark {
            self.growths.fetch_add(1, Relaxed);
            self.has_unclaimed_growth.store(true, Relaxed);
        }
        self.growths.load(Relaxed)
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

/// Settles this thread's balance, and gives the run's bytes in use and its limit.
#[cold]
pub(crate) fn settle() -> (usize, usize) {
    let balance = BALANCE.take();
    let settled = ENTERED.try_with(|entered| {
        let entered = entered.borrow();
        let meter = entered.as_ref()?;
        let used = meter.used.fetch_add(balance, Relaxed) + balance;
        meter.peak.fetch_max(used, Relaxed);
        GROWTHS.set(meter.follow_growth(used));
        Some((used.max(0) as usize, meter.limit))
    });
    let (used, limit) = settled.ok().flatten().unwrap_or((0, isize::MAX as usize));
    EXCEEDED.set(used > limit);
    SETTLED.set(used);
    (used, limit)
}

/// Counts `bytes` more. Gives the run's total on the rare call that settles.
#[inline]
pub(crate) fn charge(bytes: usize) -> Option<usize> {
    let balance = BALANCE.get() + bytes as isize;
    BALANCE.set(balance);
    (balance > BATCH).then(|| settle().0)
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
pub(crate) fn last_total() -> usize {
    SETTLED.get()
}

/// How often the run had grown when this thread last settled.
#[inline]
pub(crate) fn growths() -> u32 {
    GROWTHS.get()
}

/// Asks before an allocation whose size a program chose. Small ones are judged afterwards.
#[inline]
pub(crate) fn admit(bytes: usize) -> Result<(), super::Refusal> {
    if bytes > BATCH as usize {
        let (used, limit) = settle();
        if bytes > limit.saturating_sub(used) {
            return Err(super::Refusal::TooLarge(bytes));
        }
    }
    Ok(())
}

/// Asks in the course of work that makes any number of small things.
#[inline]
pub(crate) fn admit_more() -> Result<(), super::Refusal> {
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
#[cfg(feature = "cli")]
pub(crate) fn is_fallible() -> bool {
    IS_FALLIBLE.get()
}
