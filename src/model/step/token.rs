//! A term on its way to being text: words, names still to be chosen, marks and possible line breaks.

use std::borrow::Cow;

use crate::model::calculus::snapshot::{Name, Var};

/// A variable, whatever it is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Id {
    Name(Name),
    Var(Var),
}

/// What a variable would like to be called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Wish {
    /// The program's own name for it.
    Declared(String),
    /// A stem, for one that a rule made up.
    Invented(String),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Class {
    #[default]
    Plain,
    Keyword,
    Literal,
    /// `^a` and `^i`.
    Superscript,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// An evaluated declaration.
    Store,
    Redex,
    /// A closed block value on its way.
    Capsule,
    /// An evaluated declaration that the step reads, changes, moves or removes.
    Touched,
    /// The occurrence of a variable that makes a side condition fail.
    Culprit,
}

impl Mark {
    pub(super) const ALL: [Mark; 5] = [Mark::Store, Mark::Redex, Mark::Capsule, Mark::Touched, Mark::Culprit];
}

#[derive(Clone, Debug)]
pub(super) enum Token {
    Text(Cow<'static, str>, Class),
    Variable(Id),
    /// The variables of a block, in scope until the matching `Unbind`.
    Bind(Vec<(Id, Wish)>),
    Unbind,
    Mark(Mark),
    Unmark(Mark),
    /// Until the matching `EndGroup`, either every `Break` starts a line or none does.
    Group,
    EndGroup,
    /// With its text for when it does not.
    Break(&'static str),
    Indent,
    Dedent,
}
