//! Which `{` lacks its `}`. A parser would blame the outermost one, and stumble all the way there.

use crate::front::source::Span;
use crate::front::syntax::token::{Kind, Token};

/// If a `}` is missing, the `{` that most likely lacks it: the first whose `}` is indented less than the line of the
/// `{`, or else the last one left open.
pub(super) fn unclosed_brace(text: &str, tokens: &[Token]) -> Option<Span> {
    let mut open: Vec<(Span, usize)> = Vec::new();
    let (mut suspect, mut indent, mut previous_end) = (None, 0, 0);
    for token in tokens {
        let gap = &text[previous_end..token.span.start as usize];
        previous_end = token.span.end as usize;
        if let Some((_, margin)) = gap.rsplit_once('\n') {
            indent = margin.len();
        }
        match token.kind {
            Kind::OpenBrace => open.push((token.span, indent)),
            Kind::CloseBrace => {
                let partner = open.pop();
                suspect = suspect.or(partner.filter(|&(_, opened_at)| indent < opened_at));
            }
            // An unclosed string or comment may have swallowed the brace.
            Kind::Stray => return None,
            _ => {}
        }
    }
    open.last().map(|&last| suspect.unwrap_or(last).0)
}
