//! What has entered or left the gas since the start of the run.

use super::state::Simulation;
use crate::gas::Counts;
use crate::parallel::ExactSum;

/// Totals over all ranks and all steps, across restarts.
pub struct Ledger {
    /// The net mass that has left through the boundary.
    pub mass_outflow: f64,
    /// The net mass and energy that have entered through `outflow` sides.
    pub entered_mass: f64,
    pub entered_energy: f64,
    /// The energy that the pressure floor has added.
    pub floor_energy: f64,
    /// The energy that cold gas has gained by keeping its temperature.
    pub cold_energy: f64,
    /// How often each safeguard has acted.
    pub counts: Counts,
}

impl Simulation<'_> {
    /// The totals up to the last restart, plus the ranks' sums since. Collective.
    pub fn ledger(&self) -> Ledger {
        let sums = &self.sums;
        let [outflow, entered_mass, entered_energy, floor_energy, cold_energy] = ExactSum::totals(
            self.comm,
            [sums.outflow, sums.entered_mass, sums.entered_energy, sums.floor_energy, sums.cold_energy],
        );
        Ledger {
            mass_outflow: self.clock.mass_outflow + outflow,
            entered_mass: self.clock.entered_mass + entered_mass,
            entered_energy: self.clock.entered_energy + entered_energy,
            floor_energy: self.clock.floor_energy + floor_energy,
            cold_energy: self.clock.cold_energy + cold_energy,
            counts: self.clock.counts.and(self.sums.counts.over_ranks(self.comm)),
        }
    }
}
