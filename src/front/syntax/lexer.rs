//! Text to tokens.

use std::sync::Arc;

use logos::Logos;
use unicode_normalization::UnicodeNormalization;

use super::Report;
use super::limits::{self, MAX_TOKENS};
use super::literal;
use super::token::{Kind, Token};
use super::tree::Literal;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Span;

const CURLY_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '‚', '«', '»'];

/// A name in Unicode's composed normal form, so that two ways of typing `é` give one name.
pub(crate) fn normalized(name: &str) -> Arc<str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect::<String>().into() }
}

/// The path of each `import` in a file, with its span. Nothing is reported: that is left to the parser.
pub(crate) fn import_paths(text: &str, file: Span) -> Vec<(Span, Arc<str>)> {
    if memchr::memmem::find(text[file.range()].as_bytes(), b"import").is_none() {
        return Vec::new();
    }
    let mut tokens = Vec::new();
    tokenize(text, file, &mut tokens, &mut Vec::new(), &mut Report::default());
    let imports = tokens.windows(2).filter(|pair| pair[1].kind == Kind::Str && &text[pair[0].span.range()] == "import");
    let path = |token: Token| match literal::string(&text[token.span.range()]) {
        Ok(Literal::Str(path)) => Some((token.span, path)),
        _ => None,
    };
    imports.filter_map(|pair| path(pair[1])).collect()
}

/// The tokens of any text, of which the last is [`Kind::End`]. Nothing is reported.
pub(crate) fn tokens(text: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    tokenize(text, Span { start: 0, end: text.len() as u32 }, &mut tokens, &mut Vec::new(), &mut Report::default());
    tokens
}

/// Adds the tokens and the comments of `file`, which is a part of `text`. The last token is [`Kind::End`].
pub(super) fn tokenize(text: &str, file: Span, tokens: &mut Vec<Token>, comments: &mut Vec<Span>, report: &mut Report) {
    let text = &text[file.range()];
    let mut lexer = Lexer { inner: Kind::lexer(text), offset: file.start, comments, report };
    if text.starts_with("#!") {
        lexer.line_comment();
    }
    while let Some(start) = lexer.inner.next()
        && !lexer.report.is_full()
    {
        if let Some(kind) = lexer.finish(start.unwrap_or(Kind::Stray)) {
            if tokens.len() >= MAX_TOKENS {
                lexer.report.give_up(limits::too_many_tokens(lexer.span()));
            }
            tokens.push(Token { kind, span: lexer.span() });
        }
    }
    let end = tokens.last().map_or(file.start, |last| last.span.end.max(file.start));
    tokens.push(Token { kind: Kind::End, span: Span { start: end, end } });
}

struct Lexer<'a> {
    inner: logos::Lexer<'a, Kind>,
    /// Where the file starts in the program's text.
    offset: u32,
    comments: &'a mut Vec<Span>,
    report: &'a mut Report,
}

