//! A diagnostic as JSON for editors. The field names are part of the command's interface.

use serde::Serialize;

use super::Diagnostic;
use crate::front::source::{Source, Span};

#[derive(Serialize)]
struct Message<'a> {
    severity: &'static str,
    kind: &'static str,
    message: &'a str,
    file: &'a str,
    labels: Vec<Label<'a>>,
    notes: &'a [String],
    hint: Option<&'a str>,
    /// The edits that follow the hint, in source order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fix: Vec<Edit<'a>>,
    rendered: String,
}

#[derive(Serialize)]
struct Edit<'a> {
    #[serde(flatten)]
    place: Location<'a>,
    text: &'a str,
}

#[derive(Serialize)]
struct Label<'a> {
    #[serde(flatten)]
    place: Location<'a>,
    message: &'a str,
    primary: bool,
}

/// Lines and columns count from 1, columns in code points. The end is just past the last character.
#[derive(Serialize)]
struct Location<'a> {
    /// Given only if it is not the message's own file.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
}

impl Diagnostic {
    /// One object on one line. `main` is the program's file, and `source` is `None` when that could not be read.
    pub(crate) fn to_json(&self, main: &str, source: Option<&Source>) -> String {
        if let Some(shown) = source.and_then(|source| self.outside_library(source)) {
            return shown.to_json(main, source);
        }
        let file_of = |span: Span| source.map(|source| source.file_name(source.file_at(span.start)));
        let file = self.labels.first().and_then(|label| file_of(label.span)).unwrap_or(main);
        let place = |span: Span| {
            let ((line, column), (end_line, end_column)) = (source?.position(span.start), source?.position(span.end));
            Some(Location { file: file_of(span).filter(|&own| own != file), line, column, end_line, end_column })
        };
        let labels = self.labels.iter().enumerate().filter_map(|(index, label)| {
            Some(Label { place: place(label.span)?, message: &label.text, primary: index == 0 })
        });
        let edits = source.map(|source| self.edits(source)).unwrap_or_default();
        let message = Message {
            severity: if self.is_warning { "warning" } else { "error" },
            kind: self.kind.name(),
            message: &self.message,
            file,
            labels: labels.collect(),
            notes: &self.notes,
            hint: self.hint.as_deref(),
            fix: edits.iter().filter_map(|edit| Some(Edit { place: place(edit.span)?, text: edit.text })).collect(),
            rendered: source.map_or_else(|| self.render_alone(false), |source| self.render(source, false)),
        };
        serde_json::to_string(&message).expect("strings and numbers always serialise")
    }
}
