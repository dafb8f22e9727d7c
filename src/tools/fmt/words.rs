//! The tokens, with their brackets paired and with what the author put between them.

use std::ops::{Index, IndexMut};

use crate::front::source::Span;
use crate::front::syntax::outline::{Kind, Mark, Outline, Role};

/// A token, with its place among the brackets and with the comments and line breaks before it.
pub(super) struct Word<'a> {
    pub(super) text: &'a str,
    pub(super) kind: Kind,
    pub(super) role: Role,
    is_tight: bool,
    pub(super) side: Side,
    /// The bracket that opens the innermost group around it. A group's own brackets lie outside it.
    pub(super) parent: Option<usize>,
    /// How many groups are around it.
    pub(super) depth: usize,
    /// The comments between the previous word and this one.
    pub(super) comments: Vec<Comment<'a>>,
    /// The number of line breaks just before the word: 0, 1, or 2 for an empty line.
    pub(super) breaks: u8,
}

pub(super) struct Comment<'a> {
    pub(super) text: &'a str,
    pub(super) breaks: u8,
}

/// Whether a word is a bracket. A bracket has the kind of its group and the index of its partner.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Neither,
    Opens(Group, usize),
    Closes(Group, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Group {
    /// In braces. It is either on one line, or has a line for each item.
    Block,
    /// In parentheses or square brackets.
    List,
    /// Type arguments or an annotation, which stay on one line.
    Unbreakable,
}

/// The words of a file. The last one stands for the end of the file.
pub(super) struct Words<'a>(Vec<Word<'a>>);

impl<'a> Index<usize> for Words<'a> {
    type Output = Word<'a>;
    fn index(&self, index: usize) -> &Word<'a> {
        &self.0[index]
    }
}

impl IndexMut<usize> for Words<'_> {
    fn index_mut(&mut self, index: usize) -> &mut Self::Output {
        &mut self.0[index]
    }
}

impl Word<'_> {
    pub(super) fn starts_line(&self) -> bool {
        self.breaks > 0 || self.comments.iter().any(|comment| comment.breaks > 0 || comment.text.contains('\n'))
    }

    /// Whether a value follows it, which may start on the next line.
    pub(super) fn is_assignment(&self) -> bool {
        self.role == Role::Assign
            || (self.role == Role::Plain && matches!(self.kind, Kind::Assign | Kind::Arrow | Kind::Colon))
    }
}

impl<'a> Words<'a> {
    pub(super) fn new(text: &'a str, outline: &Outline) -> Self {
        let (mut words, mut open) = (Self(Vec::with_capacity(outline.tokens.len())), Vec::new());
        let (mut comments, mut end) = (outline.comments.iter().peekable(), 0);
        let mut take = |span: Span| {
            let gap = &text[std::mem::replace(&mut end, span.end as usize)..span.start as usize];
            (&text[span.range()], gap.matches('\n').take(2).count() as u8)
        };
        for (token, &Mark { role, is_tight }) in outline.tokens.iter().zip(&outline.marks) {
            let span = if token.kind == Kind::End {
                Span { start: text.len() as u32, end: text.len() as u32 }
            } else {
                token.span
            };
            let earlier = std::iter::from_fn(|| comments.next_if(|comment| comment.start < span.start));
            let comments =
                earlier.map(|&comment| take(comment)).map(|(text, breaks)| Comment { text, breaks }).collect();
            let (text, breaks) = take(span);
            let (side, parent, depth) = (Side::Neither, None, 0);
            words.0.push(Word { text, kind: token.kind, role, is_tight, side, parent, depth, comments, breaks });
            words.pair_last(&mut open);
        }
        words
    }

    fn pair_last(&mut self, open: &mut Vec<(Group, usize)>) {
        let index = self.end();
        let (kind, is_operator) = (self[index].kind, self[index].role != Role::Plain);
        let is_closer = matches!(kind, Kind::CloseBrace | Kind::CloseBracket | Kind::CloseParen)
            || (kind == Kind::GREATER && !is_operator);
        if is_closer && let Some((group, opener)) = open.pop() {
            (self[opener].side, self[index].side) = (Side::Opens(group, index), Side::Closes(group, opener));
        }
        (self[index].parent, self[index].depth) = (open.last().map(|&(_, opener)| opener), open.len());
        let group = match kind {
            Kind::LESS if !is_operator => Group::Unbreakable,
            Kind::OpenBrace
                if index > 0 && self[index - 1].kind == Kind::CARET && self[index - 1].role == Role::Plain =>
            {
                Group::Unbreakable
            }
            Kind::OpenBrace => Group::Block,
            Kind::OpenParen | Kind::OpenBracket if matches!(open.last(), Some((Group::Unbreakable, _))) => {
                Group::Unbreakable
            }
            Kind::OpenParen | Kind::OpenBracket => Group::List,
            _ => return,
        };
        open.push((group, index));
    }

    /// The index of the end of the file.
    pub(super) fn end(&self) -> usize {
        self.0.len() - 1
    }

    /// The kind of the group that a word is in. The whole file is a block.
    pub(super) fn group_of(&self, index: usize) -> Group {
        match self[index].parent.map(|opener| self[opener].side) {
            Some(Side::Opens(group, _)) => group,
            _ => Group::Block,
        }
    }

    /// The other bracket of a pair, or else the word itself.
    pub(super) fn partner(&self, index: usize) -> usize {
        match self[index].side {
            Side::Opens(_, partner) | Side::Closes(_, partner) => partner,
            Side::Neither => index,
        }
    }

    /// The words directly inside a group, where an inner group is only its opening bracket.
    pub(super) fn children(&self, opener: usize) -> impl Iterator<Item = usize> {
        let closer = self.partner(opener);
        let next = move |&child: &usize| (child < closer).then(|| self.partner(child) + 1);
        std::iter::successors(Some(opener + 1), next).take_while(move |&child| child < closer)
    }

    /// Whether it starts an argument, an element, or a part of a `for`.
    pub(super) fn starts_element(&self, index: usize) -> bool {
        self.group_of(index) == Group::List
            && !matches!(self[index].side, Side::Closes(..))
            && !matches!(self[index].kind, Kind::Semicolon)
            && (self[index].parent == Some(index - 1) || matches!(self[index - 1].kind, Kind::Comma | Kind::Semicolon))
    }

    /// Whether a space comes before it, if it does not start a line.
    pub(super) fn has_space(&self, index: usize) -> bool {
        let (before, word) = (&self[index - 1], &self[index]);
        let would_merge = matches!(
            (before.kind, word.kind),
            (Kind::MINUS, Kind::MINUS | Kind::Decrement)
                | (Kind::PLUS, Kind::PLUS | Kind::Increment)
                | (Kind::Number, Kind::Dot)
        );
        let is_attached = word.is_tight
            || word.role == Role::Joined
            || before.kind == Kind::Dot
            || matches!(word.kind, Kind::Comma | Kind::Semicolon | Kind::Dot)
            || matches!(before.side, Side::Opens(Group::List | Group::Unbreakable, _))
            || matches!(word.side, Side::Closes(Group::List | Group::Unbreakable, _))
            || (word.kind == Kind::LESS && word.role == Role::Plain);
        would_merge || !is_attached
    }
}
