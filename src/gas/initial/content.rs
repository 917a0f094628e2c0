//! The gas at one point, and what a volume of it holds.

use crate::config::Eos;
use crate::simd::Pack;
use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

/// Density, three components of the velocity, and pressure.
pub type Point = [f64; 5];
pub const DENSITY: usize = 0;
pub const VELOCITY: std::ops::Range<usize> = 1..4;
pub const PRESSURE: usize = 4;

/// Of the kinetic energy. It keeps round-off from counting in very cold gas.
const LEAST_AGITATION: f64 = 1e-8;

/// Where a formula's outputs belong in a [`Point`].
#[derive(Clone, Copy)]
pub struct Variables {
    pub dim: usize,
    pub eos: Eos,
}

impl Variables {
    pub fn count(self) -> usize {
        1 + self.dim + usize::from(self.heat_per_pressure().is_some())
    }

    /// `1/(γ - 1)`, if the gas has an energy equation.
    pub fn heat_per_pressure(self) -> Option<f64> {
        match self.eos {
            Eos::Ideal { gamma } => Some(1.0 / (gamma - 1.0)),
            Eos::Isothermal { .. } | Eos::Barotropic { .. } => None,
        }
    }

    /// The entry of a [`Point`] that an output is.
    pub fn place(self, output: usize) -> usize {
        if output <= self.dim { output } else { PRESSURE }
    }

    /// A pressure that is not an output serves only as a scale.
    pub fn point(self, output: impl Fn(usize) -> f64) -> Point {
        let mut point = Point::default();
        for index in 0..self.count() {
            point[self.place(index)] = output(index);
        }
        match self.eos {
            Eos::Ideal { .. } => (),
            Eos::Isothermal { sound_speed } | Eos::Barotropic { sound_speed, .. } => {
                point[PRESSURE] = sound_speed * sound_speed * point[DENSITY];
            }
        }
        point
    }

    /// In the order of the outputs; any entries after those are unused.
    pub fn outputs(self, point: Point) -> Point {
        from_fn(|output| point[self.place(output)])
    }

    /// The nodes of one element of a batch.
    pub fn nodes(self, batch: &[Pack], lane: usize) -> Vec<Point> {
        batch.chunks_exact(self.count()).map(|node| self.point(|output| node[output].0[lane])).collect()
    }

    pub fn energy(self, content: Content) -> f64 {
        content.kinetic + content.pressure * self.heat_per_pressure().unwrap_or(1.0)
    }
}

pub fn is_physical(point: &Point) -> bool {
    point.iter().all(|value| value.is_finite()) && point[DENSITY] > 0.0 && point[PRESSURE] > 0.0
}

/// Means over a volume. The pressure stands for the heat, which in cold gas would be lost in a total energy.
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
        let agitation = self.seen_from(self).kinetic.max(LEAST_AGITATION * self.kinetic);
        let speed = ((2.0 * agitation + self.pressure) / self.mass).sqrt();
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
