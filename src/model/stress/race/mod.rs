//! The happens-before race detector of the shared heap.
//!
//! Each place remembers its last write and the reads since. An access races with one of those if
//! either is a write and the earlier does not happen before it, however far apart they ran.

mod clock;
mod order;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::clock::Epoch;
use self::order::Order;
use super::history::History;
use crate::engine::bytecode::Module;
use crate::engine::memory::{Layout, ShapeId, Site, Word};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::runtime::Event;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Location {
    /// A field or an element.
    Index(usize),
    /// An array's length, or all of a map.
    Whole,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Read,
    Write,
}

#[derive(Clone, Copy)]
pub(super) struct Access {
    thread: u64,
    epoch: Epoch,
    site: Site,
    action: Action,
}

/// The last write to a place, if any, and then the reads since.
type Shadow = SmallVec<[Access; 2]>;

#[derive(Default)]
pub(super) struct Detector {
    order: Order,
    /// The accesses to each place. A heap slot that is reused has a new version in its word, so it starts afresh.
    shadows: FxHashMap<(Word, Location), Shadow>,
}

impl Detector {
    pub(super) fn observe(&mut self, event: Event) {
        self.order.observe(event);
    }

    /// Records an access. If it races with an earlier one, the error has both, the earlier first.
    pub(super) fn access(
        &mut self,
        thread: u64,
        site: Site,
        object: Word,
        place: Location,
        action: Action,
    ) -> Result<(), [Access; 2]> {
        let (epoch, clock) = self.order.stamp(thread);
        let access = Access { thread, epoch, site, action };
        let is_unordered = |earlier: &Access| earlier.thread != thread && clock.get(earlier.thread) < earlier.epoch;
        let shadow = self.shadows.entry((object, place)).or_default();
        let writes = usize::from(shadow.first().is_some_and(|first| first.action == Action::Write));
        let rivals = if action == Action::Write { &shadow[..] } else { &shadow[..writes] };
        if let Some(&earlier) = rivals.iter().rfind(|earlier| is_unordered(earlier)) {
            return Err([earlier, access]);
        }
        if action == Action::Write {
            shadow.clear();
        } else if shadow[writes..].last().is_some_and(|last| last.thread == thread) {
            shadow.pop();
        } else if shadow.len() == shadow.capacity() {
            keep_last_reads(shadow, is_unordered);
        }
        shadow.push(access);
        Ok(())
    }

    pub(super) fn retain_objects(&mut self, mut is_alive: impl FnMut(Word) -> bool) {
        self.shadows.retain(|&(object, _), _| is_alive(object));
    }
}

/// Drops the reads that a later read makes redundant: those ordered before the new one, and all but each thread's last.
/// It runs only when the list is full, so its cost is amortised over the reads.
fn keep_last_reads(shadow: &mut Shadow, is_unordered: impl Fn(&Access) -> bool) {
    shadow.retain(|earlier| earlier.action == Action::Write || is_unordered(earlier));
    shadow.sort_by_key(|access| (access.action == Action::Read, access.thread, std::cmp::Reverse(access.epoch)));
    shadow.dedup_by_key(|access| (access.action, access.thread));
    shadow.reserve(shadow.len());
}

pub(super) struct Race {
    pub(super) shape: ShapeId,
    pub(super) place: Location,
    /// The earlier one first.
    pub(super) accesses: [Access; 2],
}

impl Race {
    pub(super) fn diagnostic(&self, module: &Module, source: &Source, history: &History) -> Diagnostic {
        let shape = &module.schema[self.shape];
        let name = &shape.name;
        let place = match (&shape.layout, self.place) {
            (Layout::Instance { fields, .. }, Location::Index(index)) => format!("`{name}.{}`", fields[index].name),
            (Layout::Array { .. }, Location::Index(_)) => format!("an element of one `{name}`"),
            (Layout::Array { .. }, Location::Whole) => format!("the length of one `{name}`"),
            _ => format!("one `{name}`"),
        };
        let message = format!("two threads touch {place} in no fixed order, and at least one writes");
        let mut diagnostic = Diagnostic::error(ErrorKind::Race, message);
        for (access, when) in self.accesses.iter().zip(["earlier", "here"]).rev() {
            let (span, who) = (module.span_at(access.site), history.name_with_spawn(access.thread, module, source));
            let does = if access.action == Action::Read { "reads" } else { "writes" };
            diagnostic = diagnostic
                .with_label(span, format!("{} {does} it {when}", History::name(access.thread)))
                .with_note(format!("{who} {does} it at {}", source.location(span.start)));
        }
        diagnostic.with_hint("order the two with a message or a `join`, or give each thread objects of its own")
    }
}
