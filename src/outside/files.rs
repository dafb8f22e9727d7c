//! The files that a program may read and write.

use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{self, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Files;
use super::replace::{append, replace};

pub(super) struct FileSystem {
    access: Files,
    /// What a sandboxed program has written, by absolute path.
    written: Mutex<FxHashMap<PathBuf, Arc<[u8]>>>,
    /// The bytes read so far from all the files that are open. It may not exceed `max_bytes`.
    bytes_read: AtomicUsize,
    max_bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    File,
    Folder,
}

/// An open file. Its text is not yet on the run's meter, so the open files share one allowance.
pub(super) struct Reading<'a> {
    files: &'a FileSystem,
    stream: Box<dyn Read>,
    bytes_read: usize,
}

impl Read for Reading<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.bytes_read += count;
        let total = self.files.bytes_read.fetch_add(count, Relaxed) + count;
        if total > self.files.max_bytes { Err(io::ErrorKind::OutOfMemory.into()) } else { Ok(count) }
    }
}

impl Drop for Reading<'_> {
    fn drop(&mut self) {
        self.files.bytes_read.fetch_sub(self.bytes_read, Relaxed);
    }
}

impl FileSystem {
    pub(super) fn new(access: Files, max_bytes: usize) -> Self {
        Self { access, written: Mutex::default(), bytes_read: AtomicUsize::new(0), max_bytes }
    }

    pub(super) fn open(&self, path: &str) -> io::Result<Reading<'_>> {
        let written = match self.access {
            Files::Denied => return Err(denied()),
            Files::Allowed => None,
            Files::Sandboxed => sandbox_key(path).ok().and_then(|key| self.written.lock().get(&key).cloned()),
        };
        let stream: Box<dyn Read> = match written {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => Box::new(File::open(path)?),
        };
        Ok(Reading { files: self, stream, bytes_read: 0 })
    }

    pub(super) fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        let mut contents = Vec::new();
        self.open(path)?.read_to_end(&mut contents).map(|_| contents)
    }

    pub(super) fn write(&self, path: &str, contents: &[u8]) -> io::Result<()> {
        match self.access {
            Files::Denied => Err(denied()),
            Files::Allowed => replace(path.as_ref(), contents),
            Files::Sandboxed => {
                let key = sandbox_key(path)?;
                self.written.lock().insert(key, contents.into());
                Ok(())
            }
        }
    }

    pub(super) fn append(&self, path: &str, contents: &[u8]) -> io::Result<()> {
        match self.access {
            Files::Denied => Err(denied()),
            Files::Allowed => append(path.as_ref(), contents),
            // A device has no contents to keep, and reading it might never end.
            Files::Sandboxed if fs::metadata(path).is_ok_and(|found| !found.is_file()) => self.write(path, contents),
            Files::Sandboxed => {
                let old = if self.entry(path)?.is_some() { self.read(path)? } else { Vec::new() };
                self.write(path, &[&old, contents].concat())
            }
        }
    }

    pub(super) fn entry(&self, path: &str) -> io::Result<Option<Entry>> {
        let is_written = || sandbox_key(path).is_ok_and(|key| self.written.lock().contains_key(&key));
        match self.access {
            Files::Denied => Err(denied()),
            Files::Sandboxed if is_written() => Ok(Some(Entry::File)),
            _ => Ok(fs::metadata(path).ok().map(|found| if found.is_dir() { Entry::Folder } else { Entry::File })),
        }
    }

    /// The names in a folder, sorted by code point.
    pub(super) fn list(&self, path: &str) -> io::Result<Vec<String>> {
        if self.entry(path)? == Some(Entry::File) {
            return Err(io::Error::other("it is a file, not a folder"));
        }
        let mut names = fs::read_dir(path)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
        if self.access == Files::Sandboxed {
            let (folder, written) = (fs::canonicalize(path)?, self.written.lock());
            let inside = written.keys().filter(|key| key.parent() == Some(&folder));
            names.extend(inside.filter_map(|key| key.file_name().map(Into::into)));
        }
        names.sort_unstable();
        names.dedup();
        Ok(names.iter().map(|name| name.to_string_lossy().into_owned()).collect())
    }
}

/// One name for all spellings of a path. It fails where a real write would: no such folder, or not a file.
fn sandbox_key(path: &str) -> io::Result<PathBuf> {
    if path.is_empty() {
        return Err(io::ErrorKind::NotFound.into());
    }
    let path = path::absolute(path)?;
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) if !path.is_dir() => Ok(folder.canonicalize()?.join(name)),
        _ => Err(io::ErrorKind::IsADirectory.into()),
    }
}

fn denied() -> io::Error {
    io::Error::other("this program is not allowed to use files")
}
