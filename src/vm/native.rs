//! Entering native code, taking a thread back from it, and the functions that it calls.

#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::builtins::BYTES_PER_FUEL;
use super::frames::{self, MAX_CALL_DEPTH};
use super::interpret::How;
use super::{Env, Fiber, Request, Shortcuts};
use crate::bytecode::{Item, Module, Op, Pc};
use crate::diagnostic::Fault;
use crate::memory::{Key, Memory, Table, Text, Word, layout};
use crate::native::abi::{Answer, Context, EXITED, Exit, FUEL_MARGIN, Helpers, Reason, Routine, Step};
use crate::native::{self, Arrival, Code, Options, Unit};

/// The machine's stack that native code leaves to the functions that it calls.
const STACK_RESERVE: usize = 192 * 1024;
/// The most of that stack that native code takes. A deeper recursion moves its frames to the thread's own.
const MAX_STACK: usize = 1024 * 1024;

/// A program's code for the memory `M`.
struct CodeFor<M>(Arc<Code>, std::marker::PhantomData<fn() -> M>);

/// The native code that every run of `module` with this memory and these options shares.
pub(crate) fn code_for<M: Memory>(module: &Module, options: Options) -> Option<Arc<Code>> {
    if !Code::IS_SUPPORTED || M::FOLLOWS_SITES {
        return None;
    }
    let mut kept = module.native.lock();
    let found =
        kept.iter().filter_map(|code| code.downcast_ref::<CodeFor<M>>()).find(|code| code.0.options() == options);
    Some(found.map(|code| code.0.clone()).unwrap_or_else(|| {
        let helpers =
            Helpers { is_direct: M::IS_DIRECT, literal: M::literal, step: step_for::<M>, routine: routine_for::<M> };
        let code = Arc::new(Code::new(module, helpers, options));
        kept.push(Box::new(CodeFor::<M>(code.clone(), std::marker::PhantomData)));
        code
    }))
}

/// One stay in native code. The functions that it calls find this through its first field.
#[repr(C)]
struct Stay<'a, M: Memory> {
    context: Context,
    fiber: &'a mut Fiber<M>,
    env: &'a Env<M>,
    shortcuts: &'a mut dyn Shortcuts<M>,
    request: Option<Request<M>>,
    /// A panic cannot unwind through native code, so it waits here.
    panic: Option<Box<dyn Any + Send>>,
}

/// What to do after a stay.
enum Next<M: Memory> {
    /// Native code may take the instruction at which the thread now stands.
    Continue(Arrival),
    Interpret,
    Give(Option<Request<M>>),
}

