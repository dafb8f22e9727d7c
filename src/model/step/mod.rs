//! Reduction sequences for people to read.
//!
//! [`walk`] drives the reducers and hands each [`entry`] to a format. On the way a term is spelt
//! as tokens ([`spell`]), its variables get their names ([`naming`]) and it is broken into lines ([`layout`]).

mod entry;
mod graph;
mod html;
mod json;
mod latex;
mod layout;
mod listing;
mod naming;
mod schema;
mod spell;
mod text;
mod token;
mod walk;

use std::io::{self, Write};

use entry::{Ending, Format};

use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::front::typed::Program;
use crate::model::calculus::snapshot::{Code, beyond_core};
use crate::model::calculus::{self, Annotate};
use crate::outside::Outside;

/// The memory limit. It is far below that of `capsule run`, because each step copies and spells the whole term.
const MAX_MEMORY: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Calculus {
    /// Memory is the term's evaluated declarations
    Syntactic,
    /// Memory stands beside the term
    Conventional,
    /// Side by side, checking after each step that they match (Theorem 1)
    Both,
}

pub(crate) struct Options {
    pub(crate) calculus: Calculus,
    pub(crate) annotate: Annotate,
    pub(crate) seed: u64,
    pub(crate) max_steps: u64,
}

impl Options {
    fn reducer(&self) -> calculus::Options {
        calculus::Options { seed: self.seed, max_memory: Some(MAX_MEMORY), ..calculus::Options::default() }
    }

    /// Refuses a program that the chosen calculus cannot reduce.
    pub(crate) fn check_supported(&self, program: &Program) -> Result<(), Diagnostic> {
        let Some(found) = beyond_core(program).filter(|_| self.calculus != Calculus::Syntactic) else { return Ok(()) };
        Err(Diagnostic::error(ErrorKind::Limit, "the conventional calculus covers only the sequential core")
            .with_label(found.at, format!("{} is not part of it", found.what))
            .with_hint("`--calculus syntactic` steps through any program"))
    }
}

pub(crate) enum Style<'a> {
    Text {
        colour: bool,
    },
    Json,
    Latex,
    /// With the source to show beside the steps.
    Html(&'a Source),
}

/// How the reduction that was shown ended.
pub(crate) struct Shown {
    /// The error that ended the syntactic calculus, or the conventional one if that ran alone.
    pub(crate) error: Option<Diagnostic>,
    /// The first step after which the two calculi did not match.
    pub(crate) mismatch: Option<u64>,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// Writes the reduction sequence of a program that has passed [`Options::check_supported`].
pub(crate) fn show(
    program: &Program,
    outside: &Outside,
    options: &Options,
    style: Style,
    out: &mut dyn Write,
) -> io::Result<Shown> {
    let code = Code::new(program, options.annotate);
    let mut format: Box<dyn Format> = match style {
        Style::Text { colour } => Box::new(text::Text::new(out, colour)),
        Style::Json => Box::new(json::Json::new(out)),
        Style::Latex => Box::new(latex::Latex::new(out)),
        Style::Html(source) => Box::new(html::Html::new(out, source, program, options.calculus)),
    };
    let Ending { syntactic, conventional, theorem, warnings } = walk::walk(&code, outside, options, &mut *format)?;
    let mismatch = theorem.filter(|theorem| !theorem.holds).map(|theorem| theorem.steps);
    Ok(Shown { error: syntactic.or(conventional).and_then(Result::err), mismatch, warnings })
}
