//! The interpreter. A [`Fiber`] is one thread's frames and memory, run as a coroutine: it computes
//! until it needs the runtime, hands back a [`Request`], and is given the answer. It knows nothing
//! of workers, channels or clocks.
//!
//! A fiber that is not running stands *before* the instruction at its `pc`, whose frame map then
//! describes it exactly. An answer finishes that instruction.

mod answer;
mod builtins;
mod coding;
mod explain;
mod frames;
mod holding;
mod interpret;
mod io;
#[cfg(feature = "native")]
mod native;
mod profile;
mod raise;

use std::sync::Arc;

pub(crate) use self::answer::SelectWait;
pub(crate) use self::builtins::{display, quote};
pub(crate) use self::coding::{CodingError, Reader, decode};
pub(crate) use self::explain::spell_path;
pub(crate) use self::io::{Io, IoValue, SocketCall};
#[cfg(feature = "native")]
pub(crate) use self::native::code_for;
pub(crate) use self::profile::sample_positions;
pub(crate) use self::raise::Failure;

use self::frames::Frames;
use self::io::Argument;
use self::raise::Exception;
use crate::engine::bytecode::{Item, Module, Passing, Pc, Reg};
use crate::engine::memory::{Footprint, Handle, Memory, Parcel, Roots, Word, meter};
use crate::front::diagnostic::Diagnostic;
use crate::front::typed::FunctionId;
use crate::outside::Outside;
use crate::outside::random::Random;

/// What every fiber of a run works with.
pub(crate) struct Env<M: Memory> {
    pub(crate) module: Arc<Module>,
    pub(crate) outside: Arc<Outside>,
    pub(crate) shared: M::Shared,
    pub(crate) plans: crate::engine::wire::Plans,
    pub(crate) address_of: coding::AddressOf,
    /// Collect at every allocation, to shake out faults of the runtime.
    pub(crate) collect_always: bool,
    /// Whether each worker publishes where it is, for a sampler.
    pub(crate) is_profiled: bool,
    /// Without it, everything is interpreted.
    #[cfg(feature = "native")]
    pub(crate) native: Option<Arc<crate::engine::native::Code>>,
}

/// Why a fiber stopped running. No variant holds more than one word, so that a request is returned in two machine
/// registers. Copying it through memory would stall the processor at every switch of threads.
pub(crate) enum Request<M: Memory> {
    /// Its fuel ran out. It needs no answer.
    Preempted,
    /// The whole run must be collected before it can continue. It needs no answer.
    CollectWorld,
    Send(Box<(Handle, Parcel<M>)>),
    Receive(Handle),
    Join(Handle),
    Close(Handle),
    Cancel(Handle),
    /// Holds the capacity.
    NewChannel(usize),
    /// Holds the name and the capacity.
    NamedChannel(Box<(String, Option<usize>)>),
    /// See [`Fiber::decode`].
    Decode,
    /// See [`Fiber::select_wait`].
    Select,
    /// See [`Fiber::fork`].
    Spawn,
    /// Holds the milliseconds.
    Sleep(u64),
    Now,
    Io(Box<Io>),
    /// It is about to print, but too much earlier output is still unwritten. It needs no answer.
    AwaitOutput,
    /// See [`Fiber::take_host_call`].
    CallHost,
    Exit(Box<Parcel<M>>),
    Stop(Box<Stop>),
}

/// Channel operations that need no waiting, made without leaving the dispatch loop. One that is
/// declined becomes a [`Request`]. Either call may change the `fuel`.
pub(crate) trait Shortcuts<M: Memory> {
    /// Takes the message, or declines and leaves it.
    fn send(&mut self, _channel: Handle, _message: &mut Option<Parcel<M>>, _fuel: &mut i32) {}

    /// Fills in the message, or declines and leaves it empty.
    fn receive(&mut self, _channel: Handle, _message: &mut Option<Parcel<M>>, _fuel: &mut i32) {}
}

/// For a scheduler that must see every operation.
pub(crate) struct NoShortcuts;

impl<M: Memory> Shortcuts<M> for NoShortcuts {}

/// Why a whole run ends early.
pub(crate) enum Stop {
    Error(Diagnostic),
    /// Nobody reads the output any more.
    OutputClosed,
}

pub(crate) struct Fiber<M: Memory> {
    pub(crate) id: u64,
    pub(crate) memory: M,
    frames: Frames,
    /// The [`crate::engine::bytecode::Op::Start`] that it began from.
    start: Pc,
    /// The register that gets the answer to the current request.
    target: Reg,
    /// How many registers after `target` may receive the fields of a flat object.
    flat_room: u8,
    random: Random,
    /// An error to raise at the current instruction.
    exception: Option<Box<Exception>>,
    /// Whether the program could ever cancel this thread.
    pub(crate) is_cancellable: bool,
    /// A collection has just run for the current instruction. The instruction now goes ahead even if another is due, or
    /// it would never make progress.
    has_collected: bool,
    /// How often the current instruction has been refused memory.
    refusals: u8,
    /// The current instruction takes long, and has already let the waiting threads run first.
    has_given_way: bool,
    /// The interpreter has stopped at a call or a loop's round for native code to take over.
    #[cfg(feature = "native")]
    is_at_hot_spot: bool,
}

