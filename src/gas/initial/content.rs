//! The fluid at one point, and what a volume of it holds.

use crate::config;
use crate::equations::{Eos, MAX_VARIABLES, Scales, Variables};
use crate::simd::Pack;
use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

/// Density, three components of the velocity, and pressure.
pub type Point = [f64; 5];
pub const DENSITY: usize = 0;
pub const VELOCITY: std::ops::Range<usize> = 1..4;
pub const PRESSURE: usize = 4;

/// Of the kinetic energy. It keeps round-off from counting in very cold gas.
const LEAST_RELATIVE_MOTION: f64 = 1e-8;

/// Where the fluid's variables lie among the outputs of a formula. Any others, such as fields, keep their samples.
#[derive(Clone, Copy)]
pub struct Outputs {
    variables: Variables,
    eos: Eos,
}

impl Outputs {
    pub fn of(settings: &config::Gas) -> Outputs {
        Outputs { variables: settings.layout.variables, eos: settings.eos }
    }

    pub fn count(self) -> usize {
        self.variables.conserved
    }

    /// `1/(γ - 1)`, if the gas has an energy equation.
    pub fn energy_per_pressure(self) -> Option<f64> {
        self.eos.adiabatic_index().map(|gamma| 1.0 / (gamma - 1.0))
    }

    /// Each output of the fluid, with its entry in a [`Point`].
    pub fn places(self) -> impl Iterator<Item = (usize, usize)> {
        let flow = (0..VELOCITY.start + self.variables.components).map(|output| (output, output));
        flow.chain(self.variables.energy.map(|_| (self.variables.pressure, PRESSURE)))
    }

    /// Without an energy equation the pressure serves only as a scale.
    pub fn point(self, value_of: impl Fn(usize) -> f64) -> Point {
        let mut point = Point::default();
        self.places().for_each(|(output, place)| point[place] = value_of(output));
        if let Some(sound_speed) = self.eos.isothermal_sound_speed() {
            point[PRESSURE] = sound_speed * sound_speed * point[DENSITY];
        } else if self.variables.holds_sound_speed() {
            point[PRESSURE] = value_of(self.variables.pressure);
        }
        point
    }

    /// What changes of each output are measured against, in this `gas`.
    pub fn scales(self, gas: Content) -> OutputScales {
        let scales = gas.scales();
        let typical =
            Scales { density: scales[DENSITY], speed: scales[VELOCITY.start], pressure: scales[PRESSURE] };
        self.variables.primitive_scales(typical, f64::INFINITY)
    }

    /// The nodes of one element of a batch.
    pub fn nodes(self, batch: &[Pack], lane: usize) -> Vec<Point> {
        batch.chunks_exact(self.count()).map(|node| self.point(|output| node[output].0[lane])).collect()
    }

    pub fn energy(self, content: Content) -> f64 {
        content.kinetic + content.pressure * self.energy_per_pressure().unwrap_or(1.0)
    }
}

pub type OutputScales = [f64; MAX_VARIABLES];

pub fn is_admissible(point: &Point) -> bool {
    point.iter().all(|value| value.is_finite()) && point[DENSITY] > 0.0 && point[PRESSURE] > 0.0
}

/// Means over a volume. The pressure stands for the internal energy, which in cold gas would be lost in a total energy.
#[derive(Clone, Copy, Default)]
pub struct Content {
    pub mass: f64,
    pub momentum: [f64; 3],
    pub pressure: f64,
    pub kinetic: f64,
}

impl Content {
    pub fn of(point: &Point) -> Content {
        let velocity = &point[VELOCITY];
        Content {
            mass: point[DENSITY],
            momentum: from_fn(|k| point[DENSITY] * velocity[k]),
            pressure: point[PRESSURE],
            kinetic: point[DENSITY] * velocity.iter().map(|v| v * v).sum::<f64>() / 2.0,
        }
    }

    pub fn mean(parts: impl Iterator<Item = Content>, shares: &[f64]) -> Content {
        parts.zip(shares).fold(Content::default(), |sum, (part, &share)| sum + part * share)
    }

    /// The uniform gas with this mass, momentum and pressure.
    pub fn uniform(self) -> Point {
        let [vx, vy, vz] = self.momentum.map(|momentum| momentum / self.mass);
        [self.mass, vx, vy, vz, self.pressure]
    }

    /// As seen from the centre of mass of some `gas`.
    fn seen_from(self, gas: Content) -> Content {
        let velocity = gas.momentum.map(|momentum| momentum / gas.mass);
        let bulk: f64 =
            (0..3).map(|k| velocity[k] * (self.momentum[k] - self.mass * velocity[k] / 2.0)).sum();
        let momentum = from_fn(|k| self.momentum[k] - self.mass * velocity[k]);
        Content { momentum, kinetic: self.kinetic - bulk, ..self }
    }

    /// What changes of each variable are measured against. For a velocity that is `sqrt(v² + p/ρ)`, without any bulk motion.
    pub fn scales(self) -> Point {
        let relative = self.seen_from(self).kinetic.max(LEAST_RELATIVE_MOTION * self.kinetic);
        let speed = ((2.0 * relative + self.pressure) / self.mass).sqrt();
        [self.mass, speed, speed, speed, self.pressure]
    }

    /// Whether nothing differs by more than a `share` of its scale.
    pub fn matches(self, other: Content, share: f64) -> bool {
        let speed = self.scales()[VELOCITY.start];
        let difference = (self - other).seen_from(self);
        difference.mass.abs() <= share * self.mass
            && difference.momentum.iter().all(|momentum| momentum.abs() <= share * self.mass * speed)
            && difference.pressure.abs() <= share * self.pressure
            && difference.kinetic.abs() <= share * self.mass * speed * speed
    }
}

impl Add for Content {
    type Output = Content;
    fn add(self, other: Content) -> Content {
        Content {
            mass: self.mass + other.mass,
            momentum: from_fn(|k| self.momentum[k] + other.momentum[k]),
            pressure: self.pressure + other.pressure,
            kinetic: self.kinetic + other.kinetic,
        }
    }
}

impl Sub for Content {
    type Output = Content;
    fn sub(self, other: Content) -> Content {
        self + other * -1.0
    }
}

impl Mul<f64> for Content {
    type Output = Content;
    fn mul(self, factor: f64) -> Content {
        Content {
            mass: self.mass * factor,
            momentum: self.momentum.map(|momentum| momentum * factor),
            pressure: self.pressure * factor,
            kinetic: self.kinetic * factor,
        }
    }
}
