//! One global time step, and shorter attempts after a failure. In order: half of the diffusion and of the cooling, the Runge-Kutta
//! stages with their gravity solves and the sinks' forces, the other half of the cooling, the driving of turbulence, accretion, winds, and the other
//! half of the diffusion.

use super::gravity_solve::{Evolving, has_converged, potential_in_stage};
use super::time_step::{Interval, TimeStep};
use crate::config::Coupling;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::error::{Error, Result};
use crate::gas::{BadNode, CoolingPart, CoolingStep, FormulaFailure, Report, StageInput, Sums};
use crate::gravity::Solved;
use crate::parallel::ExactSum;
use crate::simulation::state::{Simulation, potential_of};
use crate::simulation::timers::Phase;
use crate::sinks::Orbits;

/// How often a failed step is halved before the run gives up.
const MAX_HALVINGS: u32 = 30;
/// A formula that is not finite even within this share of the time ends the run. Halvings would only creep up to it.
const SHORTEST_RETRY: f64 = 1e-9;
/// Heating may raise the Courant number by this factor within a step.
const HEATING_MARGIN: f64 = 1.15;

/// Why an attempt at a step failed.
enum Failure {
    /// A node is inadmissible. A shorter step may help.
    Inadmissible(BadNode),
    /// A formula is not finite, perhaps only for the state of a step that is too long.
    Formula(Box<FormulaFailure>),
    /// No shorter step can help.
    Fatal(Error),
}

