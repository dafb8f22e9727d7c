//! Strings are UTF-8, and programs index them by code point.

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::OnceLock;

/// Code points between two marks: the most that one lookup walks.
const MARK_SPACING: usize = 32;

/// A string that lies outside any chunk.
pub(super) struct OwnedText {
    text: Box<str>,
    code_points: usize,
    /// Byte offsets of evenly spaced code points, made when a string that is not ASCII is first
    /// indexed. They keep a loop over it linear.
    marks: OnceLock<Box<[usize]>>,
}

impl OwnedText {
    pub(super) fn new(text: Box<str>) -> Self {
        Self { code_points: text.chars().count(), text, marks: OnceLock::new() }
    }

    pub(super) fn view(&self) -> Text {
        Text { owner: Some(NonNull::from(self)), ..Text::new(&self.text, self.code_points) }
    }
}

/// A view of a string, good until the next safepoint.
#[derive(Clone, Copy)]
pub(crate) struct Text {
    text: NonNull<str>,
    code_points: usize,
    owner: Option<NonNull<OwnedText>>,
}

impl Text {
    pub(super) fn new(text: &str, code_points: usize) -> Self {
        Self { text: NonNull::from(text), code_points, owner: None }
    }

    pub(crate) fn code_points(&self) -> usize {
        self.code_points
    }

    fn marks(&self) -> &[usize] {
        // SAFETY: rule 2.
        let owner = self.owner.map(|owner| unsafe { owner.as_ref() });
        let mark = || self.char_indices().step_by(MARK_SPACING).map(|(offset, _)| offset).collect();
        owner.map_or(&[0], |owner| owner.marks.get_or_init(mark))
    }

    /// The byte offset of a code point, or the length in bytes for one past the end.
    pub(crate) fn offset_of(&self, index: usize) -> usize {
        if self.code_points == self.len() || index >= self.code_points {
            return if index < self.code_points { index } else { self.len() };
        }
        let marks = self.marks();
        let mark = (index / MARK_SPACING).min(marks.len() - 1);
        let rest = self[marks[mark]..].char_indices().nth(index - mark * MARK_SPACING);
        rest.map_or(self.len(), |(offset, _)| marks[mark] + offset)
    }

    /// The index of the code point at a byte offset.
    pub(crate) fn index_at(&self, offset: usize) -> usize {
        if self.code_points == self.len() {
            return offset;
        }
        let marks = self.marks();
        let mark = marks.partition_point(|&marked| marked <= offset) - 1;
        mark * MARK_SPACING + self[marks[mark]..offset].chars().count()
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        // SAFETY: rule 2; strings never change.
        unsafe { self.text.as_ref() }
    }
}

#[test]
fn marks_agree_with_counting() {
    let owned = OwnedText::new("aé漢😀".repeat(50).into());
    for text in [owned.view(), Text::new(&owned.text, 200)] {
        for (index, offset) in text.char_indices().map(|(offset, _)| offset).chain([text.len()]).enumerate() {
            assert_eq!((text.offset_of(index), text.index_at(offset)), (offset, index));
        }
    }
}
