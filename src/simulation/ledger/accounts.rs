//! The accounts of the ledger. Checkpoints store them as JSON, so the names of the fields are part of their format.

use crate::gas::Sums;
use serde::{Deserialize, Serialize};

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
