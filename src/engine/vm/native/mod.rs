//! Entering native code, and taking a thread back from it.

#![allow(unsafe_code)]

mod helpers;

use std::any::Any;
use std::panic;
use std::sync::Arc;

use self::helpers::{routine_for, step_for};
use super::builtins::numbers::float_function;
use super::frames::{self, MAX_CALL_DEPTH};
use super::{Env, Fiber, Request, Shortcuts, profile};
use crate::engine::bytecode::{Item, Module, Op, Pc};
use crate::engine::memory::tally::{self, Count};
use crate::engine::memory::{Memory, Word, layout};
use crate::engine::native::abi::{Context, DEOPTIMISED, Deopt, FUEL_MARGIN, Helpers, Reason};
use crate::engine::native::{self, Arrival, Code, Options, Unit};
use crate::front::diagnostic::Fault;

/// The machine's stack that native code leaves to the functions that it calls.
const STACK_RESERVE: usize = 192 * 1024;
/// The most of the machine's stack that native code takes. A deeper recursion deoptimises, which moves its frames to
/// the thread's own stack.
const MAX_STACK: usize = 1024 * 1024;

/// A program's code for the memory `M`.
struct CodeFor<M>(Arc<Code>, std::marker::PhantomData<fn() -> M>);

/// The native code that every run of `module` with this memory and these options shares.
pub(crate) fn code_for<M: Memory>(module: &Module, options: Options) -> Option<Arc<Code>> {
    if !Code::IS_SUPPORTED || M::FOLLOWS_SITES {
        return None;
    }
    let mut kept = module.native.lock();
    let found = kept.iter().filter_map(|code| code.downcast_ref::<CodeFor<M>>()).find(|code| code.0.options == options);
    Some(found.map(|code| code.0.clone()).unwrap_or_else(|| {
        let helpers = Helpers {
            is_direct: M::IS_DIRECT,
            literal: M::literal,
            step: step_for::<M>,
            routine: routine_for::<M>,
            float_function,
        };
        let code = Arc::new(Code::new(module, helpers, options));
        kept.push(Box::new(CodeFor::<M>(code.clone(), std::marker::PhantomData)));
        code
    }))
}

/// One call from the VM into native code. The context comes first, so that routines and steps find all this from its
/// address.
#[repr(C)]
struct NativeCall<'a, M: Memory> {
    context: Context,
    fiber: &'a mut Fiber<M>,
    env: &'a Env<M>,
    shortcuts: &'a mut dyn Shortcuts<M>,
    request: &'a mut Option<Request<M>>,
    /// The fuel that the call began with, plus whatever shortcuts have added.
    fuel_given: i64,
    /// A panic cannot unwind through native code, so it waits here.
    panic: Option<Box<dyn Any + Send>>,
}

