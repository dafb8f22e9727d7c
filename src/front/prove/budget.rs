//! What keeps the analysis linear in the size of the program.

/// The work has run out, so the answer is left to the run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Exhausted;

/// Each task may do work in proportion to its own steps, and draw on a reserve that all tasks share.
pub(super) struct Budget {
    per_step: usize,
    reserve: usize,
    /// The most that one task may take from the reserve, so that a few hard ones leave some for the others.
    share: usize,
}

/// The work that one task has left.
pub(super) struct Fuel {
    left: usize,
    borrowed: usize,
}

impl Budget {
    /// For may-graphs, where a unit is a look at one link. Ordinary code needs about twenty for a step.
    pub(super) const GRAPHS: Budget = Budget { per_step: 192, reserve: 16_000_000, share: 1_000_000 };
    /// For following paths, where a unit is an expression evaluated or an object looked at.
    pub(super) const PATHS: Budget = Budget { per_step: 32, reserve: 2_000_000, share: 40_000 };

    pub(super) fn grant(&mut self, steps: usize) -> Fuel {
        let borrowed = self.share.min(self.reserve);
        self.reserve -= borrowed;
        Fuel { left: self.per_step * (1 + steps) + borrowed, borrowed }
    }

    /// Takes back what a finished task has not used of the reserve.
    pub(super) fn settle(&mut self, fuel: Fuel) {
        self.reserve += fuel.left.min(fuel.borrowed);
    }
}

impl Fuel {
    pub(super) fn burn(&mut self, work: usize) -> Result<(), Exhausted> {
        let left = self.left.checked_sub(work);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }
}
