//! A program's text, and positions in it.
//!
//! The files of a program lie end to end in one text. An offset therefore names its file as well as
//! its place in it, and a [`Span`] takes eight bytes however many files there are.

pub(crate) mod decode;
pub(crate) mod encode;
#[cfg(test)]
pub(crate) mod samples;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use decode::{ReadError, TextReader};

/// The most text that a program's files may have together. It is far above any real program, and low enough that every
/// offset fits a [`Span`].
pub(crate) const MAX_SOURCE_BYTES: usize = 64 << 20;

/// A range of bytes in [`Source::text`], within one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Span {
    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(crate) fn covers(self, inner: Span) -> bool {
        self.start <= inner.start && inner.end <= self.end
    }
}

/// A file's index in its [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FileId(pub(crate) u32);

impl FileId {
    pub(crate) const MAIN: FileId = FileId(0);
}

/// The text of a program: its main file, and then those that it imports.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// The main file's path, or another name to show for it in messages.
    pub(crate) name: String,
    /// Every file, with a `\n` between each and the next. It has no byte-order marks, and no other line ends.
    pub(crate) text: String,
    /// Where each file lies in `text`.
    files: Vec<Span>,
    /// The names of the files after the first.
    imported_names: Vec<String>,
    /// In each file that is not valid UTF-8, the first character that was read as Windows-1252.
    legacy_characters: Vec<Span>,
    /// The files that belong to the standard library.
    library: BTreeSet<FileId>,
    /// What each import gave, by the span of its quoted path.
    imports: BTreeMap<Span, Result<FileId, Refusal>>,
    line_starts: OnceLock<Vec<u32>>,
}

/// Why an import gives no file.
#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
    pub(crate) is_too_long: bool,
}

/// Why a file gave no text.
#[derive(Debug)]
pub(crate) struct Unreadable {
    pub(crate) name: String,
    pub(crate) cause: ReadError,
}

impl Source {
    pub(crate) fn read(path: impl AsRef<Path>) -> Result<Source, Unreadable> {
        let name = path.as_ref().display().to_string();
        match fs::File::open(path) {
            Ok(file) => Self::decode(name, file),
            Err(error) => Err(Unreadable { name, cause: error.into() }),
        }
    }

    /// Decodes a `&[u8]` or any other stream, in whichever form it was saved.
    pub(crate) fn decode(name: impl Into<String>, bytes: impl Read) -> Result<Source, Unreadable> {
        Self::from_reader(name.into(), TextReader::new(bytes))
    }

    pub(crate) fn from_text(name: impl Into<String>, text: &str) -> Result<Source, Unreadable> {
        Self::from_reader(name.into(), TextReader::utf8(text.as_bytes()))
    }

    fn from_reader(name: String, mut reader: TextReader<impl Read>) -> Result<Source, Unreadable> {
        let text = match reader.read_all(MAX_SOURCE_BYTES) {
            Ok(text) => text,
            Err(cause) => return Err(Unreadable { name, cause }),
        };
        let files = vec![Span { start: 0, end: text.len() as u32 }];
        let legacy = reader.first_legacy_character();
        let legacy = legacy.map(|at| Span { start: at as u32, end: text.ceil_char_boundary(at + 1) as u32 });
        let legacy_characters = legacy.into_iter().collect();
        let (imported_names, library, imports, line_starts) = Default::default();
        Ok(Source { name, text, files, imported_names, legacy_characters, library, imports, line_starts })
    }

    /// Adds another source's only file after the last of this one.
    pub(crate) fn append(&mut self, file: Source) -> Result<FileId, Unreadable> {
        if self.text.len() + file.text.len() >= MAX_SOURCE_BYTES {
            return Err(Unreadable { name: self.name.clone(), cause: ReadError::TooLong });
        }
        self.text.push('\n');
        let start = self.text.len() as u32;
        let moved = |span: &Span| Span { start: start + span.start, end: start + span.end };
        self.text.push_str(&file.text);
        self.files.push(moved(&file.files[0]));
        self.legacy_characters.extend(file.legacy_characters.iter().map(moved));
        self.imported_names.push(file.name);
        self.line_starts.take();
        Ok(FileId(self.files.len() as u32 - 1))
    }

    pub(crate) fn files(&self) -> impl ExactSizeIterator<Item = FileId> + use<> {
        (0..self.files.len() as u32).map(FileId)
    }

    pub(crate) fn mark_library(&mut self, file: FileId) {
        self.library.insert(file);
    }

    pub(crate) fn is_library(&self, file: FileId) -> bool {
        self.library.contains(&file)
    }

    pub(crate) fn file_text(&self, file: FileId) -> &str {
        &self.text[self.file_span(file).range()]
    }

    pub(crate) fn set_import(&mut self, path: Span, outcome: Result<FileId, Refusal>) {
        self.imports.insert(path, outcome);
    }

    /// What the import with this quoted path gave, if it has been tried.
    pub(crate) fn import_at(&self, path: Span) -> Option<&Result<FileId, Refusal>> {
        self.imports.get(&path)
    }

    /// The quoted path in the first import of a file.
    pub(crate) fn import_of(&self, file: FileId) -> Option<Span> {
        self.imports.iter().find(|(_, outcome)| matches!(outcome, Ok(found) if *found == file)).map(|(&path, _)| path)
    }

    /// The file that holds an offset, or that ends there.
    pub(crate) fn file_at(&self, offset: u32) -> FileId {
        FileId(self.files.partition_point(|file| file.start <= offset) as u32 - 1)
    }

    pub(crate) fn file_name(&self, file: FileId) -> &str {
        if file == FileId::MAIN { &self.name } else { &self.imported_names[file.0 as usize - 1] }
    }

    pub(crate) fn file_span(&self, file: FileId) -> Span {
        self.files[file.0 as usize]
    }

    pub(crate) fn legacy_characters(&self) -> &[Span] {
        &self.legacy_characters
    }

    /// The line in its file and the column, in code points, of a byte offset. Both count from 1.
    pub(crate) fn position(&self, offset: u32) -> (usize, usize) {
        let first_line = self.line_index(self.file_span(self.file_at(offset)).start as usize);
        let offset = self.text.floor_char_boundary(offset as usize);
        let line = self.line_index(offset);
        (line - first_line + 1, self.text[self.line_starts()[line] as usize..offset].chars().count() + 1)
    }

    /// `file:line:column`
    pub(crate) fn location(&self, offset: u32) -> String {
        let (line, column) = self.position(offset);
        format!("{}:{line}:{column}", self.file_name(self.file_at(offset)))
    }

    /// The line of the whole text that holds a byte offset, counting from 0.
    pub(crate) fn line_index(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start as usize <= offset) - 1
    }

    /// The bytes of a line of the whole text, without its `\n`.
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
