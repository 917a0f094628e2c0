//! Keeps the gas's copy of `[sinks.fields]` up to date. Between steps it is that of the present sinks. Within a step it is that of the
//! step's middle, which makes its effect of second order in time; or with many sinks that of its start, which halves the cost.

use crate::config::Config;
use crate::dg::Grid;
use crate::gas::Gas;
use crate::simulation::state::{Simulation, SinkFields, SinksOnMesh};
use crate::simulation::timers::Phase;
use crate::sinks::Sinks;

const MOST_SINKS_FOR_MIDDLE: usize = 100;

impl Config {
    fn has_sink_fields(&self) -> bool {
        self.sinks.as_ref().is_some_and(|sinks| !sinks.fields.is_empty())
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
