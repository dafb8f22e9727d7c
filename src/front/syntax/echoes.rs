//! An *echo* is an error that only follows from an earlier one, such as an unknown name whose definition did not parse.
//! This records where the checker's errors would be echoes, so that the report can leave them out.

use rustc_hash::FxHashSet;

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;

#[derive(Default)]
pub(super) struct Echoes {
    /// Names whose definitions may have been skipped, so that they are unknown.
    pub(super) unknown: FxHashSet<Span>,
    /// Names and expressions about which anything may have been lost, such as a test for null.
    pub(super) unreliable: FxHashSet<Span>,
    /// Text whose braces do not match, so that its statements may be in the wrong blocks.
    pub(super) misplaced: Vec<Span>,
    /// Files with an import that failed, in which any name may be unknown.
    pub(super) incomplete: Vec<Span>,
}

impl Echoes {
    pub(super) fn contains(&self, error: &Diagnostic) -> bool {
        error.labels.first().is_some_and(|label| {
            let lies_in = |text: &Span| (text.start..=text.end).contains(&label.span.end);
            (error.kind == ErrorKind::Name
                && (self.unknown.contains(&label.span) || self.incomplete.iter().any(lies_in)))
                || self.unreliable.contains(&label.span)
                || self.misplaced.iter().any(lies_in)
        })
    }
}
