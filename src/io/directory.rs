//! A run's directory: choosing it, locking it, and knowing its files. For one rank only.

use super::PARTIAL;
use super::lock::try_lock;
use crate::error::{Error, Result};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

pub const PARAMETERS: &str = "parameters.toml";
pub const HISTORY: &str = "history.csv";
pub const SUMMARY: &str = "summary.json";
pub const SINKS: &str = "sinks.csv";
pub const SINKS_SERIES: &str = "sinks.vtp.series";
const LOCK: &str = ".lock";

pub fn checkpoint_name(step: u64) -> String {
    format!("checkpoint_{step}.h5")
}

pub fn snapshot_name(index: usize) -> String {
    format!("snapshot_{index:04}.vtkhdf")
}

/// The sinks of the snapshot of that index.
pub fn sinks_name(index: usize) -> String {
    format!("sinks_{index:04}.vtp")
}

/// A frame of `[[output.picture]]`.
pub fn picture_name(name: &str, index: u64) -> String {
    format!("{name}_{index:04}.png")
}

/// The index of a snapshot, or of its sinks.
fn index_in(name: &str) -> Option<u64> {
    number_in(name, "snapshot_", ".vtkhdf").or_else(|| number_in(name, "sinks_", ".vtp"))
}

/// The last state of a run that has since gone on, once it has left the series.
fn stopped_name(step: u64) -> String {
    format!("stopped_{step}.vtkhdf")
}

fn number_in(name: &str, prefix: &str, suffix: &str) -> Option<u64> {
    name.strip_prefix(prefix)?.strip_suffix(suffix)?.parse().ok()
}

fn names(directory: &Path) -> impl Iterator<Item = String> + use<> {
    std::fs::read_dir(directory)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok())
}

/// A result that a killed run was writing, or the file with which Open MPI was testing its lock.
fn is_unfinished(name: &str) -> bool {
    name.split_once(PARTIAL).is_some_and(|(result, rest)| {
        is_result(result) && (rest.is_empty() || rest.starts_with(".locktest."))
    })
}

/// Whether a run writes a file of this name. Its `parameters.toml` alone may be a user's own.
fn is_result(name: &str) -> bool {
    [HISTORY, SUMMARY, SINKS, SINKS_SERIES, super::snapshot::SERIES].contains(&name)
        || index_in(name).is_some()
        || number_in(name, "stopped_", ".vtkhdf").is_some()
        || number_in(name, "checkpoint_", ".h5").is_some()
}

pub fn holds_run(directory: &Path) -> bool {
    names(directory).any(|name| is_result(&name) || name == PARAMETERS)
}

/// The steps that have a checkpoint, newest first.
pub fn checkpoints(directory: &Path) -> Vec<u64> {
    let mut steps: Vec<_> =
        names(directory).filter_map(|name| number_in(&name, "checkpoint_", ".h5")).collect();
    steps.sort_unstable_by(|a, b| b.cmp(a));
    steps
}

/// `base`, then `base.2`, `base.3` and so on.
fn sibling(base: &Path, number: u64) -> PathBuf {
    let mut name = base.as_os_str().to_owned();
    if number > 1 {
        name.push(format!(".{number}"));
    }
    name.into()
}

/// The last of `base` and its numbered siblings that holds a run.
pub fn latest_run(base: &Path) -> Option<PathBuf> {
    let prefix = format!("{}.", base.file_name()?.to_string_lossy());
    let numbers = names(base.parent()?).filter_map(|name| number_in(&name, &prefix, "")).chain([1]);
    numbers.filter(|&number| holds_run(&sibling(base, number))).max().map(|number| sibling(base, number))
}

/// A directory that this run alone writes to. The system drops the lock when the process ends, in any way.
pub struct Claim {
    pub path: PathBuf,
    _lock: File,
}

impl Claim {
    /// `None` if another run has it.
    fn attempt(path: &Path) -> Result<Option<Claim>> {
        let refuse = |cause: std::io::Error| {
            Error::Input(format!("cannot write to the output directory {}: {cause}", path.display()))
        };
        std::fs::create_dir_all(path).map_err(refuse)?;
        let lock =
            File::options().write(true).create(true).truncate(false).open(path.join(LOCK)).map_err(refuse)?;
        match try_lock(&lock) {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => log::warn!(
                "cannot lock {} ({cause}); make sure that no other run writes there",
                path.display()
            ),
            Ok(()) => (),
        }
        // The lock file may be older than the directory's permissions.
        let probe = path.join(format!("{LOCK}{PARTIAL}"));
        File::create(&probe).and_then(|_| std::fs::remove_file(&probe)).map_err(refuse)?;
        Ok(Some(Claim { path: path.into(), _lock: lock }))
    }

