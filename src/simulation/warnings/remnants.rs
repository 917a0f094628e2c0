//! The warning that the remnant of an explosion cools before the mesh resolves it, and so never gains its momentum.

use crate::config::{Cooling, Gas};
use crate::equations::DENSITY;
use crate::simulation::state::Simulation;
use crate::sinks::Blast;

/// A remnant is resolved once it is so many times as large as the ball that its energy was put in (after Kim and Ostriker, 2015).
const RESOLVED: f64 = 2.25;
/// Cooling curves rise and fall, so smaller remnants are tried too: so many, each this share of the next.
const TRIALS: i32 = 64;
const STRIDE: f64 = 0.9;
/// By dimension from 2: `E t²/(ρ r^(d + 2))` in Sedov's solution for `γ = 5/3`. It varies about as `1/(γ - 1)`.
const SEDOV: [f64; 2] = [0.564, 0.494];

#[derive(Default)]
pub struct RemnantWarnings {
    is_given: bool,
}

impl RemnantWarnings {
    pub fn check(&mut self, simulation: &Simulation, blasts: &[Blast]) {
        let Some(gas) = simulation.config.gas.as_ref().filter(|_| !self.is_given) else { return };
        let Some(cooling) = &gas.cooling else { return };
        let cools = |blast: &Blast, radius: f64| {
            Remnant { blast, radius, dim: simulation.grid.basis.dim }.cools(
                gas,
                cooling,
                simulation.clock.time,
            )
        };
        for blast in blasts {
            let needed = RESOLVED * blast.radius;
            let mut radii = (0..TRIALS).rev().map(|trial| needed * STRIDE.powi(trial));
            let Some(radius) = radii.find(|&radius| cools(blast, radius)) else { continue };
            self.is_given = true;
            return log::warn!(
                "{}: the remnant of sink {} will cool at a radius of about {radius:.2e}, but the mesh resolves it only from {needed:.2e} \
                 on, so it gains too little momentum; raise {} by {}",
                simulation.clock,
                blast.sink,
                simulation.key_of_finest_level(),
                (needed / radius).log2().ceil().max(1.0)
            );
        }
    }
}

/// Sedov's, when its shock has reached a `radius`.
struct Remnant<'a> {
    blast: &'a Blast,
    radius: f64,
    dim: usize,
}

impl Remnant<'_> {
    /// Whether the gas behind the shock cools in less than its age.
    fn cools(&self, gas: &Gas, cooling: &Cooling, time: f64) -> bool {
        let Some(gamma) = gas.eos.adiabatic_index() else { return false };
        let Remnant { blast, radius, dim } = *self;
        let density = blast.ambient[DENSITY];
        let constant = SEDOV[dim - 2] * (2.0 / 3.0) / (gamma - 1.0);
        let age = radius * (constant * density * radius.powi(dim as i32) / blast.energy).sqrt();
        let speed = 2.0 / (dim as f64 + 2.0) * radius / age;
        let pressure = 2.0 * density * speed * speed / (gamma + 1.0);

        let mut shocked = blast.ambient;
        shocked[DENSITY] = density * (gamma + 1.0) / (gamma - 1.0);
        shocked[gas.layout.pressure()] = pressure;
        let rate = cooling.rate.whole.at_point(blast.position.into(), time, &shocked)[0];
        let is_strong =
            pressure / shocked[DENSITY] > cooling.floor.max(blast.ambient[gas.layout.pressure()] / density);
        is_strong && rate * age > pressure / (gamma - 1.0)
    }
}
