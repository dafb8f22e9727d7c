//! The reduction rules, which `docs/calculus.md` states. Each has a function named after it: (move-dec) is `move_dec`,
//! and (new) is `new_object`. Rules that differ only in the kind of place share one: `access` and `assign`.
//!
//! A rule that fails leaves the term as it was, so that the stuck term can be shown.

mod blocks;
mod coding;
pub(super) mod common;
mod holding;
mod jumps;
mod objects;
mod outside;
mod select;
mod supervision;
mod threads;

pub(crate) use holding::OUTCOME;
pub(super) use objects::reach;

use super::term::{Op, PlaceKind};
use crate::front::typed::{Builtin, UnaryOp};

macro_rules! rules {
    ($($rule:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Rule {
            $($rule,)*
        }

        impl Rule {
            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Rule::$rule => $name,)*
                }
            }
        }
    };
}

rules! {
    New = "new",
    FieldAccess = "field-access",
    FieldAssign = "field-assign",
    Invk = "invk",
    AliasElim = "alias-elim",
    AffineElim = "affine-elim",
    Garbage = "garbage",
    MoveDec = "move-dec",
    MoveBody = "move-body",
    MoveSubterm = "move-subterm",
    Dec = "dec",

    VarAccess = "var-access",
    VarAssign = "var-assign",
    ElementAccess = "element-access",
    ElementAssign = "element-assign",
    Update = "update",
    Prim = "prim",
    Copy = "copy",
    Print = "print",
    If = "if",
    While = "while",
    For = "for",
    Break = "break",
    Continue = "continue",
    Return = "return",
    Try = "try",
    Catch = "catch",
    Freeze = "freeze",
    Chan = "chan",
    Spawn = "spawn",
    Join = "join",
    Send = "send",
    Recv = "recv",
    Close = "close",
    Select = "select",
    Sleep = "sleep",
    Fail = "fail",
    Cancel = "cancel",
    Cancelled = "cancelled",

    Peek = "peek",
    AffineAccess = "affine-access",
    AffineAssign = "affine-assign",
    Put = "put",
    Take = "take",
    Lend = "lend",
    EndLoan = "end-loan",
    GiveBack = "give-back",
}

impl Rule {
    /// The rule that applies to `op` when its operands are values.
    pub(super) fn of(op: Op) -> Rule {
        match op {
            Op::New(_) => Rule::New,
            Op::Unary(UnaryOp::Share) => Rule::Freeze,
            Op::Read(PlaceKind::Field(..)) => Rule::FieldAccess,
            Op::Write(PlaceKind::Field(..)) => Rule::FieldAssign,
            Op::Read(PlaceKind::Variable) => Rule::VarAccess,
            Op::Write(PlaceKind::Variable) => Rule::VarAssign,
            Op::Read(_) => Rule::ElementAccess,
            Op::Peek => Rule::Peek,
            Op::AffineRead => Rule::AffineAccess,
            Op::AffineWrite => Rule::AffineAssign,
            Op::Builtin(Builtin::Put) => Rule::Put,
            Op::Builtin(Builtin::Take) => Rule::Take,
            Op::With(_) => Rule::Lend,
            Op::LoanBody => Rule::EndLoan,
            Op::Loan => Rule::GiveBack,
            _ if op.writes() => Rule::ElementAssign,
            Op::Update(..) => Rule::Update,
            Op::Call(_) => Rule::Invk,
            Op::If(_) | Op::And | Op::Or => Rule::If,
            Op::While(_) => Rule::While,
            Op::ForEach(..) => Rule::For,
            Op::Break => Rule::Break,
            Op::Continue => Rule::Continue,
            Op::Return => Rule::Return,
            Op::Throw => Rule::Catch,
            Op::NewChan | Op::Builtin(Builtin::NamedChannel) => Rule::Chan,
            Op::Spawn(_) => Rule::Spawn,
            Op::Select => Rule::Select,
            Op::Builtin(Builtin::Copy) => Rule::Copy,
            Op::Builtin(Builtin::Print) => Rule::Print,
            Op::Builtin(Builtin::Join) => Rule::Join,
            Op::Builtin(Builtin::Send) => Rule::Send,
            Op::Builtin(Builtin::Recv) => Rule::Recv,
            Op::Builtin(Builtin::Close) => Rule::Close,
            Op::Builtin(Builtin::Sleep) => Rule::Sleep,
            Op::Builtin(Builtin::Cancel) => Rule::Cancel,
            _ => Rule::Prim,
        }
    }
}
