//! What the system tells about memory. Control groups and `ulimit` are known on Linux only.

use std::path::Path;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The files of `/proc` count in kibibytes.
const KIBIBYTE: f64 = 1024.0;

/// The names that a version of control groups has for a limit, for the use, and for those parts of it that are only a cache.
struct Controller {
    directory: &'static str,
    limit: &'static str,
    usage: &'static str,
    caches: [&'static str; 2],
}

const VERSION_1: Controller = Controller {
    directory: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    caches: ["total_active_file ", "total_inactive_file "],
};
const VERSION_2: Controller = Controller {
    directory: "",
    limit: "memory.max",
    usage: "memory.current",
    caches: ["active_file ", "inactive_file "],
};

/// The bytes by which this rank may still grow, if the ranks of a node share what is free equally; infinite if unknown.
pub fn free_bytes(ranks_on_node: usize) -> f64 {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let on_node = free_on_node().min(free_in_cgroups(Path::new("/sys/fs/cgroup"), &memberships));
    let address_space = left_under_ulimit("Max address space", "VmSize:");
    let data = left_under_ulimit("Max data size", "VmData:");
    (on_node / ranks_on_node as f64).min(address_space).min(data)
}

/// This process's resident memory; zero if unknown.
pub fn resident_bytes() -> f64 {
    let Ok(own) = sysinfo::get_current_pid() else { return 0.0 };
    let mut system = System::new();
    let memory_alone = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, memory_alone);
    system.process(own).map_or(0.0, |process| process.memory() as f64)
}

/// The most that it has been, or the present value where the system keeps no such record.
pub fn peak_bytes() -> f64 {
    number_after("/proc/self/status", "VmHWM:").map_or_else(resident_bytes, |kibibytes| kibibytes * KIBIBYTE)
}

fn free_on_node() -> f64 {
    let mut system = System::new();
    system.refresh_memory();
    if system.total_memory() == 0 { f64::INFINITY } else { system.available_memory() as f64 }
}

/// What the tightest limit of a container or batch job leaves.
fn free_in_cgroups(mount: &Path, memberships: &str) -> f64 {
    let mut least = f64::INFINITY;
    for line in memberships.lines() {
        let Some((controllers, own_cgroup)) = line.split_once(":/") else { continue };
        let controller = if controllers.ends_with(":memory") { VERSION_1 } else { VERSION_2 };
        for cgroup in Path::new(own_cgroup).ancestors() {
            let directory = mount.join(controller.directory).join(cgroup);
            let Some(limit) = number_after(directory.join(controller.limit), "") else { continue };
            let usage = number_after(directory.join(controller.usage), "").unwrap_or(0.0);
            let cached = |label| number_after(directory.join("memory.stat"), label);
            let cache: f64 = controller.caches.into_iter().filter_map(cached).sum();
            least = least.min(limit - (usage - cache).max(0.0));
        }
    }
    least.max(0.0)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_control_group_leaves_its_limit_less_all_but_its_cache() {
        for (controller, memberships) in
            [(VERSION_1, "3:cpu:/\n4:memory:/job/step"), (VERSION_2, "0::/job/step")]
        {
            let mount = tempfile::tempdir().unwrap();
            let job = mount.path().join(controller.directory).join("job");
            std::fs::create_dir_all(job.join("step")).unwrap();
            std::fs::write(job.join("step").join(controller.limit), "max\n").unwrap();
            std::fs::write(job.join(controller.limit), "1000\n").unwrap();
            std::fs::write(job.join(controller.usage), "700\n").unwrap();
            let [active, inactive] = controller.caches;
            std::fs::write(job.join("memory.stat"), format!("anon 400\n{inactive}200\n{active}100\n"))
                .unwrap();
            assert_eq!(free_in_cgroups(mount.path(), memberships), 600.0);
        }
    }

    #[test]
    fn the_system_tells_what_is_used_and_what_is_free() {
        assert!(resident_bytes() > 1e6 && peak_bytes() > 1e6);
        assert!(free_on_node().is_finite());
    }
}
