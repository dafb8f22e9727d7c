//! The seeded generator behind `random(n)`, fair choices and generated programs.
//!
//! It is written out (SplitMix64) so that a seed gives the same numbers in every release.

use std::hash::{BuildHasher, RandomState};

/// A number that differs on each call and in each process.
pub(crate) fn fresh_seed() -> u64 {
    RandomState::new().hash_one(())
}

#[derive(Clone, Debug)]
pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub(crate) fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// A number in `0..bound`, or 0 if `bound` is.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    /// The generator of a thread that this one's owner spawns. The main thread's is
    /// `Random::new(seed)`, so no thread's numbers depend on the schedule.
    pub(crate) fn fork(&mut self) -> Self {
        Self(self.next_u64())
    }
}
