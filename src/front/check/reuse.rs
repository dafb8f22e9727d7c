//! The wording of `affine-reuse` errors.

use crate::front::advice;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;
use crate::front::typed::{LocalId, Program};

/// A place where a `^a` variable is named.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    Use(Span),
    /// A use, as the next round of its loop sees it.
    EarlierRound(Span),
    Peek(Span),
    /// The head of a `with`.
    Loan(Span),
}

impl Naming {
    fn span(self) -> Span {
        let (Naming::Use(span) | Naming::EarlierRound(span) | Naming::Peek(span) | Naming::Loan(span)) = self;
        span
    }
}

/// The error for naming a variable at `again`, when its capsule may have gone at `first`.
pub(super) fn error(program: &Program, variable: LocalId, first: Naming, again: Naming) -> Diagnostic {
    let local = &program[variable];
    let name = &local.name;
    let error = |message| Diagnostic::error(ErrorKind::AffineReuse, message);
    let explained = match first {
        Naming::EarlierRound(first) => {
            let error = error(format!("the capsule `{name}` is used in a loop, which may run more than once"));
            let error = match first == again.span() {
                true => error.with_label(first, "used on every round"),
                false => error.with_label(again.span(), "needed on the next round").with_label(first, "used here"),
            };
            error.with_label(local.span, "declared outside the loop")
        }
        Naming::Loan(head) => {
            let hint = format!(
                "catch the error inside the loan: `with ({name}) {{ try ... }}`; \
                 or keep it in a `Box`, which is empty if it was lost"
            );
            return error(format!("the capsule `{name}` may be lost when an error is caught"))
                .with_label(again.span(), "used here")
                .with_label(head, "if this loan fails its check, nothing goes back")
                .with_hint(hint);
        }
        Naming::Use(first) | Naming::Peek(first) => error(format!("the capsule `{name}` is used more than once"))
            .with_label(again.span(), "used again here")
            .with_label(first, "first used here")
            .with_note("any use of a `^a` variable gives its capsule away, except reading a shareable value from it"),
    };
    explained.with_advice(advice::for_reuse(program, variable, first.span(), again.span()))
}
