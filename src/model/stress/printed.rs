//! A run's output, kept in bounded space.

use std::hash::{DefaultHasher, Hasher};

/// A digest of all that a run printed, by which runs are grouped, and the first `room` bytes as text.
#[derive(Clone, Debug)]
pub(crate) struct Printed {
    pub(crate) text: String,
    pub(crate) is_truncated: bool,
    room: usize,
    hasher: DefaultHasher,
}

impl Printed {
    pub(super) fn new(room: usize) -> Self {
        Self { text: String::new(), is_truncated: false, room, hasher: DefaultHasher::new() }
    }

    pub(super) fn push(&mut self, more: &str) {
        more.split_inclusive('\n').for_each(|line| self.hasher.write(line.as_bytes()));
        if !self.is_truncated {
            let kept = more.floor_char_boundary(self.room - self.text.len());
            self.text += &more[..kept];
            self.is_truncated = kept < more.len();
        }
    }

    /// Gives up the text beyond `room` bytes.
    pub(super) fn shorten(&mut self, room: usize) {
        self.is_truncated |= self.text.len() > room;
        self.text.truncate(self.text.floor_char_boundary(room));
        self.text.shrink_to_fit();
    }

    pub(super) fn digest(&self) -> u64 {
        self.hasher.finish()
    }
}
