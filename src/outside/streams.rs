//! What the process's standard streams are connected to.

use std::io::{self, IsTerminal};

use super::printer::Device;

pub(super) fn standard_output() -> Device {
    match io::stdout().is_terminal() {
        true => Device::Terminal,
        false if system::is_pipe(&io::stdout()) => Device::Pipe,
        false => Device::File,
    }
}

/// Whether writing to `path` writes to standard output, as with `/dev/stdout`.
pub(super) fn is_standard_output(path: &str) -> bool {
    system::is_at(&io::stdout(), path)
}

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata};
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    fn metadata(stream: &impl AsFd) -> Option<Metadata> {
        File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()
    }

    pub(super) fn is_pipe(stream: &impl AsFd) -> bool {
        metadata(stream).is_some_and(|file| file.file_type().is_fifo() || file.file_type().is_socket())
    }

    pub(super) fn is_at(stream: &impl AsFd, path: &str) -> bool {
        let both = metadata(stream).zip(std::fs::metadata(path).ok());
        both.is_some_and(|(one, other)| (one.dev(), one.ino()) == (other.dev(), other.ino()))
    }
}

/// On other systems, any stream that is not a terminal is treated as a pipe. A wrong guess only costs an OS thread.
#[cfg(not(unix))]
mod system {
    pub(super) fn is_pipe<S>(_stream: &S) -> bool {
        true
    }

    pub(super) fn is_at<S>(_stream: &S, _path: &str) -> bool {
        false
    }
}
