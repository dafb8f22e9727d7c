//! Which runnable thread goes next, and for how long.
//!
//! A seed picks one of two strategies. The random one draws a thread at each turn. PCT (Burckhardt
//! et al., ASPLOS 2010) always runs the thread of highest priority, and at a few random turns drops
//! the running one to the lowest, which finds the orders in which one thread is far behind.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::outside::random::Random;

/// The most priority changes in one stretch of PCT.
const MAX_CHANGES: u64 = 3;
/// A turn's fuel is at most 2 to this power, which is a real worker's time slice.
const MAX_FUEL_BITS: u64 = 15;
/// A turn may be as long as the steps so far divided by this, so that a long run is not spent on switching threads.
const TURN_SHARE: u64 = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Strategy {
    Random,
    Pct,
}

/// The runnable threads, each a `T` with its number.
pub(super) struct Schedule<T> {
    random: Random,
    pub(super) strategy: Strategy,
    /// The threads that are drawn at random, the most recently added last.
    pool: Vec<T>,
    /// The random strategy draws at one turn in this many, and otherwise takes the most recent.
    draws_every: u64,
    pct: Option<Pct<T>>,
    fuel_bits: u64,
}

struct Pct<T> {
    /// The runnable threads, keyed by priority and thread number.
    ready: BTreeMap<(i64, u64), T>,
    /// Each thread's priority, by its number. Initial ones are positive, and a demoted thread goes below all others.
    priorities: Vec<i64>,
    lowest: i64,
    turns: u64,
    /// The turn at which the current stretch ends. PCT needs the run's length, which is not known, so the length is
    /// guessed, and guessed again whenever the run outlasts it.
    horizon: u64,
    changes_per_stretch: u64,
    /// The turns before the horizon at which a priority drops.
    changes: Vec<u64>,
}

impl<T> Schedule<T> {
    pub(super) fn new(mut random: Random) -> Self {
        let strategy = if random.below(2) == 0 { Strategy::Random } else { Strategy::Pct };
        let pct = (strategy == Strategy::Pct).then(|| Pct {
            ready: BTreeMap::new(),
            priorities: Vec::new(),
            lowest: 0,
            turns: 0,
            horizon: 0,
            changes_per_stretch: random.below(MAX_CHANGES + 1),
            changes: Vec::new(),
        });
        let (draws_every, fuel_bits) = (1 << random.below(4), 1 + random.below(10));
        Self { random, strategy, pool: Vec::new(), draws_every, pct, fuel_bits }
    }

    pub(super) fn add(&mut self, number: u64, thread: T) {
        let Some(pct) = &mut self.pct else { return self.pool.push(thread) };
        while pct.priorities.len() <= number as usize {
            pct.priorities.push(1 + self.random.below(1 << 62) as i64);
        }
        pct.ready.insert((pct.priorities[number as usize], number), thread);
    }

    /// Lets all others go before a running thread that seems to be waiting for them.
    pub(super) fn demote(&mut self, number: u64) {
        if let Some(pct) = &mut self.pct {
            pct.lowest -= 1;
            pct.priorities[number as usize] = pct.lowest;
        }
    }

    /// Gives up priorities, under which threads that never block can starve the rest.
    pub(super) fn become_fair(&mut self) {
        self.pool.extend(self.pct.take().into_iter().flat_map(|pct| pct.ready.into_values()));
    }

    pub(super) fn next(&mut self) -> Option<T> {
        let Some(pct) = &mut self.pct else {
            let last = self.pool.len().checked_sub(1)?;
            let draws = self.random.below(self.draws_every) == 0;
            return Some(self.pool.swap_remove(if draws { self.random.below(last as u64 + 1) as usize } else { last }));
        };
        let ((_, number), thread) = pct.ready.pop_last()?;
        if pct.turns == pct.horizon {
            let stretch = pct.turns.max(8) << self.random.below(6);
            pct.horizon += stretch;
            pct.changes = (0..pct.changes_per_stretch).map(|_| pct.turns + self.random.below(stretch)).collect();
        }
        let is_change = pct.changes.contains(&pct.turns);
        pct.turns += 1;
        if is_change {
            self.demote(number);
        }
        Some(thread)
    }

    /// The calls and loop rounds of the next turn. Each order of magnitude is equally likely.
    pub(super) fn fuel(&mut self, steps: u64) -> u64 {
        let grown = u64::from((steps / TURN_SHARE).checked_ilog2().unwrap_or(0));
        let bits = self.random.below(self.fuel_bits.max(grown).min(MAX_FUEL_BITS) + 1);
        1 + self.random.below(1 << bits)
    }

    pub(super) fn below(&mut self, bound: u64) -> u64 {
        self.random.below(bound)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pool.is_empty() && self.pct.as_ref().is_none_or(|pct| pct.ready.is_empty())
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.pool.iter_mut().chain(self.pct.iter_mut().flat_map(|pct| pct.ready.values_mut()))
    }

    pub(super) fn into_threads(mut self) -> Vec<T> {
        self.become_fair();
        self.pool
    }
}
