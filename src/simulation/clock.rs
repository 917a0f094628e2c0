//! How far a run has come.

use super::ledger::accounts::Ledger;
use crate::gas::Counts;
use serde::{Deserialize, Serialize};

/// The part of a run's state that is the same on every rank. Checkpoints store it as JSON, so the names of
/// its fields are part of their format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Clock {
    /// The number of steps taken. Under local steps, those are the shortest.
    pub step: u64,
    /// How many of them have ended between the last meeting of all elements and the one before.
    #[serde(default)]
    pub steps_within: u64,
    /// The step from which the elements may part again. It lies ahead if that has just failed, or has promised no gain.
    #[serde(default)]
    pub global_until: u64,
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
    /// How often a cycle of local steps was dropped, and global steps taken in its place.
    #[serde(default)]
    pub dropped_cycles: u64,
    #[serde(default)]
    pub diffusion: DiffusionClock,
    #[serde(flatten)]
    pub ledger: Ledger,
    /// The use of the safeguards up to the last restart; that since is in `Simulation::counts`. Older checkpoints lack
    /// it.
    #[serde(default)]
    pub counts: Counts,
}

/// Diffusion takes turns with the flow.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct DiffusionClock {
    /// The time by which it is ahead. That is zero at a meeting, unless a cycle has ended early or the run has failed.
    pub lead: f64,
    /// Unknown until diffusion has had a turn.
    pub turns: Option<LongestTurns>,
}

/// The times for which the flow may go on without diffusion.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LongestTurns {
    /// At no loss of accuracy.
    pub harmless: f64,
    /// At a small one, which is what local steps may cost.
    pub cycle: f64,
    /// Beyond this, even a global step is shortened.
    pub step: f64,
}

impl From<[f64; 3]> for LongestTurns {
    fn from([harmless, cycle, step]: [f64; 3]) -> LongestTurns {
        LongestTurns { harmless, cycle, step }
    }
}

impl Clock {
    /// The step of the meeting before the last.
    pub fn previous_meeting(&self) -> u64 {
        self.step.saturating_sub(self.steps_within.saturating_add(1))
    }

    /// Whether a multiple of so many `steps` has come since then.
    pub fn has_passed_multiple_of(&self, steps: u64) -> bool {
        self.step % steps <= self.steps_within
    }
}

/// The step and the time, as messages give them.
impl std::fmt::Display for Clock {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "step {}, time {:.6e}", self.step, self.time)
    }
}
