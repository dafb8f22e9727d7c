//! Threads, channels and timers, and the scheduler that runs them.

mod channel;
#[cfg_attr(not(feature = "cluster"), path = "cluster/absent.rs")]
mod cluster;
mod cycles;
mod engine;
mod event;
mod holds;
mod machine;
mod mode;
mod named;
mod pool;
mod remote;
mod report;
mod selecting;
mod service;
mod supervision;
mod sync;
mod task;
mod timers;
mod world;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use channel::Wake;
pub use engine::Engine;
pub(crate) use event::{Event, EventKind};
pub(crate) use holds::HoldKey;
pub(crate) use machine::{MAX_WORKERS, default_max_memory, default_workers};
pub use mode::Mode;
pub(crate) use mode::with_memory;
pub(crate) use pool::{HostAccess, Pool};
pub(crate) use remote::Cluster;
pub(crate) use report::describe_wait;
pub(crate) use service::{Scheduler, Served};
pub(crate) use task::{Channel, Task};
pub(crate) use world::World;

use crate::engine::memory::tally::Tally;
use crate::front::diagnostic::Diagnostic;
use crate::outside::{self, Outside};

/// Everything that decides a run, apart from its program and its scheduler.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) mode: Mode,
    pub(crate) engine: Engine,
    /// Whether to name machine code for `perf`.
    #[cfg_attr(not(feature = "native"), allow(dead_code, reason = "there is no machine code to name"))]
    pub(crate) writes_perf_map: bool,
    /// In a profiled run, this gives each instruction a number that stands for its source line.
    pub(crate) profiled_lines: Option<Arc<[u32]>>,
    pub(crate) workers: NonZeroUsize,
    pub(crate) seed: u64,
    pub(crate) max_memory: usize,
    /// The step budget, where a step is a call or a round of a loop.
    pub(crate) max_steps: Option<u64>,
    pub(crate) collect_always: bool,
    /// What the program may touch. Its `max_bytes` is replaced by `max_memory`.
    pub(crate) outside: outside::Settings,
    /// The cluster in which named channels live. Without one they live in the run itself.
    pub(crate) cluster: Option<Arc<Cluster>>,
}

impl Settings {
    #[cfg(feature = "native")]
    fn native_options(&self) -> Option<crate::engine::native::Options> {
        let (is_eager, writes_perf_map) = (self.engine == Engine::Native, self.writes_perf_map);
        (self.engine != Engine::Interpreter).then_some(crate::engine::native::Options {
            is_eager,
            writes_perf_map,
            lines: self.profiled_lines.clone(),
        })
    }

    pub(crate) fn new_outside(&self) -> Outside {
        Outside::new(outside::Settings { max_bytes: self.max_memory, ..self.outside.clone() })
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            engine: Engine::default(),
            writes_perf_map: false,
            profiled_lines: None,
            workers: default_workers(),
            seed: 0,
            max_memory: default_max_memory(),
            max_steps: None,
            collect_always: false,
            outside: outside::Settings::default(),
            cluster: None,
        }
    }
}

/// How a run ended, and what it did.
pub(crate) struct Report {
    pub(crate) error: Option<Diagnostic>,
    /// The errors of `spawn try` threads that nobody joined.
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) tally: Tally,
    pub(crate) peak_bytes: usize,
    pub(crate) elapsed: Duration,
}