/// What to do when native code has returned.
enum Next {
    /// Native code may take the instruction at which the thread now stands.
    Continue(Arrival),
    Interpret,
    /// The thread has a request or an error, or must simply be run again.
    Stop,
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
        if code.is_hot(self.frames.pc, arrival) {
            let mut request = None;
            if let Next::Stop = self.run_natively(env, code, arrival, fuel, shortcuts, &mut request) {
                return request;
            }
        }
        self.interpret(env, fuel, shortcuts)
    }

    /// The thread has used up its fuel in the interpreter. So the loop or the call at which it stands may be worth
    /// native code after all, even if an earlier trial said no.
    #[cold]
    pub(super) fn reconsider(&mut self, module: &Module, code: &Code) {
        match module.code[self.frames.pc as usize] {
            Op::Call { entry, .. } => code.reconsider(entry),
            Op::CallInterface { base, interface, method } => {
                let callee =
                    self.implementation(module, self.frames[base], crate::front::typed::InterfaceId(interface), method);
                code.reconsider(module.function(callee).entry)
            }
            op => op.back_edge().into_iter().for_each(|to| code.reconsider(to)),
        }
    }

    #[inline(never)]
    fn run_natively(
        &mut self,
        env: &Env<M>,
        code: &Code,
        mut arrival: Arrival,
        fuel: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
        request: &mut Option<Request<M>>,
    ) -> Next {
        // These flags say that the interpreter is retrying an instruction, and only the interpreter clears them.
        if self.has_collected || self.refusals > 0 || self.has_given_way {
            return Next::Interpret;
        }
        // Native code materialises objects at instructions where the interpreter never polls, and deoptimises there
        // while a collection is due. So the collection runs now: at the start of a loop or a function, the map lists
        // every reference.
        if M::IS_DIRECT && arrival != Arrival::Resumed && self.memory.collection_is_due() {
            (*request, self.has_collected) = (self.collect_due(&env.module), false);
            if request.is_some() {
                return Next::Stop;
            }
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
            match self.call_unit(code, unit, env, fuel, shortcuts, request) {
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
        // The stack does not grow for a thread that has merely woken, since there may be a million of those.
        unit.extent <= MAX_CALL_DEPTH.saturating_sub(self.frames.depth) as usize
            && (end <= self.frames.words.len() || arrival != Arrival::Resumed && self.frames.grow(end).is_ok())
    }

    #[inline(always)]
    fn call_unit(
        &mut self,
        code: &Code,
        unit: &Unit,
        env: &Env<M>,
        fuel: &mut i32,
        shortcuts: &mut dyn Shortcuts<M>,
        request: &mut Option<Request<M>>,
    ) -> Next {
        let Some(stack) = stacker::remaining_stack().filter(|&stack| stack > 2 * STACK_RESERVE) else {
            return Next::Interpret;
        };
        let (pc, base, depth) = (self.frames.pc, self.frames.base, self.frames.depth);
        // Each call takes at least a word, so a limit on words is also one on the depth of calls.
        let words = self.frames.words.len().min(base + (MAX_CALL_DEPTH - depth) as usize);
        let bottom = self.frames.words.as_mut_ptr();
        let context = Context {
            frame_limit: bottom.wrapping_add(words).addr(),
            stack_limit: std::ptr::from_ref(&stack).addr() - (stack - STACK_RESERVE).min(MAX_STACK),
            region: region(&self.memory),
            deopt: 0,
            deopt_frame: 0,
            deopt_fuel: 0,
            result: 0,
            bytes_copied: 0,
            position: if env.is_profiled { profile::position().as_ptr().expose_provenance() } else { 0 },
        };
        let mut call =
            NativeCall { context, fiber: self, env, shortcuts, request, fuel_given: (*fuel).into(), panic: None };
        // SAFETY: the unit was compiled for this module, this memory and the instruction at which the thread stands,
        // and the stack has room for its extent. It keeps the safety rules of `memory` as the interpreter does.
        let left = unsafe {
            (unit.enter)((&raw mut call).cast(), bottom.wrapping_add(base).cast(), (*fuel).into(), unit.callable)
        };
        let NativeCall { ref context, fuel_given, panic, .. } = call;
        if let Some(panic) = panic {
            panic::resume_unwind(panic);
        }
        tally::add(Count::BytesCopied, context.bytes_copied);
        let deopt = Deopt::decode(context.deopt);
        *fuel = if left == DEOPTIMISED { context.deopt_fuel - i64::from(deopt.burnt) } else { left } as i32;
        code.note_entry(pc, unit, (fuel_given - i64::from(*fuel)) as u32);
        if left != DEOPTIMISED {
            (self.frames.base, self.frames.depth) = (base, depth);
            self.frames.pop(context.result.into());
            return Next::Continue(Arrival::Resumed);
        }
        (self.frames.base, self.frames.pc) = ((context.deopt_frame - bottom.addr()) / size_of::<Word>(), deopt.pc);
        self.frames.depth = depth + self.frames.iter().take_while(|frame| frame.base > base).count() as u32;
        match deopt.reason {
            Reason::Interpret if request.is_some() || self.exception.is_some() => Next::Stop,
            Reason::Interpret => Next::Interpret,
            reason => self.after_rare_deopt(&env.module, reason, fuel),
        }
    }

    #[cold]
    fn after_rare_deopt(&mut self, module: &Module, reason: Reason, fuel: &mut i32) -> Next {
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
        // Native code has stored only some registers. The thread may be collected before the error unwinds this frame,
        // so the others that the map lists are cleared.
        let saved = native::operands(module, pc)
            .filter(|_| reason == Reason::WillFail)
            .map(|used| used.reads)
            .unwrap_or_default();
        for item in module.items_at(pc) {
            if let Item::Reference(reg, _) | Item::Peeked(reg) = item
                && !saved.contains(&reg)
            {
                self.frames[reg] = Word::NULL;
            }
        }
        if reason == Reason::WillFail {
            return Next::Interpret;
        }
        self.fail_with(Fault::overflow());
        Next::Stop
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
