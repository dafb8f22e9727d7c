//! The forms that only the checker makes. `lower` rewrites each into core forms, so no later stage meets one.
//!
//! Some core forms are also looser before lowering. A narrowed `Read`, a `Bind` and `==` take nullable scalars.
//! A `Return` may have a `void` value, and at the top level any
//! value. The variable of a `ForEach` or an arm may have a type to which its items must be converted.

use super::{BinaryOp, Builtin, Declaration, ExprId, LocalId, OnError, Type};

#[derive(Clone, Debug)]
pub(crate) enum Surface {
    /// `of.isEmpty()`, with the built-in that gives its length.
    IsEmpty {
        length: Builtin,
        of: ExprId,
    },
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

/// A body that runs apart from the function around it, and names none of that function's variables.
#[derive(Clone, Debug)]
pub(crate) struct Closure {
    /// The body's own variable for each one from outside, with the value that it gets.
    pub(crate) captures: Vec<Declaration>,
    pub(crate) params: Vec<LocalId>,
    pub(crate) body: ExprId,
}

impl Surface {
    /// The direct subexpressions, in source order.
    pub(crate) fn children(&self) -> Vec<ExprId> {
        match *self {
            Surface::IsEmpty { of, .. } | Surface::Peek { path: of, .. } => vec![of],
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
