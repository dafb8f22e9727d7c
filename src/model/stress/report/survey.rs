//! The report on many runs of one program.

use std::fmt::Write;

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::{Replay, counted, error_json, events_table, excerpt, outcome, quoted, replay_note, seeds};
use crate::front::source::Source;
use crate::model::stress::survey::{Group, MAX_EXHAUSTED_RUNS, Survey, cause};

/// A summary shows this many groups that passed, and as many that failed.
const GROUPS_SHOWN: usize = 6;
const ERRORS_SHOWN: usize = 3;

impl Survey {
    /// The counts, and the largest groups with their output. Of a single run it shows all the output.
    pub(crate) fn summary(&self, mode: &str) -> String {
        let (runs, passed) = (counted(self.runs, "run"), self.runs - self.failed);
        let seeds = seeds(self.first_seed, self.runs);
        let mut text = format!("{runs} in mode {mode}, {seeds}: {passed} passed, {} failed\n", self.failed);
        if self.exhausted == MAX_EXHAUSTED_RUNS {
            let _ = writeln!(text, "No more were made, as {MAX_EXHAUSTED_RUNS} ran out of steps or memory.");
        }
        if let [Group { first, runs: 1 }] = &self.groups[..] {
            text.extend(first.printed.text.lines().map(quoted));
            return text + if first.printed.is_truncated { "  (and more)\n" } else { "" };
        }
        let mut usual = None;
        for (has_failed, verb) in [(false, "passed"), (true, "failed")] {
            let mut groups = self.groups.iter().filter(|group| group.first.error.is_some() == has_failed);
            for Group { first, runs } in groups.by_ref().take(GROUPS_SHOWN) {
                let how = first.error.as_ref().map_or(String::new(), |error| format!(" with {}", error.kind));
                let _ = writeln!(text, "\n{} {verb}{how}, first at seed {}", counted(*runs, "run"), first.seed);
                text += &excerpt(&first.printed.text, usual.unwrap_or_default());
                text += if first.printed.is_truncated { "  (and more that was not kept)\n" } else { "" };
                usual.get_or_insert(first.printed.text.as_str());
            }
            if let (rest @ 1.., runs) = groups.fold((0, 0), |(rest, runs), group| (rest + 1, runs + group.runs)) {
                let (runs, rest) = (counted(runs, "more run"), counted(rest, "more way"));
                let _ = writeln!(text, "\n{runs} {verb} in {rest}; `--json` lists them");
            }
        }
        text
    }

    /// The commonest errors, each with the events that led to it and the command that replays it.
    pub(crate) fn failures(&self, source: &Source, colour: bool, replay: Replay) -> String {
        let mut causes = FxHashSet::default();
        let failures = self.groups.iter().filter_map(|group| Some((&group.first, group.first.error.as_ref()?)));
        let shown = failures.filter(|(_, error)| causes.insert(cause(error))).take(ERRORS_SHOWN).map(|(run, error)| {
            let (error, events) = (error.render(source, colour), events_table(&run.events, source));
            error + &events + &replay_note(&replay(run.seed))
        });
        shown.collect::<Vec<_>>().join("\n")
    }

    /// The field names are part of the command's interface.
    pub(crate) fn json(&self, mode: &str, source: &Source, replay: Replay) -> Value {
        let group = |Group { first, runs }: &Group| {
            json!({
                "outcome": outcome(first.error.as_ref()),
                "runs": runs,
                "seed": first.seed,
                "strategy": first.strategy,
                "steps": first.effort.steps,
                "output": first.printed.text,
                "output_truncated": first.printed.is_truncated,
                "error": error_json(first.error.as_ref(), source),
                "events": first.events,
                "replay": replay(first.seed),
            })
        };
        json!({
            "file": source.name,
            "mode": mode,
            "seed": self.first_seed,
            "runs": self.runs,
            "passed": self.runs - self.failed,
            "failed": self.failed,
            "totals": self.effort,
            "groups": Value::from_iter(self.groups.iter().map(group)),
        })
    }
}
