//! Text to tokens to an untyped tree.

mod comments;
mod echoes;
mod lexer;
pub(crate) mod limits;
mod literal;
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the formatter reads it"))]
pub(crate) mod outline;
mod parser;
mod report;
pub(crate) mod stack;
pub(crate) mod symbol;
mod token;
pub(crate) mod tree;

#[cfg(feature = "cli")]
pub(crate) use lexer::tokens;
pub(crate) use lexer::{continues_name, import_paths, normalized};
#[cfg(feature = "cli")]
pub(crate) use parser::parse_outline;
pub(crate) use parser::{CHANNEL_ARROW, parse_program, parse_type};
pub(crate) use report::Report;
