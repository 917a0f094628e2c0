//! Under local steps, the frames of a film are interpolated in time. Taking the steps to each on a copy could cost more than the run.

use crate::config::Picture;
use crate::dg::runge_kutta::StageTime;
use crate::gas::Glimpse;
use crate::simulation::clock::Clock;
use crate::simulation::local_steps::observer::Glimpses;
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;
use crate::sinks::Population;
use std::path::Path;

/// Each is a copy of the gas. If a cycle has more frames, the others lie between these.
const MOST_GLIMPSES: usize = 6;
const GRAVITY_FIELDS: [&str; 5] = ["phi", "q", "qx", "qy", "qz"];

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub time: f64,
    pub picture: &'a Picture,
}

/// The frames that may fall within a step or a cycle, and what they need of its start.
pub struct Film<'a> {
    frames: Vec<Frame<'a>>,
    clock: Clock,
    gas: Glimpse,
    sinks: Option<Population>,
}

impl<'a> Film<'a> {
    /// `None` without any `frames`. Those are in the order of their times.
    pub fn begin(simulation: &Simulation, frames: Vec<Frame<'a>>) -> Option<Film<'a>> {
        let gas = simulation.gas.as_ref().filter(|_| !frames.is_empty())?.glimpse();
        let sinks = simulation.sinks.as_ref().map(|sinks| sinks.population.clone());
        Some(Film { frames, clock: simulation.clock.clone(), gas, sinks })
    }

    /// Those that a cycle is to take.
    pub fn glimpses(&self) -> Glimpses {
        let mut times = Vec::from_iter(self.frames.iter().map(|frame| frame.time));
        times.dedup();
        let stride = times.len().div_ceil(MOST_GLIMPSES);
        Glimpses::at(times.into_iter().skip(stride / 2).step_by(stride))
    }

    /// Draws the frames that the `simulation` has passed since. Collective.
    pub fn draw(self, simulation: &mut Simulation, glimpses: Glimpses, directory: &Path) {
        simulation.timers.pin(Phase::Output);
        let now = simulation.clock.clone();
        let sinks_now = simulation.sinks.as_ref().map(|sinks| sinks.population.clone());
        let mut known = vec![(self.clock.time, self.gas)];
        known.extend(glimpses.seen);
        known.extend(simulation.gas.as_ref().map(|gas| (now.time, gas.glimpse())));

        for together in
            self.frames.chunk_by(|a, b| a.time == b.time).filter(|frames| frames[0].time <= now.time)
        {
            let time = together[0].time;
            let later = known.partition_point(|&(known, _)| known < time);
            let [(start, before), (end, after)] = [&known[later - 1], &known[later]];
            let steps =
                (now.step - self.clock.step) as f64 * (time - self.clock.time) / (now.time - self.clock.time);
            simulation.clock = Clock { time, step: self.clock.step + steps.ceil() as u64, ..self.clock };
            if let (Some(sinks), Some(before)) = (&mut simulation.sinks, &self.sinks) {
                sinks.drift_from(before, time - self.clock.time);
            }
            simulation.draw_glimpse(
                before.towards(after, (time - start) / (end - start)),
                together,
                directory,
            );
        }

        simulation.clock = now;
        if let (Some(sinks), Some(population)) = (&mut simulation.sinks, sinks_now) {
            sinks.population = population;
        }
        simulation.renew_sink_fields();
        simulation.timers.unpin();
    }
}

impl Simulation<'_> {
    /// Solves for its gravity if any of the `frames` shows that. Collective.
    fn draw_glimpse(&mut self, mut glimpse: Glimpse, frames: &[Frame], directory: &Path) {
        let shows_gravity = |frame: &Frame| {
            frame
                .picture
                .field
                .as_ref()
                .is_some_and(|field| GRAVITY_FIELDS.iter().any(|name| field.needs(name)))
        };
        let saved =
            self.gravity.as_ref().filter(|_| frames.iter().any(shows_gravity)).map(|gravity| gravity.save());
        self.gas.iter_mut().for_each(|gas| gas.swap_with(&mut glimpse));
        self.renew_sink_fields();
        // A solve that fails here fails for the run as well, which then reports it.
        if saved.is_none() || self.solve_gravity(StageTime::at(self.clock.time), None).is_ok() {
            self.draw(directory, frames.iter().map(|frame| frame.picture));
        }
        self.gas.iter_mut().for_each(|gas| gas.swap_with(&mut glimpse));
        if let (Some(gravity), Some(saved)) = (&mut self.gravity, saved) {
            gravity.restore(&self.grid, saved);
        }
    }
}
