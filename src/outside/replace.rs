//! Writing to a file, so that a write that fails half way leaves the old contents.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// As many symbolic links as Linux follows before it takes them for a loop.
const MAX_LINKS: usize = 40;

/// What a path leads to.
enum Target {
    /// This path, which is no symbolic link, and may name nothing yet.
    Path(PathBuf),
    /// One of the process's own streams. Opening it anew would overwrite what has been printed.
    Stream(Box<dyn Write>),
    /// Something that only the system can open or refuse, such as another descriptor.
    Other,
}

fn follow_links(path: &Path) -> Target {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if !path.is_symlink() && !path.starts_with("/dev/fd") {
            return if path.file_name().is_some() { Target::Path(path) } else { Target::Other };
        }
        let Ok(folder) = Path::new(".").join(&path).with_file_name("").canonicalize() else { break };
        let is_own_descriptor =
            ["/proc/self/fd", "/dev/fd"].iter().any(|own| fs::canonicalize(own).is_ok_and(|own| own == folder));
        match (path.file_name().and_then(|name| name.to_str()), fs::read_link(&path)) {
            (Some("1"), _) if is_own_descriptor => return Target::Stream(Box::new(io::stdout().lock())),
            (Some("2"), _) if is_own_descriptor => return Target::Stream(Box::new(io::stderr().lock())),
            (_, Ok(next)) if !folder.starts_with("/proc") => path = folder.join(next),
            _ => break,
        }
    }
    Target::Other
}

/// Writes a draft beside the file and renames it over the file. Where that cannot work, it writes the file in place.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let path = match follow_links(path) {
        Target::Path(path) => path,
        Target::Stream(mut stream) => return stream.write_all(contents).and_then(|()| stream.flush()),
        Target::Other => return fs::write(path, contents),
    };
    // Opening the old file first refuses one that is read-only, which a rename would replace.
    let mut old = match File::options().write(true).open(&path) {
        Ok(old) => old,
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return Draft::beside(&path)?.fill(contents)?.rename(&path);
        }
        Err(error) => return Err(error),
    };
    let metadata = old.metadata()?;
    if !metadata.is_file() {
        return old.write_all(contents);
    }
    if let Ok(draft) = Draft::beside(&path)
        && draft.imitate(&metadata).is_ok()
        && draft.fill(contents)?.rename(&path).is_ok()
    {
        return Ok(());
    }
    overwrite(&mut old, metadata.len(), contents)
}

pub(super) fn append(path: &Path, contents: &[u8]) -> io::Result<()> {
    if let Target::Stream(mut stream) = follow_links(path) {
        return stream.write_all(contents).and_then(|()| stream.flush());
    }
    let mut file = File::options().append(true).create(true).open(path)?;
    let (old_length, mut rest) = (file.metadata()?.len(), contents);
    while !rest.is_empty() {
        match file.write(rest) {
            Ok(count @ 1..) => rest = &rest[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            failure => {
                // The part that was written is taken back, unless another writer has added to the file too.
                if file.metadata()?.len() == old_length + (contents.len() - rest.len()) as u64 {
                    drop(file.set_len(old_length));
                }
                return failure.and(Err(io::ErrorKind::WriteZero.into()));
            }
        }
    }
    Ok(())
}

/// Writes the part beyond the old end first, so that a lack of room shows before anything is overwritten.
fn overwrite(file: &mut File, old_length: u64, contents: &[u8]) -> io::Result<()> {
    let (head, tail) = contents.split_at(old_length.min(contents.len() as u64) as usize);
    if !tail.is_empty() {
        file.seek(SeekFrom::Start(old_length))?;
        file.write_all(tail).inspect_err(|_| drop(file.set_len(old_length)))?;
        file.rewind()?;
    }
    file.write_all(head)?;
    // The length is set only if it must shrink, because the kernel's files, such as those in `/proc`, refuse that.
    if file.metadata()?.len() > contents.len() as u64 { file.set_len(contents.len() as u64) } else { Ok(()) }
}

/// A new file, which is removed again unless it is renamed.
struct Draft {
    file: File,
    path: Option<PathBuf>,
}

impl Draft {
    fn beside(target: &Path) -> io::Result<Self> {
        static DRAFTS: AtomicU64 = AtomicU64::new(0);
        loop {
            let path =
                target.with_file_name(format!(".capsule-{}-{}.tmp", std::process::id(), DRAFTS.fetch_add(1, Relaxed)));
            match File::create_new(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => return Ok(Self { file: file?, path: Some(path) }),
            }
        }
    }

    /// Takes on the owner and permissions of the file that it will replace. It fails if it cannot, or if that file
    /// has other hard links.
    fn imitate(&self, old: &Metadata) -> io::Result<()> {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            if old.nlink() > 1 {
                return Err(io::Error::other("its other names would keep the old contents"));
            }
            fchown(&self.file, Some(old.uid()), Some(old.gid()))?;
        }
        self.file.set_permissions(old.permissions())
    }

    fn fill(mut self, contents: &[u8]) -> io::Result<Self> {
        self.file.write_all(contents).map(|()| self)
    }

    fn rename(mut self, target: &Path) -> io::Result<()> {
        self.path.iter().try_for_each(|path| fs::rename(path, target)).map(|()| self.path = None)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        self.path.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}
