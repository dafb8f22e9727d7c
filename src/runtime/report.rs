//! The errors that concern a whole run: who is deadlocked, and who holds the memory.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::task::{Channel, Task};
use super::world::World;
use crate::engine::bytecode::{Module, Op, Pc};
use crate::engine::memory::{Memory, meter};
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{CallStack, Diagnostic, ErrorKind};
use crate::front::source::Source;

/// A deadlock report describes this many groups of threads, and only counts the rest. A group's threads were spawned
/// at one place and wait at one place.
const GROUPS_SHOWN: usize = 20;
/// A holder of less than one part in this many of the limit is not why the memory ran out.
const NEGLIGIBLE_SHARE: usize = 32;

/// Where the instruction at `pc` made a thread or a channel.
fn origin(module: &Module, source: &Source, pc: Pc) -> String {
    match module.call_starts.contains(&pc) {
        true => "by the host".into(),
        false => format!("at {}", source.location(module.span_at(pc).start)),
    }
}

/// Describes `count` threads that began at `start`: those of one `spawn`, the embedder's, or the main thread.
fn threads(module: &Module, source: &Source, start: Option<Pc>, count: usize) -> String {
    let Some(start) = start else { return "the main thread".into() };
    let origin = format!("spawned {}", origin(module, source, start));
    if count == 1 { format!("the thread {origin}") } else { format!("the {count} threads {origin}") }
}

/// What follows "waits", for a thread that is blocked at `op`.
pub(crate) fn describe_wait(op: Op) -> &'static str {
    match op {
        Op::Send { .. } | Op::SendFlat { .. } => "to send",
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

/// The channels that one expression made.
#[derive(Default)]
struct Channels {
    count: usize,
    messages: usize,
    bytes: usize,
}

impl Channels {
    fn describe(&self, origin: &str) -> String {
        let channels = if self.count == 1 { "the channel".into() } else { format!("the {} channels", self.count) };
        match self.messages {
            0 => format!("{channels} made {origin}"),
            1 => format!("a message queued in {channels} made {origin}"),
            messages => format!("{messages} messages queued in {channels} made {origin}"),
        }
    }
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
        // Threads from different spawns can wait at one place, which still gets one label.
        let mut at_place: FxHashMap<Pc, usize> = FxHashMap::default();
        groups.iter().for_each(|(&(_, pc), (count, _))| *at_place.entry(pc).or_default() += count);
        let mut ends_at_close = false;
        for (&(start, pc), &(count, _)) in groups.iter().take(GROUPS_SHOWN) {
            let op = module.code[pc as usize];
            ends_at_close |= matches!(op, Op::NextMessage { .. });
            let (span, wait) = (module.span_at(pc), describe_wait(op));
            diagnostic = match at_place.remove(&pc) {
                Some(1) => diagnostic.with_label(span, format!("1 thread waits {wait}")),
                Some(total) => diagnostic.with_label(span, format!("{total} threads wait {wait}")),
                None => diagnostic,
            };
            diagnostic = diagnostic.with_note(format!(
                "{} {} {wait} at {}, in {}",
                threads(module, source, start, count),
                if count == 1 { "waits" } else { "wait" },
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

    /// Adds the largest holder of memory to an `out-of-memory` error. No thread may be running,
    /// `others` are all that are not parked, and the caller has entered the run's meter.
    pub(crate) fn blame<'a>(
        &self,
        source: &Source,
        error: Diagnostic,
        others: impl Iterator<Item = &'a mut Task<M>>,
    ) -> Diagnostic {
        // An error that has a note already names its cause.
        let holder = error.notes.is_empty().then(|| self.largest_holder(source, others)).flatten();
        match holder {
            Some((bytes, holder)) => error.with_note(format!("the largest holder is {holder}, with {}", Size(bytes))),
            None => error,
        }
        .with_hint("`--max-memory` sets the limit")
    }

    fn largest_holder<'a>(
        &self,
        source: &Source,
        others: impl Iterator<Item = &'a mut Task<M>>,
    ) -> Option<(usize, String)> {
        let module = &*self.env.module;
        let mut by_thread: BTreeMap<(Option<Pc>, Holding), (usize, usize)> = BTreeMap::new();
        let mut weigh = |task: &mut Task<M>| {
            let mut footprint = task.unsent_capsule().map(M::capsule_footprint).unwrap_or_default();
            let fiber = &mut task.fiber;
            footprint += fiber.footprint(module);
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
        let mut by_channel: BTreeMap<Pc, Channels> = BTreeMap::new();
        for channel in self.channels() {
            let group = by_channel.entry(channel.made_at).or_default();
            group.count += 1;
            group.bytes += size_of::<Channel<M>>() + channel.queue.bytes();
            channel.queue.each_message(|message| {
                let footprint = message.capsule().map(M::capsule_footprint).unwrap_or_default();
                group.messages += 1;
                group.bytes += footprint.objects + footprint.strings + message.block_bytes();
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
        let of_channels = by_channel
            .into_iter()
            .map(|(made_at, group)| (group.bytes, group.describe(&origin(module, source, made_at))));
        let shared = M::shared_footprint(&self.env.shared);
        let of_heap = [
            (shared.objects, "the shared heap's objects".into()),
            (shared.strings, "the shared heap's strings".into()),
        ];
        let mut holders: Vec<(usize, String)> = of_threads.chain(of_channels).chain(of_heap).collect();
        // Memory that is on the meter but in no footprint, such as a frozen graph that only another frozen graph
        // holds, belongs to no thread.
        let (used, limit) = meter::settle();
        let unowned = used.saturating_sub(holders.iter().map(|(bytes, _)| bytes).sum());
        holders.push((unowned, "what no one thread owns (frozen objects, errors, text waiting to be written)".into()));
        holders.into_iter().max().filter(|(bytes, _)| *bytes >= limit / NEGLIGIBLE_SHARE)
    }
}
