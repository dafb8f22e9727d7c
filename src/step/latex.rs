//! A reduction sequence as a LaTeX document.

use std::io::{self, Write};

use super::entry::{Ending, Entry, Format};
use super::layout::{Line, Piece};
use super::listing::{Item, Listing};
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
                    for line in &lines {
                        rows.push(format!(r"\texttt{{{}{}}}", escape(&label), term(line)));
                        label = " ".repeat(label.chars().count());
                    }
                }
                Item::Step(text) => rows.push(format!(r"\textsc{{{}}}", escape(&text))),
                Item::Remark(text) => rows.push(format!(r"\texttt{{{}}}", escape(&text))),
                Item::Trouble(text) => rows.push(format!(r"\culprit{{{}}}", escape(&text))),
            }
        }
        let mut number = entry.index.to_string();
        rows.iter().try_for_each(|row| writeln!(self.out, r"\row{{{}}}{{{row}}}", std::mem::take(&mut number)))
    }

    fn end(&mut self, ending: &Ending) -> io::Result<()> {
        writeln!(self.out, r"\par\medskip")?;
        for (label, text) in ending.summary() {
            writeln!(self.out, r"\row{{}}{{{label}: \texttt{{{}}}}}", escape(&text))?;
        }
        writeln!(self.out, r"\end{{document}}")
    }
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
            _ if character.is_ascii() || ('À'..='ÿ').contains(&character) => escaped.push(character),
            // pdfLaTeX stops at a character that it has no font for, so it gets the code point.
            _ => escaped += &format!(r"\unicodetext{{{character}}}{{[U+{:04X}]}}", u32::from(character)),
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
