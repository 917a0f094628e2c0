//! The accounts of the ledger. Checkpoints store them as JSON, so the names of the fields are part of their format.

use crate::gas::{Momenta, Sums};
use crate::io::history::EnergyChanges;
use serde::{Deserialize, Serialize};

/// What has entered or left the box since the start of the run, over all ranks. Older checkpoints lack some of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    /// The gas's, to which the sinks add theirs.
    #[serde(flatten)]
    pub sums: Sums<f64>,
    /// The part of the sources' energy that driving has added.
    pub driving_energy: f64,
    /// The kinetic and potential energy that accretion and mergers have added.
    pub accretion_energy: f64,
    /// The energy that changes of the mesh have added.
    pub remesh_energy: f64,
    /// The potential energy when it was last measured.
    #[serde(rename = "paid_potential")]
    pub last_potential: Option<f64>,
    /// Whether only the mesh has changed since then, and whether a restart has changed gravity itself.
    pub is_remeshed: bool,
    pub has_new_gravity: bool,
    /// Only a checkpoint of a release that rescaled all internal energy has these: what that took, and what it could not.
    pub shared_energy: f64,
    pub unshared_energy: f64,
    /// The totals less all sums, when they were first measured.
    pub opening_balance: Option<f64>,
    pub opening_momenta: Option<Momenta<f64>>,
    /// By how much they differed from that when last measured.
    pub energy_error: f64,
    pub momentum_errors: Momenta<f64>,
    /// The largest that those errors have been, and the largest of what they are judged against.
    pub largest_errors: Sizes,
    pub largest_scales: Sizes,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Sizes {
    pub energy: f64,
    pub momentum: f64,
    pub angular_momentum: f64,
}

impl Sizes {
    /// One that has overflowed is left out, since a checkpoint could not hold it.
    pub fn raise_to(&mut self, other: Sizes) {
        let raise = |own: &mut f64, other: f64| *own = if other.is_finite() { own.max(other) } else { *own };
        raise(&mut self.energy, other.energy);
        raise(&mut self.momentum, other.momentum);
        raise(&mut self.angular_momentum, other.angular_momentum);
    }

    /// Zero where the scale is.
    pub fn over(self, scales: Sizes) -> Sizes {
        let ratio = |size: f64, scale: f64| if scale > 0.0 { (size / scale).min(f64::MAX) } else { 0.0 };
        Sizes {
            energy: ratio(self.energy, scales.energy),
            momentum: ratio(self.momentum, scales.momentum),
            angular_momentum: ratio(self.angular_momentum, scales.angular_momentum),
        }
    }
}

impl Ledger {
    /// What has changed the total energy, by cause.
    pub fn energy_changes(&self) -> EnergyChanges {
        EnergyChanges {
            boundary: self.sums.boundary_energy,
            sources: self.sums.source_energy,
            floor: self.sums.floor_energy + self.sums.cold_energy + self.unshared_energy,
            remesh: self.remesh_energy,
            accretion: self.accretion_energy + self.sums.accreted_energy,
        }
    }

    pub fn relative_errors(&self) -> Sizes {
        self.largest_errors.over(self.largest_scales)
    }
}
