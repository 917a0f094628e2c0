//! One time step: its length, its stages with their gravity solves, and retries.

use super::timers::Phase;
use super::{Clock, Simulation};
use crate::config::Coupling;
use crate::dg::runge_kutta::STAGES;
use crate::error::{Error, Result};
use crate::gas::{Fault, Report, StageClock, Survey};
use crate::gravity::{Density, Instant, Interrupt, Solved};
use crate::mesh::Cell;

/// How often a failed step is halved, and how fast later ones may grow back.
const MOST_HALVINGS: u32 = 30;
const RECOVERY: f64 = 1.2;
/// How much faster than the fastest element mean a node is expected to be.
const BULK_ALLOWANCE: f64 = 1.5;
/// A step that ends within this share of a given time ends on it.
pub const TIME_ROUND_OFF: f64 = 1e-13;

/// A step that has not been taken yet.
#[derive(Clone, Copy)]
pub struct Stride {
    pub dt: f64,
    /// The fastest signal that it can physically reach.
    speed: f64,
}

impl Simulation<'_> {
    pub(super) fn solve_gravity(&mut self, instant: Instant, interrupt: Option<Interrupt>) -> Result<Solved> {
        let Some(gravity) = &mut self.gravity else { return Ok(Solved::Converged) };
        self.timers.enter(Phase::Gravity);
        let density = self.gas.as_ref().map(|gas| Density { field: &gas.state, vars: gas.model.vars });
        let solved = gravity.solve(self.comm, &self.grid, density, instant, interrupt);
        solved.map_err(|error| {
            if self.gas.is_some() { Error::Failed(format!("{}: {error}", self.now())) } else { error }
        })
    }

    /// Solves for the present density, which is both the first solve of a step and what reports need.
    pub(super) fn solve_and_survey(&mut self) -> Result<Survey> {
        let solved = self.solve_gravity(Instant::at(self.clock.time), None)?;
        match self.survey().filter(|survey| survey.is_finite && solved == Solved::Converged) {
            Some(survey) => Ok(survey),
            None => Err(self.not_finite()),
        }
    }

    pub(super) fn survey(&mut self) -> Option<Survey> {
        self.timers.enter(Phase::Gas);
        let gravity = self.gravity.as_ref();
        let mut survey = self.gas.as_ref()?.survey(
            self.comm,
            &self.grid,
            gravity.map(|gravity| (&gravity.state, gravity.background())),
        );
        survey.potential += gravity.map_or(0.0, |gravity| gravity.offset * survey.mass / 2.0);
        Some(survey)
    }

    pub(super) fn not_finite(&self) -> Error {
        Error::Failed(format!(
            "{}: gravity.source or a total of the gas is not finite; check the formulas and the units",
            self.now()
        ))
    }

    /// The step that signals, the pull of gravity and the free-fall time allow.
    pub(super) fn stride(&self, survey: &Survey) -> Stride {
        let (cfl, n) = (self.config.time.as_ref().map_or(0.0, |time| time.cfl), self.grid.basis.n as f64);
        let constant = self.config.gravity.as_ref().map_or(0.0, |gravity| gravity.constant);
        let collapse_rate = (4.0 * std::f64::consts::PI * constant * survey.rho[1]).sqrt();
        let dt =
            cfl / (n * survey.speed_per_side).max((n * survey.pull_per_side).sqrt()).max(2.0 * collapse_rate);
        // Stray nodes must not raise the limiter's bound, or they would ratchet it up from step to step.
        let speed = survey.speed.min(BULK_ALLOWANCE * survey.bulk_speed) + survey.pull * dt;
        Stride { dt: self.clock.dt_limit.map_or(dt, |limit| limit.min(dt)), speed }
    }

    /// Takes a step that does not pass `end`, with gravity solved for the present state. After an error the gas
    /// is as before.
    pub(super) fn step(&mut self, mut stride: Stride, end: f64) -> Result<()> {
        let may_retry = self.config.gas.as_ref().is_some_and(|gas| gas.positivity);
        let is_limited = self.clock.dt_limit.is_some_and(|limit| limit <= stride.dt);
        for halvings in 0.. {
            let start = self.clock.time;
            let reaches_end = start + stride.dt >= end * (1.0 - TIME_ROUND_OFF);
            let dt = if reaches_end { end - start } else { stride.dt };
            if start + dt == start {
                return Err(Error::Failed(format!(
                    "{}: the time step has shrunk to nothing ({dt:.1e}); lower amr.max_level or time.end",
                    self.now()
                )));
            }
            let attempt = self.stages(dt, stride.speed);
            let fault = attempt.as_ref().ok().and_then(|(report, _)| self.first_fault(report.fault));
            if let (Ok((report, Solved::Converged)), None) = (&attempt, fault) {
                self.sums.add_sums(report);
                let (time, dt_limit) = (
                    if reaches_end { end } else { start + dt },
                    (halvings > 0 || is_limited).then_some(RECOVERY * stride.dt),
                );
                let (step, retries) = (self.clock.step + 1, self.clock.retries + u64::from(halvings));
                self.clock = Clock {
                    step,
                    time,
                    dt,
                    speed: stride.speed,
                    dt_limit,
                    owes_adaptation: true,
                    retries,
                    ..self.clock
                };
                break;
            }
            self.gas.iter_mut().for_each(|gas| gas.undo_step(&self.grid, self.clock.speed));
            attempt?;
            let fault = fault.ok_or_else(|| self.not_finite())?;
            if !may_retry || halvings == MOST_HALVINGS {
                return Err(self.unphysical(fault, "during the next step"));
            }
            stride = Stride { dt: dt / 2.0, speed: stride.speed };
            self.solve_gravity(Instant::at(start), None)?;
        }
        Ok(())
    }

    /// The paper's two couplings: gravity is solved before every stage, or only before the first.
    fn stages(&mut self, dt: f64, speed: f64) -> Result<(Report, Solved)> {
        let each_stage =
            self.config.gravity.as_ref().is_some_and(|gravity| gravity.coupling == Coupling::Stage);
        let (start, mut total) = (self.clock.time, Report::default());
        for stage in 0..STAGES {
            if stage > 0
                && each_stage
                && self.solve_gravity(Instant { start, dt, stage }, None)? != Solved::Converged
            {
                return Ok((total, Solved::SourceNotFinite));
            }
            self.timers.enter(Phase::Gas);
            let Some(gas) = &mut self.gas else { break };
            let gravity = self.gravity.as_ref().map(|gravity| &gravity.state);
            let report = gas.stage(self.comm, &self.grid, StageClock { stage, start, dt, speed }, gravity);
            total.fault = Fault::first(total.fault, report.fault);
            total.add_sums(&report);
        }
        Ok((total, Solved::Converged))
    }

    /// The first of the ranks' faults.
    pub(super) fn first_fault(&self, own: Option<Fault>) -> Option<Fault> {
        if !self.comm.any(own.is_some()) {
            return None;
        }
        let words = own.map_or([i64::MAX; 5], |f| {
            [f.stage as i64, f.cell.key as i64, f.cell.level.into(), f.node as i64, f.variable as i64]
        });
        let mut first = [0; 5];
        for index in 0..first.len() {
            let mut negated = [if words[..index] == first[..index] { -words[index] } else { -i64::MAX }];
            self.comm.max_integers(&mut negated);
            first[index] = -negated[0];
        }
        let [stage, key, level, node, variable] = first.map(|word| word as usize);
        Some(Fault { stage, cell: Cell { key: key as u64, level: level as u8 }, node, variable })
    }

    pub(super) fn now(&self) -> String {
        format!("step {}, time {:.6e}", self.clock.step, self.clock.time)
    }

    pub(super) fn place(&self, fault: Fault) -> String {
        let position = self.grid.position(fault.cell, &self.grid.basis.rule.points, fault.node);
        let coordinates: Vec<_> = ["x", "y", "z"]
            .iter()
            .zip(position)
            .take(self.grid.basis.dim)
            .map(|(name, x)| format!("{name} = {:?}", x as f32))
            .collect();
        format!("position ({})", coordinates.join(", "))
    }

    pub(super) fn unphysical(&self, fault: Fault, when: &str) -> Error {
        let quantity = match fault.variable {
            0 => "density is not finite and positive",
            variable if variable <= self.grid.basis.dim => "velocity is not bounded",
            _ => "pressure is not finite and positive",
        };
        let remedy = match &self.config.gas {
            Some(gas) if !gas.positivity => {
                "set gas.positivity = true, use gas.volume = \"shock_capturing\" or lower time.cfl"
            }
            _ => {
                "shorter steps did not help; check the sources and boundary states, or use gas.volume = \"shock_capturing\" and a lower time.cfl"
            }
        };
        Error::Failed(format!(
            "{}: non-physical state {when}: the {quantity} at {}; {remedy}",
            self.now(),
            self.place(fault)
        ))
    }
}
