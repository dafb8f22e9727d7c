//! The requests that one analysis answers: hover, definition, inlay hints and formatting.

use ls_types::{
    DocumentFormattingParams, GotoDefinitionParams, GotoDefinitionResponse, Hover, HoverContents, HoverParams,
    InlayHint, InlayHintLabel, InlayHintParams, InlayHintTooltip, MarkupContent, MarkupKind, TextEdit,
};

use super::Answer;
use super::analysis::Analysis;
use super::diagnostics::place;
use super::workspace::Workspace;
use crate::front::check::index::Mention;
use crate::front::prove::Verdict;
use crate::front::source::Span;
use crate::tools::fmt;

pub(super) fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

/// The reference's text for a built-in, or the comment above a definition.
pub(super) fn documentation(analysis: &Analysis, mention: &Mention) -> Option<String> {
    match mention.builtin {
        Some(row) => Some(format!("`{}`\n\n{}", row.usage(), row.doc())),
        None => {
            let name = mention.definition?;
            // The comment above a line is about the first name that it defines, and not about a parameter.
            let line = analysis.source.line_range(analysis.source.line_index(name.start as usize))?;
            let before = &analysis.source.text[line.start..name.start as usize];
            let is_first =
                !before.contains(['{', ';', '=']) && before.matches('(').count() == before.matches(')').count();
            analysis.tree().documentation(&analysis.source.text, name).filter(|_| is_first)
        }
    }
}

pub(super) fn hover(workspace: &mut Workspace, params: HoverParams) -> Answer<Option<Hover>> {
    let at = params.text_document_position_params;
    let analysis = workspace.analysis(&at.text_document.uri)?;
    let named = analysis.mention_at(at.position);
    let named = named.map(|mention| (mention.span, &*mention.declaration, documentation(&analysis, mention)));
    // Expressions of several lines are left out, or hovering over the white space in a block would show its type.
    let is_one_line = |&(span, _): &(Span, &str)| !analysis.source.text[span.range()].contains('\n');
    let value = || analysis.index.type_at(analysis.cursor(at.position)).filter(is_one_line);
    Ok(named.or_else(|| value().map(|(span, ty)| (span, ty, None))).map(|(span, code, documentation)| {
        let text = format!("```capsule\n{code}\n```\n\n{}", documentation.unwrap_or_default());
        Hover { contents: HoverContents::Markup(markdown(text.trim_end().into())), range: Some(analysis.range(span)) }
    }))
}

/// On the path of an import, the definition is the start of that file.
pub(super) fn definition(
    workspace: &mut Workspace,
    params: GotoDefinitionParams,
) -> Answer<Option<GotoDefinitionResponse>> {
    let at = params.text_document_position_params;
    let analysis = workspace.analysis(&at.text_document.uri)?;
    let imported = || {
        let cursor = analysis.cursor(at.position).start as usize;
        let import = analysis.tree().definitions.imports.iter().find(|import| import.path.range().contains(&cursor))?;
        let start = analysis.source.file_span(*analysis.source.import_at(import.path)?.as_ref().ok()?).start;
        Some(Span { start, end: start })
    };
    let target = analysis.mention_at(at.position).and_then(|mention| mention.definition).or_else(imported);
    Ok(target.and_then(|span| workspace.location(&at.text_document.uri, &analysis, span)).map(Into::into))
}

/// Where each capsule is used up, and the verdict on each check that its type alone does not settle.
pub(super) fn hints(workspace: &mut Workspace, params: InlayHintParams) -> Answer<Option<Vec<InlayHint>>> {
    let analysis = workspace.analysis(&params.text_document.uri)?;
    let shown = analysis.cursor(params.range.start).start..=analysis.cursor(params.range.end).start;
    let uses = analysis.index.uses().iter().map(|&span| {
        let name = &analysis.source.text[span.range()];
        (span.end, "used up", format!("`{name}` gives its capsule away here"))
    });
    let verdicts = analysis.checks().iter().filter(|check| !check.is_trivial).map(|check| {
        let label = match check.verdict() {
            Verdict::Proved => "proved",
            Verdict::Fails => "will fail",
            Verdict::NotProved => "checked when run",
        };
        let reason = analysis.program.as_ref().and_then(|program| check.reason(program));
        (check.span.end, label, reason.unwrap_or_else(|| "this is a capsule in every run".into()))
    });
    let mut hints: Vec<_> = uses.chain(verdicts).filter(|(offset, ..)| shown.contains(offset)).collect();
    hints.sort_by_key(|&(offset, ..)| offset);
    let hints = hints.into_iter().map(|(offset, label, tooltip)| InlayHint {
        position: analysis.position(offset),
        label: InlayHintLabel::String(label.into()),
        tooltip: Some(InlayHintTooltip::MarkupContent(markdown(tooltip))),
        padding_left: Some(true),
        padding_right: None,
        kind: None,
        text_edits: None,
        data: None,
    });
    Ok(Some(hints.collect()))
}

/// One edit, from the first line that changes to the last, so that the editor's marks elsewhere stay put.
pub(super) fn format(workspace: &mut Workspace, params: DocumentFormattingParams) -> Answer<Option<Vec<TextEdit>>> {
    let analysis = workspace.analysis(&params.text_document.uri)?;
    let old = analysis.text();
    let new = fmt::format(&analysis.source).map_err(|errors| {
        let line = |error| analysis.position(place(error).start).line + 1;
        let why = errors.first().map(|error| format!("line {}: {}", line(error), error.message));
        format!("the file is not formatted, because of {}", why.unwrap_or_default())
    })?;
    let start = common_bytes(old.split_inclusive('\n'), new.split_inclusive('\n'));
    let kept = common_bytes(old[start..].split_inclusive('\n').rev(), new[start..].split_inclusive('\n').rev());
    let range = analysis.range(Span { start: start as u32, end: (old.len() - kept) as u32 });
    let text = new[start..new.len() - kept].replace('\n', workspace.line_end(&params.text_document.uri));
    Ok(Some(Vec::from_iter((old != new).then(|| TextEdit::new(range, text)))))
}

fn common_bytes<'a>(old: impl Iterator<Item = &'a str>, new: impl Iterator<Item = &'a str>) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).map(|(line, _)| line.len()).sum()
}
