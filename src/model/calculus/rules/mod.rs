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

/// Declares each rule with its name, and with the sentence that the page of `capsule step` shows for it.
macro_rules! rules {
    ($($rule:ident = $name:literal: $summary:literal,)*) => {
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

            pub(crate) fn summary(self) -> &'static str {
                match self {
                    $(Rule::$rule => $summary,)*
                }
            }
        }
    };
}

rules! {
    New = "new": "A constructor call becomes a block that declares the new object.",
    FieldAccess = "field-access": "The field is read from the object's declaration.",
    FieldAssign = "field-assign": "The object's declaration is rewritten in place.",
    Invk = "invk": "A call becomes a block that declares the parameters and ends in the body.",
    AliasElim = "alias-elim": "A variable that only stands for another, or for a literal, is substituted away.",
    AffineElim = "affine-elim": "The value is closed, so it is a capsule: it moves to where the variable is used.",
    Garbage = "garbage": "What nothing can name any more is removed.",
    MoveDec = "move-dec": "Evaluated declarations move out of the block that initialises a variable.",
    MoveBody = "move-body": "Evaluated declarations move out of a block that is another block's body.",
    MoveSubterm = "move-subterm": "Evaluated declarations move out of a block that is an operand.",
    Dec = "dec": "The variable is replaced by its value.",

    VarAccess = "var-access": "An assignable variable is read from its declaration.",
    VarAssign = "var-assign": "An assignable variable's declaration is rewritten in place.",
    ElementAccess = "element-access": "An element is read from the declaration of the array or map.",
    ElementAssign = "element-assign": "The declaration of the array or map is rewritten in place.",
    Update = "update": "A compound assignment becomes a read and a write.",
    Prim = "prim": "An operator or built-in function is applied to values.",
    Copy = "copy": "The declarations that the value reaches are copied under fresh names.",
    Print = "print": "A line is printed.",
    If = "if": "The condition chooses a branch.",
    While = "while": "The loop is unfolded once.",
    For = "for": "The loop takes the array's next element, or ends.",
    Break = "break": "The rest of the loop is dropped.",
    Continue = "continue": "The rest of this round is dropped.",
    Return = "return": "The rest of the call is dropped; the declarations that the value needs stay with it.",
    Try = "try": "The body has its value, so the handler is dropped.",
    Catch = "catch": "The redex fails, so the nearest handler replaces its try.",
    Freeze = "freeze": "The capsule's declarations move to the block around all threads, never to change again.",
    Chan = "chan": "A channel is declared in the block around all threads.",
    Spawn = "spawn": "The call, with its capsules, becomes the term of a new thread.",
    Join = "join": "The finished thread's term, which is closed, moves into this one.",
    Send = "send": "The message is closed, so it can leave this thread's term for the channel.",
    Recv = "recv": "The oldest message leaves the channel for this thread's term.",
    Close = "close": "The channel takes no more messages.",
    Select = "select": "One ready arm is chosen.",
    Sleep = "sleep": "The time has passed.",
    Fail = "fail": "Nothing catches the error, so it replaces this thread's term, and waits for a join.",
    Cancel = "cancel": "The thread will end at its next wait, call or loop round; at once if it is waiting.",
    Cancelled = "cancelled": "This thread has been cancelled, so its term is dropped.",

    Peek = "peek": "A shareable value is read inside the capsule, which stays closed.",
    AffineAccess = "affine-access": "The capsule moves out of the variable's declaration, to where it is used.",
    AffineAssign = "affine-assign": "The value is closed, so it moves into the variable's declaration.",
    Put = "put": "The value is closed, so it moves into the box's declaration.",
    Take = "take": "The capsule moves out of the box's declaration.",
    Lend = "lend": "The capsule leaves its holder, to be opened in a block that must end up closed again.",
    EndLoan = "end-loan": "The body has ended, so the variable becomes the value of the loan's block.",
    GiveBack = "give-back": "The block is closed, so it moves back into its holder.",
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
