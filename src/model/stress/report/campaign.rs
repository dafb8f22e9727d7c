//! The report on generated programs.

use std::fmt::Write;

use serde_json::{Value, json};

use super::{counted, error_json, events_table, excerpt, outcome, replay_note, seeds};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::FileId;
use crate::model::stress::generated::{Campaign, Ending, FailedRun, Failure};
use crate::model::stress::proofs::{PROGRAMS_PER_SEED, Proofs};

impl Campaign {
    pub(crate) fn summary(&self) -> String {
        let (totals, effort) = (&self.totals, self.totals.effort);
        if let Some(proofs) = totals.proofs {
            return self.summary_of_proofs(proofs);
        }
        let agreed: u64 = totals.outcomes.values().sum();
        let outcomes: Vec<_> = totals.outcomes.iter().map(|(outcome, count)| format!("{count} {outcome}")).collect();
        let mut text = format!(
            "{}, {}: {agreed} agreed with the calculus, {} failed, {} too long for it\n",
            counted(totals.programs, "program"),
            seeds(self.first_seed, totals.programs),
            u8::from(self.failure.is_some()),
            totals.skipped,
        );
        let (schedules, audits) = (counted(totals.schedules, "seeded schedule"), counted(effort.audits, "audit"));
        let _ = writeln!(text, "  runs     {schedules} with {audits}, and {} on real threads", totals.real_runs);
        let _ = writeln!(text, "  checks   {} passed, {} refused", effort.checks_passed, effort.checks_refused);
        if !outcomes.is_empty() {
            let _ = writeln!(text, "  endings  {}", outcomes.join(", "));
        }
        text
    }

    fn summary_of_proofs(&self, proofs: Proofs) -> String {
        let Proofs { generated, altered, short, proved, failing, not_proved, clean, clean_and_proved } = proofs;
        let (programs, effort) = (self.totals.programs, self.totals.effort);
        format!(
            "{}, {}: {} failed
  programs  {generated} of the grammar, {altered} altered, {short} short
  verdicts  {proved} proved, {failing} fail, {not_proved} not proved
  checks    {} passed, {} refused
  whole     {clean_and_proved} proved of the grammar's {clean} that passed every check
",
            counted(programs, "program"),
            seeds(self.first_seed, programs.div_ceil(PROGRAMS_PER_SEED)),
            u8::from(self.failure.is_some()),
            effort.checks_passed,
            effort.checks_refused,
        )
    }

    /// The field names are part of the command's interface. `saved` is the failure's file, with
    /// the command that runs it again.
    pub(crate) fn json(&self, saved: Option<(&str, &str)>) -> Value {
        let failure = self.failure.as_ref().map(|Failure { seed, source, finding }| {
            let ending = |Ending { output, error }: &Ending| {
                let (outcome, error) = (outcome(error.as_ref()), error_json(error.as_ref(), source));
                json!({ "outcome": outcome, "output": output, "error": error })
            };
            json!({
                "seed": seed,
                "program": source.file_text(FileId::MAIN),
                "file": saved.map(|(file, _)| file),
                "replay": saved.map(|(_, replay)| replay),
                "actual": ending(&finding.actual),
                "expected": finding.expected.as_ref().map(ending),
                "events": finding.events,
            })
        });
        json!({ "seed": self.first_seed, "totals": self.totals, "failure": failure })
    }
}

impl Failure {
    /// What went wrong, and the command that shows it again.
    pub(crate) fn explanation(&self, colour: bool, replay: Option<&str>) -> String {
        let Failure { source, finding, .. } = self;
        let error = |ending: &Ending| ending.error.as_ref().map_or(String::new(), |error| error.render(source, colour));
        let mut text = match &finding.expected {
            Some(expected) if finding.actual.kind() != Some(ErrorKind::Isolation) => {
                let run =
                    if finding.failed_run == FailedRun::RealThreads { "run on real threads" } else { "seeded run" };
                let title = Diagnostic::error(ErrorKind::Isolation, format!("a {run} disagrees with the calculus"));
                format!(
                    "{}\nThe calculus gives:\n{}{}\nThe {run} gives:\n{}{}",
                    title.render_alone(colour),
                    excerpt(&expected.output, &finding.actual.output),
                    error(expected),
                    excerpt(&finding.actual.output, &expected.output),
                    error(&finding.actual),
                )
            }
            _ => error(&finding.actual),
        };
        text += &events_table(&finding.events, source);
        text + &replay.map_or(String::new(), replay_note)
    }
}
