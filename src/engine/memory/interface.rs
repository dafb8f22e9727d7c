//! What the VM asks of a memory, in one trait for each job. The store, the heap and the stress tools' wrapper
//! implement them all, and [`Memory`] names the whole set.

use std::ops::Range;
use std::sync::Arc;

use super::text::{self, LongText, Text};
use super::{Breach, Footprint, Handle, Refusal, Resource, Roots, Schema, ShapeId, Site, Table, Word};

/// One thread's view of memory.
pub(crate) trait Memory:
    Objects + Arrays + Maps + Boxes + Leaves + Scopes + Capsules + Collector + Send + 'static
{
    /// Whether the VM reports each instruction to [`Memory::at`].
    const FOLLOWS_SITES: bool = false;
    /// Whether its objects lie as a store's do, so that native code may read and write them itself.
    const IS_DIRECT: bool = false;

    /// With `eager`, a collection is always due.
    fn new(shared: &Self::Shared, thread: u64, eager: bool) -> Self;
    /// The thread is about to stop running, perhaps for long, so it must keep no lock.
    fn pause(&mut self) {}
    /// The thread is about to run the instruction at `site`.
    fn at(&mut self, _site: Site) {}
    /// Asked just before [`Memory::at`]: whether to pre-empt the thread there, whatever its fuel.
    fn stops_before(&mut self, _site: Site) -> bool {
        false
    }
    /// The address of the region in which native code may allocate. There is none while a collection is due.
    fn open_region(&self) -> Option<usize> {
        None
    }
}

/// Instances of classes, and what objects of every kind have in common.
pub(crate) trait Objects {
    fn shape_of(&mut self, object: Word) -> ShapeId;
    fn is_frozen(&mut self, object: Word) -> bool;
    /// A number that no other live object has, and that is near those of the objects made at about the same time.
    fn ordinal(object: Word) -> u64;
    /// Bit `i` of `references` says whether field `i` holds a reference. With more than 32 fields the schema is asked.
    fn new_object(&mut self, schema: &Schema, shape: ShapeId, fields: &[Word], references: u32) -> Word;
    fn field(&mut self, object: Word, index: u32) -> Word;
    fn set_field(&mut self, object: Word, index: u32, value: Word) -> Result<(), Refusal>;
}

pub(crate) trait Arrays {
    /// An array of `length` zeros, which are also nulls.
    fn new_array(&mut self, shape: ShapeId, length: usize) -> Result<Word, Refusal>;
    /// An array of at most [`super::SMALL_ARRAY`] elements, which are not `bool`s.
    fn array_of(&mut self, schema: &Schema, shape: ShapeId, elements: &[Word], are_references: bool) -> Word;
    fn length(&mut self, array: Word) -> usize;
    fn element(&mut self, array: Word, index: usize) -> Option<Word>;
    /// Gives `false` if the index is out of bounds.
    fn set_element(&mut self, array: Word, index: usize, value: Word) -> Result<bool, Refusal>;
    fn fill(&mut self, array: Word, value: Word) -> Result<(), Refusal> {
        (0..self.length(array)).try_for_each(|index| self.set_element(array, index, value).map(drop))
    }
    fn push(&mut self, array: Word, value: Word) -> Result<(), Refusal>;
    fn pop(&mut self, array: Word) -> Result<Option<Word>, Refusal>;
    fn clear(&mut self, array: Word) -> Result<(), Refusal>;
    /// Copies `range` of one array to `at` in another of its type, or in itself, without the write barrier.
    /// Gives `false` if either side is out of bounds.
    fn copy_elements(&mut self, to: Word, at: usize, from: Word, range: Range<usize>) -> Result<bool, Refusal>;
}

pub(crate) trait Maps {
    fn new_map(&mut self, shape: ShapeId) -> Word;
    fn table<R>(&mut self, map: Word, read: impl FnOnce(&Table) -> R) -> R;
    fn table_mut<R>(&mut self, map: Word, write: impl FnOnce(&mut Table) -> R) -> Result<R, Refusal>;
}

pub(crate) trait Boxes {
    /// An empty box.
    fn new_box(&mut self, shape: ShapeId) -> Word;
    /// What a box holds. The root of a capsule may be read through until the box changes, but not written or stored.
    fn contents(&mut self, object: Word) -> Option<Word>;
    /// Fills a box, and drops what it held. If this is refused, the capsule is still the caller's.
    fn put(&mut self, object: Word, contents: Word, is_capsule: bool) -> Result<(), Refusal>;
    /// Empties a box, and gives its scalar or its capsule.
    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal>;
}

