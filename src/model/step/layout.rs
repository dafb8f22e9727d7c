//! Breaking a term into lines of marked text.

use unicode_width::UnicodeWidthStr;

use super::naming::Naming;
use super::token::{Class, Id, Mark, Token};
use crate::model::calculus::snapshot::Name;

pub(super) type Line = Vec<Piece>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Piece {
    pub(super) text: String,
    pub(super) class: Class,
    pub(super) marks: Marks,
    /// The evaluated declaration that the text names.
    pub(super) name: Option<Name>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Marks([bool; Mark::ALL.len()]);

impl Marks {
    pub(super) fn has(self, mark: Mark) -> bool {
        self.0[mark as usize]
    }
}

/// Lays a term out, breaking each group that does not fit in `width` columns. A line without a break may be longer.
pub(super) fn layout(tokens: &[Token], naming: &Naming, width: usize) -> Vec<Line> {
    let mut group_widths = group_widths(tokens, naming).into_iter();
    let mut writer = Writer { lines: vec![Line::new()], column: 0, depths: [0; Mark::ALL.len()] };
    let (mut broken, mut indent) = (Vec::new(), 0);
    for token in tokens {
        match token {
            Token::Text(text, class) => writer.write(text, *class, None),
            Token::Variable(id @ Id::Name(name)) => writer.write(naming.text(*id), Class::Plain, Some(*name)),
            Token::Variable(id) => writer.write(naming.text(*id), Class::Plain, None),
            Token::Mark(mark) => writer.depths[*mark as usize] += 1,
            Token::Unmark(mark) => writer.depths[*mark as usize] -= 1,
            Token::Group => {
                let fits = writer.column + group_widths.next().unwrap_or(0) < width;
                broken.push(!fits && broken.last() != Some(&false));
            }
            Token::EndGroup => drop(broken.pop()),
            // The indent is capped, because deep recursion would otherwise push a term off the page.
            Token::Break(_) if broken.last() == Some(&true) => writer.new_line(usize::min(indent, width / 2)),
            Token::Break(flat) => writer.write(flat, Class::Plain, None),
            Token::Indent => indent += 2,
            Token::Dedent => indent -= 2,
            Token::Bind(_) | Token::Unbind => {}
        }
    }
    writer.lines
}

/// A line cut into lines of at most `width` columns, where `columns` measures a character. It is cut after a space
/// or a comma if there is one in the second half, and anywhere otherwise.
pub(super) fn wrap(line: &Line, width: usize, columns: impl Fn(char) -> usize) -> Vec<Line> {
    let characters: Vec<(char, &Piece)> =
        line.iter().flat_map(|piece| piece.text.chars().map(move |character| (character, piece))).collect();
    let indent = usize::min(characters.iter().take_while(|(character, _)| *character == ' ').count() + 4, width / 2);
    let (mut lines, mut rest) = (Vec::new(), &characters[..]);
    while lines.is_empty() || !rest.is_empty() {
        let margin = if lines.is_empty() { 0 } else { indent };
        let mut column = margin;
        let fitting = rest.iter().take_while(|(character, _)| {
            column += columns(*character);
            column <= width
        });
        let mut end = fitting.count().max(1).min(rest.len());
        if end < rest.len() {
            let pause = rest[end / 2..end].iter().rposition(|(character, _)| matches!(character, ' ' | ','));
            end = pause.map_or(end, |pause| end / 2 + pause + 1);
        }
        let pieces = rest[..end].chunk_by(|left, right| std::ptr::eq(left.1, right.1)).map(|run| {
            let Piece { class, marks, name, .. } = *run[0].1;
            Piece { text: run.iter().map(|(character, _)| character).collect(), class, marks, name }
        });
        lines.push(blank(margin).into_iter().chain(pieces).collect());
        rest = &rest[end..];
    }
    lines
}

fn blank(columns: usize) -> Option<Piece> {
    (columns > 0).then(|| Piece { text: " ".repeat(columns), ..Piece::default() })
}

/// The whole term on one line.
pub(super) fn flat(tokens: &[Token], naming: &Naming) -> Line {
    layout(tokens, naming, usize::MAX).concat()
}

pub(super) fn plain(line: &Line) -> String {
    line.iter().map(|piece| piece.text.as_str()).collect()
}

/// The columns that each group takes unbroken, in the order they open.
fn group_widths(tokens: &[Token], naming: &Naming) -> Vec<usize> {
    let (mut widths, mut open, mut column) = (Vec::new(), Vec::new(), 0);
    for token in tokens {
        match token {
            Token::Text(text, _) => column += text.width(),
            Token::Variable(id) => column += naming.text(*id).width(),
            Token::Break(flat) => column += flat.len(),
            Token::Group => {
                open.push((widths.len(), column));
                widths.push(0);
            }
            Token::EndGroup => open.pop().into_iter().for_each(|(group, start)| widths[group] = column - start),
            _ => {}
        }
    }
    widths
}

struct Writer {
    lines: Vec<Line>,
    column: usize,
    /// How many of each mark are open.
    depths: [usize; Mark::ALL.len()],
}

impl Writer {
    fn write(&mut self, text: &str, class: Class, name: Option<Name>) {
        let Some(line) = self.lines.last_mut().filter(|_| !text.is_empty()) else { return };
        self.column += text.width();
        let marks = Marks(self.depths.map(|depth| depth > 0));
        match line.last_mut() {
            Some(last) if (last.class, last.marks, last.name, name) == (class, marks, None, None) => last.text += text,
            _ => line.push(Piece { text: text.into(), class, marks, name }),
        }
    }

    fn new_line(&mut self, indent: usize) {
        self.lines.push(Line::from_iter(blank(indent)));
        self.column = indent;
    }
}
