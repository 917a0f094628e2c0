//! The sinks' feedback at a meeting: explosions, the start of winds, and what both ask of the next step.

use super::sinks::SinksAccount;
use super::time_step::TimeStep;
use crate::error::{Error, Result};
use crate::gas::Report;
use crate::simulation::amr::workload::MOST_CLASSES;
use crate::simulation::state::{Simulation, potential_of};
use crate::simulation::timers::Phase;
use crate::sinks::Blast;

impl Simulation<'_> {
    pub fn has_due_explosion(&self) -> bool {
        self.sinks.as_ref().is_some_and(|sinks| sinks.has_due_explosion(self.clock.time))
    }

    /// Sets off those that are due. Gravity must be solved for the present state, and after this no longer is. Collective.
    pub fn explode(&mut self) -> Result<Vec<Blast>> {
        let (Some(sinks), Some(gas), Some(gravity)) = (&mut self.sinks, &mut self.gas, &mut self.gravity)
        else {
            return Ok(Vec::new());
        };
        self.timers.enter(Phase::Sinks);
        let account = SinksAccount::open(sinks);
        let mut report = Report::default();
        let present = (potential_of(gravity), self.clock.time);
        let blasts = sinks.explode(self.comm, (&self.grid, gas), present, &mut report.sums);
        let offset = gravity.offset();
        self.close_account_of_sinks(account);
        self.enter_step(report, offset, 0.0);
        // What has been learnt of local steps and of diffusion does not hold for the blast.
        self.clock.diffusion.turns = None;
        self.clock.global_until = self.clock.global_until.min(self.clock.step);
        blasts.map_err(|complaint| self.failure(complaint))
    }

    pub fn has_had_explosion(&self) -> bool {
        self.sinks.iter().flat_map(|sinks| sinks.present()).any(|sink| sink.exploded != 0)
    }

    /// Decides which winds blow until the next meeting.
    pub fn start_winds(&mut self) -> Result<()> {
        let Some(sinks) = &mut self.sinks else { return Ok(()) };
        sinks.start_winds(self.clock.time).map_err(|complaint| self.failure(complaint))
    }

    /// See [`crate::sinks::Sinks::rate_of_winds`]. Collective.
    pub fn resolve_winds(&mut self, time_step: TimeStep, deadline: f64) -> Result<TimeStep> {
        let (Some(sinks), Some(gas)) = (&self.sinks, &self.gas) else { return Ok(time_step) };
        self.timers.enter(Phase::Sinks);
        let longest = time_step.dt.min(deadline - self.clock.time);
        let rate = sinks.rate_of_winds(self.comm, (&self.grid, gas), self.clock.time, longest);
        let rate = rate.map_err(|complaint| self.failure(complaint))?;
        Ok(TimeStep { dt: time_step.dt.min(self.cfl() / rate), ..time_step })
    }

    /// The time at which all elements must meet for the sake of a sink's formulas, if a cycle of this `shortest` step may reach one before the
    /// `end` of the run. Else that end.
    pub fn deadline(&self, shortest: TimeStep, end: f64) -> f64 {
        let now = self.clock.time;
        let fields_act = self.config.reads_sink_fields_in_steps() || self.config.diffuses_by_sink_fields();
        let horizon = now + end.min(f64::from(1 << MOST_CLASSES) * shortest.dt);
        self.sinks
            .as_ref()
            .and_then(|sinks| sinks.deadline(now, horizon, fields_act))
            .map_or(end, |deadline| deadline.min(end))
    }

    fn failure(&self, complaint: String) -> Error {
        Error::Failed(format!("{}: {complaint}", self.clock))
    }
}
