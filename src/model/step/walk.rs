//! Taking one calculus, or both, through a program an entry at a time.

use std::io;

use super::entry::{self, Ending, Entry, Format, Objects, Outcome, Row, Side, Theorem};
use super::naming::Naming;
use super::{Calculus, Options};
use crate::front::diagnostic::Diagnostic;
use crate::model::calculus;
use crate::model::calculus::snapshot::{Code, Conventional, Machine, Redex, Reduction, Rule, Snapshot, Stuck};
use crate::outside::Outside;

pub(super) fn walk(code: &Code, outside: &Outside, options: &Options, format: &mut dyn Format) -> io::Result<Ending> {
    let mut left = (options.calculus != Calculus::Conventional).then(|| SyntacticWalk::start(code, outside, options));
    let mut right = (options.calculus != Calculus::Syntactic).then(|| ConventionalWalk::start(code, options));
    // Whether the next two configurations match. It is `None` with one calculus, and once the check has stopped.
    let mut verdict =
        left.as_ref().zip(right.as_mut()).and_then(|(left, right)| right.reducer.simulate(&left.machine, None).verdict);
    let mut theorem = None;
    for index in 0.. {
        let is_last = index >= options.max_steps;
        let (mut syntactic, mut conventional, mut matching, mut simulation) = (None, None, None, None);
        let running = right.as_mut().filter(|right| right.outcome.is_none());
        let rows = running.map(|right| entry::conventional_rows(code, &mut right.reducer, &mut right.naming));
        let (checked, mut stepped) = (verdict.take(), false);

        if let Some(left) = left.as_mut().filter(|left| left.outcome.is_none()) {
            let snapshot = left.advance(is_last);
            stepped = left.outcome.is_none();
            if let (Some(Ok(())), Some(right), Some(Ok(step))) = (checked, &mut right, &left.last) {
                let simulated = right.reducer.simulate(&left.machine, Some(step));
                verdict = simulated.verdict;
                simulation = Some((simulated.rules, step.printed.clone()));
            }
            syntactic = Some(left.side(snapshot));
        }
        if let (Some(checked), Some(Side { objects: Some(objects), naming, .. })) = (checked, &syntactic) {
            matching = Some(entry::explain_matching(checked, &objects.snapshot, naming));
            theorem = Some(Theorem { holds: checked.is_ok(), steps: index });
        }
        if let (Some(right), Some(rows)) = (&mut right, rows) {
            let side = right.side(rows, simulation, is_last);
            stepped |= !side.rules.is_empty();
            conventional = Some(side);
        }
        format.entry(&Entry { index, calculus: options.calculus, syntactic, conventional, matching })?;
        if !stepped {
            break;
        }
    }
    let ending = Ending {
        warnings: left.as_ref().map(|left| left.machine.warnings()).unwrap_or_default(),
        syntactic: left.and_then(|left| left.outcome),
        conventional: right.and_then(|right| right.outcome),
        theorem,
    };
    format.end(&ending)?;
    Ok(ending)
}

fn step_limit(steps: u64) -> Diagnostic {
    Diagnostic::from(calculus::step_limit(steps))
        .with_hint("it may loop for ever; to see more of it, raise `--max-steps`")
}

struct SyntacticWalk<'a> {
    code: &'a Code<'a>,
    machine: Machine<'a>,
    naming: Naming,
    next: Result<Option<Redex>, Box<Stuck>>,
    /// The step out of the configuration being shown, if one was tried.
    last: Option<Result<Reduction, Box<Stuck>>>,
    outcome: Option<Outcome>,
}

impl<'a> SyntacticWalk<'a> {
    fn start(code: &'a Code<'a>, outside: &'a Outside, options: &Options) -> Self {
        let mut machine = Machine::start(code, outside, &options.reducer(), true);
        let next = machine.next_redex();
        Self { code, machine, naming: Naming::new(code.program), next, last: None, outcome: None }
    }

    /// Takes a step if there is one to take, and gives the configuration before it.
    fn advance(&mut self, is_last: bool) -> Snapshot {
        let next = std::mem::replace(&mut self.next, Ok(None));
        let snapshot = self.machine.snapshot(next.as_ref().ok().and_then(Option::as_ref));
        self.last = match next {
            Ok(Some(_)) if is_last => None,
            Ok(Some(redex)) => Some(self.machine.contract(redex)),
            Ok(None) => {
                self.outcome = Some(Ok(self.machine.result.take()));
                None
            }
            Err(stuck) => Some(Err(stuck)),
        };
        match &self.last {
            Some(Ok(_)) => self.next = self.machine.next_redex(),
            Some(Err(stuck)) => self.outcome = Some(Err(stuck.diagnostic.clone())),
            None => drop(self.outcome.get_or_insert_with(|| Err(step_limit(self.machine.steps)))),
        }
        snapshot
    }

    fn side(&mut self, snapshot: Snapshot) -> Side<'_> {
        let (step, failure) = match &self.last {
            Some(Ok(step)) => (Some(step), step.caught.as_deref()),
            Some(Err(stuck)) => (None, Some(&stuck.failure)),
            None => (None, None),
        };
        let touched = step.map_or(&[][..], |step| &step.declarations);
        let objects = Objects { snapshot, touched, cause: failure.map(|failure| &failure.cause) };
        Side {
            rows: entry::syntactic_rows(self.code, &objects, &mut self.naming),
            naming: &self.naming,
            rules: Vec::from_iter(step.map(|step| step.rule)),
            printed: step.and_then(|step| step.printed.clone()),
            failure: failure.map(|failure| entry::explain_failure(failure, &self.naming)),
            objects: Some(objects),
        }
    }
}

struct ConventionalWalk<'a> {
    code: &'a Code<'a>,
    reducer: Conventional<'a>,
    naming: Naming,
    max_steps: u64,
    outcome: Option<Outcome>,
}

impl<'a> ConventionalWalk<'a> {
    fn start(code: &'a Code<'a>, options: &Options) -> Self {
        let reducer = Conventional::start(code, options.reducer().max_memory);
        Self { code, reducer, naming: Naming::new(code.program), max_steps: options.max_steps, outcome: None }
    }

    /// The side to show for `rows`. `simulation` has the steps that have just simulated a syntactic one. Without it,
    /// this calculus is running by itself, and takes one step here.
    fn side(&mut self, rows: Vec<Row>, simulation: Option<(Vec<Rule>, Option<String>)>, is_last: bool) -> Side<'_> {
        let mut failure = None;
        let (rules, printed) = simulation.unwrap_or_else(|| {
            let outcome = match self.reducer.next_rule() {
                None => self.reducer.result().map_err(Diagnostic::from),
                Some(_) if is_last => Err(step_limit(self.max_steps)),
                Some(rule) => match self.reducer.contract() {
                    Ok(printed) => return (vec![rule], printed),
                    Err(fault) => {
                        failure =
                            Some(format!("({}) does not apply: {}", rule.name(), entry::one_line(&fault.message)));
                        let at = self.reducer.position().map(|at| self.code.program[at].span).unwrap_or_default();
                        Err(Diagnostic::from(fault).with_label(at, ""))
                    }
                },
            };
            self.outcome = Some(outcome);
            (Vec::new(), None)
        });
        Side { rows, naming: &self.naming, rules, printed, failure, objects: None }
    }
}
