//! Boxes. A box is a finalizable object that owns one capsule, whose size counts towards the box's region.

use super::capsule::Owned;
use super::object::{BOX_BYTES, Header, Object};
use super::region::Region;
use super::{Store, writable};
use crate::engine::memory::{Boxes, Refusal, ShapeId, Word};

const STATE: usize = 2;
const CONTENTS: usize = 3;

/// Every state is odd, which tells a box from a map, whose table's address lies in the same word.
const EMPTY: u64 = 1;
const HAS_SCALAR: u64 = 3;
const HAS_CAPSULE: u64 = 5;

/// Tells a box from any other finalizable object, without the schema.
pub(super) fn is_box(finalizable: Object) -> bool {
    finalizable.header().has(Header::MAP_OR_BOX) && finalizable.read::<u64>(STATE) & 1 == 1
}

#[inline]
fn contents(object: Object) -> Option<Word> {
    (object.read::<u64>(STATE) != EMPTY).then(|| object.read(CONTENTS))
}

/// The root of its capsule, if it has one.
#[inline]
pub(super) fn root(object: Object) -> Word {
    if object.read::<u64>(STATE) == HAS_CAPSULE { object.read(CONTENTS) } else { Word::NULL }
}

#[inline]
pub(super) fn owned(object: Object) -> Owned {
    Owned::by(root(object))
}

/// Replaces the root of the capsule. Freezing does this, since a frozen box's contents are an ordinary reference.
pub(super) fn update_contents(object: Object, update: impl FnOnce(Object) -> Object) {
    if let Some(root) = Object::nullable(root(object)) {
        object.write(CONTENTS, update(root).word());
    }
}

/// Adds the size of the contents to `region`, to which the box belongs.
#[inline]
pub(super) fn weigh(object: Object, region: Region) {
    let (bytes, shared) = owned(object).weights();
    region.grow(bytes);
    region.share(shared);
}

/// Gives the contents, with what they own, and leaves the box empty.
#[inline]
fn empty(object: Object, region: Region) -> Option<(Word, Owned)> {
    let (contents, owned) = (contents(object)?, owned(object));
    let (bytes, shared) = owned.weights();
    // These saturate, because an extruded box's size was counted in the region that it came from.
    region.shrink(bytes);
    region.shared.update(|total| total.saturating_sub(shared));
    object.write(STATE, EMPTY);
    Some((contents, owned))
}

impl Boxes for Store {
    fn new_box(&mut self, shape: ShapeId) -> Word {
        let region = self.current_region();
        let object = region.allocate(BOX_BYTES);
        object.set_header(Header::new(region, shape).with(Header::MAP_OR_BOX));
        object.write(STATE, [EMPTY, 0]);
        region.add_finalizable(object);
        self.review(region);
        object.word()
    }

    #[inline]
    fn contents(&mut self, object: Word) -> Option<Word> {
        contents(Object::of(object))
    }

    #[inline]
    fn put(&mut self, object: Word, contents: Word, is_capsule: bool) -> Result<(), Refusal> {
        let object = writable(object)?;
        let region = object.region();
        if let Some((_, old)) = empty(object, region) {
            old.release();
        }
        object.write(STATE, [if is_capsule { HAS_CAPSULE } else { HAS_SCALAR }, contents.0]);
        weigh(object, region);
        // A large capsule brings its own budget, or putting it in a box would set off a collection at once.
        if let Owned::Region(capsule) = owned(object) {
            region.budget.update(|budget| budget.max(capsule.budget.get()));
        }
        self.review(region);
        Ok(())
    }

    #[inline]
    fn take(&mut self, object: Word) -> Result<Option<Word>, Refusal> {
        writable(object).map(|object| empty(object, object.region()).map(|(contents, _)| contents))
    }
}
