//! A file as the formatter sees it: its tokens and comments, with the part that each token plays.

pub(crate) use super::token::{Kind, Token};
use crate::front::source::Span;

pub(crate) struct Outline {
    /// The last is [`Kind::End`].
    pub(crate) tokens: Vec<Token>,
    /// One for each token.
    pub(crate) marks: Vec<Mark>,
    pub(crate) comments: Vec<Span>,
}

/// What only the parser can know of a token, such as whether `<` compares and whether `-` subtracts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Mark {
    pub(crate) role: Role,
    /// Whether it belongs to the token before it, as a call's `(` and the operand of a prefix do.
    pub(crate) is_tight: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Plain,
    /// It starts a definition, a member, a statement or an arm.
    Item,
    /// It is a member of an enum.
    Element,
    /// It starts a body that has no braces.
    Body,
    /// An `else` or a `catch`, with the index of its `if` or `try`.
    Else { owner: u32, follows_block: bool },
    /// A binary operator, `?` or `:`. A higher number binds more tightly.
    Infix(u8),
    /// The operator of an assignment.
    Assign,
    /// A later part of an operator such as `>>=`.
    Joined,
}
