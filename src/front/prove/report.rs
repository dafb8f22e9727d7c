//! The verdict on each check that the user wrote, and its explanation.

use super::{Cause, Entry, Finding, Prover, Verdict, is_trivial, positions};
use crate::front::advice::{self, Culprit};
use crate::front::diagnostic::{Diagnostic, ErrorKind, Label};
use crate::front::source::Span;
use crate::front::typed::{Callee, ExprId, ExprKind, Place, Program};

/// A longer chain is shown by this many calls at each end.
const CHAIN_END: usize = 3;
/// The most chains that one explanation shows.
const MAX_CHAINS: usize = 4;
/// Working out a rewrite looks at every expression. Once this many have been looked at, hints are general.
const ADVICE_WORK: usize = 4_000_000;

/// An affine position or a `with`, as it is written once, however many instances a generic function gives it.
pub(crate) struct Check {
    pub(crate) span: Span,
    /// Whether its type alone proves it, as for a number or a string.
    pub(crate) is_trivial: bool,
    expr: ExprId,
    finding: Finding,
    is_advised: bool,
}

/// The checks of a program that runs from its top-level statements, in the order of the source.
pub(crate) fn checks(program: &Program) -> Vec<Check> {
    let mut exprs: Vec<_> = positions(program).collect();
    exprs.sort_by_key(|&expr| program[expr].span);
    let (mut prover, mut checks) = (None, Vec::<Check>::new());
    for expr in exprs {
        let (span, is_trivial) = (program[expr].span, is_trivial(program, expr));
        let finding = match is_trivial {
            true => Finding::Proved,
            false => prover.get_or_insert_with(|| Prover::new(program, Entry::Main)).judge(program, expr),
        };
        let check = Check { span, is_trivial, expr, finding, is_advised: false };
        match checks.last_mut().filter(|last| last.span == span) {
            Some(last) => last.merge(check),
            None => checks.push(check),
        }
    }
    let failing = checks.iter_mut().filter(|check| check.verdict() == Verdict::Fails);
    failing.take(1 + ADVICE_WORK / (1 + program.exprs.len())).for_each(|check| check.is_advised = true);
    checks
}

/// Adds a warning for each check that fails to the checker's, and keeps them in the order of the source.
pub(crate) fn add_warnings(program: &Program, checks: &[Check], warnings: &mut Vec<Diagnostic>) {
    let failing = checks.iter().filter(|check| check.verdict() == Verdict::Fails);
    warnings.extend(failing.filter_map(|check| check.explanation(program)));
    warnings.sort_by_key(|warning| warning.labels.first().map(|label| label.span.start));
}

impl Check {
    pub(crate) fn verdict(&self) -> Verdict {
        self.finding.verdict()
    }

    /// Takes in another instance. A verdict stands only if every instance has it.
    fn merge(&mut self, other: Check) {
        self.is_trivial &= other.is_trivial;
        match (&self.finding, other.finding) {
            (Finding::Proved, Finding::Proved) | (Finding::Fails(_), Finding::Fails(_)) | (Finding::Unknown(_), _) => {}
            (Finding::Fails(cause), _) => self.finding = Finding::Unknown(Some(cause.clone())),
            (_, Finding::Fails(cause)) => self.finding = Finding::Unknown(Some(cause)),
            (_, unknown) => self.finding = unknown,
        }
    }

    /// Why it is not proved, in one line.
    pub(crate) fn reason(&self, program: &Program) -> Option<String> {
        let name = |cause: &Cause| &program[cause.variable].name;
        Some(match &self.finding {
            Finding::Proved => return None,
            Finding::Fails(cause) if cause.is_leak => {
                format!("this cannot be a capsule, because part of it is stored where `{}` reaches it", name(cause))
            }
            Finding::Fails(cause) => format!("this cannot be a capsule, because `{}` still reaches it", name(cause)),
            Finding::Unknown(Some(cause)) if cause.is_leak => {
                format!("this is not proved, because part of it may be stored where `{}` reaches it", name(cause))
            }
            Finding::Unknown(Some(cause)) => {
                format!("this is not proved, because it may share a mutable object with `{}`", name(cause))
            }
            Finding::Unknown(None) => "this is not proved, because it links too many objects to follow".into(),
        })
    }

