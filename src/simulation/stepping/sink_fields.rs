//! Keeps the gas's copy of `[sinks.fields]` up to date. Between steps it is that of the present sinks. Within a step it is that of the
//! step's middle, which makes its effect of second order in time; or with many sinks that of its start, which halves the cost.

use super::diffusion::Lead;
use crate::config::{self, Config};
use crate::dg::Grid;
use crate::error::{Error, Result};
use crate::gas::Gas;
use crate::simulation::state::{Simulation, SinkFields, SinksOnMesh};
use crate::simulation::timers::Phase;
use crate::sinks::Sinks;

const MOST_SINKS_FOR_MIDDLE: usize = 100;
/// Of a step. One that ends on a jump of a field has not seen that.
const JUST_BEFORE_END: f64 = 1e-6;

impl Config {
    fn has_sink_fields(&self) -> bool {
        self.sinks.as_ref().is_some_and(|sinks| !sinks.fields.is_empty())
    }

    pub fn diffuses_by_sink_fields(&self) -> bool {
        let reads = |gas: &config::Gas| {
            gas.diffusion.iter().any(|own| gas.layout.is_sink_field_read_by(&own.coefficients.whole))
        };
        self.gas.as_ref().is_some_and(reads)
    }

    /// Whether any formula reads them between two meetings.
    pub fn reads_sink_fields_in_steps(&self) -> bool {
        let (Some(gas), Some(time)) = (&self.gas, &self.time) else { return false };
        let source = gas.source.as_ref().map(|source| &source.rates);
        let cooling = gas.cooling.as_ref().map(|cooling| &cooling.rate);
        let mut formulas = [source, cooling, time.until.as_ref()].into_iter().flatten();
        gas.sound_speed_follows_sinks()
            || formulas.any(|split| gas.layout.is_sink_field_read_by(&split.whole))
    }
}

impl SinkFields {
    /// Gives a `gas` those for a step of length `dt` from the sinks' present `time`. It has those of that time if this `is_first` after a
    /// meeting.
    pub fn give_for_step(
        &mut self,
        sinks: &Sinks,
        (grid, gas): (&Grid, &mut Gas),
        [time, dt]: [f64; 2],
        is_first: bool,
    ) {
        let takes_middle = sinks.present().len() <= MOST_SINKS_FOR_MIDDLE;
        if sinks.present().is_empty() || is_first && !takes_middle {
            return;
        }
        self.summed = None;
        let lead = if takes_middle { dt / 2.0 } else { 0.0 };
        sinks.sum_fields(&mut self.tree, grid, [time, lead], &mut gas.sink_fields);
        gas.adopt_sink_fields(grid);
    }
}

impl Simulation<'_> {
    /// Gives the gas the present ones, on a `new_grid` that it is about to move to, or else on the present one. Its state is left alone.
    pub fn sum_sink_fields(&mut self, new_grid: Option<&Grid>) {
        let (Some(sinks), Some(gas), true) = (&self.sinks, &mut self.gas, self.config.has_sink_fields())
        else {
            return;
        };
        let grid = new_grid.unwrap_or(&self.grid);
        let present =
            Some(SinksOnMesh { mesh: grid.serial, time: self.clock.time, sinks: sinks.present().to_vec() });
        if self.sink_fields.summed != present {
            let phase = self.timers.phase();
            self.timers.enter(Phase::Sinks);
            sinks.sum_fields(&mut self.sink_fields.tree, grid, [self.clock.time, 0.0], &mut gas.sink_fields);
            self.sink_fields.summed = present;
            self.timers.enter(phase);
        }
    }

    /// Likewise, with the sound speed that follows from them.
    pub fn renew_sink_fields(&mut self) {
        self.sum_sink_fields(None);
        if let Some(gas) = &mut self.gas {
            gas.adopt_sink_fields(&self.grid);
        }
    }

    /// Ends a step or a cycle that has `elapsed`: diffusion catches up, and the fields become those of the present. Collective.
    pub fn catch_up(&mut self, lead: Lead, elapsed: f64) -> Result<()> {
        if let (Some(sinks), Some(gas), true) =
            (&self.sinks, &mut self.gas, self.config.diffuses_by_sink_fields())
        {
            self.sink_fields.summed = None;
            let moment = [self.clock.time, -JUST_BEFORE_END * elapsed];
            sinks.sum_fields(&mut self.sink_fields.tree, &self.grid, moment, &mut gas.sink_fields);
        }
        let diffused = self.catch_up_diffusion(lead, elapsed);
        self.renew_sink_fields();
        diffused
    }

    /// Fails if the present fields give some node no sound speed. It has kept its last one. Collective.
    pub fn check_sound_speed(&self) -> Result<()> {
        let Some(gas) = self.gas.as_ref().filter(|gas| gas.settings.sound_speed_follows_sinks()) else {
            return Ok(());
        };
        let Some(formulas) =
            gas.settings.sound_speed.as_ref().filter(|_| self.comm.any(gas.lacks_sound_speed))
        else {
            return Ok(());
        };
        let is_wrong = |_, speed: f64| !(speed > 0.0 && (speed * speed).is_finite());
        let found =
            self.first_formula_failure(gas.find_where(&self.grid, formulas, self.moment(), 0.0, is_wrong));
        let place = found.map_or("some node".into(), |found| self.describe_place(&found));
        Err(Error::Failed(format!("{}: gas.sound_speed is not finite and positive at {place}", self.clock)))
    }

    /// For a global step of this length.
    pub fn advance_sink_fields(&mut self, dt: f64) {
        if let (Some(sinks), Some(gas), true) =
            (&self.sinks, &mut self.gas, self.config.reads_sink_fields_in_steps())
        {
            self.timers.enter(Phase::Sinks);
            self.sink_fields.give_for_step(sinks, (&self.grid, gas), [self.clock.time, dt], true);
        }
    }
}
