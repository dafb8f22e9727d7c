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
//! The files in a folder named `lib` are only imported.
//!
//! `CASES=pins/ cargo test --test programs cases` runs only those whose path contains `pins/`.

use std::path::PathBuf;
use std::{env, fs};

use crate::command::{Scratch, VM_MODES, check_all, files_under};

/// The kinds of error that stop a case before it runs.
const REJECTIONS: [&str; 5] = ["syntax", "name", "type", "affine-reuse", "limit"];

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
            Some(kind) => {
                (if REJECTIONS.contains(&kind) { 2 } else { 1 }, outcome.stderr.contains(&format!("error[{kind}]: ")))
            }
        };
        if outcome.status == Some(status) && has_right_message && outcome.stdout == stdout {
            return Ok(());
        }
        Err(format!(
            "{path}\nwanted status {status}, error {error:?} and output {stdout:?}\ngot status {:?} and output {:?}\n{}",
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
fn every_case_runs_in_some_mode_and_skips_only_real_ones() {
    check_all(&Case::all(), |case| {
        let is_mode = |name| name == "calculus" || VM_MODES.contains(&name);
        let is_sound = case.words("skip").all(is_mode) && case.words("skip").count() <= VM_MODES.len();
        if is_sound { Ok(()) } else { Err(case.path.display().to_string()) }
    });
}
