//! One file, checked as a program with all that it imports, and the protocol's positions in it.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use ls_types::{Position, Range};
use rustc_hash::FxHashMap;

use crate::front::check::index::{Index, Mention};
use crate::front::diagnostic::{Diagnostic, encoding_warnings};
use crate::front::imports::{self, Access, Origin};
use crate::front::source::{FileId, Source, Span};
use crate::front::syntax::tree::Tree;
use crate::front::syntax::{self, Report};
use crate::front::{check, prove, typed};

/// The editor's text for the files that it has open, by their real paths.
pub(super) type Unsaved = FxHashMap<PathBuf, String>;

pub(super) struct Analysis {
    pub(super) source: Source,
    pub(super) origins: Vec<Origin>,
    /// The checker's diagnostics. [`Self::diagnostics`] adds the prover's warnings.
    found: Vec<Diagnostic>,
    pub(super) index: Index,
    /// The checked program, unless it has an error.
    pub(super) program: Option<typed::Program>,
    checks: OnceCell<Vec<prove::Check>>,
    tree: OnceCell<Tree>,
}

impl Analysis {
    /// With `completing`, the index also lists what could stand in place of the name that starts at that offset.
    pub(super) fn of(origin: &Origin, text: &str, unsaved: &Unsaved, completing: Option<u32>) -> Self {
        let name = match origin {
            Origin::File(path) => path.display().to_string(),
            _ => "untitled".into(),
        };
        let (mut source, unreadable) = match Source::from_text(&name, text) {
            Ok(source) => (source, None),
            Err(why) => (Source::from_text(name, "").expect("no text is valid text"), Some(Diagnostic::from(why))),
        };
        let origins = imports::load(&mut source, origin.clone(), Access { folders: None, unsaved: Some(unsaved) });
        let checked = check::check(&source, &check::Options { index: true, completing, ..check::Options::default() });
        let found = unreadable.into_iter().chain(encoding_warnings(&source)).chain(checked.diagnostics).collect();
        let (index, program) = (checked.index.unwrap_or_default(), checked.program);
        Self { source, origins, found, index, program, checks: OnceCell::new(), tree: OnceCell::new() }
    }

    /// The same program with another text for its main file.
    pub(super) fn with_text(&self, text: &str, unsaved: &Unsaved, completing: Option<u32>) -> Self {
        Self::of(&self.origins[0], text, unsaved, completing)
    }

    pub(super) fn text(&self) -> &str {
        self.source.file_text(FileId::MAIN)
    }

    pub(super) fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.found.iter().filter(|found| !found.is_warning)
    }

    /// What `capsule check` reports.
    pub(super) fn diagnostics(&self) -> Vec<Diagnostic> {
        let mut diagnostics = self.found.clone();
        if let Some(program) = &self.program {
            prove::add_warnings(program, self.checks(), &mut diagnostics);
        }
        diagnostics
    }

    pub(super) fn checks(&self) -> &[prove::Check] {
        self.checks.get_or_init(|| self.program.as_ref().map_or_else(Vec::new, prove::checks))
    }

    pub(super) fn tree(&self) -> &Tree {
        self.tree.get_or_init(|| syntax::parse_program(&self.source, &mut Report::default()))
    }

    pub(super) fn file_of(&self, span: Span) -> FileId {
        self.source.file_at(span.start)
    }

    pub(super) fn is_in_main(&self, span: Span) -> bool {
        self.file_of(span) == FileId::MAIN
    }

    /// The real path of a file, unless it is built in or has never been saved.
    pub(super) fn path(&self, file: FileId) -> Option<&Path> {
        if let Origin::File(path) = &self.origins[file.0 as usize] { Some(path) } else { None }
    }

    pub(super) fn file_with_path(&self, path: &Path) -> Option<FileId> {
        self.source.files().find(|&file| self.path(file) == Some(path))
    }

    /// The protocol counts lines from 0, and columns in UTF-16 code units.
    pub(super) fn position(&self, offset: u32) -> Position {
        let source = &self.source;
        let end = source.text.floor_char_boundary(offset as usize);
        let (line, first) = (source.line_index(end), source.file_span(source.file_at(offset)).start);
        let start = source.line_range(line).map_or(end, |line| line.start);
        let character = source.text[start..end].encode_utf16().count();
        Position::new((line - source.line_index(first as usize)) as u32, character as u32)
    }

    pub(super) fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start), self.position(span.end))
    }

    /// The position as an empty span in the main file. A position beyond the end of a line or the file means that end.
    pub(super) fn cursor(&self, Position { line, character }: Position) -> Span {
        let text = self.text();
        let line = self.source.line_range(line as usize).filter(|line| line.end <= text.len());
        let offset = line.map_or(text.len(), |line| {
            let mut units = 0;
            let beyond = text[line.clone()].char_indices().find(|(_, next)| {
                units += next.len_utf16();
                units > character as usize
            });
            beyond.map_or(line.end, |(column, _)| line.start + column)
        });
        Span { start: offset as u32, end: offset as u32 }
    }

    pub(super) fn mention_at(&self, position: Position) -> Option<&Mention> {
        self.index.mention_at(self.cursor(position))
    }
}
