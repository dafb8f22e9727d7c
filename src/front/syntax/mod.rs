//! Text to tokens to an untyped tree.

mod comments;
mod echoes;
mod lexer;
pub(crate) mod limits;
mod literal;
pub(crate) mod outline;
mod parser;
mod report;
pub(crate) mod stack;
pub(crate) mod symbol;
mod token;
pub(crate) mod tree;

pub(crate) use lexer::{continues_name, import_paths, normalized, tokens};
pub(crate) use parser::{CHANNEL_ARROW, parse_outline, parse_program, parse_type};
pub(crate) use report::Report;
