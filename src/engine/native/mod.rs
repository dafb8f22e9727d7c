//! The compiler from bytecode to machine code, and the bookkeeping of what is hot.
//!
//! A **unit** is compiled for one instruction at which the interpreter often arrives. At a function's
//! entry it is the whole function. Anywhere else it is the innermost loop around that instruction, or
//! the rest of the function if there is no loop. Small callees are inlined.
//!
//! Native code keeps values in machine registers, and calls on the machine's stack. When a thread must wait, be
//! collected or raise an error, or meets an instruction that is not compiled, it **deoptimises**: each native frame
//! writes its live values to the thread's own frames and returns. The thread then looks as if it had been interpreted
//! all along, so nothing else in the runtime knows of native code.

#![allow(unsafe_code)]

pub(crate) mod abi;
mod backend;
mod flow;
mod translate;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

pub(crate) use self::flow::operands;

use self::abi::{Enter, Helpers};
use self::backend::Backend;
use crate::engine::bytecode::{Module, Pc};

/// Each [`Arrival`] at an instruction adds to its heat. At this much, the instruction gets a unit.
const HOT: u32 = 1 << 16;
/// The heat of an instruction that has no unit worth entering.
const REFUSED: u32 = u32::MAX;
/// The time that compiling may take is the sum of three parts: [`FREE_BUDGET`], one part in [`BUDGET_SHARE`] of the
/// time since the first compilation, and [`NANOS_PER_FUEL`] for the fuel that native code has burnt. So a large program
/// in which everything is barely hot loses next to nothing.
const FREE_BUDGET: Duration = Duration::from_millis(50);
const BUDGET_SHARE: u32 = 64;
/// About half of the time that native code saves for each unit of fuel that it burns.
const NANOS_PER_FUEL: u64 = 4;
/// A worker reports the fuel that native code has burnt in batches of this size, which saves most writes to a shared
/// counter.
const FUEL_BATCH: u32 = 4096;
/// Estimates of the time that compiling takes. The clock is not used for that, since on a busy machine it also counts
/// waiting for a core.
const COST_OF_UNIT: Duration = Duration::from_micros(300);
const COST_OF_INSTRUCTION: Duration = Duration::from_micros(20);

/// Entering and leaving native code costs as much as interpreting a few short rounds of a loop. So a unit of fewer
/// instructions than this is put on trial: if its first [`TRIALS`] entries burn less than [`LEAST_WORK`] fuel on
/// average, the interpreter stops entering it.
const ALWAYS_WORTH_ENTERING: usize = 96;
const TRIALS: u32 = 64;
const LEAST_WORK: u32 = 4;

/// How the interpreter came to an instruction, with the heat that this adds. An instruction is hot
/// when interpreting from there has cost about as much as compiling would.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// After a wait, a collection or a return from native code.
    Resumed = 1,
    Called = 4,
    Looped = 8,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Options {
    /// Whether every instruction is hot from the start.
    pub(crate) is_eager: bool,
    /// Whether to name each unit in the file where `perf` looks for generated code.
    pub(crate) writes_perf_map: bool,
    /// For a profiled run: a number for the line of each instruction.
    pub(crate) lines: Option<Arc<[u32]>>,
}

/// Machine code that starts at one instruction.
pub(crate) struct Unit {
    pub(crate) enter: Enter,
    /// The address at which other native code calls it, or zero if it is not a whole function.
    pub(crate) callable: usize,
    /// The words that its frame and those of its inlined calls take.
    pub(crate) extent: usize,
    /// The number of its instructions, with those of its inlined calls.
    instructions: usize,
    /// How many more entries are measured, to see whether entering it is worth the cost.
    trials_left: AtomicU32,
    /// The fuel that the measured entries have burnt.
    work: AtomicU32,
}

impl Unit {
    fn new(enter: Enter, callable: usize, extent: usize, instructions: usize) -> Self {
        let trials = if instructions < ALWAYS_WORTH_ENTERING { TRIALS } else { 0 };
        Self { enter, callable, extent, instructions, trials_left: trials.into(), work: 0.into() }
    }
}

/// The profile of one instruction, and its unit if it has one. It begins as all zeros.
#[repr(C)]
struct Site {
    /// [`Unit::callable`], which native code reads from here.
    callable: AtomicUsize,
    unit: AtomicPtr<Unit>,
    /// Workers that race may lose some heat, which only puts off compiling.
    heat: AtomicU32,
    /// For a call: a bit for each function that it has reached, by [`callee_bit`].
    callees: AtomicU32,
}

/// Hashes a function to one of 32 bits. If two share a bit, the worst result is a needless test of the receiver's
/// class.
#[inline(always)]
fn callee_bit(entry: Pc) -> u32 {
    1 << (entry.wrapping_mul(0x9e37_79b9) >> 27)
}

/// The native code of one program, for one kind of memory. Dropping it frees the code's pages.
pub(crate) struct Code {
    pub(crate) options: Options,
    helpers: Helpers,
    threshold: u32,
    sites: Box<[Site]>,
    /// The fuel that native code has burnt.
    burnt: CachePadded<AtomicU64>,
    /// It is made for the first unit, so that a short run never starts Cranelift.
    compiler: Mutex<Option<Box<Compiler>>>,
}

struct Compiler {
    /// `None` if Cranelift does not know this processor, or the system refuses executable memory.
    backend: Option<Backend>,
    #[expect(clippy::vec_box, reason = "sites point at the units, which therefore must not move")]
    units: Vec<Box<Unit>>,
    began: Instant,
    spent: Duration,
}

