//! Choosing a run's directory, and claiming it for all ranks.

use crate::error::{Error, Result};
use crate::io::directory::{Claim, PARAMETERS, holds_run, latest_run};
use crate::parallel::Comm;
use crate::simulation::plan::{Destination, Plan, Restart};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// A directory that every rank can reach, and no other run writes to.
pub struct Directory {
    pub path: PathBuf,
    /// The lock, which the first rank holds.
    pub claim: Option<Claim>,
}

impl Directory {
    /// The directory of a run that continues no other, if it is to write files. Collective.
    pub fn claim_new(comm: &Comm, plan: &Plan) -> Result<Option<Directory>> {
        let directory = match &plan.destination {
            Destination::Nowhere => return Ok(None),
            Destination::Near(path) if !plan.overwrite => Directory::claim(comm, || Claim::fresh(path))?,
            Destination::Near(path) | Destination::Exactly(path) => {
                Directory::claim(comm, || claim_exactly(path, plan.overwrite))?
            }
        };
        Ok(Some(directory))
    }

    /// The directory whose run a restart continues, if there is one. Collective.
    pub fn claim_continued(
        comm: &Comm,
        destination: &Destination,
        restart: &Restart,
    ) -> Result<Option<Directory>> {
        let path = if comm.is_root() { continued_run(destination, restart) } else { None };
        if !comm.any(path.is_some()) {
            return Ok(None);
        }
        Directory::claim(comm, || Claim::of(&path.unwrap_or_default())).map(Some)
    }

    /// The first rank calls `choose`, and tells the others the path. Collective.
    fn claim(comm: &Comm, choose: impl FnOnce() -> Result<Claim>) -> Result<Directory> {
        let claim = comm.on_root(choose)?;
        let bytes = match &claim {
            Some(claim) => claim.path.clone().into_os_string().into_vec(),
            None => Vec::new(),
        };
        let path = PathBuf::from(OsString::from_vec(comm.broadcast(0, bytes)));
        let unreachable = |cause| {
            Error::Input(format!(
                "rank {} cannot reach the output directory {}: {cause}",
                comm.rank(),
                path.display()
            ))
        };
        let reached = comm.agree(std::fs::read_dir(&path).map_err(unreachable));
        reached.inspect_err(|_| claim.iter().for_each(Claim::abandon))?;
        Ok(Directory { path, claim })
    }
}

/// Claims this very directory, which may hold a run only if that is to be overwritten. For one rank only.
fn claim_exactly(path: &Path, overwrite: bool) -> Result<Claim> {
    let claim = Claim::of(path)?;
    if !overwrite && !claim.begin_run()? {
        return Err(Error::Input(format!(
            "{} holds a run already; add --overwrite or --restart, or choose another --output",
            path.display()
        )));
    }
    Ok(claim)
}

/// The path of the run that a restart continues, if there is one. For one rank only.
fn continued_run(destination: &Destination, restart: &Restart) -> Option<PathBuf> {
    match (destination, restart) {
        (Destination::Nowhere, _) => None,
        (Destination::Near(base), Restart::Newest) => latest_run(base),
        (Destination::Near(_), Restart::From(path)) => {
            let directory = directory_of(path);
            let is_run = directory.join(PARAMETERS).is_file();
            is_run.then(|| directory.to_owned())
        }
        (Destination::Exactly(path), _) => holds_run(path).then(|| path.clone()),
    }
}

/// The path itself if it is a directory, or else the directory that holds it.
fn directory_of(path: &Path) -> &Path {
    if path.is_dir() {
        return path;
    }
    match path.parent() {
        Some(parent) if parent != Path::new("") => parent,
        _ => Path::new("."),
    }
}
