//! The files that the editor has open, their analyses, and the URIs of all files.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ls_types::{Diagnostic, Location, PublishDiagnosticsParams, Uri};
use tempfile::TempDir;

use super::analysis::{Analysis, Unsaved};
use super::{Answer, diagnostics};
use crate::front::imports::{Origin, real_path};
use crate::front::source::{FileId, Span};

/// Gives the programs under some folders. The command supplies it, since the server may not import the command.
pub(crate) type Search = fn(&[PathBuf]) -> Vec<PathBuf>;

/// Diagnostics by the file that they are in.
pub(super) type Reports = BTreeMap<Uri, Vec<Diagnostic>>;

pub(super) struct Workspace {
    folders: Vec<PathBuf>,
    search: Search,
    /// The open documents, with the most recently edited one last.
    documents: Vec<Document>,
    pub(super) unsaved: Unsaved,
    /// What the editor was last told.
    published: Reports,
    has_closed: bool,
    /// Copies of the standard library's files, for the editor to open.
    library: OnceCell<Option<TempDir>>,
}

struct Document {
    uri: Uri,
    version: i32,
    origin: Origin,
    text: String,
    analysis: Option<Rc<Analysis>>,
    /// The diagnostics of the last analysis that was reported, which may be older than `analysis`.
    reports: Reports,
    is_stale: bool,
}

fn path_of(uri: &Uri) -> Option<PathBuf> {
    uri.to_file_path().filter(|_| uri.scheme().as_str() == "file").map(|path| real_path(&path))
}

impl Workspace {
    pub(super) fn new(folders: &[Uri], search: Search) -> Self {
        let folders = folders.iter().filter_map(path_of).collect();
        let (documents, unsaved, published, library) = Default::default();
        Self { folders, search, documents, unsaved, published, has_closed: false, library }
    }

    /// Opens a document, or gives it a new text.
    pub(super) fn edit(&mut self, uri: Uri, version: i32, text: String) {
        let reports = self.remove(&uri).unwrap_or_default();
        let origin = match path_of(&uri) {
            Some(path) => {
                self.invalidate_file(&path);
                self.unsaved.insert(path.clone(), text.clone());
                Origin::File(path)
            }
            None => Origin::Text(self.folders.first().cloned().unwrap_or_default()),
        };
        self.documents.push(Document { uri, version, origin, text, analysis: None, reports, is_stale: true });
    }

    pub(super) fn close(&mut self, uri: &Uri) {
        self.has_closed |= self.remove(uri).is_some();
        if let Some(path) = path_of(uri) {
            self.unsaved.remove(&path);
            self.invalidate_file(&path);
        }
    }

    fn remove(&mut self, uri: &Uri) -> Option<Reports> {
        let index = self.documents.iter().position(|document| document.uri == *uri)?;
        Some(self.documents.remove(index).reports)
    }

    /// Drops each analysis that includes the file. One with an error goes too, since it may have failed to import it.
    fn invalidate_file(&mut self, path: &Path) {
        self.invalidate(|analysis| analysis.program.is_none() || analysis.file_with_path(path).is_some());
    }

    pub(super) fn invalidate(&mut self, is_outdated: impl Fn(&Analysis) -> bool) {
        for document in &mut self.documents {
            document.is_stale |= document.analysis.take_if(|analysis| is_outdated(analysis)).is_some();
        }
    }

    pub(super) fn analysis(&mut self, uri: &Uri) -> Answer<Rc<Analysis>> {
        let document = self.documents.iter_mut().find(|document| document.uri == *uri);
        let Document { origin, text, analysis, .. } =
            document.ok_or_else(|| format!("`{}` is not open", uri.as_str()))?;
        Ok(analysis.get_or_insert_with(|| Rc::new(Analysis::of(origin, text, &self.unsaved, None))).clone())
    }

    pub(super) fn needs_publishing(&self) -> bool {
        self.has_closed || self.documents.iter().any(|document| document.is_stale)
    }