impl Code {
    /// Whether there is a back end for this platform.
    pub(crate) const IS_SUPPORTED: bool = cfg!(all(target_arch = "x86_64", unix));

    pub(crate) fn new(module: &Module, helpers: Helpers, options: Options) -> Self {
        // SAFETY: zeros are a valid `Site`. The system maps the pages only as they are used.
        let sites = unsafe { Box::new_zeroed_slice(module.code.len()).assume_init() };
        Self {
            threshold: if options.is_eager { 0 } else { HOT },
            options,
            helpers,
            sites,
            burnt: CachePadded::default(),
            compiler: Mutex::new(None),
        }
    }

    /// Counts an arrival at `pc`, and says whether to ask for its [`Code::unit`].
    #[inline(always)]
    pub(crate) fn is_hot(&self, pc: Pc, arrival: Arrival) -> bool {
        let site = &self.sites[pc as usize];
        let heat = site.heat.load(Relaxed);
        if heat < self.threshold {
            site.heat.store(heat + arrival as u32, Relaxed);
            return false;
        }
        heat != REFUSED
    }

    /// Notes that the call at `pc` has reached the function at `callee`. Only what has been reached is inlined.
    #[inline(always)]
    pub(crate) fn note_callee(&self, pc: Pc, callee: Pc) {
        let callees = &self.sites[pc as usize].callees;
        let known = callees.load(Relaxed);
        if known & callee_bit(callee) == 0 {
            callees.store(known | callee_bit(callee), Relaxed);
        }
    }

    /// The unit for `pc`, if it has been compiled.
    #[inline]
    pub(crate) fn unit(&self, pc: Pc) -> Option<&Unit> {
        // SAFETY: a site points only at a unit that the compiler keeps, unchanged, for as long as `self` lives.
        unsafe { self.sites[pc as usize].unit.load(Acquire).as_ref() }
    }

    /// Notes that one entry into the unit for `pc` has burnt that much fuel.
    #[inline]
    pub(crate) fn note_entry(&self, pc: Pc, unit: &Unit, fuel: u32) {
        thread_local!(static UNREPORTED: Cell<u32> = const { Cell::new(0) });
        match UNREPORTED.take().saturating_add(fuel) {
            batch @ FUEL_BATCH.. => _ = self.burnt.fetch_add(batch.into(), Relaxed),
            less => UNREPORTED.set(less),
        }
        let Some(left) = unit.trials_left.load(Relaxed).checked_sub(1) else { return };
        let work = unit.work.load(Relaxed).saturating_add(fuel);
        unit.trials_left.store(left, Relaxed);
        unit.work.store(work, Relaxed);
        if left == 0 && work < TRIALS * LEAST_WORK && !self.options.is_eager {
            self.sites[pc as usize].heat.store(REFUSED, Relaxed);
        }
    }

    /// Gives the unit for `pc` another trial, if it has failed one. The program may have come to heavier work.
    #[cold]
    pub(crate) fn reconsider(&self, pc: Pc) {
        let heat = &self.sites[pc as usize].heat;
        if let Some(unit) = self.unit(pc).filter(|_| heat.load(Relaxed) == REFUSED) {
            unit.trials_left.store(TRIALS, Relaxed);
            unit.work.store(0, Relaxed);
            heat.store(HOT, Relaxed);
        }
    }

    /// Compiles the unit for `pc`, unless another worker is compiling or too much time has gone into that.
    /// The caller then goes on interpreting.
    #[cold]
    pub(crate) fn compile(&self, module: &Module, pc: Pc) -> Option<&Unit> {
        let (site, is_eager) = (&self.sites[pc as usize], self.options.is_eager);
        let put_off = || site.heat.store(HOT - HOT / 8, Relaxed);
        let Some(mut compiler) = (if is_eager { Some(self.compiler.lock()) } else { self.compiler.try_lock() }) else {
            put_off();
            return None;
        };
        let began = Instant::now();
        let compiler = compiler.get_or_insert_with(|| {
            Box::new(Compiler { backend: Backend::new(&self.options), units: Vec::new(), began, spent: Duration::ZERO })
        });
        if let Some(unit) = self.unit(pc) {
            return Some(unit);
        }
        let earned = Duration::from_nanos(self.burnt.load(Relaxed).saturating_mul(NANOS_PER_FUEL));
        if !is_eager && compiler.spent > FREE_BUDGET + earned + compiler.began.elapsed() / BUDGET_SHARE {
            put_off();
            return None;
        }
        match compiler.backend.as_mut().and_then(|backend| backend.compile(self, module, pc)) {
            Some(unit) => {
                site.callable.store(unit.callable, Release);
                site.unit
                    .store(std::ptr::from_ref::<Unit>(compiler.units.push_mut(Box::new(unit))).cast_mut(), Release);
            }
            None => site.heat.store(REFUSED, Relaxed),
        }
        compiler.spent += COST_OF_UNIT + COST_OF_INSTRUCTION * self.unit(pc).map_or(0, |unit| unit.instructions as u32);
        let took = began.elapsed();
        // A subscriber's filter remembers that it refused the worker's own `enabled!`, and would drop the next event
        // for that. Asking again here clears it.
        if tracing::enabled!(target: "capsule::native", tracing::Level::DEBUG) {
            let (function, is_compiled) = (module.function_name_at(pc), self.unit(pc).is_some());
            tracing::debug!(target: "capsule::native", function, pc, is_compiled, ?took, "compile");
        }
        self.unit(pc)
    }
}

/// Where `perf` looks for the names of this process's generated code.
pub(crate) fn perf_map_path() -> String {
    format!("/tmp/perf-{}.map", std::process::id())
}
