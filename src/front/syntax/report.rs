//! The errors and warnings of one pass over a program.

use super::echoes::Echoes;
use super::limits::{self, MAX_ERRORS};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::Span;

#[derive(Default)]
pub(crate) struct Report {
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
    has_given_up: bool,
    /// Set once parsing is over.
    pub(super) echoes: Echoes,
}

impl Report {
    pub(crate) fn add(&mut self, diagnostic: Diagnostic) {
        if self.has_given_up || self.echoes.contains(&diagnostic) {
            return;
        }
        let count = if diagnostic.is_warning { &mut self.warnings } else { &mut self.errors };
        *count += 1;
        if *count <= MAX_ERRORS {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Adds an error after which nothing more is reported, such as that for an exceeded limit.
    pub(crate) fn give_up(&mut self, error: Diagnostic) {
        self.add(error);
        self.has_given_up = true;
    }

    /// Leaves out later errors about the names in a file, some of which an import that failed may have defined.
    pub(crate) fn excuse_names_in(&mut self, file: Span) {
        self.echoes.incomplete.push(file);
    }

    pub(crate) fn error_count(&self) -> usize {
        self.errors
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether errors are being left out, so that looking for more is pointless.
    pub(crate) fn is_full(&self) -> bool {
        self.has_given_up || self.errors > MAX_ERRORS
    }

    /// The errors and warnings, in source order.
    pub(crate) fn into_diagnostics(mut self) -> Vec<Diagnostic> {
        self.diagnostics.sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
        if self.errors > MAX_ERRORS {
            self.diagnostics.push(limits::too_many_errors());
        }
        self.diagnostics
    }
}
