//! A diagnostic as text for people.

use std::env;
use std::fmt::Write;
use std::io::{self, IsTerminal};

use codespan_reporting::diagnostic::{self as codespan, LabelStyle, Severity};
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{self, Config};

use super::render_excerpt::Excerpt;
use super::{CallStack, Diagnostic, StackEntry};
use crate::front::source::Source;

/// Whether what is written to standard error may be coloured.
pub(crate) fn stderr_has_colour() -> bool {
    has_colour(&io::stderr())
}

pub(crate) fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

impl Diagnostic {
    /// The title, source lines, notes, hint and call stack. The text ends in one newline.
    pub(crate) fn render(&self, source: &Source, colour: bool) -> String {
        if let Some(shown) = self.outside_library(source) {
            return shown.render(source, colour);
        }
        let excerpt = Excerpt::new(source, &self.labels);
        let mut text = self.render_with(&excerpt, &self.rewritten_lines(source), self.severity(), colour);
        if let Some(stack) = &self.stack {
            text += &harmless(&stack.render(source));
        }
        text
    }

    /// For a diagnostic that concerns no source, such as a file that cannot be read.
    pub(crate) fn render_alone(&self, colour: bool) -> String {
        self.render_with(&Excerpt::default(), "", self.severity(), colour)
    }

    /// Renders it as a note, for something that the user asked about and that is no mistake, such as a check that is
    /// not proved.
    pub(crate) fn render_as_note(&self, source: &Source, colour: bool) -> String {
        self.render_with(&Excerpt::new(source, &self.labels), "", Severity::Note, colour)
    }

    fn severity(&self) -> Severity {
        if self.is_warning { Severity::Warning } else { Severity::Error }
    }

    fn render_with(&self, excerpt: &Excerpt, rewrite: &str, severity: Severity, colour: bool) -> String {
        let labels = self.labels.iter().zip(&excerpt.places).enumerate().map(|(index, (label, place))| {
            let style = if index == 0 { LabelStyle::Primary } else { LabelStyle::Secondary };
            codespan::Label::new(style, place.file, place.range.clone())
                .with_message(harmless(&label.text).replace('\n', "\\n"))
        });
        let notes = self.notes.iter().map(|note| harmless(note));
        let hint = self.hint.iter().map(|hint| harmless(&format!("hint: {hint}{rewrite}")));
        let report = codespan::Diagnostic::new(severity)
            .with_code(self.kind)
            .with_message(harmless(&self.message))
            .with_labels_iter(labels)
            .with_notes_iter(notes.chain(hint));

        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        // The title is written first, so even a failure would leave the error itself in the buffer.
        let _ = term::emit_to_write_style(&mut buffer, &Config::default(), excerpt, &report);
        let text = String::from_utf8_lossy(buffer.as_slice());
        text.trim_end_matches('\n').split('\n').flat_map(|line| [line.trim_end_matches(' '), "\n"]).collect()
    }
}

impl CallStack {
    fn render(&self, source: &Source) -> String {
        let mut text = String::new();
        for entry in &self.entries {
            let _ = match entry {
                StackEntry::Call { function, at, times: 0 | 1 } => {
                    writeln!(text, "  at {function} ({})", source.location(at.start))
                }
                StackEntry::Call { function, at, times } => {
                    writeln!(text, "  at {function} ({}), {times} times", source.location(at.start))
                }
                StackEntry::Omitted(1) => writeln!(text, "  ... 1 more call"),
                StackEntry::Omitted(calls) => writeln!(text, "  ... {calls} more calls"),
            };
        }
        if let Some(spawn) = self.spawned_at {
            let _ = writeln!(text, "  in the thread spawned at {}", source.location(spawn.start));
        }
        text
    }
}

/// Whether a terminal would obey the character, reorder text around it, or show nothing for it.
pub(super) fn is_hidden(character: char) -> bool {
    match character {
        '\n' | '\t' => false,
        '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}' => true,
        '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => true,
        _ => character.is_control(),
    }
}

/// The text with each hidden character spelt as an escape.
pub(crate) fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_hidden(character) { shown.extend(character.escape_default()) } else { shown.push(character) }
    }
    shown
}
