//! The formatter. It writes a file's tokens and comments again, in order, and decides only what lies between them.
//!
//! [`words`] pairs the brackets and notes where the author broke lines. [`breaks`] keeps the breaks that the style
//! allows and adds those that it demands, [`wrap`] adds more to lines that are too long, and [`render`] indents. Each
//! rule reads only the tokens and the breaks, and the result satisfies them all, so a second pass changes nothing.

mod breaks;
mod render;
#[cfg(test)]
mod tests;
mod words;
mod wrap;

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax::outline::Outline;
use crate::front::syntax::{self, Report};

/// Columns to a line. A comment, or a token with no break near it, may go further.
const WIDTH: usize = 120;
/// Columns for the inside of a block, or of a list whose brackets have lines to themselves.
const INDENT: usize = 2;
/// The indent of a statement's later lines. It differs from [`INDENT`], so that they do not look like a body.
const CONTINUATION: usize = 4;

/// The formatted text of the main file, or else its syntax errors.
pub(crate) fn format(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let text = source.file_text(FileId::MAIN);
    let before = outline(text)?;
    let mut words = words::Words::new(text, &before);
    words.settle_breaks();
    let formatted = words.render();
    // A formatter rewrites people's work in place, so it proves each time that it has changed nothing else.
    if outline(&formatted).is_ok_and(|after| is_same((text, &before), (&formatted, &after))) {
        return Ok(formatted);
    }
    let message = format!("`{}` is left as it is, since formatting would change how it reads", source.name);
    Err(vec![Diagnostic::error(ErrorKind::Syntax, message).with_note("this is a fault of the formatter")])
}

fn outline(text: &str) -> Result<Outline, Vec<Diagnostic>> {
    let mut report = Report::default();
    let outline = syntax::parse_outline(text, &mut report);
    if report.has_errors() { Err(report.into_diagnostics()) } else { Ok(outline) }
}

fn is_same(one: (&str, &Outline), other: (&str, &Outline)) -> bool {
    fn spellings<'a>((text, outline): (&'a str, &'a Outline)) -> impl Iterator<Item = &'a str> {
        let spans = outline.tokens.iter().map(|token| token.span).chain(outline.comments.iter().copied());
        spans.map(|span: Span| &text[span.range()])
    }
    one.1.marks == other.1.marks && spellings(one).eq(spellings(other))
}
