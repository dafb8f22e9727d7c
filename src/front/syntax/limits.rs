//! How large a program the front end takes. Exceeding any of these is a `limit` error.

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;

/// How deeply brackets, blocks, bodies, prefix operators and assignments may nest. People write a few dozen levels.
/// Some analyses revisit code once for each level around it, and this bounds that factor.
pub(crate) const MAX_NESTING: usize = 1_000;

/// How deeply types may nest, whether written or inferred. Types are compared, spelt and dropped by plain recursion, so
/// they must fit in the margin that [`crate::front::syntax::stack::with_room`] leaves.
pub(crate) const MAX_TYPE_DEPTH: usize = 100;

/// The height of the tree, where each link of a sum, a method chain or an `else if` chain is one level.
/// Every later pass keeps a frame for each level, and this bounds the memory that those take.
pub(crate) const MAX_CHAIN: usize = 200_000;

/// The trees take up to a few hundred bytes a token, so this keeps the densest file within a few
/// gigabytes. It is about a million ordinary lines.
pub(crate) const MAX_TOKENS: usize = 10_000_000;

/// An object's header has few bits for its class.
pub(crate) const MAX_CLASSES: usize = 30_000;

/// The total length of the strings that constant expressions build with `+`. A few lines that each double a string
/// would otherwise fill memory.
pub(crate) const MAX_CONSTANT_BYTES: usize = 64 << 20;

/// How many types one inferred type may be made of. `Pair<T, T>` doubles the number at each level, and they are
/// compared and spelt one by one.
pub(crate) const MAX_TYPE_SIZE: usize = 1_000;

/// The bytes in the name of a generic class's instance, which can double in the same way.
pub(crate) const MAX_INSTANCE_NAME: usize = 20_000;

/// The expressions in all instances of generic functions, beyond the program's own. That is some 200,000 lines.
pub(crate) const MAX_INSTANCE_NODES: usize = 2_000_000;

/// The most errors that are shown. Nobody reads more, and finding a suggestion for each costs a pass over the names in
/// scope. Warnings have a limit of their own, of the same size.
pub(crate) const MAX_ERRORS: usize = 100;

pub(crate) fn nested_too_deeply(span: Span) -> Diagnostic {
    exceeded(span, format!("this is nested more than {MAX_NESTING} levels deep"))
        .with_hint("move the inner part into a function or a variable")
}

pub(crate) fn type_too_deep(span: Span) -> Diagnostic {
    exceeded(span, format!("this type is nested more than {MAX_TYPE_DEPTH} levels deep"))
        .with_hint("wrap the inner type in a class")
}

pub(crate) fn type_too_large(span: Span) -> Diagnostic {
    exceeded(span, format!("this type is made of more than {MAX_TYPE_SIZE} types"))
        .with_hint("wrap a part of it in a class")
}

pub(crate) fn endless_instances() -> Diagnostic {
    Diagnostic::error(ErrorKind::Limit, "this needs too many instances of generic definitions, or endlessly many")
        .with_note("each list of type arguments gets its own copy of a generic class or function")
        .with_hint("one that uses itself must do so with the same types, not with larger ones such as `T[]`")
}

pub(crate) fn chain_too_long(span: Span) -> Diagnostic {
    exceeded(span, format!("this chain of operators, calls or `else if`s has more than {MAX_CHAIN} links"))
        .with_hint("split it into several statements")
}

pub(super) fn too_many_tokens(span: Span) -> Diagnostic {
    exceeded(span, format!("the program has more than {MAX_TOKENS} words and symbols"))
        .with_hint("keep large data in a file, and read it with `readFile`")
}

pub(crate) fn too_many_classes(span: Span) -> Diagnostic {
    exceeded(span, format!("the program has more than {MAX_CLASSES} classes"))
}

pub(crate) fn constants_too_long(span: Span) -> Diagnostic {
    exceeded(span, format!("the program's constants join more than {} MiB of text", MAX_CONSTANT_BYTES >> 20))
        .with_hint("build a long string in a function")
}

pub(super) fn too_many_errors() -> Diagnostic {
    Diagnostic::error(ErrorKind::Limit, format!("there are more than {MAX_ERRORS} errors; the rest are not shown"))
}

fn exceeded(span: Span, message: String) -> Diagnostic {
    Diagnostic::error(ErrorKind::Limit, message).with_label(span, "")
}
