//! Verdicts on demand, for `capsule stress` to hold each check against. No ordinary run asks for one.

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use super::{Entry, Prover, Verdict};
use crate::front::typed::{ExprId, Program};

/// It judges a program that runs from its top-level statements, and that no Rust code calls into.
#[derive(Default)]
pub(crate) struct Oracle {
    known: RwLock<Option<Box<Known>>>,
}

struct Known {
    prover: Prover,
    verdicts: FxHashMap<ExprId, Verdict>,
}

impl Oracle {
    pub(crate) fn verdict(&self, program: &Program, check: ExprId) -> Verdict {
        if let Some(verdict) = self.known.read().as_ref().and_then(|known| known.verdicts.get(&check).copied()) {
            return verdict;
        }
        let mut known = self.known.write();
        let Known { prover, verdicts } = &mut **known.get_or_insert_with(|| {
            let prover = Prover::new(program, Entry::Main);
            Box::new(Known { prover, verdicts: FxHashMap::default() })
        });
        *verdicts.entry(check).or_insert_with(|| prover.verdict(program, check))
    }
}
