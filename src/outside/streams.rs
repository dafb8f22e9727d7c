//! What the process's standard output is connected to.

use std::io::{self, IsTerminal};

use super::printer::Device;
pub(super) use system::is_standard_output;

pub(super) fn standard_output() -> Device {
    match io::stdout().is_terminal() {
        true => Device::Terminal,
        false if system::is_pipe() => Device::Pipe,
        false => Device::File,
    }
}

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata};
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    fn metadata() -> Option<Metadata> {
        File::from(std::io::stdout().as_fd().try_clone_to_owned().ok()?).metadata().ok()
    }

    pub(super) fn is_pipe() -> bool {
        metadata().is_some_and(|file| file.file_type().is_fifo() || file.file_type().is_socket())
    }

    /// Whether writing to `path` writes to standard output, as with `/dev/stdout`.
    pub(crate) fn is_standard_output(path: &str) -> bool {
        let both = metadata().zip(std::fs::metadata(path).ok());
        both.is_some_and(|(one, other)| (one.dev(), one.ino()) == (other.dev(), other.ino()))
    }
}

/// On other systems, any stream that is not a terminal is treated as a pipe. A wrong guess only costs an OS thread.
#[cfg(not(unix))]
mod system {
    pub(super) fn is_pipe() -> bool {
        true
    }

    pub(crate) fn is_standard_output(_path: &str) -> bool {
        false
    }
}
