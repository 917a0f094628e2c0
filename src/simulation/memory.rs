//! What a mesh will need, and what this rank may use.

use crate::config::{Config, Solver};
use crate::parallel::Comm;
use std::path::Path;

/// For output buffers, HDF5 and MPI.
const OVERHEAD: f64 = 24e6;
/// The mesh, its layout and its face plan, with the old ones during a change.
const MESH_BYTES_PER_ELEMENT: f64 = 350.0;

pub struct Budget {
    pub bytes_per_element: f64,
    /// The least over the ranks.
    pub available: f64,
}

impl Budget {
    pub fn new(comm: &Comm, config: &Config, limit: Option<f64>) -> Budget {
        let shared = [system_available(), cgroup_available()]
            .into_iter()
            .flatten()
            .map(|bytes| bytes / comm.ranks_on_node() as f64);
        let own = shared.chain(process_available()).chain(limit).fold(f64::INFINITY, f64::min);
        Budget { bytes_per_element: bytes_per_element(config), available: -comm.max([-own])[0] }
    }

    pub fn needed(&self, elements: f64) -> f64 {
        OVERHEAD + elements * self.bytes_per_element
    }

    /// Says why a mesh does not fit, if it does not.
    pub fn check(&self, total: f64, on_fullest_rank: f64) -> Result<(), String> {
        let needed = self.needed(on_fullest_rank);
        if needed <= self.available {
            return Ok(());
        }
        Err(format!(
            "a mesh of {total} elements needs an estimated {} of memory per rank, and {} is available",
            format_bytes(needed),
            format_bytes(self.available)
        ))
    }
}

/// At the peak, which is a snapshot between two steps.
fn bytes_per_element(config: &Config) -> f64 {
    let (dim, n) = (config.mesh.dim as f64, config.mesh.degree as f64 + 1.0);
    let gas = config.gas.as_ref().map_or(0.0, |_| 4.0 * (dim + 2.0));
    let gravity = config.gravity.as_ref().map_or(0.0, |gravity| match gravity.solver {
        Solver::Relaxation { .. } => 3.0 * (dim + 1.0) + 3.0,
        Solver::Multigrid => 2.0 * (dim + 1.0) + 5.0 + 22.0 * dim / n + 3f64.powf(dim) * 2.0 / n.powf(dim),
    });
    let growth = if config.amr.is_some() { 1.25 } else { 1.0 };
    8.0 * n.powf(dim) * (gas + gravity) * growth + MESH_BYTES_PER_ELEMENT
}

/// The first number on the line of a file that starts with `label`.
fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

fn system_available() -> Option<f64> {
    number_after("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes * 1024.0)
}

/// The tightest limit of a container or batch job, in either version of control groups.
fn cgroup_available() -> Option<f64> {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits =
        memberships.lines().filter_map(|line| line.split_once(":/")).flat_map(|(controllers, group)| {
            let (root, file) = if controllers.ends_with(":memory") {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            } else {
                ("/sys/fs/cgroup", "memory.max")
            };
            Path::new(group)
                .ancestors()
                .filter_map(move |group| number_after(Path::new(root).join(group).join(file), ""))
        });
    limits.reduce(f64::min)
}

/// What `ulimit -v` and `ulimit -d` leave.
fn process_available() -> impl Iterator<Item = f64> {
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(
        |(limit, used)| {
            Some(
                (number_after("/proc/self/limits", limit)?
                    - 1024.0 * number_after("/proc/self/status", used)?)
                .max(0.0),
            )
        },
    )
}

/// This process's peak resident memory, where the system tells.
pub fn peak_bytes() -> f64 {
    number_after("/proc/self/status", "VmHWM:").map_or(0.0, |kibibytes| kibibytes * 1024.0)
}

pub fn format_bytes(bytes: f64) -> String {
    let power = (bytes.max(1.0).log10() as usize / 3).min(6);
    format!("{:.1} {}", bytes / 1000f64.powi(power as i32), ["B", "kB", "MB", "GB", "TB", "PB", "EB"][power])
}
