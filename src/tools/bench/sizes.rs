//! The cost of a hop as the message grows.

use serde::Serialize;

use super::runner::{Runner, Script, Setup};
use super::spread::Spread;
use super::suite::{HOPS, read_hops};
use super::{Mode, Plan, powers_up_to};

/// How long a run bounces its tree. A time rather than a count, since a hop's cost spans six powers of ten.
const MILLISECONDS: f64 = 15.0;

/// One way to send a message.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub(super) struct Series {
    #[serde(serialize_with = "super::mode_name")]
    pub(super) mode: Mode,
    /// Whether each hop sends `copy(tree)`, as a runtime with no capsules must to stay isolated.
    pub(super) copies: bool,
}

impl Series {
    /// A series for each mode, and then the deep copy if `modes` has the syntactic mode, in which it runs.
    pub(super) fn all(modes: &[Mode]) -> Vec<Self> {
        let copying = modes.contains(&Mode::Syntactic).then_some(Series { mode: Mode::Syntactic, copies: true });
        modes.iter().map(|&mode| Series { mode, copies: false }).chain(copying).collect()
    }

    pub(super) fn name(self) -> &'static str {
        if self.copies { "deep copy" } else { self.mode.name() }
    }
}

#[derive(Serialize)]
pub(super) struct HopCost {
    pub(super) objects: u64,
    #[serde(flatten)]
    pub(super) series: Series,
    /// The number of hops in all the runs together.
    hops: u64,
    pub(super) seconds_per_hop: Spread,
}

pub(super) fn sweep(plan: &Plan, runner: &mut Runner) -> Vec<HopCost> {
    let (sizes, all_series) = (powers_up_to(plan.max_objects, 10), Series::all(&plan.modes));
    let milliseconds = (MILLISECONDS * plan.scale).ceil().to_string();
    runner.begin("sizes", sizes.len() * all_series.len());
    let mut costs = Vec::new();
    for objects in sizes {
        let setup = |series: &Series| Setup {
            name: HOPS.name.into(),
            args: vec![objects.to_string(), milliseconds.clone(), if series.copies { "copy" } else { "move" }.into()],
            mode: series.mode,
            workers: plan.workers,
        };
        let setups: Vec<_> = all_series.iter().map(setup).collect();
        let all = runner.interleave(&Script::Text(HOPS.source.into()), &setups, |_, run| read_hops(run, objects));
        costs.extend(all_series.iter().zip(all).filter_map(|(&series, samples)| {
            let (hops, seconds): (Vec<u64>, Vec<f64>) = samples?.into_iter().unzip();
            Some(HopCost { objects, series, hops: hops.iter().sum(), seconds_per_hop: Spread::of(seconds) })
        }));
    }
    costs
}
