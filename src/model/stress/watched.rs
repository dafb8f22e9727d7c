//! A memory that wraps the real one, to see each instruction and each access of a seeded run.
//!
//! Fuel stops a thread only at calls and loop rounds. This also stops it after it has printed or read
//! a line, taken a shortcut, raced, passed a check or freed memory, and makes it collect when the scheduler says so.

// A trait's default that stood in for the real method would leave that method untested.
#![warn(clippy::missing_trait_methods)]

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::Trial;
use super::race::{Action, Detector, Location, Race};
use crate::engine::bytecode::{Intrinsic, Module};
use crate::engine::memory::{
    Arrays, Auditor, Boxes, Breach, Capsules, CheckSite, Collector, Footprint, Handle, Heap, Leaves, LongText, Maps,
    Memory, Objects, Refusal, Resource, Roots, Schema, Scopes, ShapeId, SharedHeap, Site, Store, Table, Text, Word,
    sabotage,
};
use crate::front::prove::{Oracle, Verdict};
use crate::front::typed::{Builtin, ExprId};

/// A memory that can be put under stress.
pub(super) trait Subject: Memory {
    /// Whether threads may share mutable objects. If so races are sought, and if not that is audited.
    const CAN_RACE: bool;

    /// Collects, due or not, at least the innermost scope and the `levels` around it.
    fn collect_early(&mut self, schema: &Schema, roots: &mut dyn Roots, levels: u32);

    /// Whether a shared object has survived the last collection.
    fn survives(shared: &Self::Shared, object: Word) -> bool;
}

impl Subject for Store {
    const CAN_RACE: bool = false;

    fn collect_early(&mut self, schema: &Schema, roots: &mut dyn Roots, levels: u32) {
        self.collect_innermost(schema, roots, levels);
    }

    fn survives((): &(), _object: Word) -> bool {
        true
    }
}

impl Subject for Heap {
    const CAN_RACE: bool = true;

    fn collect_early(&mut self, schema: &Schema, roots: &mut dyn Roots, _levels: u32) {
        self.collect(schema, roots, true);
    }

    fn survives(shared: &SharedHeap, object: Word) -> bool {
        shared.contains(object)
    }
}

/// What the threads of a seeded run have in common.
pub(super) struct Watch<M: Subject> {
    inner: M::Shared,
    module: Arc<Module>,
    oracle: Arc<Oracle>,
    pub(super) detector: Mutex<Detector>,
    /// Set when the running thread has taken a shortcut, to stop it before its next instruction.
    pub(super) has_taken_shortcut: AtomicBool,
}

impl<M: Subject> Watch<M> {
    pub(super) fn new(inner: M::Shared, trial: &Trial) -> Arc<Self> {
        let (module, oracle) = (trial.module.clone(), trial.oracle.clone());
        Arc::new(Self { inner, module, oracle, detector: Mutex::default(), has_taken_shortcut: false.into() })
    }

    /// Whether other threads can see the instruction's effect, though it makes no request.
    fn is_visible(&self, site: Site) -> bool {
        let intrinsic = self.module.intrinsic_at(site).map(|call| call.intrinsic);
        matches!(intrinsic, Some(Intrinsic::Builtin(Builtin::Print | Builtin::WriteOut | Builtin::ReadLine)))
    }
}

/// Why a thread stopped that still had fuel.
pub(super) enum Interruption {
    Race(Box<Race>),
    /// It has printed or read a line, so another thread may go next.
    Visible {
        site: Site,
    },
    /// The audit should look before anything is read through a pointer that may now be stale.
    Audit,
    /// A check has gone against what was proved of it.
    Misjudged {
        check: ExprId,
        has_passed: bool,
    },
}

/// A collection that the scheduler has ordered.
#[derive(Clone, Copy)]
pub(super) struct Collection {
    /// It happens at the first safepoint after this many instructions.
    pub(super) after: u32,
    pub(super) levels: u32,
}

/// The verdicts of closed-block checks.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdicts {
    pub(super) passed: u64,
    pub(super) refused: u64,
}

pub(super) struct Watched<M: Subject> {
    inner: M,
    watch: Arc<Watch<M>>,
    thread: u64,
    /// The instruction that runs or ran last, unless the thread has been interrupted since.
    pub(super) site: Option<Site>,
    pub(super) stops_for_audit: bool,
    pub(super) collection: Option<Collection>,
    pub(super) interruption: Option<Interruption>,
    pub(super) verdicts: Verdicts,
}

impl<M: Subject> Watched<M> {
    fn touch(&mut self, object: Word, place: Location, action: Action) {
        if M::CAN_RACE
            && self.interruption.is_none()
            && let Some(site) = self.site
            && let Err(accesses) = self.watch.detector.lock().access(self.thread, site, object, place, action)
        {
            let race = Race { shape: self.inner.shape_of(object), place, accesses };
            self.interruption = Some(Interruption::Race(Box::new(race)));
        }
    }

