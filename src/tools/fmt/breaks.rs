//! Decides which of the author's line breaks stay, and which must be added. A break beside a comment always stays.

use super::words::{Group, Side, Words};
use crate::front::syntax::outline::{Kind, Role};

impl Words<'_> {
    pub(super) fn settle_breaks(&mut self) {
        // The last word so far that starts a line, and the last that ends a block.
        let (mut last_start, mut last_block) = (0, 0);
        for index in 0..=self.end() {
            self.move_break_around(index);
            match self[index].side {
                _ if index == 0 || index == self.end() => {}
                Side::Closes(Group::Block, opener) => {
                    let is_empty = opener + 1 == index && self[index].comments.is_empty();
                    let is_broken = last_start > opener || self[index].starts_line();
                    let has_several =
                        || self.children(opener).filter(|&child| self[child].role == Role::Item).nth(1).is_some();
                    if is_empty {
                        self.join(index);
                    } else if is_broken || (last_block > opener && has_several()) {
                        self.explode(opener);
                    }
                    last_block = index;
                }
                Side::Closes(Group::List, opener) => {
                    let is_hanging = opener + 1 < index && self[opener + 1].starts_line();
                    self.join(index);
                    if is_hanging || self[index].starts_line() {
                        self[index].breaks = 1;
                    }
                }
                _ if self[index].role == Role::Item && self[index].parent.is_none() => self.start_line(index),
                _ if !self.may_start_line(index) => self.join(index),
                _ => {}
            }
            self.limit_empty_lines(index);
            if self[index].starts_line() {
                last_start = index;
            }
        }
    }

    /// Moves a break to the right side of this word: before an operator or a dot, and after a comma or an `=`.
    fn move_break_around(&mut self, index: usize) {
        let mut next = index + 1;
        while next < self.end() && self[next].role == Role::Joined {
            next += 1;
        }
        if index == self.end() || !self[index].comments.is_empty() || !self[next].comments.is_empty() {
            return;
        }
        let (from, to) = match &self[index] {
            word if matches!(word.role, Role::Infix(_)) || word.kind == Kind::Dot => (next, index),
            word if word.is_assignment() || word.kind == Kind::Comma => (index, next),
            _ => return,
        };
        self[to].breaks = self[to].breaks.max(self[from].breaks.min(1));
        self[from].breaks = 0;
    }

    pub(super) fn may_start_line(&self, index: usize) -> bool {
        let word = &self[index];
        let follows_assignment = || {
            let operator = (0..index).rev().find(|&earlier| self[earlier].role != Role::Joined);
            operator.is_some_and(|operator| self[operator].is_assignment())
        };
        match word.role {
            _ if self.group_of(index) == Group::Unbreakable || matches!(word.side, Side::Closes(..)) => false,
            Role::Item | Role::Element | Role::Body | Role::Else { .. } | Role::Infix(_) => true,
            Role::Assign | Role::Joined => false,
            Role::Plain => {
                word.kind == Kind::Dot
                    || self.starts_element(index)
                    || (word.kind != Kind::OpenBrace && follows_assignment())
            }
        }
    }

    /// Empty lines can part statements, elements and comments, but none lies just inside a bracket.
    fn limit_empty_lines(&mut self, index: usize) {
        let is_first = index == 0 || matches!(self[index - 1].side, Side::Opens(..));
        let is_apart =
            index == 0 || matches!(self[index].role, Role::Item | Role::Element) || self.starts_element(index);
        let is_last = index == self.end() || matches!(self[index].side, Side::Closes(..));
        let word = &mut self[index];
        if !is_apart {
            word.breaks = word.breaks.min(1);
        }
        let first = word.comments.first_mut().map_or(&mut word.breaks, |comment| &mut comment.breaks);
        if is_first || !(is_apart || is_last) {
            *first = (*first).min(u8::from(index > 0));
        }
    }

    fn join(&mut self, index: usize) {
        if self[index].comments.is_empty() {
            self[index].breaks = 0;
        }
    }

    pub(super) fn start_line(&mut self, index: usize) {
        if !self[index].starts_line() {
            self[index].breaks = 1;
        }
    }

    /// Whether a group's closing bracket has a line to itself.
    pub(super) fn is_exploded(&self, opener: usize) -> bool {
        self[self.partner(opener)].breaks > 0
    }

    /// Starts a line for each item of a block, or for the first element of a list, and for the closing bracket.
    pub(super) fn explode(&mut self, opener: usize) {
        let is_first = |child: usize| child == opener + 1 && self[child].kind != Kind::CARET;
        let starts: Vec<_> =
            self.children(opener).filter(|&child| self[child].role == Role::Item || is_first(child)).collect();
        // A stray `;` stays with the brace.
        for start in starts {
            if self[start].kind != Kind::Semicolon {
                self.start_line(start);
            }
        }
        let closer = self.partner(opener);
        self[closer].breaks = 1;
        if matches!(self[closer + 1].role, Role::Else { follows_block: true, .. }) {
            self.join(closer + 1);
        }
    }
}