    /// Checks the stale document that was edited last, and gives what the editor must then be told.
    pub(super) fn report_next(&mut self) -> Vec<PublishDiagnosticsParams> {
        self.has_closed = false;
        let mut checked = None;
        if let Some(index) = self.documents.iter().rposition(|document| document.is_stale) {
            self.documents[index].is_stale = false;
            let uri = checked.insert(self.documents[index].uri.clone());
            if let Ok(analysis) = self.analysis(uri) {
                self.documents[index].reports = diagnostics::reports(self, uri, &analysis);
            }
        }
        let current = self.all_reports();
        let mut uris: BTreeSet<&Uri> = current.keys().chain(self.published.keys()).chain(&checked).collect();
        uris.retain(|&uri| Some(uri) == checked.as_ref() || current.get(uri) != self.published.get(uri));
        let updates = uris.into_iter().map(|uri| PublishDiagnosticsParams {
            uri: uri.clone(),
            diagnostics: current.get(uri).cloned().unwrap_or_default(),
            version: self.document(uri).filter(|document| !document.is_stale).map(|document| document.version),
        });
        let updates = updates.collect();
        self.published = current;
        updates
    }

    fn document(&self, uri: &Uri) -> Option<&Document> {
        self.documents.iter().find(|document| document.uri == *uri)
    }

    pub(super) fn line_end(&self, uri: &Uri) -> &'static str {
        if self.document(uri).is_some_and(|document| document.text.contains("\r\n")) { "\r\n" } else { "\n" }
    }

    /// The diagnostics to show. An open file has those of its own check, and a closed one those of its open importers.
    fn all_reports(&self) -> Reports {
        let mut all = Reports::new();
        for document in &self.documents {
            let counts = |uri: &Uri| *uri == document.uri || self.document(uri).is_none();
            for (uri, found) in document.reports.iter().filter(|(uri, _)| counts(uri)) {
                let known = all.entry(uri.clone()).or_default();
                known.extend(found.iter().filter(|found| !known.contains(found)).cloned().collect::<Vec<_>>());
            }
        }
        all
    }

    /// The URI of a file of the program whose main file has the URI `main`.
    pub(super) fn uri(&self, main: &Uri, analysis: &Analysis, file: FileId) -> Option<Uri> {
        match &analysis.origins[file.0 as usize] {
            Origin::Text(_) => Some(main.clone()),
            Origin::File(path) => self.uri_of_path(path),
            Origin::Library => {
                let folder = self.library.get_or_init(|| TempDir::with_prefix("capsule-").ok()).as_ref()?;
                let path = folder.path().join(analysis.source.file_name(file));
                if !path.exists() {
                    fs::create_dir_all(path.parent()?).ok()?;
                    fs::write(&path, analysis.source.file_text(file)).ok()?;
                }
                Uri::from_file_path(path)
            }
        }
    }

    /// An open file keeps the editor's own spelling, which may go through a link.
    fn uri_of_path(&self, path: &Path) -> Option<Uri> {
        let open = self.documents.iter().find(|document| matches!(&document.origin, Origin::File(own) if own == path));
        open.map(|document| document.uri.clone()).or_else(|| Uri::from_file_path(path))
    }

    pub(super) fn location(&self, main: &Uri, analysis: &Analysis, span: Span) -> Option<Location> {
        Some(Location::new(self.uri(main, analysis, analysis.file_of(span))?, analysis.range(span)))
    }

    /// The real path of every program in the editor's folders, or else in that of `near`, and of each open one.
    pub(super) fn files(&self, near: &Path) -> BTreeSet<PathBuf> {
        let mut folders = self.folders.clone();
        if !folders.iter().any(|folder| near.starts_with(folder)) {
            folders.extend(near.parent().map(Path::to_owned));
        }
        (self.search)(&folders).iter().map(|path| real_path(path)).chain(self.unsaved.keys().cloned()).collect()
    }
}
