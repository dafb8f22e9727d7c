//! (garbage) for the whole configuration at once, and the memory limit.
//!
//! A sweep visits every term. To keep its cost in proportion, the next one waits until as many bytes have been
//! allocated as survived the last.

use rustc_hash::FxHashSet;

use super::atom::{Atom, Name, ThreadId};
use super::channel::Channel;
use super::held::Held;
use super::machine::{Machine, Status, Thread};
use super::store::{Evaluated, Stores};
use super::term::{Node, Term};
use crate::front::diagnostic::Fault;

/// The fewest bytes that are allocated between two sweeps, unless the memory limit is near.
pub(super) const MIN_SWEEP: usize = 1 << 20;

/// What no thread can reach.
#[derive(Default)]
pub(crate) struct Unused {
    declarations: Vec<(ThreadId, Name)>,
    /// Frozen objects and channels.
    shared: Vec<Name>,
    finished: Vec<ThreadId>,
}

/// Finds what is in use.
struct Marker<'m> {
    machine: &'m Machine<'m>,
    names: FxHashSet<Name>,
    threads: FxHashSet<ThreadId>,
    /// Atoms still to visit. One from a thread's term comes with the stores in which to look up its name.
    pending: Vec<(&'m Atom, Option<&'m Stores>)>,
    bytes: usize,
}

impl<'m> Marker<'m> {
    fn thread(&mut self, thread: &'m Thread) {
        if self.threads.insert(thread.id) {
            self.bytes += size_of::<Thread>();
            for part in thread.context.parts() {
                self.term(part, Some(&thread.context.stores));
            }
        }
    }

    fn term(&mut self, term: &'m Term, stores: Option<&'m Stores>) {
        for term in term.subterms() {
            self.bytes += size_of::<Node>();
            if let Term::Atom(atom) = term {
                self.bytes += atom.size();
                self.pending.push((atom, stores));
            }
            for declared in term.store() {
                self.declaration(declared, stores);
            }
        }
    }

    fn declaration(&mut self, declared: &'m Evaluated, stores: Option<&'m Stores>) {
        self.bytes += declared.size();
        let named =
            declared.state.atoms().filter(|atom| matches!(atom, Atom::Ref(_) | Atom::Chan(_) | Atom::Thread(_)));
        self.pending.extend(named.map(|atom| (atom, stores)));
    }

    fn drain(&mut self) {
        let machine = self.machine;
        while let Some((atom, stores)) = self.pending.pop() {
            match *atom {
                Atom::Ref(name) => {
                    // If neither declares the name, a block value does, and `term` has already visited all of that.
                    let declared = stores.and_then(|stores| stores.get(name)).or_else(|| machine.frozen.get(&name));
                    if let Some(declared) = declared.filter(|_| self.names.insert(name)) {
                        self.declaration(declared, stores);
                        if let Some(Held(Some(value))) = declared.state.held() {
                            self.term(value, None);
                        }
                    }
                }
                Atom::Chan(name) if self.names.insert(name) => {
                    self.bytes += size_of::<Channel>();
                    machine.channels[&name].messages.iter().for_each(|message| self.term(&message.value, None));
                }
                Atom::Thread(id) => self.thread(machine.parked.get(&id).unwrap_or(&machine.thread)),
                _ => {}
            }
        }
    }
}

impl Machine<'_> {
    /// Sweeps if it is time to, and returns the garbage if there is any. Fails if the rest exceeds the memory limit.
    pub(super) fn sweep(&mut self) -> Result<Option<Box<Unused>>, Fault> {
        if self.allocated < self.sweep_at {
            return Ok(None);
        }
        let (unused, bytes) = self.find_unused();
        self.limit.ensure_room(bytes, 1)?;
        let headroom = (self.limit.0 - bytes).max(self.limit.0 / 8).max(1);
        (self.allocated, self.sweep_at) = (0, bytes.max(MIN_SWEEP).min(headroom));
        let is_empty = unused.declarations.is_empty() && unused.shared.is_empty() && unused.finished.is_empty();
        Ok((!is_empty).then(|| Box::new(unused)))
    }

    /// Returns the garbage, and the bytes that are in use.
    fn find_unused(&self) -> (Unused, usize) {
        let mut marker = Marker {
            machine: self,
            names: FxHashSet::default(),
            threads: FxHashSet::default(),
            pending: Vec::new(),
            bytes: 0,
        };
        // When steps are shown, finished threads and unused channels are kept, so that they stay in view.
        for thread in self.threads().filter(|thread| thread.status == Status::Running || self.shows_steps) {
            marker.thread(thread);
        }
        let channels: Vec<Atom> = self
            .channels
            .iter()
            .filter(|(_, channel)| self.shows_steps || channel.naming.is_some())
            .map(|(&name, _)| Atom::Chan(name))
            .collect();
        marker.pending.extend(channels.iter().map(|channel| (channel, None)));
        marker.drain();

        let mut unused = Unused::default();
        let is_unused = |name: &Name| !marker.names.contains(name);
        unused.shared.extend(self.frozen.keys().chain(self.channels.keys()).copied().filter(is_unused));
        for thread in self.threads() {
            let names = thread.context.stores.all().map(|declared| declared.name);
            unused.declarations.extend(names.filter(is_unused).map(|name| (thread.id, name)));
            unused.finished.extend((!marker.threads.contains(&thread.id)).then_some(thread.id));
        }
        (unused, marker.bytes)
    }

    pub(super) fn garbage_everywhere(&mut self, unused: Unused) {
        for &(thread, name) in &unused.declarations {
            self.thread_mut(thread).context.stores.remove(name);
        }
        for name in &unused.shared {
            self.frozen.remove(name);
            self.channels.remove(name);
        }
        for thread in &unused.finished {
            self.parked.remove(thread);
        }
        if self.shows_steps {
            self.step.declarations = unused.declarations.iter().map(|&(_, name)| name).chain(unused.shared).collect();
        }
    }
}
