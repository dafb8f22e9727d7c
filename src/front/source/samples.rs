//! The repository's programs, for unit tests.

use std::fs;
use std::path::{Path, PathBuf};

/// Each program under `folder`, which is relative to the package, with its text and in order of path.
pub(crate) fn programs_under(folder: impl AsRef<Path>) -> Vec<(PathBuf, String)> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let read = |path: PathBuf| match path.extension() {
        None if path.is_dir() => programs_under(path),
        Some(extension) if extension == "caps" => vec![(path.clone(), fs::read_to_string(path).unwrap())],
        _ => Vec::new(),
    };
    paths.into_iter().flat_map(read).collect()
}
