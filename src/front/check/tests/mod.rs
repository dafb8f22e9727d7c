//! The front end's tests. After a change of wording, `cargo insta review` updates the snapshots.

mod cases;
mod flow;
mod index;
mod library;
mod limits;
mod lowering;
mod messages;
mod recovery;

use super::{Checked, Options, check};
use crate::front::diagnostic::ErrorKind;
use crate::front::source::Source;

fn source(text: &str) -> Source {
    Source::from_text("main.caps", text).unwrap()
}

fn checked(text: &str) -> Checked {
    let checked = check(&source(text), &Options::default());
    checked.program.iter().for_each(super::audit::audit);
    checked
}

fn errors(text: &str) -> Vec<ErrorKind> {
    checked(text).diagnostics.iter().filter(|found| !found.is_warning).map(|error| error.kind).collect()
}

/// Every error and warning, as the user sees them.
fn messages(text: &str) -> String {
    let source = source(text);
    check(&source, &Options::default()).diagnostics.iter().map(|found| found.render(&source, false)).collect()
}

#[track_caller]
fn assert_accepted(text: &str) {
    assert!(checked(text).program.is_some(), "{}", messages(text));
}

/// Compares each program, followed by its messages, with the snapshot called `name`.
#[track_caller]
fn assert_transcript(name: &str, programs: &[&str]) {
    let entry = |text: &&str| format!("----- program\n{}\n----- messages\n{}\n", text.trim_end(), messages(text));
    let transcript: String = programs.iter().map(entry).collect();
    insta::with_settings!({ prepend_module_to_snapshot => false }, { insta::assert_snapshot!(name, transcript) });
}
