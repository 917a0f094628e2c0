//! How a run starts: afresh or from a checkpoint, and in which directory.

use super::parameters::Parameters;
use super::restart::read_earlier_config;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::io::checkpoint::{Checkpoint, Refusal};
use crate::io::directory::{SUMMARY, checkpoint_name, checkpoints};
use crate::parallel::Comm;
use crate::simulation::output::directory::Directory;
use crate::simulation::plan::{Destination, Plan, Restart};
use crate::simulation::state::Simulation;
use std::path::Path;

/// What a run starts with.
pub struct Start<'a> {
    pub simulation: Simulation<'a>,
    /// Absent if the run writes no files.
    pub directory: Option<Directory>,
    /// If the run that the directory holds goes on, its parameters so far.
    pub continued: Option<Config>,
}

/// What a restart finds of an earlier run.
#[derive(Default)]
pub struct Past {
    /// The one in which the run goes on.
    directory: Option<Directory>,
    /// With its own parameters.
    checkpoint: Option<(Checkpoint, Config)>,
}

impl Past {
    /// Collective.
    pub fn find(comm: &Comm, plan: &Plan) -> Result<Past> {
        let Some(restart) = &plan.restart else { return Ok(Past::default()) };
        let directory = Directory::claim_continued(comm, &plan.destination, restart)?;
        let checkpoint = match (restart, &directory) {
            (Restart::From(path), _) => Some(named_checkpoint(comm, path)?),
            (Restart::Newest, Some(directory)) => checkpoint_of_run(comm, &directory.path)?,
            (Restart::Newest, None) => return Err(no_run_to_continue(&plan.destination)),
        };
        let Some(checkpoint) = checkpoint else { return Ok(Past { directory, checkpoint: None }) };
        let earlier = read_earlier_config(comm, &checkpoint)?;
        Ok(Past { directory, checkpoint: Some((checkpoint, earlier)) })
    }

    /// The parameters with all their tables, of which the checkpoint may keep some.
    pub fn complete(&self, parameters: Parameters) -> Result<Parameters> {
        let Some((_, earlier)) = &self.checkpoint else { return parameters.complete() };
        let with_tables = if earlier.tables.is_empty() {
            parameters.complete()?
        } else {
            parameters.with_tables_of(earlier)?
        };
        with_tables.with_stepping_of(earlier)
    }
}

impl<'a> Start<'a> {
    /// Sets up or resumes a simulation, and claims a directory unless it goes on in that of the `past`. Collective.
    pub fn new(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan, past: Past) -> Result<Self> {
        let (mut simulation, earlier) = match past.checkpoint {
            Some((checkpoint, earlier)) => {
                (Simulation::resume(comm, parameters, plan, &checkpoint, &earlier)?, Some(earlier))
            }
            None => (Simulation::set_up(comm, parameters, plan)?, None),
        };
        simulation.check_pictures()?;
        if past.directory.is_some() {
            return Ok(Start { simulation, directory: past.directory, continued: earlier });
        }
        // Bad input must leave no directory behind, so this comes last.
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

/// The newest whole checkpoint of a run; `None` if it was killed or has failed before its first, and must start again.
/// Collective.
fn checkpoint_of_run(comm: &Comm, directory: &Path) -> Result<Option<Checkpoint>> {
    if let Some(checkpoint) = newest_checkpoint(comm, directory)? {
        return Ok(Some(checkpoint));
    }
    // A run that was killed has no summary. One that has not failed has results that starting afresh would lose.
    let summary = comm.share(|| Ok(std::fs::read(directory.join(SUMMARY)).unwrap_or_default()))?;
    let has_failed = serde_json::from_slice::<serde_json::Value>(&summary)
        .is_ok_and(|summary| summary["status"] == "failed");
    if !summary.is_empty() && !has_failed {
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
