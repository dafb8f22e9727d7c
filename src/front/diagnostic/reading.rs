//! What is said about a file that cannot be read, or whose encoding is in doubt.

use super::{Diagnostic, ErrorKind};
use crate::front::source::decode::ReadError;
use crate::front::source::{MAX_SOURCE_BYTES, Source, Unreadable};

impl From<Unreadable> for Diagnostic {
    fn from(Unreadable { name, cause }: Unreadable) -> Self {
        match cause {
            ReadError::TooLong => Self::error(
                ErrorKind::Limit,
                format!("`{name}` is larger than {} MiB, the limit for a program", MAX_SOURCE_BYTES >> 20),
            ),
            _ => Self::error(ErrorKind::Io, format!("cannot read `{name}`: {cause}")),
        }
    }
}

impl Diagnostic {
    pub(crate) fn legacy_encoding(name: &str) -> Self {
        Self::warning(ErrorKind::Io, format!("`{name}` is not valid UTF-8, so it was read as Windows-1252"))
            .with_hint("save it as UTF-8 if any character looks wrong")
    }
}

/// A warning for each of the program's files that is not valid UTF-8.
pub(crate) fn encoding_warnings(source: &Source) -> Vec<Diagnostic> {
    let warnings = source.legacy_characters().iter().map(|&span| {
        Diagnostic::legacy_encoding(source.file_name(source.file_at(span.start)))
            .with_label(span, "the first character that is not UTF-8")
    });
    warnings.collect()
}
