//! When diffusion acts. It takes turns with the flow, on the whole mesh: for half of a step or a cycle before that, and for the rest after it
//! (Strang, 1968, doi:10.1137/0705041). Where it changes little, two steps share one such pair, which halves its cost.

use super::time_step::TimeStep;
use crate::dg::Grid;
use crate::dg::irregular_fluxes::Merge;
use crate::error::{Error, Result};
use crate::gas::{Diffused, DiffusionFailure, DiffusionStep, Gas};
use crate::parallel::Comm;
use crate::simulation::clock::LongestTurns;
use crate::simulation::state::{Simulation, potential_of};
use crate::simulation::timers::Phase;

/// What has diffused before the gas has moved.
#[derive(Default)]
pub struct Lead {
    pub duration: f64,
    diffused: Diffused,
}

impl Simulation<'_> {
    pub fn has_diffusion(&self) -> bool {
        self.config.gas.as_ref().is_some_and(|gas| !gas.diffusion.is_empty())
    }

    /// While they are unknown, only a global step can follow, which [`Simulation::ease_into_diffusion`] shortens.
    pub fn longest_turns(&self) -> LongestTurns {
        if !self.has_diffusion() {
            return [f64::INFINITY; 3].into();
        }
        self.clock.diffusion.turns.unwrap_or(LongestTurns { harmless: 0.0, cycle: 0.0, step: f64::INFINITY })
    }

    /// Shortens a step that comes before anything is known of how fast diffusion changes the gas. Collective.
    pub fn ease_into_diffusion(&mut self, time_step: TimeStep, end: f64) -> Result<TimeStep> {
        if !self.has_diffusion() || self.clock.diffusion.turns.is_some() {
            return Ok(time_step);
        }
        let half = time_step.dt.min(end - self.clock.time) / 2.0;
        let paces = self.let_diffusion(half, true, time_step.speed, Gas::first_paces)?;
        Ok(TimeStep { dt: time_step.dt.min(LongestTurns::from(paces.longest_turns()).step), ..time_step })
    }

    /// Whether this step and another are one turn.
    pub fn shares_turn(&self, dt: f64) -> bool {
        // The gas would meet a side or a field that changes at the wrong times.
        let outer_state = self.config.gas.as_ref().and_then(|gas| gas.outer_state());
        2.0 * dt <= self.longest_turns().harmless
            && !outer_state.is_some_and(|formulas| formulas.depends_on_time())
            && !self.config.diffuses_by_sink_fields()
    }

    /// What precedes a global step. Collective.
    pub fn diffuse_before_step(&mut self, dt: f64, speed: f64) -> Result<Lead> {
        let share = match (self.shares_turn(dt), self.clock.step % 2) {
            (false, _) => 0.5,
            (true, 0) => 1.0,
            (true, _) => 0.0,
        };
        self.diffuse_ahead(share * dt, speed)
    }

    /// Takes diffusion so far ahead of the clock, which stays as it is. Collective.
    pub fn diffuse_ahead(&mut self, lead: f64, speed: f64) -> Result<Lead> {
        let duration = lead - self.clock.diffusion.lead;
        if !self.has_diffusion() || duration <= 0.0 {
            return Ok(Lead::default());
        }
        Ok(Lead { duration, diffused: self.let_diffusion(duration, true, speed, Gas::diffuse)? })
    }

    /// Once any stages have been undone.
    pub fn undo_diffusion(&mut self, lead: &Lead) {
        if let Some(gas) = self.gas.as_mut().filter(|_| lead.duration > 0.0) {
            gas.undo_diffusion();
        }
    }

    /// Whether diffusion has heated any gas so much that its step, which is given by leaf, is too long. Collective.
    pub fn has_outrun_steps(&self, step_of: impl Fn(usize) -> f64) -> bool {
        let Some(gas) = self.gas.as_ref().filter(|gas| gas.has_energy()) else { return false };
        let limits = gas.step_limits(&self.grid, self.moment());
        let rate_of = |leaf: usize| {
            self.rate_of_element(limits[leaf], self.grid.domain().side(self.grid.forest.leaves[leaf].level))
        };
        self.comm.any((0..limits.len()).any(|leaf| rate_of(leaf) * step_of(leaf) > self.largest_courant()))
    }

    /// After the clock has moved on by `elapsed`. A cycle that has ended early may leave diffusion ahead for a while. Collective.
    pub fn catch_up_diffusion(&mut self, lead: Lead, elapsed: f64) -> Result<()> {
        if !self.has_diffusion() {
            return Ok(());
        }
        self.clock.diffusion.lead += lead.duration - elapsed;
        let lag = -self.clock.diffusion.lead;
        if lag <= 0.0 {
            if lead.duration > 0.0 {
                self.enter_diffusion(lead.diffused);
            }
            return Ok(());
        }
        match self.let_diffusion(lag, false, self.clock.speed, Gas::diffuse) {
            Ok(trailing) => {
                self.clock.diffusion.lead = 0.0;
                self.enter_diffusion(lead.diffused.merge(trailing));
                Ok(())
            }
            Err(error) => {
                self.enter_diffusion(lead.diffused);
                self.clock.diffusion.turns = None;
                Err(error)
            }
        }
    }

    /// Collective.
    fn enter_diffusion(&mut self, Diffused { report, paces }: Diffused) {
        self.counts = self.counts.and(report.counts);
        self.clock.ledger.sums.add(report.sums.over_ranks(self.comm));
        self.clock.diffusion.turns = Some(paces.longest_turns().into());
    }

    /// Lets it `act` on an interval from the time that it has reached. Collective.
    fn let_diffusion<T>(
        &mut self,
        duration: f64,
        is_reversed: bool,
        speed: f64,
        act: impl FnOnce(&mut Gas, &Comm, &Grid, DiffusionStep) -> std::result::Result<T, DiffusionFailure>,
    ) -> Result<T> {
        self.timers.enter(Phase::Diffusion);
        let gravity = self.gravity.as_ref().map(potential_of);
        let step = DiffusionStep {
            start: self.clock.time + self.clock.diffusion.lead,
            duration,
            is_reversed,
            speed,
            gravity,
        };
        let outcome = act(self.gas.as_mut().expect("only a gas diffuses"), self.comm, &self.grid, step);
        self.timers.enter(Phase::Gas);
        outcome.map_err(|failure| {
            Error::Failed(format!("{}: {}", self.clock, self.describe_failed_diffusion(failure)))
        })
    }

    /// Collective.
    fn describe_failed_diffusion(&self, failure: DiffusionFailure) -> String {
        match failure {
            DiffusionFailure::Coefficient(process, own) => {
                let found = self.first_formula_failure(own.map(|own| *own)).expect("some rank has found it");
                format!(
                    "{} is negative or not finite at {}",
                    process.keys()[found.bad_node.variable],
                    self.describe_place(&found)
                )
            }
            DiffusionFailure::TooStiff(process, multiple) => format!(
                "{} is so large that a step lasts {multiple:.0e} times its explicit limit; check its units, or bound it with min()",
                process.name()
            ),
            DiffusionFailure::Stalled(process) => {
                format!(
                    "{} changes too abruptly for any step to follow; smooth its dependence on the state",
                    process.name()
                )
            }
        }
    }
}