impl Simulation<'_> {
    /// Takes one step on the whole mesh, which does not pass `end`. Gravity must be solved for the present state.
    /// After an error the gas is one from which a run can resume. Collective.
    pub fn step(&mut self, time_step: TimeStep, end: f64) -> Result<()> {
        let mut time_step = self.ease_into_diffusion(time_step, end)?;
        let offset = self.gravity.as_ref().map_or(0.0, |gravity| gravity.offset());
        let mut halvings = 0;
        loop {
            let interval = time_step.interval(&self.clock, end)?;
            let can_halve = halvings < MAX_HALVINGS && interval.start + interval.dt / 2.0 > interval.start;
            let lead = self.diffuse_before_step(interval.dt, time_step.speed)?;
            if can_halve
                && lead.duration > 0.0
                && !self.shares_turn(interval.dt)
                && self.has_outrun_steps(|_| interval.dt)
            {
                self.undo_diffusion(&lead);
                time_step.dt = interval.dt / 2.0;
                halvings += 1;
                continue;
            }
            let mut orbits = None;
            let mut evolving = self.begin_evolving(interval.start, interval.dt);
            let failure = match self.attempt(interval, time_step.speed, &mut orbits, evolving.as_mut()) {
                Ok(mut report) => {
                    self.finish_step(interval.dt, &mut report.sums);
                    self.accept(interval, time_step, halvings);
                    if let Some(orbits) = orbits {
                        self.finish_step_of_sinks(orbits, &mut report.sums);
                    }
                    self.finish_evolving(evolving, interval);
                    self.enter_step(report, offset, interval.dt);
                    return self.catch_up(lead, interval.dt);
                }
                Err(failure) => failure,
            };

            self.undo();
            self.undo_diffusion(&lead);
            let is_last = !self.preserves_positivity() || !can_halve;
            let is_short = interval.dt < SHORTEST_RETRY * interval.start;
            match failure {
                Failure::Inadmissible(bad_node) if is_last => {
                    let cause = self.blame_external_potential(interval.end);
                    return Err(cause.unwrap_or_else(|| self.inadmissible(bad_node, "during the next step")));
                }
                Failure::Formula(found) if is_last || is_short || found.time == interval.start => {
                    return Err(Error::Failed(format!(
                        "{}: {}",
                        self.clock,
                        self.describe_failed_source(&found)
                    )));
                }
                Failure::Inadmissible(_) | Failure::Formula(_) => (),
                Failure::Fatal(error) => return Err(error),
            }
            time_step.dt = interval.dt / 2.0;
            halvings += 1;
            // Gravity may belong to a stage of the failed attempt.
            self.solve_present_gravity()?;
        }
    }

    /// Advances the gas and the sinks' `orbits` through the five stages, and leaves the clock and the sinks alone. Collective.
    fn attempt(
        &mut self,
        interval: Interval,
        speed: f64,
        orbits: &mut Option<Orbits>,
        mut evolving: Option<&mut Evolving>,
    ) -> std::result::Result<Report, Failure> {
        let Interval { start, dt, .. } = interval;
        self.advance_sink_fields(dt);
        let mut total = self.cool(interval, CoolingPart::FirstHalf);
        let mut has_gravity = true;
        for stage in 0..STAGES {
            let time = StageTime::new(start, dt, stage);
            let needs_solve = !evolving.as_ref().is_some_and(|evolving| evolving.acts);
            if needs_solve && !has_converged(self.solve_gravity_for_stage(time).map_err(Failure::Fatal)?) {
                has_gravity = false;
                break;
            }
            if !time.is_first() {
                total = total.merge(self.cool(interval, CoolingPart::BeforeStage(stage)));
            }
            self.take_sinks_through_stage(time, orbits);
            self.evolve_in_stage(evolving.as_deref_mut(), time);
            let report = self.advance_gas(time, speed, evolving.as_deref());
            total = total.merge(report);
        }
        if total.bad_node.is_none() && has_gravity {
            total = total.merge(self.cool(interval, CoolingPart::SecondHalf));
        }
        // An inadmissible node comes first, since it may be why gravity's source is not finite.
        if let Some(bad_node) = self.first_bad_node(total.bad_node) {
            let cause = self
                .first_formula_failure(total.formula_failure)
                .filter(|found| found.bad_node.stage <= bad_node.stage);
            return Err(
                cause.map_or(Failure::Inadmissible(bad_node), |found| Failure::Formula(Box::new(found)))
            );
        }
        if !has_gravity {
            return Err(Failure::Fatal(self.not_finite()));
        }
        Ok(total)
    }

    /// The paper's two couplings solve before every stage, or only before the first. Collective.
    fn solve_gravity_for_stage(&mut self, time: StageTime) -> Result<Solved> {
        let Some(settings) = &self.config.gravity else { return Ok(Solved::Converged) };
        // The first stage's solve is the one that the time step was chosen from.
        if time.is_first() {
            return Ok(Solved::Converged);
        }
        match settings.coupling {
            Coupling::Adaptive if self.predict_gravity(time) => Ok(Solved::Converged),
            Coupling::Adaptive | Coupling::Stage => self.solve_gravity(time, None),
            Coupling::Step => Ok(Solved::Converged),
        }
    }

    /// One stage of the gas, in the gravity of the last solve. Collective.
    fn advance_gas(&mut self, time: StageTime, speed: f64, evolving: Option<&Evolving>) -> Report {
        self.timers.enter(Phase::Gas);
        let Some(gas) = &mut self.gas else { return Report::default() };
        let gravity = self.gravity.as_ref().map(|gravity| potential_in_stage(gravity, evolving));
        let sinks = self.sinks.as_ref().and_then(|sinks| sinks.gravity(&self.grid));
        gas.stage(self.comm, &self.grid, time, StageInput { times: &|_| time, speed, gravity, sinks })
    }

    fn cool(&mut self, Interval { start, dt, .. }: Interval, part: CoolingPart) -> Report {
        self.timers.enter(Phase::Gas);
        let step = CoolingStep { start, dt, part, largest_courant: self.largest_courant() };
        let Some(gas) = &mut self.gas else { return Report::default() };
        gas.cool(&self.grid, step, self.gravity.as_ref().map(potential_of))
    }

    /// That which heating may bring about. Without retries, a step that it has made too long can only go on.
    pub fn largest_courant(&self) -> f64 {
        if self.preserves_positivity() { HEATING_MARGIN * self.cfl() } else { f64::INFINITY }
    }

    /// What follows a successful attempt, and cannot fail. Collective.
    pub fn finish_step(&mut self, dt: f64, sums: &mut Sums<ExactSum>) {
        let Some(gas) = &mut self.gas else { return };
        gas.confine_scalars(self.comm, &self.grid, sums);
        if let Some(kick) = gas.drive(self.comm, &self.grid, self.clock.step, dt) {
            self.enter_driving(kick);
        }
    }

    /// Moves the clock past a successful attempt.
    fn accept(&mut self, interval: Interval, time_step: TimeStep, halvings: u32) {
        let clock = &mut self.clock;
        clock.step += 1;
        clock.steps_within = 0;
        clock.time = interval.end;
        clock.dt = interval.dt;
        clock.speed = time_step.speed;
        clock.dt_limit = time_step.limit_on_next(clock.dt_limit, halvings);
        clock.retries += u64::from(halvings);
        clock.owes_adaptation = true;
    }

    /// Puts the gas back to where it was before a failed attempt.
    fn undo(&mut self) {
        if let Some(gas) = &mut self.gas {
            gas.undo_step(&self.grid);
        }
    }
}
