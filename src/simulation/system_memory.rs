//! What Linux tells about the memory of this process. Other systems tell nothing, and set no limit.

use std::path::Path;

/// The files of `/proc` count in kibibytes.
const KIBIBYTE: f64 = 1024.0;

/// The bytes that this rank may use, if the ranks of a node share its memory equally; infinite if unknown.
pub fn available_bytes(ranks_on_node: usize) -> f64 {
    let on_node = system_available().min(cgroup_limit());
    let address_space = left_under_ulimit("Max address space", "VmSize:");
    let data = left_under_ulimit("Max data size", "VmData:");
    (on_node / ranks_on_node as f64).min(address_space).min(data)
}

/// This process's peak resident memory; zero if unknown.
pub fn peak_bytes() -> f64 {
    number_after("/proc/self/status", "VmHWM:").map_or(0.0, |kibibytes| kibibytes * KIBIBYTE)
}

fn system_available() -> f64 {
    number_after("/proc/meminfo", "MemAvailable:").map_or(f64::INFINITY, |kibibytes| kibibytes * KIBIBYTE)
}

/// The tightest limit of a container or batch job, in either version of control groups.
fn cgroup_limit() -> f64 {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut tightest = f64::INFINITY;
    for line in memberships.lines() {
        let Some((controllers, own_cgroup)) = line.split_once(":/") else { continue };
        let is_version_1 = controllers.ends_with(":memory");
        for cgroup in Path::new(own_cgroup).ancestors() {
            let file = if is_version_1 {
                Path::new("/sys/fs/cgroup/memory").join(cgroup).join("memory.limit_in_bytes")
            } else {
                Path::new("/sys/fs/cgroup").join(cgroup).join("memory.max")
            };
            if let Some(limit) = number_after(file, "") {
                tightest = tightest.min(limit);
            }
        }
    }
    tightest
}

/// What `ulimit -v` or `ulimit -d` leaves, given the labels of the limit and of its present use.
fn left_under_ulimit(limit_label: &str, use_label: &str) -> f64 {
    let Some(limit) = number_after("/proc/self/limits", limit_label) else { return f64::INFINITY };
    let Some(kibibytes_used) = number_after("/proc/self/status", use_label) else { return f64::INFINITY };
    (limit - KIBIBYTE * kibibytes_used).max(0.0)
}

/// The first number on the line of a file that starts with `label`.
fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest_of_line = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest_of_line.split_whitespace().next()?.parse().ok()
}
