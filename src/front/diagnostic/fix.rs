//! The rewrite that a hint proposes, as data, so that it can be shown, and applied by an editor.

use std::cmp::Reverse;
use std::fmt::Write;

use super::Diagnostic;
use crate::front::source::{Source, Span};

/// A hint shows at most this many rewritten lines, and none longer than this many bytes.
const SHOWN_LINES: usize = 12;
const SHOWN_LINE_BYTES: usize = 200;

/// A hint, and the changes that follow it. There are none if the rewrite needs a person's judgement.
pub(crate) struct Advice {
    pub(crate) hint: String,
    pub(crate) fix: Vec<Change>,
}

/// A change to a part of the program. It is given by spans, because the code that proposes it has the tree but not the
/// text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    Replace(Span, String),
    /// Puts text before and after an expression.
    Wrap(Span, String, String),
    /// The same for a statement, whose span may lack its `;`.
    WrapStatement(Span, String, String),
}

/// Text to put in place of a span, which is empty for an insertion.
pub(crate) struct Edit<'a> {
    pub(crate) span: Span,
    pub(crate) text: &'a str,
}

impl Diagnostic {
    pub(crate) fn with_advice(self, Advice { hint, fix }: Advice) -> Self {
        Self { hint: Some(hint), fix, ..self }
    }

    /// The edits that make the hint's rewrite, in source order. None overlaps another.
    pub(crate) fn edits<'a>(&'a self, source: &Source) -> Vec<Edit<'a>> {
        let at = |offset| Span { start: offset, end: offset };
        let mut ranked = Vec::new();
        for (order, change) in (0_i64..).zip(&self.fix) {
            let (span, before, after) = match change {
                Change::Replace(span, text) => {
                    ranked.push(((span.start, 2, Reverse(0), order), Edit { span: *span, text }));
                    continue;
                }
                Change::Wrap(span, before, after) => (*span, before, after),
                Change::WrapStatement(span, before, after) => (with_semicolon(source, *span), before, after),
            };
            // Where wrappings meet, the inner one closes first, and the outer one opens first.
            ranked.push(((span.end, 0, Reverse(span.start), order), Edit { span: at(span.end), text: after }));
            ranked.push(((span.start, 1, Reverse(span.end), -order), Edit { span: at(span.start), text: before }));
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        let edits = ranked.into_iter().map(|(_, edit)| edit);
        let edits: Vec<_> = edits.filter(|edit| !edit.text.is_empty() || edit.span.start < edit.span.end).collect();
        let are_apart = edits.windows(2).all(|pair| pair[0].span.end <= pair[1].span.start);
        if are_apart && edits.iter().all(|edit| source.text.get(edit.span.range()).is_some()) {
            edits
        } else {
            Vec::new()
        }
    }

    /// Each line that the rewrite changes, as it would then read, with a line end before it.
    pub(super) fn rewritten_lines(&self, source: &Source) -> String {
        let edits = self.edits(source);
        let line_of = |offset: u32| source.line_index(offset as usize);
        let own_file = self.labels.first().map(|label| source.file_at(label.span.start));
        let mut lines = Vec::new();
        for group in edits.chunk_by(|earlier, later| line_of(earlier.span.end) == line_of(later.span.start)) {
            let (start, end) = (group[0].span.start, group[group.len() - 1].span.end);
            let (Some(first), Some(last)) = (source.line_range(line_of(start)), source.line_range(line_of(end))) else {
                continue;
            };
            let (file, number) = (source.file_at(start), source.position(start).0);
            let place = if Some(file) == own_file {
                number.to_string()
            } else {
                format!("{}:{number}", source.file_name(file))
            };
            lines.push((place, applied(&source.text, first.start..last.end, group)));
        }
        if lines.iter().any(|(_, line)| line.len() > SHOWN_LINE_BYTES) {
            return String::new();
        }
        let width = lines.iter().take(SHOWN_LINES).map(|(place, _)| place.chars().count()).max().unwrap_or(0);
        let mut text = String::new();
        for (place, line) in lines.iter().take(SHOWN_LINES) {
            let _ = write!(text, "\n{place:>width$} │ {}", line.trim());
        }
        if lines.len() > SHOWN_LINES {
            let _ = write!(text, "\nand {} more", lines.len() - SHOWN_LINES);
        }
        text
    }
}

fn with_semicolon(source: &Source, span: Span) -> Span {
    let rest = source.text.get(span.end as usize..).unwrap_or_default();
    match rest.trim_start().strip_prefix(';') {
        Some(after) => Span { end: span.end + (rest.len() - after.len()) as u32, ..span },
        None => span,
    }
}

/// A part of `text`, with edits that all lie inside it.
fn applied(text: &str, part: std::ops::Range<usize>, edits: &[Edit]) -> String {
    let (mut result, mut from) = (String::new(), part.start);
    for edit in edits {
        result.extend([&text[from..edit.span.start as usize], edit.text]);
        from = edit.span.end as usize;
    }
    result + &text[from..part.end]
}
