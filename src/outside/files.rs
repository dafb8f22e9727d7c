//! The files that a program may read and write.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{self, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Files;
use super::replace::replace;

pub(super) struct FileSystem {
    access: Files,
    /// What a sandboxed program has written, by absolute path.
    written: Mutex<FxHashMap<PathBuf, Arc<[u8]>>>,
    /// What has been read from the files that are open, and the most that this may be.
    bytes_read: AtomicUsize,
    max_bytes: usize,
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

    pub(super) fn write(&self, path: &str, text: &str) -> io::Result<()> {
        match self.access {
            Files::Denied => Err(denied()),
            Files::Allowed => replace(path.as_ref(), text.as_bytes()),
            Files::Sandboxed => {
                let key = sandbox_key(path)?;
                self.written.lock().insert(key, text.as_bytes().into());
                Ok(())
            }
        }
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
