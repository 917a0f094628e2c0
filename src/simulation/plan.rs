//! How a run is to be made: where it writes, what it starts from, and what it may use.

use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Where a run writes its files.
pub enum Destination {
    /// It writes none.
    Nowhere,
    /// This directory, or a fresh numbered sibling if it holds a run.
    Near(PathBuf),
    /// This directory and no other.
    Exactly(PathBuf),
}

/// What a run resumes from.
#[derive(Clone, Debug)]
pub enum Restart {
    /// The newest whole checkpoint of the run.
    Newest,
    /// A checkpoint, or a run's directory.
    From(PathBuf),
}

/// How to run, as opposed to what.
pub struct Plan {
    pub destination: Destination,
    /// Whether a run that the destination holds may be replaced.
    pub overwrite: bool,
    pub restart: Option<Restart>,
    /// The run stops early enough to end within this time of `started`.
    pub wall_time: Option<Duration>,
    /// A limit in bytes per rank, beside those of the system.
    pub memory: Option<f64>,
    /// Whether the first rank prints the progress.
    pub is_verbose: bool,
    /// When the wall clock began to count.
    pub started: Instant,
}

impl Plan {
    /// A silent run from the start that writes nothing.
    pub fn silent() -> Plan {
        Plan {
            destination: Destination::Nowhere,
            overwrite: false,
            restart: None,
            wall_time: None,
            memory: None,
            is_verbose: false,
            started: Instant::now(),
        }
    }
}