    fn hold_to_verdict(&mut self, CheckSite { check, follows_error }: CheckSite, has_passed: bool) {
        let module = &self.watch.module;
        let is_misjudged = match self.watch.oracle.verdict(&module.program, check) {
            Verdict::Proved => !has_passed,
            Verdict::Fails => has_passed && !follows_error,
            Verdict::NotProved => false,
        };
        if is_misjudged {
            self.interruption = Some(Interruption::Misjudged { check, has_passed });
        }
    }

    /// A write that was refused changed nothing.
    fn written<R>(&mut self, object: Word, place: Location, result: Result<R, Refusal>) -> Result<R, Refusal> {
        result.inspect(|_| self.touch(object, place, Action::Write))
    }
}

/// Methods that the wrapper has no interest in.
macro_rules! forward {
    ($(fn $name:ident($($arg:ident: $ty:ty),*) $(-> $result:ty)?;)*) => {
        $(fn $name(&mut self, $($arg: $ty),*) $(-> $result)? {
            self.inner.$name($($arg),*)
        })*
    };
}

impl<M: Subject> Memory for Watched<M> {
    const FOLLOWS_SITES: bool = true;

    forward! {
        fn pause();
    }

    fn new(watch: &Self::Shared, thread: u64, eager: bool) -> Self {
        Self {
            inner: M::new(&watch.inner, thread, eager),
            watch: watch.clone(),
            thread,
            site: None,
            stops_for_audit: false,
            collection: None,
            interruption: None,
            verdicts: Verdicts::default(),
        }
    }

    fn open_region(&self) -> Option<usize> {
        None
    }

    #[inline]
    fn stops_before(&mut self, next: Site) -> bool {
        // An instruction that comes twice in a row was put off the first time.
        if let Some(site) = self.site.filter(|&site| self.watch.is_visible(site) && site != next) {
            self.interruption.get_or_insert(Interruption::Visible { site });
            self.site = None;
        } else if self.stops_for_audit && Auditor::has_freed() {
            self.interruption.get_or_insert(Interruption::Audit);
        }
        self.interruption.is_some() || self.watch.has_taken_shortcut.load(Relaxed)
    }

    #[inline]
    fn at(&mut self, site: Site) {
        self.site = Some(site);
        if let Some(collection) = &mut self.collection {
            collection.after = collection.after.saturating_sub(1);
        }
    }
}

impl<M: Subject> Objects for Watched<M> {
    forward! {
        fn shape_of(object: Word) -> ShapeId;
        fn is_frozen(object: Word) -> bool;
        fn new_object(schema: &Schema, shape: ShapeId, fields: &[Word], references: u32) -> Word;
    }

    fn ordinal(object: Word) -> u64 {
        M::ordinal(object)
    }

    fn field(&mut self, object: Word, index: u32) -> Word {
        self.touch(object, Location::Index(index as usize), Action::Read);
        self.inner.field(object, index)
    }

    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal> {
        let result = self.inner.set_field(object, index, value);
        self.written(object, Location::Index(index as usize), result)
    }
}

impl<M: Subject> Arrays for Watched<M> {
    forward! {
        fn new_array(shape: ShapeId, length: usize) -> Result<Word, Refusal>;
        fn array_of(schema: &Schema, shape: ShapeId, elements: &[Word], are_references: bool) -> Word;
    }

    /// Only a new array is filled, which no other thread can see yet.
    fn fill(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        self.inner.fill(array, value)
    }

    fn length(&mut self, array: Word) -> usize {
        self.touch(array, Location::Whole, Action::Read);
        self.inner.length(array)
    }

    fn element(&mut self, array: Word, index: usize) -> Option<Word> {
        self.touch(array, Location::Whole, Action::Read);
        self.inner.element(array, index).inspect(|_| self.touch(array, Location::Index(index), Action::Read))
    }

    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal> {
        self.touch(array, Location::Whole, Action::Read);
        match self.inner.set_element(array, index, value) {
            Ok(false) => Ok(false),
            result => self.written(array, Location::Index(index), result),
        }
    }

    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        let result = self.inner.push(array, value);
        self.written(array, Location::Whole, result)
    }

    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal> {
        let result = self.inner.pop(array);
        self.written(array, Location::Whole, result)
    }

    fn clear(&mut self, array: Word) -> Result<(), Refusal> {
        let result = self.inner.clear(array);
        self.written(array, Location::Whole, result)
    }

    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal> {
        [from, to].into_iter().for_each(|array| self.touch(array, Location::Whole, Action::Read));
        let fits = self.inner.copy_elements(to, at, from, range.clone())?;
        for (target, source) in (at..).zip(range).take_while(|_| fits && M::CAN_RACE) {
            self.touch(from, Location::Index(source), Action::Read);
            self.touch(to, Location::Index(target), Action::Write);
        }
        Ok(fits)
    }
}

impl<M: Subject> Maps for Watched<M> {
    forward! {
        fn new_map(shape: ShapeId) -> Word;
    }

    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R {
        self.touch(map, Location::Whole, Action::Read);
        self.inner.table(map, read)
    }

    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal> {
        let result = self.inner.table_mut(map, write);
        self.written(map, Location::Whole, result)
    }
}

