//! Files: snapshots, checkpoints, gridded input, the history and the run's directory. The only user of HDF5.

mod access;
pub mod checkpoint;
pub mod directory;
pub mod gridded;
pub mod history;
mod lagrange_order;
mod lock;
mod seal;
mod shared_file;
pub mod sink_points;
pub mod snapshot;
mod snapshot_geometry;
pub mod snapshot_reader;
mod snapshot_values;
mod step_log;

use crate::error::{Error, Result};
use std::io::Write;
use std::path::{Path, PathBuf};

pub use shared_file::buffer_bytes;

const PARTIAL: &str = ".partial";

pub fn hdf5_version() -> String {
    let (major, minor, patch) = hdf5_metno::library_version();
    format!("{major}.{minor}.{patch} ({})", if cfg!(feature = "mpi") { "parallel" } else { "serial" })
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot write {}: {cause}", path.display()))
}

/// The name of a file until it is whole.
fn partial_name(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(PARTIAL);
    name.into()
}

/// Flushes a finished file and gives it its name.
fn publish(path: &Path) -> std::io::Result<()> {
    let partial = partial_name(path);
    std::fs::File::open(&partial)?.sync_all()?;
    std::fs::rename(partial, path)?;
    // Not every file system can flush a directory, and the file is whole either way.
    let _ = path
        .parent()
        .map(|directory| std::fs::File::open(directory).and_then(|directory| directory.sync_all()));
    Ok(())
}

/// Replaces a small file, so that a reader sees all of the old one or all of the new.
pub fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
    let written = std::fs::File::create(partial_name(path)).and_then(|mut file| file.write_all(contents));
    written.and_then(|()| publish(path)).map_err(|cause| {
        let _ = std::fs::remove_file(partial_name(path));
        cannot_write(path, cause)
    })
}
