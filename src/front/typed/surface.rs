//! The forms that only the checker makes. `lower` rewrites each into core forms, so no later stage meets one.
//!
//! Some core forms also accept more before lowering:
//! - A narrowed `Read`, a `Bind` and `==` take nullable scalars.
//! - A `Return` may have a `void` value, and at the top level any value.
//! - The variable of a declaration, a `ForEach` or an arm may have a type to which its values must be converted.

use super::{BinaryOp, Builtin, Declaration, Expr, ExprId, LocalId, OnError, Statement, Type};
use crate::front::source::Span;

/// Apart from [`Sugar`], these are rewritten while `lower` copies each instance of a function, because the result
/// depends on the type arguments or on what the affinity check found.
#[derive(Clone, Debug)]
pub(crate) enum Surface {
    Sugar(Box<Sugar>),
    /// A read that follows [`super::Program::path`] from a `^a` variable to a shareable value.
    Peek {
        variable: LocalId,
        path: ExprId,
    },
    /// `variable op= value`, where a nullable variable is known not to be null. `old` reads it.
    UpdateNarrowed {
        variable: LocalId,
        old: ExprId,
        op: BinaryOp,
        value: ExprId,
    },
    /// `map.get(key)`
    Lookup {
        map: ExprId,
        key: ExprId,
    },
    /// A `Call` or a `Spawn` of something generic, with the type arguments of its owner and then its own.
    Instantiate {
        types: Vec<Type>,
        call: ExprId,
    },
    Lambda(Box<Closure>),
    /// A call or a `spawn` of a function value, which is the first operand.
    Apply {
        operands: Vec<ExprId>,
        spawning: Option<OnError>,
    },
    /// The value of each capture is an affine position.
    SpawnBlock(Box<Closure>, OnError),
}

/// A form that is short for other forms, whatever the type arguments are. `lower::expand` writes each one out as soon
/// as the checker has built the tree, so the affinity check and the warnings need not know it.
#[derive(Clone, Debug)]
pub(crate) enum Sugar {
    /// `for (first; condition; step) body`, where `rounds` is the [`super::ExprKind::Loop`] of the other parts.
    For { first: Vec<Statement>, rounds: ExprId },
    /// `for (K key, V value : map) body`. The map's keys and values convert to the types of the variables.
    ForEntries { key: LocalId, value: LocalId, map: ExprId, body: ExprId },
    /// The cases are in source order, and together they cover every value of the subject's type.
    Switch { subject: ExprId, cases: Vec<Case> },
    /// `i++, j--`
    Sequence(Vec<ExprId>),
    /// Evaluates its operand and has no value, as `x++` has none.
    Discard(ExprId),
    /// `of.isEmpty()`, with the built-in that gives its length.
    IsEmpty { length: Builtin, of: ExprId },
    /// `Suit.values()`. The expression's type says which enum is meant.
    EnumValues,
    /// `print()`
    PrintEmptyLine,
}

/// One case of a `switch`.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) test: CaseTest,
    pub(crate) body: ExprId,
    /// The text before the body.
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum CaseTest {
    /// `case (1, 2)`. Each value is a literal.
    Values(Vec<Expr>),
    /// `case (Deposit d)`
    Object(LocalId),
    Default,
}

/// A body that runs apart from the function around it, and names none of that function's variables.
#[derive(Clone, Debug)]
pub(crate) struct Closure {
    /// The body's own variable for each one from outside, with the value that it gets.
    pub(crate) captures: Vec<Declaration>,
    pub(crate) params: Vec<LocalId>,
    pub(crate) body: ExprId,
}

impl Surface {
    pub(super) fn assigned_variable(&self) -> Option<LocalId> {
        use Surface::*;
        match *self {
            UpdateNarrowed { variable, .. } => Some(variable),
            Sugar(_) | Peek { .. } | Lookup { .. } | Instantiate { .. } => None,
            Lambda(_) | Apply { .. } | SpawnBlock(..) => None,
        }
    }

    /// The direct subexpressions, in source order.
    pub(crate) fn children(&self) -> Vec<ExprId> {
        match *self {
            Surface::Sugar(ref sugar) => unreachable!("{sugar:?} is expanded before any walk"),
            Surface::Peek { path, .. } => vec![path],
            Surface::UpdateNarrowed { old, value, .. } => vec![old, value],
            Surface::Lookup { map, key } => vec![map, key],
            Surface::Instantiate { call, .. } => vec![call],
            Surface::Apply { ref operands, .. } => operands.clone(),
            Surface::Lambda(ref closure) | Surface::SpawnBlock(ref closure, _) => {
                closure.captures.iter().map(|capture| capture.value).chain([closure.body]).collect()
            }
        }
    }
}
