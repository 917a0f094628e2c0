//! The length of a step: what limits it, how it meets a given time, and how it recovers from a failure.

use crate::error::{Error, Result};
use crate::gas::{Diagnostics, StepLimits, largest_gain};
use crate::simulation::clock::Clock;
use crate::simulation::state::Simulation;
use std::f64::consts::PI;

/// At `cfl = 1`, the least number of steps in the free-fall time scale `1/sqrt(4πGρ)`.
const STEPS_PER_FREE_FALL: f64 = 2.0;
/// Likewise in the time that the sources take to change the state, and in that of the Coriolis force, `1/(2Ω)`.
const STEPS_PER_SOURCE_TIME: f64 = 2.0;
/// How much faster than the fastest element mean a node is expected to be.
const BULK_MARGIN: f64 = 1.5;
/// After a step has been halved, each later one may be this much longer than the one before.
const RECOVERY_GROWTH: f64 = 1.2;
/// Of the Courant step, if the initial state has jumps.
const FIRST_STEP_SHARE: f64 = 1.0 / 8.0;
/// A step that ends within this share of a given time ends on it.
pub const TIME_ROUND_OFF: f64 = 1e-13;

/// A step that has not been taken yet.
#[derive(Clone, Copy)]
pub struct TimeStep {
    /// The longest that it may be.
    pub dt: f64,
    /// The fastest signal that it can physically reach. A much faster one has outrun the step.
    pub speed: f64,
    /// The key of the formula that has made it shorter than the gas needs, if one has.
    pub shortened_by: Option<&'static str>,
    pub stiff: Option<Stiff>,
}

/// A source that changes the state so fast that it sets the step.
#[derive(Clone, Copy)]
pub struct Stiff {
    pub key: &'static str,
    /// The step without it.
    pub own_dt: f64,
}

/// The time that one attempt at a step covers.
#[derive(Clone, Copy)]
pub struct Interval {
    pub start: f64,
    pub dt: f64,
    /// `start + dt`, but without its round-off if the step is to end on a given time.
    pub end: f64,
}

