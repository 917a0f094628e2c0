//! How far a run has come.

use crate::gas::{Counts, Sums};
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

/// What has entered or left the gas since the start of the run, over all ranks. Older checkpoints lack some of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    #[serde(flatten)]
    pub sums: Sums<f64>,
    /// The potential energy that changes of the mesh have added, and the gas has not paid.
    pub remesh_energy: f64,
    /// The potential energy that the gas has paid for so far: the last that was measured, and the work since.
    pub paid_potential: Option<f64>,
    /// Whether the mesh has changed since that measurement, and whether a restart has changed gravity itself.
    pub is_remeshed: bool,
    pub has_new_gravity: bool,
    /// What all the heat has paid for the differences between the two, and what it could not pay after a step.
    pub shared_energy: f64,
    pub unshared_energy: f64,
    /// The part of the sources' energy that driving has added.
    pub driving_energy: f64,
    /// What accretion and mergers have added, and whether gas has been accreted since the last measurement.
    pub accretion_energy: f64,
    pub has_accreted: bool,
    /// The total energy less all these sums, when it was first measured.
    pub opening_balance: Option<f64>,
}

impl Ledger {
    pub fn enter_driving(&mut self, energy: f64) {
        self.driving_energy += energy;
        self.sums.source_energy += energy;
    }

    pub fn enter_accretion(&mut self, energy: f64) {
        self.accretion_energy += energy;
        self.has_accreted = true;
    }

    /// What the gas has gained by not paying for gravity's work, or by keeping its temperature.
    pub fn unpaid_energy(&self) -> f64 {
        self.sums.cold_energy + self.unshared_energy
    }
}

/// The step and the time, as messages give them.
impl std::fmt::Display for Clock {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "step {}, time {:.6e}", self.step, self.time)
    }
}