impl<M: Memory> Fiber<M> {
    /// [`Fiber::interpret`], with native code for whatever is hot.
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        env: &Env<M>,
        code: &Code,
        fuel: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
    ) -> Option<Request<M>> {
        let arrival = if std::mem::take(&mut self.is_at_hot_spot) { Arrival::Looped } else { Arrival::Resumed };
        if code.is_hot(self.frames.pc, arrival)
            && let Next::Give(request) = self.run_natively(env, code, arrival, fuel, shortcuts)
        {
            return request;
        }
        self.interpret(env, fuel, shortcuts)
    }

    #[inline(never)]
    fn run_natively(
        &mut self,
        env: &Env<M>,
        code: &Code,
        mut arrival: Arrival,
        fuel: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
    ) -> Next<M> {
        // An instruction that the interpreter has begun is the interpreter's to finish.
        if self.has_collected || self.was_refused || self.has_given_way {
            return Next::Interpret;
        }
        while i64::from(*fuel) >= FUEL_MARGIN {
            let pc = self.frames.pc;
            let compile = || {
                self.memory.pause();
                code.compile(&env.module, pc)
            };
            let Some(unit) = code.unit(pc).or_else(compile).filter(|unit| self.has_room_for(unit, arrival)) else {
                break;
            };
            match self.stay_in(unit, env, fuel, shortcuts) {
                Next::Continue(next) if code.is_hot(self.frames.pc, next) => arrival = next,
                Next::Continue(_) => break,
                next => return next,
            }
        }
        Next::Interpret
    }

    #[inline(always)]
    fn has_room_for(&mut self, unit: &Unit, arrival: Arrival) -> bool {
        let end = self.frames.base + unit.extent;
        // A thread that only wakes, as a million idle ones may, is not made larger for the sake of native code.
        unit.extent <= MAX_CALL_DEPTH.saturating_sub(self.frames.depth) as usize
            && (end <= self.frames.words.len() || arrival != Arrival::Resumed && self.frames.grow(end).is_ok())
    }

    #[inline(always)]
    fn stay_in(&mut self, unit: &Unit, env: &Env<M>, fuel: &mut i32, shortcuts: &mut dyn Shortcuts<M>) -> Next<M> {
        let Some(stack) = stacker::remaining_stack().filter(|&stack| stack > 2 * STACK_RESERVE) else {
            return Next::Interpret;
        };
        let (base, depth) = (self.frames.base, self.frames.depth);
        // Each call takes at least a word, so a limit on words is also one on the depth of calls.
        let words = self.frames.words.len().min(base + (MAX_CALL_DEPTH - depth) as usize);
        let bottom = self.frames.words.as_mut_ptr();
        let context = Context {
            frame_limit: bottom.wrapping_add(words).addr(),
            stack_limit: std::ptr::from_ref(&stack).addr() - (stack - STACK_RESERVE).min(MAX_STACK),
            region: region(&self.memory),
            exit: 0,
            exit_frame: 0,
            exit_fuel: 0,
            result: 0,
        };
        let mut stay = Stay { context, fiber: self, env, shortcuts, request: None, panic: None };
        // SAFETY: the unit was compiled for this module, this memory and the instruction at which the thread stands,
        // and the stack has room for its extent. It keeps the safety rules of `memory` as the interpreter does.
        let left = unsafe {
            (unit.enter)((&raw mut stay).cast(), bottom.wrapping_add(base).cast(), (*fuel).into(), unit.callable)
        };
        let Stay { context, request, panic, .. } = stay;
        panic.into_iter().for_each(|panic| panic::resume_unwind(panic));
        if left != EXITED {
            *fuel = left as i32;
            (self.frames.base, self.frames.depth) = (base, depth);
            self.frames.pop(context.result.into());
            return Next::Continue(Arrival::Resumed);
        }
        let exit = Exit::decode(context.exit);
        *fuel = (context.exit_fuel - i64::from(exit.burnt)) as i32;
        (self.frames.base, self.frames.pc) = ((context.exit_frame - bottom.addr()) / size_of::<Word>(), exit.pc);
        self.frames.depth = depth + self.frames.iter().take_while(|frame| frame.base > base).count() as u32;
        match exit.reason {
            Reason::Interpret if request.is_some() || self.trouble.is_some() => Next::Give(request),
            Reason::Interpret => Next::Interpret,
            reason => self.after_rare_exit(&env.module, reason, fuel),
        }
    }

    #[cold]
    fn after_rare_exit(&mut self, module: &Module, reason: Reason, fuel: &mut i32) -> Next<M> {
        let pc = self.frames.pc;
        if reason == Reason::NoRoom {
            let end = self.frames.base + module.frame_size_at(pc) as usize;
            if end <= self.frames.words.len() || self.frames.grow(end).is_ok() {
                return Next::Continue(Arrival::Called);
            }
            // The interpreter makes the call again, and reports what stands in its way.
            self.frames.pop(Word::NULL);
            self.frames.pc -= 1;
            *fuel += 1;
            return Next::Interpret;
        }
        // The thread may be collected before its frame is gone, so no reference may be left stale.
        let saved = native::operands(module, pc)
            .filter(|_| reason == Reason::Doomed)
            .map(|used| used.reads)
            .unwrap_or_default();
        for item in module.maps.items(module.map_at(pc)) {
            if let Item::Reference(reg, _) | Item::Peeked(reg) = item
                && !saved.contains(&reg)
            {
                self.frames[reg] = Word::NULL;
            }
        }
        if reason == Reason::Overflow { Next::Give(self.meet(Fault::overflow())) } else { Next::Interpret }
    }
}

impl frames::Frames {
    /// Returns `result` from the innermost frame.
    #[inline]
    fn pop(&mut self, result: Word) {
        let (offset, distance) = frames::follow(std::mem::replace(&mut self.words[self.base - 1], result));
        (self.base, self.pc) = (self.base - distance, (offset / size_of::<Op>()) as Pc);
        self.depth = self.depth.wrapping_sub(1);
    }
}

#[inline(always)]
fn region(memory: &impl Memory) -> usize {
    memory.open_region().unwrap_or_else(layout::full_region)
}

/// A [`Step`] for `op`. The commoner instructions each have a copy of the interpreter that knows its
/// instruction, and so shrinks to that arm.
fn step_for<M: Memory>(op: Op) -> Step {
    macro_rules! step {
        ($pattern:pat) => {{
            unsafe extern "C" fn run<M: Memory>(context: *mut Context, frame: *mut u8, pc: usize, fuel: i64) -> i64 {
                // SAFETY: native code passes the context that `stay_in` gave it, which is the start of a `Stay`.
                let stay = unsafe { &mut *context.cast::<Stay<M>>() };
                stay.step(frame, pc as Pc, fuel as i32, |op| matches!(op, $pattern))
            }
            run::<M>
        }};
    }
    macro_rules! steps {
        ($($name:ident)*) => {
            match op {
                $(Op::$name { .. } => step!(Op::$name { .. }),)*
                _ => step!(_),
            }
        };
    }
    steps!(Intrinsic New NewArray SetFieldReference Push Enter Check Open OpenFlat Send SendFlat Receive NextMessage)
}

