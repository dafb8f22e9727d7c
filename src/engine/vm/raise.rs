//! Raising an error: describing it, finding its `catch`, and unwinding to there.

use std::sync::Arc;

use super::{Env, Fiber, Request, Stop};
use crate::engine::bytecode::{Item, Module, Pc, Reg};
use crate::engine::memory::{Breach, Memory, Refusal, Resource, Word, meter};
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{CallStack, Diagnostic, ErrorKind, Fault, StackEntry};
use crate::outside::OutputError;

/// How many times an instruction that is refused memory is tried again after a collection. Once is too few, because
/// another worker may use up the freed room first.
const RETRIES: u8 = 4;

/// A long call stack is shown by its two ends.
const INNERMOST_CALLS: usize = 12;
const OUTERMOST_CALLS: usize = 6;
/// An error that is caught will most likely never be shown, so its description looks at only this many calls and
/// objects.
const CAUGHT_CALLS: usize = 16;
const CAUGHT_SEARCH: usize = 256;
/// About the memory that a caught error's labels, notes and call stack take.
const DESCRIPTION_BYTES: usize = 1024;

/// What went wrong at the current instruction. It is raised before any safepoint, so the references in it are still
/// valid.
pub(super) enum Exception {
    Fault(Fault),
    TooMuchInput(Fault),
    Refused(Refusal),
    Index {
        array: Word,
        index: i64,
    },
    Breach {
        root: Word,
        breach: Breach,
    },
    Thrown {
        is_error: bool,
        value: Word,
    },
    /// The error that ended the thread which it joins.
    Joined(Diagnostic),
    OutputClosed,
}

// An exception is boxed, so that a `Result` that may hold one fits in two machine registers.
impl From<Fault> for Box<Exception> {
    #[cold]
    fn from(fault: Fault) -> Self {
        Exception::Fault(fault).into()
    }
}

impl From<Refusal> for Box<Exception> {
    #[cold]
    fn from(refusal: Refusal) -> Self {
        Exception::Refused(refusal).into()
    }
}

impl From<OutputError> for Box<Exception> {
    fn from(error: OutputError) -> Self {
        match error {
            OutputError::Closed => Exception::OutputClosed.into(),
            OutputError::Failed(fault) => fault.into(),
        }
    }
}

/// What a script's `Error` value holds. It keeps the place where it first arose, even when it is thrown again.
pub(crate) struct Failure {
    pub(super) diagnostic: Diagnostic,
    charge: meter::Charge,
}

impl Failure {
    pub(super) fn new(diagnostic: Diagnostic) -> Arc<Self> {
        Arc::new(Self { charge: meter::Charge::new(DESCRIPTION_BYTES + diagnostic.message.len()), diagnostic })
    }
}

impl Resource for Failure {
    fn weight(&self) -> usize {
        self.charge.bytes()
    }
}

struct Handler {
    /// How many frames lie above the one that catches.
    frames_above: usize,
    error: Reg,
    pc: Pc,
}

impl<M: Memory> Fiber<M> {
    /// Makes the fiber raise `exception` when it next runs. The result is for the dispatch loop to return.
    #[cold]
    pub(super) fn fail_with(&mut self, exception: impl Into<Box<Exception>>) -> Option<Request<M>> {
        self.exception = Some(exception.into());
        None
    }

    #[cold]
    pub(super) fn raise(&mut self, env: &Env<M>, exception: Exception) -> Option<Request<M>> {
        let module = &*env.module;
        let handler = self.find_handler(module);
        let here = module.span_at(self.frames.pc);
        let mut diagnostic = match exception {
            Exception::OutputClosed => return Some(Request::Stop(Box::new(Stop::OutputClosed))),
            Exception::Thrown { is_error: true, value } => {
                let failure = self.memory.handle(value).retain::<Failure>();
                return match handler {
                    Some(handler) => self.unwind(module, handler, failure),
                    // One that `newError` made has no place yet.
                    None if failure.diagnostic.labels.is_empty() => {
                        stop_with(self.locate(module, failure.diagnostic.clone()))
                    }
                    None => stop_with(failure.diagnostic.clone().with_label(here, "thrown again here")),
                };
            }
            Exception::Joined(error) => {
                return match handler {
                    Some(handler) => self.unwind(module, handler, Failure::new(error)),
                    // An error may pass through many joins at the same place in the source, which is labelled only
                    // once.
                    None if error.labels.iter().any(|label| label.span == here) => stop_with(error),
                    None => stop_with(error.with_label(here, "joined here")),
                };
            }
            // The instruction has done nothing yet, so it can try again once the garbage is gone.
            Exception::Refused(Refusal::TooLarge(_)) if self.refusals < RETRIES => {
                self.refusals += 1;
                return Some(Request::CollectWorld);
            }
            Exception::Refused(Refusal::TooLarge(bytes)) => too_large(bytes),
            Exception::Refused(Refusal::Frozen) => Diagnostic::from(Fault::frozen())
                .with_hint("a graph bound with `^i` never changes again; `copy(...)` gives a mutable one"),
            Exception::Refused(Refusal::Pinned { at }) => Diagnostic::from(Fault::pinned())
                .with_label(here, "this store extrudes it")
                .with_label(module.span_at(at), "the block's annotation pins this object")
                .with_hint("store a `copy(...)`, or take the variable out of the annotation"),
            Exception::Fault(fault) => fault.into(),
            Exception::TooMuchInput(fault) => {
                Diagnostic::from(fault).with_note("the largest holder is the text that is being read")
            }
            Exception::Index { array, index } => Fault::index(index, self.memory.length(array)).into(),
            Exception::Thrown { value, .. } => {
                Fault::new(ErrorKind::Thrown, &*self.memory.text(&module.schema, value)).into()
            }
            Exception::Breach { root, breach } => {
                self.explain(module, root, breach, if handler.is_some() { CAUGHT_SEARCH } else { usize::MAX })
            }
        };
        if diagnostic.labels.is_empty() {
            diagnostic = diagnostic.with_label(here, "");
        }
        let handler = handler.filter(|_| diagnostic.kind.is_catchable());
        diagnostic.stack =
            Some(self.call_stack_within(module, if handler.is_some() { CAUGHT_CALLS } else { usize::MAX }));
        match handler {
            Some(handler) => self.unwind(module, handler, Failure::new(diagnostic)),
            None => stop_with(diagnostic),
        }
    }

