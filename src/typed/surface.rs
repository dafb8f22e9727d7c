//! The forms that only the checker makes. `lower` rewrites each into core forms, so no later stage meets one.
//!
//! Two core forms are also looser before lowering. A `Return` may have a `void` value, and at the top level any
//! value. The variable of a `ForEach` or an arm may have a type to which its items must be converted.

use super::{BinaryOp, Builtin, ExprId, LocalId};

#[derive(Clone, Debug)]
pub(crate) enum Surface {
    /// `of.isEmpty()`, with the built-in that gives its length.
    IsEmpty { length: Builtin, of: ExprId },
    /// A read that follows [`super::Program::path`] from a `^a` variable to a shareable value.
    Peek { variable: LocalId, path: ExprId },
    /// `variable op= value`, where a nullable variable is known not to be null. `old` reads it.
    UpdateNarrowed { variable: LocalId, old: ExprId, op: BinaryOp, value: ExprId },
}

impl Surface {
    /// The direct subexpressions, in source order.
    pub(crate) fn children(&self) -> Vec<ExprId> {
        match *self {
            Surface::IsEmpty { of, .. } | Surface::Peek { path: of, .. } => vec![of],
            Surface::UpdateNarrowed { old, value, .. } => vec![old, value],
        }
    }
}
