//! The warnings that a run has outgrown its mesh or its time step. Each comes again when matters are much worse.

use crate::config::Time;
use crate::simulation::clock::Clock;
use crate::simulation::state::Simulation;

/// Of `amr.nodes_per_jeans_length`, the share that goes unremarked.
const ENOUGH_NODES: f64 = 0.75;
/// A step has collapsed if, for a while, it is this many times shorter than the mean so far, and the end this many steps away.
const COLLAPSE: f64 = 100.0;
const STEPS_TO_END: f64 = 1e6;
const STEPS_TO_BE_SURE: u32 = 100;
/// Of diffusion, before its share of the time is judged.
const SECONDS_TO_BE_SURE: f64 = 10.0;

#[derive(Default)]
pub struct JeansWarnings {
    /// The ratio of wanted to actual nodes at the last warning, and the worst so far.
    told: Option<f64>,
    worst: f64,
}

impl JeansWarnings {
    pub fn check(&mut self, clock: &Clock, shortfall: f64) {
        self.worst = self.worst.max(shortfall);
        if shortfall > self.told.map_or(1.0 / ENOUGH_NODES, |told| 2.0 * told) {
            self.told = Some(shortfall);
            log::warn!(
                "{clock}: amr.max_level leaves the Jeans length unresolved, with {}; fragments may be numerical",
                share_of_nodes(shortfall)
            );
        }
    }

    pub fn tell_worst(&self) {
        if self.told.is_some_and(|told| self.worst > told) {
            log::warn!("at its worst, the Jeans length had {}", share_of_nodes(self.worst));
        }
    }
}

fn share_of_nodes(shortfall: f64) -> String {
    let percent = 100.0 / shortfall;
    format!("{percent:.*}% of amr.nodes_per_jeans_length", usize::from(percent < 10.0))
}

#[derive(Default)]
pub struct PaceWarnings {
    short_steps: u32,
    /// The step at the last warning.
    told: Option<f64>,
}

impl PaceWarnings {
    pub fn check(&mut self, clock: &Clock, time: &Time, dt: f64) {
        let usual = self.told.unwrap_or(clock.time / clock.step.max(1) as f64);
        let steps_left = (time.end - clock.time) / dt;
        let ends_sooner =
            time.max_steps.is_some_and(|last| (last.saturating_sub(clock.step) as f64) < STEPS_TO_END);
        let is_short = dt < usual / COLLAPSE && steps_left > STEPS_TO_END && !ends_sooner;
        self.short_steps = if is_short { self.short_steps + 1 } else { 0 };
        if self.short_steps == STEPS_TO_BE_SURE {
            self.told = Some(dt);
            log::warn!(
                "{clock}: the time step has collapsed to {dt:.1e}, and at that pace time.end is {steps_left:.1e} steps away; \
                 look for very hot or thin gas, or a collapse that needs sinks"
            );
        }
    }
}

#[derive(Default)]
pub struct DiffusionWarnings {
    is_told: bool,
}

impl DiffusionWarnings {
    /// Each rank judges by its own clock. Until the run `has_ended`, it waits to be sure.
    pub fn check(&mut self, simulation: &mut Simulation, has_ended: bool) {
        if self.is_told || !simulation.has_diffusion() {
            return;
        }
        let seconds = simulation.timers.seconds();
        let share = seconds.diffusion / (seconds.total - seconds.setup - seconds.output);
        if share > 0.5 && (has_ended || seconds.diffusion > SECONDS_TO_BE_SURE) {
            self.is_told = true;
            let gas = simulation.config.gas.iter();
            let names =
                Vec::from_iter(gas.flat_map(|gas| &gas.diffusion).map(|diffusion| diffusion.process.name()));
            log::warn!(
                "{}: diffusion takes most of the time ({:.0}%); its cost grows as the root of the largest diffusivity, so it may pay to \
                 bound {} with min()",
                simulation.clock,
                100.0 * share,
                names.join(" or ")
            );
        }
    }
}
