//! How much memory a check may use before the system would stop it.

use std::fs::read_to_string;

/// The limit on a system that does not say what it has.
const FALLBACK: u64 = 4 << 30;

/// Three quarters of the least of the free memory, the control group's limit and the process's.
pub fn default_limit() -> u64 {
    let limits = [
        number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes * 1024),
        number_after("/proc/self/limits", "Max address space"),
        number_after("/proc/self/limits", "Max data size"),
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        own_group()
            .and_then(|group| number_after(&format!("/sys/fs/cgroup{group}/memory.max"), "")),
    ];
    limits
        .into_iter()
        .flatten()
        .min()
        .map_or(FALLBACK, |bytes| bytes / 4 * 3)
}

fn own_group() -> Option<String> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    groups
        .lines()
        .find_map(|line| line.strip_prefix("0::"))
        .map(str::to_owned)
}

fn number_after(path: &str, label: &str) -> Option<u64> {
    let text = read_to_string(path).ok()?;
    text.lines()
        .find_map(|line| line.strip_prefix(label))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}
