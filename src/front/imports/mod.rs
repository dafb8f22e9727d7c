//! Finding and reading the files that a program imports.
//!
//! This comes before parsing, and adds each file to the program's [`Source`], so that the checker does no input of its
//! own. An import that fails is recorded there too, for the checker to report among the other errors.

pub(crate) mod library;
#[cfg(test)]
mod reference;

use std::fs::{self, Metadata};
use std::io;
use std::path::{self, Component, Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::front::source::decode::{ReadError, describe};
use crate::front::source::{FileId, MAX_SOURCE_BYTES, Refusal, Source, Unreadable};
use crate::front::syntax;

/// Where imports may lead. The standard library is always there.
#[derive(Clone, Copy, Default)]
pub(crate) struct Access<'a> {
    /// If given, only the files under these folders can be imported, after any links are followed.
    pub(crate) folders: Option<&'a [PathBuf]>,
    /// An editor's text for the files that it has open, by [`real_path`]. It hides what is saved.
    pub(crate) unsaved: Option<&'a FxHashMap<PathBuf, String>>,
}

/// Where a file of the program came from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    /// A file on disk, with its [`real_path`].
    File(PathBuf),
    Library,
    /// A string or a stream, with the folder in which its imports are looked for.
    Text(PathBuf),
}

/// What makes two paths one file.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    Path(PathBuf),
    /// A device and an inode, which hard links share, as do spellings that the file system takes as one.
    #[cfg(unix)]
    Inode(u64, u64),
    Library(&'static str),
}

impl Identity {
    fn of(real: &Path, metadata: Option<Metadata>) -> Self {
        match metadata {
            #[cfg(unix)]
            Some(found) => {
                use std::os::unix::fs::MetadataExt;
                Self::Inode(found.dev(), found.ino())
            }
            _ => Self::Path(real.into()),
        }
    }
}

impl Origin {
    /// The origin of a main file that was read from `path`. A pipe has no folder, so its imports start from the current
    /// one.
    pub(crate) fn at(path: &Path) -> Self {
        if path.is_file() { Self::File(real_path(path)) } else { Self::Text(PathBuf::new()) }
    }
}

/// Adds all that the only file of `source` imports, directly or not. It gives the origin of each file, in order.
pub(crate) fn load(source: &mut Source, main: Origin, access: Access) -> Vec<Origin> {
    let mut known = FxHashMap::default();
    if let Origin::File(real) = &main {
        known.insert(Identity::of(real, fs::metadata(real).ok()), FileId::MAIN);
    }
    // An editor shows a file of the library as a copy on disk, and `capsule test std` reads the package's own. A main
    // file that has exactly the built-in text is therefore the library's. Its name says nothing.
    if library::FILES.iter().any(|(_, text)| *text == source.file_text(FileId::MAIN)) {
        source.mark_library(FileId::MAIN);
    }
    let mut loader = Loader { source, access, origins: vec![main], known };
    let mut importer = FileId::MAIN;
    while (importer.0 as usize) < loader.origins.len() {
        for (span, path) in syntax::import_paths(&loader.source.text, loader.source.file_span(importer)) {
            let outcome = loader.import(importer, &path);
            loader.source.set_import(span, outcome);
        }
        importer.0 += 1;
    }
    if may_sort_by_function(&loader.source.text) {
        // This fails only for a program at the limit of its size, and the checker then says what is missing.
        let _ = loader.library_file(FileId::MAIN, library::SORTING);
    }
    loader.origins
}

/// Whether a call of `sort` with an argument could be anywhere in this text.
fn may_sort_by_function(text: &str) -> bool {
    let mut after_each = text.match_indices("sort").map(|(start, word)| text[start + word.len()..].trim_start());
    after_each.any(|rest| !rest.starts_with("()") && rest.starts_with(['(', '/']))
}

struct Loader<'a> {
    source: &'a mut Source,
    access: Access<'a>,
    origins: Vec<Origin>,
    known: FxHashMap<Identity, FileId>,
}