impl Simulation<'_> {
    /// The step that the [`Simulation::rate_of_flow`] allows anywhere on the mesh. Sources, the frame, driving, sinks and diffusion have limits
    /// of their own. It is at most `time.max_dt`, and shorter while the run recovers from a failed step. Collective.
    pub fn choose_time_step(&self, diagnostics: &Diagnostics) -> TimeStep {
        let cfl = self.cfl();
        let [_, rho_max] = diagnostics.rho;
        let gain = self.config.gas.as_ref().map_or(1.0, |gas| largest_gain(gas, self.grid.basis.dim));
        let by_direction = diagnostics.mean_speed_per_side.max(diagnostics.speed_per_side * (1.0 / gain));
        let speed_per_side = by_direction.min(diagnostics.speed_per_side);
        let rate_of_flow = self.rate_of_flow(speed_per_side, diagnostics.acceleration_per_side, rho_max);
        let stable_dt = cfl / rate_of_flow.max(self.rate_of_frame_and_driving());
        let source_dt = cfl / (STEPS_PER_SOURCE_TIME * diagnostics.stiffness);

        let max_dt = self.config.time.as_ref().and_then(|time| time.max_dt);
        let of_sinks = self.sinks.as_ref().map(|sinks| sinks.longest_step(cfl));
        let of_diffusion = Some(self.longest_turns().step);
        let dt = [max_dt, of_sinks, of_diffusion, self.clock.dt_limit]
            .into_iter()
            .flatten()
            .fold(stable_dt, f64::min);
        let speed = reachable_speed(diagnostics, stable_dt);
        let source = self.config.gas.as_ref().and_then(|gas| gas.source.as_ref());
        let stiff = source.filter(|_| source_dt < dt).map(|source| Stiff { key: source.key, own_dt: dt });
        TimeStep { dt: dt.min(source_dt), speed, shortened_by: None, stiff }
    }

    pub fn cfl(&self) -> f64 {
        self.config.time.as_ref().map_or(0.0, |time| time.cfl)
    }

    /// A step may last `cfl` over this. For elements of side `h` with `n` nodes per direction, and signals of speed `s`, it is
    ///
    /// `max(n s/h, sqrt(n|q|/h), 2 sqrt(4πGρ))`.
    fn rate_of_flow(&self, speed_per_side: f64, acceleration_per_side: f64, density: f64) -> f64 {
        let gravitational_constant = self.config.gravity.as_ref().map_or(0.0, |gravity| gravity.constant);
        let n = self.grid.basis.n as f64;
        let free_fall_rate = STEPS_PER_FREE_FALL * (4.0 * PI * gravitational_constant * density).sqrt();
        (n * speed_per_side).max((n * acceleration_per_side).sqrt()).max(free_fall_rate)
    }

    /// Likewise for one element of this `side`, with its sources.
    pub fn rate_of_element(&self, limits: StepLimits, side: f64) -> f64 {
        let of_flow = self.rate_of_flow(limits.speed / side, limits.acceleration / side, limits.density);
        of_flow.max(STEPS_PER_SOURCE_TIME * limits.stiffness)
    }

    /// Driving with a power `P` gives gas at rest the speed `sqrt(2PΔt)`, and that must not outrun the step. Collective.
    pub fn rate_of_frame_and_driving(&self) -> f64 {
        let Some(gas) = &self.config.gas else { return 0.0 };
        let coriolis_rate = STEPS_PER_SOURCE_TIME * 2.0 * gas.rotation.abs();
        let Some(driving) = gas.turbulence.as_ref().filter(|turbulence| turbulence.power > 0.0) else {
            return coriolis_rate;
        };
        let per_side = (0..self.grid.batches()).map(|batch| 1.0 / self.grid.side(batch)).fold(0.0, f64::max);
        let [nodes_per_length] = self.comm.max([self.grid.basis.n as f64 * per_side]);
        coriolis_rate.max(libm::cbrt(2.0 * driving.power * nodes_per_length * nodes_per_length))
    }

    /// Shortens the first step if the initial state has jumps, whose waves are faster than any of its signals. Later
    /// steps grow as after a halving. Collective.
    pub fn ease_into_jumps(&mut self, time_step: TimeStep) -> TimeStep {
        let Some(gas) = &mut self.gas else { return time_step };
        if !gas.settings.is_safeguarded() || self.clock.dt_limit.is_some() {
            return time_step;
        }
        let blending = gas.blending(self.comm, &self.grid, self.clock.time);
        if !self.comm.any(blending.iter().any(|&alpha| alpha > 0.0)) {
            return time_step;
        }
        let dt = FIRST_STEP_SHARE * time_step.dt;
        self.clock.dt_limit = Some(dt);
        TimeStep { dt, ..time_step }
    }
}

/// The fastest signal now, plus what gravity can add in `dt`: `max(|v| + c) + max|q| Δt`.
fn reachable_speed(diagnostics: &Diagnostics, dt: f64) -> f64 {
    // Runaway nodes must not raise the bound, or they would ratchet it up from step to step.
    let present_speed = diagnostics.speed.min(BULK_MARGIN * diagnostics.bulk_speed);
    present_speed + diagnostics.acceleration * dt
}

impl TimeStep {
    /// This step from the clock's time, ending on `end` if it reaches that far. Fails if it is too short to
    /// change the time.
    pub fn interval(self, clock: &Clock, end: f64) -> Result<Interval> {
        let start = clock.time;
        let reaches_end = start + self.dt >= end * (1.0 - TIME_ROUND_OFF);
        let interval = if reaches_end {
            Interval { start, dt: end - start, end }
        } else {
            Interval { start, dt: self.dt, end: start + self.dt }
        };
        if start + interval.dt == start {
            return Err(Error::Failed(format!(
                "{clock}: the time step has shrunk to nothing ({:.1e}); lower amr.max_level or time.end, or see \
                 whether gas.source drains the gas",
                interval.dt
            )));
        }
        Ok(interval)
    }

    /// The limit on the next step, once this one has been taken under `limit` and after `halvings`. A halving
    /// sets a limit, which grows from step to step until it no longer binds.
    pub fn limit_on_next(self, limit: Option<f64>, halvings: u32) -> Option<f64> {
        if self.shortened_by.is_some() && halvings == 0 {
            return limit;
        }
        let is_recovering = halvings > 0 || limit.is_some_and(|limit| limit <= self.dt);
        is_recovering.then_some(RECOVERY_GROWTH * self.dt)
    }
}
