//! What a run has done lately, to tell how it came to fail.

use std::collections::VecDeque;

use serde::Serialize;

use crate::engine::bytecode::{Module, Op, Pc};
use crate::front::source::Source;
use crate::runtime::{Event, EventKind};

/// Enough for the exchange that went wrong, and few enough to read.
const KEPT: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Deed {
    Runtime(EventKind),
    Print,
    TimeUp,
}

impl Deed {
    /// Whether the two are told in the same words, which name no message.
    fn is_like(self, other: Deed) -> bool {
        use EventKind::{Receive, Send};
        match (self, other) {
            (Deed::Runtime(Send { channel: one, .. }), Deed::Runtime(Send { channel, .. }))
            | (Deed::Runtime(Receive { channel: one, .. }), Deed::Runtime(Receive { channel, .. })) => one == channel,
            _ => self == other,
        }
    }
}

struct Entry {
    /// Of the last time.
    time_ns: u64,
    thread: u64,
    pc: Pc,
    deed: Deed,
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
                self.record(now, thread, pc, Deed::Runtime(kind));
            }
        }
    }

    /// The thread whose result that channel carries.
    fn thread_of(&self, channel: u64) -> Option<u64> {
        self.results.binary_search_by_key(&channel, |result| result.0).ok().map(|index| self.results[index].1)
    }

    /// The rounds of a loop are counted together, so that they do not push out all that came before.
    pub(super) fn record(&mut self, now: u64, thread: u64, pc: Pc, deed: Deed) {
        let mut stretch = self.recent.iter().enumerate().rev().take_while(|(_, entry)| entry.thread == thread);
        let like = stretch.find(|(_, entry)| entry.pc == pc && entry.deed.is_like(deed)).map(|(index, _)| index);
        let times = 1 + like.and_then(|index| self.recent.remove(index)).map_or(0, |entry| entry.times);
        if self.recent.len() == KEPT {
            self.recent.pop_front();
        }
        self.recent.push_back(Entry { time_ns: now, thread, pc, deed, times });
    }

    pub(super) fn name(thread: u64) -> String {
        if thread == 0 { "the main thread".into() } else { format!("thread {thread}") }
    }

    /// Its name, and where it was spawned.
    pub(super) fn introduce(&self, thread: u64, module: &Module, source: &Source) -> String {
        match thread.checked_sub(1).map(|index| module.span_at(self.spawns[index as usize])) {
            Some(spawn) => format!("thread {thread} (spawned at {})", source.location(spawn.start)),
            None => Self::name(thread),
        }
    }

    /// Oldest first.
    pub(super) fn lines(&self, module: &Module, source: &Source) -> Vec<Line> {
        let line = |&Entry { time_ns, thread, pc, deed, times }: &Entry| {
            let at = module.span_at(pc).start;
            let ((line, column), file) = (source.position(at), source.file_at(at));
            let file = (file != crate::front::source::FileId::MAIN).then(|| source.file_name(file).to_owned());
            Line { time_ns, thread, action: self.describe(deed, module.code[pc as usize]), times, file, line, column }
        };
        self.recent.iter().map(line).collect()
    }

    fn describe(&self, deed: Deed, op: Op) -> String {
        let ordinal = |channel: u64| self.channels.partition_point(|&number| number <= channel);
        let kind = match deed {
            Deed::Runtime(kind) => kind,
            Deed::Print => return "prints".into(),
            Deed::TimeUp if matches!(op, Op::Select { .. }) => return "times out".into(),
            Deed::TimeUp => return "wakes".into(),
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
