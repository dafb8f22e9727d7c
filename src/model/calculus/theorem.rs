//! Theorem 1: each syntactic step is simulated by zero or more conventional ones, after which the
//! two configurations match again.

use rustc_hash::FxHashSet;

use super::annotate::{expressions, mentioned};
use super::conventional::Conventional;
use super::machine::{Machine, Reduction};
use super::matching::{Difference, matches};
use super::rules::Rule;
use super::variables;
use crate::front::diagnostic::ErrorKind;
use crate::front::source::Span;
use crate::front::typed::builtin::Group;
use crate::front::typed::{Builtin, ExprKind, Function, LocalId, Program, Qualifier, Type, UnaryOp};

/// A construct that the conventional reducer does not have.
#[derive(Debug)]
pub(crate) struct BeyondCore {
    pub(crate) what: &'static str,
    pub(crate) at: Span,
}

/// What keeps the program out of the sequential core, if anything.
pub(crate) fn beyond_core(program: &Program) -> Option<BeyondCore> {
    let constructs = program.exprs.iter().filter_map(|expr| {
        let what = match expr.kind {
            ExprKind::Unary(UnaryOp::Share, _) => "a function value that may be shared",
            ExprKind::Spawn(..) | ExprKind::Builtin(Builtin::Join | Builtin::Cancel | Builtin::Sleep, _) => {
                "a thread operation"
            }
            ExprKind::NewChan(_) | ExprKind::Select(_) => "a channel operation",
            ExprKind::Try { .. } => "`try`",
            ExprKind::Builtin(Builtin::Copy, _) => "`copy`",
            ExprKind::Builtin(Builtin::Encode | Builtin::Decode, _) => "`encode` or `decode`",
            ExprKind::Builtin(builtin, _) if let Group::Outside(_) = builtin.group() => {
                "a call that reaches outside the program"
            }
            ExprKind::CallHost(..) => "a call of the host",
            _ if matches!(expr.ty, Type::Chan(_)) => "a channel",
            _ => return None,
        };
        Some(BeyondCore { what, at: expr.span })
    });
    let stored = variables::stored(program);
    let frozen = program.locals.iter().filter(|local| local.qualifier == Qualifier::Frozen);
    constructs
        .chain(frozen.map(|local| BeyondCore { what: "a `^i` variable", at: local.span }))
        .chain(program.functions.iter().filter_map(|function| affine_in_branches(program, function, &stored)))
        .min_by_key(|found| found.at)
}

/// Finds a substituted `^a` variable that occurs in two branches. The language allows that, since only one branch runs.
/// But substitution then declares the capsule's objects twice, so no ρ matches, and Theorem 1 does not apply.
fn affine_in_branches(program: &Program, function: &Function, stored: &FxHashSet<LocalId>) -> Option<BeyondCore> {
    let branches = expressions(program, [function.body]).any(|id| {
        matches!(program[id].kind, ExprKind::If(..) | ExprKind::Return(_) | ExprKind::Break | ExprKind::Continue)
    });
    let mut seen = FxHashSet::default();
    let twice = mentioned(program, [function.body])
        .filter(|local| !stored.contains(local))
        .find(|&local| branches && program[local].qualifier == Qualifier::Affine && !seen.insert(local))?;
    Some(BeyondCore { what: "a `^a` variable that occurs in more than one branch", at: program[twice].span })
}

impl Rule {
    /// Whether the rule only allocates, substitutes, moves or drops. The calculi differ in these.
    fn is_administrative(self) -> bool {
        use Rule::*;
        matches!(self, New | Dec | AliasElim | AffineElim | Garbage | MoveDec | MoveBody | MoveSubterm)
    }
}

/// The conventional steps that simulate a syntactic one, and whether they restored the matching.
pub(crate) struct Simulation {
    pub(crate) rules: Vec<Rule>,
    /// `None` if the conventional memory, which is never collected, reached its limit before the answer was known.
    pub(crate) verdict: Option<Result<(), Difference>>,
}

impl Conventional<'_> {
    /// Reduces until this configuration matches that of `machine`, which has just taken `step` and
    /// found its next redex. Beyond administrative steps, only that very rule may be applied.
    pub(crate) fn simulate(&mut self, machine: &Machine, step: Option<&Reduction>) -> Simulation {
        let syntactic = machine.thread.context.whole(None);
        let mut unmatched = step.filter(|step| !step.rule.is_administrative());
        let mut rules = Vec::new();
        let verdict = loop {
            let verdict = matches(&syntactic, &self.term(), &self.memory);
            if verdict.is_ok() && unmatched.is_none() {
                break verdict;
            }
            let (rule, expected) = match self.next_rule() {
                Some(rule) if rule.is_administrative() => (rule, None),
                Some(rule) if let Some(step) = unmatched.take_if(|step| step.rule == rule) => {
                    (rule, step.printed.as_ref())
                }
                _ => break verdict.and(Err(Difference::Term)),
            };
            match self.contract() {
                Ok(printed) if printed.as_ref() == expected => rules.push(rule),
                Ok(_) => break Err(Difference::Output),
                Err(fault) if fault.kind == ErrorKind::OutOfMemory => return Simulation { rules, verdict: None },
                Err(_) => break Err(Difference::Term),
            }
        };
        Simulation { rules, verdict: Some(verdict) }
    }
}

#[cfg(test)]
pub(crate) use verify::{Mismatch, Verified, verify_theorem};

#[cfg(test)]
mod verify {
    use super::*;
    use crate::model::calculus::Options;
    use crate::model::calculus::code::Code;
    use crate::outside::{Outside, Settings};

    #[derive(Debug, PartialEq, Eq)]
    pub(crate) enum Verified {
        /// The program uses something that the theorem does not cover.
        NotCore,
        /// The relation held at the start and after each step, until a value, a stuck term or a limit.
        Held { steps: u64 },
    }

    #[derive(Debug, PartialEq, Eq)]
    pub(crate) struct Mismatch {
        /// How many syntactic steps had been taken.
        pub(crate) step: u64,
        /// The last of them.
        pub(crate) rule: Option<Rule>,
        pub(crate) difference: Difference,
    }

    /// Runs both reducers side by side, and checks the matching relation after each step.
    pub(crate) fn verify_theorem(program: &Program, max_steps: u64) -> Result<Verified, Mismatch> {
        if beyond_core(program).is_some() {
            return Ok(Verified::NotCore);
        }
        let (options, outside) = (Options::default(), Outside::new(Settings::default()));
        let code = Code::new(program, options.annotate);
        let (mut machine, mut conventional) =
            (Machine::start(&code, &outside, &options, true), Conventional::start(&code, None));
        let mut last: Option<Reduction> = None;
        loop {
            let redex = machine.next_redex();
            let steps = machine.steps;
            match conventional.simulate(&machine, last.as_ref()).verdict {
                Some(Ok(())) => {}
                Some(Err(difference)) => {
                    return Err(Mismatch { step: steps, rule: last.map(|step| step.rule), difference });
                }
                None => return Ok(Verified::Held { steps: steps.saturating_sub(1) }),
            }
            match redex.ok().flatten().filter(|_| steps < max_steps).map(|redex| machine.contract(redex)) {
                Some(Ok(step)) => last = Some(step),
                _ => return Ok(Verified::Held { steps }),
            }
        }
    }
}
