//! Why a redex cannot be contracted, and the diagnostic when nothing catches that.

use std::collections::VecDeque;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::atom::Name;
use super::context::Frame;
use super::machine::{Machine, Status, Thread};
use super::rules::Rule;
use super::store::{Evaluated, Stores};
use super::term::Op;
use crate::front::advice::{self, Culprit};
use crate::front::diagnostic::{CallStack, Diagnostic, ErrorKind, Fault, StackEntry};
use crate::front::source::Span;
use crate::front::typed::{Builtin, ExprId, FunctionId};

/// A diagnostic shows at most this many calls, steps of a path, or places at which threads wait.
const SHOWN: usize = 12;

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) error: Rc<Fault>,
    pub(crate) cause: Cause,
    /// The rule that could not be applied, if the failure is a redex's.
    pub(crate) rule: Option<Rule>,
}

/// The side condition that failed.
#[derive(Debug)]
pub(crate) enum Cause {
    /// No side condition failed, as in a division by zero.
    Plain,
    /// `caps(v)` failed, because `free` is a free variable of `v`. The path leads there from the root of `v`. Each
    /// entry is a declaration, with the index of the field or element to follow.
    Free { path: Vec<(Name, usize)>, free: Name },
    /// A move would take this variable out of the block whose annotation has it.
    Pinned(Name),
}

/// A term that is not a value, and to which no rule applies.
pub(crate) struct Stuck {
    pub(crate) failure: Failure,
    pub(crate) diagnostic: Diagnostic,
}

impl Failure {
    pub(super) fn because(fault: Fault, cause: Cause) -> Self {
        Self { error: Rc::new(fault), cause, rule: None }
    }

    pub(super) fn thrown(error: Rc<Fault>) -> Self {
        Self { error, cause: Cause::Plain, rule: None }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::because(fault, Cause::Plain)
    }
}

impl Cause {
    /// A shortest path from `root` to a free variable of the innermost block.
    pub(super) fn nearest_free(root: Name, stores: &Stores) -> Self {
        let mut reached_from = FxHashMap::from_iter([(root, None)]);
        let mut pending = VecDeque::from([root]);
        while let Some(name) = pending.pop_front() {
            let Some(declared) = stores.get(name) else { continue };
            if stores.depth(name) != Some(stores.innermost()) {
                let edges = std::iter::successors(reached_from[&name], |(holder, _)| reached_from[holder]);
                let mut path: Vec<_> = edges.collect();
                path.reverse();
                return Cause::Free { path, free: name };
            }
            for (index, atom) in declared.state.atoms().enumerate() {
                if let Some(next) = atom.reference().filter(|next| !reached_from.contains_key(next)) {
                    reached_from.insert(next, Some((name, index)));
                    pending.push_back(next);
                }
            }
        }
        Cause::Plain
    }
}

