//! One time step: the Runge-Kutta stages with their gravity solves, and shorter attempts after a failure.

use super::gravity_solve::has_converged;
use super::state::Simulation;
use super::time_step::{Interval, TimeStep};
use super::timers::Phase;
use crate::config::Coupling;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::error::{Error, Result};
use crate::gas::{Fault, Report};
use crate::gravity::Solved;

/// How often a failed step is halved before the run gives up.
const MAX_HALVINGS: u32 = 30;

/// Why an attempt at a step failed.
enum Failure {
    /// A node is not physical. A shorter step may help.
    Unphysical(Fault),
    /// No shorter step can help.
    Fatal(Error),
}

impl Simulation<'_> {
    /// Takes one step, which does not pass `end`. Gravity must be solved for the present state. After an error
    /// the gas is as before. Collective.
    pub fn step(&mut self, mut time_step: TimeStep, end: f64) -> Result<()> {
        let offset = self.gravity.as_ref().map_or(0.0, |gravity| gravity.offset);
        let mut halvings = 0;
        loop {
            let interval = time_step.interval(&self.clock, end)?;
            let failure = match self.attempt(interval, time_step.speed) {
                Ok(report) => {
                    self.enter_step(report, offset);
                    self.accept(interval, time_step, halvings);
                    return Ok(());
                }
                Err(failure) => failure,
            };

            self.undo();
            let fault = match failure {
                Failure::Unphysical(fault) => fault,
                Failure::Fatal(error) => return Err(error),
            };
            if !self.preserves_positivity() || halvings == MAX_HALVINGS {
                return Err(self.unphysical(fault, "during the next step"));
            }
            time_step.dt = interval.dt / 2.0;
            halvings += 1;
            // Gravity may belong to a stage of the failed attempt.
            self.solve_present_gravity()?;
        }
    }

    /// Advances the gas through the five stages, and leaves the clock alone. Collective.
    fn attempt(&mut self, interval: Interval, speed: f64) -> std::result::Result<Report, Failure> {
        let Interval { start, dt, .. } = interval;
        let mut total = Report::default();
        let mut has_gravity = true;
        for stage in 0..STAGES {
            let time = StageTime { start, dt, stage };
            let solved = self.solve_gravity_for_stage(time).map_err(Failure::Fatal)?;
            if !has_converged(solved) {
                has_gravity = false;
                break;
            }
            let report = self.advance_gas(time, speed);
            total = total.merge(report);
        }
        // A fault comes first, since it may be why gravity's source is not finite.
        if let Some(fault) = self.first_fault(total.fault) {
            return Err(Failure::Unphysical(fault));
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
    fn advance_gas(&mut self, time: StageTime, speed: f64) -> Report {
        self.timers.enter(Phase::Gas);
        let Some(gas) = &mut self.gas else { return Report::default() };
        let gravity = self.gravity.as_ref().map(|gravity| &gravity.state);
        gas.stage(self.comm, &self.grid, time, speed, gravity)
    }

    /// Moves the clock past a successful attempt.
    fn accept(&mut self, interval: Interval, time_step: TimeStep, halvings: u32) {
        let clock = &mut self.clock;
        clock.step += 1;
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
