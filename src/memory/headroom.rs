//! How much more memory Linux will let this process have. It overcommits, so its allocator's yes means little.

use std::path::{Path, PathBuf};

/// Addresses kept free for what no estimate counts, such as the threads' stacks and the allocator's arenas.
const SPARE_ADDRESSES: u128 = 128 << 20;

/// Reads a file of /proc or /sys.
type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The bytes left under one limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Headroom {
    pub bytes: u128,
    /// Completes "is available".
    pub limit: &'static str,
}

/// The files of one version of the memory controller.
struct Controller {
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that count cached files, which the kernel drops before it kills anything.
    caches: [&'static str; 2],
}

const VERSION_1: Controller = Controller {
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    caches: ["total_active_file ", "total_inactive_file "],
};
const VERSION_2: Controller =
    Controller { limit: "memory.max", usage: "memory.current", caches: ["active_file ", "inactive_file "] };

/// The tightest of the machine's free memory, the process's control groups and its resource limits.
pub(super) fn tightest() -> Option<Headroom> {
    tightest_of(&|path| std::fs::read_to_string(path).ok())
}

fn tightest_of(read: Read<'_>) -> Option<Headroom> {
    let free = read(Path::new("/proc/meminfo")).and_then(|text| number_after(&text, "MemAvailable:"));
    let limits = [
        (free.map(|kibibytes| kibibytes << 10), ""),
        (in_control_groups(read), " to this job (its cgroup's limit)"),
        (under_resource_limit(read, "Max address space", "VmSize:"), " under the limit on address space (ulimit -v)"),
        (under_resource_limit(read, "Max data size", "VmData:"), " under the limit on data size (ulimit -d)"),
    ];
    let known = limits.into_iter().filter_map(|(bytes, limit)| Some(Headroom { bytes: bytes?, limit }));
    known.min_by_key(|headroom| headroom.bytes)
}

/// The first word after `key` on its line, unless that is no number, as "unlimited" and "max" are not.
fn number_after(text: &str, key: &str) -> Option<u128> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

fn under_resource_limit(read: Read<'_>, limit: &str, usage: &str) -> Option<u128> {
    let limit = number_after(&read(Path::new("/proc/self/limits"))?, limit)?;
    let used = number_after(&read(Path::new("/proc/self/status"))?, usage)? << 10;
    Some(limit.saturating_sub(used + SPARE_ADDRESSES))
}

/// A limit may be on any ancestor: Slurm sets it on the job, and puts the process in a task below that.
fn in_control_groups(read: Read<'_>) -> Option<u128> {
    let (groups, mounts) = (read(Path::new("/proc/self/cgroup"))?, read(Path::new("/proc/self/mountinfo"))?);
    let in_mount = |line| {
        let (controller, top, own) = own_group(line, &groups)?;
        own.ancestors()
            .take_while(|group| group.starts_with(top))
            .filter_map(|group| controller.left(read, group))
            .min()
    };
    mounts.lines().filter_map(in_mount).min()
}

/// For a line of `mountinfo` that mounts a memory controller: its mount point, and this process's folder under it.
fn own_group<'a>(mount: &'a str, groups: &str) -> Option<(Controller, &'a str, PathBuf)> {
    let has_memory = |names: &str| names.split(',').any(|name| name == "memory");
    let (places, kind) = mount.split_once(" - ")?;
    let (controller, is_unified) = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => (VERSION_2, true),
        ["cgroup", _, options] if has_memory(options) => (VERSION_1, false),
        _ => return None,
    };
    let own = groups.lines().find_map(|line| {
        let (names, path) = line.split_once(':')?.1.split_once(':')?;
        (if is_unified { names.is_empty() } else { has_memory(names) }).then_some(path)
    })?;
    let mut places = places.split(' ').skip(3);
    let (root, top) = (places.next()?, places.next()?);
    // A container may mount only its own part of the hierarchy.
    let below = Path::new(own).strip_prefix(root).unwrap_or(Path::new(""));
    Some((controller, top, Path::new(top).join(below)))
}

