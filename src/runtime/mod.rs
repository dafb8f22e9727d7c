//! Threads, channels and timers, and the scheduler that runs them.

mod channel;
mod event;
#[cfg(feature = "cli")]
mod execution;
mod holds;
mod machine;
mod pool;
mod report;
mod service;
mod sync;
mod task;
mod timers;
mod world;

use std::num::NonZeroUsize;
use std::time::Duration;

pub(crate) use channel::Wake;
pub(crate) use holds::HoldKey;
pub(crate) use machine::{MAX_WORKERS, default_max_memory, default_workers};
pub(crate) use pool::{Pool, Visit};
pub(crate) use task::{Channel, Task};
pub(crate) use world::World;
#[cfg(feature = "cli")]
pub(crate) use {
    event::{Event, EventKind},
    execution::{MemoryMode, prepare},
    report::describe_wait,
    service::{Scheduler, Served},
};

use crate::diagnostic::Diagnostic;
use crate::memory::tally::Tally;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) workers: NonZeroUsize,
    pub(crate) seed: u64,
    pub(crate) max_memory: usize,
    /// A step is a call or a round of a loop.
    pub(crate) max_steps: Option<u64>,
    pub(crate) collect_always: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            workers: default_workers(),
            seed: 0,
            max_memory: default_max_memory(),
            max_steps: None,
            collect_always: false,
        }
    }
}

/// How a run ended, and what it did.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command shows the figures"))]
pub(crate) struct Report {
    pub(crate) error: Option<Diagnostic>,
    pub(crate) tally: Tally,
    pub(crate) peak_bytes: usize,
    pub(crate) elapsed: Duration,
}
