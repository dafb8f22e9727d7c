//! A run of a program's top-level statements, for the command.

use std::sync::Arc;

use super::{Pool, Report, Settings, Task, World};
use crate::bytecode::Module;
use crate::memory::{Heap, Memory, SharedHeap, Store};
use crate::outside::Outside;
use crate::outside::random::Random;
use crate::source::Source;
use crate::vm::{Env, Fiber};

/// The memory that the VM runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemoryMode {
    Syntactic,
    Heap,
    HeapChecked,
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
