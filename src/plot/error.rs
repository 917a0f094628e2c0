//! Why a picture could not be made.

use crate::io::snapshot_reader::SnapshotError;
use std::path::PathBuf;

/// Why `hypgrav plot` stopped.
#[derive(Debug, thiserror::Error)]
pub enum PlotError {
    /// The options contradict each other or the run, or a file of the run is unreadable.
    #[error("{0}")]
    BadInput(String),
    /// A picture or its directory could not be written.
    #[error("cannot write {}: {reason}", path.display())]
    Write { path: PathBuf, reason: std::io::Error },
}

impl PlotError {
    /// Whether the fault lies with the options or the files named, not with the machine.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::BadInput(_))
    }
}

impl From<SnapshotError> for PlotError {
    fn from(error: SnapshotError) -> Self {
        Self::BadInput(error.to_string())
    }
}

/// Returns `PlotError::BadInput` with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::plot::PlotError::BadInput(format!($($message)*)))
    };
}
pub(super) use refuse;
