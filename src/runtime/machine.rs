//! Defaults taken from the machine.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::LazyLock;

/// More OS threads than this help no machine, and would only exhaust it.
pub(crate) const MAX_WORKERS: usize = 1024;
/// The machine's memory, on a system that does not report it.
const ASSUMED_MEMORY: u64 = 8 << 30;

/// One worker a core.
pub(crate) fn default_workers() -> NonZeroUsize {
    std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

/// A third of the available memory, which is the least of the machine's memory, its cgroup's limit and the
/// address-space limit. A collection copies, so a run at its limit briefly takes twice that limit, and the system
/// needs some memory too.
pub(crate) fn default_max_memory() -> usize {
    static AVAILABLE: LazyLock<u64> = LazyLock::new(|| available_memory(|path| std::fs::read_to_string(path).ok()));
    usize::try_from(*AVAILABLE / 3).unwrap_or(usize::MAX)
}

fn available_memory(read: impl Fn(&Path) -> Option<String>) -> u64 {
    let number_after = |path: &str, label: &str| -> Option<u64> {
        read(Path::new(path))?
            .lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let machine = number_after("/proc/meminfo", "MemTotal:").map_or(ASSUMED_MEMORY, |kib| kib * 1024);
    let address_space = number_after("/proc/self/limits", "Max address space");
    let groups = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let limits = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((format!("/sys/fs/cgroup{group}"), "memory.max")),
        [_, "memory", group] => Some((format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes")),
        _ => None,
    });
    let least_of_group = |(group, file): (String, &str)| {
        let ancestors = Path::new(&group).ancestors().take_while(|folder| folder.starts_with("/sys/fs/cgroup"));
        ancestors.filter_map(|folder| read(&folder.join(file))?.trim().parse::<u64>().ok()).min()
    };
    limits.filter_map(least_of_group).chain(address_space).fold(machine, u64::min)
}

#[test]
fn the_least_limit_counts() {
    let mut files = vec![
        ("/proc/meminfo", "MemTotal:   1000 kB\n"),
        ("/proc/self/limits", "Max address space  unlimited  unlimited  bytes\n"),
    ];
    let available = |files: &[(&str, &str)]| {
        available_memory(|path| files.iter().rfind(|file| Path::new(file.0) == path).map(|file| file.1.into()))
    };
    assert_eq!(available(&[]), ASSUMED_MEMORY);
    assert_eq!(available(&files), 1_024_000);
    files.extend([
        ("/proc/self/cgroup", "0::/a/b\n"),
        ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
        ("/sys/fs/cgroup/a/memory.max", "5000\n"),
    ]);
    assert_eq!(available(&files), 5000);
    files.push(("/proc/self/limits", "Max address space  4000  4000  bytes\n"));
    assert_eq!(available(&files), 4000);
}
