//! Completion. The statement being typed seldom parses, so it is mended first, and the checker then says what could
//! stand at the cursor.

use ls_types::{
    CompletionItem, CompletionItemKind, CompletionParams, CompletionResponse, CompletionTextEdit, Documentation,
    TextEdit,
};

use super::Answer;
use super::analysis::Analysis;
use super::queries::{documentation, markdown};
use super::workspace::Workspace;
use crate::front::check::index::{Mention, SymbolKind};
use crate::front::source::Span;
use crate::front::syntax::outline::{Kind, Token};
use crate::front::syntax::{self, continues_name};

/// Stands for the word being typed, which may be empty or a keyword so far.
const PLACEHOLDER: &str = "completing";

const WORDS: &str = "after as bool Box break bytes case catch Chan class closed const continue default else enum Error \
    false float for if implements import int interface Map new null private return select spawn string switch Thread \
    throw true try var void while with";

pub(super) fn complete(workspace: &mut Workspace, params: CompletionParams) -> Answer<Option<CompletionResponse>> {
    let at = params.text_document_position;
    let analysis = workspace.analysis(&at.text_document.uri)?;
    let (text, cursor) = (analysis.text(), analysis.cursor(at.position));
    let before = text[..cursor.start as usize].trim_end_matches(continues_name);
    let (head, start) = (format!("{before}{PLACEHOLDER}"), before.len() as u32);
    let tokens = syntax::tokens(&head);
    // If the placeholder is not the last token, the cursor is in a comment, a string or a number.
    let [earlier @ .., Token { kind: Kind::Name, span }, _] = &tokens[..] else { return Ok(None) };
    if span.start != start || text[before.len()..].starts_with(|next: char| next.is_ascii_digit()) {
        return Ok(None);
    }
    let rest = text[cursor.start as usize..].trim_start_matches(continues_name);
    let mut mended = repairs(text, earlier, rest)
        .into_iter()
        .map(|tail| analysis.with_text(&(head.clone() + &tail), &workspace.unsaved, Some(start)));
    // Use the first repair that puts the cursor in an expression. If none does, the cursor is probably in a
    // definition's header, and the unrepaired text offers the types that fit there.
    let first = mended.next().expect("the text can always be left as it is");
    let is_placed = |analysis: &Analysis| analysis.index.candidates().is_in_expression;
    let mended = if is_placed(&first) { first } else { mended.find(is_placed).unwrap_or(first) };

    let range = analysis.range(Span { start, end: cursor.end });
    let item = |name: &str, kind, rank: u8| CompletionItem {
        label: name.into(),
        kind: Some(kind),
        sort_text: Some(format!("{rank}{name}")),
        text_edit: Some(CompletionTextEdit::Edit(TextEdit::new(range, name.into()))),
        ..Default::default()
    };
    let mut items = Vec::new();
    for (name, mention) in &mended.index.candidates().names {
        let rank = if mention.builtin.is_some() { 2 } else { u8::from(mention.kind != SymbolKind::Variable) };
        items.push(CompletionItem {
            detail: Some(mention.declaration.clone()),
            documentation: documentation(&mended, mention).map(|text| Documentation::MarkupContent(markdown(text))),
            ..item(name, item_kind(mention), rank)
        });
    }
    if earlier.last().is_none_or(|token| token.kind != Kind::Dot) {
        items.extend(WORDS.split_whitespace().map(|word| item(word, CompletionItemKind::KEYWORD, 3)));
    }
    Ok(Some(items.into()))
}

/// Candidates for the text after the placeholder, in place of `rest`, from the least changed to the most. They close
/// the brackets that `tokens`, the tokens of `text` before the placeholder, leave open.
fn repairs(text: &str, tokens: &[Token], rest: &str) -> [String; 5] {
    let mut open = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        let after = index.checked_sub(1).map_or("", |previous| &text[tokens[previous].span.range()]);
        match token.kind {
            Kind::OpenParen if matches!(after, "if" | "while" | "with" | "switch" | "case" | "closed" | "after") => {
                open.push(") {}")
            }
            Kind::OpenParen if after == "for" => open.push(for_ending(&tokens[index..])),
            Kind::OpenParen => open.push(")"),
            Kind::OpenBracket => open.push("]"),
            Kind::OpenBrace if after == "try" => open.push("} catch (Error e) {}"),
            Kind::OpenBrace => open.push("}"),
            Kind::CloseParen | Kind::CloseBracket | Kind::CloseBrace => drop(open.pop()),
            _ => {}
        }
    }
    open.reverse();
    let in_statement = open.iter().take_while(|closer| !closer.starts_with('}')).count();
    let (statement, everything) = (open[..in_statement].concat() + ";", open.concat() + ";");
    let (line, later) = rest.split_at(rest.find('\n').unwrap_or(rest.len()));
    let from_brace = &rest[line.find('}').unwrap_or(line.len())..];
    [
        rest.to_owned(),
        format!("{line};{later}"),
        format!("{statement}{from_brace}"),
        format!("{everything}{later}"),
        everything,
    ]
}

/// What completes the header of a `for`, of which these are the tokens so far.
fn for_ending(header: &[Token]) -> &'static str {
    let has = |kind| header.iter().filter(|token| token.kind == kind).count();
    match has(Kind::Semicolon) {
        0 if has(Kind::Assign) > 0 => "; true; 0) {}",
        1 => "; 0) {}",
        _ => ") {}",
    }
}

fn item_kind(mention: &Mention) -> CompletionItemKind {
    match mention.kind {
        SymbolKind::Class => CompletionItemKind::CLASS,
        SymbolKind::Interface => CompletionItemKind::INTERFACE,
        SymbolKind::Enum => CompletionItemKind::ENUM,
        SymbolKind::TypeParameter => CompletionItemKind::TYPE_PARAMETER,
        SymbolKind::Member => CompletionItemKind::ENUM_MEMBER,
        SymbolKind::Constant => CompletionItemKind::CONSTANT,
        SymbolKind::Field => CompletionItemKind::FIELD,
        SymbolKind::Method => CompletionItemKind::METHOD,
        SymbolKind::Function => CompletionItemKind::FUNCTION,
        SymbolKind::Variable | SymbolKind::This => CompletionItemKind::VARIABLE,
        SymbolKind::Import => CompletionItemKind::MODULE,
        SymbolKind::Provided => match mention.builtin {
            Some(row) if row.params.is_none() => CompletionItemKind::PROPERTY,
            Some(row) if row.receiver.is_some() => CompletionItemKind::METHOD,
            _ => CompletionItemKind::FUNCTION,
        },
    }
}
