//! Solving `∇²φ = 4πGρ`, with any source that the parameters add, for the density that the gas has now.

use crate::dg::runge_kutta::StageTime;
use crate::error::{Error, Result};
use crate::gravity::{Density, Interrupt, Solved};
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;

impl Simulation<'_> {
    /// Solves for the state between two steps, and evaluates the sinks' forces. Collective.
    pub fn solve_present_gravity(&mut self) -> Result<Solved> {
        self.evaluate_sinks_forces();
        self.solve_gravity(StageTime::at(self.clock.time), None)
    }

    /// Solves for the gas as it is, which belongs to `time`. Without gravity there is nothing to do, and
    /// that counts as converged. Collective.
    pub fn solve_gravity(&mut self, time: StageTime, interrupt: Option<Interrupt>) -> Result<Solved> {
        let Some(gravity) = &mut self.gravity else { return Ok(Solved::Converged) };
        self.timers.enter(Phase::Gravity);
        let density =
            self.gas.as_ref().map(|gas| Density { field: gas.state(), variables: gas.variables.conserved });
        match gravity.solve(self.comm, &self.grid, density, time, interrupt) {
            // Only a run with gas has a step and a time to name.
            Err(error) if self.gas.is_some() => Err(Error::Failed(format!("{}: {error}", self.clock))),
            result => result,
        }
    }

    /// Extrapolates the field to a stage, if that is accurate enough. Returns whether it is. Collective.
    pub fn predict_gravity(&mut self, time: StageTime) -> bool {
        let (Some(gravity), Some(gas)) = (&mut self.gravity, &self.gas) else { return false };
        self.timers.enter(Phase::Gravity);
        let density = Density { field: gas.state(), variables: gas.variables.conserved };
        let adds_mass = gas.settings.source.as_ref().is_some_and(|source| source.adds_mass);
        gravity.predict(self.comm, &self.grid, density, time, adds_mass)
    }

    /// Lets a checkpoint say that the present state has been solved for, from this count of iterations on.
    pub fn note_finished_solve(&mut self, iterations_before: u64) {
        let iterations = self.gravity_iterations() - iterations_before;
        self.finished_solve = self.gravity.as_ref().map(|gravity| gravity.finished_solve(iterations));
    }

    /// The iterations of all solves so far.
    pub fn gravity_iterations(&self) -> u64 {
        self.gravity.as_ref().map_or(0, |gravity| gravity.statistics.iterations)
    }
}

/// Whether a solve has left a potential that belongs to its density.
pub fn has_converged(solved: Solved) -> bool {
    match solved {
        Solved::Converged => true,
        Solved::Interrupted | Solved::SourceNotFinite => false,
    }
}
