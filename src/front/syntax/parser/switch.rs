//! `switch`.

use super::{Parsed, Parser, error};
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::{Case, NodeId, NodeKind, Pattern};

pub(super) const SWITCH: &str = "write `switch (x) { case (1, 2) { ... } case (3) { ... } default { ... } }`; \
                                 no case falls through";

impl Parser<'_> {
    /// Whether `switch (x) {` comes next, rather than a call of a function with that name.
    pub(super) fn at_switch(&self) -> bool {
        self.after_brackets(1, Kind::OpenParen).is_some_and(|after| self.peek(after) == Kind::OpenBrace)
            && self.spelling(0) == "switch"
    }

    pub(super) fn switch(&mut self) -> Parsed<NodeId> {
        let start = self.advance();
        let subject = self.parenthesized(Self::expression)?;
        self.advance();
        // A `case 1:` as in Java or Go has no braces, so recovery would stop at each of its statements and report them
        // all. The whole `switch` gets one error instead.
        let has_braces = self
            .after_brackets(1, Kind::OpenParen)
            .is_some_and(|after| !matches!(self.peek(after), Kind::Colon | Kind::Arrow));
        if self.spelling(0) == "case" && !has_braces {
            return self.fail(error(self.span(), "a `case` has parentheses and braces").with_hint(SWITCH));
        }
        let (mut cases, mut default) = (Vec::new(), None);
        let is_whole = self.nested(|parser| {
            Ok(parser.until_close(|parser| {
                let case = parser.switch_case()?;
                if let Pattern::Default = case.pattern
                    && let Some(first) = default.replace(case.span)
                {
                    let error = error(case.span, "a `switch` has at most one `default`");
                    parser.complain(error.with_label(first, "the other one"));
                }
                cases.push(case);
                Ok(())
            }))
        })?;
        if !is_whole && default.is_none() {
            // The case that was lost may have been the one that covered the rest.
            cases.push(Case { pattern: Pattern::Default, span: start, body: self.add(NodeKind::Error, start) });
        }
        Ok(self.add(NodeKind::Switch(subject, cases), start))
    }

    fn switch_case(&mut self) -> Parsed<Case> {
        let (word, start) = (self.spelling(0), self.span());
        let pattern = match (word, self.peek(1)) {
            ("default", Kind::OpenBrace) => {
                self.advance();
                Pattern::Default
            }
            ("case", Kind::OpenParen) => {
                self.advance();
                self.parenthesized(Self::pattern)?
            }
            _ => return self.fail(error(start, "this is not a case of a `switch`").with_hint(SWITCH)),
        };
        if !self.at(Kind::OpenBrace) {
            return self.fail(self.mismatch("`{`").with_hint(SWITCH));
        }
        Ok(Case { pattern, span: self.since(start), body: self.block()? })
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        if self.at_variable() {
            return self.receiving_variable().map(Pattern::Object);
        }
        let mut values = vec![self.expression()?];
        while self.eat(Kind::Comma) && !self.at(Kind::CloseParen) {
            values.push(self.expression()?);
        }
        Ok(Pattern::Values(values))
    }
}
