//! A program's text, and positions in it.

/// A range of bytes in [`Source::text`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

#[derive(Debug)]
pub(crate) struct Source {
    /// The path, or another name to show in messages.
    pub(crate) name: String,
    pub(crate) text: String,
}