impl<M: Memory> Stay<'_, M> {
    #[inline(always)]
    fn step(&mut self, frame: *mut u8, pc: Pc, mut fuel: i32, is_expected: impl Fn(&Op) -> bool) -> i64 {
        let (fiber, env) = (&mut *self.fiber, self.env);
        (fiber.frames.base, fiber.frames.pc) =
            ((frame.addr() - fiber.frames.words.as_ptr().addr()) / size_of::<Word>(), pc);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
            // SAFETY: native code was compiled from this instruction, for which `step_for` chose this function.
            unsafe { std::hint::assert_unchecked(is_expected(env.module.code.get_unchecked(pc as usize))) };
            fiber.dispatch::<{ How::ONE_STEP }>(env, &mut fuel, self.shortcuts)
        }));
        match outcome {
            Ok(None) if fiber.frames.pc == pc + 1 => {
                self.context.region = region(&fiber.memory);
                return fuel.into();
            }
            Ok(request) => self.request = request,
            Err(panic) => self.panic = Some(panic),
        }
        self.context.exit = Exit { reason: Reason::Interpret, pc: fiber.frames.pc, burnt: 0 }.encode();
        (self.context.exit_frame, self.context.exit_fuel) = (frame.addr(), fuel.into());
        EXITED
    }

    fn text(&mut self, string: Word) -> Text {
        self.fiber.memory.text(&self.env.module.schema, string)
    }

    /// A string that is too short for work on it to burn fuel.
    fn short_text(&mut self, string: Word) -> Option<Text> {
        (!string.is_null()).then(|| self.text(string)).filter(|text| text.bytes().len() < BYTES_PER_FUEL)
    }
}

fn routine_for<M: Memory>(routine: Routine) -> usize {
    /// The body gives `None` if it is not done. Native code passes only the words that the routine names.
    macro_rules! routine {
        (|$stay:ident, $($word:ident),*| $body:expr) => {{
            unsafe extern "C" fn run<M: Memory>(context: *mut Context, $($word: i64),*) -> Answer {
                // SAFETY: as for a step.
                let $stay = unsafe { &mut *context.cast::<Stay<M>>() };
                $(let $word = Word::from($word);)*
                let mut body = || -> Option<Word> { $body };
                body().map_or(Answer { value: 0, is_done: 0 }, |value| Answer { value: value.int(), is_done: 1 })
            }
            (run::<M> as *const ()).expose_provenance()
        }};
    }
    match routine {
        Routine::Shape => routine!(|stay, object| Some(i64::from(stay.fiber.memory.shape_of(object).number()).into())),
        Routine::Field => routine!(|stay, object, index| Some(stay.fiber.memory.field(object, index.int() as u32))),
        Routine::SetField => routine!(|stay, object, index, value| {
            stay.fiber.memory.set_field(object, index.int() as u32, value).ok().map(|()| Word::NULL)
        }),
        Routine::Length => routine!(|stay, array| Some(stay.fiber.memory.length(array).into())),
        Routine::Element => routine!(|stay, array, index| stay.fiber.memory.element(array, index.int() as usize)),
        Routine::SetElement => routine!(|stay, array, index, value| {
            stay.fiber.memory.set_element(array, index.int() as usize, value).ok()?.then_some(Word::NULL)
        }),
        Routine::CodePoints => routine!(|stay, string| Some(stay.text(string).code_points().into())),
        Routine::CodePointAt => routine!(|stay, string, index| {
            let text = stay.text(string);
            Some(
                i64::from(u32::from(text[text.offset_of(usize::try_from(index.int()).ok()?)..].chars().next()?)).into(),
            )
        }),
        Routine::SameText => routine!(|stay, left, right| {
            let left = stay.short_text(left)?;
            Some((!right.is_null() && left.bytes() == stay.text(right).bytes()).into())
        }),
        Routine::CompareTexts => routine!(|stay, left, right| {
            Some((stay.short_text(left)?.bytes().cmp(stay.text(right).bytes()) as i64).into())
        }),
        Routine::MapLength => routine!(|stay, map| Some(stay.fiber.memory.table(map, Table::len).into())),
        Routine::FindNumber => {
            routine!(|stay, map, key| stay.fiber.memory.table(map, |table| table.get(Key::Int(key.int()))))
        }
        Routine::FindText => routine!(|stay, map, key| {
            let key = stay.text(key);
            stay.fiber.memory.table(map, |table| table.get(Key::Text(&key)))
        }),
    }
}