impl<M: Memory> Fiber<M> {
    #[inline(always)]
    fn new(env: &Env<M>, id: u64, random: Random, function: FunctionId, start: Pc) -> Self {
        Self {
            id,
            memory: M::new(&env.shared, id, env.collect_always),
            frames: Frames::new(env.module.function(function), start),
            start,
            target: 0,
            flat_room: 0,
            random,
            exception: None,
            is_cancellable: false,
            has_collected: false,
            refusals: 0,
            has_given_way: false,
            #[cfg(feature = "native")]
            is_at_hot_spot: false,
        }
    }

    /// The thread that runs the top-level statements.
    pub(crate) fn main(env: &Env<M>, id: u64, random: Random) -> Self {
        Self::new(env, id, random, env.module.program.main, env.module.main_start)
    }

    /// A thread that calls `function`, with one argument for each of its parameters.
    pub(crate) fn calling(env: &Env<M>, id: u64, random: Random, function: FunctionId, args: Vec<Parcel<M>>) -> Self {
        let program = &env.module.program;
        let start = env.module.call_starts[usize::from(crate::engine::memory::is_reference(&program[function].result))];
        let mut fiber = Self::new(env, id, random, function, start);
        for ((reg, &parameter), arg) in (0..).zip(&program[function].params).zip(args) {
            let word = arg.into_word(&mut fiber.memory);
            fiber.pass(env, reg, Passing::to(&program[parameter]), word);
        }
        fiber.memory.pause();
        fiber
    }

    #[inline]
    fn pass(&mut self, env: &Env<M>, reg: Reg, passing: Passing, word: Word) {
        self.frames[reg] = if passing == Passing::Opened { self.memory.open(&env.module.schema, word) } else { word };
    }

    /// Runs until there is something for the runtime to do. Calls and loop rounds burn `fuel`.
    #[inline(always)]
    pub(crate) fn run(&mut self, env: &Env<M>, fuel: &mut i32, shortcuts: &mut dyn Shortcuts<M>) -> Request<M> {
        let request = loop {
            let request = match self.exception.take() {
                #[cfg(feature = "native")]
                None if let Some(code) = &env.native => self.execute(env, code, fuel, shortcuts),
                None => self.interpret(env, fuel, shortcuts),
                Some(exception) => self.raise(env, *exception),
            };
            if let Some(request) = request {
                break request;
            }
        };
        self.memory.pause();
        if env.is_profiled {
            profile::leave();
        }
        request
    }

    /// Runs the collection that the current instruction found to be due.
    #[cold]
    fn collect_due(&mut self, module: &Module) -> Option<Request<M>> {
        self.collect(module, false);
        self.has_collected = self.memory.collection_is_due();
        (M::STOPS_THE_WORLD || meter::is_exceeded()).then_some(Request::CollectWorld)
    }

    /// Collects this thread's own objects: only the regions that are due, or else `everything`.
    pub(crate) fn collect(&mut self, module: &Module, everything: bool) {
        if !M::STOPS_THE_WORLD {
            tracing::trace!(target: "capsule", thread = self.id, bytes = self.memory.footprint().objects, "collect");
        }
        self.memory.collect(&module.schema, &mut self.frames.roots(module), everything);
        self.frames.trim(module);
    }

    /// Gives back what a waiting thread no longer needs, if that is quick: garbage, and the stack of a deep recursion.
    pub(crate) fn tidy(&mut self, module: &Module) {
        self.memory.tidy(&module.schema, &mut self.frames.roots(module));
        self.frames.trim(module);
    }

    /// Shows `visit` each reference and each unused capsule in the frames.
    pub(crate) fn each_root(&mut self, module: &Module, visit: &mut dyn FnMut(Word)) {
        self.each_reference(module, visit);
        self.each_capsule(module, visit);
        if let Some(Item::Peeked(reg)) = module.items_at(self.frames.pc).next() {
            visit(self.frames[reg]);
        }
    }

    pub(crate) fn each_reference(&mut self, module: &Module, visit: &mut dyn FnMut(Word)) {
        self.frames.roots(module).visit(u32::MAX, &mut |word, _| visit(*word));
    }

    pub(crate) fn each_capsule(&mut self, module: &Module, visit: &mut dyn FnMut(Word)) {
        self.frames.each_capsule(module, |capsule| visit(*capsule));
    }

    /// Frees the unused capsules of a fiber that will never run again.
    pub(crate) fn drop_capsules(&mut self, module: &Module) {
        self.frames.each_capsule(module, |capsule| M::drop_capsule(std::mem::take(capsule)));
    }

    pub(crate) fn pc(&self) -> Pc {
        self.frames.pc
    }

    /// The `Start` that it began from, unless it is the main thread.
    pub(crate) fn origin(&self, module: &Module) -> Option<Pc> {
        (self.start != module.main_start).then_some(self.start)
    }

    /// The instruction that stands for its `spawn`, if a script started it.
    fn spawned_at(&self, module: &Module) -> Option<Pc> {
        self.origin(module).filter(|start| !module.call_starts.contains(start))
    }

    pub(crate) fn stack_bytes(&self) -> usize {
        self.frames.bytes()
    }

    /// The memory that its store and its unused capsules take.
    pub(crate) fn footprint(&mut self, module: &Module) -> Footprint {
        let mut footprint = self.memory.footprint();
        self.frames.each_capsule(module, |capsule| footprint += M::capsule_footprint(*capsule));
        footprint
    }
}

#[test]
fn a_request_and_a_failed_result_take_two_words() {
    assert_eq!(
        [size_of::<Option<Request<crate::engine::memory::Store>>>(), size_of::<Result<Word, Box<Exception>>>()],
        [16, 16]
    );
}
