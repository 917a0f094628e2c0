//! How far a run has come.

use super::ledger::accounts::Ledger;
use crate::gas::Counts;
use serde::{Deserialize, Serialize};

/// The part of a run's state that is the same on every rank. Checkpoints store it as JSON, so the names of
/// its fields are part of their format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Clock {
    /// The number of steps taken.
    pub step: u64,
    pub time: f64,
    /// The length of the last step.
    pub dt: f64,
    /// The gravity iterations of the last step.
    pub gravity_iterations: u64,
    /// The fastest signal expected during the last step.
    pub speed: f64,
    /// After a failed step, the longest that the next may be.
    pub dt_limit: Option<f64>,
    /// The last step has not been followed by its adaptation yet.
    pub owes_adaptation: bool,
    /// How often a step was halved and taken again.
    pub retries: u64,
    #[serde(flatten)]
    pub ledger: Ledger,
    /// The use of the safeguards up to the last restart; that since is in `Simulation::counts`. Older checkpoints lack
    /// it.
    #[serde(default)]
    pub counts: Counts,
}

/// The step and the time, as messages give them.
impl std::fmt::Display for Clock {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "step {}, time {:.6e}", self.step, self.time)
    }
}
