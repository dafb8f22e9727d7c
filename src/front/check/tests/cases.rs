//! What the checker says about the programs under `tests/cases`.

use super::{assert_transcript, checked, errors, messages};
use crate::front::diagnostic::ErrorKind;
use crate::front::prove;
use crate::front::source::samples::programs_under;

fn cases(folder: &str) -> Vec<String> {
    programs_under(format!("tests/cases/{folder}")).into_iter().map(|(_, text)| text).collect()
}

#[test]
fn each_rejected_case_gets_one_error_and_its_message() {
    let cases = cases("rejected");
    for kind in [ErrorKind::Syntax, ErrorKind::Name, ErrorKind::Type, ErrorKind::AffineReuse] {
        let note = format!("// expect error: {kind}\n");
        let programs: Vec<_> = cases.iter().filter_map(|case| case.strip_suffix(&note)).collect();
        for program in &programs {
            assert_eq!(errors(program), [kind], "{program}{}", messages(program));
        }
        assert_transcript(kind.name(), &programs);
    }
}

#[test]
fn a_check_is_said_to_fail_only_in_cases_where_one_does() {
    let mut warned = 0;
    for case in cases("") {
        let checks = checked(&case).program.as_ref().map_or_else(Vec::new, prove::checks);
        if checks.iter().any(|check| check.verdict() == prove::Verdict::Fails) {
            let is_unchecked = case.lines().any(|line| line.starts_with("// skip:") && line.contains("syntactic"));
            assert!(case.contains("not-a-capsule") || is_unchecked, "{case}");
            warned += 1;
        }
    }
    assert!(warned > 0);
}
