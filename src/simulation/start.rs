//! How a run starts: afresh or from a checkpoint, and in which directory.

use super::directory::Directory;
use super::parameters::Parameters;
use super::plan::{Destination, Plan, Restart};
use super::state::Simulation;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::io::checkpoint::{Checkpoint, Refusal};
use crate::io::directory::{SUMMARY, checkpoint_name, checkpoints};
use crate::parallel::Comm;
use std::path::Path;

/// What a run starts with.
pub struct Start<'a> {
    pub simulation: Simulation<'a>,
    /// Absent if the run writes no files.
    pub directory: Option<Directory>,
    /// If the run that the directory holds goes on, its parameters so far.
    pub continued: Option<Config>,
}

impl<'a> Start<'a> {
    /// Sets up or resumes a simulation as the plan says, and claims its directory. Collective.
    pub fn new(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan) -> Result<Self> {
        let Some(restart) = &plan.restart else {
            // Bad input must leave no directory behind, so the set-up comes first.
            let simulation = Simulation::set_up(comm, parameters, plan)?;
            let directory = Directory::claim_new(comm, plan)?;
            return Ok(Start { simulation, directory, continued: None });
        };
        let directory = Directory::claim_continued(comm, &plan.destination, restart)?;
        let checkpoint = match (restart, &directory) {
            (Restart::From(path), _) => Some(named_checkpoint(comm, path)?),
            (Restart::Newest, Some(directory)) => checkpoint_of_run(comm, &directory.path)?,
            (Restart::Newest, None) => return Err(no_run_to_continue(&plan.destination)),
        };
        let Some(checkpoint) = checkpoint else {
            let simulation = Simulation::set_up(comm, parameters, plan)?;
            return Ok(Start { simulation, directory, continued: None });
        };
        let (simulation, earlier) = Simulation::resume(comm, parameters, plan, &checkpoint)?;
        if directory.is_some() {
            return Ok(Start { simulation, directory, continued: Some(earlier) });
        }
        Ok(Start { simulation, directory: Directory::claim_new(comm, plan)?, continued: None })
    }
}

/// The checkpoint that the user names: a file, or the newest whole one in a directory. Collective.
fn named_checkpoint(comm: &Comm, path: &Path) -> Result<Checkpoint> {
    if comm.any(path.is_dir()) {
        return newest_checkpoint(comm, path)?.ok_or_else(|| no_checkpoint_in(path));
    }
    Checkpoint::open(comm, path).map_err(|refusal| match refusal {
        Refusal::Damaged(reason) => {
            Error::Input(format!("{reason}; --restart alone takes the newest whole one"))
        }
        Refusal::Unusable(error) => error,
    })
}

/// The newest whole checkpoint of a run; `None` if it was killed before its first, and must start again.
/// Collective.
fn checkpoint_of_run(comm: &Comm, directory: &Path) -> Result<Option<Checkpoint>> {
    if let Some(checkpoint) = newest_checkpoint(comm, directory)? {
        return Ok(Some(checkpoint));
    }
    // Only a run that was killed has no summary. Anything else has results that starting afresh would lose.
    if comm.any(directory.join(SUMMARY).exists()) {
        return Err(no_checkpoint_in(directory));
    }
    log::warn!("the run in {} ended before its first checkpoint; starting it again", directory.display());
    Ok(None)
}

/// The newest whole checkpoint in a directory; `None` if it has no checkpoint at all. Collective.
fn newest_checkpoint(comm: &Comm, directory: &Path) -> Result<Option<Checkpoint>> {
    let bytes = comm.share(|| Ok(bytemuck::cast_slice(&checkpoints(directory)).to_vec()))?;
    let steps: Vec<u64> = bytemuck::pod_collect_to_vec(&bytes);
    let mut damage = Vec::new();
    for step in steps {
        match Checkpoint::open(comm, &directory.join(checkpoint_name(step))) {
            Ok(checkpoint) => {
                for reason in &damage {
                    log::warn!("{reason}; using {} instead", checkpoint.path.display());
                }
                return Ok(Some(checkpoint));
            }
            Err(Refusal::Damaged(reason)) => damage.push(reason),
            Err(Refusal::Unusable(error)) => return Err(error),
        }
    }
    if damage.is_empty() {
        Ok(None)
    } else {
        Err(Error::Input(format!("no whole checkpoint is left: {}", damage.join("; "))))
    }
}

fn no_run_to_continue(destination: &Destination) -> Error {
    match destination {
        Destination::Near(path) | Destination::Exactly(path) => no_checkpoint_in(path),
        Destination::Nowhere => Error::Input("a restart needs an output directory".into()),
    }
}

fn no_checkpoint_in(directory: &Path) -> Error {
    Error::Input(format!("--restart: there is no checkpoint in {}", directory.display()))
}