impl Controller {
    fn left(&self, read: Read<'_>, group: &Path) -> Option<u128> {
        let number = |file| number_after(&read(&group.join(file))?, "");
        let statistics = read(&group.join("memory.stat")).unwrap_or_default();
        // Version 1 also gives the least limit of all the ancestors, which a container may be unable to see.
        let limit =
            number(self.limit).into_iter().chain(number_after(&statistics, "hierarchical_memory_limit ")).min()?;
        let cached: u128 = self.caches.iter().filter_map(|key| number_after(&statistics, key)).sum();
        Some(limit.saturating_sub(number(self.usage).unwrap_or(0).saturating_sub(cached)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: (&str, &str) = ("/proc/meminfo", "MemTotal: 9000000 kB\nMemAvailable:  8000000 kB\n");

    fn headroom(files: &[(&str, &str)]) -> Option<Headroom> {
        tightest_of(&|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.into()))
    }

    #[test]
    fn a_limit_on_an_ancestor_counts_less_what_cannot_be_reclaimed() {
        let found = headroom(&[
            MACHINE,
            ("/proc/self/cgroup", "0::/slurm/job_7/task_0\n"),
            ("/proc/self/mountinfo", "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("/sys/fs/cgroup/slurm/job_7/task_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "5000\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.current", "3000\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.stat", "file 900\ninactive_file 700\nactive_file 100\n"),
            ("/sys/fs/cgroup/slurm/memory.max", "90000\n"),
            ("/sys/fs/cgroup/other/memory.max", "1\n"),
        ]);
        assert!(found.is_some_and(|found| found.bytes == 2800 && found.limit.contains("cgroup")), "{found:?}");
    }

    #[test]
    fn version_one_is_found_in_a_container_that_mounts_its_own_group() {
        let mounts = "33 32 0:30 /docker/abc /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 /docker/abc /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n\
                      42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let found = headroom(&[
            MACHINE,
            ("/proc/self/cgroup", "5:cpu:/docker/abc\n4:memory:/docker/abc/inner\n0::/\n"),
            ("/proc/self/mountinfo", mounts),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "4096\n"),
            ("/sys/fs/cgroup/memory/inner/memory.usage_in_bytes", "1000\n"),
            ("/sys/fs/cgroup/memory/inner/memory.stat", "inactive_file 1\ntotal_inactive_file 400\n"),
        ]);
        assert_eq!(found.map(|found| found.bytes), Some(3496));
    }

    #[test]
    fn version_one_reports_the_limit_of_an_ancestor_that_is_not_mounted() {
        let found = headroom(&[
            MACHINE,
            ("/proc/self/cgroup", "4:memory:/pod/container\n"),
            ("/proc/self/mountinfo", "36 32 0:33 /pod/container /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "1000\n"),
            ("/sys/fs/cgroup/memory/memory.stat", "hierarchical_memory_limit 4096\nhierarchical_memsw_limit 9\n"),
        ]);
        assert_eq!(found.map(|found| found.bytes), Some(3096));
    }

    #[test]
    fn the_soft_limit_on_addresses_counts_less_those_in_use() {
        let status = ("/proc/self/status", "VmSize:\t 1048576 kB\nVmData:\t 4 kB\n");
        let limits = "Max data size  unlimited  unlimited  bytes\nMax address space  4294967296  unlimited  bytes\n";
        let found = headroom(&[MACHINE, status, ("/proc/self/limits", limits)]).unwrap();
        assert_eq!((found.bytes + SPARE_ADDRESSES, found.limit.contains("ulimit -v")), (3 << 30, true));
        assert_eq!(headroom(&[MACHINE, status]), Some(Headroom { bytes: 8_192_000_000, limit: "" }));
        assert_eq!(headroom(&[]), None);
    }
}
