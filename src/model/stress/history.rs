//! What a run has done lately, to tell how it came to fail.

use std::collections::VecDeque;

use serde::Serialize;

use crate::engine::bytecode::{Module, Op, Pc};
use crate::front::source::{FileId, Source};
use crate::runtime::{Event, EventKind};

/// How many events are kept: enough for the exchange that went wrong, and few enough to read.
const KEPT: usize = 16;

/// Something that a thread did: an event of the runtime, or one of the two things that only this history records.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occurrence {
    Runtime(EventKind),
    Print,
    TimeUp,
}

impl Occurrence {
    /// Whether the two have the same description. It names the channel but not the message, so two sends can be alike.
    fn is_like(self, other: Occurrence) -> bool {
        use EventKind::{Receive, Send};
        match (self, other) {
            (Occurrence::Runtime(Send { channel: one, .. }), Occurrence::Runtime(Send { channel, .. }))
            | (Occurrence::Runtime(Receive { channel: one, .. }), Occurrence::Runtime(Receive { channel, .. })) => {
                one == channel
            }
            _ => self == other,
        }
    }
}

struct Entry {
    /// When it last happened.
    time_ns: u64,
    thread: u64,
    pc: Pc,
    occurrence: Occurrence,
    times: u64,
}

/// An event in words. The field names are part of the command's interface.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Line {
    pub(super) time_ns: u64,
    /// The main thread is 0, and the others count from 1 in the order they were spawned.
    pub(super) thread: u64,
    pub(super) action: String,
    /// How often the thread did this here, with no other thread's event between.
    pub(super) times: u64,
    /// Given only for a file that the program imports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) file: Option<String>,
    pub(super) line: usize,
    pub(super) column: usize,
}

#[derive(Default)]
pub(super) struct History {
    recent: VecDeque<Entry>,
    /// Where each thread but the main one was spawned.
    spawns: Vec<Pc>,
    /// The runtime's numbers of the channels that the program made, ascending.
    channels: Vec<u64>,
    /// The number of each result channel, ascending, with its thread.
    results: Vec<(u64, u64)>,
}

impl History {
    pub(super) fn observe(&mut self, module: &Module, now: u64, Event { thread, pc, kind }: Event) {
        let op = module.code[pc as usize];
        match kind {
            EventKind::NewChannel { channel, .. } if matches!(op, Op::Spawn { .. }) => {
                self.results.push((channel, self.spawns.len() as u64));
            }
            EventKind::NewChannel { channel, .. } => self.channels.push(channel),
            EventKind::Send { .. } if matches!(op, Op::Exit { .. }) => {}
            EventKind::Close { channel } if self.thread_of(channel).is_some() => {}
            EventKind::Sent { .. } | EventKind::Wake => {}
            _ => {
                self.spawns.extend(matches!(kind, EventKind::Spawn { .. }).then_some(pc));
                self.record(now, thread, pc, Occurrence::Runtime(kind));
            }
        }
    }

    /// The thread whose result that channel carries.
    fn thread_of(&self, channel: u64) -> Option<u64> {
        self.results.binary_search_by_key(&channel, |result| result.0).ok().map(|index| self.results[index].1)
    }

    /// Adds an entry. A repeat only raises the count of the earlier entry, so a loop does not push out all before it.
    pub(super) fn record(&mut self, now: u64, thread: u64, pc: Pc, occurrence: Occurrence) {
        let mut stretch = self.recent.iter().enumerate().rev().take_while(|(_, entry)| entry.thread == thread);
        let like =
            stretch.find(|(_, entry)| entry.pc == pc && entry.occurrence.is_like(occurrence)).map(|(index, _)| index);
        let times = 1 + like.and_then(|index| self.recent.remove(index)).map_or(0, |entry| entry.times);
        if self.recent.len() == KEPT {
            self.recent.pop_front();
        }
        self.recent.push_back(Entry { time_ns: now, thread, pc, occurrence, times });
    }

    pub(super) fn name(thread: u64) -> String {
        if thread == 0 { "the main thread".into() } else { format!("thread {thread}") }
    }

    /// A thread's name, with the place where it was spawned.
    pub(super) fn name_with_spawn(&self, thread: u64, module: &Module, source: &Source) -> String {
        match thread.checked_sub(1).map(|index| module.span_at(self.spawns[index as usize])) {
            Some(spawn) => format!("thread {thread} (spawned at {})", source.location(spawn.start)),
            None => Self::name(thread),
        }
    }

    /// The recent events in words, oldest first.
    pub(super) fn lines(&self, module: &Module, source: &Source) -> Vec<Line> {
        let line = |&Entry { time_ns, thread, pc, occurrence, times }: &Entry| {
            let at = module.span_at(pc).start;
            let ((line, column), file) = (source.position(at), source.file_at(at));
            let file = (file != FileId::MAIN).then(|| source.file_name(file).to_owned());
            let action = self.describe(occurrence, module.code[pc as usize]);
            Line { time_ns, thread, action, times, file, line, column }
        };
        self.recent.iter().map(line).collect()
    }

    fn describe(&self, occurrence: Occurrence, op: Op) -> String {
        let ordinal = |channel: u64| self.channels.partition_point(|&number| number <= channel);
        let kind = match occurrence {
            Occurrence::Runtime(kind) => kind,
            Occurrence::Print => return "prints".into(),
            Occurrence::TimeUp if matches!(op, Op::Select { .. }) => return "times out".into(),
            Occurrence::TimeUp => return "wakes".into(),
        };
        match kind {
            EventKind::Spawn { child } => format!("spawns thread {child}"),
            EventKind::Send { channel, .. } => format!("sends on channel {}", ordinal(channel)),
            EventKind::Receive { channel, .. } | EventKind::SawClosed { channel }
                if let Some(thread) = self.thread_of(channel) =>
            {
                format!("joins thread {thread}")
            }
            EventKind::Receive { channel, .. } => format!("receives from channel {}", ordinal(channel)),
            EventKind::Close { channel } => format!("closes channel {}", ordinal(channel)),
            EventKind::SawClosed { channel } => format!("finds channel {} closed", ordinal(channel)),
            EventKind::Block if matches!(op, Op::Intrinsic { .. }) => "sleeps".into(),
            EventKind::Block => format!("waits {}", crate::runtime::describe_wait(op)),
            EventKind::Cancel { target } => format!("cancels thread {target}"),
            EventKind::Cancelled => "is cancelled".into(),
            EventKind::Fail => "fails".into(),
            EventKind::Exit => "ends".into(),
            EventKind::NewChannel { .. } | EventKind::Sent { .. } | EventKind::Wake => unreachable!("never recorded"),
        }
    }
}