impl Loader<'_> {
    fn import(&mut self, importer: FileId, path: &str) -> Result<FileId, Refusal> {
        let folder = match &self.origins[importer.0 as usize] {
            Origin::File(real) if !path.starts_with(library::PREFIX) => real.parent().unwrap_or(real),
            Origin::Text(folder) if !path.starts_with(library::PREFIX) => folder,
            _ => return self.library_file(importer, path),
        };
        let written = folder.join(path);
        let real = real_path(&written);
        // This comes first, so that a script cannot learn which files there are elsewhere.
        if let Some(folders) = self.access.folders
            && !folders.iter().any(|folder| real.starts_with(real_path(folder)))
        {
            let why = match folders {
                [] => "this program may import only the standard library",
                _ => "it is outside the folders from which this program may import",
            };
            return Err(self.refusal(importer, path, why));
        }
        let name = self.shown_name(importer, path, &real);
        let (unsaved, metadata) = (self.access.unsaved.and_then(|files| files.get(&real)), fs::metadata(&real));
        let why = match &metadata {
            _ if unsaved.is_some() => None,
            Ok(found) if found.is_file() => None,
            Ok(found) if found.is_dir() => Some("it is a folder".into()),
            // A pipe or a device could keep the reader waiting for ever.
            Ok(_) => Some("it is not an ordinary file".into()),
            Err(error) => Some(describe(error)),
        };
        if let Some(why) = why {
            let hint = self.suggestion(path, &real, metadata.err());
            return Err(Refusal { hint, ..self.refusal(importer, &name, &why) });
        }
        self.add(importer, Identity::of(&real, metadata.ok()), Origin::File(real.clone()), || match unsaved {
            Some(text) => Source::from_text(name, text),
            None => match fs::File::open(&real) {
                Ok(file) => Source::decode(name, file),
                Err(error) => Err(Unreadable { name, cause: error.into() }),
            },
        })
    }

    fn library_file(&mut self, importer: FileId, path: &str) -> Result<FileId, Refusal> {
        let Some((name, text)) = library::find(path) else {
            let paths = library::paths().collect::<Vec<_>>().join("`, `");
            let hint = format!("it has `{paths}`; for a folder of your own, write `./{path}`");
            return Err(Refusal { hint: Some(hint), ..self.refusal(importer, path, "the standard library lacks it") });
        };
        let file = self.add(importer, Identity::Library(name), Origin::Library, || Source::from_text(name, text))?;
        self.source.mark_library(file);
        Ok(file)
    }

    fn add(
        &mut self,
        importer: FileId,
        identity: Identity,
        origin: Origin,
        read: impl FnOnce() -> Result<Source, Unreadable>,
    ) -> Result<FileId, Refusal> {
        if let Some(&file) = self.known.get(&identity) {
            return Ok(file);
        }
        let file =
            read().and_then(|file| self.source.append(file)).map_err(|Unreadable { name, cause }| match cause {
                ReadError::TooLong => {
                    let why = format!("the program would be larger than {} MiB, the limit", MAX_SOURCE_BYTES >> 20);
                    Refusal { is_too_long: true, ..self.refusal(importer, &name, &why) }
                }
                _ => self.refusal(importer, &name, &cause.to_string()),
            })?;
        self.known.insert(identity, file);
        self.origins.push(origin);
        Ok(file)
    }

    /// The name that messages show for an imported file. It is built from the importer's name, so it is relative if the
    /// main file's path was. If a link makes that path lead to another file, the real path is shown.
    fn shown_name(&self, importer: FileId, path: &str, real: &Path) -> String {
        let shown = tidied(&match &self.origins[importer.0 as usize] {
            Origin::Text(folder) => folder.join(path),
            _ => Path::new(self.source.file_name(importer)).with_file_name("").join(path),
        });
        if real_path(&shown) == real { &shown } else { real }.display().to_string()
    }

    fn refusal(&self, importer: FileId, name: &str, why: &str) -> Refusal {
        let message = format!("`{}` cannot import `{name}`: {why}", self.source.file_name(importer));
        Refusal { message, hint: None, is_too_long: false }
    }

    fn suggestion(&self, path: &str, real: &Path, error: Option<io::Error>) -> Option<String> {
        let in_library = format!("{}{path}", library::PREFIX);
        Some(match error?.kind() {
            io::ErrorKind::NotFound if real.with_added_extension("caps").is_file() => format!("write `{path}.caps`"),
            io::ErrorKind::NotFound if library::find(&in_library).is_some() => format!("did you mean `{in_library}`?"),
            io::ErrorKind::NotFound => "the path starts from the folder of the importing file".into(),
            _ => return None,
        })
    }
}

/// The absolute path with no links in it. As much of it as does not exist is taken as written.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    let absolute = path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.into());
    let resolve = |path: &Path| {
        let found =
            path.ancestors().find_map(|start| Some((start.canonicalize().ok()?, path.strip_prefix(start).ok()?)));
        found.map_or_else(|| path.into(), |(start, rest)| tidied(&start.join(rest)))
    };
    // Tidying `missing/../link` uncovers a link, which the second round follows.
    absolute.canonicalize().unwrap_or_else(|_| resolve(&resolve(&absolute)))
}

/// Removes each `.` from a path, and each `name/..`.
fn tidied(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => _ = tidy.pop(),
            Component::ParentDir if tidy.has_root() => {}
            _ => tidy.push(part),
        }
    }
    tidy
}
