//! A program's text, and positions in it.

pub(crate) mod decode;
#[cfg(test)]
pub(crate) mod samples;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use decode::{ReadError, TextReader};

use crate::diagnostic::{Diagnostic, ErrorKind};

/// Far above any real program, and low enough that every offset fits a [`Span`].
const MAX_SOURCE_BYTES: usize = 64 << 20;

/// A range of bytes in [`Source::text`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

#[derive(Debug)]
pub(crate) struct Source {
    /// The path, or another name to show in messages.
    pub(crate) name: String,
    /// Has no byte-order mark, and `\n` is its only line end.
    pub(crate) text: String,
    line_starts: OnceLock<Vec<u32>>,
}

/// A source with the warnings about its encoding, or why there is none.
pub(crate) type Decoded = Result<(Source, Vec<Diagnostic>), Diagnostic>;

impl Source {
    pub(crate) fn read(path: impl AsRef<Path>) -> Decoded {
        let name = path.as_ref().display().to_string();
        match File::open(path) {
            Ok(file) => Self::decode(name, file),
            Err(error) => Err(refusal(&name, error.into())),
        }
    }

    /// Decodes a `&[u8]` or any other stream, in whichever form it was saved.
    pub(crate) fn decode(name: impl Into<String>, bytes: impl Read) -> Decoded {
        Self::from_reader(name.into(), TextReader::new(bytes))
    }

    pub(crate) fn from_text(name: impl Into<String>, text: &str) -> Result<Source, Diagnostic> {
        Self::from_reader(name.into(), TextReader::utf8(text.as_bytes())).map(|(source, _)| source)
    }

    fn from_reader(name: String, mut reader: TextReader<impl Read>) -> Decoded {
        let text = reader.read_all(MAX_SOURCE_BYTES).map_err(|error| refusal(&name, error))?;
        let source = Source { name, text, line_starts: OnceLock::new() };
        let warning = reader.first_legacy_character().map(|offset| {
            let span = Span { start: offset as u32, end: source.text.ceil_char_boundary(offset + 1) as u32 };
            decode::legacy_warning(&source.name).with_label(span, "the first character that is not UTF-8")
        });
        Ok((source, warning.into_iter().collect()))
    }

    /// The line and the column, in code points, of a byte offset. Both count from 1.
    pub(crate) fn position(&self, offset: u32) -> (usize, usize) {
        let offset = self.text.floor_char_boundary(offset as usize);
        let line = self.line_index(offset);
        (line + 1, self.text[self.line_starts()[line] as usize..offset].chars().count() + 1)
    }

    /// `name:line:column`
    pub(crate) fn location(&self, offset: u32) -> String {
        let (line, column) = self.position(offset);
        format!("{}:{line}:{column}", self.name)
    }

    /// The line that holds a byte offset, counting from 0.
    pub(crate) fn line_index(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start as usize <= offset) - 1
    }

    /// The bytes of a line, without its `\n`.
    pub(crate) fn line_range(&self, index: usize) -> Option<Range<usize>> {
        let starts = self.line_starts();
        let end = starts.get(index + 1).map_or(self.text.len(), |&next| next as usize - 1);
        Some(*starts.get(index)? as usize..end)
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let later = memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|end| end as u32 + 1);
            std::iter::once(0).chain(later).collect()
        })
    }
}

fn refusal(name: &str, error: ReadError) -> Diagnostic {
    match error {
        ReadError::TooLong => Diagnostic::error(
            ErrorKind::Limit,
            format!("`{name}` is larger than {} MiB, the limit for a program", MAX_SOURCE_BYTES >> 20),
        ),
        _ => Diagnostic::error(ErrorKind::Io, format!("cannot read `{name}`: {error}")),
    }
}
