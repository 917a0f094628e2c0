//! Solving `∇²φ = 4πGρ`, with any source that the parameters add, for the density that the gas has now.

use super::time_step::Interval;
use crate::dg::Field;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::equations::GRADIENT;
use crate::error::{Error, Result};
use crate::gas::Potential;
use crate::gravity::{Arrears, Density, Evolved, Gravity, Interrupt, Solved};
use crate::simulation::state::{Simulation, potential_of};
use crate::simulation::timers::Phase;

/// A field that is evolved through a global step, so that the next solve can renew gravity's trend.
pub struct Evolving {
    evolved: Evolved,
    /// Whether the gas feels it, in place of a solve in each stage.
    pub acts: bool,
    midway: Option<Field>,
}

/// The one that the gas feels in a stage.
pub fn potential_in_stage<'a>(gravity: &'a Gravity, evolving: Option<&'a Evolving>) -> Potential<'a> {
    match evolving.filter(|evolving| evolving.acts) {
        Some(Evolving { evolved, midway, .. }) => {
            Potential { field: &evolved.field, midway: midway.as_ref(), ..potential_of(gravity) }
        }
        None => potential_of(gravity),
    }
}

impl Simulation<'_> {
    /// Solves for the state between two steps, pays the gas its arrears, and evaluates the sinks' forces and fields. Collective.
    pub fn solve_present_gravity(&mut self) -> Result<Solved> {
        self.evaluate_sinks_forces();
        self.renew_sink_fields();
        let solved = self.solve_gravity(StageTime::at(self.clock.time), None)?;
        if let (Some(gas), Some(gravity)) = (&mut self.gas, &mut self.gravity)
            && let Some(Arrears { evolved, duration }) = gravity.arrears.take()
        {
            let kick = gas.kick(&self.grid, |batch, node, axis| {
                let place = node * (GRADIENT + self.grid.basis.dim) + GRADIENT + axis;
                (evolved.row(batch)[place] - gravity.state.row(batch)[place]) * duration
            });
            self.enter_arrears(kick);
        }
        Ok(solved)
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

    /// For a global step of this length, if gravity has a trend.
    pub fn begin_evolving(&self, start: f64, dt: f64) -> Option<Evolving> {
        let gravity = self.gravity.as_ref().filter(|gravity| !gravity.trend.record.is_empty())?;
        let acts = gravity.trend.record.holds_for(dt) && !gravity.can_predict(StageTime::new(start, dt, 0));
        let midway = if acts { gravity.extrapolated(dt / 2.0) } else { None };
        Some(Evolving {
            evolved: Evolved { field: gravity.field().clone(), ..Evolved::default() },
            acts,
            midway,
        })
    }

    pub fn evolve_in_stage(&mut self, evolving: Option<&mut Evolving>, time: StageTime) {
        let (Some(evolving), Some(gravity), Some(gas)) = (evolving, &self.gravity, &self.gas) else { return };
        self.timers.enter(Phase::Gravity);
        let density = Density { field: gas.state(), variables: gas.variables.conserved };
        let evolution = gravity.evolution(density, &gravity.trend.differences, time.elapsed());
        evolving.evolved.begin_stage(&self.grid, time, evolution);
    }

    pub fn finish_evolving(&mut self, evolving: Option<Evolving>, Interval { start, dt, .. }: Interval) {
        let (Some(Evolving { mut evolved, acts, .. }), Some(gravity)) = (evolving, &mut self.gravity) else {
            return;
        };
        self.timers.enter(Phase::Gravity);
        evolved.finish_step(&self.grid, StageTime::new(start, dt, STAGES - 1));
        gravity.take_evolved(acts, |field| *field = evolved.field);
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
