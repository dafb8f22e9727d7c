//! Quick fixes: the rewrite that a hint carries, or else the text that it proposes.

use std::collections::HashMap;

use ls_types::{CodeAction, CodeActionKind, CodeActionParams, CodeActionResponse, TextEdit, Uri, WorkspaceEdit};

use super::Answer;
use super::analysis::{Analysis, Unsaved};
use super::diagnostics::{converted, place};
use super::workspace::Workspace;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;

/// Each proposal costs a check of the program, so a selection with many errors gets fixes for only so many.
const MAX_FIXES: usize = 4;

type Edits = Vec<(Span, String)>;

pub(super) fn actions(workspace: &mut Workspace, params: CodeActionParams) -> Answer<Option<CodeActionResponse>> {
    let uri = &params.text_document.uri;
    let analysis = workspace.analysis(uri)?;
    let lines = params.range.start.line..=params.range.end.line;
    let diagnostics = analysis.diagnostics();
    let nearby = diagnostics.iter().filter(|found| {
        let range = analysis.range(place(found));
        analysis.is_in_main(place(found)) && range.start.line <= *lines.end() && *lines.start() <= range.end.line
    });
    let actions = nearby.take(MAX_FIXES).filter_map(|found| {
        let (title, edits) = rewrite(&analysis, found).or_else(|| proposal(&analysis, found, &workspace.unsaved))?;
        let action = CodeAction {
            title,
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(vec![converted(workspace, uri, &analysis, found)]),
            edit: Some(workspace_edit(workspace, uri, &analysis, edits)?),
            is_preferred: Some(true),
            ..Default::default()
        };
        Some(action.into())
    });
    Ok(Some(actions.collect()))
}

fn rewrite(analysis: &Analysis, found: &Diagnostic) -> Option<(String, Edits)> {
    let mut edits = Edits::new();
    for edit in found.edits(&analysis.source) {
        // Not every editor keeps the order of edits that touch, so they are made one.
        match edits.last_mut() {
            Some((span, text)) if span.end == edit.span.start => {
                (span.end, *text) = (edit.span.end, text.clone() + edit.text)
            }
            _ => edits.push((edit.span, edit.text.into())),
        }
    }
    found.hint.clone().filter(|_| !edits.is_empty()).map(|hint| (hint, edits))
}

/// Many hints only quote what to write, as ``did you mean `x`?`` does. Such a text is offered if putting it in leaves
/// the program with fewer errors.
fn proposal(analysis: &Analysis, found: &Diagnostic, unsaved: &Unsaved) -> Option<(String, Edits)> {
    let (at, text) = (place(found), analysis.text());
    let quoted = |sentence: &str| sentence.split('`').skip(1).step_by(2).map(str::to_owned).collect::<Vec<_>>();
    let mut trials = Edits::new();
    for wanted in quoted(found.hint.as_deref().unwrap_or_default()).into_iter().filter(|_| !found.is_warning) {
        let wanted = wanted.trim_end_matches("(...)");
        let after_dot = wanted.rsplit('.').next().unwrap_or(wanted);
        trials.push(match found.kind {
            ErrorKind::Io => (at, format!("{wanted:?}")),
            _ if text[..at.start as usize].ends_with('.') => (at, after_dot.into()),
            _ => (at, wanted.into()),
        });
    }
    if found.kind == ErrorKind::Syntax && found.message.starts_with("expected `") {
        let after_last_token = text[..at.start as usize].trim_end().len() as u32;
        let missing = quoted(&found.message).into_iter().take(1);
        trials.extend(
            missing.flat_map(|token| [after_last_token, at.end].map(|at| (Span { start: at, end: at }, token.clone()))),
        );
    }
    let errors = analysis.errors().count();
    let (span, new) = trials.into_iter().find(|(span, new)| {
        let changed = [&text[..span.start as usize], new, &text[span.end as usize..]].concat();
        analysis.with_text(&changed, unsaved, None).errors().count() < errors
    })?;
    let title = if span.start == span.end { format!("Insert `{new}`") } else { format!("Change to `{new}`") };
    Some((title, vec![(span, new)]))
}

/// The edits in the protocol's form, or `None` if one of them falls in the standard library.
fn workspace_edit(workspace: &Workspace, main: &Uri, analysis: &Analysis, edits: Edits) -> Option<WorkspaceEdit> {
    let mut changes: HashMap<Uri, Vec<TextEdit>> = HashMap::new();
    for (span, text) in edits {
        let is_own = !analysis.source.is_library(analysis.file_of(span));
        let location = workspace.location(main, analysis, span).filter(|_| is_own)?;
        changes.entry(location.uri).or_default().push(TextEdit::new(location.range, text));
    }
    Some(WorkspaceEdit::new(changes))
}