/// Values that refer to no object and never change: strings, `bytes` and handles.
pub(crate) trait Leaves {
    fn literal(schema: &Schema, index: u32) -> Word;
    fn new_short_text(&mut self, bytes: &[u8], code_points: usize) -> Word;
    fn new_long_text(&mut self, text: LongText) -> Word;
    fn new_text(&mut self, text: impl AsRef<str> + Into<Box<str>>) -> Word {
        let code_points = text::count_code_points(text.as_ref());
        match text.as_ref().as_bytes() {
            short if short.len() <= text::SHORT_TEXT => self.new_short_text(short, code_points),
            _ => self.new_long_text(LongText::new(text.into().into(), code_points)),
        }
    }
    fn new_bytes(&mut self, bytes: impl AsRef<[u8]> + Into<Box<[u8]>>) -> Word {
        match bytes.as_ref() {
            short if short.len() <= text::SHORT_TEXT => self.new_short_text(short, 0),
            _ => self.new_long_text(LongText::new(bytes.into(), 0)),
        }
    }
    /// The contents of a string, or of `bytes`.
    fn text(&mut self, schema: &Schema, string: Word) -> Text;
    fn new_handle(&mut self, resource: Arc<dyn Resource>) -> Word;
    fn handle(&mut self, handle: Word) -> Handle;
}

/// The paper's nested blocks: opening one, tracking what crosses its border, and the closed-block check that ends it.
pub(crate) trait Scopes {
    /// Opens the scope of an affine position.
    fn enter(&mut self);
    /// [`Scopes::enter`] for a scope that is about to make an object, so its region can be made at once.
    #[inline]
    fn enter_to_build(&mut self) {
        self.enter();
    }
    /// Ends the innermost scope without a check. Its objects join the enclosing scope.
    fn abandon(&mut self);
    /// The write barrier: readies `value` to be stored in `holder`, and gives the word to store.
    fn write_barrier(&mut self, schema: &Schema, holder: Word, value: Word, site: Site) -> Result<Word, Refusal>;
    /// The write barrier for a variable that is declared `levels` scopes out.
    fn write_barrier_outward(&mut self, schema: &Schema, levels: u32, value: Word, site: Site)
    -> Result<Word, Refusal>;
    /// Makes it an error to extrude `object` from the innermost scope.
    fn pin(&mut self, object: Word, site: Site);
    /// The closed-block check. It ends the innermost scope and gives a capsule, or fails and changes nothing.
    /// `roots` leaves out the value.
    fn check(&mut self, schema: &Schema, value: Word, roots: &mut dyn Roots) -> Result<Word, Breach>;
    /// [`Scopes::check`], if it passes without a look at the roots. Otherwise this changes nothing.
    fn check_quickly(&mut self, _schema: &Schema, _value: Word) -> Option<Word> {
        None
    }
    /// Whether [`Scopes::check`] looks at its roots. Native code has none to offer.
    fn check_needs_roots(&self) -> bool {
        false
    }
}

/// Closed graphs, which belong to no scope and may change threads. A capsule is named by the word of its root.
pub(crate) trait Capsules {
    /// The capsule of a string, a handle or a frozen object, which needs no scope.
    fn share(&mut self, value: Word) -> Word;
    /// The capsule of a flat object that has come as its fields. The thread need not be running.
    fn flat_capsule(&mut self, shape: ShapeId, fields: &[Word]) -> Word;
    /// The capsule of a thread's result. The memory is not used again.
    fn finish(&mut self, value: Word) -> Word;
    /// Uses up a capsule, and gives its root as an object of the innermost scope.
    fn open(&mut self, schema: &Schema, capsule: Word) -> Word;
    /// Opens a capsule as a frozen graph.
    fn freeze(&mut self, schema: &Schema, capsule: Word) -> Word;
    /// The same capsule, perhaps moved, without its garbage if that is most of it. A check does this by itself.
    fn trim(_schema: &Schema, capsule: Word) -> Word {
        capsule
    }
    /// A hint that the capsule is about to be opened.
    #[inline(always)]
    fn prefetch(_capsule: Word) {}
    fn drop_capsule(capsule: Word);
    /// The bytes that change owner with a capsule, in O(1).
    fn capsule_bytes(capsule: Word) -> usize;
}

/// Freeing garbage, and telling who holds the memory that is left.
pub(crate) trait Collector: Sized {
    /// What all threads of a run have in common.
    type Shared: Send + Sync + 'static;
    /// Whether objects are freed by [`Collector::collect_shared`], with every thread stopped.
    const STOPS_THE_WORLD: bool;

    fn collection_is_due(&self) -> bool;
    /// Collects what is due, or with `everything` all of this thread's objects. A memory that stops the world only
    /// takes note that it is about to.
    fn collect(&mut self, schema: &Schema, roots: &mut dyn Roots, everything: bool);
    /// Collects a thread that is not running, if that is quick and frees most of its memory.
    fn tidy(&mut self, _schema: &Schema, _roots: &mut dyn Roots) {}
    /// Frees what `roots`, the references of all stopped threads, do not reach.
    fn collect_shared(_shared: &Self::Shared, _schema: &Schema, _roots: Vec<Word>) {}

    fn footprint(&self) -> Footprint {
        Footprint::default()
    }
    fn capsule_footprint(_capsule: Word) -> Footprint {
        Footprint::default()
    }
    fn shared_footprint(_shared: &Self::Shared) -> Footprint {
        Footprint::default()
    }
}
