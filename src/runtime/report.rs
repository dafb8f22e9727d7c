//! The errors that concern a whole run: who is deadlocked, and who holds the memory.

use std::collections::BTreeMap;

use super::task::Task;
use super::world::World;
use crate::bytecode::{Module, Op, Pc};
use crate::diagnostic::{CallStack, Diagnostic, ErrorKind};
use crate::memory::Memory;
use crate::size::Size;
use crate::source::Source;

/// Groups of like threads beyond this many are only counted.
const GROUPS_SHOWN: usize = 20;

/// Where the instruction at `pc` made a thread or a channel.
fn origin(module: &Module, source: &Source, pc: Pc) -> String {
    match module.call_starts.contains(&pc) {
        true => "by the host".into(),
        false => format!("at {}", source.location(module.span_at(pc).start)),
    }
}

/// `count` threads that began at `start`: those of one `spawn`, the embedder's, or the main thread.
fn threads(module: &Module, source: &Source, start: Option<Pc>, count: usize) -> String {
    let Some(start) = start else { return "the main thread".into() };
    let origin = format!("spawned {}", origin(module, source, start));
    if count == 1 { format!("the thread {origin}") } else { format!("the {count} threads {origin}") }
}

/// What follows "waits", for a thread that is blocked at `op`.
pub(crate) fn describe_wait(op: Op) -> &'static str {
    match op {
        Op::Send { .. } => "to send",
        Op::Join { .. } => "to join a thread",
        Op::Select { .. } => "in a select",
        Op::NextMessage { .. } => "for a message or a close",
        _ => "to receive",
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Holding {
    Objects,
    Strings,
    Stack,
}

impl<M: Memory> World<M> {
    /// The error for a run in which nothing can happen any more, unless all its threads have ended.
    pub(crate) fn deadlock(&self, source: &Source) -> Option<Diagnostic> {
        let module = &*self.env.module;
        let mut groups: BTreeMap<(Option<Pc>, Pc), (usize, CallStack)> = BTreeMap::new();
        self.each_parked(&mut |Task { fiber, .. }| {
            groups.entry((fiber.origin(module), fiber.pc())).or_insert_with(|| (0, fiber.call_stack(module))).0 += 1;
        });
        let message = match groups.values().map(|(count, _)| count).sum::<usize>() {
            0 => return None,
            1 => "the only thread left is blocked, and nothing can wake it".into(),
            total => format!("all {total} threads left are blocked, and nothing can wake them"),
        };
        let mut diagnostic = Diagnostic::error(ErrorKind::Deadlock, message);
        let mut ends_at_close = false;
        for (&(start, pc), &(count, _)) in groups.iter().take(GROUPS_SHOWN) {
            let op = module.code[pc as usize];
            ends_at_close |= matches!(op, Op::NextMessage { .. });
            let wait = describe_wait(op);
            let (span, verb) = (module.span_at(pc), if count == 1 { "waits" } else { "wait" });
            let who = threads(module, source, start, count);
            diagnostic = diagnostic
                .with_label(
                    span,
                    format!(
                        "{} {verb} {wait}",
                        if count == 1 { "1 thread".into() } else { format!("{count} threads") }
                    ),
                )
                .with_note(format!(
                    "{who} {verb} {wait} at {}, in {}",
                    source.location(span.start),
                    module.function_name_at(pc)
                ));
        }
        if groups.len() > GROUPS_SHOWN {
            let rest: usize = groups.values().skip(GROUPS_SHOWN).map(|(count, _)| count).sum();
            diagnostic = diagnostic.with_note(format!("{rest} more wait elsewhere"));
        }
        diagnostic.stack = groups.into_values().next().map(|(_, stack)| stack);
        Some(diagnostic.with_hint(match ends_at_close {
            true => "a `for` over a channel ends only when some thread calls `close()` on it",
            false => "a wait ends only when another thread sends, receives, closes or returns",
        }))
    }

    /// Adds the largest holder of memory to an `out-of-memory` error. No thread may be running, and
    /// `others` are all that are not parked.
    pub(crate) fn blame<'a>(
        &self,
        source: &Source,
        error: Diagnostic,
        others: impl Iterator<Item = &'a mut Task<M>>,
    ) -> Diagnostic {
        let module = &*self.env.module;
        let mut by_thread: BTreeMap<(Option<Pc>, Holding), (usize, usize)> = BTreeMap::new();
        let mut weigh = |Task { fiber, .. }: &mut Task<M>| {
            let footprint = fiber.footprint(module);
            let stack = fiber.stack_bytes() + size_of::<Task<M>>();
            for (holding, bytes) in
                [(Holding::Objects, footprint.objects), (Holding::Strings, footprint.strings), (Holding::Stack, stack)]
            {
                let (total, count) = by_thread.entry((fiber.origin(module), holding)).or_default();
                (*total, *count) = (*total + bytes, *count + 1);
            }
        };
        others.for_each(&mut weigh);
        self.each_parked(&mut weigh);
        let mut by_channel: BTreeMap<Pc, (usize, usize)> = BTreeMap::new();
        for channel in self.channels() {
            let (total, count) = by_channel.entry(channel.made_at).or_default();
            *total += channel.queue.bytes();
            channel.queue.each_message(|message| {
                let footprint = message.capsule().map(M::capsule_footprint).unwrap_or_default();
                (*total, *count) = (*total + footprint.objects + footprint.strings, *count + 1);
            });
        }

        let of_threads = by_thread.into_iter().map(|((start, holding), (bytes, count))| {
            let what = match (holding, count) {
                (Holding::Objects, 1) => "store",
                (Holding::Objects, _) => "stores",
                (Holding::Strings, _) => "strings",
                (Holding::Stack, 1) => "call stack",
                (Holding::Stack, _) => "call stacks",
            };
            (bytes, format!("the {what} of {}", threads(module, source, start, count)))
        });
        let of_channels = by_channel.into_iter().map(|(made_at, (bytes, count))| {
            let noun = if count == 1 { "message" } else { "messages" };
            (bytes, format!("{count} {noun} queued in channels made {}", origin(module, source, made_at)))
        });
        let shared = M::shared_footprint(&self.env.shared);
        let of_heap = [
            (shared.objects, "the shared heap's objects".into()),
            (shared.strings, "the shared heap's strings".into()),
        ];
        let (bytes, holder) = of_threads.chain(of_channels).chain(of_heap).max().unwrap_or_default();
        error
            .with_note(format!("the largest holder is {holder}, with {}", Size(bytes)))
            .with_hint("`--max-memory` sets the limit")
    }
}