impl<M: Subject> Boxes for Watched<M> {
    forward! {
        fn new_box(shape: ShapeId) -> Word;
    }

    fn contents(&mut self, object: Word) -> Option<Word> {
        self.touch(object, Location::Whole, Action::Read);
        self.inner.contents(object)
    }

    fn put(&mut self, object: Word, contents: Word, is_capsule: bool) -> Result<(), Refusal> {
        let result = self.inner.put(object, contents, is_capsule);
        self.written(object, Location::Whole, result)
    }

    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal> {
        let result = self.inner.take(object);
        self.written(object, Location::Whole, result)
    }
}

impl<M: Subject> Leaves for Watched<M> {
    forward! {
        fn new_short_text(bytes: &[u8], code_points: usize) -> Word;
        fn new_long_text(text: LongText) -> Word;
        fn new_text(text: impl AsRef<str> + Into<Box<str>>) -> Word;
        fn new_bytes(bytes: impl AsRef<[u8]> + Into<Box<[u8]>>) -> Word;
        fn text(schema: &Schema, string: Word) -> Text;
        fn new_handle(resource: Arc<dyn Resource>) -> Word;
        fn handle(handle: Word) -> Handle;
    }

    fn literal(schema: &Schema, index: u32) -> Word {
        M::literal(schema, index)
    }
}

impl<M: Subject> Scopes for Watched<M> {
    forward! {
        fn write_barrier(schema: &Schema, holder: Word, value: Word, site: Site) -> Result<Word, Refusal>;
        fn write_barrier_outward(schema: &Schema, levels: u32, value: Word, site: Site) -> Result<Word, Refusal>;
        fn enter();
        fn enter_to_build();
        fn abandon();
        fn pin(object: Word, site: Site);
    }

    fn check_needs_roots(&self) -> bool {
        self.inner.check_needs_roots()
    }

    fn check(&mut self, schema: &Schema, value: Word, roots: &mut dyn Roots) -> Result<Word, Breach> {
        let verdict = self.inner.check(schema, value, roots);
        // A test that breaks the store wants the audit to notice, and a verdict would often do so first.
        if let Some(check) = roots.check().filter(|_| !M::CAN_RACE && sabotage::active().is_none()) {
            self.hold_to_verdict(check, verdict.is_ok());
        }
        *(if verdict.is_ok() { &mut self.verdicts.passed } else { &mut self.verdicts.refused }) += 1;
        if verdict.is_ok() && self.stops_for_audit {
            self.interruption.get_or_insert(Interruption::Audit);
        }
        verdict
    }

    /// Every check is held to its verdict, so none is quick.
    fn check_quickly(&mut self, _schema: &Schema, _value: Word) -> Option<Word> {
        None
    }
}

impl<M: Subject> Capsules for Watched<M> {
    forward! {
        fn flat_capsule(shape: ShapeId, fields: &[Word]) -> Word;
        fn share(value: Word) -> Word;
        fn finish(value: Word) -> Word;
        fn open(schema: &Schema, capsule: Word) -> Word;
        fn freeze(schema: &Schema, capsule: Word) -> Word;
    }

    fn trim(schema: &Schema, capsule: Word) -> Word {
        M::trim(schema, capsule)
    }

    fn prefetch(capsule: Word) {
        M::prefetch(capsule);
    }

    fn drop_capsule(capsule: Word) {
        M::drop_capsule(capsule);
    }

    fn capsule_bytes(capsule: Word) -> usize {
        M::capsule_bytes(capsule)
    }
}

impl<M: Subject> Collector for Watched<M> {
    type Shared = Arc<Watch<M>>;
    const STOPS_THE_WORLD: bool = M::STOPS_THE_WORLD;

    forward! {
        fn tidy(schema: &Schema, roots: &mut dyn Roots);
    }

    #[inline]
    fn collection_is_due(&self) -> bool {
        self.inner.collection_is_due() || self.collection.is_some_and(|collection| collection.after == 0)
    }

    fn collect(&mut self, schema: &Schema, roots: &mut dyn Roots, everything: bool) {
        match self.collection.take_if(|collection| collection.after == 0) {
            Some(Collection { levels, .. }) if !everything => self.inner.collect_early(schema, roots, levels),
            _ => self.inner.collect(schema, roots, everything),
        }
    }

    fn collect_shared(watch: &Self::Shared, schema: &Schema, roots: Vec<Word>) {
        M::collect_shared(&watch.inner, schema, roots);
        watch.detector.lock().retain_objects(|object| M::survives(&watch.inner, object));
    }

    fn footprint(&self) -> Footprint {
        self.inner.footprint()
    }

    fn capsule_footprint(capsule: Word) -> Footprint {
        M::capsule_footprint(capsule)
    }

    fn shared_footprint(watch: &Self::Shared) -> Footprint {
        M::shared_footprint(&watch.inner)
    }
}