impl Machine<'_> {
    pub(super) fn stuck(&self, failure: Failure) -> Box<Stuck> {
        let diagnostic = Diagnostic::from(Fault::clone(&failure.error));
        let at = self.position(&self.thread);
        let mut diagnostic = match &failure.cause {
            Cause::Plain => diagnostic.with_label(at, ""),
            Cause::Free { path, free } => self.explain_free(diagnostic, at, path, *free),
            Cause::Pinned(name) => {
                let diagnostic = diagnostic.with_label(at, "this store would extrude it");
                self.with_origin(diagnostic, *name, "its block's annotation pins this object")
                    .with_hint("store a `copy(...)` of it, or leave it out of the block's annotation")
            }
        };
        diagnostic.stack = Some(self.call_stack(at));
        Box::new(Stuck { failure, diagnostic })
    }

    /// The thread's redex if that is an operation, or else the innermost operation around it.
    fn operation(&self, thread: &Thread) -> Option<ExprId> {
        let around = || thread.context.frames().iter().rev().find_map(Frame::node);
        thread.context.focus.as_node().or_else(around).map(|node| node.at)
    }

    fn position(&self, thread: &Thread) -> Span {
        self.operation(thread).map_or(self.code.program[thread.function].span, |at| self.code.program[at].span)
    }

    fn declared(&self, name: Name) -> Option<&Evaluated> {
        self.thread.context.stores.get(name)
    }

    fn with_origin(&self, diagnostic: Diagnostic, name: Name, text: &str) -> Diagnostic {
        match self.declared(name).and_then(|declared| declared.made_at) {
            Some(at) => diagnostic.with_label(self.code.program[at].span, text),
            None => diagnostic,
        }
    }

    fn explain_free(&self, diagnostic: Diagnostic, at: Span, path: &[(Name, usize)], free: Name) -> Diagnostic {
        let program = self.code.program;
        let Some(object) = self.declared(free) else { return diagnostic };
        let ty = object.state.type_name(program);
        let mut selectors: Vec<String> = path
            .iter()
            .filter_map(|&(holder, index)| Some(self.declared(holder)?.state.selector(index, program)))
            .collect();
        if selectors.len() > SHOWN {
            let omitted = selectors.len() - SHOWN;
            selectors.splice(SHOWN / 2..SHOWN / 2 + omitted, [format!(" … {omitted} more … ")]);
        }
        let called = object.local.map(|local| format!(" `{}`", program[local].name)).unwrap_or_default();
        let diagnostic = diagnostic.with_label(at, "this must be a capsule").with_note(format!(
            "`value{}` is the {ty}{called}, which is declared outside the value's block: a free variable",
            selectors.concat()
        ));
        let entered = self.thread.context.frames().iter().rev().find_map(|frame| match frame {
            Frame::Operand { node, since } if matches!(node.op, Op::Affine) => Some(*since),
            _ => None,
        });
        let leak = object.extruded.filter(|&(_, step)| Some(step) >= entered).map(|(write, _)| write);
        let diagnostic = match leak {
            Some(write) => {
                diagnostic.with_label(program[write].span, format!("this store moved the {ty} out of the scope"))
            }
            None => {
                self.with_origin(diagnostic, free, &format!("the {ty} was made here, and belongs to an outer scope"))
            }
        };
        let culprit = Culprit { type_name: Some(&ty), variable: object.local, leak };
        match self.operation(&self.thread) {
            Some(position) => diagnostic.with_advice(advice::for_breach(program, position, culprit)),
            None => diagnostic.with_hint(advice::GENERAL_HINT),
        }
    }

    fn function_name(&self, function: FunctionId) -> String {
        self.code.program.function_name(&self.code.program[function])
    }

    fn call_stack(&self, mut at: Span) -> CallStack {
        let program = self.code.program;
        let mut calls: Vec<(FunctionId, Span, usize)> = Vec::new();
        for node in self.thread.context.frames().iter().rev().filter_map(Frame::node) {
            let Op::Activation(function, _) = node.op else { continue };
            match calls.last_mut() {
                Some((last, last_at, times)) if (*last, *last_at) == (function, at) => *times += 1,
                _ => calls.push((function, at, 1)),
            }
            at = program[node.at].span;
        }
        let omitted: usize = match calls.len().checked_sub(SHOWN) {
            Some(excess) => calls.drain(SHOWN / 2..SHOWN / 2 + excess).map(|(.., times)| times).sum(),
            None => 0,
        };
        let entry = |(function, at, times)| StackEntry::Call { function: self.function_name(function), at, times };
        let mut entries: Vec<_> = calls.into_iter().map(entry).collect();
        if omitted > 0 {
            entries.insert(SHOWN / 2, StackEntry::Omitted(omitted));
        }
        CallStack { spawned_at: self.thread.spawned_at.map(|at| program[at].span), entries }
    }

    pub(super) fn deadlock(&self) -> Box<Stuck> {
        let blocked: Vec<&Thread> = self.threads().filter(|thread| thread.status == Status::Running).collect();
        let fault = match blocked.len() {
            1 => Fault::new(ErrorKind::Deadlock, "the only remaining thread is blocked"),
            count => Fault::new(ErrorKind::Deadlock, format_args!("all {count} remaining threads are blocked")),
        };
        let mut groups = IndexMap::<Span, Vec<&Thread>>::new();
        blocked.into_iter().for_each(|thread| groups.entry(self.position(thread)).or_default().push(thread));
        let mut diagnostic = Diagnostic::from(fault.clone());
        for (at, group) in groups.iter().take(SHOWN) {
            diagnostic = diagnostic.with_label(*at, self.describe_waiting(group));
        }
        if groups.len() > SHOWN {
            diagnostic = diagnostic.with_note(format!("threads wait in {} more places", groups.len() - SHOWN));
        }
        let diagnostic = diagnostic.with_hint("a receiver waits until a message is sent or its channel is closed");
        Box::new(Stuck { failure: fault.into(), diagnostic })
    }

    /// Says what a group of threads is waiting for. They all wait at the same place in the source.
    fn describe_waiting(&self, group: &[&Thread]) -> String {
        let who = match (group.len(), group[0].spawned_at) {
            (1, None) => "the main thread waits".to_owned(),
            (1, Some(_)) => format!("thread {} (`{}`) waits", group[0].id.0, self.function_name(group[0].function)),
            (count, _) => format!("{count} threads wait"),
        };
        let purpose = match group[0].context.node().op {
            Op::Sending => "to send",
            Op::Builtin(Builtin::Join) => "to join",
            Op::Select => "to select",
            _ => "to receive",
        };
        format!("{who} {purpose}")
    }
}
