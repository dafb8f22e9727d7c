//! Finds the statements, operands and declarations of a text by its tokens and brackets.
//!
//! It does not use the front end, so that a fault there can crash only the command under test. It may misread a form,
//! which costs no more than an alteration that does not compile.

use std::ops::Range;

/// The words that begin neither a type nor an operand.
const KEYWORDS: &str = "after as break case catch class const continue default else enum for if implements import \
    interface private return select spawn switch throw try while with";
const OPERATOR_CHARACTERS: &str = "+-*/%&|^<>=!?:";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Word,
    Keyword,
    Number,
    String,
    /// An operator with white space on both sides. That tells `a < b` from `Box<T>`.
    Operator,
    /// Any other single character.
    Mark,
}

pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

/// A variable, a field or a function. The type includes any qualifier.
pub struct Declaration {
    pub ty: Range<usize>,
    pub name: Range<usize>,
}

/// Every range in it is one of bytes.
pub struct Outline<'a> {
    pub text: &'a str,
    pub tokens: Vec<Token>,
    /// For each token, the one after it, or after its partner if it opens a bracket.
    next: Vec<usize>,
    /// The statements of each block and of the top level, without the imports.
    pub blocks: Vec<Vec<Range<usize>>>,
    pub operands: Vec<Range<usize>>,
    pub declarations: Vec<Declaration>,
    /// The quoted path of each import.
    pub imports: Vec<Range<usize>>,
    /// Where a definition can be added.
    pub after_imports: usize,
}

impl<'a> Outline<'a> {
    pub fn new(text: &'a str) -> Self {
        let tokens = tokens(text);
        let (mut next, mut open): (Vec<_>, _) = ((1..=tokens.len()).collect(), Vec::new());
        for (index, token) in tokens.iter().enumerate() {
            match &text[token.range.clone()] {
                "(" | "[" | "{" => open.push(index),
                ")" | "]" | "}" => open.pop().into_iter().for_each(|opener| next[opener] = index + 1),
                _ => {}
            }
        }
        let after_imports = tokens.first().map_or(text.len(), |token| token.range.start);
        let (blocks, operands, declarations, imports) = Default::default();
        let mut outline = Self { text, tokens, next, blocks, operands, declarations, imports, after_imports };
        outline.add_block(0..outline.tokens.len());
        let mut declared_until = 0;
        for index in 0..outline.tokens.len() {
            match outline.word(index) {
                "{" => outline.add_block(index + 1..outline.next[index] - 1),
                "import" if outline.is(index + 1, Kind::String) => {
                    outline.imports.push(outline.bytes(index + 1..index + 2))
                }
                _ if index < declared_until => {}
                _ => match outline.declared_name(index) {
                    Some(name) => {
                        let (ty, name_range) = (outline.bytes(index..name), outline.bytes(name..name + 1));
                        outline.declarations.push(Declaration { ty, name: name_range });
                        declared_until = name + 1;
                    }
                    None => outline.add_operands(index),
                },
            }
        }
        outline
    }

