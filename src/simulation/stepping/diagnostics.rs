//! Measuring the gas: its totals, its extrema, and what limits the time step.

use super::gravity_solve::has_converged;
use crate::error::Result;
use crate::gas::Diagnostics;
use crate::gravity::Solved;
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;
use crate::sinks::Sinks;

impl Simulation<'_> {
    /// Measures the present state and enters it in the ledger. `solved` is how the gravity solve
    /// for that state ended. Fails if the gas or gravity's source is not finite. Collective.
    pub fn balance_ledger(&mut self, solved: Solved) -> Result<Diagnostics> {
        self.timers.enter(Phase::Gas);
        match self.measure_gas() {
            Some(diagnostics) if has_converged(solved) => {
                self.check_sinks()?;
                self.check_sound_speed()?;
                self.enter_new_mesh(&diagnostics);
                self.enter_balance(&diagnostics);
                Ok(diagnostics)
            }
            Some(_) | None => {
                Err(self.blame_external_potential(self.clock.time).unwrap_or_else(|| self.not_finite()))
            }
        }
    }

    /// Whether `time.until` holds at any node. Collective.
    pub fn has_reached_goal(&self) -> bool {
        let has_goal = self.config.time.as_ref().is_some_and(|time| time.until.is_some());
        has_goal
            && self
                .comm
                .any(self.gas.as_ref().is_some_and(|gas| gas.has_reached_goal(&self.grid, self.moment())))
    }

    /// The diagnostics in the gravity of the last solve, if there is a gas and they are finite. Collective.
    pub fn measure_gas(&self) -> Option<Diagnostics> {
        let gas = self.gas.as_ref()?;
        let moment = self.moment();
        let mut diagnostics = gas.diagnostics(self.comm, &self.grid, moment);
        // The stored potential lacks a constant, whose share of `½∫ρφ` is `½ M offset`.
        diagnostics.potential +=
            moment.gravity.map_or(0.0, |gravity| gravity.offset * diagnostics.mass / 2.0);
        diagnostics.sinks = self.sinks.as_ref().map_or(0.0, Sinks::energy);
        diagnostics.is_finite.then_some(diagnostics)
    }
}
