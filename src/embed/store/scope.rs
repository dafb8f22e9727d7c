//! A store's scopes, what enters and leaves them, and its collections.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Object;
use super::handles::Handles;
use crate::embed::account::MemoryAccount;
use crate::embed::capsule::empty_store;
use crate::embed::dyn_session::{DynSession, RunHold};
use crate::embed::error::{Error, Result};
use crate::embed::value::other_run;
use crate::embed::{Capsule, Program};
use crate::engine::memory::{self, Capsules, Collector, Layout, Objects, Schema, Scopes, ShapeId, Word, graph};
use crate::engine::vm::spell_path;
use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::typed::{Field, Type};

/// The store is measured again when its account differs from the last measurement by half of that, plus this many
/// bytes.
const UNWEIGHED_BYTES: usize = 16 * 1024;

pub(super) struct Contents {
    pub(super) memory: memory::Store,
    pub(super) handles: Handles,
    /// How many fields that cannot be null have never been set, in objects dead or alive.
    pub(super) unset_fields: usize,
    /// The run whose channels the store may contain.
    pub(super) run_hold: Option<Arc<RunHold>>,
    account: MemoryAccount,
    /// The store's size in bytes when it was last measured.
    weight: usize,
    pub(super) program: Program,
}

/// An open scope of one store.
pub(super) struct Scope {
    store: u64,
    depth: usize,
}

/// Whether a slot of this type may not hold `word`, as in an object that is still unfinished.
pub(super) fn is_unset(word: Word, ty: &Type) -> bool {
    word.is_null() && memory::is_reference(ty) && !matches!(ty, Type::Nullable(_))
}

fn unset_field<'a>(memory: &mut memory::Store, schema: &'a Schema, object: Word) -> Option<&'a Field> {
    let Layout::Instance { fields, .. } = &schema[memory.shape_of(object)].layout else { return None };
    (0..).zip(fields).find(|(index, field)| is_unset(memory.field(object, *index), &field.ty)).map(|(_, field)| field)
}

impl Contents {
    pub(super) fn new(program: &Program) -> Self {
        Self {
            memory: empty_store(),
            handles: Handles::new(),
            unset_fields: 0,
            run_hold: None,
            account: MemoryAccount::default(),
            weight: 0,
            program: program.clone(),
        }
    }

    /// Frees garbage if a collection is due. Objects may move, so the caller must hold no words.
    pub(super) fn collect_if_due(&mut self) {
        if self.handles.is_empty() {
            self.clear();
        } else if self.memory.collection_is_due() {
            self.memory.collect(self.program.schema(), &mut self.handles, false);
        }
    }

    /// Frees everything. No handle may be used again.
    pub(super) fn clear(&mut self) {
        (self.memory, self.unset_fields, self.run_hold) = (empty_store(), 0, None);
    }

    pub(super) fn account_for(&mut self, made: isize) {
        self.account.record(made);
        if self.account.bytes().abs_diff(self.weight as isize) > UNWEIGHED_BYTES + self.weight / 2
            // Measuring waits until no scope is open, since one may hold a large capsule that is about to leave.
            && self.handles.depth() == 0
        {
            let footprint = self.memory.footprint();
            self.weight = footprint.objects + footprint.strings;
            self.account.correct(self.weight);
        }
    }

    pub(super) fn locate(&mut self, object: &Object) -> Result<(Word, ShapeId)> {
        self.handles.word(object).map(|word| (word, self.memory.shape_of(word)))
    }

    /// Records that the store is about to contain a channel of `session`, unless it has another run's.
    pub(super) fn hold_run(&mut self, session: &Arc<dyn DynSession>) -> Result<()> {
        if !self.run_hold.get_or_insert_with(|| session.hold_run()).is_on(&**session) {
            return Err(other_run());
        }
        self.account.involve(session.meter());
        Ok(())
    }

    pub(super) fn open(&mut self, capsule: &mut Capsule) -> Result<Word> {
        self.receive(capsule).map(|root| self.memory.open(self.program.schema(), root))
    }

    /// Takes a capsule from Rust's hands, still closed.
    pub(super) fn receive(&mut self, capsule: &mut Capsule) -> Result<Word> {
        self.program.require_same(capsule.program())?;
        if let Some(run_hold) = capsule.run_hold()
            && !self.run_hold.get_or_insert_with(|| run_hold.clone()).is_on(run_hold.0.as_ptr())
        {
            return Err(other_run());
        }
        let (root, account) = capsule.leave();
        self.account.absorb(account);
        Ok(root)
    }

    /// Puts a closed capsule in Rust's hands.
    pub(super) fn hand_over(&mut self, root: Word) -> Capsule {
        let account = self.account.split(memory::Store::capsule_bytes(root));
        Capsule::new(&self.program, root, account, || self.run_hold.clone())
    }

    pub(super) fn enter(&mut self) -> Scope {
        self.memory.enter();
        self.handles.enter();
        Scope { store: self.handles.store(), depth: self.handles.depth() }
    }

    fn abandon(&mut self) {
        self.memory.abandon();
        self.handles.leave(true);
    }

    pub(super) fn close(&mut self, scope: Scope, root: Result<Object>) -> Result<Capsule> {
        if scope.store != self.handles.store() || scope.depth > self.handles.depth() {
            return Err(Error::new(ErrorKind::Name, "the store was replaced while a block of it was open"));
        }
        // A panic that was caught leaves its blocks open.
        while self.handles.depth() > scope.depth {
            self.abandon();
        }
        let root = root.and_then(|root| self.check(&root)).inspect_err(|_| self.abandon())?;
        self.handles.leave(false);
        let capsule = self.hand_over(root);
        self.collect_if_due();
        Ok(capsule)
    }

    fn check(&mut self, root: &Object) -> Result<Word> {
        let (program, root) = (self.program.clone(), self.handles.word(root)?);
        let schema = program.schema();
        if self.unset_fields > 0 && self.handles.has_unfinished() {
            // Reading an object takes no store, so the search and its test need not share one.
            let is_unfinished = |object| unset_field(&mut empty_store(), schema, object).is_some();
            if let Some(object) =
                graph::search(&mut self.memory, schema, [root], &mut FxHashSet::default(), is_unfinished)
                && let Some(field) = unset_field(&mut self.memory, schema, object)
            {
                let path = self.path(root, object);
                return Err(never_set(format_args!("{path}.{}", field.name)));
            }
        }
        self.memory.check(schema, root, &mut self.handles).map_err(|breach| {
            let (path, class) = (self.path(root, breach.offender), &schema[self.memory.shape_of(breach.offender)].name);
            let verdict = if breach.extruded_at.is_some() { "was moved out of" } else { "belongs outside" };
            let fault = Fault::not_a_capsule();
            let message = format!("{}: `{path}` (of type {class}) {verdict} the block", fault.message);
            Error::alone(Diagnostic::error(fault.kind, message).with_hint("create it or open it inside `Store::close`"))
        })
    }

    fn path(&mut self, root: Word, target: Word) -> String {
        let found = graph::shortest_path(&mut self.memory, self.program.schema(), &[root], target, usize::MAX);
        spell_path(&mut self.memory, self.program.module(), "value", &found.unwrap_or_default().1)
    }
}

pub(super) fn never_set(field: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Null, format_args!("`{field}` cannot be null, and has not been set"))
}
