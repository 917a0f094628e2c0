//! How a run is to be made: where it writes, and what it starts from.

use super::output::Directory;
use super::restart::{Restart, named_checkpoint, newest_checkpoint};
use super::{Parameters, Simulation};
use crate::error::{Error, Result};
use crate::io::directory::{Claim, PARAMETERS, SUMMARY, holds_run, latest_run};
use crate::parallel::Comm;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub enum Destination {
    Nowhere,
    /// This directory, or a fresh numbered sibling if it holds a run.
    Near(PathBuf),
    Exactly(PathBuf),
}

/// How to run, as opposed to what.
pub struct Plan {
    pub destination: Destination,
    pub overwrite: bool,
    pub restart: Option<Restart>,
    pub wall_time: Option<Duration>,
    /// Bytes per rank.
    pub memory: Option<f64>,
    pub is_verbose: bool,
    pub started: std::time::Instant,
}

impl Plan {
    /// A silent run from the start that writes nothing.
    pub fn silent() -> Plan {
        let started = std::time::Instant::now();
        Plan {
            destination: Destination::Nowhere,
            overwrite: false,
            restart: None,
            wall_time: None,
            memory: None,
            is_verbose: false,
            started,
        }
    }

    /// The directory of a run that continues no other.
    fn claim_new(&self, comm: &Comm) -> Result<Option<Directory>> {
        let (Destination::Near(path) | Destination::Exactly(path)) = &self.destination else {
            return Ok(None);
        };
        let claim = || match self.destination {
            Destination::Near(_) if !self.overwrite => Claim::fresh(path),
            _ => match Claim::of(path)? {
                _ if holds_run(path) && !self.overwrite => Err(Error::Input(format!(
                    "{} holds a run already; add --overwrite or --restart, or choose another --output",
                    path.display()
                ))),
                claim => Ok(claim),
            },
        };
        Directory::claim(comm, claim).map(Some)
    }

    /// The directory whose run a restart continues, if there is one. For one rank only.
    fn continued_run(&self, restart: &Restart) -> Option<PathBuf> {
        let named = match restart {
            Restart::From(path) if path.is_dir() => Some(path.clone()),
            Restart::From(path) => Some(
                path.parent().filter(|parent| parent != &Path::new("")).unwrap_or(".".as_ref()).to_owned(),
            ),
            Restart::Newest => None,
        };
        let is_run = |path: &PathBuf| path.join(PARAMETERS).is_file();
        match (&self.destination, named) {
            (Destination::Nowhere, _) => None,
            (Destination::Near(base), None) => latest_run(base),
            (Destination::Near(_), Some(named)) => Some(named).filter(is_run),
            (Destination::Exactly(path), _) => Some(path.clone()).filter(|path| holds_run(path)),
        }
    }
}

/// The simulation to begin with, its directory, and whether that directory's run goes on.
pub(super) fn begin<'a>(
    comm: &'a Comm,
    parameters: &'a Parameters,
    plan: &Plan,
) -> Result<(Simulation<'a>, Option<Directory>, bool)> {
    let Some(restart) = &plan.restart else {
        // Bad input must leave no directory behind, so the set-up comes first.
        return Ok((Simulation::start(comm, parameters, plan)?, plan.claim_new(comm)?, false));
    };
    let continued = comm.is_root().then(|| plan.continued_run(restart)).flatten();
    let directory = comm
        .any(continued.is_some())
        .then(|| Directory::claim(comm, || Claim::of(&continued.unwrap_or_default())))
        .transpose()?;
    let missing =
        |place: &Path| Error::Input(format!("--restart: there is no checkpoint in {}", place.display()));
    let checkpoint = match (restart, &directory, &plan.destination) {
        (Restart::From(path), ..) if comm.any(path.is_dir()) => {
            Some(newest_checkpoint(comm, path)?.ok_or_else(|| missing(path))?)
        }
        (Restart::From(path), ..) => Some(named_checkpoint(comm, path)?),
        (Restart::Newest, Some(directory), _) => newest_checkpoint(comm, &directory.path)?,
        (Restart::Newest, None, Destination::Near(path) | Destination::Exactly(path)) => {
            return Err(missing(path));
        }
        (Restart::Newest, None, Destination::Nowhere) => {
            return Err(Error::Input("a restart needs an output directory".into()));
        }
    };
    let Some(checkpoint) = checkpoint else {
        let path = directory.as_ref().map(|directory| directory.path.clone()).unwrap_or_default();
        // Only a run that was killed has no summary. Anything else has results that starting afresh would lose.
        if comm.any(path.join(SUMMARY).exists()) {
            return Err(missing(&path));
        }
        log::warn!("the run in {} ended before its first checkpoint; starting it again", path.display());
        return Ok((Simulation::start(comm, parameters, plan)?, directory, false));
    };
    let simulation = Simulation::resume(comm, parameters, plan, &checkpoint)?;
    Ok(if directory.is_some() {
        (simulation, directory, true)
    } else {
        (simulation, plan.claim_new(comm)?, false)
    })
}