    fn find_handler(&self, module: &Module) -> Option<Handler> {
        self.frames.iter().enumerate().find_map(|(frames_above, frame)| {
            module.cleanups_at(frame.pc).find_map(|cleanup| match cleanup {
                Item::Catch { error, handler } => Some(Handler { frames_above, error, pc: handler }),
                _ => None,
            })
        })
    }

    fn unwind(&mut self, module: &Module, handler: Handler, failure: Arc<Failure>) -> Option<Request<M>> {
        let mut frame = self.frames.innermost();
        for left in (0..=handler.frames_above).rev() {
            for (cleanup, rest) in module.maps.cleanups(module.map_at(frame.pc), Default::default()) {
                match cleanup {
                    Item::Capsule(reg) => {
                        frame.slot(reg).into_iter().for_each(|slot| M::drop_capsule(self.frames.words[slot]))
                    }
                    Item::Scope => self.memory.abandon(),
                    Item::Loan(loan) => self.give_back(module, frame, loan, rest),
                    Item::Peeked(_) => {}
                    Item::Catch { .. } | Item::Reference(..) => break,
                }
            }
            frame = self.frames.caller(frame).filter(|_| left > 0).unwrap_or(frame);
        }
        self.frames.depth -= handler.frames_above as u32;
        (self.frames.base, self.frames.pc) = (frame.base, handler.pc);
        self.frames[handler.error] = self.memory.new_handle(failure);
        // Catching allocates, and a loop that only throws and catches has no other safepoint.
        if self.memory.collection_is_due() { self.collect_due(module) } else { None }
    }

    /// Adds to `diagnostic` the place and the call stack at which this fiber stands.
    pub(crate) fn locate(&self, module: &Module, diagnostic: Diagnostic) -> Diagnostic {
        Diagnostic { stack: Some(self.call_stack(module)), ..diagnostic.with_label(module.span_at(self.frames.pc), "") }
    }

    pub(crate) fn call_stack(&self, module: &Module) -> CallStack {
        self.call_stack_within(module, usize::MAX)
    }

    /// Looks at no more than `budget` frames.
    fn call_stack_within(&self, module: &Module, budget: usize) -> CallStack {
        let mut runs: Vec<(Pc, usize)> = Vec::new();
        for frame in self.frames.iter().filter(|frame| frame.base > 0).take(budget) {
            match runs.last_mut() {
                Some((pc, times)) if *pc == frame.pc => *times += 1,
                _ => runs.push((frame.pc, 1)),
            }
        }
        let count = |runs: &[(Pc, usize)]| runs.iter().map(|(_, times)| times).sum::<usize>();
        let call = |&(pc, times): &(Pc, usize)| StackEntry::Call {
            function: module.function_name_at(pc),
            at: module.span_at(pc),
            times,
        };
        let unseen = (self.frames.depth.wrapping_add(1) as usize).saturating_sub(count(&runs));
        let (inner, rest) = runs.split_at(runs.len().min(INNERMOST_CALLS));
        let (middle, outer) =
            rest.split_at(if unseen > 0 { rest.len() } else { rest.len().saturating_sub(OUTERMOST_CALLS) });
        let omitted = Some(count(middle) + unseen).filter(|&omitted| omitted > 0).map(StackEntry::Omitted);
        CallStack {
            spawned_at: self.spawned_at(module).map(|pc| module.span_at(pc)),
            entries: inner.iter().map(call).chain(omitted).chain(outer.iter().map(call)).collect(),
        }
    }
}

fn stop_with<M: Memory>(error: Diagnostic) -> Option<Request<M>> {
    Some(Request::Stop(Box::new(Stop::Error(error))))
}

fn too_large(bytes: usize) -> Diagnostic {
    let (used, limit) = meter::settle();
    if used > limit {
        return Fault::over_memory_limit(limit).into();
    }
    let reason = if bytes > limit.saturating_sub(used) {
        format!("but {} of the {} allowed are in use", Size(used), Size(limit))
    } else {
        "which the system refuses".into()
    };
    Diagnostic::error(ErrorKind::OutOfMemory, format!("this needs {} more, {reason}", Size(bytes)))
}
