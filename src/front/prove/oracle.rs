//! Proofs for a running program, made only when a check is about to trace. A run that traces nothing pays nothing.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use super::{Entry, Prover, Verdict};
use crate::front::typed::{ExprId, Program};

/// Analysing an expression takes about as long as tracing this many bytes.
const BYTES_PER_EXPR: usize = 64;
/// A program of up to this many expressions takes a millisecond or two to analyse, so that is done at its first trace.
/// A larger one is analysed only once tracing has cost as much as the analysis will, which at most doubles the time
/// spent.
const FREE_EXPRS: usize = 20_000;

#[derive(Default)]
pub(crate) struct Oracle {
    entry: OnceLock<Entry>,
    traced_bytes: AtomicUsize,
    known: RwLock<Option<Box<Known>>>,
}

struct Known {
    prover: Prover,
    verdicts: FxHashMap<ExprId, Verdict>,
}

impl Oracle {
    /// Promises that no Rust code calls the program's functions or sends to it, which lets more be proved.
    pub(crate) fn promise_only_main_runs(&self) {
        self.entry.get_or_init(|| Entry::Main);
    }

    /// Whether a check that would trace up to `bytes` can be skipped because it is proved. The answer is `false` while
    /// the analysis would still cost more than the tracing so far.
    pub(crate) fn spares_trace(&self, program: &Program, check: ExprId, bytes: usize) -> bool {
        let price = program.exprs.len().saturating_sub(FREE_EXPRS) * BYTES_PER_EXPR;
        if self.traced_bytes.load(Relaxed) < price && self.traced_bytes.fetch_add(bytes, Relaxed) + bytes < price {
            return false;
        }
        self.verdict(program, check) == Verdict::Proved
    }

    pub(crate) fn verdict(&self, program: &Program, check: ExprId) -> Verdict {
        if let Some(verdict) = self.known.read().as_ref().and_then(|known| known.verdicts.get(&check).copied()) {
            return verdict;
        }
        let mut known = self.known.write();
        let Known { prover, verdicts } = &mut **known.get_or_insert_with(|| {
            let prover = Prover::new(program, *self.entry.get_or_init(Entry::default));
            Box::new(Known { prover, verdicts: FxHashMap::default() })
        });
        *verdicts.entry(check).or_insert_with(|| prover.verdict(program, check))
    }
}
