//! An error that a run meets inside the standard library, as the user's own code sees it.

use super::{Diagnostic, ErrorKind, Label, StackEntry};
use crate::front::source::{Source, Span};

impl Diagnostic {
    /// The same error without its labels in the library, if it has any. One that arose there is shown at the call that
    /// led to it, since that is what the user can change. The call stack still has every frame.
    pub(crate) fn outside_library(&self, source: &Source) -> Option<Diagnostic> {
        let is_inside = |span: Span| source.is_library(source.file_at(span.start));
        let stack = self.stack.as_ref().filter(|_| self.labels.iter().any(|label| is_inside(label.span)))?;
        let mut shown = self.clone();
        shown.labels.retain(|label| !is_inside(label.span));
        if is_inside(self.labels[0].span) {
            let calls = stack.entries.iter().filter_map(|entry| match *entry {
                StackEntry::Call { at, .. } => Some(at),
                StackEntry::Omitted(_) => None,
            });
            let span = calls.chain(stack.spawned_at).find(|&span| !is_inside(span))?;
            shown.labels.insert(0, Label { span, text: "in this call".into() });
            shown.fix.clear();
            if self.kind == ErrorKind::NotACapsule {
                let hint = "the library passes the arguments to other threads, so a lambda may name only shareable \
                            values: freeze each object that it names, as in `int[]^i table = ...;`";
                shown.hint = Some(hint.into());
            }
        }
        Some(shown)
    }
}
