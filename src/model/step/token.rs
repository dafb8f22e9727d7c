//! A term on its way to being text: words, names still to be chosen, marks and possible line breaks.

use std::borrow::Cow;

use crate::model::calculus::snapshot::{Name, Var};

/// A variable's identity, apart from the name under which it is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Id {
    Name(Name),
    Var(Var),
}

/// The name that a variable gets unless that would capture another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum NameHint {
    /// The program's own name for it.
    Declared(String),
    /// For a variable that a rule introduced: a stem, such as `node`, to which a number may be added.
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
    /// A closed block value.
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
    Bind(Vec<(Id, NameHint)>),
    Unbind,
    Mark(Mark),
    Unmark(Mark),
    /// Until the matching `EndGroup`, either every `Break` starts a line or none does.
    Group,
    EndGroup,
    /// A place where a line may end, with the text to write if it does not.
    Break(&'static str),
    Indent,
    Dedent,
}
