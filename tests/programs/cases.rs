//! Every program under `tests/cases`, in every mode. A case says what it needs in comments that start a line:
//!
//! | Comment | Meaning |
//! |---|---|
//! | `// expect: LINE` | the next line of standard output |
//! | `// expect error: KIND` | the program ends with this error |
//! | `// skip: MODE...` | modes in which the result differs by design, or that are too slow |
//! | `// options: ...` | flags for `capsule run` |
//! | `// heavy` | too big to run with a collection at every allocation |
//!
//! A case that is rejected before it runs also has a line in `rejected_places.txt`, which says where its error points.
//!
//! The files in a folder named `lib` are only imported.
//!
//! `CASES=pins/ cargo test --test programs cases` runs only those whose path contains `pins/`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::command::{Scratch, VM_MODES, check_all, files_under};

/// The kinds of error that stop a case before it runs.
const REJECTIONS: [&str; 5] = ["syntax", "name", "type", "affine-reuse", "limit"];

/// For each rejected case, its path under `tests/cases`, and the line and the column of its first error.
fn places() -> impl Iterator<Item = (&'static str, &'static str)> {
    include_str!("rejected_places.txt").lines().map(|line| line.split_once(' ').unwrap())
}

struct Case {
    path: PathBuf,
    text: String,
}

impl Case {
    fn all() -> Vec<Case> {
        let wanted = env::var("CASES").unwrap_or_default();
        let paths =
            files_under("tests/cases", "caps").into_iter().filter(|path| path.to_string_lossy().contains(&wanted));
        let paths = paths.filter(|path| !path.parent().is_some_and(|folder| folder.ends_with("lib")));
        paths.map(|path| Case { text: fs::read_to_string(&path).unwrap(), path }).collect()
    }

    fn notes(&self, key: &str) -> impl Iterator<Item = &str> {
        self.text.lines().filter_map(move |line| {
            let value = line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(':')?;
            Some(value.strip_prefix(' ').unwrap_or(value))
        })
    }

    fn words(&self, key: &str) -> impl Iterator<Item = &str> {
        self.notes(key).flat_map(str::split_whitespace)
    }

    fn is_heavy(&self) -> bool {
        self.text.lines().any(|line| line == "// heavy")
    }

    fn is_rejected(&self) -> bool {
        self.notes("expect error").any(|kind| REJECTIONS.contains(&kind))
    }

    fn place(&self) -> Option<&'static str> {
        places().find(|(path, _)| self.path.ends_with(Path::new("cases").join(path))).map(|(_, place)| place)
    }

    /// Whether the first error is of this kind, and points at the case's place.
    fn is_rejected_in_place(&self, kind: &str, stderr: &str) -> bool {
        let mut lines = stderr.lines().skip_while(|line| !line.starts_with("error["));
        let location = |place| format!("┌─ {}:{place}", self.path.display());
        lines.next().is_some_and(|title| title.starts_with(&format!("error[{kind}]: ")))
            && lines.next().zip(self.place()).is_some_and(|(line, place)| line.trim() == location(place))
    }

    fn check(&self, mode: &str, flags: &[&str]) -> Result<(), String> {
        if self.words("skip").any(|skipped| skipped == mode) {
            return Ok(());
        }
        let path = self.path.to_str().unwrap();
        let args = ["run", "--mode", mode].into_iter().chain(flags.iter().copied()).chain(self.words("options"));
        let outcome = Scratch::new().capsule(args.chain([path]));

        let stdout: String = self.notes("expect").flat_map(|line| [line, "\n"]).collect();
        let error = self.notes("expect error").next();
        let (status, has_right_message) = match error {
            None => (0, outcome.stderr.is_empty()),
            Some(kind) if self.is_rejected() => (2, self.is_rejected_in_place(kind, &outcome.stderr)),
            Some(kind) => (1, outcome.stderr.contains(&format!("error[{kind}]: "))),
        };
        if outcome.status == Some(status) && has_right_message && outcome.stdout == stdout {
            return Ok(());
        }
        let place = match self.place() {
            Some(place) => format!(" at {place}"),
            None if self.is_rejected() => " at a place that rejected_places.txt lacks".into(),
            None => String::new(),
        };
        Err(format!(
            "{path}\nwanted status {status}, error {error:?}{place} and output {stdout:?}\ngot status {:?} and output {:?}\n{}",
            outcome.status, outcome.stdout, outcome.stderr
        ))
    }
}

fn check_every_case(mode: &str) {
    check_all(&Case::all(), |case| case.check(mode, &[]));
}

fn check_light_cases_under_constant_collection(mode: &str) {
    check_all(&Case::all(), |case| if case.is_heavy() { Ok(()) } else { case.check(mode, &["--collect-always"]) });
}

#[test]
fn syntactic() {
    check_every_case("syntactic");
}

#[test]
fn heap() {
    check_every_case("heap");
}

#[test]
fn heap_checked() {
    check_every_case("heap-checked");
}

#[test]
fn calculus() {
    check_every_case("calculus");
}

#[test]
fn syntactic_collecting_always() {
    check_light_cases_under_constant_collection("syntactic");
}

#[test]
fn heap_collecting_always() {
    check_light_cases_under_constant_collection("heap");
}

#[test]
fn heap_checked_collecting_always() {
    check_light_cases_under_constant_collection("heap-checked");
}

#[cfg(feature = "native")]
mod native {
    use super::{Case, check_all};

    /// The two heap modes run the same machine code, so each is tried in one way.
    fn check(mode: &str, collects_always: bool) {
        let flags = &["--engine", "native", "--collect-always"][..if collects_always { 3 } else { 2 }];
        check_all(
            &Case::all(),
            |case| if collects_always && case.is_heavy() { Ok(()) } else { case.check(mode, flags) },
        );
    }

    #[test]
    fn syntactic() {
        check("syntactic", false);
    }

    #[test]
    fn syntactic_collecting_always() {
        check("syntactic", true);
    }

    #[test]
    fn heap_checked() {
        check("heap-checked", false);
    }

    #[test]
    fn heap_collecting_always() {
        check("heap", true);
    }
}

#[test]
fn every_place_belongs_to_one_rejected_case() {
    let paths: Vec<_> = places().map(|(path, _)| path).collect();
    assert!(paths.is_sorted_by(|first, second| first < second), "the places are in order, with one for each case");
    check_all(&paths, |path| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(path);
        let case = Case { text: fs::read_to_string(&path).unwrap_or_default(), path };
        if case.is_rejected() { Ok(()) } else { Err(case.path.display().to_string()) }
    });
}

#[test]
fn every_case_runs_in_some_mode_and_skips_only_real_ones() {
    check_all(&Case::all(), |case| {
        let is_mode = |name| name == "calculus" || VM_MODES.contains(&name);
        let is_sound = case.words("skip").all(is_mode) && case.words("skip").count() <= VM_MODES.len();
        if is_sound { Ok(()) } else { Err(case.path.display().to_string()) }
    });
}
