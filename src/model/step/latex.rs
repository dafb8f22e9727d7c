//! A reduction sequence as a LaTeX document.

use std::io::{self, Write};

use super::entry::{Ending, Entry, Format};
use super::layout::{Line, Piece, plain, wrap};
use super::listing::{Item, Listing, MIN_WIDTH};
use super::token::{Class, Mark};

/// The columns of typewriter text that fit between the preamble's margins.
const WIDTH: usize = 88;

const PREAMBLE: &str = r"\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{iftex}
\usepackage{xcolor}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \newcommand{\unicodetext}[2]{#2}
\else
  \usepackage{fontspec}
  \newcommand{\unicodetext}[2]{#1}
\fi
\setlength{\parindent}{0pt}
\setlength{\fboxsep}{0pt}
\newcommand{\store}[1]{\colorbox{black!18}{\strut#1}}
\newcommand{\redex}[1]{\underline{\smash{#1}}}
\newcommand{\culprit}[1]{\textcolor{red}{#1}}
\newcommand{\row}[2]{\par\hangindent=4em\makebox[3em][r]{#1\quad}{\small\strut#2}}
\begin{document}
\raggedright
";

pub(super) struct Latex<'w> {
    out: &'w mut dyn Write,
    listing: Listing,
}

impl<'w> Latex<'w> {
    pub(super) fn new(out: &'w mut dyn Write) -> Self {
        Self { out, listing: Listing::new(WIDTH) }
    }
}

impl Format for Latex<'_> {
    fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        if entry.index == 0 {
            self.out.write_all(PREAMBLE.as_bytes())?;
        }
        let mut rows = Vec::new();
        for item in self.listing.items(entry) {
            match item {
                Item::Term { mut label, lines } => {
                    let width = WIDTH.saturating_sub(label.chars().map(columns).sum()).max(MIN_WIDTH);
                    for line in lines.iter().flat_map(|line| wrap(line, width, columns)) {
                        rows.push(format!(r"\texttt{{{}{}}}", escape(&label), term(&line)));
                        label = " ".repeat(label.chars().count());
                    }
                }
                Item::Step(text) => rows.push(format!(r"\textsc{{{}}}", escape(&text))),
                Item::Remark(text) => rows.extend(wrapped("texttt", text)),
                Item::Error(text) => rows.extend(wrapped("culprit", text)),
            }
        }
        let mut number = entry.index.to_string();
        rows.iter().try_for_each(|row| writeln!(self.out, r"\row{{{}}}{{{row}}}", std::mem::take(&mut number)))
    }

    fn end(&mut self, ending: &Ending) -> io::Result<()> {
        writeln!(self.out, r"\par\medskip")?;
        for (label, text) in ending.summary() {
            for row in wrapped("texttt", format!("{label}: {text}")) {
                writeln!(self.out, r"\row{{}}{{{row}}}")?;
            }
        }
        writeln!(self.out, r"\end{{document}}")
    }
}

/// Wraps `text` into rows, each inside the LaTeX `command`. LaTeX would not break a long word or a shaded box itself.
fn wrapped(command: &str, text: String) -> impl Iterator<Item = String> {
    let lines = wrap(&vec![Piece { text, ..Piece::default() }], WIDTH, columns);
    lines.into_iter().map(move |line| format!(r"\{command}{{{}}}", escape(&plain(&line))))
}

/// Whether pdfLaTeX can show the character as itself.
fn has_glyph(character: char) -> bool {
    character.is_ascii() || ('À'..='ÿ').contains(&character) || command(character).is_some()
}

/// The most columns that a character can take. One without a glyph is shown as its code point, such as `[U+4E2D]`.
fn columns(character: char) -> usize {
    if has_glyph(character) { 1 } else { code_point(character).len() }
}

fn code_point(character: char) -> String {
    format!("[U+{:04X}]", u32::from(character))
}

fn term(line: &Line) -> String {
    let commands = [(Mark::Culprit, "culprit"), (Mark::Redex, "redex"), (Mark::Store, "store")];
    let marks = |piece: &Piece| commands.map(|(mark, _)| piece.marks.has(mark));
    let runs = line.chunk_by(|left, right| marks(left) == marks(right)).map(|run| {
        let pieces = run.iter().map(|piece| match piece.class {
            Class::Superscript => format!(r"\textsuperscript{{{}}}", piece.text.trim_start_matches('^')),
            _ => escape(&piece.text),
        });
        let applied = commands.iter().filter(|(mark, _)| run[0].marks.has(*mark));
        applied.fold(pieces.collect(), |inner: String, (_, command)| format!(r"\{command}{{{inner}}}"))
    });
    runs.collect()
}

/// LaTeX that shows exactly `text`.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    let mut previous = ' ';
    for character in text.chars() {
        match character {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => escaped.extend(['\\', character]),
            ' ' if previous == ' ' => escaped += r"\ ",
            // These would join in a ligature.
            '-' | ',' if previous == character => escaped.extend(['{', '}', character]),
            _ if let Some(command) = command(character) => escaped += command,
            _ if has_glyph(character) => escaped.push(character),
            // pdfLaTeX stops at a character that it has no font for, so it gets the code point.
            _ => escaped += &format!(r"\unicodetext{{{character}}}{{{}}}", code_point(character)),
        }
        previous = character;
    }
    escaped
}

fn command(character: char) -> Option<&'static str> {
    Some(match character {
        '\\' => r"\textbackslash{}",
        '^' => r"\textasciicircum{}",
        '~' => r"\textasciitilde{}",
        '<' => r"\textless{}",
        '>' => r"\textgreater{}",
        '|' => r"\textbar{}",
        '"' => r"\textquotedbl{}",
        '\'' => r"\textquotesingle{}",
        '`' => r"\textasciigrave{}",
        '…' => r"\dots{}",
        'ι' => r"\ensuremath{\iota}",
        'ρ' => r"\ensuremath{\rho}",
        '↦' => r"\ensuremath{\mapsto}",
        '∅' => r"\ensuremath{\emptyset}",
        '⟶' => r"\ensuremath{\longrightarrow}",
        '⟹' => r"\ensuremath{\Longrightarrow}",
        _ => return None,
    })
}
