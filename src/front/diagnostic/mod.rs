//! Errors and warnings as data: a title, underlined spans, notes, a hint and a call stack.

mod fault;
mod fix;
#[cfg(feature = "cli")]
mod json;
mod kind;
mod library;
mod reading;
mod render;
mod render_excerpt;
#[cfg(test)]
mod render_tests;
pub(crate) mod size;

pub(crate) use fault::Fault;
pub(crate) use fix::{Advice, Change};
pub use kind::ErrorKind;
pub(crate) use reading::encoding_warnings;
pub(crate) use render::{harmless, has_colour, stderr_has_colour};

use crate::front::source::Span;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Diagnostic {
    pub(crate) kind: ErrorKind,
    pub(crate) is_warning: bool,
    pub(crate) message: String,
    /// The first label is the error's position; the others give context.
    pub(crate) labels: Vec<Label>,
    pub(crate) notes: Vec<String>,
    pub(crate) hint: Option<String>,
    /// The rewrite that the hint describes, if one could be worked out. See [`Diagnostic::edits`].
    pub(crate) fix: Vec<Change>,
    pub(crate) stack: Option<CallStack>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Label {
    pub(crate) span: Span,
    /// May be empty.
    pub(crate) text: String,
}

/// Where a thread was when it failed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CallStack {
    /// The `spawn` that started the thread; `None` for the main thread.
    pub(crate) spawned_at: Option<Span>,
    /// Innermost first.
    pub(crate) entries: Vec<StackEntry>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StackEntry {
    /// `times` calls in a row that all stand at the same place.
    Call { function: String, at: Span, times: usize },
    /// Calls left out of a long stack.
    Omitted(usize),
}

impl Diagnostic {
    pub(crate) fn error(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            is_warning: false,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
            hint: None,
            fix: Vec::new(),
            stack: None,
        }
    }

    pub(crate) fn warning(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::error(kind, message) }
    }

    /// The warning that shows this error, which ended a thread of `spawn try` that nobody joined.
    pub(crate) fn unjoined(self) -> Self {
        Self { is_warning: true, ..self }
            .with_note("this ended a thread of `spawn try`, and nothing joined that thread")
    }

    pub(crate) fn with_label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub(crate) fn with_note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        (self.hint, self.fix) = (Some(hint.into()), Vec::new());
        self
    }
}

impl From<Fault> for Diagnostic {
    fn from(fault: Fault) -> Self {
        Self::error(fault.kind, fault.message)
    }
}
