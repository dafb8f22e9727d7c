//! The files that a program may read and write.

use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{self, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Files;

pub(super) struct FileSystem {
    access: Files,
    /// What a sandboxed program has written, by absolute path.
    written: Mutex<FxHashMap<PathBuf, Arc<[u8]>>>,
}

impl FileSystem {
    pub(super) fn new(access: Files) -> Self {
        Self { access, written: Mutex::default() }
    }

    pub(super) fn open(&self, path: &str) -> io::Result<Box<dyn Read>> {
        let written = match self.access {
            Files::Denied => return Err(denied()),
            Files::Allowed => None,
            Files::Sandboxed => sandbox_key(path).ok().and_then(|key| self.written.lock().get(&key).cloned()),
        };
        Ok(match written {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => Box::new(File::open(path)?),
        })
    }

    pub(super) fn write(&self, path: &str, text: &str) -> io::Result<()> {
        match self.access {
            Files::Denied => Err(denied()),
            Files::Allowed => fs::write(path, text),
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
