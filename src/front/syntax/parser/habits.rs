//! Syntax from Java, Go and their neighbours, each with what to write instead.
//!
//! None of these words is reserved: each is recognised only where no valid program could have it.

use super::switch::SWITCH;
use super::{Parsed, Parser, error};
use crate::front::diagnostic::Diagnostic;
use crate::front::syntax::symbol::BinaryOp;
use crate::front::syntax::token::Kind;
use crate::front::syntax::tree::Name;

pub(crate) const CHANNEL_ARROW: &str = "receive with `channel.recv()`, and send with `channel.send(value)`";
const IMPORT: &str = r#"write `import "lib/jobs.caps";` or `import "std/json" as json;`; the built-ins need none"#;
const LAMBDA: &str = "write a lambda, as in `x -> x + 1` or `(a, b) -> { ... }`";

fn modifier_hint(word: &str) -> Option<&'static str> {
    Some(match word {
        "public" | "protected" | "export" => "remove it: whatever is not marked `private` can be imported",
        "static" => "define a function or a `const` outside any class instead; there are no global variables",
        "final" => "remove it; `const int N = 1;` defines a constant, and `T^i x = ...` freezes an object",
        "abstract" => "declare the methods in an `interface`",
        "volatile" | "synchronized" => "remove it: threads share no mutable objects, and talk through channels",
        _ => return None,
    })
}

/// For a word that would start a statement or a definition.
fn keyword_hint(word: &str) -> Option<&'static str> {
    Some(match word {
        "go" => "start a thread with `spawn f(x);` or `spawn { ... }`",
        "package" | "module" => "remove the line: a file is imported by its path",
        "using" | "include" | "require" => IMPORT,
        "func" | "fn" | "def" | "function" => "a function starts with its result type: `int twice(int n) { n * 2 }`",
        "type" | "struct" | "record" => "define a class: `class Point { int x; int y; }`",
        "match" => SWITCH,
        "do" => "write `while (true) { ...; if (!condition) break; }`",
        "defer" | "finally" => "clean up after `try { ... } catch (Error e) { ... }`",
        "assert" => "`assert` is a function: `assert(condition);`",
        _ => return None,
    })
}