    pub fn of(path: &Path) -> Result<Claim> {
        Claim::attempt(path)?.ok_or_else(|| {
            Error::Input(format!(
                "{} is in use: another run is writing to it; choose another --output",
                path.display()
            ))
        })
    }

    /// The first of `base` and its numbered siblings that is free.
    pub fn fresh(base: &Path) -> Result<Claim> {
        for path in (1..).map(|number| sibling(base, number)).filter(|path| !holds_run(path)) {
            if let Some(claim) = Claim::attempt(&path)?
                && claim.begin_run()?
            {
                return Ok(claim);
            }
        }
        unreachable!("the numbers do not end")
    }

    /// Marks the directory as holding a run, unless it holds one already. Of several runs that try this at once only one
    /// succeeds, even where locks do not reach from node to node.
    pub fn begin_run(&self) -> Result<bool> {
        if holds_run(&self.path) {
            return Ok(false);
        }
        let path = self.path.join(PARAMETERS);
        match File::create_new(&path) {
            Ok(_) => Ok(true),
            Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => Ok(false),
            Err(cause) => Err(Error::Input(format!("cannot write {}: {cause}", path.display()))),
        }
    }

    /// Takes that mark back, if the run has not written its parameters into it.
    pub fn abandon(&self) {
        let path = self.path.join(PARAMETERS);
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            let _ = std::fs::remove_file(path);
        }
    }

    fn remove(&self, is_stale: impl Fn(&str) -> bool) -> Result<()> {
        for path in names(&self.path).filter(|name| is_stale(name)).map(|name| self.path.join(name)) {
            std::fs::remove_file(&path)
                .map_err(|cause| Error::Failed(format!("cannot remove {}: {cause}", path.display())))?;
        }
        Ok(())
    }

    /// Removes an earlier run's results, and nothing else.
    pub fn clear(&self) -> Result<()> {
        self.remove(|name| is_result(name) || is_unfinished(name))
    }

    /// Removes what a restart at `step` outdates: the summary, unfinished files, and snapshots from `index` on.
    pub fn tidy(&self, step: u64, index: Option<usize>) -> Result<()> {
        self.remove(|name| {
            let is_later = index_in(name).zip(index).is_some_and(|(number, index)| number >= index as u64);
            let is_later_stop = number_in(name, "stopped_", ".vtkhdf").is_some_and(|stop| stop > step);
            is_later || is_later_stop || name == SUMMARY || is_unfinished(name)
        })
    }

    /// Removes the frames that an earlier run has drawn of a picture, from `index` on.
    pub fn remove_frames(&self, picture: &str, index: u64) -> Result<()> {
        let prefix = format!("{picture}_");
        self.remove(|name| number_in(name, &prefix, ".png").is_some_and(|number| number >= index))
    }

    /// Frees the number of the snapshot that a run wrote when it stopped at `step`, and keeps the file.
    pub fn set_aside(&self, index: usize, step: u64) -> Result<()> {
        self.remove(|name| name == sinks_name(index))?;
        let snapshot = self.path.join(snapshot_name(index));
        match std::fs::rename(&snapshot, self.path.join(stopped_name(step))) {
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
                Err(Error::Failed(format!("cannot rename {}: {cause}", snapshot.display())))
            }
            _ => Ok(()),
        }
    }

    /// Keeps the checkpoint of `step` and one before it, preferably `earlier`, which is known to be whole.
    pub fn prune_checkpoints(&self, step: u64, earlier: Option<u64>) -> Result<()> {
        let earlier = earlier
            .filter(|&earlier| earlier < step)
            .or_else(|| checkpoints(&self.path).into_iter().find(|&other| other < step));
        self.remove(|name| {
            number_in(name, "checkpoint_", ".h5").is_some_and(|other| other != step && Some(other) != earlier)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_of_many_runs_begins_in_a_directory_without_working_locks() {
        for _ in 0..20 {
            let directory = tempfile::tempdir().unwrap();
            let start = std::sync::Barrier::new(4);
            let begin = || {
                let claim = Claim { path: directory.path().into(), _lock: tempfile::tempfile().unwrap() };
                start.wait();
                claim.begin_run().unwrap()
            };
            let begun = std::thread::scope(|scope| {
                [(); 4].map(|()| scope.spawn(begin)).map(|run| run.join().unwrap())
            });
            assert_eq!(begun.iter().filter(|&&has_begun| has_begun).count(), 1);
        }
    }
}
