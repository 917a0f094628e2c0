//! The two ways in which a run can go wrong.

/// What went wrong, with the whole message for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The parameters, their data or the command line cannot be used. Exit status 2.
    #[error("{0}")]
    Input(String),
    /// The run failed on its way. Exit status 1.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub fn exit_status(&self) -> u8 {
        match self {
            Error::Input(_) => 2,
            Error::Failed(_) => 1,
        }
    }
}

pub type Result<T> = std::result::Result<T, Error>;
