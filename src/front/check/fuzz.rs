//! What the fuzzer in `.fuzz/` runs.

use super::{Options, audit, check};
use crate::front::diagnostic::{Diagnostic, encoding_warnings};
use crate::front::source::Source;

/// Decodes, checks and renders any bytes, and panics if the front end breaks a promise.
pub fn fuzz_front_end(bytes: &[u8]) {
    let source = match Source::decode("fuzz.caps", bytes) {
        Ok(source) => source,
        Err(refusal) => return assert!(Diagnostic::from(refusal).render_alone(false).starts_with("error[")),
    };
    let checked = check(&source, &Options::default());
    assert_eq!(checked.program.is_some(), checked.diagnostics.iter().all(|found| found.is_warning));
    for found in encoding_warnings(&source).iter().chain(&checked.diagnostics) {
        for label in &found.labels {
            assert!(source.text.get(label.span.start as usize..label.span.end as usize).is_some(), "{found:?}");
        }
        assert!(found.render(&source, false).contains(&format!("[{}]: ", found.kind)));
    }
    if let Some(program) = &checked.program {
        audit::audit(program);
    }
}
