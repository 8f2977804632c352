//! The one rule for what fits in memory: work that would need more than there is never starts.

use std::fs;

/// What a machine is taken to have if it does not say.
const ASSUMED_BYTES: u64 = 16_000_000_000;

/// Where Linux gives a limit on memory: the file, the start of the line, and the unit in bytes.
const LIMITS: [(&str, &str, u64); 5] = [
    ("/proc/meminfo", "MemTotal:", 1024),
    ("/proc/self/limits", "Max address space", 1),
    ("/proc/self/limits", "Max data size", 1),
    ("/sys/fs/cgroup/memory.max", "", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
];

/// The bytes that there are here: the least of the machine's, `ulimit`'s and a container's.
pub fn available() -> u64 {
    let read = |(path, label, unit): (&str, &str, u64)| {
        let text = fs::read_to_string(path).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(label))?;
        Some(value.split_whitespace().next()?.parse::<u64>().ok()?.saturating_mul(unit))
    };
    LIMITS.into_iter().filter_map(read).min().unwrap_or(ASSUMED_BYTES)
}

/// A complaint, if there are not so many `bytes` for this `purpose`, such as "in Verilator".
pub fn shortage(bytes: f64, purpose: &str) -> Option<String> {
    let [needed_gb, available_gb] = [bytes, available() as f64].map(|bytes| bytes / 1e9);
    (needed_gb > available_gb).then(|| {
        format!("needs about {needed_gb:.1} GB {purpose}, and there are {available_gb:.1} GB here")
    })
}
