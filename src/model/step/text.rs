//! A reduction sequence for a terminal.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::entry::{Ending, Entry, Format};
use super::layout::{Line, Piece};
use super::listing::{Item, Listing};
use super::token::{Class, Mark};

/// The width of a line. It ignores the terminal's, so that a trace is the same everywhere.
const WIDTH: usize = 100;
/// Columns for a step's number.
const NUMBER: usize = 4;

pub(super) struct Text<'w> {
    out: &'w mut dyn Write,
    colour: bool,
    listing: Listing,
}

impl<'w> Text<'w> {
    pub(super) fn new(out: &'w mut dyn Write, colour: bool) -> Self {
        Self { out, colour, listing: Listing::new(WIDTH - NUMBER - 2) }
    }

    /// `text` in the style with these SGR parameters.
    fn styled(&self, style: &str, text: &str) -> String {
        if self.colour && !style.is_empty() { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }

    fn line(&mut self, margin: &str, line: &Line) -> io::Result<()> {
        let text: String = line.iter().map(|piece| self.styled(&style(piece), &piece.text)).collect();
        writeln!(self.out, "{margin}{text}")?;
        let underline: String = line.iter().map(|piece| underline(piece).repeat(piece.text.width())).collect();
        if !self.colour && !underline.trim_end().is_empty() {
            writeln!(self.out, "{}{}", " ".repeat(margin.width()), underline.trim_end())?;
        }
        Ok(())
    }
}

fn style(piece: &Piece) -> String {
    let has = |mark| piece.marks.has(mark);
    let styles = [
        (has(Mark::Store), "48;5;252;38;5;16"),
        (has(Mark::Touched), "48;5;153"),
        (has(Mark::Redex), "1;4"),
        (has(Mark::Redex) && !has(Mark::Store), "33"),
        (piece.class == Class::Superscript, "35"),
        (has(Mark::Culprit), "1;97;41"),
    ];
    styles.iter().filter(|(applies, _)| *applies).map(|(_, style)| *style).collect::<Vec<_>>().join(";")
}

/// Without colour, marks go on a line of their own, so that the term stays program text.
fn underline(piece: &Piece) -> &'static str {
    match [Mark::Culprit, Mark::Redex, Mark::Store].map(|mark| piece.marks.has(mark)) {
        [true, ..] => "!",
        [_, true, true] => "#",
        [_, true, _] => "^",
        [.., true] => "=",
        _ => " ",
    }
}

impl Format for Text<'_> {
    fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        if entry.index == 0 && !self.colour {
            writeln!(self.out, "// Under a term, === marks the store, ^^^ the redex, and ### both.")?;
        }
        let mut number = entry.index.to_string();
        for item in self.listing.items(entry) {
            let margin = format!("{:>NUMBER$}  ", std::mem::take(&mut number));
            match item {
                Item::Term { mut label, lines } => {
                    let mut margin = margin;
                    for line in &lines {
                        self.line(&format!("{margin}{label}"), line)?;
                        (margin, label) = (" ".repeat(margin.len()), " ".repeat(label.width()));
                    }
                }
                Item::Step(text) => writeln!(self.out, "{margin}{}", self.styled("1;36", &text))?,
                Item::Remark(text) => writeln!(self.out, "{margin}{text}")?,
                Item::Error(text) => writeln!(self.out, "{margin}{}", self.styled("1;31", &text))?,
            }
        }
        // The next step may wait for input.
        self.out.flush()
    }

    fn end(&mut self, ending: &Ending) -> io::Result<()> {
        ending.summary().iter().try_for_each(|(label, text)| writeln!(self.out, "{}: {text}", self.styled("1", label)))
    }
}
