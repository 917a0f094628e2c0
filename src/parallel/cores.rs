//! How many threads a rank starts by default.

use super::comm::Comm;

/// As many as the system's masks hold.
const MOST_CORES: usize = 1024;

/// This rank's share of the cores that it may use. Collective.
pub fn fair_share(comm: &Comm) -> usize {
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let allowed = allowed_cores().unwrap_or_else(|| (0..usable.min(MOST_CORES)).collect());
    let share = share_of(comm, &allowed);
    // A control group's quota of processor time is for all the ranks in it.
    let has_quota = usable < allowed.len();
    let share = if has_quota { share.min(usable / comm.ranks_on_node()).max(1) } else { share };
    // Slurm does not always confine a task to the cores that it has been given.
    let granted = std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|count| count.parse().ok());
    granted.map_or(share, |granted| share.min(granted).max(1))
}

/// Each core is divided among the ranks of the node that may use it. Collective.
fn share_of(comm: &Comm, allowed: &[usize]) -> usize {
    const ROUND_OFF: f64 = 1e-9;
    let mut users = vec![0; MOST_CORES];
    allowed.iter().for_each(|&core| users[core] = 1);
    comm.sum_on_node(&mut users);
    let share: f64 = allowed.iter().map(|&core| 1.0 / users[core] as f64).sum();
    ((share + ROUND_OFF) as usize).max(1)
}

#[cfg(target_os = "linux")]
fn allowed_cores() -> Option<Vec<usize>> {
    // SAFETY: zeros are an empty set, the call is told its size, and every core asked for lies within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        let status = libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (status == 0).then(|| (0..MOST_CORES).filter(|&core| libc::CPU_ISSET(core, &set)).collect())
    }
}

#[cfg(not(target_os = "linux"))]
fn allowed_cores() -> Option<Vec<usize>> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::thread_ranks::on_ranks;
    use std::ops::Range;

    fn shares(ranks: usize, cores: impl Fn(usize) -> Range<usize> + Sync) -> Vec<usize> {
        on_ranks(ranks, |comm| share_of(comm, &Vec::from_iter(cores(comm.rank()))))
    }

    #[test]
    fn ranks_divide_the_cores_that_they_may_use() {
        assert_eq!(shares(16, |_| 32..48), [1; 16]);
        assert_eq!(shares(3, |_| 0..18), [6; 3]);
        assert_eq!(shares(4, |rank| 4 * rank..4 * rank + 4), [4; 4]);
        assert_eq!(shares(3, |rank| if rank < 2 { 0..8 } else { 8..16 }), [4, 4, 8]);
        assert_eq!(shares(5, |_| 0..2), [1; 5]);
    }
}