impl Parser<'_> {
    /// At the start of a statement, member or parameter: reports and skips modifiers, and fails at other keywords.
    pub(super) fn refuse_foreign_words(&mut self) -> Parsed<()> {
        let mut has_complained = false;
        while self.at(Kind::Name) && !self.is_known_type(0) {
            let (word, next) = (self.spelling(0), self.peek(1));
            let starts_item = next.starts_type() || matches!(next, Kind::Class | Kind::Interface);
            // `record r = ...` is better reported as an unknown type.
            let is_declaration = self.peek(2) == Kind::Assign;
            match word {
                "import" if starts_item && !is_declaration && self.peek(2) != Kind::OpenParen => {
                    return self.fail(error(self.span_of_next(2), "an import is a path in quotes").with_hint(IMPORT));
                }
                "const" if next == Kind::Name && is_declaration => {
                    let hint = format!("write it as in `const int {} = 10;`", self.spelling(1));
                    return self.fail(error(self.span_of_next(2), "a constant names its type").with_hint(hint));
                }
                "import" if next == Kind::OpenParen && self.peek(2) == Kind::Str && self.peek(3) == Kind::Str => {
                    return self.fail(error(self.span_of_next(2), "each import stands alone").with_hint(IMPORT));
                }
                "var" if next == Kind::Name && self.peek(2) == Kind::Primitive => {
                    let hint =
                        format!("write `{1} {0} = ...;` or `var {0} = ...;`", self.spelling(1), self.spelling(2));
                    return self.fail(error(self.span_of_next(3), "a type comes before the name").with_hint(hint));
                }
                "switch" if next == Kind::OpenBrace || (next == Kind::Name && !is_declaration) => {
                    return self.fail(error(self.span(), "a `switch` has parentheses").with_hint(SWITCH));
                }
                _ => {}
            }
            let foreign = |hint| error(self.span(), format!("there is no `{word}` keyword")).with_hint(hint);
            if let Some(hint) = keyword_hint(word)
                && ((starts_item && !is_declaration) || matches!(next, Kind::OpenBrace | Kind::Str))
            {
                return self.fail(foreign(hint));
            }
            let Some(hint) = modifier_hint(word).filter(|_| starts_item && !is_declaration) else { break };
            if !has_complained || word == "static" {
                self.complain(foreign(hint));
            }
            has_complained = true;
            self.advance();
        }
        Ok(())
    }

    /// The error for a token that the parser did not expect, if a habit explains it.
    pub(super) fn habit_at_token(&self) -> Option<Diagnostic> {
        let follows = |kind| self.previous().kind == kind && self.previous().span.end == self.span().start;
        let (tokens, message, hint) = match (self.peek(0), self.spelling(0)) {
            (Kind::Question, _) if self.is_joined(1, Kind::Dot) || self.is_joined(1, Kind::Question) => (
                2,
                "there is no `?.` or `??` operator",
                "test for null with `if (Node n = value) { ... } else { ... }`",
            ),
            (Kind::Colon, _) if self.is_joined(1, Kind::Colon) => (2, "there is no `::`", LAMBDA),
            (Kind::Colon, _) if self.is_joined(1, Kind::Assign) => {
                (2, "there is no `:=`", "declare it with `var`, as in `var count = 0;`")
            }
            (Kind::LESS, _) if self.is_joined(1, Kind::MINUS) => (2, "there is no `<-` operator", CHANNEL_ARROW),
            (Kind::LESS, _) if self.peek(1) == Kind::Name && self.previous().kind != Kind::Dot => {
                (1, "type parameters follow the name", "write it as in `T first<T>(T[] items)`")
            }
            (Kind::GREATER, _) if follows(Kind::Assign) => (1, "there is no `=>`", LAMBDA),
            (Kind::Assign, _)
                if follows(Kind::Operator(BinaryOp::Equal)) || follows(Kind::Operator(BinaryOp::NotEqual)) =>
            {
                (1, "there is no `===` or `!==`", "compare with `==` or `!=`; to unwrap first, write `x! == y`")
            }
            (Kind::Operator(BinaryOp::Multiply), _) if follows(self.peek(0)) => {
                (1, "there is no `**` operator", "write `pow(x, y)`")
            }
            (Kind::Primitive, name) if self.peek(1) == Kind::OpenParen => {
                (1, "a type is not a function", conversion(name))
            }
            (Kind::Name, "extends") => {
                (1, "there is no inheritance", "declare an `interface`, and write `class Circle implements Shape`")
            }
            (Kind::Name, "instanceof") => (1, "there is no `instanceof`", conversion("")),
            (Kind::Name, "throws") => (1, "there is no `throws` clause", "remove it: any function may throw"),
            (Kind::Name, "finally") => (1, "there is no `finally` keyword", keyword_hint("finally")?),
            (Kind::Name, "in" | "of" | "range") if !self.at_line_start() => {
                (1, "this is not how a loop is written", "write `for (T item : items)`")
            }
            (Kind::Name, "and" | "or") if !self.at_line_start() => (1, "this is not an operator", "write `&&` or `||`"),
            _ => return None,
        };
        Some(error(self.span_of_next(tokens), message).with_hint(hint))
    }

    /// At `(`: fails if a cast or another language's lambda comes next.
    pub(super) fn refuse_cast(&mut self) -> Parsed<()> {
        if let Some(after) = self.after_brackets(0, Kind::OpenParen)
            && self.peek(after) == Kind::Assign
            && self.is_joined(after + 1, Kind::GREATER)
        {
            return self.fail(error(self.span_of_next(after + 2), "there is no `=>`").with_hint(LAMBDA));
        }
        let name = self.spelling(1);
        let is_cast = self.peek(2) == Kind::CloseParen
            && match self.peek(3) {
                _ if self.peek(1) == Kind::Primitive => true,
                Kind::Name | Kind::This | Kind::Number | Kind::New | Kind::OpenParen => {
                    self.is_known_type(1) || matches!(name, "double" | "long" | "char" | "String")
                }
                _ => false,
            };
        if is_cast {
            self.fail(error(self.span_of_next(3), "there are no casts").with_hint(conversion(name)))
        } else {
            Ok(())
        }
    }

    /// In a class, at a name that `(` follows.
    pub(super) fn member_without_type(&self, class: &Name) -> Diagnostic {
        let name = self.spelling(0);
        if name == &*class.text {
            error(self.span(), "a class has no constructor")
                .with_hint(format!("remove it: `new {name}(...)` takes one argument for each field, in order"))
        } else {
            error(self.span(), "a method starts with its result type")
                .with_hint(format!("write `void {name}(...)` if it has none"))
        }
    }

    /// At a parameter: fails at Go's `n int` and at `n: int`.
    pub(super) fn refuse_type_after_name(&mut self) -> Parsed<()> {
        if self.at(Kind::Name) && matches!(self.peek(1), Kind::Primitive | Kind::Colon) {
            return self
                .fail(error(self.span(), "a parameter starts with its type").with_hint("write it as in `int n`"));
        }
        Ok(())
    }

    /// After a declared name: fails at `int a[]` and at `int a, b`.
    pub(super) fn refuse_declarator(&mut self) -> Parsed<()> {
        self.refuse_brackets_after_name()?;
        self.refuse_second_declarator()
    }

    pub(super) fn refuse_brackets_after_name(&mut self) -> Parsed<()> {
        self.refuse(Kind::OpenBracket, "the brackets belong to the type", "write it as in `int[] numbers`")
    }

    pub(super) fn refuse_second_declarator(&mut self) -> Parsed<()> {
        self.refuse(Kind::Comma, "a declaration has one name", "declare each on its own, with its type")
    }

    fn refuse(&mut self, kind: Kind, message: &str, hint: &str) -> Parsed<()> {
        if self.at(kind) { self.fail(error(self.span(), message).with_hint(hint)) } else { Ok(()) }
    }
}

/// How to turn a value into the type called `name`.
fn conversion(name: &str) -> &'static str {
    match name {
        "int" | "long" => "write `toInt(x)` for a float, or `parseInt(s)` for a string",
        "float" | "double" => "write `toFloat(n)` for an int, or `parseFloat(s)` for a string",
        "string" | "String" => "write `toString(x)`",
        "char" => "write `fromCodePoint(n)`",
        "bool" => "compare instead, as in `n != 0`",
        _ => "test for a class and name the object at once: `if (Circle c = shape) { ... }`",
    }
}
