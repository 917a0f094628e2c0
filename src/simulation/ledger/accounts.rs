//! The accounts of the ledger. Checkpoints store them as JSON, so the names of the fields are part of their format.

use crate::gas::Sums;
use serde::{Deserialize, Serialize};

/// What has entered or left the gas since the start of the run, over all ranks. Older checkpoints lack some of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    #[serde(flatten)]
    pub sums: Sums<f64>,
    /// The potential energy that changes of the mesh have added, and the internal energy has not made up for.
    pub remesh_energy: f64,
    /// The potential energy that the work on the gas accounts for: the last that was measured, and the work since.
    #[serde(rename = "paid_potential")]
    pub expected_potential: Option<f64>,
    /// Whether the mesh has changed since that measurement, and whether a restart has changed gravity itself.
    pub is_remeshed: bool,
    pub has_new_gravity: bool,
    /// What all internal energy has given for the differences between the two, and what it could not give after a step.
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

    /// What the gas has gained where gravity's work went uncorrected, and by the dual-energy method.
    pub fn uncorrected_energy(&self) -> f64 {
        self.sums.cold_energy + self.unshared_energy
    }
}
