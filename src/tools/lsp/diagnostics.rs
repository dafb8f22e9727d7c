//! Errors and warnings in the protocol's form.

use ls_types::{DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString, Uri};
use rustc_hash::FxHashSet;

use super::analysis::Analysis;
use super::workspace::{Reports, Workspace};
use crate::front::diagnostic::Diagnostic;
use crate::front::source::{FileId, Span};

/// Each diagnostic under its file. The first error of an imported file also shows at the import that leads to it.
pub(super) fn reports(workspace: &Workspace, main: &Uri, analysis: &Analysis) -> Reports {
    let (mut reports, mut marked) = (Reports::new(), FxHashSet::default());
    for found in analysis.diagnostics() {
        let file = analysis.file_of(place(&found));
        if let Some(import) = import_leading_to(analysis, file).filter(|&at| !found.is_warning && marked.insert(at)) {
            let message = format!("`{}` has an error: {}", analysis.source.file_name(file), found.message);
            let echo = Diagnostic::error(found.kind, message).with_label(import, "").with_label(place(&found), "here");
            reports.entry(main.clone()).or_default().push(converted(workspace, main, analysis, &echo));
        }
        if let Some(uri) = workspace.uri(main, analysis, file).filter(|_| !analysis.source.is_library(file)) {
            reports.entry(uri).or_default().push(converted(workspace, main, analysis, &found));
        }
    }
    reports
}

/// Where a diagnostic is shown. One without a label concerns the whole file, and is shown at its start.
pub(super) fn place(diagnostic: &Diagnostic) -> Span {
    diagnostic.labels.first().map(|label| label.span).unwrap_or_default()
}

/// The import of the main file by which `file` was first reached.
fn import_leading_to(analysis: &Analysis, file: FileId) -> Option<Span> {
    let import_of = |file| analysis.source.import_of(file).filter(|_| file != FileId::MAIN);
    std::iter::successors(import_of(file), |&import| import_of(analysis.file_of(import))).last()
}

pub(super) fn converted(
    workspace: &Workspace,
    main: &Uri,
    analysis: &Analysis,
    found: &Diagnostic,
) -> ls_types::Diagnostic {
    let mut lines = vec![found.message.clone()];
    lines.extend(found.labels.first().map(|label| label.text.clone()).filter(|text| !text.is_empty()));
    lines.extend(found.notes.iter().cloned());
    lines.extend(found.hint.as_ref().map(|hint| format!("hint: {hint}")));
    let related = found.labels.iter().skip(1).filter_map(|label| {
        let location = workspace.location(main, analysis, label.span)?;
        Some(DiagnosticRelatedInformation { location, message: label.text.clone() })
    });
    ls_types::Diagnostic {
        range: analysis.range(place(found)),
        severity: Some(if found.is_warning { DiagnosticSeverity::WARNING } else { DiagnosticSeverity::ERROR }),
        code: Some(NumberOrString::String(found.kind.name().into())),
        source: Some("capsule".into()),
        message: lines.join("\n"),
        related_information: Some(related.collect::<Vec<_>>()).filter(|related| !related.is_empty()),
        ..Default::default()
    }
}
