//! A diagnostic as JSON for editors. The field names are part of the command's interface.

use serde::Serialize;

use super::Diagnostic;
use crate::source::Source;

#[derive(Serialize)]
struct Message<'a> {
    severity: &'static str,
    kind: &'static str,
    message: &'a str,
    file: &'a str,
    labels: Vec<Label<'a>>,
    notes: &'a [String],
    hint: Option<&'a str>,
    rendered: String,
}

/// Lines and columns count from 1, columns in code points. The end is just past the last character.
#[derive(Serialize)]
struct Label<'a> {
    /// Given only if it is not the message's own file.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
    message: &'a str,
    primary: bool,
}

impl Diagnostic {
    /// One object on one line. `main` is the program's file, and `source` is `None` when that could not be read.
    pub(crate) fn to_json(&self, main: &str, source: Option<&Source>) -> String {
        let file_of = |label: &super::Label| source.map(|source| source.file_name(source.file_at(label.span.start)));
        let file = self.labels.first().and_then(file_of).unwrap_or(main);
        let labels = self.labels.iter().enumerate().filter_map(|(index, label)| {
            let (line, column) = source?.position(label.span.start);
            let (end_line, end_column) = source?.position(label.span.end);
            let file = file_of(label).filter(|&own| own != file);
            Some(Label { file, line, column, end_line, end_column, message: &label.text, primary: index == 0 })
        });
        let message = Message {
            severity: if self.is_warning { "warning" } else { "error" },
            kind: self.kind.name(),
            message: &self.message,
            file,
            labels: labels.collect(),
            notes: &self.notes,
            hint: self.hint.as_deref(),
            rendered: source.map_or_else(|| self.render_alone(false), |source| self.render(source, false)),
        };
        serde_json::to_string(&message).expect("strings and numbers always serialise")
    }
}