impl Lexer<'_> {
    /// Reads the rest of the token that `start` begins; `None` for a comment or a space.
    fn finish(&mut self, start: Kind) -> Option<Kind> {
        match start {
            Kind::Name => Some(self.word()),
            Kind::Number => Some(self.number()),
            Kind::Str => Some(self.string()),
            Kind::LineComment => {
                self.line_comment();
                None
            }
            Kind::BlockComment => self.block_comment(),
            Kind::Stray => self.stray(),
            complete => Some(complete),
        }
    }

    fn word(&mut self) -> Kind {
        self.take_while(continues_name);
        Kind::keyword(self.inner.slice()).unwrap_or(Kind::Name)
    }

    /// Takes letters too, so that `12ab` is one malformed number.
    fn number(&mut self) -> Kind {
        self.take_while(continues_name);
        let is_whole = self.inner.slice().bytes().all(|byte| byte.is_ascii_digit() || byte == b'_');
        if is_whole && self.inner.remainder().strip_prefix('.').is_some_and(is_fraction) {
            self.inner.bump(1);
            self.take_while(continues_name);
        }
        let so_far = self.inner.slice();
        if so_far.ends_with(['e', 'E'])
            && !so_far.contains(['x', 'X'])
            && self.inner.remainder().starts_with(['+', '-'])
        {
            self.inner.bump(1);
            self.take_while(continues_name);
        }
        Kind::Number
    }

    fn string(&mut self) -> Kind {
        if self.take_quoted(&['"']) {
            return Kind::Str;
        }
        let hint = if self.inner.slice().contains(CURLY_QUOTES) {
            "a curly quote does not end a string: use a straight `\"`"
        } else {
            "end it with `\"` on the same line; a line break is written `\\n`"
        };
        self.reject("this string is never closed", Some(hint))
    }

    fn line_comment(&mut self) {
        self.take_while(|next| next != '\n');
        self.comments.push(self.span());
    }

    fn block_comment(&mut self) -> Option<Kind> {
        if let Some(length) = self.inner.remainder().find("*/") {
            self.inner.bump(length + "*/".len());
            self.comments.push(self.span());
            return None;
        }
        let kind = self.reject("this comment is never closed", Some("end it with `*/`"));
        self.take_while(|_| true);
        Some(kind)
    }

    fn stray(&mut self) -> Option<Kind> {
        let character = self.inner.slice().chars().next()?;
        Some(match character {
            _ if is_space(character) => return None,
            _ if unicode_ident::is_xid_start(character) => self.word(),
            _ if CURLY_QUOTES.contains(&character) => {
                self.take_quoted(&[&CURLY_QUOTES[..], &['"']].concat());
                let hint = "word processors put these in; write straight quotes instead: `\"text\"`";
                self.reject(format!("a string cannot start with the curly quote `{character}`"), Some(hint))
            }
            '\'' | '`' => {
                self.take_quoted(&[character]);
                let hint = "there is no character type: write a string, as in `s.charAt(0) == \"a\"`";
                self.reject("text goes in double quotes", Some(hint))
            }
            '@' => {
                self.take_while(continues_name);
                self.reject("there are no `@` annotations", Some("remove it"));
                return None;
            }
            '#' => {
                self.reject("`#` does not start a comment", Some("a comment starts with `//`"));
                self.take_while(|next| next != '\n');
                return None;
            }
            '−' | '–' | '—' => self.reject(format!("`{character}` is not the minus sign"), Some("write `-`")),
            '\\' => self.reject("unexpected `\\` outside a string", None),
            _ => {
                let (shown, code) = (character.escape_debug(), u32::from(character));
                self.reject(format!("unexpected character `{shown}` (U+{code:04X})"), None)
            }
        })
    }

    /// Takes the text up to and with a closing quote, or else the rest of the line.
    fn take_quoted(&mut self, quotes: &[char]) -> bool {
        let mut is_escaped = false;
        self.take_while(|next| {
            let ends = next == '\n' || (!is_escaped && quotes.contains(&next));
            is_escaped = !is_escaped && next == '\\';
            !ends
        });
        let quote = self.inner.remainder().chars().next().filter(|&next| next != '\n');
        self.inner.bump(quote.map_or(0, char::len_utf8));
        quote.is_some()
    }

    fn take_while(&mut self, mut belongs: impl FnMut(char) -> bool) {
        let rest = self.inner.remainder();
        self.inner.bump(rest.find(|next| !belongs(next)).unwrap_or(rest.len()));
    }

    fn reject(&mut self, message: impl Into<String>, hint: Option<&str>) -> Kind {
        let error = Diagnostic::error(ErrorKind::Syntax, message).with_label(self.span(), "");
        self.report.add(Diagnostic { hint: hint.map(str::to_owned), ..error });
        Kind::Stray
    }

    fn span(&self) -> Span {
        let range = self.inner.span();
        Span { start: self.offset + range.start as u32, end: self.offset + range.end as u32 }
    }
}

pub(crate) fn continues_name(character: char) -> bool {
    unicode_ident::is_xid_continue(character) || character == '$'
}

/// Unicode's white space, and the invisible marks that editors leave between words.
fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

/// Whether the text after `1.` continues the number (`1.5`, `1.`, `1.e3`) rather than names a member.
fn is_fraction(after_point: &str) -> bool {
    match after_point.as_bytes() {
        [b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..] => true,
        _ => !after_point.starts_with(|next| unicode_ident::is_xid_start(next) || next == '.'),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_of_tokens_is_limited() {
        for (count, expected) in [(MAX_TOKENS, None), (MAX_TOKENS + 1, Some(ErrorKind::Limit))] {
            let mut report = Report::default();
            let file = Span { start: 0, end: count as u32 };
            tokenize(&";".repeat(count), file, &mut Vec::new(), &mut Vec::new(), &mut report);
            assert_eq!(report.into_diagnostics().first().map(|error| error.kind), expected);
        }
    }
}
