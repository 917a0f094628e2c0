//! What a launcher tells a process before MPI starts.

use std::sync::LazyLock;

const RANK_NAMES: [&str; 8] = [
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "MPI_LOCALRANKID",
];
/// The last two count one node's ranks only.
const SIZE_NAMES: [&str; 6] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
    "PALS_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
];

/// This process's place in a job that a launcher has started.
#[derive(Clone, Copy)]
pub struct Launch {
    pub rank: usize,
    /// There are at least so many ranks.
    pub ranks: usize,
}

/// `None` if it runs on its own.
pub fn launch() -> Option<Launch> {
    static LAUNCH: LazyLock<Option<Launch>> = LazyLock::new(find_launch);
    *LAUNCH
}

fn find_launch() -> Option<Launch> {
    if is_command_of_interactive_step() {
        return None;
    }
    let ranks = SIZE_NAMES.into_iter().find_map(number).unwrap_or(1);
    let of_slurm = || number("SLURM_PROCID").filter(|_| ranks > 1);
    let rank = RANK_NAMES.into_iter().find_map(number).or_else(of_slurm)?;
    Some(Launch { rank, ranks: ranks.max(rank + 1) })
}

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

/// In `srun --pty bash` the task is the shell, and every command inherits its variables. Only a further launcher adds any.
fn is_command_of_interactive_step() -> bool {
    let Some(task) = number("SLURM_TASK_PID").filter(|_| number("SLURM_PTY_PORT").is_some()) else {
        return false;
    };
    let command = words_of(task, "cmdline");
    let Some((program, arguments)) = command.split_first() else { return false };
    let is_interactive = program.ends_with("sh") && arguments.iter().all(|word| word.starts_with('-'));
    let of_shell = words_of(task, "environ");
    let is_inherited = |name: &str| of_shell.iter().any(|entry| entry.split('=').next() == Some(name));
    is_interactive && RANK_NAMES.into_iter().all(|name| number(name).is_none() || is_inherited(name))
}

/// Empty if the system has no such file for a process.
fn words_of(process: usize, file: &str) -> Vec<String> {
    let bytes = std::fs::read(format!("/proc/{process}/{file}")).unwrap_or_default();
    String::from_utf8_lossy(&bytes).split_terminator('\0').map(String::from).collect()
}