    /// The warning for a check that fails, or the same account of one that is left to the run.
    pub(crate) fn explanation(&self, program: &Program) -> Option<Diagnostic> {
        let explanation = Diagnostic::warning(ErrorKind::NotACapsule, self.reason(program)?);
        Some(match &self.finding {
            Finding::Fails(cause) => {
                let explanation = explanation.with_label(self.span, "the check will fail here");
                let explanation = self.with_chains(explanation, cause, program);
                if !self.is_advised {
                    return Some(explanation.with_hint(advice::GENERAL_HINT));
                }
                let type_name = cause.object.map(|object| program[object].ty.non_null().spelling(program));
                let leak = cause.chains.first().and_then(|chain| chain.last().copied()).filter(|_| cause.is_leak);
                let culprit = Culprit { type_name: type_name.as_deref(), variable: Some(cause.variable), leak };
                explanation.with_advice(advice::for_breach(program, self.expr, culprit))
            }
            Finding::Unknown(Some(cause)) => self
                .with_chains(explanation.with_label(self.span, "the check is left to the run"), cause, program)
                .with_hint(match cause.is_leak {
                    true => "to have it proved, store a `copy(...)` there, or move that store out of the position",
                    false => "to have it proved, freeze (`^i`) what is shared, or give the value a `copy(...)` of it",
                }),
            _ => explanation
                .with_label(self.span, "the check is left to the run")
                .with_hint("to have it proved, build its parts in `^a` variables of their own"),
        })
    }

    fn with_chains(&self, mut explanation: Diagnostic, cause: &Cause, program: &Program) -> Diagnostic {
        let variable = &program[cause.variable];
        let mut label = |span: Span, text: String| {
            if explanation.labels.iter().all(|label| label.span != span) {
                explanation.labels.push(Label { span, text });
            }
        };
        let place = if matches!(program[self.expr].kind, ExprKind::With { .. }) { "`with`" } else { "affine position" };
        label(variable.span, format!("`{}` is declared outside the {place}", variable.name));
        for chain in cause.chains.iter().take(MAX_CHAINS) {
            for (index, &expr) in chain.iter().enumerate() {
                if index < CHAIN_END || chain.len() - index <= CHAIN_END + 1 {
                    label(program[expr].span, self.describe(program, expr, cause, index + 1 == chain.len()));
                }
            }
        }
        explanation
    }

    fn describe(&self, program: &Program, expr: ExprId, cause: &Cause, is_last: bool) -> String {
        let verb = |certain: &str, doubtful: &str| match self.finding {
            Finding::Fails(_) => certain.to_owned(),
            _ => format!("may {doubtful}"),
        };
        let callee = if let ExprKind::Call(callee, _) = program[expr].kind { Some(callee) } else { None };
        let callee = callee.map(|callee| match callee {
            Callee::Function(function) => &program[function].name,
            Callee::Interface { interface, method } => &program[interface].methods[method as usize],
        });
        let is_read = cause.object == Some(expr) && !cause.is_leak;
        match (callee, &program[expr].kind) {
            (Some(name), _) if is_read && is_last => format!("`{name}` gives an object from outside"),
            (Some(name), _) if is_last => format!("`{name}` is too intricate to follow"),
            (Some(name), _) => format!("through this call of `{name}`"),
            _ if is_read => "this object belongs outside".into(),
            (_, ExprKind::Assign(Place::Local(_), _)) => format!("this {} it out, for good", verb("moves", "move")),
            _ if cause.is_leak => format!("this store {} it out, for good", verb("moves", "move")),
            _ => format!("this {} the value to it", verb("links", "link")),
        }
    }
}

impl Verdict {
    /// As `capsule check --prove` writes it in JSON: `proved`, `fails` or `not proved`.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Proved => "proved",
            Verdict::Fails => "fails",
            Verdict::NotProved => "not proved",
        }
    }
}
