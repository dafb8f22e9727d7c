//! Breaks a line that is too long, at the least nested place with the loosest binding. Comments count as zero columns.

use unicode_width::UnicodeWidthStr;

use super::words::{Group, Side, Words};
use super::{CONTINUATION, WIDTH};
use crate::front::syntax::outline::{Kind, Role};

/// The kinds of place at which to break, from the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum BreakKind {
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
    /// Adds breaks until the line that begins with the word `start`, at column `indent`, fits. Returns the first word
    /// of the next line.
    pub(super) fn wrap(&mut self, start: usize, indent: usize) -> usize {
        loop {
            let overflow = match self.measure(start, start, indent) {
                Ok(next) => return self.end_line_at(next),
                Err(overflow) => overflow,
            };
            let mut line = (start + 1..).take_while(|&index| !self.ends_line(start, index));
            let costs =
                line.by_ref().take(overflow - start).filter_map(|index| Some((self.break_cost(index, indent)?, index)));
            let best = costs.min_by_key(|&(cost, index)| (cost, std::cmp::Reverse(index))).map(|(_, index)| index);
            let Some(index) = best.or_else(|| line.find(|&index| self.break_cost(index, indent).is_some())) else {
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

    /// Whether the line that begins with `start` ends before this word. An `else` that follows no `}` always starts a
    /// line if its `if` is on an earlier one.
    fn ends_line(&self, start: usize, index: usize) -> bool {
        let is_far_else =
            matches!(self[index].role, Role::Else { owner, follows_block: false } if (owner as usize) < start);
        index == self.end() || self[index].starts_line() || is_far_else
    }

    /// Measures the line from the word `from`. Returns the first word of the next line, or `Err` with the first word
    /// that does not fit.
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

    /// The cost of breaking before a word, as its depth and its kind; lower is better. `None` if no break is allowed.
    fn break_cost(&self, index: usize, indent: usize) -> Option<(usize, BreakKind)> {
        let (word, before) = (&self[index], &self[index - 1]);
        let kind = match word.role {
            _ if !self.may_start_line(index) => return None,
            Role::Item | Role::Element if word.parent.is_some_and(|block| !self.is_exploded(block)) => {
                return Some((word.depth - 1, BreakKind::Block));
            }
            Role::Else { follows_block: true, .. } => return None,
            Role::Else { .. } => BreakKind::Else,
            Role::Body => BreakKind::Body,
            Role::Infix(level) => BreakKind::Infix(level),
            Role::Item | Role::Element => BreakKind::Element,
            _ if word.kind == Kind::Dot => (before.kind == Kind::CloseParen).then_some(BreakKind::Call)?,
            _ if self.starts_element(index) => (word.parent != Some(index - 1)).then_some(BreakKind::Element)?,
            _ => return self.measure(0, index, indent + CONTINUATION).ok().map(|_| (word.depth + 1, BreakKind::Value)),
        };
        Some((word.depth, kind))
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

    /// Starts a line at a word. If the word is an array's element, the whole array is exploded instead.
    fn break_before(&mut self, index: usize, start: usize) {
        match self[index].parent {
            Some(array) if array >= start && self[array].kind == Kind::OpenBracket && self.starts_element(index) => {
                self.explode(array)
            }
            _ => self[index].breaks = 1,
        }
    }
}
