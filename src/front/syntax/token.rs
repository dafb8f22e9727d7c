//! The tokens.

use logos::Logos;

use crate::front::source::Span;
use crate::front::syntax::symbol::BinaryOp;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub(crate) kind: Kind,
    pub(crate) span: Span,
}

/// For a name, a number, a string or a comment, the pattern matches only the first characters. The lexer reads the rest
/// by hand, so that it can handle Unicode and say what is wrong with a malformed token.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\x0B\x0C]+")]
pub(crate) enum Kind {
    #[regex("[a-zA-Z_$]")]
    Name,
    #[regex(r"\.?[0-9]")]
    Number,
    #[token("\"")]
    Str,
    #[token("//")]
    LineComment,
    #[token("/*")]
    BlockComment,
    /// A character that starts nothing else. The lexer has reported those that reach the parser.
    #[regex(r"[^\x00-\x7F]|['`@#\\\x00-\x08\x0E-\x1F\x7F]")]
    Stray,
    End,

    /// `int`, `float`, `bool`, `string` or `void`
    Primitive,
    Break,
    Catch,
    Class,
    Continue,
    Else,
    False,
    For,
    If,
    Implements,
    Interface,
    New,
    Null,
    Return,
    Select,
    Spawn,
    This,
    Throw,
    True,
    Try,
    While,

    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token(":")]
    Colon,
    #[token(".")]
    Dot,
    #[token("->")]
    Arrow,
    #[token("?")]
    Question,
    #[token("!")]
    Bang,
    #[token("~")]
    Tilde,
    #[token("&&")]
    And,
    #[token("||")]
    Or,
    #[token("++")]
    Increment,
    #[token("--")]
    Decrement,
    #[token("=")]
    Assign,
    /// `>` always stands alone, since it also closes a type. The parser joins `>>`, `>=` and the like.
    #[token("+", |_| BinaryOp::Add)]
    #[token("-", |_| BinaryOp::Subtract)]
    #[token("*", |_| BinaryOp::Multiply)]
    #[token("/", |_| BinaryOp::Divide)]
    #[token("%", |_| BinaryOp::Remainder)]
    #[token("&", |_| BinaryOp::BitAnd)]
    #[token("|", |_| BinaryOp::BitOr)]
    #[token("^", |_| BinaryOp::BitXor)]
    #[token("<<", |_| BinaryOp::ShiftLeft)]
    #[token("==", |_| BinaryOp::Equal)]
    #[token("!=", |_| BinaryOp::NotEqual)]
    #[token("<", |_| BinaryOp::Less)]
    #[token("<=", |_| BinaryOp::LessOrEqual)]
    #[token(">", |_| BinaryOp::Greater)]
    Operator(BinaryOp),
    #[token("+=", |_| BinaryOp::Add)]
    #[token("-=", |_| BinaryOp::Subtract)]
    #[token("*=", |_| BinaryOp::Multiply)]
    #[token("/=", |_| BinaryOp::Divide)]
    #[token("%=", |_| BinaryOp::Remainder)]
    #[token("&=", |_| BinaryOp::BitAnd)]
    #[token("|=", |_| BinaryOp::BitOr)]
    #[token("^=", |_| BinaryOp::BitXor)]
    #[token("<<=", |_| BinaryOp::ShiftLeft)]
    Update(BinaryOp),
}

impl Kind {
    pub(super) const AMPERSAND: Kind = Kind::Operator(BinaryOp::BitAnd);
    pub(crate) const CARET: Kind = Kind::Operator(BinaryOp::BitXor);
    pub(crate) const GREATER: Kind = Kind::Operator(BinaryOp::Greater);
    pub(crate) const LESS: Kind = Kind::Operator(BinaryOp::Less);
    pub(crate) const MINUS: Kind = Kind::Operator(BinaryOp::Subtract);
    pub(crate) const PLUS: Kind = Kind::Operator(BinaryOp::Add);

    pub(super) fn keyword(word: &str) -> Option<Kind> {
        Some(match word {
            "int" | "float" | "bool" | "string" | "void" => Kind::Primitive,
            "break" => Kind::Break,
            "catch" => Kind::Catch,
            "class" => Kind::Class,
            "continue" => Kind::Continue,
            "else" => Kind::Else,
            "false" => Kind::False,
            "for" => Kind::For,
            "if" => Kind::If,
            "implements" => Kind::Implements,
            "interface" => Kind::Interface,
            "new" => Kind::New,
            "null" => Kind::Null,
            "return" => Kind::Return,
            "select" => Kind::Select,
            "spawn" => Kind::Spawn,
            "this" => Kind::This,
            "throw" => Kind::Throw,
            "true" => Kind::True,
            "try" => Kind::Try,
            "while" => Kind::While,
            _ => return None,
        })
    }

    pub(super) fn starts_type(self) -> bool {
        matches!(self, Kind::Name | Kind::Primitive)
    }
}
