//! The static checks: names, types, null narrowing and affinity.

use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::source::Source;
use crate::typed;

/// A function of the embedding program, with its types spelt as in source: `int`, `Node?`, `Chan<Job>`.
#[derive(Clone, Debug)]
pub(crate) struct HostDeclaration {
    pub(crate) name: String,
    pub(crate) params: Vec<String>,
    pub(crate) result: String,
}

#[derive(Default)]
pub(crate) struct Options<'a> {
    pub(crate) hosts: &'a [HostDeclaration],
    /// Lets a `^a` variable be used twice, to show what the rule prevents.
    pub(crate) allow_affine_reuse: bool,
}

pub(crate) struct Checked {
    /// `None` exactly when there is an error.
    pub(crate) program: Option<typed::Program>,
    /// Errors and warnings, in source order.
    pub(crate) diagnostics: Vec<Diagnostic>,
}

/// Lexes, parses and checks a program.
pub(crate) fn check(_source: &Source, _options: &Options) -> Checked {
    Checked { program: None, diagnostics: vec![Diagnostic::error(ErrorKind::Syntax, "there is no parser yet")] }
}
