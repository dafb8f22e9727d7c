//! Which objects the encoder has met, and the numbers that it gave them.
//!
//! A hash table of all the objects would miss the cache at each one. Instead, one bit for each object says whether it
//! has been met, which is all that a tree needs. The numbers are noted only once some object is met a second time.

use rustc_hash::FxHashMap;

#[derive(Default)]
pub(super) struct Numbering {
    met: Sparse<u64>,
    numbers: Sparse<u32>,
    /// How many objects are in `numbers`.
    noted: usize,
}

impl Numbering {
    /// Marks the object of that ordinal as met, and says whether this is the first time.
    #[inline(always)]
    pub(super) fn meet(&mut self, ordinal: u64) -> bool {
        let (bits, bit) = (self.met.at(ordinal / 64), 1 << (ordinal % 64));
        std::mem::replace(bits, *bits | bit) & bit == 0
    }

    /// The position in `objects` of an object that has been met. Between calls `objects` may only grow, up to
    /// [`u32::MAX`] entries.
    pub(super) fn number<T>(&mut self, ordinal: u64, objects: &[T], ordinal_of: impl Fn(&T) -> u64) -> usize {
        for (number, object) in objects.iter().enumerate().skip(std::mem::replace(&mut self.noted, objects.len())) {
            *self.numbers.at(ordinal_of(object)) = number as u32;
        }
        *self.numbers.at(ordinal) as usize
    }
}

/// The entries in a page. Pages are small, so that an entry with no neighbours wastes little.
const PAGE: usize = 32;

/// An array of any length, of which only the pages that are used exist.
#[derive(Default)]
struct Sparse<T> {
    /// Where each page begins in `entries`.
    pages: FxHashMap<u64, usize>,
    /// The page that was last used, and where it begins.
    last: Option<(u64, usize)>,
    entries: Vec<T>,
}

impl<T: Copy + Default> Sparse<T> {
    #[inline(always)]
    fn at(&mut self, index: u64) -> &mut T {
        let page = index / PAGE as u64;
        let start = match self.last {
            Some((last, start)) if last == page => start,
            _ => self.turn_to(page),
        };
        &mut self.entries[start + index as usize % PAGE]
    }

    fn turn_to(&mut self, page: u64) -> usize {
        let start = *self.pages.entry(page).or_insert_with(|| {
            self.entries.extend([T::default(); PAGE]);
            self.entries.len() - PAGE
        });
        self.last = Some((page, start));
        start
    }
}

#[test]
fn an_object_is_new_once_and_keeps_its_number() {
    let (mut numbering, ordinals) = (Numbering::default(), [64, 0, 63, u64::MAX, 65, 2048]);
    for count in 1..=ordinals.len() {
        let met = &ordinals[..count];
        assert_eq!([numbering.meet(met[count - 1]), numbering.meet(met[count - 1])], [true, false]);
        if count % 2 == 0 {
            assert!(met.iter().map(|&ordinal| numbering.number(ordinal, met, |&ordinal| ordinal)).eq(0..count));
        }
    }
}