    /// The text of a token, which is empty beyond either end.
    pub fn word(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |token| &self.text[token.range.clone()])
    }

    pub fn before(&self, index: usize) -> &'a str {
        self.word(index.wrapping_sub(1))
    }

    pub fn is(&self, index: usize, kind: Kind) -> bool {
        self.tokens.get(index).is_some_and(|token| token.kind == kind)
    }

    fn bytes(&self, tokens: Range<usize>) -> Range<usize> {
        self.tokens[tokens.start].range.start..self.tokens[tokens.end - 1].range.end
    }

    fn add_block(&mut self, tokens: Range<usize>) {
        let (mut statements, mut start, mut at) = (Vec::new(), tokens.start, tokens.start);
        while at < tokens.end {
            let (word, next) = (self.word(at), self.next[at]);
            let goes_on = ["else", "catch", ";", "."].contains(&self.word(next)) || self.is(next, Kind::Operator);
            if next >= tokens.end || [";", "{"].contains(&word) && !goes_on {
                match self.word(start) {
                    "import" => self.after_imports = self.bytes(start..next).end,
                    _ => statements.push(self.bytes(start..next)),
                }
                start = next;
            }
            at = next;
        }
        self.blocks.push(statements);
    }

    /// The token after the type that starts at `start`, and after its qualifier.
    fn type_end(&self, start: usize) -> Option<usize> {
        let (mut at, mut depth) = (self.is(start, Kind::Word).then_some(start + 1)?, 0);
        loop {
            match self.word(at) {
                _ if depth == 0 && !self.is(at, Kind::Mark) => return Some(at),
                "<" => depth += 1,
                ">" => depth -= 1,
                "[" if self.word(at + 1) == "]" => at += 1,
                "^" => at += 1,
                "?" => {}
                _ if depth == 0 => return Some(at),
                "" | ";" | "{" | "}" => return None,
                _ => {}
            }
            at += 1;
        }
    }

    fn declared_name(&self, start: usize) -> Option<usize> {
        let name = self.type_end(start).filter(|_| self.word(start) != "new")?;
        let is_followed = ["=", ";", ",", ")", ":", "(", "<"].contains(&self.word(name + 1));
        (self.is(name, Kind::Word) && is_followed).then_some(name)
    }

    /// Adds the operands that begin at `start`. Those of `a.b(c) + d` are `a`, `a.b(c)` and the whole.
    fn add_operands(&mut self, start: usize) {
        let follows_operator = self.is(start.wrapping_sub(1), Kind::Operator);
        if !follows_operator && !["", "(", "[", "{", "}", ",", ";", "return", "throw"].contains(&self.before(start)) {
            return;
        }
        let mut at = start;
        while let Some(mut end) = self.primary_end(at) {
            loop {
                if !["(", "<", "=", "+=", "-=", "+", "->"].contains(&self.word(end)) || self.is_binary(end) {
                    self.operands.push(self.bytes(start..end));
                }
                end = match self.word(end) {
                    "." if self.is(end + 1, Kind::Word) => end + 2,
                    "(" | "[" | "!" => self.next[end],
                    _ => break,
                };
            }
            if !self.is_binary(end) {
                return;
            }
            at = end + 1;
        }
    }

    fn is_binary(&self, index: usize) -> bool {
        self.is(index, Kind::Operator) && !["=", "+=", "-=", "->", "?", ":"].contains(&self.word(index))
    }

    fn primary_end(&self, start: usize) -> Option<usize> {
        match (self.tokens.get(start)?.kind, self.word(start)) {
            (_, "new") => self.type_end(start + 1),
            (Kind::Word | Kind::Number | Kind::String, _) | (_, "(" | "[") => Some(self.next[start]),
            _ => None,
        }
    }
}

fn tokens(text: &str) -> Vec<Token> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let run = |takes: &dyn Fn(char) -> bool| rest.find(|character| !takes(character)).unwrap_or(rest.len());
        let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
        let (kind, length) = match first {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            _ if rest.starts_with("//") || rest.starts_with("#!") => (None, run(&|character| character != '\n')),
            _ if rest.starts_with("/*") => (None, rest[2..].find("*/").map_or(rest.len(), |end| end + 4)),
            '"' => (Some(Kind::String), string_length(rest)),
            '0'..='9' => (Some(Kind::Number), run(&|character| is_in_word(character) || character == '.')),
            _ if is_in_word(first) => {
                let word = &rest[..run(&is_in_word)];
                let is_keyword = KEYWORDS.split(' ').any(|keyword| keyword == word);
                (Some(if is_keyword { Kind::Keyword } else { Kind::Word }), word.len())
            }
            _ => match run(&|character| OPERATOR_CHARACTERS.contains(character)) {
                length @ 1.. if text[..start].ends_with(' ') && rest[length..].starts_with([' ', '\n']) => {
                    (Some(Kind::Operator), length)
                }
                _ => (Some(Kind::Mark), first.len_utf8()),
            },
        };
        tokens.extend(kind.map(|kind| Token { kind, range: start..start + length }));
        start += length;
    }
    tokens
}

fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    let closes = |&(_, character): &(usize, char)| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && character == '\\';
        !was_escaped && character == '"'
    };
    text.char_indices().skip(1).find(closes).map_or(text.len(), |(at, _)| at + 1)
}

#[test]
fn it_finds_the_parts_of_a_program() {
    let text = r#"import "a"; Map<int, N[]>^a m = f(x.y, "\";") + 1; if (b) { c = 2; } else { } // d;"#;
    let outline = Outline::new(text);
    let texts = |ranges: &[Range<usize>]| ranges.iter().map(|range| &text[range.clone()]).collect::<Vec<_>>();
    assert_eq!(texts(&outline.imports), [r#""a""#]);
    assert_eq!(texts(&outline.blocks[0]), [r#"Map<int, N[]>^a m = f(x.y, "\";") + 1;"#, "if (b) { c = 2; } else { }"]);
    let operands = [r#"f(x.y, "\";")"#, r#"f(x.y, "\";") + 1"#, "x", "x.y", r#""\";""#, "1", "b", "2"];
    assert_eq!(texts(&outline.operands), operands);
    let [Declaration { ty, name }] = &outline.declarations[..] else { panic!("there is one declaration") };
    assert_eq!(texts(&[ty.clone(), name.clone()]), ["Map<int, N[]>^a", "m"]);
}
