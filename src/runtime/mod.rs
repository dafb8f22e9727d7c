//! Threads, channels and timers, and the scheduler that runs them.

mod channel;
mod event;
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
use std::sync::Arc;
use std::time::Duration;

pub(crate) use channel::Wake;
pub(crate) use event::{Event, EventKind};
pub(crate) use holds::HoldKey;
pub(crate) use machine::{MAX_WORKERS, default_max_memory, default_workers};
pub(crate) use pool::{Pool, Visit};
#[cfg(feature = "cli")]
pub(crate) use report::describe_wait;
pub(crate) use service::{Scheduler, Served};
pub(crate) use task::{Channel, Task};
pub(crate) use world::World;

use crate::bytecode::Module;
use crate::diagnostic::Diagnostic;
use crate::memory::tally::Tally;
use crate::memory::{Heap, Memory, SharedHeap, Store};
use crate::outside::Outside;
use crate::random::Random;
use crate::source::Source;
use crate::vm::{Env, Fiber};

/// The memory that the VM runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemoryMode {
    Syntactic,
    Heap,
    HeapChecked,
}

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
pub(crate) struct Report {
    pub(crate) error: Option<Diagnostic>,
    pub(crate) tally: Tally,
    pub(crate) peak_bytes: usize,
    pub(crate) elapsed: Duration,
}

/// A program that is ready to run, on whichever memory.
pub(crate) trait Execution: Send + Sync {
    /// Call it once.
    fn run(&self, source: &Source) -> Report;
}

impl<M: Memory> Execution for Pool<M> {
    fn run(&self, source: &Source) -> Report {
        Pool::run(self, source)
    }
}

/// Readies a run of the program's top-level statements.
pub(crate) fn prepare(
    module: Arc<Module>,
    outside: Arc<Outside>,
    mode: MemoryMode,
    settings: &Settings,
) -> Arc<dyn Execution> {
    match mode {
        MemoryMode::Syntactic => prepare_on::<Store>(module, outside, (), settings),
        MemoryMode::Heap => prepare_on::<Heap>(module, outside, SharedHeap::new(false), settings),
        MemoryMode::HeapChecked => prepare_on::<Heap>(module, outside, SharedHeap::new(true), settings),
    }
}

fn prepare_on<M: Memory>(
    module: Arc<Module>,
    outside: Arc<Outside>,
    shared: M::Shared,
    settings: &Settings,
) -> Arc<dyn Execution> {
    let env = Env::<M> { module, outside, shared, collect_always: settings.collect_always };
    let pool = Pool::new(World::new(env, settings.max_memory, settings.workers.get()), settings.clone());
    pool.start(|id| Task::new(Fiber::main(&pool.world.env, id, Random::new(settings.seed)), None));
    Arc::new(pool)
}
