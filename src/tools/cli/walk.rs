//! Finding the programs in the files and folders that a command is given.

use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::load::cannot;
use crate::front::diagnostic::Diagnostic;

/// Expands `paths` into files, each listed once. A folder gives the files under it whose names end in `suffix`, in
/// order of name, and any other path gives itself. With no paths it searches the current folder. Hidden entries and
/// links to folders are skipped.
pub(super) fn files(paths: &[PathBuf], suffix: &str) -> Vec<Result<PathBuf, Diagnostic>> {
    let mut found = Vec::new();
    if paths.is_empty() {
        search(Path::new(""), suffix, &mut found);
    }
    for path in paths {
        if path.is_dir() { search(path, suffix, &mut found) } else { found.push(Ok(path.clone())) }
    }
    let mut seen = FxHashSet::default();
    found.retain(|file| {
        file.as_ref().ok().and_then(|path| path.canonicalize().ok()).is_none_or(|real| seen.insert(real))
    });
    found
}

fn search(folder: &Path, suffix: &str, found: &mut Vec<Result<PathBuf, Diagnostic>>) {
    let listed = Path::new(".").join(folder);
    let mut entries: Vec<_> = match fs::read_dir(&listed).and_then(Iterator::collect) {
        Ok(entries) => entries,
        Err(error) => return found.push(Err(cannot("list", if folder == "" { &listed } else { folder }, &error))),
    };
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let (name, path) = (entry.file_name().into_encoded_bytes(), folder.join(entry.file_name()));
        if name.starts_with(b".") {
            continue;
        }
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(&path, suffix, found);
        } else if name.ends_with(suffix.as_bytes()) && (path.is_file() || !path.exists()) {
            found.push(Ok(path));
        }
    }
}
