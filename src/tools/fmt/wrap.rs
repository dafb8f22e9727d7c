//! Breaking a line that is too long, at its outermost and loosest joint. Comments count as having no width.

use unicode_width::UnicodeWidthStr;

use super::words::{Group, Side, Words};
use super::{CONTINUATION, WIDTH};
use crate::front::syntax::outline::{Kind, Role};

/// The kinds of place at which to break, from the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Joint {
    Block,
    Else,
    Body,
    Element,
    /// After an `=`. It counts as one group deeper, so that a call's arguments are tried first.
    Value,
    Infix(u8),
    Call,
}

impl Words<'_> {
    /// Gives the first word of the line after the one that begins with `start`, at column `indent`.
    pub(super) fn wrap(&mut self, start: usize, indent: usize) -> usize {
        loop {
            let overflow = match self.measure(start, start, indent) {
                Ok(next) => return self.end_line_at(next),
                Err(overflow) => overflow,
            };
            let mut line = (start + 1..).take_while(|&index| !self.ends_line(start, index));
            let joints =
                line.by_ref().take(overflow - start).filter_map(|index| Some((self.joint(index, indent)?, index)));
            let best = joints.min_by_key(|&(joint, index)| (joint, std::cmp::Reverse(index))).map(|(_, index)| index);
            let Some(index) = best.or_else(|| line.find(|&index| self.joint(index, indent).is_some())) else {
                return self.end_line_at((overflow + 1..).find(|&index| self.ends_line(start, index)).unwrap_or(start));
            };
            match self.unbroken_block(overflow, start).or(self.unbroken_block(index, start)) {
                Some(block) => self.explode_chain(block, start),
                None => self.break_before(index, start),
            }
        }
    }

    fn end_line_at(&mut self, next: usize) -> usize {
        self.start_line(next);
        next
    }

    /// Whether the line that begins with `start` ends before this word. An `else` shares no line with a later part of
    /// its `if` than the first, unless that is a closing brace.
    fn ends_line(&self, start: usize, index: usize) -> bool {
        let is_far_else =
            matches!(self[index].role, Role::Else { owner, follows_block: false } if (owner as usize) < start);
        index == self.end() || self[index].starts_line() || is_far_else
    }

    /// Lays the line out from the word `from`, and gives the word after its end, or else the first that does not fit.
    fn measure(&self, start: usize, from: usize, indent: usize) -> Result<usize, usize> {
        let (mut index, mut column) = (from, indent);
        loop {
            column += self[index].text.width() + usize::from(index > from && self.has_space(index));
            if column > WIDTH {
                return Err(index);
            }
            index += 1;
            if self.ends_line(start, index) {
                return Ok(index);
            }
        }
    }

    /// How good a place the one before a word is to break at, where less is better.
    fn joint(&self, index: usize, indent: usize) -> Option<(usize, Joint)> {
        let (word, before) = (&self[index], &self[index - 1]);
        let joint = match word.role {
            _ if !self.may_start_line(index) => return None,
            Role::Item | Role::Element if word.parent.is_some_and(|block| !self.is_exploded(block)) => {
                return Some((word.depth - 1, Joint::Block));
            }
            Role::Else { follows_block: true, .. } => return None,
            Role::Else { .. } => Joint::Else,
            Role::Body => Joint::Body,
            Role::Infix(level) => Joint::Infix(level),
            Role::Item | Role::Element => Joint::Element,
            _ if word.kind == Kind::Dot => (before.kind == Kind::CloseParen).then_some(Joint::Call)?,
            _ if self.starts_element(index) => (word.parent != Some(index - 1)).then_some(Joint::Element)?,
            _ => return self.measure(0, index, indent + CONTINUATION).ok().map(|_| (word.depth + 1, Joint::Value)),
        };
        Some((word.depth, joint))
    }

    /// The outermost block that opens on this line, holds this word or ends with it, and is still on one line.
    fn unbroken_block(&self, index: usize, start: usize) -> Option<usize> {
        let innermost = if let Side::Closes(_, opener) = self[index].side { Some(opener) } else { self[index].parent };
        let openers =
            std::iter::successors(innermost, |&opener| self[opener].parent).take_while(|&opener| opener >= start);
        openers.filter(|&opener| self.is_unbroken_block(opener)).last()
    }

    fn is_unbroken_block(&self, opener: usize) -> bool {
        matches!(self[opener].side, Side::Opens(Group::Block, closer) if closer > opener + 1 && !self.is_exploded(opener))
    }

    /// Explodes a block, and the other branches of its `if` or `try` that are on this line.
    fn explode_chain(&mut self, block: usize, start: usize) {
        let is_apart = |index: usize| {
            matches!(self[index].role, Role::Item | Role::Body)
                || matches!(self[index].kind, Kind::Comma | Kind::Semicolon)
        };
        let is_sibling =
            |&index: &usize| self[index].parent == self[block].parent && self[index].depth == self[block].depth;
        let back = |&index: &usize| (index > start && !is_apart(index)).then(|| self.partner(index - 1).min(index - 1));
        let earlier =
            std::iter::successors(Some(block), back).take_while(|&index| index >= start).take_while(is_sibling);
        let forth = |&index: &usize| {
            Some(self.partner(index) + 1).filter(|&next| !self.ends_line(start, next) && !is_apart(next))
        };
        let later = std::iter::successors(Some(block), forth).take_while(is_sibling).skip(1);
        for opener in earlier.chain(later).filter(|&index| self.is_unbroken_block(index)).collect::<Vec<_>>() {
            self.explode(opener);
        }
    }

    /// The elements of an array move to lines of their own, which they then fill.
    fn break_before(&mut self, index: usize, start: usize) {
        match self[index].parent {
            Some(array) if array >= start && self[array].kind == Kind::OpenBracket && self.starts_element(index) => {
                self.explode(array)
            }
            _ => self[index].breaks = 1,
        }
    }
}
