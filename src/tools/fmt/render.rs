//! Indenting each line, and writing it with its comments.

use unicode_width::UnicodeWidthStr;

use super::words::{Group, Side, Words};
use super::{CONTINUATION, INDENT};
use crate::front::syntax::outline::{Kind, Role};

/// The indents that matter inside one group.
#[derive(Clone, Copy, Default)]
struct Margins {
    /// The indent of the group's closing bracket, if that starts a line.
    outer: usize,
    /// The indent of the group's items or elements.
    inner: usize,
    /// The indent of the last line that began directly in the group, or else around it. Lines that began in an inner
    /// group do not count, so the body after a condition of several lines is indented from the `if`.
    line: usize,
    /// What `line` was at the start of the current statement or element.
    statement: usize,
}

/// A `//` comment that follows code.
struct TrailingComment {
    /// Where the code ends in the text.
    offset: usize,
    line: usize,
    indent: usize,
    width: usize,
}

#[derive(Default)]
struct Page {
    text: String,
    lines: usize,
    indent: usize,
    trailing_comments: Vec<TrailingComment>,
}

impl Words<'_> {
    pub(super) fn render(mut self) -> String {
        let (mut page, mut outer, mut margins) = (Page::default(), Vec::new(), Margins::default());
        // For each word written so far, `margins.line` at that point. An `else` or a body finds its indent here.
        let mut lines = Vec::with_capacity(self.end());
        while lines.len() < self.end() {
            let start = lines.len();
            let indent = self.indent(start, margins, &lines);
            if !matches!(self[start].side, Side::Closes(..)) {
                margins.line = indent;
            }
            for index in start..self.wrap(start, indent) {
                let is_closer = matches!(self[index].side, Side::Closes(..));
                self.write(index, indent, if is_closer { margins.inner } else { indent }, &mut page);
                if matches!(self[index].role, Role::Item | Role::Element | Role::Body | Role::Else { .. })
                    || self.starts_element(index)
                {
                    margins.statement = margins.line;
                }
                let line = margins.line;
                lines.push(line);
                match self[index].side {
                    Side::Opens(group, _) => {
                        let step = if group == Group::Block || self.is_exploded(index) { INDENT } else { CONTINUATION };
                        outer.push(margins);
                        margins = Margins { outer: line, inner: line + step, line, statement: line };
                    }
                    Side::Closes(..) => margins = outer.pop().unwrap_or_default(),
                    Side::Neither => {}
                }
            }
        }
        let end = self.end();
        self[end].breaks = u8::from(end > 0 || !self[end].comments.is_empty());
        self.write(end, 0, 0, &mut page);
        page.with_comments_aligned()
    }

    fn indent(&self, index: usize, margins: Margins, lines: &[usize]) -> usize {
        match (self[index].side, self[index].role) {
            (Side::Closes(..), _) => margins.outer,
            (_, Role::Item | Role::Element) => margins.inner,
            (_, Role::Else { owner, .. }) => lines[owner as usize],
            // A body without braces is indented from the `else` before it, or from the line on which its `(` opened.
            (_, Role::Body) => lines[self.partner(index - 1)] + INDENT,
            _ if index == 0 || self.starts_element(index) => margins.inner,
            (Side::Opens(Group::Block, _), _) => margins.statement,
            _ => margins.statement + CONTINUATION,
        }
    }

    fn write(&self, index: usize, indent: usize, comment_indent: usize, page: &mut Page) {
        let word = &self[index];
        let mut has_space = index > 0 && !matches!(self[index - 1].side, Side::Opens(Group::List, _));
        for comment in &word.comments {
            if comment.breaks == 0 && comment.text.starts_with("//") && !page.text.is_empty() {
                page.note_trailing_comment();
                has_space = true;
            }
            page.put(comment.text, comment.breaks, comment_indent, has_space);
            has_space = true;
        }
        let is_attached = matches!(word.kind, Kind::Comma | Kind::Semicolon | Kind::CloseParen | Kind::CloseBracket);
        let has_space = if word.comments.is_empty() { index > 0 && self.has_space(index) } else { !is_attached };
        page.put(word.text, word.breaks, indent, has_space);
    }
}

impl Page {
    fn put(&mut self, text: &str, breaks: u8, indent: usize, has_space: bool) {
        let spaces = if breaks > 0 { indent } else { usize::from(has_space && !text.is_empty()) };
        if breaks > 0 {
            self.indent = indent;
        }
        self.lines += usize::from(breaks) + text.matches('\n').count();
        self.text.extend(std::iter::repeat_n('\n', breaks.into()).chain(std::iter::repeat_n(' ', spaces)));
        self.text.push_str(text);
    }

    fn note_trailing_comment(&mut self) {
        let width = self.text.rsplit('\n').next().map_or(0, str::width);
        self.trailing_comments.push(TrailingComment {
            offset: self.text.len(),
            line: self.lines,
            indent: self.indent,
            width,
        });
    }

    /// The finished text, in which trailing comments on neighbouring lines with the same indent start in one column.
    fn with_comments_aligned(self) -> String {
        let (mut text, mut copied) = (String::with_capacity(self.text.len()), 0);
        for run in
            self.trailing_comments.chunk_by(|above, below| above.line + 1 == below.line && above.indent == below.indent)
        {
            let column = run.iter().map(|comment| comment.width).max().unwrap_or(0);
            for comment in run {
                text.push_str(&self.text[std::mem::replace(&mut copied, comment.offset)..comment.offset]);
                text.extend(std::iter::repeat_n(' ', column - comment.width));
            }
        }
        text + &self.text[copied..]
    }
}
