//! Which bracket closes which, so that looking past a bracketed part takes constant time.

use super::Parser;
use crate::front::syntax::token::{Kind, Token};

/// For each `(` or `{`, how many tokens later its partner comes. It is 0 for any other token, and if there is none.
pub(super) fn distances(tokens: &[Token]) -> Vec<u32> {
    let mut distances = vec![0; tokens.len()];
    let (mut parens, mut braces) = (Vec::new(), Vec::new());
    for (index, token) in tokens.iter().enumerate() {
        let unclosed = match token.kind {
            Kind::OpenParen | Kind::CloseParen => &mut parens,
            Kind::OpenBrace | Kind::CloseBrace => &mut braces,
            _ => continue,
        };
        if matches!(token.kind, Kind::OpenParen | Kind::OpenBrace) {
            unclosed.push(index);
        } else if let Some(open) = unclosed.pop() {
            distances[open] = (index - open) as u32;
        }
    }
    distances
}

impl Parser<'_> {
    /// If the token `ahead` is the bracket `open`, how far ahead the token after its partner is.
    pub(super) fn after_brackets(&self, ahead: usize, open: Kind) -> Option<usize> {
        let distance = *self.partners.get(self.position + ahead)? as usize;
        (distance > 0 && self.peek(ahead) == open).then_some(ahead + distance + 1)
    }
}
